"""The quotient that the active-set method lowers: its value, its gradient and its best step."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from insulate.fem.operators import Operator
from insulate.fem.system import System
from insulate.runtime.parallel import total
from insulate.solvers.thickness_law import BestLayer, Layer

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
    layer: Layer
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
        self, system: System, law: Layer | BestLayer, denominator: Operator | None = None
    ) -> None:
        self.system, self.law = system, law
        self._denominator = denominator or system.denominator(system.problem.goal)

    def products(self, u: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The rows u, K u and N u. Collective."""
        vectors = np.empty((3, len(u))) if out is None else out
        vectors[0] = u
        self.system.stiffness.apply(vectors[0], vectors[1])
        self._denominator.apply(vectors[0], vectors[2])
        return vectors

    def add_on_surface(self, vectors: np.ndarray, change: np.ndarray) -> None:
        """Add surface values to u, and keep its `products`, at a surface's cost. Collective."""
        vectors[0][self.system.nodes] += change
        self.system.stiffness.update(vectors[1], vectors[0], change)
        self._denominator.update(vectors[2], vectors[0], change)

    def at(self, u: np.ndarray) -> Iterate:
        """Make u admissible, in place, and evaluate it. Collective."""
        nodes = self.system.nodes
        u[nodes] = trace = self.law.project(u[nodes], None)
        return self._evaluate(self.products(u), trace)

    def after(self, iterate: Iterate, step: np.ndarray, plain: bool = False) -> Iterate:
        """Cut the `products` of a step back to an admissible one, and take it. Collective.

        A ``plain`` projection only clips at the obstacle.
        """
        nodes = self.system.nodes
        unprojected = iterate.trace + step[0][nodes]
        trace = self.law.project(unprojected, None if plain else iterate.layer)
        self.add_on_surface(step, trace - unprojected)
        vectors = iterate.vectors + step
        vectors[0][nodes] = trace
        return self._evaluate(vectors, trace)

    def _evaluate(self, vectors: np.ndarray, trace: np.ndarray) -> Iterate:
        system, u, layer = self.system, vectors[0], self.law.at(trace)
        coupled = 0.0 if layer.coupling is None else layer.coupling @ trace
        energy, denominator = vectors[1:] @ u
        energy += layer.conductance @ trace**2
        square = denominator if self._denominator.is_mass else (u * u) @ system.lumped_mass
        sums = [energy, denominator, coupled, square, u @ system.lumped_mass]
        energy, denominator, coupled, square, heat = total(system.comm, sums).tolist()
        if heat < 0 and isinstance(self.law, BestLayer):
            # A negative u that vanishes on the surface is a local minimum too, and a useless one.
            return self.at(np.abs(u))
        energy += coupled**2
        if not denominator > 0:
            return Iterate(vectors, trace, layer, math.inf, 0.0, 0.0, math.inf)
        value = energy / denominator
        return Iterate(vectors, trace, layer, value, denominator, coupled, energy / square)

    def residual(self, iterate: Iterate) -> tuple[np.ndarray, np.ndarray]:
        """Half the gradient of E - value u' N u, which is zeroed on the active set; and that set.

        The active set is the surface vertices that are held at zero: by a Dirichlet condition, or
        by the obstacle where the gradient pushes against it.
        """
        nodes, layer = self.system.nodes, iterate.layer
        residual = np.array([1, -iterate.value]) @ iterate.vectors[1:]
        surface = residual[nodes] + layer.conductance * iterate.trace
        if layer.coupling is not None:
            surface += layer.coupling * iterate.coupled
        active = layer.dirichlet
        if self.law.has_obstacle:
            stiffness = self.system.multigrid.own_diagonal[nodes]
            on_obstacle = iterate.trace * stiffness < _ON_OBSTACLE * surface
            active = active | (on_obstacle & (self.system.weights > 0))
        surface[active] = 0
        residual[nodes] = surface
        return residual, active

    def ritz_weights(self, iterate: Iterate, directions: np.ndarray) -> np.ndarray:
        """Of the directions, given as `products`, in the Rayleigh-Ritz step. One reduction."""
        system, layer = self.system, iterate.layer
        size = len(directions) + 1
        traces = np.empty((size, len(iterate.trace)))
        gram = np.zeros((3, size, size))  # of the energy, of N, and the products with the coupling
        basis = [iterate.vectors, *directions]
        traces[0] = iterate.trace
        for i in range(1, size):
            traces[i] = basis[i][0][system.nodes]
            for j in range(i + 1):
                gram[:2, i, j] = gram[:2, j, i] = basis[j][1:] @ basis[i][0]
        gram[0] += (traces * layer.conductance) @ traces.T
        if layer.coupling is not None:
            gram[2, 0] = traces @ layer.coupling
        energy, denominator, coupled = total(system.comm, gram)
        energy += coupled[0] * coupled[0, :, None]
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
