"""A body with curved cells of higher degree, whose nodes take the place of its vertices."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from insulate.errors import InsulateError
from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.curved.element import Element, Piecewise, element, richest
from insulate.mesh.refinement.refine import onto_geometry
from insulate.runtime.parallel import Comm, combine

_BLOCK = 2_000  # cells at a time, which keeps each temporary array to about 20 MB
# A node on the axis of revolution has no weight, yet needs a layer. It gets this share of the mean
# density of its facet.
_LEAST_DENSITY = 1e-9


def adjugate_of(tangents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The adjugates of the Jacobians from `CurvedBody.tangents`, and their determinants."""
    adjugate, dim = np.empty_like(tangents), len(tangents)
    for i, j in np.ndindex(dim, dim):
        if dim == 2:
            adjugate[i, j] = (-1) ** (i + j) * tangents[1 - i, 1 - j]
        else:
            a, b = tangents[i - 2], tangents[i - 1]
            adjugate[i, j] = a[j - 2] * b[j - 1] - a[j - 1] * b[j - 2]
    return adjugate, (adjugate[0] * tangents[0]).sum(axis=0)


class NotCurvable(InsulateError):
    """The body cannot have curved cells, so linear ones have to serve. The message says why."""


@dataclass(frozen=True)
class NodeMap:
    """The nodes' counterpart of DOLFINx's index map: owned nodes come first, and then ghosts."""

    comm: Comm
    size_local: int
    size_global: int
    first: int
    ghosts: np.ndarray

    @property
    def num_ghosts(self) -> int:
        return len(self.ghosts)

    def local_to_global(self, nodes: np.ndarray) -> np.ndarray:
        return np.append(self.first + np.arange(self.size_local), self.ghosts)[nodes]


class CurvedBody(Body):
    """Isoparametric cells on those of a ``linear`` body, with their nodes on its true geometry.

    Whatever a body has for each vertex, this has for each node, so that solvers serve both. A row
    of ``cells`` holds the slots of an `Element`, and an unused slot repeats the first vertex. The
    owned vertices are the first nodes. All of it is collective.

    Once it is refined, its linear cells are parts of the first ones, and are off the geometry.
    """

    def __init__(
        self,
        linear: Body,
        degree: int,
        shape: Piecewise | None = None,
        vertices: np.ndarray | None = None,
    ) -> None:
        """Take the cells' coordinates from ``shape``, if there is one.

        Otherwise straight cells are bent, between the linear body's vertices or these.
        """
        self.mesh, self.space, self.comm = linear.mesh, linear.space, linear.comm
        self.traits, self.dim, self.boundary = linear.traits, linear.dim, linear.boundary
        self.num_cells, self.num_vertices = linear.num_cells, linear.num_vertices
        self.cell_tags, self.facet_tags = linear.cell_tags, linear.facet_tags
        self._linear, self.degree, self.surface_sides = linear, degree, linear.surface_sides
        # Faces inside may be curved too, or bear a heating pad, if they are tagged.
        self._rich = linear.facet_tags != 0
        self._rich[tuple(linear.boundary.T)] = True
        self._number()
        corners = linear.points if vertices is None else vertices
        self._points = self.interpolate(shape) if shape else self.from_vertices(corners)
        if self.traits.projection is not None and not shape:
            for dim in range(1, self.dim):
                self._bend(simplex.EDGES[self.dim] if dim == 1 else simplex.FACETS[3])

    def _number(self) -> None:
        """Number the nodes by entity, and within one by the global numbers of its corners."""
        linear, dim, comm = self._linear, self.dim, self.comm
        plain, topology = element(dim, self.degree), self.mesh.topology
        of_cells = [linear.cells, *(linear.entities(each) for each in range(1, dim))]
        maps = [linear.index_map, *(topology.index_map(each) for each in range(1, dim))]
        sizes = [np.ones(each.size_local + each.num_ghosts, dtype=int) for each in maps]
        sizes[1] *= plain.per_edge
        self._kinds = np.zeros(len(linear.cells), dtype=int)
        if dim == 3:
            votes = np.bincount(of_cells[2][self._rich], minlength=len(sizes[2]))
            is_rich = combine(maps[2], votes, "max") > 0
            sizes[2] = np.where(is_rich, *plain.per_face[::-1])
            self._kinds = is_rich[of_cells[2]] @ (1 << np.arange(4))
        mine = [size[: each.size_local] for size, each in zip(sizes, maps, strict=True)]
        starts = np.cumsum([0, *(each.sum() for each in mine), plain.per_cell * len(linear.cells)])
        self.owned = ends = int(starts[-1])
        first, self.num_nodes = comm.exscan(ends) or 0, comm.allreduce(ends)

        ghosts, firsts = [], []
        for size, own, index_map, start in zip(sizes, mine, maps, starts, strict=False):
            local, others = np.zeros(len(size), dtype=int), size[len(own) :]
            local[: len(own)] = start + np.cumsum(own) - own
            numbers = combine(index_map, (first + local) * (np.arange(len(size)) < len(own)), "sum")
            offsets = np.cumsum(others) - others
            ghosts.append(
                np.repeat(numbers[len(own) :] - offsets, others) + np.arange(others.sum())
            )
            local[len(own) :], ends = ends + offsets, ends + others.sum()
            firsts.append(local)
        all_ghosts = np.concatenate(ghosts).astype(np.int64)
        self.index_map = NodeMap(comm, self.owned, self.num_nodes, first, all_ghosts)
        self._nodes = np.arange(ends)
        is_leader = np.zeros(ends, dtype=bool)
        for local, size in zip(firsts, sizes, strict=True):
            is_leader[local[size > 0]] = True
        is_leader[starts[-2] : starts[-1] : plain.per_cell or 1] = True
        self.leaders = np.maximum.accumulate(self._nodes * is_leader)
        """The first node of the vertex, edge, face or cell that each node belongs to."""

        order, steps = linear.global_numbers()[linear.cells], np.arange(plain.per_edge)
        columns = [firsts[0][linear.cells]]
        for edge, (a, b) in zip(of_cells[1].T, simplex.EDGES[dim], strict=True):
            is_forward = order[:, [a]] < order[:, [b]]
            columns.append(firsts[1][edge, None] + np.where(is_forward, steps, steps[::-1]))
        if dim == 3:
            turn, corner = np.divmod(np.arange(plain.per_face[1]), 3)
            for face, corners in zip(of_cells[2].T, simplex.FACETS[3], strict=True):
                size, ranks = sizes[2][face, None], order[:, corners].argsort().argsort()
                nodes = firsts[2][face, None] + (3 * turn + ranks[:, corner]) * (size > 1)
                columns.append(np.where(3 * turn + corner < size, nodes, columns[0][:, :1]))
        inside = np.arange(starts[-2], starts[-1]).reshape(len(order), plain.per_cell)
        self.cells = np.hstack([*columns, inside]).astype(np.int32)

    def _bend(self, entities: np.ndarray) -> None:
        """Move the nodes inside tagged edges, or faces, onto the geometry. The others follow."""
        inside = np.zeros(len(self._nodes), dtype=bool)
        for own, cells in self.blocks():
            for corners in entities:
                inside[self.cells[cells][:, own.slots_inside(corners)]] = True
        shift = onto_geometry(self, combine(self.index_map, inside, "max") > 0)
        moves, is_bent = np.zeros_like(shift), shift.any(axis=1)[self.cells].any(axis=1)
        for own, cells in self.blocks(is_bent):
            nodes, sums = self.cells[cells], 0.0
            for corners in entities:
                if (given := shift[nodes[:, own.slots_inside(corners)]]).any():
                    sums = sums + own.extension(*corners.tolist()) @ given
            moves[nodes[:, own.used]] = np.broadcast_to(sums, (*nodes.shape, self.dim))[:, own.used]
        self._points = self._points + self.from_any_rank(moves, self.cells[is_bent])

    def blocks(self, chosen: np.ndarray | bool = True) -> Iterator[tuple[Element, np.ndarray]]:
        """The owned cells, or the chosen ones, in blocks of one element."""
        for kind in np.unique(self._kinds).tolist():
            cells = np.flatnonzero((self._kinds == kind) & chosen)
            for start in range(0, len(cells), _BLOCK):
                yield element(self.dim, self.degree, kind), cells[start : start + _BLOCK]

    @property
    def linear(self) -> Body:
        return self._linear

    @property
    def points(self) -> np.ndarray:
        return self._points

    def on_axis(self) -> np.ndarray:
        """Whether each node is on the axis: a vertex that is, or a node between two such."""
        if self.traits.axis is None:
            return super().on_axis()
        return self.from_vertices(1.0 * ~self._linear.on_axis()) == 0

    def from_vertices(self, values: np.ndarray) -> np.ndarray:
        """A linear function at all nodes, from its values at all vertices."""
        found = np.zeros((len(self._nodes), *values.shape[1:]))
        for own, cells in self.blocks():
            at_nodes = np.tensordot(values[self._linear.cells[cells]], own.nodes[own.used], (1, 1))
            found[self.cells[cells][:, own.used]] = np.moveaxis(at_nodes, -1, 1)
        return self.from_any_rank(found, self.cells)

    def piecewise(self, columns: np.ndarray) -> Piecewise:
        """The cellwise polynomials with these values at all nodes, of shape (nodes, functions)."""
        rich = richest(self.dim, self.degree)
        values = np.empty((len(self.cells), columns.shape[1], len(rich.nodes)))
        for own, cells in self.blocks():
            values[cells] = np.tensordot(columns[self.cells[cells]], own.values(rich.nodes), (1, 1))
        return Piecewise(rich, values)

    def interpolate(self, functions: Piecewise) -> np.ndarray:
        """The values at all nodes of cellwise polynomials of any degree. It undoes `piecewise`."""
        found = np.zeros((len(self._nodes), functions.values.shape[1]))
        for own, cells in self.blocks():
            at_nodes = functions.at(own.nodes[own.used], cells)
            found[self.cells[cells][:, own.used]] = at_nodes.transpose(0, 2, 1)
        return self.from_any_rank(found, self.cells)

    def settle(self) -> None:
        """Put nodes that are nearly on the geometry onto it. The linear cells stay as they are."""
        if self.traits.projection is not None:
            self._points += onto_geometry(self, np.ones(len(self._nodes), dtype=bool))

    def function(self, values: np.ndarray, name: str) -> Any:
        """A stand-in for a function, with only ``x.array``. Results use the `linear` cells."""
        return SimpleNamespace(name=name, x=SimpleNamespace(array=self.with_ghosts(values)))

    def tangents(self, own: Element, cells: np.ndarray) -> np.ndarray:
        """dx/dX at the points of the element's rule: shape (X, x, cells, points)."""
        corners = self._points[self.cells[cells]]
        corners = np.ascontiguousarray(np.moveaxis(corners - corners[:, :1], 2, 0))
        return corners @ own.rule[2].transpose(0, 2, 1)[:, None]

    @cached_property
    def _determinants(self) -> np.ndarray:
        found = np.empty((len(self.cells), len(element(self.dim, self.degree).rule[0])))
        for own, cells in self.blocks():
            found[cells] = adjugate_of(self.tangents(own, cells))[1]
        return found

    @cached_property
    def measures(self) -> np.ndarray:
        """The volume that each point of each cell's rule stands for."""
        found, weight = np.abs(self._determinants), self.weight(self._points)
        for own, cells in self.blocks():
            found[cells] *= own.rule[0] * (weight[self.cells[cells]] @ own.rule[1].T)
        return found

    def straight_jacobians(self) -> np.ndarray:
        """The determinant of each linear cell."""
        return math.factorial(self.dim) * simplex.signed_volumes(
            self._linear.points, self._linear.cells
        )

    def least_jacobians(self) -> np.ndarray:
        """The least determinant in each curved cell, over the determinant of its linear cell."""
        return (self._determinants / self.straight_jacobians()[:, None]).min(axis=1, initial=np.inf)

    def bend_edges(self, bends: np.ndarray) -> None:
        """Move the middle of each cell's edges by these vectors, on which neighbours agree."""
        moves = np.zeros_like(self._points)
        for own, cells in self.blocks():
            moves[self.cells[cells][:, own.used]] = own.edge_bubbles[0][own.used] @ bends[cells]
        self._points = self._points + self.from_any_rank(moves, self.cells)
        for name in ("_determinants", "measures"):
            self.__dict__.pop(name, None)

    def cell_volumes(self) -> np.ndarray:
        return self.measures.sum(axis=1)

    def facets(self, sides: np.ndarray) -> np.ndarray:
        """The nodes of facets that are on the surface, or tagged."""
        rich = richest(self.dim, self.degree)
        slots = np.array([rich.facet_rule(facet)[0] for facet in range(self.dim + 1)])
        return self.cells[sides[:, :1], slots[sides[:, 1]]]

    def facet_shares(self, sides: np.ndarray) -> np.ndarray:
        """The weights of the quadrature rule at the nodes of these facets."""
        rich, nodes = richest(self.dim, self.degree), self.facets(sides)
        shares, weight = np.empty(nodes.shape), self.weight(self._points)
        for facet in range(self.dim + 1):
            slots, weights, derivatives = rich.facet_rule(facet)
            points = self._points[own := nodes[rows := sides[:, 1] == facet]]
            tangents = derivatives[:, None][..., slots] @ (points - points[:, :1])
            normals = np.cross(*tangents) if self.dim == 3 else tangents[0]
            density = np.linalg.norm(normals, axis=2) * weight[own]
            floor = _LEAST_DENSITY * density.mean(axis=1, keepdims=True)
            shares[rows] = weights * np.maximum(density, floor)
        return shares
