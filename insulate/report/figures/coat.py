"""The picture of a resolved coat: cut through, to scale, with the uniform one beside it."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from insulate.report.figures import camera, planar, solid, style
from insulate.report.figures.colour_scale import Colours
from insulate.report.figures.cutaway import Cutaway
from insulate.report.figures.facets import counterclockwise
from insulate.report.figures.model import half_coated, thickness_scale
from insulate.report.figures.scene import Scene
from insulate.report.units import with_length_unit

_HATCHED: dict[str, Any] = {"hatch": "////", "edgecolor": "#ffffff50", "linewidth": 0}


def coat_figure(scene: Scene) -> Figure:
    """A section for each coat. A solid has its cutaways above those."""
    coats, rows = scene.coats, 1 if scene.is_planar else 2
    ends = np.vstack([each.outline(piece) for each in coats for piece in (each.body, each.coat)])
    if not len(ends):  # the plane passes between two pieces
        ends = np.delete(scene.skin.points, scene.normal, axis=1)
    low, high = ends.reshape(-1, 2).min(axis=0), ends.reshape(-1, 2).max(axis=0)
    margin = 0.03 * (high - low).max()  # room for the strokes along the edge
    width, height = high - low + 2 * margin
    shape = (len(coats), 1) if scene.is_planar and width > 2.2 * height else (rows, len(coats))
    inches = min(7.2 / (shape[1] * width), (4.6 if rows == 1 else 3.4) / height)
    heights = [3.4] * (rows - 1) + [max(inches * height, 1.2)] * (shape[0] - rows + 1)
    across = max(7.0, shape[1] * inches * width + 2.0)
    figure = style.new_figure(across, sum(heights) + 0.5 * shape[0] + 1.5)
    panels = figure.subplots(*shape, squeeze=False, height_ratios=heights).reshape(rows, -1)

    drawn = [p.section for c in coats for p in (c.body, c.coat)] + [coats[0].coat.surface]
    colours = planar.temperature_scale(scene, drawn).banded().mappable()
    for axes, coat in zip(panels[-1], coats, strict=True):
        _draw_section(axes, scene, coat, colours)
        axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
        axes.label_outer()
        axes.locator_params(nbins=5)
    place = {"shrink": 0.85, "aspect": 24}
    style.add_colour_bar(figure, colours, scene.temperature_label, ax=panels[-1], **place)
    for axes, coat in zip(panels[0], coats, strict=True):
        even = coat.offset and f" of {with_length_unit(style.short(coat.offset), scene.unit)}"
        axes.set_title(f"{coat.name}{even or ''}: {coat.value}", fontsize=10, parse_math=False)
    if scene.is_planar:
        entries = planar.part_entries([scene]) + planar.worst_point_entry(scene, panels[0, 0])
    else:
        entries = _draw_cutaways(figure, panels[0], scene)
    body = Patch(facecolor=style.TEMPERATURE_COLOURS(0.9), label="the body", **_HATCHED)
    style.add_legend(figure, [*entries, body])
    return figure


def _draw_section(axes: Axes, scene: Scene, coat: Cutaway, colours: Colours) -> None:
    for piece in (coat.coat, coat.body):
        if len(piece.section.cells):
            planar.draw_temperature(axes, piece.section, colours, coat.is_simplified)
    for piece in (coat.coat, coat.body, *coat.parts):
        lines = list(coat.outline(piece))
        axes.add_collection(
            LineCollection(lines, color=style.INK, linewidth=0.7, capstyle="round", zorder=4)
        )
    if len(
        (body := [*coat.parts, coat.body][0].section).cells
    ):  # a hot coat has the colour of the body
        path = Path.make_compound_path_from_polys(body.points[counterclockwise(body)])
        axes.add_artist(PathPatch(path, fill=False, zorder=3.5, **_HATCHED))
    if scene.is_planar:
        planar.draw_parts(axes, scene.under(coat))
    else:
        planar.label_axes(axes, scene)
        axes.set_title("a section through the middle", **style.CAPTION)


def _draw_cutaways(figure: Figure, panels: np.ndarray, scene: Scene) -> list[Artist]:
    """Draw the body in the far half of each coat, and return the entries for the legend."""
    scale = thickness_scale(*map(scene.under, scene.coats))
    models = [half_coated(scene, coat, scale) for coat in scene.coats]
    view = camera.View.of(models, scene.coats[0].frame)
    photos, entries = solid.render(models, [view]), solid.legend_entries(models)
    for axes, photo in zip(panels, photos, strict=True):
        solid.draw_image(axes, photo)
    style.add_colour_bar(figure, scale.mappable(), scale.label, ax=panels, shrink=0.85, aspect=24)
    if scene.worst_point is not None and view.shows(models[0], scene.worst_point):
        solid.mark(panels[0], photos[0], scene.worst_point)
        entries += planar.worst_point_entry(scene)
    return entries
