"""A coat is where the height above the covered faces is below a P1 field, its thickness t.

So an even t is the true offset, bounds on t are distances from the body, and slots fill by
themselves. Cutting the envelope along the coat's surface gives a mesh that fits the coat.
"""

from functools import cached_property

import numpy as np

from insulate.insulation.resolved.columns import Columns
from insulate.insulation.resolved.envelope import THICKEST, Envelope
from insulate.insulation.resolved.heights import PRECISION
from insulate.insulation.resolved.voids import COAT, OPEN, spaces
from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.refinement.cutting import Cut
from insulate.runtime.parallel import combine, fetch, total
from insulate.runtime.routing import deliver, holder, offsets

# Of an edge. A cut keeps this far from the vertices off the covered faces, or the slivers would
# slow the multigrid solver. It may come as near to those faces as it likes: a coat can be thinner
# than a cell.
_MARGIN = 0.02
_WALL_MARGIN = {2: 2e-3, 3: _MARGIN}  # by dimension: in the plane, systems are factorised
_SLIDES = 8  # steps of Newton's method, which needs three or four


class CutCoat:
    """The coat of a thickness at the envelope's owned vertices. All of it is collective."""

    def __init__(
        self, envelope: Envelope, thickness: np.ndarray, columns: Columns | None = None
    ) -> None:
        """In given ``columns``, the thickness is a factor on their own."""
        self.envelope, self._comm = envelope, envelope.body.comm
        self.heights = field = envelope.heights(columns)
        body, edges, full = envelope.body, envelope.edges, envelope.body.with_ghosts(thickness)
        heights = field.prepare(thickness)
        space, self.voids = spaces(envelope, heights, full)
        """How many voids it encloses."""
        inside, ends = space == COAT, edges.ends[envelope.links]
        crossed = envelope.links[inside[ends[:, 0]] != inside[ends[:, 1]]]
        ends = edges.ends[crossed]
        ends = np.where(inside[ends[:, :1]], ends, ends[:, ::-1])
        field.fit(crossed, ends, full[ends], anew=False)
        found = field.crossings(crossed, ends, full[ends])
        # An edge that leaves a rim on the outer side of the coat's end has no part in the coat.
        is_cut = ~(found.is_wall & (found.shares == 0) & (heights[ends[:, 0]] == 0))
        self.cut, self._ends = Cut(edges, crossed[is_cut]), ends[is_cut]
        self._inner, self._outer = self._ends.T
        self._at_end = np.append(heights == 0, found.is_end[is_cut])

        space = np.append(space, np.full(len(self._ends), COAT))
        self._of_cells = np.where(envelope.outside, space[body.cells].max(axis=1), COAT)
        is_outside = envelope.outside[self.cut.parents]
        self._of_pieces = np.where(is_outside, space[self.cut.cells].max(axis=1), COAT)
        self._pieces = self.cut.cells[is_outside & (self._of_pieces == COAT)]
        whole = envelope.outside & self.cut.is_whole & (self._of_cells == COAT)
        self._uncut = _volumes(body, envelope.points, body.cells[whole]).sum()
        self.move(thickness)

    def move(self, thickness: np.ndarray, exact: bool = False) -> None:
        """Slide the cuts along the same edges. With ``exact``, the heights there are found anew."""
        envelope, field, crossed = self.envelope, self.heights, self.cut.crossed
        self.thickness, at_ends = thickness, envelope.body.with_ghosts(thickness)[self._ends]
        if exact:
            field.fit(crossed, self._ends, at_ends, anew=True)
        found = field.crossings(crossed, self._ends, at_ends)
        margin = np.where(found.is_wall, _WALL_MARGIN[envelope.body.dim], _MARGIN)
        self._shares = found.shares.clip(margin * (field.values[self._inner] > 0), 1 - margin)
        self._off_wall = found.is_wall * (abs(self._shares - found.shares) + PRECISION)
        self._slides = ~found.is_wall
        self._rates = (self._shares == found.shares) * found.rates
        start = envelope.points[self._inner]
        self._spans = envelope.points[self._outer] - start
        self._points = np.vstack([envelope.points, start + self._shares[:, None] * self._spans])
        pieces = _volumes(envelope.body, self._points, self._pieces).sum()
        self.volume = float(total(self._comm, self._uncut + pieces))

    def volume_gradient(self) -> np.ndarray:
        """The derivative of the volume by the thickness."""
        body, points, cells = self.envelope.body, self._points, self._pieces
        forces = simplex.hat_gradients(points, cells) * _volumes(body, points, cells)[:, None, None]
        if body.traits.axis is not None:
            areas = np.abs(simplex.signed_volumes(points, cells))
            forces[..., 1 - body.traits.axis] += 2 * np.pi / 3 * areas[:, None]
        forces = summed_at(cells, forces, len(points))
        return self._by_thickness(forces[len(self.envelope.points) :])

    def _by_thickness(self, forces: np.ndarray) -> np.ndarray:
        """A derivative by the thickness, from this rank's part of one by the cuts' places."""
        return self._to_ends(np.sum(forces * self._spans, axis=1) * self._rates)

    def _to_ends(self, values: np.ndarray) -> np.ndarray:
        body, size = self.envelope.body, len(self.envelope.points)
        parts = np.bincount(self._inner, values * (1 - self._shares), size).astype(float)
        parts += np.bincount(self._outer, values * self._shares, size)
        return combine(body.index_map, parts, "sum")[: body.owned]

    @cached_property
    def _meshed(self) -> tuple[Body, np.ndarray, np.ndarray]:
        envelope, cut, naming = self.envelope, self.cut, self.envelope.naming
        whole, pieces = (self._of_cells != OPEN) & cut.is_whole, self._of_pieces != OPEN
        traits = naming.traits(envelope.body.traits, self.voids)
        both, parents = cut.as_body(self._points, whole, pieces, traits)
        if self.voids:
            spaces = np.append(self._of_cells[whole], self._of_pieces[pieces])
            own = fetch(self._comm, spaces, np.asarray(both.mesh.topology.original_cell_index))
            both.cell_tags = np.where(own == COAT, both.cell_tags, -own - naming.old_voids).astype(
                np.int32
            )
        clipped = both.boundary[both.facet_tags[tuple(both.boundary.T)] == naming.clipped_tag]
        self._tag_outside(both)
        return both, parents, clipped

    def _tag_outside(self, both: Body) -> None:
        """Tag each new facet as jacket, as the coat's free edge, or as flush with a face."""
        naming, columns = self.envelope.naming, self.heights.columns
        tags = both.facet_tags[tuple(both.boundary.T)]
        sides = both.boundary[(tags == 0) | (tags == naming.clipped_tag)]
        both.facet_tags[tuple(sides[both.cell_tags[sides[:, 0]] < 0].T)] = naming.shut_tag
        sides = sides[both.cell_tags[sides[:, 0]] == naming.coat_tag]
        facets = both.facets(sides)
        is_edge = both.with_ghosts(self._taken(both, 1.0 * self._at_end))[facets].any(axis=1)
        centres = both.points[facets].mean(axis=1)
        tags = columns.surface.tags(centres) + np.where(is_edge, naming.to_edge, naming.to_coat)
        is_edge &= both.facet_tags[tuple(sides.T)] == 0
        is_flush, faces = columns.flush_with(centres[is_edge])
        tags[np.flatnonzero(is_edge)[is_flush]] = faces[is_flush] + naming.to_coat
        both.facet_tags[tuple(sides.T)] = tags

    def _taken(self, both: Body, values: np.ndarray) -> np.ndarray:
        """From the envelope's vertices and the cuts, to the mesh's owned vertices."""
        return both.take(values[self.cut.edges.rows(self.cut.crossed)])

    @property
    def sliding_edges(self) -> np.ndarray:
        """The inner and the outer end of each edge that the jacket crosses, and no wall."""
        return self._ends[self._slides]

    def cut_vertices(self) -> np.ndarray:
        """1 at the mesh's owned vertices that lie on cut edges, and 0 at the envelope's own."""
        flags = np.append(np.zeros(len(self.envelope.points)), np.ones(len(self._ends)))
        return self._taken(self.mesh, flags)

    def wall_gaps(self) -> np.ndarray:
        """How far each owned vertex of the mesh may lie from the wall that it stands for."""
        gaps = self._off_wall * np.linalg.norm(self._spans, axis=1)
        return self._taken(self.mesh, np.append(np.zeros(len(self.envelope.points)), gaps))

    def slide_to(self, volume: float) -> None:
        """Scale the thickness until the flat cells hold this volume. The `mesh` follows."""
        both = self.mesh
        for _ in range(_SLIDES):
            slope = total(self._comm, self.volume_gradient() @ self.thickness)
            if abs(volume - self.volume) < 1e-13 * volume or slope <= 0:
                break
            self.move(self.thickness * np.clip(1 + (volume - self.volume) / slope, 0.5, 2))
        both.move_to(both.with_ghosts(self._taken(both, self._points)))

    @property
    def mesh(self) -> Body:
        """The mesh of the body and the coat. It does not follow a later `move`."""
        return self._meshed[0]

    @property
    def clipped_sides(self) -> np.ndarray:
        """The facets of the `mesh` at which the coat meets its confines."""
        return self._meshed[2]

    def on_mesh(self, values: np.ndarray) -> np.ndarray:
        """From the envelope's owned vertices to the mesh's."""
        full = self.envelope.body.with_ghosts(values)
        cuts = (1 - self._shares) * full[self._inner] + self._shares * full[self._outer]
        return self._taken(self.mesh, np.append(full, cuts))

    def _at_points(self, values: np.ndarray) -> np.ndarray:
        """From the mesh's owned vertices to the owned points of the cut, with 0 at all others."""
        rows, numbers = self.cut.edges.rows(self.cut.crossed), self.mesh.input_numbers()
        starts, numbers = offsets(self._comm, len(rows)), numbers[: self.mesh.owned]
        numbers, values = deliver(self._comm, holder(starts, numbers), numbers, values)
        found = np.zeros((len(self._points), *values.shape[1:]))
        found[rows[numbers - starts[self._comm.rank]]] = values
        return found

    def on_envelope(self, loads: np.ndarray) -> np.ndarray:
        """The transpose of `on_mesh`."""
        found = self._at_points(loads)
        return found[: self.envelope.body.owned] + self._to_ends(found[len(self.envelope.points) :])

    def gradient(self, forces: np.ndarray) -> np.ndarray:
        """A derivative by the thickness, from that by the places of the mesh's owned vertices."""
        return self._by_thickness(self._at_points(forces)[len(self.envelope.points) :])

    def by_envelope_cell(self, values: np.ndarray) -> np.ndarray:
        """The sum of the values of each cell's pieces."""
        comm, parents = self._comm, self._meshed[1]
        given = np.asarray(self.mesh.mesh.topology.original_cell_index)
        starts = offsets(comm, len(parents))
        given, values = deliver(comm, holder(starts, given), given, values)
        sums = np.bincount(parents[given - starts[comm.rank]], values, len(self._of_cells))
        return sums.astype(float)


def greatest_volume(envelope: Envelope) -> float:
    """The volume of the thickest coat, or a little less where it has rims. Collective."""
    thickest = np.full(envelope.body.owned, THICKEST * envelope.extent)
    return CutCoat(envelope, thickest, envelope.columns.nearest_only).volume


def _volumes(body: Body, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return np.abs(simplex.signed_volumes(points, cells)) * body.weight(points)[cells].mean(axis=1)


def summed_at(simplices: np.ndarray, forces: np.ndarray, size: int) -> np.ndarray:
    """From each corner of each simplex to its vertex."""
    columns = forces.reshape(-1, forces.shape[-1]).T
    sums = [np.bincount(simplices.ravel(), each, size) for each in columns]
    return np.column_stack(sums).astype(float)
