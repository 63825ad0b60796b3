"""The picture of a solution: the body with its layer."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from insulate.model.solution import Solution
from insulate.report.figures import camera, planar, solid, style
from insulate.report.figures.facets import GAP
from insulate.report.figures.model import coated, heated
from insulate.report.figures.scene import Scene
from insulate.report.readout import Readout
from insulate.report.units import with_length_unit


def layer_figure(solution: Solution, scene: Scene) -> Figure:
    figure = _planar_figure(scene) if scene.is_planar else _solid_figure(scene)
    low, high = (style.short(value) for value in scene.thickness_range)
    span = with_length_unit(high if low == high else f"{low} to {high}", scene.unit)
    details = f"thickness {span},  {solution.bare_fraction:.1%} bare"
    section = ", section through the axis" * (scene.axis is not None)
    name = solution.body.traits.name + section
    style.add_title(figure, name, f"{headline(solution)}\n{details}")
    return figure


def headline(solution: Solution) -> str:
    """How much insulant there is, and what it achieves."""
    read = Readout(solution)
    amount = read.amount(solution.mass)
    return f"{'m = ' * (read.scales is None)}{amount},  {read.caption(solution.value)}"


def _planar_figure(scene: Scene) -> Figure:
    factor = planar.layer_magnification([scene])
    width, height = np.ptp(planar.bounds([scene], factor), axis=0)
    wide = width > 2.2 * height
    inches = min(7.2 / width, 5.2 / height)
    figure = style.new_figure(max(6.4, inches * width + 1.9 - wide), inches * height + 1.8 + wide)
    axes = figure.add_subplot()
    colours = planar.draw_layer(axes, scene, factor)
    assert colours is not None
    place = {"location": "bottom", "shrink": 0.6, "fraction": 0.5} if wide else {"shrink": 0.85}
    style.add_colour_bar(figure, colours, scene.temperature_label, ax=axes, aspect=28, **place)
    if scene.worst_point is not None:
        axes.plot(*scene.worst_point, scalex=False, scaley=False, **style.WORST_POINT)
    style.add_legend(figure, planar.legend_entries([scene], factor) + _worst_point_entry(scene))
    return figure


def _solid_figure(scene: Scene) -> Figure:
    model = coated(scene)
    front = camera.View.of([model], camera.best_frame(model))
    views = {
        "towards the gap" if GAP in model.parts else "one side": front,
        "the opposite side": camera.View.of([model], camera.opposite(front.frame)),
    }
    if (cut := camera.cut_open(model, front)) is not None:
        views["cut open"] = cut
    models = [model, heated(scene)] if "temperature" in scene.skin.values else [model]
    photos = solid.render(models, list(views.values()))
    height, width = photos[0].image.shape[:2]
    inches = min(4.2 / height, 8.4 / (len(views) * width))
    across, down = len(views) * inches * width + 1.6, len(models) * (inches * height + 0.5) + 1.5
    figure = style.new_figure(max(7.0, across), down)
    panels = figure.subplots(len(models), len(views), squeeze=False)
    for axes, photo in zip(panels.flat, photos, strict=True):
        solid.draw_image(axes, photo)
        if photo.model is not model and scene.worst_point is not None:
            solid.mark(axes, photo, scene.worst_point)
    for axes, caption in zip(panels[0], views, strict=True):
        axes.set_title(caption, fontsize=9, color=style.MUTED)
    for row, scale in zip(panels, (each.scale for each in models), strict=True):
        style.add_colour_bar(figure, scale.mappable(), scale.label, ax=row, shrink=0.75, aspect=24)
    style.add_legend(figure, solid.legend_entries([model]) + _worst_point_entry(scene))
    return figure


def _worst_point_entry(scene: Scene) -> list[Artist]:
    if scene.worst_point is None:
        return []
    return [Line2D([], [], label=scene.worst_label, **style.WORST_POINT)]
