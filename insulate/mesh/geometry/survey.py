"""The measures of a body, and of each of its regions and surfaces."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.geometry.named_faces import everywhere, space_name, surface_tags
from insulate.mesh.geometry.pieces import cavities, pieces
from insulate.mesh.memory import Budget
from insulate.mesh.refinement.refine import OFF_GEOMETRY, refine
from insulate.runtime.parallel import total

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
    surface: np.ndarray
    """The area of the body's whole surface."""


def survey(body: Body) -> Survey:
    """Measure a body whose faces have names. Collective.

    A mesh misses its curved geometry by O(h^2), which one refinement and Richardson's
    extrapolation remove.
    """
    comm, traits = body.comm, body.traits
    cell_tags = everywhere(comm, body.cell_tags)
    facet_tags = everywhere(comm, body.facet_tags[body.facet_tags != 0])
    found, box, extrapolated = _integrate(body, cell_tags, facet_tags), body.box, False
    affordable = Budget.of(comm).holds(body.num_vertices * 2**body.dim, body.dim)
    if traits.projection is not None and body.num_cells <= _MOST_CELLS_TO_REFINE and affordable:
        fine = refine(body)[0]
        coarse, better = asdict(found), asdict(_integrate(fine, cell_tags, facet_tags))
        found = _Integrals(**{key: (4 * better[key] - coarse[key]) / 3 for key in coarse})
        box, extrapolated = fine.box, OFF_GEOMETRY not in fine.traits.notes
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
        surface=float(found.surface),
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


def _integrate(body: Body, cell_tags: list[int], facet_tags: list[int]) -> _Integrals:
    points, inner = body.points, _inner_sides(body)

    def by_tag(tags: list[int], own: np.ndarray, corners: np.ndarray, size: np.ndarray) -> Any:
        centres = sum(points[column] for column in corners.T) / corners.shape[1]
        columns = [size * body.weight(centres), size, *(size * centres.T)]
        rows = np.searchsorted(tags, own)
        return total(body.comm, [np.bincount(rows, each, len(tags)) for each in columns]).T

    sides = np.vstack([body.boundary[body.facet_tags[tuple(body.boundary.T)] != 0], inner])
    facets = body.facets(sides)
    areas = np.linalg.norm(simplex.area_vectors(points, facets), axis=1)
    areas[len(sides) - len(inner) :] /= 2
    volumes = np.abs(simplex.signed_volumes(points, body.cells))
    return _Integrals(
        by_tag(cell_tags, body.cell_tags, body.cells, volumes),
        by_tag(facet_tags, body.facet_tags[tuple(sides.T)], facets, areas),
        total(body.comm, body.facet_shares(body.surface_sides).sum()),
    )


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
