"""The quotient that the active-set method lowers: its value, its gradient and its best step."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import lapack

from insulate.fem.system import System
from insulate.runtime.parallel import total
from insulate.solvers.thickness_law import BestLayer, Layer

Norm = Literal["consistent", "lumped", "integral"]
_COLD = 1e-7


@dataclass(frozen=True)
class Point:
    """An admissible temperature, and what is known there."""

    vectors: np.ndarray
    """The rows u, K u and M u."""
    trace: np.ndarray
    """u on the surface."""
    layer: Layer
    value: float
    norm: float
    coupled: float
    """coupling . u"""
    rate: float
    """The energy over u' M u, which sets the preconditioner's shift."""


class Quotient:
    """E(u) / N(u), with E the energy of the body and its layer.

    For the decay rate, N is u' M u, with M consistent or lumped. For steady heating it is the
    square of the integral of u, and the least quotient gives the greatest mean temperature.
    """

    def __init__(self, system: System, law: Layer | BestLayer, norm: Norm = "consistent") -> None:
        self.system, self.law, self.norm = system, law, norm

    def products(self, u: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The rows u, K u and M u. Collective."""
        system = self.system
        vectors = np.empty((3, len(u))) if out is None else out
        vectors[0] = u
        system.apply(system.stiffness, vectors[0], vectors[1])
        self._weigh(vectors)
        return vectors

    def _weigh(self, vectors: np.ndarray) -> None:
        system, u = self.system, vectors[0]
        if self.norm == "integral":
            vectors[2] = system.volumes * total(system.comm, system.volumes @ u)
        elif self.norm == "lumped":
            vectors[2] = system.lumped * u
        else:
            system.apply(system.inertia, u, vectors[2])

    def amend(self, vectors: np.ndarray, change: np.ndarray) -> None:
        """Add values on the surface to the `products`, at a surface's cost. Collective."""
        system = self.system
        vectors[0][system.nodes] += change
        system.add_product(system.surface_stiffness, change, vectors[1])
        if self.norm == "consistent":
            system.add_product(system.surface_inertia, change, vectors[2])
        else:
            self._weigh(vectors)

    def at(self, u: np.ndarray) -> Point:
        """Make u admissible, and evaluate it. Collective."""
        nodes = self.system.nodes
        u[nodes] = trace = self.law.confine(u[nodes], None)
        return self._evaluate(self.products(u), trace)

    def after(self, point: Point, step: np.ndarray, plain: bool = False) -> Point:
        """Shorten the `products` of a step to an admissible one, and take it. Collective."""
        nodes = self.system.nodes
        wanted = point.trace + step[0][nodes]
        trace = self.law.confine(wanted, None if plain else point.layer)
        self.amend(step, trace - wanted)
        vectors = point.vectors + step
        vectors[0][nodes] = trace
        return self._evaluate(vectors, trace)

    def _evaluate(self, vectors: np.ndarray, trace: np.ndarray) -> Point:
        system, u, layer = self.system, vectors[0], self.law.at(trace)
        coupled = 0.0 if layer.coupling is None else layer.coupling @ trace
        energy, norm = vectors[1:] @ u
        square = (u * u) @ system.lumped if self.norm == "integral" else norm
        sums = [energy + layer.conductance @ trace**2, norm, coupled, square, u @ system.lumped]
        energy, norm, coupled, square, heat = total(system.comm, sums).tolist()
        if heat < 0 and isinstance(self.law, BestLayer):
            # A cold body with a bare surface is a local minimum too, and a useless one.
            return self.at(np.abs(u))
        energy += coupled**2
        if not norm > 0:
            return Point(vectors, trace, layer, math.inf, 0.0, 0.0, math.inf)
        return Point(vectors, trace, layer, energy / norm, norm, coupled, energy / square)

    def residual(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Half the gradient, without the vertices that are held at zero; and those vertices."""
        nodes, layer = self.system.nodes, point.layer
        residual = np.array([1, -point.value]) @ point.vectors[1:]
        surface = residual[nodes] + layer.conductance * point.trace
        if layer.coupling is not None:
            surface += layer.coupling * point.coupled
        held = layer.pinned
        if self.law.has_obstacle:
            # Under a vanishing layer, u is as good as zero beside the change that r asks for.
            cold = point.trace * self.system.multigrid.own_diagonal[nodes] < _COLD * surface
            held = held | (cold & (self.system.weights > 0))
        surface[held] = 0
        residual[nodes] = surface
        return residual, held

    def best_weights(self, point: Point, directions: np.ndarray) -> np.ndarray:
        """Of the directions, given as `products`, in the Rayleigh-Ritz step. One reduction."""
        system, layer = self.system, point.layer
        size = len(directions) + 1
        traces = np.empty((size, len(point.trace)))
        gram = np.zeros((3, size, size))
        basis = [point.vectors, *directions]
        traces[0] = point.trace
        for i in range(1, size):
            traces[i] = basis[i][0][system.nodes]
            for j in range(i + 1):
                gram[:2, i, j] = gram[:2, j, i] = basis[j][1:] @ basis[i][0]
        gram[0] += (traces * layer.conductance) @ traces.T
        if layer.coupling is not None:
            gram[2, 0] = traces @ layer.coupling
        energy, norm, coupled = total(system.comm, gram)
        energy += coupled[0] * coupled[0, :, None]
        energy[0, 0], norm[0, 0] = point.value * point.norm, point.norm
        return _least_quotient(energy, norm)


def _least_quotient(energy: np.ndarray, norm: np.ndarray) -> np.ndarray:
    """The weights of the directions, beside 1 for u. The last are dropped if dependent."""
    scale = 1 / np.sqrt(np.maximum(np.abs(energy.diagonal()), 1e-300))
    square = scale * scale[:, None]
    energy, norm = energy * square, norm * square
    weights = np.zeros(len(scale) - 1)
    for size in range(len(scale), 1, -1):
        # LAPACK is called directly: on small meshes, SciPy's checks would cost more than a cycle.
        if lapack.dsyev(energy[:size, :size], compute_v=0)[0][0] > 1e-10:
            best = lapack.dsygv(norm[:size, :size], energy[:size, :size])[1][:, -1]
            # The way downhill can pass through infinity, beyond which u's weight changes sign.
            slope = (energy[0, 1:size] * norm[0, 0] - norm[0, 1:size]) @ best[1:]
            best = -best if slope > 0 else best
            lead = max(best[0], 0.05 * math.hypot(*best))
            weights[: size - 1] = best[1:] * scale[1:size] / (lead * scale[0])
            return weights
    weights[0] = -1
    return weights
