"""A tolerance on curved cells: the degree rises to 4, and then the worst cells are bisected."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from insulate.checkpointer import Checkpointer, State
from insulate.fem.indicators import modal_indicators, unseen_dips, worst_cells
from insulate.mesh.body import Body
from insulate.mesh.curved import CurvedBody, NotCurvable
from insulate.mesh.curving import curve, cut_curved
from insulate.mesh.cutting import Edges
from insulate.mesh.element import DEGREES
from insulate.mesh.grading import cuts_along, halving, reentrant_edges, touched_by
from insulate.mesh.memory import ROW_NONZEROS, Budget
from insulate.model.problem import Problem
from insulate.model.solution import MARGIN, Solution
from insulate.runtime import progress
from insulate.runtime.parallel import count, greatest, total
from insulate.settings import Settings
from insulate.studies.estimate import estimated_error
from insulate.studies.levels import MULTISTART_VERTICES, Solver, announce, out_of_memory, record
from insulate.studies.linear_fields import with_linear_fields

# By dimension: up to so many vertices, a mesh is curved once, at the top degree, and searched at
# the lowest. A larger one is searched on its linear cells.
_SMALL = {2: 1_000, 3: 1_500}
_GAIN = 0.6  # the share of a cell's error that halving it removes, at a re-entrant edge
_AIM = 0.7  # of the tolerance, so that a level is seldom a near miss
_BULK = 0.55, 0.95  # the least and the greatest share of the indicators whose cells are bisected
_WORTH_A_CUT = 0.4  # the least share of the error that lies along such edges
_MOST_CUTS = 3  # thinner cells would slow the multigrid more than bisection does
_MOST_LEVELS = 80  # each at least halves the cells at a corner, which round-off then swallows
_SECONDS_UNSAVED = 1.0  # a checkpoint within a level is that of its start, so few are offered


@dataclass
class HighOrderState(State):
    """Its arrays belong to the linear cells of the level that is under way."""

    key = "high_order"

    levels: list[dict[str, Any]] = field(default_factory=list)
    """The size, the values and the sum of the indicators of each level so far."""
    degree: int = 1
    warm: np.ndarray | None = None
    places: list[np.ndarray] = field(default_factory=list)
    """Each coordinate of the vertices on the curved cells."""
    cuts: int = 0
    """How many layers of thin cells line the re-entrant edges."""
    starts: int = 0
    """The most that any level's multistart took."""


def on_curved_cells(
    solver: Solver,
    problem: Problem,
    settings: Settings,
    checkpointer: Checkpointer,
    warm: np.ndarray | None,
) -> Solution:
    """Raises `NotCurvable` where linear cells have to serve. Collective."""
    assert settings.tol is not None
    if checkpointer.resumes(HighOrderState) and checkpointer.saved_body is not None:
        problem = replace(problem, body=checkpointer.saved_body)
    with checkpointer.track(HighOrderState(warm=warm)) as state:
        ladder = _Ladder(solver, problem, settings, checkpointer, state)
        best = ladder.climb(settings.tol)
        found = replace(best, levels=state.levels, starts=state.starts)
        return with_linear_fields(found, solver, settings)


@dataclass(frozen=True)
class _Level:
    """A solution, and where its error lies. The errors sum to the estimate, if there is one."""

    solution: Solution
    errors: np.ndarray
    dips: np.ndarray
    """Those that a worst point adds, of which only the greatest counts."""
    edges: Edges
    reentrant: np.ndarray
    is_singular: np.ndarray
    """Whether each cell touches a re-entrant edge."""


class _Ladder:
    """The levels of one problem. All of it is collective."""

    def __init__(
        self,
        solver: Solver,
        problem: Problem,
        settings: Settings,
        checkpointer: Checkpointer,
        state: HighOrderState,
    ) -> None:
        self._solver, self._problem, self._settings = solver, problem, settings
        self._checkpointer, self._state = checkpointer, state
        self._comm, self._dim = problem.body.comm, problem.body.dim
        self._budget = Budget.of(self._comm)
        self._pace = 0.0
        """The seconds that the last level took, for each nonzero of its matrices."""

    def climb(self, tol: float) -> Solution:
        """Until the estimate meets the tolerance, or the memory ends."""
        state, (body, warm) = self._state, self._first()
        best: Solution | None = None
        while True:
            level = self._level(body, warm)
            solution, error = level.solution, level.solution.error_estimate
            if best is None or (error or math.inf) <= (best.error_estimate or math.inf):
                best = solution
            is_due = body.degree >= self._top.degree
            if (is_due and error is not None and error <= tol) or not solution.converged:
                return solution
            following = self._next(body, level, _AIM * tol)
            if following is None or len(state.levels) >= _MOST_LEVELS:
                return out_of_memory(best, tol, self._budget)
            body, warm = following

    def _next(
        self, body: CurvedBody, level: _Level, aim: float
    ) -> tuple[CurvedBody, np.ndarray] | None:
        """A higher degree, thin cells or bisection, with a start on it. None if nothing fits."""
        comm, warm, errors = self._comm, level.solution.warm_start, level.errors
        rises = body.degree < DEGREES[-1] and self._affords(body, body.degree + 1)
        if rises:
            body, warm = self._at_degree(body, body.degree + 1, warm)
            if body.degree < DEGREES[-1] or body.linear is not level.edges.body:
                return body, warm
        whole, along = total(comm, [errors.sum(), errors @ level.is_singular]).tolist()
        if rises:  # which removes nearly all other error, and over half of that
            whole = along = along * (1 - _GAIN)
        if along > max(_WORTH_A_CUT * whole, aim / 2) and self._state.cuts < _MOST_CUTS:
            worst = worst_cells(comm, errors * level.is_singular, _BULK[1])
            if count(comm, chosen := level.reentrant & level.edges.of(worst)):
                self._state.cuts += 1
                return self._cut(body, level.edges, cuts_along(level.edges, chosen), warm)
        if rises:
            return body, warm
        marked = level.dips > max(aim / 2, greatest(comm, level.dips) / 10)
        if whole > aim / 2:
            marked |= worst_cells(comm, errors, np.clip((1 - aim / whole) / _GAIN, *_BULK))
        return self._cut(body, level.edges, halving(level.edges, marked), warm)

    def _cut(
        self, body: CurvedBody, edges: Edges, shares: np.ndarray, warm: np.ndarray
    ) -> tuple[CurvedBody, np.ndarray] | None:
        # A cell with k cut edges falls into k + 1 pieces, or one more.
        growth = 1 + count(self._comm, shares[edges.of_cells]) / body.num_cells
        return (
            cut_curved(body, edges, shares, warm)
            if self._affords(body, body.degree, growth)
            else None
        )

    def _first(self) -> tuple[CurvedBody, np.ndarray | None]:
        state, problem, linear = self._state, self._problem, self._problem.body
        is_small = linear.num_vertices <= _SMALL[self._dim]
        if not self._budget.holds(linear.num_vertices * 2**self._dim, self._dim, DEGREES[0]):
            raise NotCurvable("curved ones would not fit in memory")
        if not (is_small or state.levels) and self._holds_mass(linear):
            solution = self._solved(linear, state.warm, self._checkpointer)
            state.warm, state.degree = solution.warm_start, DEGREES[0]
            state.levels.append(record(solution))
        degree = max(state.degree, DEGREES[0])
        start = np.zeros(linear.owned) if state.warm is None else state.warm
        if state.places:
            linear.move_to(linear.with_ghosts(np.column_stack(state.places)))
        self._top, warm = curve(
            linear, DEGREES[-1] if is_small else degree, start, bool(state.places)
        )
        body = self._top
        if body.degree > degree or not self._holds_mass(body):
            body, warm = self._at_degree(body, degree, warm)
        return body, None if state.warm is None else warm

    def _at_degree(
        self, body: CurvedBody, least: int, values: np.ndarray
    ) -> tuple[CurvedBody, np.ndarray]:
        """The same cells at the first degree from ``least`` on that serves, and values on them."""
        top = self._top if self._top.linear is body.linear else body
        for degree in range(least, DEGREES[-1] + 1):
            shape = top.piecewise(top.points) if degree < top.degree else None
            other = top if degree == top.degree else CurvedBody(top.linear, degree, shape)
            if not count(self._comm, other.tangled()) and self._holds_mass(other):
                carried = body.piecewise(body.with_ghosts(values)[:, None])
                return other, other.interpolate(carried)[: other.owned, 0]
        if not self._holds_mass(other):
            raise NotCurvable("the mass is at the very end of what the bounds can hold")
        return curve(top.linear, DEGREES[-1], values[: top.linear.owned])

    def _holds_mass(self, body: Body) -> bool:
        """A rough surface has another area, which the bounds may not cover with the mass."""
        problem = replace(self._problem, body=body)
        is_bounded = problem.insulation.bounds != (0, math.inf)
        return not is_bounded or problem.mass in problem.insulation.mass_range(problem)

    def _affords(self, body: CurvedBody, degree: int, growth: float = 1.0) -> bool:
        """Whether such a level fits in memory. If so, and it will be long, it is announced."""
        nodes = growth * body.num_vertices * (degree / body.degree) ** self._dim
        if not self._budget.holds(nodes, self._dim, degree):
            return False
        seconds = self._pace * nodes * ROW_NONZEROS[self._dim][degree - 1]
        announce(self._comm, nodes, seconds, self._budget.needed(nodes, self._dim, degree))
        return True

    def _solved(self, body: Body, warm: np.ndarray | None, checkpointer: Checkpointer) -> Solution:
        began, levels = time.perf_counter(), self._state.levels
        is_cheap = len(levels) == 1 and body.num_vertices <= MULTISTART_VERTICES[self._dim] / 2
        settings = replace(self._settings, explore=not levels or is_cheap)
        solution = self._solver(replace(self._problem, body=body), settings, checkpointer, warm)
        self._state.starts = max(self._state.starts, solution.starts)
        nonzeros = body.num_vertices * ROW_NONZEROS[self._dim][body.degree - 1]
        self._pace = (time.perf_counter() - began) / nonzeros
        return solution

    def _level(self, body: CurvedBody, warm: np.ndarray | None) -> _Level:
        state, comm, linear = self._state, self._comm, body.linear
        state.degree, state.warm = body.degree, None if warm is None else warm[: linear.owned]
        state.places = list(np.ascontiguousarray(body.points[: linear.owned].T))
        self._checkpointer.save_if_due(linear)
        solution = self._solved(body, warm, self._checkpointer.paused(linear, _SECONDS_UNSAVED))
        problem, edges = solution.problem, Edges(linear)
        reentrant = reentrant_edges(edges)
        is_singular = touched_by(edges, reentrant)[linear.cells].any(axis=1)
        errors = modal_indicators(
            problem, solution.temperature.x.array, solution.energy, is_singular
        )
        indicator, dips = float(total(comm, errors.sum())), np.zeros(len(errors))
        state.levels.append(record(solution) | {"indicator": indicator})
        error = estimated_error(state.levels, problem.goal.quantity.key, problem.is_least_energy)
        message = f"{body.num_vertices:,} nodes of degree {body.degree}: {solution.value:.9g}"
        if math.isfinite(error):
            if body.degree == DEGREES[-1]:
                errors = (
                    errors * error / indicator
                    if indicator
                    else np.full(len(errors), error / body.num_cells)
                )
            if MARGIN in solution.more_fields:
                dips = unseen_dips(body, solution.more_fields[MARGIN].x.array)
                error += greatest(comm, dips)
            state.levels[-1] |= {"extrapolated": solution.value, "error_estimate": error}
            solution = replace(solution, error_estimate=error)
            message += f", relative error {error:.1e}"
        progress.stage(comm, message)
        return _Level(solution, errors, dips, edges, reentrant, is_singular)
