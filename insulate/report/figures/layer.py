"""The picture of a solution: the body with its layer."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from insulate.model.answer import Answer
from insulate.report.figures import camera, planar, solid, style
from insulate.report.figures.coat import coat_figure
from insulate.report.figures.colour_scale import Colours
from insulate.report.figures.facets import GAP
from insulate.report.figures.model import coated, heated
from insulate.report.figures.scene import Scene
from insulate.report.readout import Readout, span
from insulate.report.units import with_length_unit

_SECTION_LEVELS = 48  # enough to look as smooth as the surface beside it


def layer_figure(solution: Answer, scene: Scene) -> Figure:
    if scene.coats:
        figure = coat_figure(scene)
    else:
        figure = _planar_figure(scene) if scene.is_planar else _solid_figure(scene)
    sizes = with_length_unit(span([style.short(end) for end in scene.thickness_range]), scene.unit)
    if solution.physical is not None:  # the scene has the mean where two exposures meet
        read = Readout(solution)
        sizes = read.thicknesses(read.physical["thickness_mm"])
    details = f"thickness {sizes},  {solution.bare_fraction:.1%} bare"
    section = ", section through the axis" * (scene.axis is not None)
    name = solution.body.traits.name + section
    style.add_title(figure, name, f"{headline(solution)}\n{details}")
    return figure


def headline(solution: Answer) -> str:
    """How much insulant there is, and what it achieves."""
    read = Readout(solution)
    amount = read.amount(read.estimated("mass", solution.mass))
    return f"{'m = ' * (read.scales is None)}{amount},  {read.caption(read.value)}"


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
    entries = planar.legend_entries([scene], factor) + planar.worst_point_entry(scene, axes)
    style.add_legend(figure, entries)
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
    models = [model] if scene.interior is None else [model, heated(scene)]
    photos = solid.render(models, list(views.values()))
    height, width = photos[0].image.shape[:2]
    inches = min(4.2 / height, 8.4 / (len(views) * width))
    across, down = len(views) * inches * width + 1.6, len(models) * (inches * height + 0.5) + 1.5
    figure = style.new_figure(max(7.0, across), down)
    panels = figure.subplots(len(models), len(views), squeeze=False)
    for axes, photo, caption in zip(panels[0], photos, views, strict=False):
        solid.draw_image(axes, photo)
        axes.set_title(caption, **style.CAPTION)
    if scene.interior is not None:
        _draw_surface(panels[1, :-1], scene, photos[len(views) :])
        _draw_section(panels[1, -1], scene, models[1].scale.mappable())
    for row, scale in zip(panels, (each.scale for each in models), strict=True):
        style.add_colour_bar(figure, scale.mappable(), scale.label, ax=row, shrink=0.75, aspect=24)
    style.add_legend(figure, solid.legend_entries([model]) + planar.worst_point_entry(scene))
    return figure


def _draw_surface(panels: np.ndarray, scene: Scene, photos: list[solid.RenderedView]) -> None:
    """Draw the surface's temperature from a side in each panel, with the worst point's first."""
    worst = scene.worst_point
    shows = [worst is not None and photo.view.shows(photo.model, worst) for photo in photos]
    for axes, number in zip(panels, np.argsort(np.logical_not(shows), kind="stable"), strict=False):
        solid.draw_image(axes, photos[number])
        axes.set_title("the surface, under the layer", **style.CAPTION)
        if worst is not None and shows[number]:
            solid.mark(axes, photos[number], worst)


def _draw_section(axes: Axes, scene: Scene, colours: Colours) -> None:
    """Draw the section, which is empty if its plane passes between two pieces."""
    section = scene.interior
    assert section is not None
    if len(section.cells):
        mesh = Triangulation(section.points[:, 0], section.points[:, 1], section.cells)
        scale = colours.scale
        margin = 1e-6 * (scale.high - scale.low)  # so that no cell is left unfilled
        levels = np.linspace(scale.low - margin, scale.high + margin, _SECTION_LEVELS)
        values = section.values["temperature"]
        axes.tricontourf(mesh, values, levels=levels, cmap=colours.cmap, norm=colours.norm)
    planar.label_axes(axes, scene)
    axes.set_title("a section through the middle", **style.CAPTION)
