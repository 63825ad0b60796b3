"""A tolerance on curved cells: the degree rises to 4, and then the worst cells are bisected."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from insulate.checkpointer import Checkpointer, State
from insulate.mesh.body import Body
from insulate.mesh.curved.body import CurvedBody, NotCurvable
from insulate.mesh.curved.curving import curve, cut_curved, is_folded
from insulate.mesh.curved.element import DEGREES
from insulate.mesh.memory import ROW_NONZEROS, Budget
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.runtime.parallel import count
from insulate.settings import Settings
from insulate.solvers.active_set import tolerance_for
from insulate.studies.estimate import Level
from insulate.studies.levels import MULTISTART_VERTICES, Solver, announce, out_of_memory, record
from insulate.studies.linear_fields import with_linear_fields
from insulate.studies.short_times import MOST_UNKNOWNS, with_error_of_times

# By dimension: up to so many vertices, a mesh is curved once, at the top degree, and searched at
# the lowest. A larger one is searched on its linear cells.
_SMALL = {2: 1_000, 3: 1_500}
_AIM = 0.7  # of the tolerance, so that a level is seldom a near miss
_MOST_CUTS = 3  # thinner cells would slow the multigrid more than bisection does
_MOST_IN_VAIN = 3  # levels in a row that do not better the best estimate
_SECONDS_UNSAVED = 1.0  # a checkpoint within a level is that of its start, so few are offered

_Start = tuple[CurvedBody, np.ndarray]
"""The cells of a level, and what its solve starts from."""


@dataclass
class HighOrderState(State):
    """The levels so far. The arrays belong to the linear cells of the one that is under way."""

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
    """Solve to the tolerance, or raise `NotCurvable` if linear cells have to serve. Collective."""
    assert settings.tol is not None
    resumed = checkpointer.saved_body if checkpointer.resumes(HighOrderState) else None
    with checkpointer.track(HighOrderState(warm=warm)) as state:
        ladder = _Ladder(solver, problem, settings, checkpointer, state)
        try:
            start = ladder.first(resumed or problem.body)
        except NotCurvable:
            if resumed is None:
                raise
            vars(state).update(vars(HighOrderState(warm=warm)))  # its thin cells would not unfold
            start = ladder.first(problem.body)
        best = ladder.climb(*start, settings.tol)
        found = replace(best, levels=state.levels, starts=state.starts)
        return with_linear_fields(found, solver, settings)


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

    def climb(self, body: CurvedBody, warm: np.ndarray | None, tol: float) -> Solution:
        """Solve on better cells until the estimate meets the tolerance, or the memory ends.

        The times beside the goal are refined too, while the mesh is of a moderate size.
        """
        best, least, in_vain = None, math.inf, 0
        while True:
            level = self._level(body, warm, tol)
            solution = with_error_of_times(level.solution, level.error_of_times, tol)
            # An estimate that the value has since far exceeded is no mark to beat.
            is_refuted = best and abs(solution.value - best.value) > 3 * least * abs(best.value)
            if best is None or is_refuted or level.error <= max(least, tol):
                best, least, in_vain = solution, level.error, 0
            elif (in_vain := in_vain + 1) > _MOST_IN_VAIN:
                raise NotCurvable("the estimate has stopped falling")
            is_met = level.error <= tol and not count(self._comm, level.blurred)
            is_met &= body.degree >= self._least_degree
            if (is_met and level.error_of_times <= tol) or not solution.converged:
                return solution
            if (following := self._next(body, level, _AIM * tol)) is None:
                return solution if level.error <= tol else out_of_memory(best, tol, self._budget)
            if is_met and following[0].num_nodes > MOST_UNKNOWNS:
                return solution
            body, warm = following

    def _next(self, body: CurvedBody, level: Level, aim: float) -> _Start | None:
        """A higher degree, thin cells or bisection. None if nothing fits."""
        state, warm = self._state, level.solution.warm_start
        rises = body.degree < DEGREES[-1] and self._affords(body, body.degree + 1)
        if rises:
            body, warm = self._at_degree(body, body.degree + 1, warm)
            if body.degree < DEGREES[-1]:
                return body, warm
        shares = level.thin_cuts(aim, rises) if state.cuts < _MOST_CUTS else None
        state.cuts += shares is not None
        if shares is None and rises:
            return body, warm
        shares = level.halving_cuts(aim) if shares is None else shares
        # A cell with k cut edges falls into k + 1 pieces, or one more.
        growth = 1 + count(self._comm, shares[level.edges.of_cells]) / body.num_cells
        if not self._affords(body, body.degree, growth):
            return None
        return cut_curved(body, level.edges, shares, warm)

    def first(self, linear: Body) -> tuple[CurvedBody, np.ndarray | None]:
        """The first level on these cells, or the one that a resumed run had reached."""
        state, is_small = self._state, linear.num_vertices <= _SMALL[self._dim]
        if not self._budget.holds(linear.num_vertices * 2**self._dim, self._dim, DEGREES[0]):
            raise NotCurvable("curved ones would not fit in memory")
        degree = max(state.degree, DEGREES[0])
        vertices = linear.with_ghosts(np.column_stack(state.places)) if state.places else None
        # Cells that have been unfolded at the top degree might fold if they were curved anew.
        is_top = is_small or linear.curving is not None
        self._top = body = curve(linear, DEGREES[-1] if is_top else degree, vertices)
        self._least_degree = DEGREES[-1] if is_small else degree
        if not (is_small or state.levels) and self._holds_mass(linear):
            solution = self._solved(linear, state.warm, self._checkpointer)
            state.warm = solution.warm_start
            state.levels.append(record(solution))
        start = np.zeros(linear.owned) if state.warm is None else state.warm
        body, warm = self._at_degree(body, degree, body.from_vertices(linear.with_ghosts(start)))
        return body, None if state.warm is None else warm

    def _at_degree(self, body: CurvedBody, least: int, values: np.ndarray) -> _Start:
        """The same cells at the first degree from ``least`` on that serves, and values on them."""
        top = self._top if self._top.linear is body.linear else body
        for degree in range(least, DEGREES[-1] + 1):
            if degree > top.degree:
                top = curve(top.linear, degree, top.linear.with_ghosts(top.points))
            other = (
                top
                if degree == top.degree
                else CurvedBody(top.linear, degree, top.piecewise(top.points))
            )
            if not is_folded(other) and self._holds_mass(other):
                carried = body.piecewise(body.with_ghosts(values)[:, None])
                return other, other.interpolate(carried)[: other.owned, 0]
        raise NotCurvable("the mass is at the very end of what the bounds can hold")

    def _holds_mass(self, body: Body) -> bool:
        """A rough surface has another area, which the bounds may not cover with the mass."""
        problem = replace(self._problem, body=body)
        is_bounded = problem.insulation.bounds != (0, math.inf)
        return not is_bounded or problem.mass in problem.insulation.insulant_range(problem)

    def _affords(self, body: CurvedBody, degree: int, growth: float = 1.0) -> bool:
        """Whether such a level fits in memory. If so, and it will be long, it is announced."""
        nodes = growth * body.num_nodes * (degree / body.degree) ** self._dim
        if not self._budget.holds(nodes, self._dim, degree):
            return False
        seconds = self._pace * nodes * ROW_NONZEROS[self._dim][degree - 1]
        announce(self._comm, nodes, seconds, self._budget.needed(nodes, self._dim, degree))
        return True

    def _solved(self, body: Body, warm: np.ndarray | None, checkpointer: Checkpointer) -> Solution:
        began, levels = time.perf_counter(), self._state.levels
        is_cheap = len(levels) == 1 and body.num_nodes <= MULTISTART_VERTICES[self._dim] / 2
        settings = replace(self._settings, explore=not levels or is_cheap)
        solution = self._solver(replace(self._problem, body=body), settings, checkpointer, warm)
        self._state.starts = max(self._state.starts, solution.starts)
        nonzeros = body.num_nodes * ROW_NONZEROS[self._dim][body.degree - 1]
        self._pace = (time.perf_counter() - began) / nonzeros
        return solution

    def _level(self, body: CurvedBody, warm: np.ndarray | None, tol: float) -> Level:
        state, comm, linear = self._state, self._comm, body.linear
        state.degree, state.warm = body.degree, None if warm is None else warm[: linear.owned]
        state.places = list(np.ascontiguousarray(body.points[: linear.owned].T))
        self._checkpointer.save_if_due(linear)
        solution = self._solved(body, warm, self._checkpointer.paused(linear, _SECONDS_UNSAVED))
        level = Level(solution, state.levels, tolerance_for(tol), tol)
        value = progress.wording().value(solution.problem.goal, solution.value)
        message = f"{body.num_nodes:,} nodes of degree {body.degree}: {value}"
        message += f", relative error {level.error:.1e}" * math.isfinite(level.error)
        if 0 < level.error_of_times < math.inf:
            message += f", and {level.error_of_times:.1e} in the times"
        progress.stage(comm, message)
        return level
