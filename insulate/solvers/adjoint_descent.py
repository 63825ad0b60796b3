"""The best layer for any goal that gives its gradient, in stages for a worst point."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from insulate.checkpointer import Checkpointer, State
from insulate.mesh.body import Body
from insulate.model.response import GoalValue
from insulate.runtime import progress
from insulate.solvers.layer_space import DesignSpace, Slope
from insulate.solvers.soft_minimum import SoftMinimum
from insulate.solvers.watching import report

MAX_ITERATIONS = 1000
"""A safeguard: a mean takes about ten, and a worst point about a hundred."""
# The widths of the soft minimum, as shares of what the layer can change. They shrink by this factor
# from stage to stage. Narrower ones make the descent stiff, and the multipliers close the gap.
_FIRST_WIDTH, _NARROWING, _LEAST_WIDTH = 0.05, 3.0, 2e-3
_STAGES, _STAGE_ITERATIONS = 12, 30
_SHARE_OF_GAP = 0.03  # a stage is not solved much more closely than its soft minimum is right
_ARMIJO = 1e-4
_LEAST_SCALE = 1e-4  # a layer that changes a smaller share of the value is lost in solver error


@dataclass
class AdjointState(State):
    """The descent's progress, with each layer as the fields of `DesignSpace.as_fields`.

    The memory of L-BFGS and the multipliers are not saved, since a few steps rebuild them.
    """

    key = "adjoint"

    finished: int = 0
    """The number of starts that are done."""
    stage: int = 0
    running: list[np.ndarray] = field(default_factory=list)
    best: list[np.ndarray] = field(default_factory=list)
    least_cost: float | None = None
    history: list[float] = field(default_factory=list)
    """The goal's true value at each iterate."""
    converged: bool = True
    """False once a descent has used up its iterations."""
    best_start: int = 0
    """The number of the start that gave ``best``. ``gap`` and ``promised`` refer to it."""
    gap: float = 0.0
    """The gain that the soft minimum leaves open, as a share of what the layer can change."""
    promised: float = 0.0
    """The gain that the gradient still promised, as such a share; 0 if below the accuracy."""


@dataclass(frozen=True)
class Plan:
    """What a descent optimises, and when it stops."""

    measure: Callable[[np.ndarray, SoftMinimum], GoalValue]
    sense: int
    """1 to raise the value, and -1 to lower it."""
    pointwise: bool
    accuracy: float
    max_iterations: int
    noise: float = 0.0
    """No step is tried that promises less than this share of the cost's scale."""
    stall: float = 0.0
    """The descent ends once ten iterations together gain less than this share of the value."""
    in_words: Callable[[float], str] = "{:.8g}".format
    """How a progress line gives a value."""


class AdjointDescent:
    """Descends from one layer after another, and keeps the best by its true value. Collective."""

    def __init__(
        self,
        body: Body,
        space: DesignSpace,
        plan: Plan,
        state: AdjointState,
        checkpointer: Checkpointer,
    ) -> None:
        self._body, self._space, self._plan = body, space, plan
        self._state, self._checkpointer = state, checkpointer
        self._starts = self._iterations = 0

    def run(self, start: np.ndarray) -> None:
        """Descend from ``start``. A resumed run offers all starts again, and skips those done."""
        state, self._iterations = self._state, 0
        self._starts += 1
        if self._starts <= state.finished:
            return
        self._layer = self._space.fitted(
            self._space.from_fields(state.running) if state.running else start
        )
        self._soft = SoftMinimum(self._body.comm)
        self._space.forget()
        self._here, self._gap, self._promised = self._measured(self._layer), 0.0, 0.0
        if self._plan.pointwise:
            self._sharpen()
        else:
            self._descend(math.inf)
        if state.best_start in (0, self._starts):
            state.gap, state.promised = self._gap, self._promised
        state.finished, state.stage, state.running = self._starts, 0, []

    def _sharpen(self) -> None:
        plan, state, soft = self._plan, self._state, self._soft
        scale = self._scale(self._space.slope(self._layer, self._here.gradient()))
        while scale and state.stage < _STAGES and state.converged:
            share = max(_FIRST_WIDTH / _NARROWING**state.stage, _LEAST_WIDTH)
            if math.isfinite(self._here.smooth):
                soft.width = share * scale / self._here.per_kelvin
            else:  # the soft minimum never reaches the limit that the true one does
                soft.width /= _NARROWING
            self._here = self._measured(self._layer)
            state.stage += 1
            if math.isinf(self._here.smooth):
                continue
            self._space.forget()
            scale, is_solved = self._descend(_STAGE_ITERATIONS)
            assert state.least_cost is not None
            if math.isfinite(self._here.smooth):
                self._gap = max(state.least_cost + plan.sense * self._here.smooth, 0) / scale
                if is_solved and self._gap <= plan.accuracy:
                    return
            if self._here.weights is not None:
                soft.update(self._here.weights)

    def _scale(self, slope: Slope) -> float:
        return max(slope.scale, _LEAST_SCALE * abs(self._here.value))

    def _descend(self, most: float) -> tuple[float, bool]:
        """Lower the smooth cost. Returns its scale, and whether it is at a minimum."""
        plan, state, space = self._plan, self._state, self._space
        slope, last, calm = self._slope(), self._iterations + most, 0
        recent, self._promised = deque([math.inf], maxlen=10), 0.0
        while True:
            scale = self._scale(slope)
            step, rate = space.direction(slope)
            gap = abs(self._here.smooth - self._here.value)
            wanted = plan.accuracy * scale
            if plan.pointwise:
                wanted = max(wanted, gap) * _SHARE_OF_GAP
            # L-BFGS may predict too little once, where it has just met a stiff direction.
            calm = calm + 1 if -rate <= wanted else 0
            if calm >= (3 if plan.pointwise else 1) or -rate <= max(
                1e-3 * wanted, plan.noise * scale
            ):
                return scale, True
            if abs(recent[0] - self._here.smooth) < plan.stall * abs(self._here.value):
                return scale, True
            recent.append(self._here.smooth)
            if self._iterations >= plan.max_iterations:
                state.converged = False
            promised = -rate / scale if -rate > plan.accuracy * scale else 0.0
            if self._iterations >= last or not state.converged:
                self._promised = promised
                return scale, False
            if not self._line_search(step, rate):
                if space.forget():
                    continue
                self._promised = promised
                return scale, not promised
            self._iterations += 1
            state.running = self._space.as_fields(self._layer)
            state.history.append(self._here.value)
            self._checkpointer.save_if_due(self._body)
            thickness = partial(self._space.on_body, self._layer)
            report(self._body, self._iterations, self._here.value, thickness)
            found = self._plan.in_words(self._here.value)
            progress.tick(self._body.comm, f"iteration {self._iterations}: {found}")
            if math.isinf(self._here.smooth):
                return scale, False
            before, slope = slope, self._slope()
            space.learn(before, slope)

    def _slope(self) -> Slope:
        return self._space.slope(self._layer, -self._plan.sense * self._here.gradient())

    def _line_search(self, step: np.ndarray, rate: float) -> bool:
        """Move if a step lowers the cost. Shorter ones come from the parabola through the trial."""
        length = 1.0
        for _ in range(self._space.halvings):
            layer = self._space.fitted(self._layer, length * step)
            trial = self._measured(layer)
            change = -self._plan.sense * (trial.smooth - self._here.smooth)
            if change <= _ARMIJO * length * rate:
                self._layer, self._here = layer, trial
                return True
            length *= min(max(rate * length / (2 * (rate * length - change)), 0.1), 0.5)
        return False

    def _measured(self, layer: np.ndarray) -> GoalValue:
        found, state = self._plan.measure(layer, self._soft), self._state
        cost = -self._plan.sense * found.value
        if state.least_cost is None or cost < state.least_cost:
            state.least_cost, state.best = cost, self._space.as_fields(layer)
            state.best_start = self._starts
        if not state.history:
            state.history.append(found.value)
        return found
