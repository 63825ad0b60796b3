"""Lagrange elements of any degree on a body's cells, which a displacement may curve."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from petsc4py import PETSc

import basix.ufl
import dolfinx
import numpy as np
import ufl

from insulate.mesh.body import Body
from insulate.runtime.parallel import combine

_SHARED = "mesh traits comm dim num_vertices num_cells cell_tags facet_tags boundary surface_sides"


@dataclass(frozen=True)
class Weighted:
    """A UFL measure with a density. It is used as one: ``integrand * dx``."""

    density: Any
    measure: ufl.Measure

    def __rmul__(self, integrand: Any) -> ufl.Form:
        return integrand * self.density * self.measure


class LagrangeBody(Body):
    """A ``linear`` body whose nodes take the place of its vertices, so that solvers serve both.

    A quadratic ``displacement`` moves each point x to x + d(x). `grad`, `dx` and `ds` belong to the
    displaced body, and ``points`` to the straight one. All of it is collective.
    """

    def __init__(
        self, linear: Body, degree: int, displacement: dolfinx.fem.Function | None = None
    ) -> None:
        for name in _SHARED.split():
            setattr(self, name, getattr(linear, name))
        self._linear, self.degree, self.displacement = linear, degree, displacement
        self._element = basix.ufl.element(
            "Lagrange", self.mesh.basix_cell(), degree, basix.LagrangeVariant.equispaced
        )
        self.space = dolfinx.fem.functionspace(self.mesh, self._element)
        self.index_map = self.space.dofmap.index_map
        self.owned, self.num_nodes = self.index_map.size_local, self.index_map.size_global
        self.cells = self.space.dofmap.list[: len(linear.cells)]
        self._nodes = np.arange(self.owned + self.index_map.num_ghosts)
        local = self._element.basix_element.points
        self.barycentric = np.column_stack([1 - local.sum(axis=1), local]).round(14)
        """The place of each node of a cell, among the cell's corners."""

    @property
    def linear(self) -> Body:
        return self._linear

    @cached_property
    def points(self) -> np.ndarray:
        return self.from_vertices(self._linear.points)

    @cached_property
    def vector_space(self) -> dolfinx.fem.FunctionSpace:
        """The space of vectors at the same nodes."""
        element = basix.ufl.blocked_element(self._element, (self.dim,))
        return dolfinx.fem.functionspace(self.mesh, element)

    def cell_volumes(self) -> np.ndarray:
        """The volumes of the straight cells."""
        return self._linear.cell_volumes()

    def facets(self, sides: np.ndarray) -> np.ndarray:
        """The nodes of facets that are given as (cell, local facet)."""
        slots = np.array(self._element.entity_closure_dofs[self.dim - 1])
        return self.cells[sides[:, :1], slots[sides[:, 1]]]

    def facet_shares(self, sides: np.ndarray) -> np.ndarray:
        """Equal parts of each facet's area. They share out heat, and are no quadrature rule."""
        areas, nodes = self._linear.facet_shares(sides).sum(axis=1), self.facets(sides).shape[1]
        return np.outer(areas, np.full(nodes, 1 / nodes))

    @cached_property
    def vertex_nodes(self) -> np.ndarray:
        """The node at each owned vertex."""
        found = np.zeros(len(self._linear.points), dtype=int)
        found[self._linear.cells] = self.cells[:, : self.dim + 1]
        return found[: self._linear.owned]

    def from_vertices(self, values: np.ndarray) -> np.ndarray:
        """A linear function at all nodes, from its values at all vertices."""
        found = np.zeros((len(self._nodes), *values.shape[1:]))
        at_nodes = np.tensordot(values[self._linear.cells], self.barycentric, (1, 1))
        found[self.cells] = np.moveaxis(at_nodes, -1, 1)
        return found

    def interpolated(self, other: "LagrangeBody", values: np.ndarray) -> np.ndarray:
        """A function at the owned nodes, from those of another degree on the same cells."""
        found = np.zeros(len(self._nodes))
        found[self.cells] = other.with_ghosts(values)[other.cells] @ other.basis(self.barycentric).T
        return found[: self.owned]

    def basis(self, barycentric: np.ndarray) -> np.ndarray:
        """A cell's basis functions at these places, in an array of shape (places, nodes)."""
        return self._tabulated(barycentric)[0]

    def jacobians(self, corners: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
        """The determinants at these places, of cells whose nodes lie at the ``corners``."""
        tangents = np.tensordot(corners - corners[:, :1], self._tabulated(barycentric)[1:], (1, 2))
        a, b, *rest = np.moveaxis(tangents, (2, 1), (0, -1))
        if rest:
            return np.sum(np.cross(a, b) * rest[0], axis=-1)
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]

    def _tabulated(self, barycentric: np.ndarray) -> np.ndarray:
        return self._element.tabulate(1, np.ascontiguousarray(barycentric[:, 1:]))

    def summed(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """At each owned node, the sum of the values that any rank gives for it."""
        own = np.bincount(nodes.ravel(), values.ravel(), len(self._nodes))
        return combine(self.index_map, own, "sum")[: self.owned]

    def from_linear(self) -> PETSc.Mat:
        """The matrix that interpolates from the owned vertices to the owned nodes."""
        linear = self._linear
        where = np.zeros(len(self._nodes), dtype=int)
        where[self.cells] = np.arange(self.cells.size).reshape(self.cells.shape)
        cells, slots = np.divmod(where[: self.owned], self.cells.shape[1])
        columns, weights = linear.global_numbers()[linear.cells[cells]], self.barycentric[slots]
        order = columns.argsort(axis=1)
        columns, weights = (np.take_along_axis(each, order, axis=1) for each in (columns, weights))
        kept = weights > 0
        starts = np.append(0, np.cumsum(kept.sum(axis=1)))
        entries = starts.astype(PETSc.IntType), columns[kept].astype(PETSc.IntType), weights[kept]
        sizes = (self.owned, self.num_nodes), (linear.owned, linear.num_vertices)
        return PETSc.Mat().createAIJ(sizes, csr=entries, comm=self.comm)

    def constant(self, value: Any) -> dolfinx.fem.Constant:
        """A number of a form, whose change compiles nothing."""
        return dolfinx.fem.Constant(self.mesh, np.array(value, dtype=float))

    def grad(self, u: Any) -> Any:
        if self.displacement is None:
            return ufl.grad(u)
        return ufl.dot(ufl.grad(u), ufl.inv(self._deformation))

    def dx(self, cells: np.ndarray, order: int) -> Weighted:
        """The measure of the cells that are flagged, with a quadrature rule of this order."""
        return self._measure("dx", np.flatnonzero(cells), order, 1)

    def ds(self, sides: np.ndarray, order: int) -> Weighted:
        """The measure of the facets that are given as (cell, local facet)."""
        stretch = 1
        if self.displacement is not None:  # by Nanson's formula
            normal = ufl.dot(ufl.FacetNormal(self.mesh), ufl.inv(self._deformation))
            stretch = ufl.sqrt(ufl.dot(normal, normal))
        return self._measure("ds", sides, order, stretch)

    @cached_property
    def _deformation(self) -> Any:
        return ufl.Identity(self.dim) + ufl.grad(self.displacement)

    def _measure(self, kind: str, entities: np.ndarray, order: int, density: Any) -> Weighted:
        x = ufl.SpatialCoordinate(self.mesh)
        if self.displacement is not None:
            x, density = x + self.displacement, density * ufl.det(self._deformation)
        if self.dim == 2:  # one form serves for a planar body and for both kinds of profile
            at_origin, *elsewhere = self.weight(np.vstack([np.zeros(2), np.eye(2)]))
            slope = self.constant(np.array(elsewhere) - at_origin)
            density, order = density * (self.constant(at_origin) + ufl.dot(slope, x)), order + 1
        data = [(0, entities.astype(np.int32).ravel())]
        options = {"quadrature_degree": order}
        return Weighted(density, ufl.Measure(kind, self.mesh, 0, options, subdomain_data=data))
