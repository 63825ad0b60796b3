"""The measures of a body, and of each of its regions and surfaces."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from insulate.mesh.body import Body
from insulate.mesh.conversion.arrays import measures
from insulate.mesh.geometry.named_faces import everywhere, space_name, surface_tags
from insulate.mesh.geometry.pieces import cavities, pieces
from insulate.mesh.refinement.refine import OFF_GEOMETRY, Halves
from insulate.runtime.parallel import greatest, least, total

INSIDE, AXIS = "inside", "axis"
# A larger mesh is measured as it is: it is close to its geometry, and slow to refine.
_MOST_CELLS_TO_REFINE = 200_000
_ROUND_OFF = 1e-12  # a centre's coordinate below this share of the body's size is 0


@dataclass(frozen=True, repr=False)
class Survey:
    """What a body consists of. The numbers are the same on every rank."""

    body: Body
    """The body, with a name for all of its surface. The other functions take it."""
    volume: float
    """The body's volume, or in the plane its area."""
    surface: float
    """The area of all of the surface, with that of cavities; in the plane, the perimeter."""
    extent: list[list[float]]
    """The least and the greatest coordinates."""
    pieces: int
    """How many separate pieces there are."""
    cavities: int
    """How many sealed cavities there are; in the plane, holes."""
    regions: dict[str, dict[str, Any]]
    """The ``measure`` and the ``centre`` of each region. A profile's centres lie in its plane."""
    surfaces: dict[str, dict[str, Any]]
    """The ``measure`` and the ``centre`` of each surface, and the list of places ``where`` it lies.

    A place is ``"outer"``, ``"cavity 1"``, ``"hole 1"``, ``"inside"`` the body, or on the
    ``"axis"`` of a profile.
    """
    extrapolated: bool
    """Whether the measures are those of the true geometry, from two meshes, or the mesh's own."""
    notes: list[str]
    """What was assumed in reading the body."""

    @property
    def unit(self) -> str | None:
        """The unit of length, if the file states one."""
        return self.body.traits.unit

    def summary(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        body = self.body
        return {
            "body": body.traits.name,
            "unit": self.unit,
            "axisymmetric": body.traits.axis is not None,
            "vertices": body.num_vertices,
            "cells": body.num_cells,
            **{key: value for key, value in vars(self).items() if key != "body"},
        }


@dataclass(frozen=True)
class _Integrals:
    """A row for each tag: the measure, the simplices' own measure, and their first moments."""

    regions: np.ndarray
    surfaces: np.ndarray
    exposed: np.ndarray
    """The area of the body's surface that has no tag, and then of that which has each."""


def survey(body: Body) -> Survey:
    """Measure a body whose faces have names. Collective.

    A mesh misses its curved geometry by O(h^2), which one refinement and Richardson's
    extrapolation remove.
    """
    comm, traits = body.comm, body.traits
    cell_tags = everywhere(comm, body.cell_tags)
    facet_tags = everywhere(comm, body.facet_tags[body.facet_tags != 0])
    found, box, extrapolated = _integrate(body, cell_tags, facet_tags), body.box, False
    if traits.projection is not None and body.num_cells <= _MOST_CELLS_TO_REFINE:
        halves = Halves(body)
        coarse, better = asdict(found), asdict(_integrate(body, cell_tags, facet_tags, halves))
        found = _Integrals(**{key: (4 * better[key] - coarse[key]) / 3 for key in coarse})
        found = _with_exact_areas(found, facet_tags, getattr(traits.projection, "areas", {}))
        box = np.array([[end(comm, x) for x in halves.points.T] for end in (least, greatest)])
        extrapolated = OFF_GEOMETRY not in traits.notes
    size = np.abs(box).max()

    def part(by_tag: dict[int, np.ndarray], tags: tuple[int, ...]) -> dict[str, Any]:
        measure, own, *moments = np.sum([by_tag[tag] for tag in set(tags) if tag in by_tag], axis=0)
        centre = [float(x / own) if abs(x / own) > _ROUND_OFF * size else 0.0 for x in moments]
        return {"measure": float(measure), "centre": centre}

    regions = dict(zip(cell_tags, found.regions, strict=True))
    surfaces = dict(zip(facet_tags, found.surfaces, strict=True))
    faced, number = cavities(body)
    places = _places(body, faced)
    return Survey(
        body,
        volume=float(found.regions[:, 0].sum()),
        surface=float(found.exposed.sum()),
        extent=box.tolist(),
        pieces=pieces(body, np.zeros(body.owned))[1],
        cavities=number,
        regions={
            name: part(regions, tags)
            for name, tags in traits.regions.items()
            if not regions.keys().isdisjoint(tags)
        },
        surfaces={
            name: part(surfaces, tags)
            | {"where": [place for place, own in places.items() if not own.isdisjoint(tags)]}
            for name, tags in traits.surfaces.items()
            if not surfaces.keys().isdisjoint(tags)
        },
        extrapolated=extrapolated,
        notes=list(traits.notes),
    )


def _inner_sides(body: Body) -> np.ndarray:
    """The tagged facets inside the body, each once from either cell."""
    tagged = body.facet_tags != 0
    tagged[tuple(body.boundary.T)] = False
    return np.argwhere(tagged)


def _integrate(
    body: Body, cell_tags: list[int], facet_tags: list[int], halves: Halves | None = None
) -> _Integrals:
    """Integrate over the body's cells and facets, or over their halves."""
    mesh = halves or body
    points = mesh.points

    def by_tag(tags: list[int], own: np.ndarray, corners: np.ndarray, size: np.ndarray) -> Any:
        centres = sum(points[column] for column in corners.T) / corners.shape[1]
        columns = [size * body.weight(centres), size, *(size * centres.T)]
        rows = np.searchsorted(tags, own).repeat(2 ** (corners.shape[1] - 1) if halves else 1)
        return total(body.comm, [np.bincount(rows, each, len(tags)) for each in columns]).T

    def over(sides: np.ndarray, tags: list[int], own: np.ndarray) -> Any:
        facets = mesh.facets(sides)
        return by_tag(tags, own, facets, measures(points, facets))

    outer, inner = body.boundary[body.facet_tags[tuple(body.boundary.T)] != 0], _inner_sides(body)
    on_outer, on_inner = (
        over(sides, facet_tags, body.facet_tags[tuple(sides.T)]) for sides in (outer, inner)
    )
    volumes = halves.volumes if halves else measures(points, body.cells)
    return _Integrals(
        by_tag(cell_tags, body.cell_tags, mesh.cells, volumes),
        on_outer + on_inner / 2,
        over(body.surface_sides, [0, *facet_tags], surface_tags(body))[:, 0],
    )


def _with_exact_areas(found: _Integrals, tags: list[int], areas: dict[int, float]) -> _Integrals:
    """Take the areas that a CAD file knows, since a facet may span the whole of a narrow groove."""
    measured = zip(tags, found.surfaces[:, 0].tolist(), strict=True)
    scales = [areas[tag] / own if own and tag in areas else 1.0 for tag, own in measured]
    surfaces = found.surfaces.copy()
    surfaces[:, 0] *= scales
    return _Integrals(found.regions, surfaces, found.exposed * [1, *scales])


def _places(body: Body, faced: np.ndarray) -> dict[str, set[int]]:
    """The tags in each place."""
    own = np.unique(np.column_stack([faced, surface_tags(body)]), axis=0)
    places: dict[str, set[int]] = {}
    for cavity, tag in np.unique(np.concatenate(body.comm.allgather(own)), axis=0).tolist():
        places.setdefault(space_name(body, cavity), set()).add(tag)
    on_axis = body.boundary[body.on_axis()[body.facets(body.boundary)].all(axis=1)]
    for place, sides in ((INSIDE, _inner_sides(body)), (AXIS, on_axis)):
        places[place] = set(everywhere(body.comm, body.facet_tags[tuple(sides.T)]))
    return places
