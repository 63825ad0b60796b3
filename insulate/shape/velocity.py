"""The Riesz map that turns the shape derivative, as nodal forces, into a mesh velocity."""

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

# How far the mesh moves, over the body's length, before the Stokes operator is assembled again. It
# only defines the inner product, so an older one still gives a descent direction.
_REASSEMBLY_DISTANCE = 0.1


class Velocity:
    """f -> A S^-1 A' f, where S is the Stokes operator and A takes its velocity to the vertices.

    On the surface, A is the L2 projection from P2 to P1 with a lumped mass matrix, and inside it is
    interpolation. So A' turns nodal forces on the surface into a P1 traction, where point loads
    would excite the P2 nodes unevenly, and the map stays symmetric. All of it is collective.
    """

    def __init__(self, body: Body, length: float, held: np.ndarray, tension: float) -> None:
        self._body, self._length = body, length
        self.stokes = stokes = Stokes(body, length, held, tension)
        linear, ds = displacements(body), forms.over(body, [body.surface_sides])(0)
        self._traction = dolfinx.fem.Function(linear)
        self._velocity = dolfinx.fem.Function(stokes.space)
        self._traction_load, self._velocity_load, self._lumped_mass = (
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
        self.on_surface = petsc.vector(self._lumped_mass) > 0
        self._assembled_at = np.full_like(body.points, np.inf)

    def __call__(self, force: np.ndarray, expansion: np.ndarray | None = None) -> np.ndarray:
        """The move of the owned vertices. ``expansion`` is the load vector of its divergence."""
        body, on_surface = self._body, self.on_surface[:, None]
        moved = greatest(body.comm, np.abs(body.points - self._assembled_at))
        if moved > _REASSEMBLY_DISTANCE * self._length:
            self.stokes.assemble()
            self._assembled_at = body.points
        areas = np.where(on_surface, petsc.vector(self._lumped_mass)[:, None], np.inf)
        force = force * self.free
        self._traction.x.array[:] = body.with_ghosts(force / areas).ravel()
        load = petsc.vector(self._traction_load).reshape(-1, body.dim)
        load[self._nodes] += force * ~on_surface
        velocity = self.stokes.solve(load.ravel(), expansion)
        self._velocity.x.array[: len(velocity)] = velocity
        self._velocity.x.scatter_forward()
        mean = petsc.vector(self._velocity_load).reshape(-1, body.dim) / areas
        return self.free * np.where(on_surface, mean, velocity.reshape(-1, body.dim)[self._nodes])
