"""The heat that a body stores, lumped at its nodes, as a function of their temperatures.

Each node has a share of the cells round it. So its heat is a rising, piecewise linear function of
its own temperature, which can be inverted exactly. Unlike a full mass matrix, that does not ring at
a melting front or at a jump of the first temperature. All of it is collective.
"""

from functools import cache
from itertools import pairwise

import basix
import dolfinx
import numpy as np
import ufl
from scipy.integrate import cumulative_trapezoid

from insulate.fem import petsc
from insulate.fem.isothermal import IsothermalRegion
from insulate.fem.lagrange import LagrangeBody
from insulate.model.conditions.cooling import Storage
from insulate.model.problem import Problem
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import total

_PIECES = 6  # between two rows of a table, where the heat is a parabola


@cache
def _shares(dim: int, degree: int) -> np.ndarray:
    """Each node's share of a cell: by the mass matrix's rows, or its diagonal if one sums to 0."""
    kind = basix.CellType.triangle if dim == 2 else basix.CellType.tetrahedron
    element = basix.create_element(
        basix.ElementFamily.P, kind, degree, basix.LagrangeVariant.equispaced
    )
    points, weights = basix.make_quadrature(kind, 2 * degree)
    basis = element.tabulate(0, points)[0, :, :, 0]
    shares = weights @ basis if np.all(weights @ basis > 1e-9) else weights @ basis**2
    return shares / shares.sum()


class Enthalpy:
    """Arrays are by owned node. A node that stores no heat keeps the temperature it is given."""

    def __init__(self, problem: Problem, regions: list[IsothermalRegion]) -> None:
        """The nodes of each of the isothermal ``regions`` share their heat evenly."""
        assert isinstance(problem.body, LagrangeBody)
        self._body, self._regions = problem.body, regions
        by_cell = dolfinx.fem.functionspace(problem.body.mesh, ("DG", 0))
        every = np.ones(len(problem.body.cells), dtype=bool)
        volumes = petsc.vector(compile_form(ufl.TestFunction(by_cell) * problem.body.dx(every, 3)))
        self._volumes = volumes[by_cell.dofmap.list[: len(every), 0]]
        self._materials = [(problem.cells_of(x.region), x.storage) for x in problem.storing_regions]
        self._plain = problem.capacities() * ~np.any(
            [~every, *(x for x, _ in self._materials)], axis=0
        )
        self.capacities = self._pooled(self.lumped(problem.capacities()))
        """The typical heat capacity of each node, which leaves out any latent heat."""

        self._knots = np.unique([0.0, *(x for _, each in self._materials for x in _knots(each))])
        self._knots = np.array([self._knots[0] - 1, *self._knots, self._knots[-1] + 1])
        self._linear = self._pooled(self.lumped(self._plain))
        weights = np.array([self._pooled(self.lumped(cells)) for cells, _ in self._materials])
        self._rows = np.flatnonzero(weights.sum(axis=0)) if len(weights) else np.empty(0, int)
        self._table = np.outer(self._linear[self._rows], self._knots)
        """The heat of each of those nodes at each knot."""
        for own, (_, storage) in zip(weights, self._materials, strict=True):
            self._table += np.outer(own[self._rows], _heat(storage, self._knots))
        self._slopes = np.diff(self._table) / np.diff(self._knots)

    def lumped(self, by_cell: np.ndarray) -> np.ndarray:
        """Each node's share of the integral of a number in each cell."""
        body = self._body
        shares = np.outer(by_cell * self._volumes, _shares(body.dim, body.degree))
        return body.summed(body.cells, shares)

    def by_cell(self, values: np.ndarray) -> np.ndarray:
        """The derivative of sum(capacities * values) by the volume of each plain cell."""
        body = self._body
        return self._plain * (body.with_ghosts(values)[body.cells] @ _shares(body.dim, body.degree))

    def _pooled(self, values: np.ndarray) -> np.ndarray:
        for region in self._regions:
            amount, nodes = total(
                self._body.comm, [values @ region.vertices, region.vertices.sum()]
            )
            values[region.vertices] = amount / nodes
        return values

    def _pieces(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(len(self._rows)), np.searchsorted(self._knots[1:-1], u[self._rows])

    def of(self, u: np.ndarray) -> np.ndarray:
        """The heat at this temperature."""
        heat, at = self._linear * u, self._pieces(u)
        heat[self._rows] = self._table[at] + self._slopes[at] * (u[self._rows] - self._knots[at[1]])
        return heat

    def slope(self, u: np.ndarray) -> np.ndarray:
        """The derivative of the heat by the temperature."""
        found = self._linear.copy()
        found[self._rows] = self._slopes[self._pieces(u)]
        return found

    def temperature(self, heat: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        """The temperature at this heat, or ``otherwise`` at the nodes that store none."""
        u = np.divide(heat, self._linear, otherwise.copy(), where=self._linear > 0)
        own = heat[self._rows]
        at = np.arange(len(own)), (self._table[:, 1:-1] < own[:, None]).sum(axis=1)
        u[self._rows] = self._knots[at[1]] + (own - self._table[at]) / self._slopes[at]
        return u

    def mixed(self, by_cell: np.ndarray) -> np.ndarray:
        """The temperature of each node, with the heat of these temperatures of the cells.

        Cells where that is NaN count for nothing, and so do nodes with only those.
        """
        known, given = ~np.isnan(by_cell), np.nan_to_num(by_cell)
        volumes = self.lumped(known)
        near = self.lumped(given) / np.where(volumes > 0, volumes, np.nan)
        heat = self.lumped(self._plain * given) + self.lumped(self._plain * ~known) * near
        for cells, storage in self._materials:
            values, which = np.unique(given, return_inverse=True)
            heat += self.lumped(cells * _heat(storage, values)[which])
        return self.temperature(self._pooled(heat), near)

    def melting(self, cells: np.ndarray) -> list[tuple[np.ndarray, float, float]]:
        """For each material that melts in these cells: its share at each node, and its range."""
        found = [(self.lumped(own & cells), x.melting) for own, x in self._materials if x.melting]
        whole = total(self._body.comm, sum(each[0].sum() for each in found))
        return [(weights / whole, low, high) for weights, (low, high) in found] if whole else []


def _knots(storage: Storage) -> list[float]:
    between = (np.linspace(*pair, _PIECES + 1) for pair in pairwise(storage.temperatures))
    return [*storage.melting, *(x for each in between for x in each)]


def _heat(storage: Storage, temperatures: np.ndarray) -> np.ndarray:
    """The heat of a unit of volume, which is linear between the material's knots."""
    knots = np.unique([*storage.temperatures, *_knots(storage)])
    capacities = np.interp(knots, storage.temperatures, storage.capacities)
    heat = np.interp(temperatures, knots, cumulative_trapezoid(capacities, knots, initial=0))
    beyond = temperatures - temperatures.clip(knots[0], knots[-1])
    heat += beyond * np.where(beyond < 0, capacities[0], capacities[-1])
    if storage.melting:
        heat += np.interp(temperatures, storage.melting, [0, storage.latent_heat])
    return heat
