"""Algorithm 3.1 of Bartels and Buttazzo (arXiv 1708.03762), on the mesh of their Section 4.

It is a semi-implicit gradient flow, among functions with ‖u‖ = 1, of the regularised functional

    J(u) = ‖grad u‖^2 + ‖u‖_{L1,eps}^2 / m,      ‖u‖_{L1,eps} = sum_z beta_z |u(z)|_eps,

where |a|_eps = (a^2 + eps^2)^(1/2), and the sum is the trapezoidal rule on the surface.

**Algorithm 3.1.** Take u^0 with ‖u^0‖ = 1, and write p for u^(k-1) and d_t u for (u^k - p) / tau.

(1) Find u^k with (d_t u, p) = 0 and, for all v with (v, p) = 0,

    (d_t u, v)_* + (grad u^k, grad v) + ‖p‖_{L1,eps} / m * integral(u^k v / |p|_eps) ds = 0.

(2) Stop if ‖d_t u‖_* <= eps_stop. Otherwise go on with (1).

**The constrained solve.** Let M be the lumped mass matrix, which gives ( , ), and S the matrix of
( , )_*. Let K be the stiffness matrix, R the matrix of the surface term, and A = S / tau + K + R.
Step (1) says that the residual A u - S p / tau vanishes on all v with v' M p = 0. So it is a
multiple mu M p, with a Lagrange multiplier mu, and

    u = w + mu z,      A w = S p / tau,      A z = M p.

The constraint (u - p, p) = 0 then gives mu = (p - w, p) / (z, p). A is symmetric and definite, so
conjugate gradients find w and z. For S = M, w is a multiple of z and can be left out: one solve.

**Proposition 3.2** has two parts, and the tests check both on the iterates. First,
‖u^K‖^2 = 1 + tau^2 sum ‖d_t u‖^2, so the iterates grow and are never normalised. The eigenvalue is
J(u^K) / ‖u^K‖^2, as in Section 5. Second, J falls, up to a term of order eps K tau. That is proven
only if ( , )_* obeys a trace inequality with a constant c, and tau <= 2 m / c^2. The paper's own
choice, the L2 product with tau = 1, is outside that proof. **Proposition 4.1** bounds the error of
J by a multiple of eps + h, if u is regular on the surface.

Two choices are ours. The paper lumps ( , )_*, and here ( , ) is lumped too, which makes the
identity for the norm exact. And h is the edge length that was asked for, or else the mean one at
the surface, where the paper has the greatest.

What is not in the paper is elsewhere: `flow_runs` has the starts, and `saddle_escape` what follows
a stop.
"""

import math
from collections.abc import Iterator

import dolfinx
import numpy as np
import ufl

from insulate.fem import petsc
from insulate.fem.system import System
from insulate.model.forms import surface_integral
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import total
from insulate.settings import Flow

_TRAPEZOIDAL = {"quadrature_rule": "vertex", "quadrature_degree": 1}
# CG's tolerance is relative to a step's change, not to the iterate, so it tightens with the speed.
_SOLVE_TOLERANCE = 1e-3


class GradientFlow:
    """The flow on one mesh. Its methods are collective, and vectors hold the owned vertices."""

    def __init__(self, system: System, flow: Flow) -> None:
        self._system, self._m, body = system, system.problem.mass, system.body

        # The paper's bodies have unit length. For another, its parameters scale like this.
        dim = body.physical_dim
        unit_ball = math.pi * (dim + 1) / 3  # its volume, for dim = 2 or 3
        length = body.traits.length or (system.volume / unit_ball) ** (1 / dim)
        default = body.mesh_size() / length / 10  # eps = eps_stop = h / 10, as in its Section 5
        self.epsilon = (flow.epsilon or default) / length ** (dim / 2)
        self.tau = flow.step * length**2
        self.stop = (flow.stop or default) / length**2
        self._sigma = length**2 if flow.metric == "h1" else 0.0  # S = M + sigma K

        self._p = dolfinx.fem.Function(body.space)
        self._factor = dolfinx.fem.Constant(body.mesh, 1.0)  # ‖p‖_{L1,eps} / m
        modulus = ufl.sqrt(self._p**2 + dolfinx.fem.Constant(body.mesh, self.epsilon) ** 2)
        v, ds = ufl.TestFunction(body.space), ufl.ds(domain=body.mesh, metadata=_TRAPEZOIDAL)
        self._l1_norm = compile_form(surface_integral(body, modulus, ds))
        # The trapezoidal rule makes R diagonal, so its action on u = 1 is all of it.
        self._robin = compile_form(surface_integral(body, self._factor * v / modulus, ds))

    def iterates(self, u: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Algorithm 3.1 from u^0 = u. It yields each u^k with its speed, ‖d_t u‖_*."""
        speed = math.inf
        while not speed <= self.stop:  # (2)
            p, u = u, self.step(u)  # (1)
            speed = self._star_norm((u - p) / self.tau)
            yield u, speed

    def step(self, p: np.ndarray) -> np.ndarray:
        """Step (1): u^k, from p = u^(k-1)."""
        system, multigrid, M = self._system, self._system.multigrid, self._system.lumped_mass

        self._freeze(p)
        self._factor.value = petsc.scalar(self._l1_norm) / self._m

        # A = c (K + a diagonal), and the multigrid solver holds A / c.
        c = 1 + self._sigma / self.tau
        multigrid.set_diagonal((M / self.tau + petsc.vector(self._robin)) / c)
        image = multigrid.multiply(p)

        def solve(load: np.ndarray) -> np.ndarray:
            """A^-1 load. CG has only to correct the best multiple of p."""
            along, size = total(system.comm, [p @ load, p @ image])
            guess = along / size
            return (guess * p + multigrid.solve(load - guess * image, _SOLVE_TOLERANCE)) / c

        z, w = solve(M * p), np.zeros_like(p)
        if self._sigma > 0:
            w = solve((M * p + self._sigma * system.stiffness.apply(p)) / self.tau)
        mu = self.inner(p - w, p) / self.inner(z, p)
        return w + mu * z

    def energy(self, u: np.ndarray) -> float:
        """J(u)."""
        self._freeze(u)
        return self._gradient_square(u) + petsc.scalar(self._l1_norm) ** 2 / self._m

    def inner(self, u: np.ndarray, v: np.ndarray) -> float:
        """(u, v), lumped."""
        return float(total(self._system.comm, (u * v) @ self._system.lumped_mass))

    def norm(self, u: np.ndarray) -> float:
        """‖u‖."""
        return math.sqrt(self.inner(u, u))

    def _star_norm(self, u: np.ndarray) -> float:
        """‖u‖_*."""
        if self._sigma == 0:
            return self.norm(u)
        return math.sqrt(self.inner(u, u) + self._sigma * self._gradient_square(u))

    def _gradient_square(self, u: np.ndarray) -> float:
        """‖grad u‖^2."""
        return float(total(self._system.comm, u @ self._system.stiffness.apply(u)))

    def _freeze(self, p: np.ndarray) -> None:
        """Put p into both surface forms."""
        self._p.x.array[: len(p)] = p
        self._p.x.scatter_forward()
