"""Every UFL form of the heat problem.

Planar, spatial and axisymmetric problems differ only in the `weight` of their measures.
"""

from collections.abc import Mapping
from typing import Any

import dolfinx
import numpy as np
import ufl

from insulate.mesh.body import Body
from insulate.model.problem import Problem

TRAPEZOIDAL = {"quadrature_rule": "vertex", "quadrature_degree": 1}


def weight(body: Body) -> Any:
    if body.traits.axis is None:
        return 1
    return 2 * np.pi * ufl.SpatialCoordinate(body.mesh)[1 - body.traits.axis]


def over(body: Body, parts: list[np.ndarray], metadata: dict | None = None) -> ufl.Measure:
    """A measure whose subdomain i is the facets ``parts[i]``, given as (cell, local facet)."""
    data = [(i, sides.astype(np.int32).ravel()) for i, sides in enumerate(parts)]
    return ufl.Measure("ds", domain=body.mesh, subdomain_data=data, metadata=metadata)


def material(problem: Problem, values: Mapping[str, float]) -> Any:
    if not values:
        return 1
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(problem.body.mesh, ("DG", 0)))
    by_cell = problem.by_cell(values)
    function.x.array[function.function_space.dofmap.list[: len(by_cell), 0]] = by_cell
    function.x.scatter_forward()
    return function


def stiffness(problem: Problem, u: Any, v: Any) -> ufl.Form:
    k = material(problem, problem.conductivity)
    return k * ufl.inner(ufl.grad(u), ufl.grad(v)) * weight(problem.body) * ufl.dx


def inertia(problem: Problem, u: Any, v: Any) -> ufl.Form:
    """The mass form, under another name than the mass of the insulation."""
    return material(problem, problem.capacity) * u * v * weight(problem.body) * ufl.dx


def volume_integral(body: Body, v: Any) -> ufl.Form:
    return v * weight(body) * ufl.dx(domain=body.mesh)


def surface_integral(body: Body, v: Any, ds: ufl.Measure) -> ufl.Form:
    """With a test function, this assembles to the paper's weights beta."""
    return v * weight(body) * ds


def regularised_norm(body: Body, u: Any, epsilon: Any) -> ufl.Form:
    """The integral of |u|_eps = (u^2 + eps^2)^(1/2) over the surface, by the trapezoidal rule."""
    ds = ufl.ds(domain=body.mesh, metadata=TRAPEZOIDAL)
    return surface_integral(body, ufl.sqrt(u**2 + epsilon**2), ds)


def frozen_robin(body: Body, u: Any, v: Any, previous: Any, epsilon: Any, factor: Any) -> ufl.Form:
    """The paper's boundary term, with ``factor`` the regularised norm of ``previous`` over m."""
    ds = ufl.ds(domain=body.mesh, metadata=TRAPEZOIDAL)
    return surface_integral(body, factor * u * v / ufl.sqrt(previous**2 + epsilon**2), ds)


def lagrangian(
    problem: Problem, u: Any, value: Any, losses: list[Any], parts: list[np.ndarray]
) -> ufl.Form:
    """E(u) - value N(u), whose derivative along a move of the mesh is that of the least quotient.

    ``losses[i]`` is the density of the surface energy on ``parts[i]``, with the multiplier of the
    layer's mass in it. With a source, N is the square of an integral that is 1.
    """
    body = problem.body
    heated = problem.source is not None
    form = stiffness(problem, u, u)
    form -= volume_integral(body, 2 * value * u) if heated else inertia(problem, value * u, u)
    ds = over(body, parts)
    for number, loss in enumerate(losses):
        form += surface_integral(body, loss, ds(number))
    return form


def hadamard_density(body: Body, u: Any, eigenvalue: Any) -> Any:
    """The paper's j_m(u), without its term in the curvature."""
    normal = ufl.FacetNormal(body.mesh)
    return ufl.grad(u) ** 2 - 2 * ufl.dot(ufl.grad(u), normal) ** 2 - eigenvalue * u**2
