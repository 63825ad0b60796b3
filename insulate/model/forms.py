"""The UFL forms of heat conduction in the body, from which goals and models build their own.

Planar, spatial and axisymmetric problems differ only in the `weight` of their measures.
"""

from typing import Any

import dolfinx
import numpy as np
import ufl

from insulate.mesh.body import Body
from insulate.model.problem import Problem
from insulate.model.variation import Variation
from insulate.runtime.parallel import count


def weight(body: Body) -> Any:
    """2 pi r in a body of revolution, and otherwise 1."""
    if body.traits.axis is None:
        return 1
    return 2 * np.pi * ufl.SpatialCoordinate(body.mesh)[1 - body.traits.axis]


def over(body: Body, parts: list[np.ndarray], metadata: dict | None = None) -> ufl.Measure:
    """A measure whose subdomain i is the facets ``parts[i]``, given as (cell, local facet)."""
    data = [(i, sides.astype(np.int32).ravel()) for i, sides in enumerate(parts)]
    return ufl.Measure("ds", domain=body.mesh, subdomain_data=data, metadata=metadata)


def volume_integral(body: Body, integrand: Any) -> ufl.Form:
    return integrand * weight(body) * ufl.dx(domain=body.mesh)


def surface_integral(body: Body, integrand: Any, ds: ufl.Measure) -> ufl.Form:
    """Integrate over ``ds``. A test function gives the paper's surface weights beta."""
    return integrand * weight(body) * ds


def piecewise_constant(body: Body, by_cell: np.ndarray) -> dolfinx.fem.Function:
    """The DG0 function with these values in the owned cells. Collective."""
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(body.mesh, ("DG", 0)))
    function.x.array[function.function_space.dofmap.list[: len(by_cell), 0]] = by_cell
    function.x.scatter_forward()
    return function


def factor(variation: Variation | None) -> Any:
    """What a coefficient's typical value in each cell is multiplied by, in a form. Collective."""
    return 1 if variation is None else variation.function


class Forms:
    """The forms of one problem, with its materials. Collective."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.x = ufl.SpatialCoordinate(problem.body.mesh)
        self.conductivity = self.coefficient(problem.conductivities())
        self.capacity = self.coefficient(problem.capacities()) * factor(problem.varying_capacity)

    def coefficient(self, by_cell: np.ndarray) -> Any:
        """A property of the regions, as a DG0 function; or 1 if it is that everywhere."""
        body = self.problem.body
        return piecewise_constant(body, by_cell) if count(body.comm, by_cell != 1) else 1

    def volume_integral(self, integrand: Any) -> ufl.Form:
        return volume_integral(self.problem.body, integrand)

    def stiffness(self, u: Any, v: Any) -> ufl.Form:
        flux = factor(self.problem.varying_conductivity) * ufl.grad(u)
        return self.volume_integral(self.conductivity * ufl.inner(flux, ufl.grad(v)))

    def mass(self, u: Any, v: Any) -> ufl.Form:
        """The form of the mass matrix. It has nothing to do with the mass of the insulation."""
        return self.volume_integral(self.capacity * u * v)
