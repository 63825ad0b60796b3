"""Coefficients of the heat equation that vary within a cell, or with the direction.

Solvers hold one typical number for each cell, which serves their estimates and their masks. An
integral multiplies that number by the variation at each of its quadrature points.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np

from insulate.errors import InputError
from insulate.mesh.body import Body
from insulate.mesh.curved.element import quadrature
from insulate.mesh.geometry.point_values import scalars, values_at
from insulate.runtime import compat
from insulate.runtime.parallel import shared_errors, total

_FINER = {2: 14, 3: 6}  # by dimension, the orders that give a rule about five times the points
_SAFETY = 3  # the finer rule may miss a part of a peak too
_ASYMMETRY = 1e-6  # of a matrix, over its trace: what single precision may leave


@dataclass(frozen=True, eq=False)
class Variation:
    """A coefficient in some of a body's cells, over its `typical` values. All is collective."""

    body: Body
    parts: list[tuple[np.ndarray, Any]]
    """The flags of some owned cells, and what the user gave for them."""
    called: str
    is_material: bool = True
    """Whether it must be positive. Any other coefficient has the typical value 1."""
    takes_matrix: bool = False

    @cached_property
    def typical(self) -> np.ndarray:
        """The value at each cell's centre, or the mean of a matrix's diagonal; elsewhere 1."""
        if not self.is_material:
            return np.ones(len(self.body.cells))
        values = self._values(self.body.points[self.body.cells].mean(axis=1, keepdims=True))[:, 0]
        return values if values.ndim == 1 else np.einsum("cxx->c", values) / self.body.dim

    @property
    def cells(self) -> np.ndarray:
        """Whether it varies in each owned cell."""
        return np.any([cells for cells, _ in self.parts], axis=0)

    def at(self, points: np.ndarray) -> np.ndarray:
        """A number or a matrix for each of these points, which have the shape (cells, n, dim)."""
        values = self._values(points)
        return values / self.typical.reshape(-1, *[1] * (values.ndim - 1))

    @cached_property
    def function(self) -> dolfinx.fem.Function:
        """The variation as the factor of a UFL form, which then takes its quadrature rule."""
        mesh, order = self.body.mesh, self._order
        values = self.at(_places(self.body, basix.make_quadrature(mesh.basix_cell(), order)[0]))
        element = basix.ufl.quadrature_element(mesh.basix_cell(), values.shape[2:], degree=order)
        found = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))
        rows = found.x.array.reshape(-1, *values.shape[2:])
        rows[found.function_space.dofmap.list[: len(values)]] = values
        return found

    @property
    def _order(self) -> int:
        return max(2 * self.body.degree + 1, 4)

    def missed(self) -> np.ndarray:
        """The error of the quadrature in each cell, as a share of the coefficient's integral.

        Solutions of two degrees can agree, though both have missed a peak between their points. So
        the rule is compared with a much finer one.
        """
        body, means = self.body, []
        for order in (self._order, self._order + _FINER[body.dim]):
            places, weights = quadrature(body.dim, order)
            corners = body.points[body.cells[:, : body.dim + 1]]
            values = self._values(places @ corners)
            values = values if values.ndim == 2 else np.einsum("cqxx->cq", values)
            means.append(values @ weights * body.cell_volumes() * self.cells)
        whole = float(total(body.comm, abs(means[1]).sum())) or 1
        return _SAFETY * abs(means[1] - means[0]) / whole

    def _values(self, points: np.ndarray) -> np.ndarray:
        body, (_, number, dim) = self.body, points.shape
        found = np.ones(points.shape[:2])
        for cells, given in self.parts:
            own, holders = points[cells].reshape(-1, dim), np.flatnonzero(cells).repeat(number)
            within = (body.mesh, holders) if body.degree == 1 else None
            values = values_at(body.comm, given, own, self.called, within)
            with shared_errors(body.comm):
                self._check(values, own)
            values = values.reshape(-1, number, *values.shape[1:])
            if values.ndim != found.ndim:  # a number is that multiple of the identity
                found, values = (
                    each if each.ndim > 2 else each[..., None, None] * np.eye(dim)
                    for each in (found, values)
                )
            found[cells] = values
        return found

    def _check(self, values: np.ndarray, points: np.ndarray) -> None:
        dim, wanted = points.shape[1], "finite" + " and positive" * self.is_material
        if values.ndim == 1 or not self.takes_matrix:
            is_fit = np.isfinite(scalars(values, self.called)) & (
                (values > 0) | (not self.is_material)
            )
        elif values.shape[1:] != (dim, dim):
            raise InputError(f"{self.called} must be a number, or a matrix of {dim} by {dim}")
        else:
            wanted, known = "finite, symmetric and positive definite", np.nan_to_num(values)
            skew = abs(values - values.swapaxes(1, 2)).max(axis=(1, 2), initial=0)
            minors = [np.linalg.det(known[:, :size, :size]) > 0 for size in range(1, dim + 1)]
            is_fit = np.all(minors, axis=0) & (skew <= _ASYMMETRY * np.einsum("pxx->p", known))
        if not is_fit.all():
            place = ", ".join(f"{x:.4g}" for x in points[is_fit.argmin()])
            raise InputError(
                f"{self.called} must be {wanted} all over the body, and at ({place}) it is not. "
                "A Function has no value beyond its own mesh"
            )


def _places(body: Body, reference: np.ndarray) -> np.ndarray:
    """Where these points of the reference cell lie in each owned cell, after any displacement."""
    places = compat.places_in_cells(body.mesh, reference)[: len(body.cells), :, : body.dim]
    if (displacement := getattr(body, "displacement", None)) is None:
        return places
    space = displacement.function_space
    moves = displacement.x.array.reshape(-1, body.dim)[space.dofmap.list[: len(places)]]
    return places + space.ufl_element().sub_elements[0].tabulate(0, reference)[0] @ moves
