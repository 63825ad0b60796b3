"""The quotient that the active-set method lowers: its value, its gradient and its best step."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from insulate.fem.operators import Operator
from insulate.fem.system import System
from insulate.runtime.parallel import total
from insulate.solvers.thickness_law import BestLayer, SurfaceEnergy, ThicknessLaw

U, KU, NU = range(3)
"""The rows of an array of `Quotient.products`. A slice from KU holds both products."""

# A vertex counts as on the obstacle if u is below this share of the Jacobi step that its residual
# asks for. An exact test for zero would miss those under a vanishing layer.
_ON_OBSTACLE = 1e-7
# A scaled Gram matrix with a smaller eigenvalue has lost all but six digits: drop a direction.
_DEPENDENT = 1e-10
# The least weight of u in the Ritz vector, which limits a step to twenty times u's own energy norm.
_LEAST_WEIGHT = 0.05


@dataclass(frozen=True)
class Iterate:
    """An admissible temperature, and what is known there."""

    vectors: np.ndarray
    """The rows u, K u and N u."""
    trace: np.ndarray
    """u on the surface."""
    surface_energy: SurfaceEnergy
    value: float
    """The quotient."""
    denominator: float
    coupled: float
    """coupling . u"""
    decay_rate: float
    """The energy over u' M u, which sets the preconditioner's shift."""


class Quotient:
    """E(u) / u' N u, with E(u) = u' K u plus the surface energy of the ``law``.

    N is a goal's denominator, by default that of the problem's own goal. Vectors travel with their
    products by K and N, so that a linear combination of them needs no new product.
    """

    def __init__(
        self,
        system: System,
        law: ThicknessLaw,
        denominator: Operator | None = None,
        stiffness: Operator | None = None,
    ) -> None:
        """A ``stiffness`` takes the place of K, and has to be near it on rough functions."""
        self.system, self.law, self._stiffness = system, law, stiffness or system.stiffness
        self._denominator = denominator or system.denominator(system.problem.quotient_goal)

    def products(self, u: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The rows u, K u and N u. Collective."""
        vectors = np.empty((3, len(u))) if out is None else out
        vectors[U] = u
        self._stiffness.apply(vectors[U], vectors[KU])
        self._denominator.apply(vectors[U], vectors[NU])
        return vectors

    def add_on_surface(self, vectors: np.ndarray, change: np.ndarray) -> None:
        """Add surface values to u, and keep its `products`, at a surface's cost. Collective."""
        vectors[U][self.system.nodes] += change
        self._stiffness.update(vectors[KU], vectors[U], change)
        self._denominator.update(vectors[NU], vectors[U], change)

    def at(self, u: np.ndarray) -> Iterate:
        """Make u admissible, in place, and evaluate it. Collective."""
        nodes = self.system.nodes
        u[nodes] = trace = self.law.project(u[nodes], None)
        return self._evaluate(self.products(u), trace)

    def after(self, iterate: Iterate, step: np.ndarray, plain: bool = False) -> Iterate:
        """The iterate after a step, which is given as `products`. Collective.

        ``step`` is cut back, in place, to the admissible one that was taken. A ``plain`` projection
        only clips at the obstacle.
        """
        nodes = self.system.nodes
        unprojected = iterate.trace + step[U][nodes]
        trace = self.law.project(unprojected, None if plain else iterate.surface_energy)
        self.add_on_surface(step, trace - unprojected)
        vectors = iterate.vectors + step
        vectors[U][nodes] = trace
        return self._evaluate(vectors, trace)

    def _evaluate(self, vectors: np.ndarray, trace: np.ndarray) -> Iterate:
        system, u, form = self.system, vectors[U], self.law.energy_near(trace)
        coupled = 0.0 if form.coupling is None else form.coupling @ trace
        energy, denominator = vectors[KU:] @ u
        energy += form.conductance @ trace**2
        square = denominator if self._denominator.is_mass else (u * u) @ system.diagonal_mass
        sums = [energy, denominator, coupled, square, u @ system.lumped_mass]
        energy, denominator, coupled, square, heat = total(system.comm, sums).tolist()
        if heat < 0 and isinstance(self.law, BestLayer):
            # A negative u that vanishes on the surface is a local minimum too, and a useless one.
            return self.at(np.abs(u))
        energy += coupled**2
        if not denominator > 0:
            return Iterate(vectors, trace, form, math.inf, 0.0, 0.0, math.inf)
        value = energy / denominator
        return Iterate(vectors, trace, form, value, denominator, coupled, energy / square)

    def residual(self, iterate: Iterate) -> tuple[np.ndarray, np.ndarray]:
        """Half the gradient of E - value u' N u, which is zeroed on the active set; and that set.

        The active set is the surface vertices that are held at zero: by a Dirichlet condition, or
        by the obstacle where the gradient pushes against it.
        """
        nodes, form = self.system.nodes, iterate.surface_energy
        residual = np.array([1, -iterate.value]) @ iterate.vectors[KU:]
        surface = residual[nodes] + form.conductance * iterate.trace
        if form.coupling is not None:
            surface += form.coupling * iterate.coupled
        active = form.dirichlet
        if self.law.has_obstacle:
            stiffness = self.system.stiffness.diagonal[nodes]
            on_obstacle = self.law.signs * (iterate.trace * stiffness - _ON_OBSTACLE * surface) < 0
            active = active | (on_obstacle & (self.system.weights > 0))
        surface[active] = 0
        residual[nodes] = surface
        return residual, active

    def ritz_weights(self, iterate: Iterate, directions: np.ndarray) -> np.ndarray:
        """The weight of each direction (given as `products`) in the Rayleigh-Ritz step."""
        system, form = self.system, iterate.surface_energy
        basis = [iterate.vectors, *directions]
        size = len(basis)
        traces = np.array([iterate.trace, *(each[U][system.nodes] for each in directions)])
        # The Gram matrices of the basis, and its products with the coupling, share one reduction.
        sums = np.zeros((2 * size + 1, size))
        energy, denominator, coupled = sums[:size], sums[size:-1], sums[-1]
        for i in range(1, size):  # the iterate's own entries are known
            for j in range(i + 1):
                energy[i, j], denominator[i, j] = basis[j][KU:] @ basis[i][U]
                energy[j, i], denominator[j, i] = energy[i, j], denominator[i, j]
        energy += (traces * form.conductance) @ traces.T
        if form.coupling is not None:
            coupled[:] = traces @ form.coupling
        sums[:] = total(system.comm, sums)
        energy += np.outer(coupled, coupled)
        energy[0, 0], denominator[0, 0] = iterate.value * iterate.denominator, iterate.denominator
        return _ritz_vector(energy, denominator)


def _ritz_vector(energy: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The weights of the directions, beside 1 for u. The last are dropped if dependent."""
    scale = 1 / np.sqrt(np.maximum(np.abs(energy.diagonal()), 1e-300))
    square = scale * scale[:, None]
    energy, denominator = energy * square, denominator * square
    weights = np.zeros(len(scale) - 1)
    for size in range(len(scale), 1, -1):
        # LAPACK is called directly: on small meshes, SciPy's checks would cost more than a cycle.
        if lapack.dsyev(energy[:size, :size], compute_v=0)[0][0] > _DEPENDENT:
            # N may be singular, so take the greatest eigenvalue of the reciprocal quotient.
            best = lapack.dsygv(denominator[:size, :size], energy[:size, :size])[1][:, -1]
            # The vector's sign is free. Choose it so that the step is a descent direction: dividing
            # by u's weight instead would reverse the step where that weight is negative.
            slope = (energy[0, 1:size] * denominator[0, 0] - denominator[0, 1:size]) @ best[1:]
            best = -best if slope > 0 else best
            own = max(best[0], _LEAST_WEIGHT * math.hypot(*best))
            weights[: size - 1] = best[1:] * scale[1:size] / (own * scale[0])
            return weights
    weights[0] = -1
    return weights
