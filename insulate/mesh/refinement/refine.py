"""Distributed refinement, which keeps tags and puts new vertices on the true geometry."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import dolfinx
import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body, distribute
from insulate.mesh.raw import left_by_halving
from insulate.mesh.refinement.cutting import OBLIQUE, Edges
from insulate.runtime import compat
from insulate.runtime.parallel import combine, count, shared_errors, total

OFF_GEOMETRY = (
    "The mesh is too coarse for a curved face: some new vertices could not be put on it without "
    "folding cells. The error estimate leaves that out; a smaller size may mend it."
)
_STRAIGHTENED = (
    "The curved cells were split into straight ones through the middles of their edges, and that "
    "polyhedron is taken as the body."
)
_LEAST_VOLUME = 0.05  # a cell with less than this share of its former volume counts as folded
_HALVINGS = 4  # how often a move that folds a cell is halved; a sixteenth is not worth keeping
# Weights of the three diagonals. Rounding must not decide between equal ones, or the mesh would
# depend on the number of ranks.
_TIE_BREAK = np.array([[1], [1.001], [1.002]])
_STRAIN = 1e-6  # far above round-off, and too small to affect the cells' quality


def _red_patterns(dim: int) -> tuple[np.ndarray, np.ndarray]:
    """The children of a cell, and the parent's facet under each of theirs (dim + 1 for none).

    Vertices are numbered as the cell's own, then its edges' midpoints. A tetrahedron has three
    patterns, one for each diagonal of its inner octahedron. The first is Bey's.
    """
    ends = [(i, i) for i in range(dim + 1)] + [(int(a), int(b)) for a, b in simplex.EDGES[dim]]
    if dim == 2:
        words, orders = "00 01 02,01 11 12,02 12 22,12 02 01", [(0, 1, 2)]
    else:
        words = (
            "00 01 02 03,01 11 12 13,02 12 22 23,03 13 23 33,"
            "01 02 03 13,01 02 12 13,02 03 13 23,02 12 13 23"
        )
        orders = [(0, 1, 2, 3), (0, 2, 1, 3), (0, 1, 3, 2)]  # type: ignore[list-item]
    children = np.array(
        [
            [
                [ends.index(tuple(sorted(order[int(i)] for i in pair))) for pair in child.split()]  # type: ignore[arg-type]
                for child in words.split(",")
            ]
            for order in orders
        ]
    )
    involves = np.array([[i in pair for i in range(dim + 1)] for pair in ends])
    return children, _parent_facets(involves[children])


def _parent_facets(involves: np.ndarray) -> np.ndarray:
    """The parent's facet under each child's. ``involves[..., v, j]``: vertex v is off facet j."""
    corners = involves.shape[-1]
    on_facet = ~involves[..., simplex.FACETS[corners - 1], :].any(axis=-2)
    return np.where(on_facet.any(axis=-1), on_facet.argmax(axis=-1), corners).astype(np.int8)


def _inherit(facet_tags: np.ndarray, parent_facets: np.ndarray) -> np.ndarray:
    return np.take_along_axis(np.pad(facet_tags, ((0, 0), (0, 1))), parent_facets, axis=1)


def refine(body: Body, values: np.ndarray | None = None) -> tuple[Body, np.ndarray]:
    """Halve every edge. Returns the new body, and the vertex ``values`` on it. Collective.

    Each cell is cut as a piece of a regular lattice, which gives the error the expansion in
    powers of the mesh size that extrapolation needs. DOLFINx's bisection does not.
    """
    comm, dim = body.comm, body.dim
    all_edges = Edges(body)
    edges, ends = all_edges.of_cells, all_edges.ends[: all_edges.owned]

    def extend(nodal: np.ndarray) -> np.ndarray:
        return np.concatenate([nodal[: body.owned], (nodal[ends[:, 0]] + nodal[ends[:, 1]]) / 2])

    points, numbers = body.points, all_edges.numbers(np.arange(len(all_edges.ends)))
    nodes = np.hstack([numbers[body.cells], numbers[len(points) + edges]])

    children, parent_facets = _red_patterns(dim)
    pattern = _shortest_diagonal(points, body.cells) if dim == 3 else np.zeros(len(nodes), int)
    width = children[0].size
    cells = np.take_along_axis(nodes, children.reshape(-1, width).astype(np.int8)[pattern], axis=1)
    facet_tags = _inherit(body.facet_tags, parent_facets.reshape(-1, width)[pattern])
    size, notes = body.traits.size, body.traits.notes
    fine_points = extend(points)
    if body.curved:
        quadratic = dolfinx.fem.functionspace(body.mesh, ("Lagrange", 2))
        dofs = np.zeros(len(all_edges.ends), dtype=np.int32)
        dofs[edges] = quadratic.dofmap.list[: len(edges), dim + 1 :]
        fine_points[body.owned :] = quadratic.tabulate_dof_coordinates()[dofs[: len(ends)], :dim]
        notes += (_STRAIGHTENED,)
    fine = distribute(
        comm,
        fine_points,
        cells.reshape(-1, dim + 1),
        replace(body.traits, size=size and size / 2, notes=notes),
        np.repeat(body.cell_tags, 2**dim),
        facet_tags.reshape(-1, dim + 1),
    )
    if body.curved:
        fine.traits = replace(
            fine.traits, straightened=left_by_halving(*map(_measures, (body, fine)))
        )
    is_new = np.arange(body.owned + len(ends)) >= body.owned
    _project(fine, fine.with_ghosts(fine.take(is_new.astype(float))) > 0)
    return fine, np.empty(0) if values is None else fine.take(extend(body.with_ghosts(values)))


class Halves:
    """This rank's cells with every edge halved, as plain arrays, which are quick to measure.

    The middles of the edges are on the geometry even where that folds a cell, which then has a
    negative volume. It is collective.
    """

    def __init__(self, body: Body) -> None:
        edges, dim = Edges(body), body.dim
        flat = np.vstack([body.points, body.points[edges.ends].mean(axis=1)])
        self._nodes = np.hstack([body.cells, len(body.points) + edges.of_cells])
        sides = np.argwhere(body.facet_tags)
        on_sides, middles = edges.of_sides(sides), flat[len(body.points) :]
        shift = _moves(body, edges.index_map, middles, sides, on_sides, body.weight(middles) > 0)
        self.points = np.vstack([body.points, middles + shift])
        children, under = (patterns[0] for patterns in _red_patterns(dim))
        self._facets = np.array(
            [children[:, simplex.FACETS[dim]][under == side] for side in range(dim + 1)]
        )
        self.cells = self._nodes[:, children].reshape(-1, dim + 1)
        """The children of each cell, in consecutive rows."""
        self.volumes = simplex.signed_volumes(self.points, self.cells)
        self.volumes *= np.sign(simplex.signed_volumes(flat, self.cells))

    def facets(self, sides: np.ndarray) -> np.ndarray:
        """The children of facets that are given as (cell, local facet), in consecutive rows."""
        children = self._nodes[sides[:, :1, None], self._facets[sides[:, 1]]]
        return children.reshape(-1, self._facets.shape[2])


def _measures(body: Body) -> tuple[float, float]:
    """The volume and the surface of the straight cells between the vertices. Collective."""
    return body.volume, float(total(body.comm, body.facet_shares(body.surface_sides).sum()))


def _shortest_diagonal(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The pattern with the shortest inner edge; Bey's unless another is clearly shorter."""
    x0, x1, x2, x3 = (points[column] for column in cells.T)
    diagonals = [x0 + x2 - x1 - x3, x0 + x1 - x2 - x3, x0 + x3 - x1 - x2]
    lengths = np.linalg.norm(diagonals, axis=2)
    return np.argmin(lengths * _TIE_BREAK, axis=0)


@contextmanager
def _without_ties(body: Body) -> Iterator[None]:
    """Strain a solid a little for a while, so that each face has one longest edge.

    DOLFINx chooses between equal ones by the vertices' global numbers, which depend on the number
    of ranks. In the plane it does not.
    """
    nodes, direction = body.mesh.geometry.x, OBLIQUE / np.linalg.norm(OBLIQUE)
    unstrained = nodes.copy()
    try:
        if body.dim == 3:
            nodes += _STRAIN * np.outer((nodes * direction).sum(axis=1), direction)
        yield
    finally:
        nodes[:] = unstrained


def bisect(body: Body, marked: np.ndarray, values: np.ndarray) -> tuple[Body, np.ndarray]:
    """Refine the marked cells, and neighbours as conformity needs. Collective."""
    with _without_ties(body):
        mesh, parents = compat.bisect(body.mesh, np.unique(body.entities(1)[marked]))
        corners = body.points[body.cells[parents]]
    fine = Body(mesh, replace(body.traits, size=None))
    barycentric = corners_in(corners, fine, 2)
    unstrained = fine.points
    unstrained[fine.cells] = barycentric @ body.points[body.cells[parents]]
    fine.move_to(unstrained)
    fine.cell_tags = body.cell_tags[parents]
    fine.facet_tags = _inherit(body.facet_tags[parents], _parent_facets(barycentric > 0))
    carried, is_new = np.zeros((2, len(fine.points)))
    at_corners = body.with_ghosts(values)[body.cells[parents]]
    carried[fine.cells] = np.einsum("cvj,cj->cv", barycentric, at_corners)
    is_new[fine.cells] = barycentric.max(axis=2) < 1
    _project(fine, is_new > 0)
    return fine, carried[: fine.owned]


def corners_in(parents: np.ndarray, fine: Body, divisions: int) -> np.ndarray:
    """The barycentric coordinates of each cell's corners, among those of its parent."""
    offsets = fine.points[fine.cells] - parents[:, :1]
    local = offsets @ np.linalg.inv(parents[:, 1:] - parents[:, :1])
    return np.round(divisions * np.dstack([1 - local.sum(axis=2), local])) / divisions + 0.0


def onto_geometry(body: Body, chosen: np.ndarray) -> np.ndarray:
    """The move that puts each chosen vertex of a tagged facet on the geometry. Collective."""
    sides = np.argwhere(body.facet_tags)
    chosen = chosen & ~body.on_axis()
    return _moves(body, body.index_map, body.points, sides, body.facets(sides), chosen)


def _moves(
    body: Body,
    index_map: Any,
    points: np.ndarray,
    sides: np.ndarray,
    on_sides: np.ndarray,
    chosen: np.ndarray,
) -> np.ndarray:
    """As `onto_geometry`, for any points. ``on_sides`` has a row of them for each tagged facet."""
    assert body.traits.projection is not None
    tags = body.facet_tags[tuple(sides.T)].astype(float)
    extremes = np.full((len(points), 2), -np.inf)
    for column in on_sides.T:
        np.maximum.at(extremes, column, np.column_stack([-tags, tags]))
    extremes = combine(index_map, extremes, "max")
    moving = np.flatnonzero((chosen & np.isfinite(extremes[:, 1]))[: index_map.size_local])
    shift = np.zeros_like(points)
    with shared_errors(body.comm):
        if len(moving):
            pairs = np.abs(extremes[moving]).astype(np.int32)
            shift[moving] = body.traits.projection(points[moving], pairs) - points[moving]
    return combine(index_map, shift, "sum")


def _project(body: Body, is_new: np.ndarray) -> None:
    """Move the new vertices of tagged facets onto the geometry, as far as no cell folds."""
    if body.traits.projection is None or move_unfolded(body, onto_geometry(body, is_new)):
        return
    if OFF_GEOMETRY not in body.traits.notes:
        body.traits = replace(body.traits, notes=(*body.traits.notes, OFF_GEOMETRY))


def move_unfolded(body: Body, shift: np.ndarray) -> bool:
    """Move the vertices as far as no cell folds. Returns whether that was all the way."""
    points = body.points
    cells = body.cells[shift.any(axis=1)[body.cells].any(axis=1)]
    before = simplex.signed_volumes(points, cells)
    for attempt in itertools.count():
        folded = simplex.signed_volumes(points + shift, cells) / before < _LEAST_VOLUME
        if not count(body.comm, folded):
            break
        in_folded = simplex.spread(cells[folded], np.ones(folded.sum()), len(points))
        shift[combine(body.index_map, in_folded, "sum") > 0] *= 0.5 if attempt < _HALVINGS else 0
    body.move_to(points + shift)
    return attempt == 0
