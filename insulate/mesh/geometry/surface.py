"""A body's surface, or a small planar body, gathered on rank 0 for output and for gmsh."""

from dataclasses import dataclass, field

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.conversion.arrays import winding
from insulate.runtime.parallel import combine, gather

_TINY = 1e-300  # in place of a length of zero, whose vector then stays zero


@dataclass
class Patch:
    """Simplices on rank 0, with values at their points. On other ranks the patch is empty."""

    points: np.ndarray
    cells: np.ndarray
    """Facets are ordered to face outwards."""
    values: dict[str, np.ndarray]
    tags: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    """The tag of each cell."""

    def in_order(self) -> "Patch":
        """A copy numbered by its coordinates, and so the same from any number of ranks."""
        order = np.lexsort(self.points.T)
        cells = np.argsort(order)[self.cells]
        if cells.shape[1] == 3:  # a turn keeps the orientation
            cells = np.take_along_axis(cells, (cells.argmin(axis=1)[:, None] + [0, 1, 2]) % 3, 1)
        rows = np.lexsort(cells.T)
        values = {name: value[order] for name, value in self.values.items()}
        return Patch(self.points[order], cells[rows], values, self.tags[rows])

    def normals(self) -> np.ndarray:
        """The unit normal at each point of a surface: the mean of its facets', by area."""
        areas = simplex.area_vectors(self.points, self.cells)
        normals = simplex.spread(self.cells, areas, len(self.points))
        return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), _TINY)

    def offset(self, distance: np.ndarray, axis: int | None = None) -> np.ndarray:
        """The points, moved outwards. Points on the axis of a profile stay on it."""
        normals = self.normals()
        if axis is not None:
            poles = self.points[:, 1 - axis] == 0
            normals[poles] = np.sign(normals[poles]) * np.eye(2)[axis]
        return self.points + distance[:, None] * normals

    def encloses(self, point: np.ndarray) -> bool:
        """Whether a closed surface winds round the point."""
        return winding(self.points[self.cells], point) > 0.5

    def loops(self) -> list[np.ndarray]:
        """The points of an outline in order, with the body on the left.

        A closed loop ends with its first point. A profile's outline is open at the axis.
        """
        successors: dict[int, list[int]] = {}
        for start, end in self.cells.tolist():
            successors.setdefault(start, []).append(end)
        loops = []
        for first in [*np.setdiff1d(*self.cells.T).tolist(), *successors]:
            loop = [first]
            while successors.get(loop[-1]):
                loop.append(successors[loop[-1]].pop())
            if len(loop) > 1:
                loops.append(np.array(loop))
        return loops

    def mirrored(self, axis: int) -> "Patch":
        """A profile together with its mirror image in the axis."""
        points = np.vstack([self.points, self.points * (2 * np.eye(2)[axis] - 1)])
        number = self._numbers_in_copies(2, axis)
        cells = np.vstack([number[0][self.cells], number[1][self.cells][:, ::-1]])
        values = {name: np.tile(value, 2) for name, value in self.values.items()}
        return Patch(points, cells, values)._without_unused()

    def revolved(self, axis: int, sectors: int = 96) -> "Patch":
        """The triangles that a profile's outline sweeps.

        With 96 sectors, a chord lies within 0.06% of the radius from its circle.
        """
        angles = np.linspace(0, 2 * np.pi, sectors, endpoint=False)[:, None]
        points = np.empty((sectors, len(self.points), 3))
        points[..., axis] = self.points[:, axis]
        points[..., 1 - axis] = self.points[:, 1 - axis] * np.cos(angles)
        points[..., 2] = self.points[:, 1 - axis] * np.sin(angles)
        here = self._numbers_in_copies(sectors, axis)
        (a, b), (c, d) = (
            ring[:, self.cells].reshape(-1, 2).T for ring in (here, np.roll(here, -1, 0))
        )
        cells = np.vstack([np.column_stack([a, b, c]), np.column_stack([b, d, c])])
        cells = cells[(cells != np.roll(cells, 1, axis=1)).all(axis=1)]
        values = {name: np.tile(value, sectors) for name, value in self.values.items()}
        return Patch(points.reshape(-1, 3), cells, values)._without_unused()

    def _numbers_in_copies(self, copies: int, axis: int) -> np.ndarray:
        """The number of each point in each copy. Copies share the points on the axis."""
        off_axis = self.points[:, 1 - axis] != 0
        return np.arange(len(off_axis)) + np.arange(copies)[:, None] * len(off_axis) * off_axis

    def _without_unused(self) -> "Patch":
        used, cells = np.unique(self.cells, return_inverse=True)
        values = {name: value[used] for name, value in self.values.items()}
        return Patch(self.points[used], cells.reshape(self.cells.shape), values)


def among(body: Body, simplices: np.ndarray) -> np.ndarray:
    """Whether each owned or ghost vertex is among these, on any rank. Collective."""
    flags = np.zeros(body.owned + body.index_map.num_ghosts)
    flags[simplices] = 1
    return combine(body.index_map, flags, "max") > 0


def sides_round(body: Body, cells: np.ndarray) -> np.ndarray:
    """The facets that bound the flagged cells, as (cell, local facet). Collective."""
    facets, index_map = body.entities(body.dim - 1), body.mesh.topology.index_map(body.dim - 1)
    own = np.bincount(facets[cells].ravel(), None, index_map.size_local + index_map.num_ghosts)
    return np.argwhere(cells[:, None] & (combine(index_map, own, "sum")[facets] == 1))


def gather_facets(
    body: Body, sides: np.ndarray, tags: np.ndarray | None = None, **values: np.ndarray
) -> Patch:
    """Gather (cell, local facet) pairs, with values on owned and ghost vertices. Collective."""
    tags = body.facet_tags[tuple(sides.T)] if tags is None else tags
    return _gather(body, body.facets(sides), tags, values)


def gather_cells(body: Body, **values: np.ndarray) -> Patch:
    """Gather all cells. The body must be known to be small. Collective."""
    return _gather(body, body.cells, body.cell_tags, values)


def _gather(
    body: Body, cells: np.ndarray, tags: np.ndarray, values: dict[str, np.ndarray]
) -> Patch:
    comm, numbers = body.comm, body.global_numbers()
    used = np.flatnonzero(np.bincount(cells.ravel()))
    kept, first = np.unique(gather(comm, numbers[used]), return_index=True)
    return Patch(
        gather(comm, body.points[used])[first],
        np.searchsorted(kept, gather(comm, numbers[cells])),
        {name: gather(comm, value[used])[first] for name, value in values.items()},
        gather(comm, tags),
    )
