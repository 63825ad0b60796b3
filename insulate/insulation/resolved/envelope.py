"""One mesh of the body and of the space that a coat may fill, which all its coats are cut from."""

import copy
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from insulate.errors import InputError
from insulate.insulation.resolved import walls
from insulate.insulation.resolved.naming import Naming
from insulate.mesh import simplex
from insulate.mesh.body import Body, Traits, distribute
from insulate.mesh.cad import sizing
from insulate.mesh.cad.exterior import mesh_exterior
from insulate.mesh.cutting import Cut, Edges
from insulate.mesh.distance import Surface
from insulate.mesh.pieces import cavities, greatest_connected, shells_of
from insulate.mesh.refine import bisect
from insulate.mesh.surface import gather_facets
from insulate.model.problem import Problem
from insulate.runtime import progress
from insulate.runtime.isolation import isolated
from insulate.runtime.parallel import combine, count, on_root, total

THICKEST = 20.0
"""The greatest thickness, over the body's extent. The mesh reaches twice as far."""
# By dimension, how much the cells grow with the distance. A round coat's loss then errs by about a
# twelfth of the square of that, before any refinement.
_GROWTH = {2: 0.1, 3: 0.4}
_ALGORITHMS = {2: (sizing.FRONTAL, sizing.ADAPT), 3: (sizing.DELAUNAY, sizing.HXT)}
_FINEST = 1e-7  # of the body's extent: far above round-off, and far below the thinnest coat
_FLAT = 0.02  # of its length: a chord that rises less above the surface is left as it is

_first_envelopes: WeakKeyDictionary[Body, tuple[object, "Envelope"]] = WeakKeyDictionary()


class Unresolvable(InputError):
    """The coat cannot be meshed, though the thin film could answer."""


class Envelope:
    """Its ``body`` has the cells of the problem's, and those outside, which are tagged as coat."""

    def __init__(self, body: Body, naming: Naming, covered: Surface, extent: float) -> None:
        self.body, self.naming, self.covered, self.extent = body, naming, covered, extent
        self.edges, self.points = Edges(body), body.points
        self.outside = body.cell_tags == naming.coat_tag
        """For each cell."""
        self.in_body = _vertices_of(body, body.cells[~self.outside])
        self.in_space = _vertices_of(body, body.cells[self.outside])
        self.distance = np.zeros(len(self.points))
        """From the surface that takes the coat, at each vertex outside the body."""
        free = self.in_space & ~self.in_body
        self.distance[free] = covered.distance(self.points[free])
        self.links = np.flatnonzero(self.edges.of(self.outside))
        """The edges of the cells outside."""
        self.bulges = np.full(len(self.edges.ends), np.nan)
        """By how much the distance exceeds its linear interpolant at the middle of an edge."""

    @classmethod
    def around(cls, problem: Problem) -> "Envelope":
        """It does not depend on the mass, and is kept for as long as the body is. Collective."""
        body = problem.body
        key = problem.exposure_by_tag(), problem.imposed, body.traits, body.volume
        known = _first_envelopes.get(body)
        if count(body.comm, np.array([known is None or known[0] != key])):
            _first_envelopes[body] = key, _first_envelope(problem)
        kept = _first_envelopes[body][1]
        kept.bulges[:] = np.nan  # so that no answer depends on those before it
        return kept

    @cached_property
    def open_air(self) -> np.ndarray:
        """Where air enters: the farthest vertices, and those beside bare faces."""
        body = self.body
        farthest = greatest_connected(body, self.edges.ends[self.links], self.distance)
        beside = np.isin(body.facet_tags[tuple(body.boundary.T)], self.naming.edge_tags)
        return (farthest == self.distance) | _vertices_of(body, body.facets(body.boundary[beside]))

    @cached_property
    def divisible(self) -> np.ndarray:
        """For each cell. Refinement would never end where the heat flux has no finite energy."""
        volumes = np.abs(simplex.signed_volumes(self.points, self.body.cells))
        return volumes > (_FINEST * self.extent) ** self.body.dim

    def refined(self, marked: np.ndarray, values: np.ndarray) -> tuple["Envelope", np.ndarray]:
        """With these cells bisected, and the values at its owned vertices. Collective."""
        body, values = bisect(self.body, marked, values)
        return Envelope(body, self.naming, self.covered, self.extent), values


def extent_of(body: Body) -> float:
    return float(np.linalg.norm(np.ptp(body.box, axis=0)))


def _vertices_of(body: Body, simplices: np.ndarray) -> np.ndarray:
    """Whether each owned or ghost vertex is among these, on any rank."""
    flags = np.zeros(body.owned + body.index_map.num_ghosts)
    flags[simplices] = 1
    return combine(body.index_map, flags, "max") > 0


def _first_envelope(problem: Problem) -> Envelope:
    body, naming = problem.body, Naming(problem)
    progress.stage(body.comm, "meshing the space round the body")
    sides, extent = problem.surface_parts()[0], extent_of(body)
    covered = Surface.of(body, sides)
    whole = _with_exterior(body, sides, naming, 2 * THICKEST * extent)
    whole = _without_chords(Envelope(whole, naming, covered, extent))
    whole = walls.clipped(whole, problem, naming, covered)
    return Envelope(whole, naming, covered, extent)


def _with_exterior(body: Body, covered: np.ndarray, naming: Naming, reach: float) -> Body:
    """Only the spaces that the ``covered`` facets face are meshed. A profile is taken as planar."""
    comm, dim, flat = body.comm, body.dim, copy.copy(body)
    flat.traits, flat.surface_sides = replace(body.traits, axis=None), body.boundary
    spaces, number = cavities(flat)
    is_covered = np.zeros(body.cells.shape, dtype=bool)
    is_covered[tuple(covered.T)] = True
    wanted = total(comm, np.bincount(spaces + 1, is_covered[tuple(body.boundary.T)], number + 1))
    chosen = wanted[spaces + 1] > 0
    labels = shells_of(flat)[1] * (number + 1) + spaces + 1
    skin = gather_facets(flat, body.boundary[chosen], labels[chosen], number=body.global_numbers())

    def mesh() -> tuple[np.ndarray, np.ndarray]:
        patch = skin.in_order()
        shells, spaces = np.divmod(patch.tags, number + 1)
        given = patch.points, patch.cells, shells, spaces - 1, reach, _GROWTH[dim]
        for algorithm in _ALGORITHMS[dim]:
            try:
                points, cells = isolated(mesh_exterior, *given, algorithm)
            except InputError as error:
                failure = error
                continue
            numbers = np.append(len(points) + patch.values["number"], np.arange(len(points)))
            return points, numbers[cells]
        raise Unresolvable(f"the space round {body.traits.name} cannot be meshed ({failure})")

    # The new points come first among rank 0's, so all of the body's move up.
    points, cells = on_root(comm, mesh) or (np.empty((0, dim)), np.empty((0, dim + 1), dtype=int))
    return distribute(
        comm,
        np.vstack([points, body.points[: body.owned]]),
        np.vstack([cells, comm.bcast(len(points)) + body.global_numbers()[body.cells]]),
        Traits(body.traits.name, naming.regions, naming.surfaces, body.traits.unit),
        np.append(np.full(len(cells), naming.coat_tag), body.cell_tags).astype(np.int32),
        np.vstack([np.zeros(cells.shape, np.int32), naming.buried(body.facet_tags)]),
        partition=True,
    )


def _without_chords(envelope: Envelope) -> Body:
    """An edge outside that joins two of the body's vertices would lie in every coat. Split it."""
    body, edges, points = envelope.body, envelope.edges, envelope.points
    chords = np.flatnonzero(envelope.in_body[edges.ends].all(axis=1) & ~edges.of(~envelope.outside))
    start, end = points[edges.ends[chords].T]
    middles = (start + end) / 2
    is_high = envelope.covered.distance(middles) > _FLAT * np.linalg.norm(end - start, axis=1)
    if not count(body.comm, is_high):
        return body
    cut = Cut(edges, chords[is_high])
    every = np.ones(len(cut.cells), dtype=bool)
    return cut.as_body(np.vstack([points, middles[is_high]]), cut.is_whole, every, body.traits)[0]
