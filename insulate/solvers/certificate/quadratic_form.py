"""A = K + C - level M + V'V, where V has a few rows: its solves, and the test that it is definite.

C is the Robin matrix of the surface conditions. Vectors vanish where those are Dirichlet's.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from insulate.fem.operators import Operator
from insulate.fem.system import System
from insulate.runtime.parallel import total
from insulate.solvers.preconditioner import Preconditioner
from insulate.solvers.thickness_law import SurfaceEnergy

# An indefinite form passes one trial with a probability below the second, and all below 1e-12.
_TRIALS, _CHANCE = 3, 1e-4
_MOST_ITERATIONS = 500  # multigrid takes tens, so this many is a failure


class Shifted(Operator):
    """K - level M + V'V. It leaves the surface to a thickness law, as K does in a quotient."""

    def __init__(self, system: System, level: float, rows: np.ndarray) -> None:
        self.system, self.level, self.rows = system, level, rows

    def apply(self, u: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        product = self.system.stiffness.apply(u, out)
        if self.level:
            product -= self.level * self.system.mass_matrix.apply(u)
        product += total(self.system.comm, self.rows @ u) @ self.rows
        return product


class QuadraticForm:
    """The form A of this module. Its methods are collective."""

    def __init__(
        self, system: System, rate: float, level: float = 0.0, rows: np.ndarray | None = None
    ) -> None:
        """``rate`` is of the order of the eigenvalues that matter, and tunes the multigrid."""
        rows = np.empty((0, system.body.owned)) if rows is None else rows
        self.system, self.rate, self.shifted = system, rate, Shifted(system, level, rows)
        self.free = system.on_vertices(system.dirichlet) == 0
        self._conductance = system.on_vertices(system.conductance)
        self._slow = np.empty((0, len(self.free)))
        cycle = self._cycle()
        images = each_row(cycle, rows * self.free)
        gram = np.eye(len(rows)) + total(system.comm, rows @ images.T)
        self._stiff = np.linalg.solve(np.linalg.cholesky(gram), images)

    def apply(self, u: np.ndarray) -> np.ndarray:
        return (self.shifted.apply(u) + self._conductance * u) * self.free

    def deflate(self, modes: np.ndarray) -> None:
        """Let the preconditioner know these modes, on which the form is nearly singular."""
        energies = total(self.system.comm, np.sum(modes * each_row(self.apply, modes), axis=1))
        self._slow = modes / np.sqrt(np.abs(energies))[:, None]

    def _cycle(self) -> Callable[[np.ndarray], np.ndarray]:
        system, cycle = self.system, Preconditioner(self.system)
        form = SurfaceEnergy(system.conductance, system.dirichlet)
        return lambda residual: cycle(residual, form, system.dirichlet, self.rate)[0]

    def preconditioner(self) -> Callable[[np.ndarray], np.ndarray]:
        """A fixed, definite operator, until the system's multigrid is used for anything else.

        It is a cycle, with V'V added by Woodbury's formula, and the inverse on the deflated modes.
        """
        cycle, rows = self._cycle(), np.vstack([self._stiff, self._slow])
        signs = np.repeat([-1.0, 1.0], [len(self._stiff), len(self._slow)])
        return lambda r: cycle(r) + (signs * total(self.system.comm, rows @ r)) @ rows

    def noise(self, generator: np.random.Generator) -> np.ndarray:
        """A load of independent normal entries, whose variances are the diagonal masses."""
        mass = self.system.diagonal_mass
        return generator.normal(size=len(mass)) * np.sqrt(mass) * self.free

    def size_of(self, load: np.ndarray) -> float:
        """The load's norm in the inverse of the diagonal mass matrix L."""
        return math.sqrt(total(self.system.comm, load @ (load / self.system.diagonal_mass)))

    def solve(self, load: np.ndarray, start: np.ndarray, residual: float) -> np.ndarray:
        """Solve A x = load until the `size_of` the residual is ``residual``, or CG stalls."""
        x = start
        for x, size in self._conjugate_gradients(self.apply, load, start):  # noqa: B007
            if size <= residual:
                break
        return x

    def exceeds(self, floor: float, generator: np.random.Generator) -> bool:
        """Whether A - floor L is positive definite. A wrong yes has a probability below 1e-12.

        While conjugate gradients meet only positive curvature, the residual keeps its whole share
        of any mode that is not positive. A random load has such a share, except by chance.
        """
        lowered = floor * self.system.diagonal_mass
        return all(
            any(
                size <= _CHANCE
                for _, size in self._conjugate_gradients(
                    lambda u: self.apply(u) - lowered * u, self.noise(generator), 0 * lowered
                )
            )
            for _ in range(_TRIALS)
        )

    def _conjugate_gradients(
        self, apply: Callable[[np.ndarray], np.ndarray], load: np.ndarray, x: np.ndarray
    ) -> Iterator[tuple[np.ndarray, float]]:
        """Each iterate, with the size of its residual. They end where a step is not positive."""
        comm, precondition = self.system.comm, self.preconditioner()
        residual, direction, earlier = load * self.free - apply(x), 0 * x, math.inf
        for _ in range(_MOST_ITERATIONS):
            yield x, self.size_of(residual)
            correction = precondition(residual)
            slope = float(total(comm, residual @ correction))
            direction = correction + slope / earlier * direction
            product = apply(direction)
            curvature = float(total(comm, direction @ product))
            if not (slope > 0 and curvature > 0):
                return
            step, earlier = slope / curvature, slope
            x, residual = x + step * direction, residual - step * product


def each_row(function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
    return np.array([function(row) for row in rows]).reshape(rows.shape)
