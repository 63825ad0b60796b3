"""Matrices on curved cells, as products of dense tables.

A cell's matrix is linear in its geometry at the quadrature points, so one matrix product gives
those of all cells. That is several times as fast as a compiled form, and needs no compiler.
"""

from collections.abc import Callable
from functools import cache

from petsc4py import PETSc

import numpy as np

from insulate.fem.petsc import require_indices, symmetric
from insulate.mesh.curved.body import CurvedBody, adjugate_of
from insulate.mesh.curved.element import Element, element
from insulate.model.variation import Variation
from insulate.runtime.parallel import combine


@cache
def _mass_table(own: Element) -> np.ndarray:
    values = own.rule[1][:, own.used]
    return (values[:, :, None] * values[:, None]).reshape(len(values), -1)


@cache
def _stiffness_table(own: Element) -> np.ndarray:
    """Tabulate the products of basis gradients that make a cell's stiffness matrix.

    There is a row for each entry of the metric's upper triangle at each quadrature point.
    """
    gradients, rows = own.rule[2][..., own.used], []
    for a, b in zip(*np.triu_indices(own.dim), strict=True):
        product = gradients[a][:, :, None] * gradients[b][:, None]
        rows.append(product if a == b else product + product.transpose(0, 2, 1))
    return np.concatenate(rows).reshape(-1, len(own.used) ** 2)


def _at_rule(body: CurvedBody, variation: Variation | None) -> np.ndarray:
    """A variation at the quadrature points of each cell, or 1 if there is none. Collective."""
    if variation is None:
        return np.ones((len(body.cells), 1))
    points = np.empty((*body.measures.shape, body.dim))
    for own, cells in body.blocks():
        points[cells] = own.rule[1] @ body.points[body.cells[cells]]
    return variation.at(points)


class CurvedAssembler:
    """Assembles matrices that share one sparsity pattern. Collective."""

    def __init__(self, body: CurvedBody) -> None:
        self._body, self._blocks = body, list(body.blocks())
        # The nodes of one vertex, edge or face are consecutive, and have the same neighbours. So
        # the pattern is found among those entities, which are far fewer.
        size, leaders = len(body.points), body.leaders
        slots = element(body.dim, body.degree).leaders
        lengths = np.bincount(leaders, minlength=size)
        entities = leaders[body.cells[:, slots]].astype(np.int64)
        pairs, of_cells = np.unique(
            entities[:, :, None] * size + entities[:, None], return_inverse=True
        )
        row, column = np.divmod(pairs, size)
        widths = np.bincount(row, lengths[column], size).astype(np.int64)
        offsets = np.cumsum(lengths[column]) - lengths[column] - (np.cumsum(widths) - widths)[row]
        self._rows = np.append(0, np.cumsum(widths[leaders]))
        require_indices(body.comm, body.num_nodes, int(self._rows[-1]))
        self._rows = self._rows.astype(PETSc.IntType)
        # Find where each of a cell's entities starts in the rows of each other one, less the number
        # of its first node.
        of_cells = of_cells.reshape(-1, len(slots), len(slots))
        of_cells = (offsets - column).astype(PETSc.IntType)[of_cells]

        self._places, self._columns = [], np.empty(self._rows[-1], dtype=PETSc.IntType)
        numbers = body.global_numbers().astype(PETSc.IntType)
        for own, cells in self._blocks:
            nodes = body.cells[cells][:, own.used]
            entity = np.searchsorted(slots, own.used, side="right") - 1
            places = (of_cells[cells].take(entity, axis=2) + nodes[:, None]).take(entity, axis=1)
            places += self._rows[nodes][:, :, None]
            self._columns[places] = numbers[nodes][:, None]
            self._places.append(places.ravel())

    def stiffness(self, conductivity: np.ndarray, variation: Variation | None = None) -> PETSc.Mat:
        """Assemble the stiffness matrix, given the conductivity of each owned cell."""
        body, factors = self._body, _at_rule(self._body, variation)

        def local(own: Element, cells: np.ndarray) -> np.ndarray:
            adjugate, determinant = adjugate_of(body.tangents(own, cells))
            scale = conductivity[cells, None] * body.measures[cells] / determinant**2
            if factors.ndim == 2:
                scale, fluxes = scale * factors[cells], adjugate
            else:
                fluxes = np.einsum("cqxy,Xycq->Xxcq", factors[cells], adjugate)
            pairs = zip(*np.triu_indices(body.dim), strict=True)
            metric = [np.einsum("xcq,xcq->cq", adjugate[a], fluxes[b]) * scale for a, b in pairs]
            return np.hstack(metric) @ _stiffness_table(own)

        return self._matrix(local)

    def mass(self, capacity: np.ndarray, variation: Variation | None = None) -> PETSc.Mat:
        """Assemble the mass matrix, given the heat capacity of each owned cell."""
        measures = capacity[:, None] * _at_rule(self._body, variation) * self._body.measures
        return self._matrix(lambda own, cells: measures[cells] @ _mass_table(own))

    def _matrix(self, local: Callable[[Element, np.ndarray], np.ndarray]) -> PETSc.Mat:
        body, values = self._body, np.zeros(len(self._columns))
        for (own, cells), places in zip(self._blocks, self._places, strict=True):
            np.add.at(values, places, local(own, cells).ravel())
        rows, end = self._rows[: body.owned + 1], self._rows[body.owned]
        size = (body.owned, body.num_nodes)
        entries = rows, self._columns[:end], values[:end]
        result = PETSc.Mat().createAIJ((size, size), csr=entries, comm=body.comm)
        if body.comm.size > 1:  # add the rows of the ghosts
            others = PETSc.Mat().createAIJ((size, size), comm=body.comm)
            others.setValuesIJV(
                self._rows[body.owned :] - end,
                self._columns[end:],
                values[end:],
                addv=PETSc.InsertMode.ADD,
                rowmap=body.index_map.ghosts.astype(PETSc.IntType),
            )
            others.assemble()
            result.axpy(1.0, others, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
            others.destroy()
        return symmetric(result)


def load(body: CurvedBody, by_cell: np.ndarray, density: Variation | None = None) -> np.ndarray:
    """The integral of each basis function, times a coefficient and any variation. Collective."""
    sums, factors = np.zeros(len(body.points)), by_cell[:, None] * _at_rule(body, density)
    for own, cells in body.blocks():
        nodes, basis = body.cells[cells], own.rule[1]
        weights = factors[cells] * body.measures[cells]
        np.add.at(sums, nodes.ravel(), (weights @ basis).ravel())
    return combine(body.index_map, sums, "sum")[: body.owned]


def from_linear(body: CurvedBody) -> PETSc.Mat:
    """The interpolation from the owned vertices to the owned nodes. Collective."""
    linear, corners = body.linear, body.dim + 1
    rows = np.zeros((len(body.points), 2 * corners))
    numbers = linear.global_numbers()[linear.cells]
    for own, cells in body.blocks():
        nodes = body.cells[cells][:, own.used]
        rows[nodes, :corners], rows[nodes, corners:] = numbers[cells, None], own.nodes[own.used]
    # In rising order, and without the corners that do not count, all cells give a node one row.
    rows[:, :corners][rows[:, corners:] == 0] = -1
    order = rows[:, :corners].argsort(axis=1)
    rows = np.take_along_axis(rows, np.hstack([order, corners + order]), axis=1)
    rows = body.from_any_rank(rows, body.cells)[: body.owned]
    kept = rows[:, corners:] > 0
    entries = (
        np.append(0, np.cumsum(kept.sum(axis=1))).astype(PETSc.IntType),
        rows[:, :corners][kept].astype(PETSc.IntType),
        rows[:, corners:][kept],
    )
    sizes = (body.owned, body.num_nodes), (linear.owned, linear.num_vertices)
    return PETSc.Mat().createAIJ(sizes, csr=entries, comm=body.comm)
