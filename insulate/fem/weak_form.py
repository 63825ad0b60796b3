"""The heat equation of a body and its coat, as one residual. With v a test function,

    F(T; v) = (c dT/dt v + k(T) grad T . grad v - f v) dx  +  the sum over surfaces of q(T) v ds.

A material gives c and k, a heater gives f, and a surface's condition gives q, from its resistance.
Every derivative is taken from these terms by `ufl.derivative`. They are kept apart, and hold the
case's numbers in constants, so that each kind of term is compiled once for all cases.
"""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import dolfinx
import numpy as np
import ufl

from insulate.fem.lagrange import LagrangeBody, Weighted
from insulate.model.forms import factor, piecewise_constant
from insulate.model.problem import Exposure, Problem

_LEAST = 1e-3  # of its constant k: a law is held above it, while Newton's method is far off


class Residual:
    """The terms of F for a problem on a `LagrangeBody`. Cells are given by flags. Collective."""

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.body, LagrangeBody)
        self._problem, self._body, space = problem, problem.body, problem.body.space
        self.temperature, self.rate = dolfinx.fem.Function(space), dolfinx.fem.Function(space)
        """T and dT/dt."""
        self.frozen = dolfinx.fem.Function(space, self.temperature.x)
        """The T in k(T). It has the same values, and a derivative by T alone leaves it out."""
        self.v = ufl.TestFunction(space)
        self.outsides: dict[Exposure, dolfinx.fem.Constant] = {}
        """The temperature that each exposure's term faces."""

    def storage(self, capacity: np.ndarray) -> ufl.Form:
        c = piecewise_constant(self._body, capacity) * factor(self._problem.varying_capacity)
        return c * self.rate * self.v * self._dx(capacity != 0)

    def conduction(self, conductivity: np.ndarray, cells: np.ndarray) -> list[ufl.Form]:
        """The term of constant k, which spans the ``cells``, and then that of each law."""
        grad, terms = self._body.grad, []
        variation = ufl.as_ufl(factor(self._problem.varying_conductivity))
        scale, matrix = (1, variation) if variation.ufl_shape else (variation, 1)
        flux = ufl.dot(matrix * grad(self.temperature), grad(self.v))
        for law in self._problem.conductivity_laws:
            own = self._problem.cells_of(law.region) & (conductivity != 0)
            k = piecewise_constant(self._body, conductivity) * scale
            k = ufl.max_value(self._with_constants(law).conductivity(k, self.frozen), _LEAST * k)
            terms.append(k * flux * self._dx(own))
            conductivity = conductivity * ~own
        k = piecewise_constant(self._body, conductivity) * scale
        return [k * flux * self._dx(cells, derivatives=2), *terms]

    def heating(self, by_cell: np.ndarray, density: Any = 1) -> ufl.Form:
        f = piecewise_constant(self._body, by_cell) * density
        return -f * self.v * self._dx(by_cell != 0)

    def surface_heating(self, sides: np.ndarray) -> ufl.Form:
        """The term of a heating pad on these facets, for a unit of power on each unit of area."""
        return -self.v * self._ds(sides)

    def exchange(self, exposure: Exposure, sides: np.ndarray) -> ufl.Form:
        """The term of the facets that face one ambient or one fluid."""
        outside = self.outsides[exposure] = self._body.constant(exposure.outside)
        excess, resistance = (
            self.temperature - outside,
            self._body.constant(exposure.surface_resistance),
        )
        if exposure.is_varying:
            resistance = self._body.function(self._problem.nodal_resistance, "resistance")
        if exposure.air is not None:
            resistance = self._with_constants(exposure.air).resistance(excess, outside)
        if exposure.condition is None:
            q = excess / resistance
        else:
            q = self._with_constants(exposure.condition).heat_flux(excess, resistance)
        return q * self.v * self._ds(sides)

    def _dx(self, cells: np.ndarray, derivatives: int = 0) -> Weighted:
        is_straight = self._body.displacement is None
        order = 2 * self._body.degree - derivatives
        return self._body.dx(cells, order if is_straight else max(order, 4))

    def _ds(self, sides: np.ndarray) -> Weighted:
        return self._body.ds(sides, 2 * self._body.degree)

    def _with_constants(self, law: Any) -> Any:
        """A condition or a record, with a constant of the form in place of each number."""
        if is_dataclass(law) and not isinstance(law, type):
            own = {each.name: self._with_constants(getattr(law, each.name)) for each in fields(law)}
            return replace(law, **own)
        if isinstance(law, tuple):
            return getattr(law, "_make", tuple)(map(self._with_constants, law))
        return self._body.constant(law) if isinstance(law, float) else law
