"""What the pictures of a solution show, as plain arrays on rank 0, in the units of their labels."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from insulate.insulation.faces import exposed_surface
from insulate.mesh import simplex
from insulate.mesh.geometry.surface import Patch, gather_facets
from insulate.model.answer import Answer
from insulate.report.figures.cutaway import Cutaway, gather_cutaways
from insulate.report.figures.facets import (
    LAYER,
    PART_DRAWN_AS,
    gather_planar,
    measures,
    simplified,
    with_gap,
)
from insulate.report.figures.section import Plane, gather_section
from insulate.report.figures.temperature import shown_temperature
from insulate.report.readout import worst_label
from insulate.report.units import length_unit
from insulate.runtime.parallel import combine

MOST_TRIANGLES = 150_000
"""More than these cannot be told apart in a picture."""
# The bulk of a layer is the thinnest nine tenths of its area. A peak of over three times the bulk's
# thickness would leave that a third of the scale or less, and is capped somewhat above it.
_BULK, _SHARP_PEAK, _HEADROOM = 0.9, 3, 1.5
_TRACE = 1e-3  # of the peak: a thinner layer is as good as none, and no part of the bulk


@dataclass
class Scene:
    """A body and its layer. Thickness and coordinates are in the same unit."""

    skin: Patch
    """The outline or surface, with ``thickness`` and ``gap``. Its tags, if any, are parts.

    The skin of a solid has a ``temperature`` too, if it has an ``interior``.
    """
    axis: int | None = None
    interior: Patch | None = None
    """The cells of a planar body or a profile, or a solid's section, with their ``temperature``."""
    normal: int = 2
    """The axis that is normal to ``interior``."""
    unit: str | None = None
    temperature_label: str = "temperature"
    worst_point: np.ndarray | None = None
    worst_label: str = ""
    is_simplified: bool = False
    """Whether ``interior`` stands for a finer mesh. Its triangles may then overlap."""
    coats: list[Cutaway] = field(default_factory=list)
    """A resolved coat, and its uniform twin if that differs. They stand in for ``interior``."""

    @property
    def is_planar(self) -> bool:
        """Whether it is drawn in the plane, as profiles are too."""
        return self.skin.points.shape[1] == 2

    @cached_property
    def surface(self) -> Patch:
        """The skin as it is drawn, with every facet tagged by its part."""
        return with_gap(simplified(self.skin, MOST_TRIANGLES) if not self.is_planar else self.skin)

    @property
    def _layer(self) -> Patch:
        """The surfaces that take the layer."""
        skin = self.skin
        cells = skin.cells[skin.tags == LAYER] if len(skin.tags) else skin.cells
        return Patch(skin.points, cells, skin.values)

    @cached_property
    def thickness_range(self) -> tuple[float, float]:
        """The least and the greatest thickness on the surfaces that take the layer."""
        values = self.skin.values["thickness"][self._layer.cells]
        return (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)

    @cached_property
    def thickness_cap(self) -> float:
        """The most that is drawn: the greatest thickness, unless that is a sharp peak."""
        layer, peak = self._layer, self.thickness_range[1]
        thickness = layer.values["thickness"]
        areas = simplex.spread(layer.cells, measures(layer), len(thickness))
        areas *= (thickness > _TRACE * peak) & (layer.values["gap"] < 0.5)
        if not areas.any():
            return peak
        order = np.argsort(thickness)
        bulk = thickness[order[np.searchsorted(areas[order].cumsum(), _BULK * areas.sum())]]
        return float(f"{_HEADROOM * bulk:.2g}") if peak > _SHARP_PEAK * bulk else peak

    def labelled(self, quantity: str) -> str:
        return f"{quantity} ({length_unit(self.unit)})" if self.unit else quantity

    def under(self, coat: Cutaway) -> "Scene":
        """The scene with the thickness of one of its coats."""
        if coat.offset is None:
            return self
        none = np.zeros(len(self.skin.points))
        values = {"thickness": none + coat.offset, "gap": none}
        return replace(self, skin=replace(self.skin, values=values))

    def mirrored(self) -> "Scene":
        """The whole section of a body of revolution. Other scenes stay as they are."""
        if self.axis is None:
            return self
        skin = replace(self.skin.mirrored(self.axis), tags=np.tile(self.skin.tags, 2))
        interior = self.interior and self.interior.mirrored(self.axis)
        return replace(self, skin=skin, interior=interior, axis=None)

    def revolved(self) -> "Scene":
        """The solid that a profile sweeps. Other scenes stay as they are."""
        if self.axis is None:
            return self
        # The outline is cut first, which makes the gap's rim a circle.
        outline = self.surface
        values = {**outline.values, "number": np.arange(len(outline.points))}
        solid = replace(outline, values=values).revolved(self.axis)
        corners = solid.values.pop("number")[solid.cells]
        keys = outline.cells.min(axis=1) * len(outline.points) + outline.cells.max(axis=1)
        order = np.argsort(keys)
        wanted = corners.min(axis=1) * len(outline.points) + corners.max(axis=1)
        solid.tags = outline.tags[order[np.searchsorted(keys, wanted, sorter=order)]]
        solid.values["gap"] = np.zeros(len(solid.points))
        whole = replace(self, skin=solid, interior=None, axis=None)
        whole.thickness_range, whole.thickness_cap = self.thickness_range, self.thickness_cap
        return whole


def gather(solution: Answer) -> Scene:
    """The scene of a solution, which is empty on all ranks but the first. Collective."""
    skin = solution.skin()
    parts = np.full(len(skin.cells), LAYER)
    for tag, condition in solution.problem.condition_by_tag().items():
        parts[skin.tags == tag] = PART_DRAWN_AS[condition.drawn_as]
    scene = of_surface(solution, skin)
    scene.skin.tags = parts
    body, (length, thickness, _) = solution.body, _units(solution)
    if solution.worst_point is not None and solution.actual_temperature is not None:
        scene.worst_point = np.array(solution.worst_point) * length
        scene.worst_label = worst_label(solution)
    plane = Plane.through(body)
    scene.normal = plane.normal
    if solution.coat is not None:
        scene.coats, scene.temperature_label = gather_cutaways(solution, plane, length, thickness)
        return scene
    temperature, scene.temperature_label = shown_temperature(solution)
    if body.dim == 3 and (solution.scales or solution.actual_temperature) is not None:
        scene.skin.values |= gather_facets(body, body.surface_sides, temperature=temperature).values
        section = gather_section(body, plane, temperature)
        scene.interior = replace(section, points=section.points * length)
    if body.dim == 2:
        most = MOST_TRIANGLES if scene.axis is None else MOST_TRIANGLES // 2  # it is mirrored
        scene.is_simplified = body.num_cells > most
        cells = gather_planar(body, most, np.full(len(body.cells), True), temperature=temperature)
        scene.interior = replace(cells, points=cells.points * length)
    return scene


def gather_outside(solution: Answer) -> Patch | None:
    """What `dew_figure` draws, if the air's humidity is known. Collective."""
    points = {name: each.get("dew_point_C") for name, each in (solution.by_face or {}).items()}
    if solution.scales is None or "wet_by_surface_m2" not in (solution.physical or {}):
        return None
    (body, parts), scales = exposed_surface(solution), solution.scales
    least, is_open = np.full(len(body.points), -np.inf), np.zeros(body.cells.shape, dtype=np.int32)
    for name, (sides, values) in parts.items():
        if (point := points.get(name)) is not None:
            np.maximum.at(least, body.facets(sides), point - scales.celsius(values))
            is_open[tuple(sides.T)] = 1
    margins = np.nan_to_num(-combine(body.index_map, least, "max"), posinf=0.0)
    sides, margins = body.surface_sides, scales.units().convert(margins, "K")
    outside = gather_facets(body, sides, is_open[tuple(sides.T)], margin=margins)
    return replace(outside, points=outside.points * _units(solution)[0])


def of_surface(solution: Answer, surface: Patch) -> Scene:
    """A surface in the solution's units, such as one of its ``frames``."""
    length, thickness, unit = _units(solution)
    values = {"thickness": surface.values["thickness"] * thickness, "gap": surface.values["gap"]}
    skin = Patch(surface.points * length, surface.cells.astype(np.int64), values)
    return Scene(skin, solution.body.traits.axis, unit=unit)


def _units(solution: Answer) -> tuple[float, float, str | None]:
    """The factors on coordinates and on thickness, and the unit that they lead to."""
    if solution.scales is None:
        ratio = solution.problem.conditions()["insulant_conductivity"] if solution.coat else 1.0
        return 1.0, ratio, solution.body.traits.unit
    scales, units = solution.scales, solution.scales.units()
    return (
        units.convert(1e3 * scales.length, "mm"),
        units.convert(scales.millimetres, "mm"),
        units.name("mm"),
    )
