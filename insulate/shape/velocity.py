"""The inner product that turns forces on the vertices into a move of the mesh."""

import dolfinx
import numpy as np
import ufl

from insulate.fem import petsc
from insulate.mesh.body import Body
from insulate.model import forms
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import greatest
from insulate.shape.derivative import displacements
from insulate.shape.stokes import Stokes

_STALE = 0.1  # of the body's length: how far the mesh moves before Stokes is assembled again


class Velocity:
    """f -> A S^-1 A' f, where S is the Stokes operator and A takes its velocity to the vertices.

    On the surface, A is a local mean. So A' spreads a force into a traction, which a quadratic
    velocity feels as it should, and the whole map stays symmetric. All of it is collective.
    """

    def __init__(self, body: Body, length: float, held: np.ndarray, tension: float) -> None:
        self._body, self._length = body, length
        self.stokes = stokes = Stokes(body, length, held, tension)
        linear, ds = displacements(body), forms.over(body, [body.surface_sides])(0)
        self._traction = dolfinx.fem.Function(linear)
        self._velocity = dolfinx.fem.Function(stokes.space)
        self._spread, self._mean, self._areas = (
            compile_form(forms.surface_integral(body, density, ds))
            for density in (
                ufl.inner(self._traction, ufl.TestFunction(stokes.space)),
                ufl.inner(self._velocity, ufl.TestFunction(linear)),
                ufl.TestFunction(body.space),
            )
        )
        nodes = np.zeros(len(body.points), dtype=np.int32)
        nodes[body.cells] = stokes.space.dofmap.list[: len(body.cells), : body.dim + 1]
        self._nodes = nodes[: body.owned]
        self.free = stokes.free[self._nodes]
        """1 or 0 for each component at each owned vertex."""
        self.on_surface = petsc.vector(self._areas) > 0
        self._assembled_at = np.full_like(body.points, np.inf)

    def __call__(self, force: np.ndarray, expansion: np.ndarray | None = None) -> np.ndarray:
        """The move of the owned vertices. ``expansion`` is its divergence, tested at each."""
        body, outside = self._body, self.on_surface[:, None]
        if greatest(body.comm, np.abs(body.points - self._assembled_at)) > _STALE * self._length:
            self.stokes.assemble()
            self._assembled_at = body.points
        areas = np.where(outside, petsc.vector(self._areas)[:, None], np.inf)
        force = force * self.free
        self._traction.x.array[:] = body.with_ghosts(force / areas).ravel()
        load = petsc.vector(self._spread).reshape(-1, body.dim)
        load[self._nodes] += force * ~outside
        velocity = self.stokes.solve(load.ravel(), expansion)
        self._velocity.x.array[: len(velocity)] = velocity
        self._velocity.x.scatter_forward()
        mean = petsc.vector(self._mean).reshape(-1, body.dim) / areas
        return self.free * np.where(outside, mean, velocity.reshape(-1, body.dim)[self._nodes])
