"""The shape derivative, as a force on each vertex."""

import dolfinx
import numpy as np
import ufl

from insulate.fem import petsc
from insulate.fem.system import System
from insulate.mesh.body import Body
from insulate.model import forms
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import total
from insulate.solvers.active_set import Descent
from insulate.solvers.thickness_law import BestLayer


def displacements(body: Body) -> dolfinx.fem.FunctionSpace:
    """The P1 vector space. Its nodes are numbered as the body's vertices."""
    return dolfinx.fem.functionspace(body.mesh, ("Lagrange", 1, (body.dim,)))


class Forces:
    """The derivative of an integral with respect to the coordinates of the owned vertices."""

    def __init__(self, body: Body, integral: ufl.Form) -> None:
        move = ufl.TestFunction(displacements(body))
        self._form = compile_form(ufl.derivative(integral, ufl.SpatialCoordinate(body.mesh), move))
        self._dim = body.dim

    def __call__(self) -> np.ndarray:
        """The force on each owned vertex. Collective."""
        return petsc.vector(self._form).reshape(-1, self._dim)


class Derivative:
    """The exact derivative of the least discrete quotient, in volume form.

    The temperature and the layer are optimal, so they stay frozen in the Lagrangian

        int k |grad u|^2 dx - lambda N(u) + int u^2 / (r + l) + t^2 l ds,

    where N is the goal's denominator and t^2, the square of the flux through the layer, is the
    multiplier of its mass.
    """

    def __init__(self, system: System) -> None:
        self._system, body = system, system.body
        self._temperature = u = dolfinx.fem.Function(body.space)
        self._value = value = dolfinx.fem.Constant(body.mesh, 1.0)
        parts = [system.layer_facets, *system.condition_facets.values()]
        self._densities = [dolfinx.fem.Function(body.space) for _ in parts]
        """The lumped density of the surface energy on each part, interpolated from the vertices."""
        goal, ds = system.problem.quotient_goal, forms.over(body, parts)
        tested = goal.denominator(system.forms, ufl.TrialFunction(body.space), u)
        # A linear form l has N = l(u)^2, which varies as 2 l(u) does, since l(u) = 1.
        lagrangian = system.forms.stiffness(u, u) - goal.denominator(
            system.forms, u, (1 if tested.arguments() else 2) * value * u
        )
        for number, density in enumerate(self._densities):
            lagrangian += forms.surface_integral(body, density, ds(number))
        self._forces = Forces(body, lagrangian)

    def __call__(self, minimum: Descent) -> np.ndarray:
        """Shape (owned vertices, dim). Collective."""
        system, body, film = self._system, self._system.body, self._system.problem.insulation.film
        u = minimum.temperature[system.nodes]
        thickness, scale = BestLayer(system).thickness(u)
        resistance = thickness + film
        densities = [u**2 / np.where(resistance > 0, resistance, np.inf)]
        densities[0] += thickness / scale**2
        for condition in system.condition_facets:
            densities.append(
                0 * u if condition.is_dirichlet(film) else u * condition.heat_flux(u, film)
            )
        for function, density in zip(self._densities, densities, strict=True):
            function.x.array[:] = body.with_ghosts(system.on_vertices(density))
        self._temperature.x.array[:] = body.with_ghosts(minimum.temperature)
        self._value.value = minimum.value
        return self._forces()


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def boundary_formula(system: System, minimum: Descent, move: np.ndarray) -> float:
    """The paper's derivative along ``move``: the integral over the surface of w . n times

        |grad u|^2 - 2 |du/dn|^2 - lambda u^2 + (2 / m) |u|_L1 H u.

    H n is the derivative of the area. For the paper's problem on a smooth body. Collective.
    """
    body = system.body
    u = body.function(minimum.temperature, "temperature")
    w = dolfinx.fem.Function(displacements(body))
    w.x.array[:] = body.with_ghosts(move).ravel()
    ds = forms.over(body, [body.surface_sides])(0)
    normal, eigenvalue = ufl.FacetNormal(body.mesh), dolfinx.fem.Constant(body.mesh, minimum.value)
    density = ufl.grad(u) ** 2 - 2 * ufl.dot(ufl.grad(u), normal) ** 2 - eigenvalue * u**2
    outward = ufl.dot(w, normal)
    smooth = petsc.scalar(compile_form(forms.surface_integral(body, density * outward, ds)))
    curvature = Forces(body, forms.surface_integral(body, 1, ds))()
    bending = minimum.temperature @ np.sum(curvature * move, axis=1)
    heat = system.weights @ minimum.temperature[system.nodes]
    bending, heat = total(body.comm, [bending, heat])
    return float(smooth + 2 * heat / system.problem.mass * bending)
