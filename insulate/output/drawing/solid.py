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

from insulate import progress
from insulate.errors import SetupError
from insulate.geometry import simplex
from insulate.output import rendering
from insulate.output.drawing import camera, style
from insulate.output.drawing.model import Model


@dataclass
class Photo:
    """A parallel projection of a model."""

    model: Model
    frame: np.ndarray
    window: np.ndarray
    """In the model's units, as `camera.window_around` gives it."""
    image: np.ndarray


def photograph(
    models: Sequence[Model], frames: Sequence[np.ndarray], pixels: int = 1400
) -> list[Photo]:
    """Each model from each side, all to one scale. One call starts pyvista once."""
    windows = [camera.window_around(list(models), frame) for frame in frames]
    shots = [(model, *view) for model in models for view in zip(frames, windows, strict=True)]
    try:
        images = rendering.photographs([as_set(model, frames, windows, pixels) for model in models])
    except SetupError as error:
        _warn_once(str(error))
        images = [_painted(*shot, pixels) for shot in shots]
    return [Photo(*shot, image) for shot, image in zip(shots, images, strict=True)]


def as_set(
    model: Model, frames: Sequence[np.ndarray], windows: Sequence[np.ndarray], pixels: int
) -> dict[str, Any]:
    """The arrays that `rendering` takes."""
    centre, radius = model.ball()
    shifts = [np.repeat(frame[:2] @ centre, 2) for frame in frames]
    return {
        "points": (model.points - centre) / radius,
        "cells": model.cells,
        "parts": model.parts,
        "values": np.interp(model.values, [model.scale.low, model.scale.high], [0, 1]),
        "limits": [0, 1],
        "ramp": model.scale.swatches(256),
        "colours": style.PART_COLOURS,
        "frames": frames,
        "windows": (np.array(windows) - shifts) / radius,
        "pixels": pixels,
    }


@cache
def _warn_once(problem: str) -> None:
    progress.logger.warning(f"{problem}. Until then, matplotlib draws solids, more coarsely.")


def _painted(model: Model, frame: np.ndarray, window: np.ndarray, pixels: int) -> np.ndarray:
    """The triangles that face the viewer, from the farthest to the nearest."""
    seen = model.points @ frame.T
    normals = simplex.area_vectors(seen, model.cells)
    front = np.flatnonzero(normals[:, 2] > 0)
    front = front[np.argsort(seen[model.cells[front], 2].mean(axis=1))]
    cells, parts, normals = model.cells[front], model.parts[front], normals[front]
    colours = to_rgba_array(style.PART_COLOURS)[parts]
    colours[parts == 0] = model.scale.mappable().to_rgba(
        model.values[cells[parts == 0]].mean(axis=1)
    )
    light = normals @ np.array([-0.3, 0.43, 0.85]) / np.linalg.norm(normals, axis=1)
    colours[:, :3] *= 0.42 + 0.58 * light.clip(0, 1)[:, None]

    sides = window[1::2] - window[::2]
    figure = style.new_figure(*(pixels / 100 * sides / sides.max()), dpi=100)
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
    width, height = photo.window[1::2] - photo.window[::2]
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
    for name, direction in zip("xyz", photo.frame[:2].T, strict=True):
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
