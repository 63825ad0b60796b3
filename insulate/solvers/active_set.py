"""The active-set method: LOBPCG, projected onto the temperatures that a thickness law allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from insulate.errors import InputError
from insulate.fem.operators import Operator
from insulate.fem.system import System
from insulate.runtime.parallel import count, total
from insulate.solvers.preconditioner import Preconditioner
from insulate.solvers.rayleigh_quotient import Iterate, Quotient, U
from insulate.solvers.thickness_law import LinearLaw

TOLERANCE = 1e-9
"""The bound on r . B r / lambda, with r the residual and B the preconditioner.

That ratio is about the relative error of the value, so it stays far below any mesh's error.
"""
_SHARE_OF_TOL = 1e-3  # extrapolation amplifies a descent's error, so that stays well below --tol
MAX_ITERATIONS = 500
"""A safeguard: most descents take about ten, and those in the flattest valleys a few hundred."""
SAFETY = 30
"""The residual predicts how far a descent has still to fall, but too little in a flat valley.

So one is dropped only if it would lose after falling this many times as far.
"""
SAME_BASIN = 0.998
"""The cosine between two modes, above which they count as one local minimum."""
# A descent that takes more iterations than usual has soft modes, as near the critical mass. It
# then keeps several past steps in its Ritz space, in place of one.
_USUAL_ITERATIONS, _MOST_PAST_STEPS = 10, 3
_REFRESH = 50  # iterations, after which the products are formed anew, to shed their round-off
# Where no step lowers the quotient any more, round-off is the cause if the residual is below this.
_ROUND_OFF = 1e-7
# A Ritz step that must shrink 4,000-fold is a poor direction. A plain projection is the last
# resort, and is halved to the precision of a double.
_HALVINGS, _PLAIN_HALVINGS = 12, 60


@dataclass
class Descent:
    """Where a descent stands: the quotient, and the temperature with denominator 1."""

    value: float
    temperature: np.ndarray
    error: float = math.inf
    """The estimate of the relative error of the value, from the residual."""
    converged: bool = False
    history: list[float] = field(default_factory=list)
    """The quotient at each iterate."""

    @property
    def iterations(self) -> int:
        return max(len(self.history) - 1, 0)

    def lowest_reachable(self, safety: float = SAFETY) -> float:
        return self.value * (1 - safety * self.error)


def tolerance_for(tol: float | None) -> float:
    """The tolerance that a descent needs for the result to meet the user's ``tol``."""
    return min(TOLERANCE, (tol or 1) * _SHARE_OF_TOL)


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
    step, projects it, and halves it until the quotient falls. ``watch`` sees every iterate, and
    ends the descent by returning true.
    """
    system = quotient.system
    precondition = Preconditioner(system)
    iterate = quotient.at(start.astype(float))
    state = Descent(iterate.value, iterate.vectors[U])
    # The rows are the preconditioned residual, and then the past steps.
    directions = np.empty((1 + _MOST_PAST_STEPS, *iterate.vectors.shape))
    steps = 0
    while math.isfinite(iterate.value):
        residual, active = quotient.residual(iterate)
        correction, size = precondition(
            residual, iterate.surface_energy, active, iterate.decay_rate
        )
        state.value, state.temperature = iterate.value, iterate.vectors[U]
        state.error = size / (iterate.value * iterate.denominator)
        state.converged = state.error <= tolerance
        state.history.append(iterate.value)
        if (watch and watch(state)) or state.converged or state.iterations >= max_iterations:
            break
        quotient.products(correction, directions[0])
        moved = None  # by the Ritz step with the past steps, or else with the correction alone
        if steps:
            for step in directions[1 : 1 + steps]:
                quotient.add_on_surface(step, -step[U][system.nodes] * active)
            moved = _line_search(quotient, iterate, directions[: 1 + steps])
        moved = moved or _line_search(quotient, iterate, directions[:1])
        moved = moved or _line_search(quotient, iterate, directions[:1], plain=True)
        if moved is None:  # round-off hides any further gain
            state.converged = state.error <= max(tolerance, _ROUND_OFF)
            break
        steps = min(steps + 1, 1 if state.iterations < _USUAL_ITERATIONS else _MOST_PAST_STEPS)
        directions[2 : 1 + steps] = directions[1:steps]
        iterate, directions[1] = moved
        if len(state.history) % _REFRESH == 0:
            iterate, steps = quotient.at(iterate.vectors[U]), 0
    if math.isfinite(iterate.value):
        state.temperature = state.temperature / math.sqrt(iterate.denominator)
    return state


def least_under(
    system: System,
    law: LinearLaw,
    denominator: Operator | None = None,
    start: np.ndarray | None = None,
    tol: float | None = None,
) -> Descent:
    """The least quotient under a layer that does not adapt: a linear problem. Collective."""
    start = np.ones(system.body.owned) if start is None else start
    found = descend(Quotient(system, law, denominator), start, tolerance=tolerance_for(tol))
    if (
        math.isinf(found.value)
        and count(system.comm, law.energy.dirichlet) == system.body.num_nodes
    ):
        raise InputError("every vertex of the mesh lies on a bare surface: use a smaller size")
    found.temperature *= np.copysign(1, total(system.comm, system.lumped_mass @ found.temperature))
    return found


def _line_search(
    quotient: Quotient, iterate: Iterate, directions: np.ndarray, plain: bool = False
) -> tuple[Iterate, np.ndarray] | None:
    """A lower iterate along these directions, and the step to it, or None if there is none.

    A ``plain`` projection makes slow progress, but a short enough step with it is always downhill.
    """
    weights = quotient.ritz_weights(iterate, directions)
    for halvings in range(_PLAIN_HALVINGS if plain else _HALVINGS):
        step = weights / 2**halvings @ directions.reshape(len(weights), iterate.vectors.size)
        step = step.reshape(iterate.vectors.shape)
        trial = quotient.after(iterate, step, plain)  # which projects the step
        if trial.value < iterate.value:
            return trial, step
    return None
