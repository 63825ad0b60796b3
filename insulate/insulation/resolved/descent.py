"""The descent to the best coat on one envelope, with cheap flat cells, and its checkpoints."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from insulate.checkpointer import Checkpointer, State
from insulate.insulation.resolved.coat_space import CoatSpace
from insulate.insulation.resolved.level_set import CutCoat
from insulate.insulation.resolved.response import CoatEvaluator, CoatResponse
from insulate.insulation.response import TOLERANCE
from insulate.mesh.body import Body
from insulate.model.goals import Goal
from insulate.model.response import GoalValue
from insulate.runtime import progress
from insulate.solvers.adjoint_descent import AdjointDescent, AdjointState, Plan
from insulate.solvers.soft_minimum import SoftMinimum

# A descent need not be much more exact than its mesh. For a worst point it stops at this share of
# the error. Any other goal is flat at its optimum, and stops at this times the error's square,
# where the thickness is about as exact as the value.
_SHARE_OF_ERROR, _TIMES_THE_SQUARE = 0.4, 2.0
_NOISE = 0.02  # of the error: the jumps of a value as the cuts pass vertices
_STALL = 0.05  # of the error: round the rim of a gap, a descent could creep on for ever
_SHARE_OF_ACCURACY = 0.03  # nor need its solves in time be much more exact than it is


@dataclass
class CoatState(State):
    """A resumed run makes its envelopes again, and starts from the thickness on the body."""

    key = "coat"

    descents: int = 0
    """The number of descents that are done."""
    thickness: np.ndarray | None = None
    history: list[float] = field(default_factory=list)


class Saving(Checkpointer):
    """Saves the coat of a running descent as a thickness on the problem's body."""

    def __init__(
        self,
        outer: Checkpointer,
        state: CoatState,
        body: Body,
        on_body: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        super().__init__()
        self._outer, self._state, self._body, self._on_body = outer, state, body, on_body
        self.descent = AdjointState(stage=int(state.descents > 0))

    def save_if_due(self, body: Body) -> None:
        self._state.history.append(self.descent.history[-1])
        if type(self._outer) is not Checkpointer:
            self._state.thickness = self._on_body(self.descent.running[0])
        self._outer.save_if_due(self._body)


def is_pointwise(goal: Goal) -> bool:
    """Whether its descent needs a soft minimum. The jacket's has a smooth norm of its own."""
    return goal.pointwise and not goal.reads_jacket


def accuracy_for(goal: Goal, error: float) -> float:
    """The relative distance from the optimum at which a descent stops, on a mesh of this error."""
    return error * (_SHARE_OF_ERROR if is_pointwise(goal) else _TIMES_THE_SQUARE * error)


def descend(
    goal: Goal,
    sense: int,
    space: CoatSpace,
    starts: Iterator[np.ndarray],
    evaluator: Callable[[CutCoat], CoatEvaluator],
    error: float,
    max_iterations: int,
    saving: Saving,
) -> AdjointState:
    """Descend from each start, as closely as suits a mesh with this ``error``. Collective."""
    pointwise, accuracy = is_pointwise(goal), accuracy_for(goal, error)
    tolerance = max(TOLERANCE, _SHARE_OF_ACCURACY * min(accuracy, goal.accuracy))

    def measure(layer: np.ndarray, soft: SoftMinimum) -> GoalValue:
        response = CoatResponse(evaluator(space.coat(layer)), soft, tolerance)
        found = goal.measure(response)
        if found.weights is None:
            return found
        return replace(found, weights=response.on_envelope(found.weights))

    noise, stall = _NOISE * error * goal.pointwise, _STALL * error * (not pointwise)
    in_words = partial(progress.wording().value, goal)
    plan = Plan(measure, sense, pointwise, accuracy, max_iterations, noise, stall, in_words)
    descent = AdjointDescent(space.envelope.body, space, plan, saving.descent, saving)
    for start in starts:
        descent.run(start)
    return saving.descent
