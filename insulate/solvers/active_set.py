"""The active-set method: LOBPCG on the cone of temperatures that a layer allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from insulate.solvers.preconditioner import Preconditioner
from insulate.solvers.rayleigh_quotient import Point, Quotient

TOLERANCE = 1e-9
"""For r . B r / lambda, which is about the relative error of the value."""
MAX_ITERATIONS = 500
# A descent that is this slow has soft modes, as near the critical mass, and keeps more steps.
_SLOW, _MEMORY = 10, 3
_RESTART = 50  # iterations, after which the products are formed anew, to shed their round-off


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
    directions = np.empty((1 + _MEMORY, *point.vectors.shape))  # the correction, then past steps
    steps = 0
    while math.isfinite(point.value):
        residual, held = quotient.residual(point)
        correction, size = precondition(residual, point.layer, held, point.rate)
        state.value, state.temperature = point.value, point.vectors[0]
        state.error = size / (point.value * point.norm)
        state.converged = state.error <= tolerance
        state.history.append(point.value)
        if (watch and watch(state)) or state.converged or state.iterations >= max_iterations:
            break
        quotient.products(correction, directions[0])
        moved = None
        if steps:
            for step in directions[1 : 1 + steps]:
                quotient.amend(step, -step[0][system.nodes] * held)
            moved = _line_search(quotient, point, directions[: 1 + steps])
        moved = moved or _line_search(quotient, point, directions[:1])
        moved = moved or _line_search(quotient, point, directions[:1], plain=True)
        if moved is None:  # round-off hides any further gain
            state.converged = state.error <= max(tolerance, 1e-7)
            break
        steps = min(steps + 1, 1 if state.iterations < _SLOW else _MEMORY)
        directions[2 : 1 + steps] = directions[1:steps]
        point, directions[1] = moved
        if len(state.history) % _RESTART == 0:
            point, steps = quotient.at(point.vectors[0]), 0
    if math.isfinite(point.value):
        state.temperature = state.temperature / math.sqrt(point.norm)
    return state


def _line_search(
    quotient: Quotient, point: Point, directions: np.ndarray, plain: bool = False
) -> tuple[Point, np.ndarray] | None:
    """A lower point and the step to it, if there is one.

    A ``plain`` projection makes slow progress, but a short enough step with it is always downhill.
    """
    weights = quotient.best_weights(point, directions)
    for halvings in range(60 if plain else 12):
        step = weights / 2**halvings @ directions.reshape(len(weights), point.vectors.size)
        step = step.reshape(point.vectors.shape)
        trial = quotient.after(point, step, plain)
        if trial.value < point.value:
            return trial, step
    return None
