"""One mesh of the body and of the space that a coat may fill, which all its coats are cut from."""

import copy
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from insulate.errors import InputError
from insulate.insulation.resolved.clipping import clipped
from insulate.insulation.resolved.columns import Columns
from insulate.insulation.resolved.confines import Confines
from insulate.insulation.resolved.heights import HeightField
from insulate.insulation.resolved.naming import Naming
from insulate.insulation.resolved.rims import FacetKinds
from insulate.insulation.resolved.true_faces import TrueFaces
from insulate.mesh import simplex
from insulate.mesh.body import Body, distribute
from insulate.mesh.cad import sizing
from insulate.mesh.cad.exterior import mesh_exterior
from insulate.mesh.conversion.arrays import locate
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.pieces import cavities, greatest_connected, shells_of
from insulate.mesh.geometry.surface import Patch, among, gather_facets
from insulate.mesh.refinement.cutting import Edges
from insulate.mesh.refinement.grading import PARTS
from insulate.model.problem import Problem
from insulate.runtime import progress
from insulate.runtime.isolation import isolated
from insulate.runtime.parallel import combine, count, on_root, total

THICKEST = 20.0
"""The greatest thickness, over the body's extent. The mesh reaches twice as far."""
# The cells grow so much with the distance, in each dimension. A round coat's loss errs by about a
# twelfth of the square of that, before any refinement.
_GROWTH = {2: 0.1, 3: 0.4}
_ALGORITHMS = {2: (sizing.FRONTAL, sizing.ADAPT), 3: (sizing.DELAUNAY, sizing.HXT)}
# No cell finer than this share of the body's extent is split: it is far above round-off, and far
# below the thinnest coat.
_FINEST = 1e-7
# A chord that rises less than this share of its length above the surface is left as it is.
_FLAT = 0.02

_first_envelopes: WeakKeyDictionary[Body, tuple[object, "Envelope"]] = WeakKeyDictionary()


class Unresolvable(InputError):
    """The coat cannot be meshed, though the thin layer could answer."""


class Envelope:
    """A mesh, ``body``, of the problem's cells and of the space outside, tagged as coat."""

    def __init__(
        self, body: Body, naming: Naming, columns: Columns, faces: TrueFaces, extent: float
    ) -> None:
        self.body, self.naming, self.columns, self.extent = body, naming, columns, extent
        self.faces = faces
        self.edges, self.points = Edges(body), body.points
        self.outside = body.cell_tags == naming.coat_tag
        """Whether each cell lies outside the problem's body."""
        self.in_body = among(body, body.cells[~self.outside])
        self.in_space = among(body, body.cells[self.outside])
        self.links = np.flatnonzero(self.edges.of(self.outside))
        """The edges of the cells outside."""
        self._fields: dict[Columns, HeightField] = {}

    @classmethod
    def around(cls, problem: Problem) -> "Envelope":
        """Return the problem's envelope, which is the same for any amount of insulant. Collective.

        It is kept for as long as the body is.
        """
        body = problem.body
        key = problem.exposure_by_tag(), problem.imposed, body.traits, body.volume
        known = _first_envelopes.get(body)
        if count(body.comm, np.array([known is None or known[0] != key])):
            _first_envelopes[body] = key, _first_envelope(problem)
        kept = _first_envelopes[body][1]
        kept._fields.clear()  # so that no answer depends on those before it
        return kept

    @classmethod
    def of_body(cls, problem: Problem) -> "Envelope":
        """The envelope with no space round the body, whose only coat is none. Collective."""
        body, naming = copy.copy(problem.body), Naming(problem)
        columns = _columns(body, naming, np.zeros(len(body.points)))
        body.traits = naming.traits(body.traits)
        return cls(body, naming, columns, TrueFaces(problem.body), extent_of(body))

    def heights(self, columns: Columns | None = None) -> HeightField:
        """The heights in these columns, or by default in those of the uniform coat."""
        columns = columns or self.columns
        if columns not in self._fields:
            self._fields[columns] = HeightField(columns, self.edges, self.points, self.in_space)
        return self._fields[columns]

    def moved(self, points: np.ndarray) -> "Envelope":
        """The same cells, with their vertices at these ``points``, to cut one coat from."""
        other = copy.copy(self)
        other.points, other._fields = points, {}
        return other

    @cached_property
    def open_air(self) -> np.ndarray:
        """The vertices at which a pocket of air is open to its surroundings, and so is no void.

        They are those where the mesh ends, far away or at its confines, those on wetted faces, and
        all in a space that the body itself encloses, such as a hole in a planar one. Collective.
        """
        body, sides = self.body, self.body.surface_sides
        is_far = np.isin(body.facet_tags[tuple(sides.T)], [0, self.naming.clipped_tag])
        is_far &= self.outside[sides[:, 0]]
        far = among(body, body.facets(sides[is_far]))
        is_outer = greatest_connected(body, self.edges.ends[self.links], 1.0 * far) > 0
        wetted = np.argwhere(np.isin(body.facet_tags, self.naming.wetted) & ~self.outside[:, None])
        return far | ~is_outer | among(body, body.facets(wetted))

    @cached_property
    def divisible(self) -> np.ndarray:
        """Whether each cell is large enough to be split.

        Without this limit, refinement would never end where the heat flux has no finite energy.
        """
        volumes = np.abs(simplex.signed_volumes(self.points, self.body.cells))
        return volumes > (_FINEST * self.extent) ** self.body.dim

    def spacing(self) -> np.ndarray:
        """Return the mean length of the edges that lead from each vertex into the space."""
        ends = self.edges.ends[self.links[self.links < self.edges.owned]]
        ends = ends[~self.in_body[ends].all(axis=1)]
        lengths = np.linalg.norm(np.subtract(*self.points[ends.T]), axis=1)
        sums = simplex.spread(ends, np.column_stack([lengths, 1 + 0 * lengths]), len(self.points))
        lengths, numbers = combine(self.body.index_map, sums, "sum").T
        return lengths / np.maximum(numbers, 1)

    def grading(self, vertices: np.ndarray, outer: bool = False) -> np.ndarray:
        """Where to `split` the edges at those of these ``vertices`` that lie on sharp edges.

        Thin cells along such an edge gain more than small ones would, and are far fewer.
        """
        near = vertices & self.in_body
        near[near] = self.columns.on_sharp_edges(self.points[near], outer)
        near = near[self.edges.ends]
        is_along = near.any(axis=1)
        middles = self.points[self.edges.ends[is_along]].mean(axis=1)
        is_along[is_along] = self.columns.on_sharp_edges(middles, outer)
        weights = np.where(near, PARTS - 1, 1)
        return weights[:, 1] / weights.sum(axis=1) * (near.any(axis=1) & ~is_along)

    def split(self, shares: np.ndarray, values: np.ndarray) -> tuple["Envelope", np.ndarray]:
        """A finer envelope, and the values at its owned vertices. Collective.

        It has a new vertex at this share of each edge whose share is not 0.
        """
        known = np.column_stack([self.points, self.body.with_ghosts(values)])
        body, found = self.edges.split(shares, known)
        return Envelope(body, self.naming, self.columns, self.faces, self.extent), found[:, 0]


def extent_of(body: Body) -> float:
    return float(np.linalg.norm(np.ptp(body.box, axis=0)))


def _first_envelope(problem: Problem) -> Envelope:
    body, naming, extent = problem.body, Naming(problem), extent_of(problem.body)
    progress.stage(body.comm, "meshing the space round the body")
    whole, facing = _with_exterior(body, problem.surface_parts()[0], naming, 2 * THICKEST * extent)

    columns = _columns(body, naming, facing)
    skin = columns.skin
    planes, mirrors = columns.planes, columns.mirrors
    whole = planes.clipped(whole, naming.coat_tag)
    whole.traits = naming.traits(body.traits)
    sides = whole.boundary[whole.cell_tags[whole.boundary[:, 0]] == naming.coat_tag]
    centres = whole.points[whole.facets(sides)].mean(axis=1)
    flush, tags = planes.hold(centres), np.full(len(sides), naming.shut_tag)
    if mirrors.any():
        faces = Surface(Patch(skin.points, skin.cells[mirrors], {}, skin.tags[mirrors]))
        tags = faces.tags(centres) + naming.to_coat
    whole.facet_tags[tuple(sides[flush].T)] = tags[flush]
    if (confined := problem.confinement) is not None:
        whole = clipped(whole, naming, Confines(confined), columns.surface, extent)
    return _without_chords(Envelope(whole, naming, columns, TrueFaces(body), extent))


def _columns(body: Body, naming: Naming, facing: np.ndarray) -> Columns:
    """``facing`` flags the vertices that border a space which a covered face looks into."""
    skin = Surface.of(body, body.surface_sides, faces_coat=1.0 * facing).patch
    tags = naming.covered, naming.adiabatic, naming.wrapped, naming.insulant
    covered, adiabatic, wrapped, insulant = (np.isin(skin.tags, each) for each in tags)
    in_the_way = skin.values["faces_coat"][skin.cells].all(axis=1)
    return Columns(
        skin, FacetKinds(covered, adiabatic, wrapped, insulant, in_the_way), body.traits.axis
    )


def _with_exterior(
    body: Body, covered: np.ndarray, naming: Naming, reach: float
) -> tuple[Body, np.ndarray]:
    """The body with the spaces that the ``covered`` facets face, and its vertices that border them.

    A profile is taken as planar.
    """
    comm, dim, flat = body.comm, body.dim, copy.copy(body)
    flat.traits, flat.surface_sides = replace(body.traits, axis=None), body.boundary
    spaces, number = cavities(flat)
    is_covered = np.zeros(body.cells.shape, dtype=bool)
    is_covered[tuple(covered.T)] = True
    wanted = total(comm, np.bincount(spaces + 1, is_covered[tuple(body.boundary.T)], number + 1))
    chosen = wanted[spaces + 1] > 0
    labels = shells_of(flat)[1] * (number + 1) + spaces + 1
    sides, numbers = body.boundary[chosen], body.global_numbers()
    skin = gather_facets(flat, sides, labels[chosen], number=numbers)
    faces = gather_facets(flat, sides)

    def mesh() -> tuple[np.ndarray, ...]:
        patch = skin.in_order()
        shells, spaces = np.divmod(patch.tags, number + 1)
        given = patch.points, patch.cells, shells, spaces - 1, reach, _GROWTH[dim]
        for algorithm in _ALGORITHMS[dim]:
            try:
                points, cells = isolated(mesh_exterior, *given, algorithm)
            except InputError as error:
                failure = error
                continue
            return _joined(replace(patch, tags=faces.in_order().tags), points, cells, naming)
        raise Unresolvable(f"the space round {body.traits.name} cannot be meshed ({failure})")

    # The new points come first among rank 0's, so all of the body's move up.
    none = np.empty((0, dim + 1), dtype=np.int32)
    points, cells, facet_tags = on_root(comm, mesh) or (np.empty((0, dim)), none, none)
    whole = distribute(
        comm,
        np.vstack([points, body.points[: body.owned]]),
        np.vstack([cells, comm.bcast(len(points)) + numbers[body.cells]]),
        naming.traits(flat.traits),
        np.append(np.full(len(cells), naming.coat_tag), body.cell_tags).astype(np.int32),
        np.vstack([facet_tags, body.facet_tags]),
        partition=True,
    )
    return whole, among(body, body.facets(sides))


def _joined(
    skin: Patch, points: np.ndarray, cells: np.ndarray, naming: Naming
) -> tuple[np.ndarray, ...]:
    """The new points, cells and facet tags, for cells that count through the skin's points first.

    On an adiabatic face the cells get vertices of their own, so that no heat crosses it even where
    a coat butts against it. Facets on that face, or on a held one, are tagged after it.
    """
    dim = points.shape[1]
    special = np.isin(skin.tags, naming.adiabatic + naming.held)
    tags = np.zeros(cells.shape, np.int32)
    if special.any():
        rows = locate(cells[:, simplex.FACETS[dim]].reshape(-1, dim), skin.cells[special])
        tags.flat = np.where(rows < 0, 0, skin.tags[special][rows] + naming.to_coat)
    is_apart = np.ones(len(skin.points), dtype=bool)
    is_apart[skin.cells[~np.isin(skin.tags, naming.adiabatic)]] = False
    added = np.vstack([points, skin.points[is_apart]])
    of_skin = np.where(
        is_apart, len(points) + np.cumsum(is_apart) - 1, len(added) + skin.values["number"]
    )
    return added, np.append(of_skin, np.arange(len(points)))[cells], tags


def _without_chords(envelope: Envelope) -> Envelope:
    """An edge outside that joins two of the body's vertices would lie in every coat. Split it."""
    edges, points = envelope.edges, envelope.points
    chords = np.flatnonzero(envelope.in_body[edges.ends].all(axis=1) & ~edges.of(~envelope.outside))
    start, end = points[edges.ends[chords].T]
    heights = envelope.columns.surface.distance((start + end) / 2)
    shares = np.zeros(len(edges.ends))
    shares[chords] = 0.5 * (heights > _FLAT * np.linalg.norm(end - start, axis=1))
    if not count(envelope.body.comm, shares):
        return envelope
    return envelope.split(shares, np.zeros(envelope.body.owned))[0]
