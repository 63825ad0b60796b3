"""A coat is where the distance d from the body is below a P1 field, its thickness t.

So an even t is the true offset, bounds on t are distances from the body, and slots fill by
themselves. Cutting the envelope along d = t gives a mesh that fits the coat.
"""

from functools import cached_property

import numpy as np

from insulate.insulation.resolved.envelope import Envelope
from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.cutting import Cut
from insulate.mesh.pieces import greatest_connected
from insulate.runtime.parallel import combine, total
from insulate.runtime.routing import deliver, holder, offsets

# Of an edge. A cut keeps this far from the vertices outside the body, or the slivers would slow the
# multigrid solver. It may come as near to the body as it likes: a coat can be thinner than a cell.
_MARGIN = 0.02
_TINY = 1e-12


class CutCoat:
    """The coat of a thickness at the envelope's owned vertices. All of it is collective."""

    def __init__(self, envelope: Envelope, thickness: np.ndarray) -> None:
        self.envelope, self._comm = envelope, envelope.body.comm
        body, edges = envelope.body, envelope.edges
        inside = envelope.in_body | (envelope.distance < body.with_ghosts(thickness))
        inside = self._in_one_piece(inside)
        ends = edges.ends[envelope.links]
        self.cut = Cut(edges, envelope.links[inside[ends[:, 0]] != inside[ends[:, 1]]])
        ends = edges.ends[self.cut.crossed]
        self._inner, self._outer = np.where(inside[ends[:, :1]], ends, ends[:, ::-1]).T
        self._whole = inside[body.cells].all(axis=1)
        self._kept = np.append(inside, np.ones(len(ends), dtype=bool))[self.cut.cells].all(axis=1)
        self._pieces = self.cut.cells[self._kept]
        self._uncut = _volumes(
            body, envelope.points, body.cells[self._whole & envelope.outside]
        ).sum()
        self.move(thickness)

    def _in_one_piece(self, inside: np.ndarray) -> np.ndarray:
        """Fill the voids, which no air reaches, and drop what does not hang on the body."""
        envelope = self.envelope
        ends = envelope.edges.ends[envelope.links]
        links = ends[inside[ends[:, 0]] == inside[ends[:, 1]]]
        seeds = np.where(inside, envelope.in_body, envelope.open_air)
        return inside == (greatest_connected(envelope.body, links, 1.0 * seeds) > 0)

    def move(self, thickness: np.ndarray, exact: bool = False) -> None:
        """Slide the cuts along the same edges. The distance is quadratic along each.

        That parabola is fitted where an edge is first cut, or with ``exact`` anew.
        """
        envelope, inner, outer = self.envelope, self._inner, self._outer
        self.thickness, self._full = thickness, envelope.body.with_ghosts(thickness)
        start, self._spans = envelope.points[inner], envelope.points[outer] - envelope.points[inner]
        distance, lengths = envelope.distance, np.linalg.norm(self._spans, axis=1)
        low = np.minimum((distance - self._full)[inner], -_TINY * lengths)
        high = np.maximum((distance - self._full)[outer], _TINY * lengths)
        bulges = envelope.bulges[self.cut.crossed]
        if (new := np.isnan(bulges) | exact).any():
            at = (low / (low - high))[new].clip(1e-3, 0.9)
            linear = (1 - at) * distance[inner[new]] + at * distance[outer[new]]
            true = envelope.covered.distance(start[new] + at[:, None] * self._spans[new])
            bulges[new] = envelope.bulges[self.cut.crossed[new]] = (true - linear) / (
                4 * at * (1 - at)
            )
        rise = high - low + 4 * bulges
        slopes = np.sqrt(np.maximum(rise**2 + 16 * bulges * low, (_TINY * lengths) ** 2))
        roots = -2 * low / np.maximum(rise + slopes, _TINY * lengths)
        self._shares = roots.clip(_MARGIN * ~envelope.in_body[inner], 1 - _MARGIN)
        self._rates = (self._shares == roots) / slopes
        """How fast each cut moves along its edge, with the thickness there."""
        self._points = np.vstack([envelope.points, start + self._shares[:, None] * self._spans])
        pieces = _volumes(envelope.body, self._points, self._pieces).sum()
        self.volume = float(total(self._comm, self._uncut + pieces))

    def volume_gradient(self) -> np.ndarray:
        """By the thickness."""
        ones = np.ones(len(self._pieces))
        forces = cell_forces(self.envelope.body, self._points, self._pieces, ones)
        return self._by_thickness(forces[len(self.envelope.points) :])

    def _by_thickness(self, forces: np.ndarray) -> np.ndarray:
        """From this rank's part of a derivative by the place of each cut."""
        return self._to_ends(np.sum(forces * self._spans, axis=1) * self._rates)

    def _to_ends(self, values: np.ndarray) -> np.ndarray:
        body, size = self.envelope.body, len(self.envelope.points)
        parts = np.bincount(self._inner, values * (1 - self._shares), size).astype(float)
        parts += np.bincount(self._outer, values * self._shares, size)
        return combine(body.index_map, parts, "sum")[: body.owned]

    @cached_property
    def _meshed(self) -> tuple[Body, np.ndarray]:
        envelope = self.envelope
        both, parents = self.cut.as_body(
            self._points, self._whole, self._kept, envelope.body.traits
        )
        sides = both.boundary
        is_new = both.facet_tags[tuple(sides.T)] == 0
        sides = sides[is_new & (both.cell_tags[sides[:, 0]] == envelope.naming.coat_tag)]
        centres = both.points[both.facets(sides)].mean(axis=1)
        both.facet_tags[tuple(sides.T)] = envelope.covered.tags(centres)
        return both, parents

    @property
    def mesh(self) -> Body:
        """Of the body and the coat. It does not follow a later `move`."""
        return self._meshed[0]

    def on_mesh(self, values: np.ndarray) -> np.ndarray:
        """From the envelope's owned vertices to the mesh's."""
        full = self.envelope.body.with_ghosts(values)
        cuts = (1 - self._shares) * full[self._inner] + self._shares * full[self._outer]
        return self.mesh.take(np.append(full, cuts)[self.cut.edges.rows(self.cut.crossed)])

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
        """By the thickness, from the derivative by the places of the mesh's owned vertices."""
        return self._by_thickness(self._at_points(forces)[len(self.envelope.points) :])

    def by_envelope_cell(self, values: np.ndarray) -> np.ndarray:
        """The sum of the values of each cell's pieces."""
        comm, parents = self._comm, self._meshed[1]
        given = np.asarray(self.mesh.mesh.topology.original_cell_index)
        starts = offsets(comm, len(parents))
        given, values = deliver(comm, holder(starts, given), given, values)
        sums = np.bincount(parents[given - starts[comm.rank]], values, len(self._whole))
        return sums.astype(float)


def _volumes(body: Body, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return np.abs(simplex.signed_volumes(points, cells)) * body.weight(points)[cells].mean(axis=1)


def cell_forces(
    body: Body,
    points: np.ndarray,
    cells: np.ndarray,
    densities: np.ndarray,
    stresses: np.ndarray | None = None,
) -> np.ndarray:
    """The derivative of the integral of the densities by the place of each point.

    A density that holds grad u . grad p has the stress grad u grad p' + grad p grad u'.
    """
    hats, volumes = simplex.hat_gradients(points, cells), _volumes(body, points, cells)
    forces = densities[:, None, None] * hats
    if stresses is not None:
        forces -= hats @ stresses
    forces *= volumes[:, None, None]
    if body.traits.axis is not None:
        areas = np.abs(simplex.signed_volumes(points, cells))
        forces[..., 1 - body.traits.axis] += (2 * np.pi / 3 * areas * densities)[:, None]
    return summed_at(cells, forces, len(points))


def summed_at(simplices: np.ndarray, forces: np.ndarray, size: int) -> np.ndarray:
    """From each corner of each simplex to its vertex."""
    columns = forces.reshape(-1, forces.shape[-1]).T
    sums = [np.bincount(simplices.ravel(), each, size) for each in columns]
    return np.column_stack(sums).astype(float)
