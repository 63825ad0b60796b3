"""Images of solids: rendered by pyvista or, where that cannot be, painted by matplotlib."""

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
from insulate.report.figures.facets import CUT
from insulate.report.figures.model import Model
from insulate.runtime import progress


@dataclass
class Photo:
    model: Model
    view: View
    image: np.ndarray


def photograph(models: Sequence[Model], views: Sequence[View], pixels: int = 1400) -> list[Photo]:
    """Each model in each view. One call starts pyvista once."""
    shots = [(model, view) for model in models for view in views]
    try:
        images = rendering.photographs([as_set(model, views, pixels) for model in models])
    except SetupError as error:
        _warn_once(str(error))
        images = [_painted(*shot, pixels) for shot in shots]
    return [Photo(*shot, image) for shot, image in zip(shots, images, strict=True)]


def as_set(model: Model, views: Sequence[View], pixels: int) -> dict[str, Any]:
    """The arrays that `rendering` takes."""
    centre, radius = model.ball()
    return {
        "points": (model.points - centre) / radius,
        "cells": model.cells,
        "parts": model.parts,
        "values": model.levels(),
        "ramp": model.scale.swatches(256),
        "colours": style.PART_COLOURS,
        "frames": [view.frame for view in views],
        "windows": [(view.window - (view.frame[:2] @ centre).repeat(2)) / radius for view in views],
        "cuts": [(view.cut - view.frame[2] @ centre) / radius for view in views],
        "pixels": pixels,
    }


@cache
def _warn_once(problem: str) -> None:
    progress.logger.warning(f"{problem}. Until then, matplotlib draws solids, more coarsely.")


def _painted(model: Model, view: View, pixels: int) -> np.ndarray:
    """Triangles from the farthest to the nearest. Their backs show only in a cut, and fill it."""
    seen, window = model.points @ view.frame.T, view.window
    normals = simplex.area_vectors(seen, model.cells)
    depths = seen[model.cells, 2].mean(axis=1)
    front = normals[:, 2] > 0
    order = np.flatnonzero(depths < view.cut if view.cut < np.inf else front)
    order = order[np.argsort(depths[order])]
    cells, parts, normals = model.cells[order], model.parts[order], normals[order]
    colours = to_rgba_array(style.PART_COLOURS)[parts]
    colours[parts == 0] = model.scale.ramp(model.levels()[cells[parts == 0]].mean(axis=1))
    light = normals @ np.array([-0.25, 0.33, 0.91]) / np.linalg.norm(normals, axis=1).clip(1e-300)
    colours[:, :3] *= 0.53 + 0.47 * light.clip(0, 1)[:, None]
    colours[~front[order]] = to_rgba_array(style.PART_COLOURS[CUT])

    sides = window[1::2] - window[::2]
    width, height = np.ceil(pixels * sides / sides.max())
    figure = style.new_figure(width / 128, height / 128, dpi=128)
    figure.set(layout_engine="none", facecolor=(1, 1, 1, 0))
    axes = figure.add_axes((0, 0, 1, 1), xlim=window[:2], ylim=window[2:])
    axes.set_axis_off()
    triangles: Any = seen[cells, :2]
    axes.add_collection(
        PolyCollection(triangles, facecolors=colours, linewidths=0, antialiaseds=False),
        autolim=False,
    )
    return style.pixels_of(figure)


def draw_photo(axes: Axes, photo: Photo, *, bearings: bool = True) -> None:
    """The image and, with ``bearings``, the coordinate directions and a scale bar beneath it."""
    width, height = photo.view.window[1::2] - photo.view.window[::2]
    size = max(width, height)
    axes.imshow(photo.image, extent=(0, width / size, 0, height / size))
    axes.set_axis_off()
    if not bearings:
        return
    axes.set_ylim(-0.17, height / size)
    text: dict[str, Any] = {
        "fontsize": 8,
        "color": style.MUTED,
        "ha": "center",
        "parse_math": False,
    }
    origin = np.array([0.07, -0.085])
    for name, direction in zip("xyz", photo.view.frame[:2].T, strict=True):
        line = np.array([origin, origin + 0.055 * direction])
        axes.plot(*line.T, color=style.MUTED, linewidth=0.9, clip_on=False, scalex=False)
        x, y = line[1] + 0.022 * direction / np.linalg.norm(direction)
        axes.text(x, y, name, va="center", **text)
    length = style.round_down(0.4 * width)
    ends = np.array([0.97 * width - length, 0.97 * width]) / size
    axes.plot(ends, [-0.11, -0.11], "|-", color=style.MUTED, linewidth=0.9, scalex=False)
    axes.text(
        ends.mean(), -0.095, f"{length:g} {photo.model.unit or ''}".strip(), va="bottom", **text
    )


def legend_entries(models: Sequence[Model]) -> list[Artist]:
    found = dict(entry for model in models for entry in model.legend())
    return [patches.Patch(color=colour, label=name) for name, colour in found.items()]
