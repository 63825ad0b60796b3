"""The active-set method: LOBPCG on the cone of temperatures that a layer allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import scipy.linalg

from insulate.parallel import total
from insulate.solvers.layer import BestLayer, Layer
from insulate.solvers.preconditioner import Preconditioner
from insulate.solvers.system import System

TOLERANCE = 1e-9
"""For r . B r / lambda, which is about the relative error of the value."""
MAX_ITERATIONS = 500
Norm = Literal["consistent", "lumped", "integral"]


@dataclass
class Descent:
    """Where a descent stands: the quotient, and the temperature with denominator 1."""

    value: float
    temperature: np.ndarray
    error: float = math.inf
    converged: bool = False
    history: list[float] = field(default_factory=list)

    @property
    def iterations(self) -> int:
        return max(len(self.history) - 1, 0)


@dataclass(frozen=True)
class _Point:
    vectors: np.ndarray
    """The rows u, K u and M u."""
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

    def products(self, u: np.ndarray) -> np.ndarray:
        system = self.system
        if self.norm == "integral":
            inert = system.volumes * total(system.comm, system.volumes @ u)
        elif self.norm == "lumped":
            inert = system.lumped * u
        else:
            inert = system.apply(system.inertia, u)
        return np.array([u, system.apply(system.stiffness, u), inert])

    def at(self, u: np.ndarray, before: Layer | None = None) -> _Point:
        """Make u admissible, and evaluate it. Collective."""
        system = self.system
        u[system.nodes] = trace = self.law.confine(u[system.nodes], before)
        vectors, layer = self.products(u), self.law.at(trace)
        coupled = 0.0 if layer.coupling is None else layer.coupling @ trace
        energy = u @ vectors[1] + layer.conductance @ trace**2
        sums = [energy, u @ vectors[2], coupled, (u * u) @ system.lumped, u @ system.lumped]
        energy, norm, coupled, lumped, heat = total(system.comm, sums)
        if heat < 0 and isinstance(self.law, BestLayer):
            # A cold body with a bare surface is a local minimum too, and a useless one.
            return self.at(np.abs(u))
        energy += coupled**2
        if not norm > 0:
            return _Point(vectors, layer, math.inf, 0.0, 0.0, math.inf)
        return _Point(vectors, layer, energy / norm, norm, coupled, energy / lumped)

    def residual(self, point: _Point) -> tuple[np.ndarray, np.ndarray]:
        """Half the gradient, without the vertices that are held at zero; and those vertices."""
        u, stiff, inert = point.vectors
        nodes, layer = self.system.nodes, point.layer
        residual = stiff - point.value * inert
        residual[nodes] += layer.conductance * u[nodes]
        if layer.coupling is not None:
            residual[nodes] += layer.coupling * point.coupled
        held = layer.pinned
        if self.law.has_obstacle:
            held = held | ((u[nodes] <= 0) & (residual[nodes] > 0) & (self.system.weights > 0))
        residual[nodes[held]] = 0
        return residual, held

    def best_step(self, point: _Point, directions: list[np.ndarray]) -> np.ndarray:
        """The Rayleigh-Ritz step from u along the directions. One reduction."""
        system, layer = self.system, point.layer
        basis = [point.vectors, *directions]
        traces = np.array([vectors[0, system.nodes] for vectors in basis])
        size = len(basis)
        gram = np.zeros((3, size, size))
        for i in range(size):
            for j in range(i + 1):
                gram[:2, i, j] = gram[:2, j, i] = basis[j][1:] @ basis[i][0]
        gram[0] += (traces * layer.conductance) @ traces.T
        if layer.coupling is not None:
            gram[2, 0] = traces @ layer.coupling
        energy, norm, coupled = total(system.comm, gram)
        weights = _least_quotient(energy + np.outer(coupled[0], coupled[0]), norm)
        step = sum(w * vectors[0] for w, vectors in zip(weights, directions, strict=False))
        return np.asarray(step)


def _least_quotient(energy: np.ndarray, norm: np.ndarray) -> np.ndarray:
    """The weights of the directions, beside 1 for u. The last is dropped if it is dependent."""
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(energy)), 1e-300))
    energy, norm = (matrix * np.outer(scale, scale) for matrix in (energy, norm))
    for size in range(len(scale), 1, -1):
        if np.linalg.eigvalsh(energy[:size, :size])[0] > 1e-12:
            best = scipy.linalg.eigh(norm[:size, :size], energy[:size, :size])[1][:, -1]
            lead = math.copysign(max(abs(best[0]), 0.05 * np.linalg.norm(best)), best[0])
            return best[1:] * scale[1:size] / (lead * scale[0])
    return np.array([-1.0])


def descend(
    quotient: Quotient,
    start: np.ndarray,
    *,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    watch: Callable[[Descent], bool | None] | None = None,
) -> Descent:
    """Lower the quotient from ``start`` to a local minimum. Collective.

    Each iteration takes the best step in the span of the preconditioned residual and the last
    step, confines it, and halves it until the quotient falls. ``watch`` sees every iterate, and
    ends the descent by returning true.
    """
    system = quotient.system
    precondition = Preconditioner(system)
    point = quotient.at(start.astype(float))
    state = Descent(point.value, point.vectors[0])
    last: np.ndarray | None = None
    while math.isfinite(point.value):
        residual, held = quotient.residual(point)
        correction, size = precondition(residual, point.layer, held, point.rate)
        state.value, state.temperature = point.value, point.vectors[0]
        state.error = size / (point.value * point.norm)
        state.converged = state.error <= tolerance
        state.history.append(point.value)
        if (watch and watch(state)) or state.converged or state.iterations >= max_iterations:
            break
        directions = [quotient.products(correction)]
        if last is not None:
            last[system.nodes[held]] = 0
            directions.append(quotient.products(last))
        trial = _line_search(quotient, point, directions)
        if trial is None and last is not None:
            trial = _line_search(quotient, point, directions[:1])
        if trial is None:  # round-off hides any further gain
            state.converged = state.error <= max(tolerance, 1e-7)
            break
        last, point = trial.vectors[0] - point.vectors[0], trial
    if math.isfinite(point.value):
        state.temperature = state.temperature / math.sqrt(point.norm)
    return state


def _line_search(quotient: Quotient, point: _Point, directions: list[np.ndarray]) -> _Point | None:
    step = quotient.best_step(point, directions)
    for halvings in range(12 if len(directions) > 1 else 40):
        trial = quotient.at(point.vectors[0] + step / 2**halvings, point.layer)
        if trial.value < point.value:
            return trial
    return None
