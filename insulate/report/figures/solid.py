"""Images of solids: rendered by pyvista or, without OpenGL, by matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from matplotlib import patches
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array

from insulate.errors import SetupError
from insulate.mesh import simplex
from insulate.report import rendering
from insulate.report.figures import style
from insulate.report.figures.camera import View
from insulate.report.figures.edges import Edges
from insulate.report.figures.facets import CUT, LAYER
from insulate.report.figures.model import Model
from insulate.report.units import with_length_unit
from insulate.runtime import progress

# Close to the lighting of `render_worker`, so that both ways of rendering look alike.
_LIGHT_DIRECTION = np.array([-0.25, 0.33, 0.91])
_LINE_WIDTH = 1 / 500  # of the image's longer side
_DPI = 128  # a power of two, so that pixels / dpi * dpi is exact


@dataclass
class RenderedView:
    """A model's RGBA pixels in one view."""

    model: Model
    view: View
    image: np.ndarray


def render(
    models: Sequence[Model], views: Sequence[View], pixels: int = 1400
) -> list[RenderedView]:
    """An image of each model in each view. One call starts pyvista once.

    ``pixels`` is the longer side. The default is about twice a panel's, which anti-aliases it.
    """
    pairs = [(model, view) for model in models for view in views]
    try:
        images = rendering.images([as_arrays(model, views, pixels) for model in models])
    except SetupError as error:
        _warn_once(str(error))
        images = [_render_with_matplotlib(*pair, pixels) for pair in pairs]
    return [RenderedView(*pair, image) for pair, image in zip(pairs, images, strict=True)]


def as_arrays(
    model: Model, views: Sequence[View], pixels: int, *, turnable: bool = False
) -> dict[str, Any]:
    """The arrays that `rendering` takes. A ``turnable`` view has no fixed silhouette."""
    centre, radius = model.ball()
    edges = Edges(model.points, model.cells)
    lines = [edges.lines(None if turnable else view.frame[2]) for view in views]
    return {
        "points": (model.points - centre) / radius,
        "cells": model.cells,
        "parts": model.parts,
        "values": model.levels(),
        "ramp": model.scale.swatches(256),
        "colours": model.colours,
        "shading": style.SHADING,
        "ink": style.INK,
        "line_width": max(1.0, _LINE_WIDTH * pixels),
        **{f"lines{number}": ends for number, ends in enumerate(lines)},
        "frames": [view.frame for view in views],
        "windows": [(view.window - (view.frame[:2] @ centre).repeat(2)) / radius for view in views],
        "cuts": [(view.cut - view.frame[2] @ centre) / radius for view in views],
        "pixels": pixels,
    }


@cache
def _warn_once(problem: str) -> None:
    progress.logger.warning(f"{problem}. Until then, matplotlib draws solids, more coarsely.")


def _render_with_matplotlib(model: Model, view: View, pixels: int) -> np.ndarray:
    """The painter's algorithm, from back to front. Back faces show only in a cut, and fill it."""
    seen, window = model.points @ view.frame.T, view.window
    normals = simplex.area_vectors(seen, model.cells)
    depths = seen[model.cells, 2].mean(axis=1)
    front = normals[:, 2] > 0
    order = np.flatnonzero(depths < view.cut if view.cut < np.inf else front)
    order = order[np.argsort(depths[order])]
    cells, parts, normals = model.cells[order], model.parts[order], normals[order]
    colours = to_rgba_array(model.colours)[parts]
    colours[parts == LAYER] = model.scale.ramp(model.levels()[cells[parts == LAYER]].mean(axis=1))
    light = normals @ _LIGHT_DIRECTION / np.linalg.norm(normals, axis=1).clip(1e-300)
    colours[:, :3] *= 1 - style.SHADING * (1 - light.clip(0, 1)[:, None])
    colours[~front[order]] = to_rgba_array(style.PART_COLOURS[CUT])

    # A line is a triangle with no area, and follows the last of the cells that touch it.
    last = np.full(len(seen), -1)
    np.maximum.at(last, cells, np.arange(len(cells))[:, None])
    lines = Edges(model.points, model.cells).lines(view.frame[2])
    lines = lines[(seen[lines, 2] < view.cut).all(axis=1)]
    places = last[lines].max(axis=1) + 1
    widths = np.insert(np.zeros(len(cells)), places, _LINE_WIDTH * pixels * 72 / _DPI)
    colours = np.insert(colours, places, to_rgba_array(style.INK), axis=0)
    cells = np.insert(cells, places, lines[:, [0, 1, 1]], axis=0)

    sides = window[1::2] - window[::2]
    width, height = np.ceil(pixels * sides / sides.max())
    figure = style.new_figure(width / _DPI, height / _DPI, dpi=_DPI)
    figure.set(layout_engine="none", facecolor=(1, 1, 1, 0))
    axes = figure.add_axes((0, 0, 1, 1), xlim=window[:2], ylim=window[2:])
    axes.set_axis_off()
    triangles: Any = seen[cells, :2]
    axes.add_collection(
        PolyCollection(
            triangles,
            facecolors=colours,
            edgecolors=style.INK,
            linewidths=widths,
            antialiaseds=False,
        ),
        autolim=False,
    )
    return style.pixels_of(figure)


def draw_image(axes: Axes, rendered: RenderedView, *, annotated: bool = True) -> None:
    """The image and, if ``annotated``, the coordinate axes and a scale bar beneath it."""
    width, height = rendered.view.window[1::2] - rendered.view.window[::2]
    size = max(width, height)
    axes.imshow(rendered.image, extent=(0, width / size, 0, height / size))
    axes.set_axis_off()
    if not annotated:
        return
    # Positions are in units of the image's longer side, in a strip below it.
    axes.set_ylim(-0.17, height / size)
    text: dict[str, Any] = {
        "fontsize": 8,
        "color": style.MUTED,
        "ha": "center",
        "parse_math": False,
    }
    origin = np.array([0.07, -0.085])
    for name, direction in zip("xyz", rendered.view.frame[:2].T, strict=True):
        line = np.array([origin, origin + 0.055 * direction])
        axes.plot(*line.T, color=style.MUTED, linewidth=0.9, clip_on=False, scalex=False)
        x, y = line[1] + 0.022 * direction / np.linalg.norm(direction)
        axes.text(x, y, name, va="center", **text)
    length = style.round_down(0.4 * width)
    ends = np.array([0.97 * width - length, 0.97 * width]) / size
    axes.plot(ends, [-0.11, -0.11], "|-", color=style.MUTED, linewidth=0.9, scalex=False)
    words = with_length_unit(f"{length:g}", rendered.model.unit)
    axes.text(ends.mean(), -0.095, words, va="bottom", **text)


def place_in(rendered: RenderedView, point: np.ndarray) -> np.ndarray:
    """Where a point lies on the image that `draw_image` has drawn."""
    window = rendered.view.window
    return (rendered.view.frame[:2] @ point - window[::2]) / (window[1::2] - window[::2]).max()


def mark(axes: Axes, rendered: RenderedView, point: np.ndarray) -> None:
    """Mark the worst point on the image."""
    axes.plot(*place_in(rendered, point), scalex=False, scaley=False, **style.WORST_POINT)


def legend_entries(models: Sequence[Model]) -> list[Artist]:
    found = dict(entry for model in models for entry in model.legend())
    return [patches.Patch(color=colour, label=name) for name, colour in found.items()]
