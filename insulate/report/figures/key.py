"""The pictures that say what is what: each face of the body, and a section with its materials."""

from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch as Swatch

from insulate.mesh import simplex
from insulate.mesh.geometry.surface import Patch
from insulate.report.figures import camera, faces, planar, solid, style
from insulate.report.figures.facets import CUT, measures, simplified
from insulate.report.figures.frames import frame_at
from insulate.report.figures.model import Model, thickness_scale
from insulate.report.figures.parts import Parts
from insulate.report.figures.scene import MOST_TRIANGLES, Scene
from insulate.report.layout import printable

_TRIES = 12  # places on a face, of which the first in view takes its number
_LONGEST_LABEL = 56  # letters: two such stand side by side


def _number(axes: Axes, place: np.ndarray, number: int) -> None:
    box = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": style.INK, "lw": 0.6}
    x, y = place
    axes.text(x, y, str(number + 1), ha="center", va="center", fontsize=7, bbox=box, zorder=8)


def _legend(figure: Figure, labels: list[str], numbered: bool) -> None:
    entries: list[Artist] = []
    for number, label in enumerate(map(printable, labels)):
        if len(label) > _LONGEST_LABEL:
            label = f"{label[: _LONGEST_LABEL // 2]}…{label[-_LONGEST_LABEL // 2 :]}"
        # A dollar would start a formula, and a label that begins with an underscore is left out.
        adds_number = numbered and not label.startswith(f"{number + 1}:")
        label = (f"{number + 1}  " if adds_number else " ") + label.replace("$", r"\$")
        entries.append(Swatch(facecolor=faces.colour(number), edgecolor=style.MUTED, label=label))
    style.add_legend(figure, entries)


def _planar_figure(points: np.ndarray, labels: list[str]) -> tuple[Figure, Axes]:
    width, height = np.ptp(points, axis=0) if len(points) else (1, 1)
    figure = style.new_figure(7.2, np.clip(6 * height / width, 1.2, 3.6) + 1 + 0.11 * len(labels))
    return figure, figure.add_subplot()


def _places(surface: Patch, number: int, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """The middles of some of a face's facets, from those nearest to the middle of all."""
    weights = measures(surface) * weights * (surface.tags == number)
    rows = np.flatnonzero(weights > 0)
    centres = surface.points[surface.cells[rows]].mean(axis=1)
    middle = weights[rows] @ centres / (weights[rows].sum() or 1)
    order = np.linalg.norm(centres - middle, axis=1).argsort()
    return centres[order[:: max(len(order) // _TRIES, 1)]]


def faces_figure(parts: Parts, scene: Scene) -> Figure:
    """Each face in its own colour, with its number where it is in view."""
    if not scene.is_planar:
        return _solid_faces(parts, scene)
    outline = parts.faces
    figure, axes = _planar_figure(outline.points, parts.face_labels)
    colours = [faces.colour(each) for each in outline.tags.tolist()]
    for width, paint in ((6.2, style.MUTED), (5, colours)):
        ends = list(outline.points[outline.cells])
        axes.add_collection(LineCollection(ends, colors=paint, linewidth=width, capstyle="round"))
    for number in range(len(parts.face_labels)):
        for place in _places(outline, number)[:1]:
            _number(axes, place, number)
    if scene.axis is not None:
        line = axes.axvline if scene.axis else axes.axhline
        line(0, color=style.INK, linewidth=0.6, linestyle=(0, (12, 3, 2, 3)))
    axes.autoscale()
    axes.margins(0.08)
    planar.label_axes(axes, scene)
    _legend(figure, parts.face_labels, numbered=True)
    return figure


def _solid_faces(parts: Parts, scene: Scene) -> Figure:
    surface, labels = simplified(parts.faces, MOST_TRIANGLES), parts.face_labels
    colours = (style.INK, *map(faces.colour, range(len(labels))), style.PART_COLOURS[CUT])
    none, scale = np.zeros(len(surface.points)), thickness_scale(scene)
    model = Model(surface.points, surface.cells, surface.tags + 1, none, scale, scene.unit)
    model.colours, front = colours, frame_at(-60, 22)
    views = {
        name: camera.View.of([model], frame)
        for name, frame in (("one side", front), ("the opposite side", camera.opposite(front)))
    }
    views["cut open"] = replace(views["one side"], cut=float(model.ball()[0] @ front[2]))
    figure = style.new_figure(8.6, 3.7 + 0.11 * len(labels))
    normals = simplex.unit(simplex.area_vectors(surface.points, surface.cells))
    photos = solid.render([model], list(views.values()), pixels=900)
    for axes, photo, name in zip(figure.subplots(1, 3), photos, views, strict=True):
        solid.draw_image(axes, photo, annotated=name == "one side")
        axes.set_title(name, **style.CAPTION)
        axes.set_anchor("N")
        facing = np.maximum(normals @ photo.view.frame[2] - 0.2, 0)
        for number in range(len(labels)):
            shown = (x for x in _places(surface, number, facing) if photo.view.shows(model, x))
            if (place := next(shown, None)) is not None:
                _number(axes, solid.place_in(photo, place), number)
    _legend(figure, labels, numbered=True)
    return figure


def regions_figure(parts: Parts, scene: Scene) -> Figure:
    """A section through the body and its insulation, with a colour for each material."""
    points = np.vstack([each.points[each.cells.ravel()] for each in parts.regions])
    figure, axes = _planar_figure(points, parts.region_labels)
    for number, section in enumerate(parts.regions):
        triangles, colour = list(section.points[section.cells]), faces.colour(number)
        axes.add_collection(PolyCollection(triangles, color=colour, linewidth=0.3, rasterized=True))
    axes.autoscale()
    planar.label_axes(axes, scene)
    if not scene.is_planar:
        axes.set_title("a section through the middle", **style.CAPTION)
    _legend(figure, parts.region_labels, numbered=False)
    return figure
