"""The picture of where water would form: the outside, coloured by its margin over the dew point."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch as Swatch

from insulate.mesh.geometry.surface import Patch
from insulate.model.answer import Answer
from insulate.report.figures import camera, planar, solid, style
from insulate.report.figures.colour_scale import ColourScale
from insulate.report.figures.facets import ADIABATIC, LAYER, PEAK_BAND
from insulate.report.figures.model import Model
from insulate.report.figures.scene import Scene
from insulate.report.readout import Readout

_WET = PEAK_BAND  # a deep blue, which no margin has


def dew_figure(solution: Answer, scene: Scene, outside: Patch) -> Figure:
    """``outside`` has the ``margin`` at its points, and the tag 1 on what meets humid air."""
    margins, units = outside.values["margin"], Readout(solution).units
    is_open = outside.tags > 0
    shown = margins[outside.cells[is_open]]
    label = f"margin over the dew point ({units.name('K')})"
    high = max(shown.max(), 0.1)
    scale = ColourScale.spanning(label, style.TEMPERATURE_COLOURS, 0.0, high)
    is_wet = margins[outside.cells].min(axis=1) < 0
    outside = replace(outside, tags=np.select([~is_open, is_wet], [ADIABATIC, _WET], LAYER))
    figure = _outline(scene, outside, scale) if scene.is_planar else _solid(scene, outside, scale)
    facts = "water forms where it is blue" if _WET in outside.tags else "the outside stays dry"
    point = units.text(Readout(solution).physical["dew_point_C"], "°C", 4)
    style.add_title(figure, solution.body.traits.name, f"dew point {point}: {facts}")
    return figure


def _outline(scene: Scene, outside: Patch, scale: ColourScale) -> Figure:
    if scene.axis is not None:
        outside = replace(outside.mirrored(scene.axis), tags=np.tile(outside.tags, 2))
    figure = style.new_figure(6.8, 6.0)
    axes, colours, ends = figure.add_subplot(), scale.mappable(), outside.points[outside.cells]
    skin = scene.mirrored().skin
    axes.add_collection(
        LineCollection(list(skin.points[skin.cells]), color=style.MUTED, linewidth=0.6)
    )
    is_dry, line = outside.tags == LAYER, dict[str, Any](linewidth=4, capstyle="round")
    margins = outside.values["margin"][outside.cells[is_dry]].mean(axis=1)
    for segments, paint in (
        (ends[outside.tags != ADIABATIC], {"color": style.MUTED, "linewidth": 5.2}),
        (ends[is_dry], {"colors": colours.to_rgba(margins)}),
        (ends[outside.tags == _WET], {"color": style.PART_COLOURS[_WET]}),
    ):
        axes.add_collection(LineCollection(list(segments), **line | paint))
    axes.autoscale()
    planar.label_axes(axes, scene)
    style.add_colour_bar(figure, colours, scale.label, ax=axes, shrink=0.85, aspect=24)
    wet = Line2D([], [], color=style.PART_COLOURS[_WET], linewidth=4, label="below the dew point")
    style.add_legend(figure, [wet] if _WET in outside.tags else [])
    return figure


def _solid(scene: Scene, outside: Patch, scale: ColourScale) -> Figure:
    values = outside.values["margin"].clip(0, scale.high)
    model = Model(outside.points, outside.cells, outside.tags, values, scale, scene.unit)
    front = camera.best_frame(model)
    views = [camera.View.of([model], frame) for frame in (front, camera.opposite(front))]
    figure = style.new_figure(8.6, 5.2)
    panels = figure.subplots(1, 2)
    for axes, photo in zip(panels, solid.render([model], views), strict=True):
        solid.draw_image(axes, photo)
    style.add_colour_bar(figure, scale.mappable(), scale.label, ax=panels, shrink=0.75, aspect=24)
    names = {_WET: "below the dew point", ADIABATIC: "meets no humid air"}
    shown = [part for part in names if part in outside.tags]
    style.add_legend(figure, [Swatch(color=style.PART_COLOURS[p], label=names[p]) for p in shown])
    return figure
