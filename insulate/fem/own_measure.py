"""The measure that a goal's own functional is written with."""

from dataclasses import dataclass
from typing import Any, NoReturn

import dolfinx
import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_coefficients
from ufl.corealg.traversal import unique_pre_traversal

from insulate.errors import InputError
from insulate.fem import petsc
from insulate.fem.lagrange import LagrangeBody, Weighted
from insulate.mesh.body import Body
from insulate.mesh.geometry.sampling import noise
from insulate.model.response import Functional
from insulate.model.variation import Variation
from insulate.runtime.jit import compile_form

_ONLY_DX = (
    "a goal integrates only by the dx that its functional is given, as it is. For a part of the "
    "body, pass region= to the call, or multiply by a Function that is 0 elsewhere"
)


@dataclass(frozen=True)
class OwnMeasure:
    """It carries an integrand over to the cells that are solved on, as in ``integrand * dx``.

    The user's coordinates, constants and functions may belong to the mesh that they gave, which has
    since been refined or coated. Gradients become those of the displaced body.
    """

    dx: Weighted
    temperature: dolfinx.fem.Function
    body: Body
    cells: np.ndarray
    """The flags of the cells that ``dx`` covers."""

    def form_of(self, functional: Functional) -> ufl.Form:
        """The functional's form, unless that has an integral by any other measure."""
        form, own = functional(self.temperature, self), self.dx.measure.subdomain_data()
        integrals = form.integrals() if isinstance(form, ufl.Form) else ()
        if all(isinstance(each.integrand(), classes.Zero) for each in integrals):
            raise InputError(
                "a goal's functional must return a form that is not 0, as u**2 * dx is"
            )
        if any(each.subdomain_data() is not own for each in integrals):
            raise InputError(_ONLY_DX)
        return form

    def __call__(self, *parts: Any, **options: Any) -> NoReturn:
        raise InputError(_ONLY_DX)

    def __rmul__(self, integrand: Any) -> ufl.Form:
        integrand = expand_derivatives(ufl.as_ufl(integrand))
        own = {node: self._on_body(node) for node in unique_pre_traversal(integrand)}
        return ufl.replace(integrand, {k: v for k, v in own.items() if v is not None}) * self.dx

    def _on_body(self, node: Any) -> Any:
        body = self.body
        if isinstance(node, classes.SpatialCoordinate):
            x = ufl.SpatialCoordinate(body.mesh)
            displacement = getattr(body, "displacement", None)
            return x if displacement is None else x + displacement
        if isinstance(node, dolfinx.fem.Constant):
            return dolfinx.fem.Constant(body.mesh, np.array(node.value, dtype=float))
        if not isinstance(node, dolfinx.fem.Function | classes.Grad):
            return None
        if extract_coefficients(node)[0] is self.temperature:
            if isinstance(node, classes.Grad) and isinstance(body, LagrangeBody):
                return body.grad(node.ufl_operands[0])
            return None
        entries = np.empty(node.ufl_shape, dtype=object)
        for index in np.ndindex(node.ufl_shape):
            parts = [(self.cells, node[index] if index else node)]
            entries[index] = Variation(body, parts, "a function in the goal", False).function
        return ufl.as_tensor(entries.tolist())


def checksum(functional: Functional, body: Body, cells: np.ndarray) -> float:
    """The functional of one rough temperature, which tells it from another. Collective."""
    lagrange = LagrangeBody(body, 1)
    u = lagrange.function(2 + noise(lagrange, 0), "temperature")
    form = OwnMeasure(lagrange.dx(cells, 2), u, lagrange, cells).form_of(functional)
    return petsc.scalar(compile_form(form))
