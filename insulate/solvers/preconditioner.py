"""The preconditioner of the descent: one multigrid cycle and a rank-one correction."""

from contextlib import suppress

import numpy as np

from insulate.errors import ConvergenceError
from insulate.fem.system import System
from insulate.runtime.parallel import total
from insulate.solvers.thickness_law import SurfaceEnergy

# K + R is nearly singular under a thick layer. A shift by this share of the current decay rate
# cures that, and is small enough to leave the low modes apart. It is renewed when off by half.
_SHIFT = 0.25
# The penalties that hold an active vertex at zero, over its stiffness. Coarse basis functions
# cannot vanish on a gap alone, and the fine level's penalty would lock them.
_PENALTY, _COARSE_PENALTY = 1e8, 2.0
# z costs a cycle, so it is renewed only once this share of the adapting vertices has changed.
_STALE = 0.15
# An old z can cancel a residual that is not small, and the descent would seem converged. So it is
# renewed as well if it leaves less than this share of r . B r.
_CANCELLED = 0.01
# A descent this long may owe that to a weak cycle. One whole solve then lets the multigrid solver
# find that out, and hand over to a sturdier one.
_LONG_DESCENT, _TRIAL_TOLERANCE = 100, 1e-10


class Preconditioner:
    """Approximates the inverse of K + lambda M / 4 + the surface energy, with u = 0 if active.

    The rank-one term q q' is never assembled. With B a multigrid cycle and z = B q, the
    Sherman-Morrison formula gives B r - z (z . r) / (1 + z . q). The diagonal follows every change,
    or a vertex that left the active set would stay put and the descent would seem converged.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._multigrid = system.descent_multigrid
        self._stiffness = self._multigrid.own_diagonal[system.nodes]
        self._surface = np.full(len(system.nodes), -1.0)
        self._shift = np.inf
        self._coupled: np.ndarray | None = None
        self._changes, self._calls = 0.0, 0

    def __call__(
        self, residual: np.ndarray, form: SurfaceEnergy, active: np.ndarray, rate: float
    ) -> tuple[np.ndarray, float]:
        """B r, and r . B r. Collective."""
        system, nodes = self._system, self._system.nodes
        coupling = None if form.coupling is None else np.where(active, 0.0, form.coupling)
        self._update(np.where(active, _PENALTY * self._stiffness, form.conductance), coupling, rate)
        self._calls += 1
        if self._calls == _LONG_DESCENT:
            with suppress(ConvergenceError):
                self._multigrid.solve(residual, _TRIAL_TOLERANCE)
            self._coupled = None
        correction = self._multigrid.cycle(residual)
        correction[nodes[active]] = 0
        if coupling is None:
            return correction, float(total(system.comm, residual @ correction))
        while True:
            if self._coupled is None:
                self._coupled = self._multigrid.cycle(system.on_vertices(coupling))
                self._changes = 0
            coupled = self._coupled
            coupled[nodes[active]] = 0
            products = [residual @ correction, coupling @ correction[nodes], residual @ coupled]
            size, load, back, own = total(system.comm, [*products, coupling @ coupled[nodes]])
            factor = load / (1 + abs(own))
            if not (self._changes and size - factor * back < _CANCELLED * size):
                return correction - factor * coupled, float(abs(size - factor * back))
            self._coupled = None

    def _update(self, surface: np.ndarray, coupling: np.ndarray | None, rate: float) -> None:
        system = self._system
        adapting = 0 if coupling is None else np.count_nonzero(coupling)
        changes: float = int(np.count_nonzero(surface != self._surface))
        changes, adapting = total(system.comm, np.array([changes, adapting]))
        if not 0.5 < _SHIFT * rate / self._shift < 2:
            self._shift, changes = _SHIFT * rate, np.inf
        if not changes:
            return
        self._surface = surface
        self._changes += changes
        if self._changes > _STALE * adapting:
            self._coupled = None
        coarse = np.minimum(surface, _COARSE_PENALTY * self._stiffness)
        shift = self._shift * system.diagonal_mass
        self._multigrid.set_diagonal(
            shift + system.on_vertices(surface), shift + system.on_vertices(coarse)
        )
