"""The shape descent: steps, remeshing, a perturbation of a symmetric body, and when to stop."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from insulate.checkpointer import Checkpointer, State
from insulate.errors import InputError
from insulate.fem.system import System
from insulate.mesh.body import Body
from insulate.mesh.geometry.surface import Patch
from insulate.model.problem import Problem
from insulate.runtime import progress
from insulate.settings import Settings
from insulate.shape.convex_solid import ConvexSolid
from insulate.shape.free_body import FreeBody
from insulate.shape.mesh_quality import least_quality
from insulate.shape.moving_mesh import MovingBody
from insulate.shape.remesh import remeshed
from insulate.shape.step_rules import RULES
from insulate.shape.volumes import centre_of
from insulate.solvers.starts import TILT
from insulate.studies.tolerance import optimum

_WINDOW = 5  # steps, which together have to bring the body's least gain
# The share of its first quality that a cell keeps before remeshing is due. In space that costs
# more and gains less, so it waits longer. Where no better mesh can be made, the descent ends.
_REMESH_AT, _GIVE_UP_AT = {2: 0.5, 3: 0.3}, 0.1
_RETRY_AT = 0.7  # of the quality at which remeshing failed, so that not every step tries it
_BETTER_MESH = 1.1  # the gain in the least quality that is worth losing the quasi-Newton pairs
# In space a bud can grow without end, and a convex body can draw out into a needle. Either shows as
# a surface this many times the least so far.
_MOST_SURFACE = 1.25
_MOST_BASINS = 3  # changes to another local minimum of the layer, which could otherwise alternate
_OTHER_BASIN = 1e-5  # a smaller gain is the same minimum, as in the multistart
_CENTRED = 0.02  # of the body's length: a mode nearer to the centre than this counts as symmetric
# The egg that perturbs a symmetric body: about as far from round as the best planar shapes are.
_STRETCH, _TAPER = 0.1, 0.08


class Stop(StrEnum):
    STEP_LIMIT = "the limit on steps was reached"
    STATIONARY = "no step brings a gain"
    LEVELLED = "the gain has levelled off"
    DEGENERATE_BODY = "stopped before the body degenerates"
    DEGENERATE_MESH = "stopped before the mesh degenerates"


@dataclass(frozen=True)
class Plan:
    convex: bool
    rule: str
    max_steps: int
    settings: Settings
    """The settings of the multistarts."""
    size: float | None = None
    """The size of the cells of the mesh that moves, if one was asked for."""


@dataclass
class History:
    """A row for each body on the way."""

    quotient: list[float] = field(default_factory=list)
    volume: list[float] = field(default_factory=list)
    surface: list[float] = field(default_factory=list)
    quality: list[float] = field(default_factory=list)
    remeshed: list[float] = field(default_factory=list)
    pushed: list[float] = field(default_factory=list)
    """1 for the egg that perturbs a symmetric body."""
    step: list[float] = field(default_factory=list)
    """The steps so far. A new mesh, a better layer or the egg adds a row and no step."""


@dataclass
class SymmetricBody:
    """The body to go back to, until the descent from the egg has beaten it."""

    value: float
    rows: int
    """The number of rows that the history had at this body."""
    coordinates: list[np.ndarray]
    temperature: np.ndarray


@dataclass
class ShapeState(State):
    key = "shape"

    volumes: list[float]
    """The volume of each material, which is to be kept."""
    size: float
    """The size of the cells of a new mesh."""
    centre: list[float] | None = None
    """The centre of the gauge, if the body is a `ConvexSolid`."""
    temperature: np.ndarray | None = None
    """The minimiser on the present mesh, once there is one."""
    history: History = field(default_factory=History)
    steps: int = 0
    """The steps that led to the present body, without those of a descent that was discarded."""
    solves: int = 0
    basins: int = 0
    perturbed: bool = False
    symmetric: SymmetricBody | None = None
    stop: Stop | None = None

    def __post_init__(self) -> None:
        history = self.history
        if history.quotient and not history.step:  # an older checkpoint: each row counts as a step
            history.step = [float(row) for row in range(len(history.quotient))]
            self.steps = len(history.step) - 1


class ShapeDescent:
    """Moves the body of ``problem``, which must be its own copy. All of it is collective."""

    def __init__(
        self, problem: Problem, plan: Plan, state: ShapeState, checkpointer: Checkpointer
    ) -> None:
        self.problem, self._plan = problem, plan
        self._state, self._checkpointer = state, checkpointer
        self.frames: list[Patch] = []

    def run(self) -> None:
        """Descend, on one mesh after another, until the state's ``stop`` says why not."""
        state, is_new = self._state, False
        while state.stop in (None, Stop.STEP_LIMIT):
            with System(self.problem) as system:
                moving = self._moving(system)
                start = self._multistart()[1] if state.temperature is None else state.temperature
                if not moving.attempt(0 * moving.position, math.inf, start):
                    raise InputError(
                        "the body cannot be brought to its exact volume: mesh it more finely, or "
                        "widen the bounds on the thickness"
                    )
                if is_new or not state.history.quotient:
                    self._record(moving, remeshed=is_new)
                fresh = self._on_one_mesh(moving)
                state.solves += moving.solves
                moving.destroy()
            if fresh is None:
                return
            self.problem, is_new, state.temperature = replace(self.problem, body=fresh), True, None

    def _moving(self, system: System) -> MovingBody:
        state, plan = self._state, self._plan
        if state.centre is not None:
            return ConvexSolid(system, sum(state.volumes), np.array(state.centre))
        return FreeBody(system, np.array(state.volumes), plan.convex, RULES[plan.rule].tension)

    def _on_one_mesh(self, moving: MovingBody) -> Body | None:
        """Descend on this mesh, and return the next one, or None at the end."""
        state = self._state
        while True:
            stop = self._take_steps(moving)
            if isinstance(stop, Body):
                return stop
            if state.symmetric is not None and stop != Stop.STEP_LIMIT:  # the egg was no better
                self._go_back(moving, state.symmetric)
                stop = Stop.STATIONARY
            at_minimum = stop in (Stop.STATIONARY, Stop.LEVELLED)
            if not (at_minimum and (self._change_basin(moving) or self._perturb(moving))):
                state.stop = stop
                return None

    def _take_steps(self, moving: MovingBody) -> Stop | Body:
        """Take steps until there is a reason to stop, or a new mesh, and return that."""
        state, body = self._state, moving.body
        rule, values = RULES[self._plan.rule](moving), [moving.minimum.value]
        surfaces = state.history.surface
        remesh_at = _REMESH_AT[body.dim] if moving.may_remesh else 0
        while state.steps < self._plan.max_steps:
            if not rule.step():
                return Stop.STATIONARY
            state.steps += 1
            values.append(moving.minimum.value)
            if state.symmetric is not None and values[-1] < state.symmetric.value:
                state.symmetric = None
            self._record(moving)
            if len(values) > _WINDOW and values[-1 - _WINDOW] / values[-1] < 1 + moving.least_gain:
                return Stop.LEVELLED
            if body.physical_dim == 3 and surfaces[-1] > _MOST_SURFACE * min(surfaces):
                return Stop.DEGENERATE_BODY
            kept = moving.quality_kept()
            if kept < remesh_at and state.symmetric is None:
                if (fresh := self._better_mesh(body)) is not None:
                    return fresh
                remesh_at = _RETRY_AT * kept
            if kept < _GIVE_UP_AT:
                return Stop.DEGENERATE_MESH
        return Stop.STEP_LIMIT

    def _better_mesh(self, body: Body) -> Body | None:
        progress.stage(body.comm, "remeshing")
        fresh = remeshed(body, self._state.size, set(self.problem.condition_by_tag()))
        better = fresh and least_quality(fresh) > _BETTER_MESH * least_quality(body)
        return fresh if better else None

    def _multistart(self, warm: np.ndarray | None = None) -> tuple[float, np.ndarray]:
        """The least quotient on the body as it stands, and its temperature."""
        found = optimum(self.problem, self._plan.settings, warm=warm)
        return found.history["energy"][-1], found.temperature.x.array[: found.body.owned]

    def _change_basin(self, moving: MovingBody) -> bool:
        """Go on from another local minimum for the layer, if the new body has a better one."""
        if self.problem.quotient_goal.convex or self._state.basins == _MOST_BASINS:
            return False
        value, temperature = self._multistart(moving.minimum.temperature)
        if value > moving.minimum.value * (1 - _OTHER_BASIN):
            return False
        self._state.basins += 1
        moving.jump(moving.points, temperature)
        self._record(moving)
        return True

    def _perturb(self, moving: MovingBody) -> bool:
        """A body that is warmest at its centre may be a local minimum only. Try an egg, once."""
        state, body, before = self._state, moving.body, moving.minimum
        centre = centre_of(body)
        shift = np.linalg.norm(centre_of(body, before.temperature**2) - centre) / moving.length
        problem = self.problem
        if (
            state.perturbed
            or shift > _CENTRED
            or problem.surface_conditions
            or problem.quotient_goal.convex
        ):
            return False
        state.perturbed, points = True, moving.points
        along = np.eye(body.dim)[body.traits.axis or 0]
        height = (points - centre) @ along / (np.ptp(body.box, axis=0) @ along / 2)
        # A projective map keeps a body convex.
        stretched = (points - centre) * (1 + _STRETCH * (2 * along - 1))
        egg = centre + stretched / (1 - _TAPER * height[:, None])
        move = moving.position_of(egg) - moving.position
        if not moving.attempt(move, math.inf, before.temperature * (1 + TILT * height)):
            return False
        progress.stage(body.comm, "trying an egg against the symmetric body")
        rows = len(state.history.quotient)
        state.symmetric = SymmetricBody(before.value, rows, list(points.T), before.temperature)
        self._record(moving, pushed=True)
        return True

    def _go_back(self, moving: MovingBody, symmetric: SymmetricBody) -> None:
        state = self._state
        moving.jump(np.column_stack(symmetric.coordinates), symmetric.temperature)
        wasted = len(state.history.quotient) - symmetric.rows
        for column in (*vars(state.history).values(), self.frames):
            del column[-wasted:]
        state.steps = int(state.history.step[-1])
        state.temperature, state.symmetric = moving.minimum.temperature, None
        progress.stage(moving.body.comm, f"the egg was no better: back to step {state.steps}")

    def _record(self, moving: MovingBody, remeshed: bool = False, pushed: bool = False) -> None:
        state, body, value = self._state, moving.body, moving.minimum.value
        measures = body.volume, moving.system.surface, least_quality(body)
        row = (value, *measures, remeshed, pushed, state.steps)
        for column, entry in zip(vars(state.history).values(), row, strict=True):
            column.append(float(entry))
        self.frames.append(moving.frame())
        progress.tick(body.comm, f"shape step {state.steps}: {value:.8g}")
        state.temperature = moving.minimum.temperature
        self._checkpointer.save_if_due(body)
