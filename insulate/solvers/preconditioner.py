"""The preconditioner of the descent: one multigrid cycle and a rank-one correction."""

from contextlib import suppress

import numpy as np

from insulate.errors import ConvergenceError
from insulate.fem.system import System
from insulate.runtime.parallel import total
from insulate.solvers.thickness_law import Layer

_SHIFT = 0.25  # of the current rate
_PENALTY = 2.0  # times a held vertex's stiffness, on the coarse levels
# A coarse mesh roughens a round body's valley of minima. Where a descent comes to rest then depends
# on its path, which must be the same on any number of ranks. So B is a Krylov solve there.
_ROUGH = {2: [(300, 1e-8)], 3: [(3_500, 1e-8), (5_500, 1e-3)]}  # vertices, and its tolerance
_STALE = 0.15  # the share of the adapting vertices that may change before z is renewed


class Preconditioner:
    """Approximates the inverse of K + lambda M / 4 + the surface energy, with u = 0 where held.

    The rank-one term is never assembled: with z = B q, Sherman and Morrison's formula gives
    B r - z (z . r) / (1 + z . q). The diagonal follows every change, or a vertex that was set free
    would stay put and the descent would seem converged. z costs a cycle, and may lag a little.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._multigrid = system.multigrid
        size, rough = system.body.num_vertices, _ROUGH[system.body.dim]
        self._tolerance = next((tolerance for most, tolerance in rough if size <= most), None)
        self._stiffness = self._multigrid.own_diagonal[system.nodes]
        self._surface = np.full(len(system.nodes), -1.0)
        self._shift = np.inf
        self._coupled: np.ndarray | None = None
        self._changes = 0.0

    def __call__(
        self, residual: np.ndarray, layer: Layer, held: np.ndarray, rate: float
    ) -> tuple[np.ndarray, float]:
        """B r, and r . B r. Collective."""
        system, nodes = self._system, self._system.nodes
        coupling = None if layer.coupling is None else np.where(held, 0.0, layer.coupling)
        self._follow(np.where(held, 1e8 * self._stiffness, layer.conductance), coupling, rate)
        correction = self._invert(residual)
        correction[nodes[held]] = 0
        if coupling is None:
            return correction, float(total(system.comm, residual @ correction))
        if self._coupled is None:
            self._coupled, self._changes = self._invert(system.on_vertices(coupling)), 0
        coupled = self._coupled
        coupled[nodes[held]] = 0
        products = [residual @ correction, coupling @ correction[nodes], residual @ coupled]
        size, load, back, own = total(system.comm, [*products, coupling @ coupled[nodes]])
        factor = load / (1 + abs(own))
        return correction - factor * coupled, float(abs(size - factor * back))

    def _invert(self, load: np.ndarray) -> np.ndarray:
        if self._tolerance is not None:
            with suppress(ConvergenceError):  # a cycle will do
                return self._multigrid.solve(load, self._tolerance)
        return self._multigrid.cycle(load)

    def _follow(self, surface: np.ndarray, coupling: np.ndarray | None, rate: float) -> None:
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
        # Coarse functions cannot vanish on a gap alone, so they feel it as a softer spring.
        soft = np.minimum(surface, _PENALTY * self._stiffness)
        inertia = self._shift * system.lumped
        self._multigrid.set_diagonal(
            inertia + system.on_vertices(surface), inertia + system.on_vertices(soft)
        )
