"""The best layer at a series of masses, and the critical mass below which a gap opens."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from insulate.checkpointer import Checkpointer, State
from insulate.insulation.readings import is_unresolved
from insulate.model.goals import GOALS
from insulate.model.own_physics import described
from insulate.model.problem import Problem
from insulate.model.solution import Solution, SweepTable
from insulate.runtime import progress
from insulate.settings import Settings
from insulate.studies.extrapolation import refined_insulant_range
from insulate.studies.self_check import Request, check
from insulate.studies.short_times import resolving_times
from insulate.studies.tolerance import optimum

_AFTER_THE_VALUES = (
    "gain",
    "bare_fraction",
    "has_gap",
    "error_estimate",
    "iterations",
    "converged",
    "proven_global",
    "warming",
)
Remarks = Callable[[Solution], list[str]]
_CRITICAL_WIDTH = 5e-4  # relative: a usual mesh moves the critical mass by more than this


@dataclass
class SweepState(State):
    key = "sweep"

    rows: list[dict[str, Any]] = field(default_factory=list)
    bracket: list[float] | None = None
    """A mass with a gap and one without, during the bisection for the critical mass."""
    notes: list[str] = field(default_factory=list)
    """Any remarks, and the first warning that a row's holding time is not resolved."""


class Continuation:
    """Solves at one mass after another, each time starting from the last solution."""

    def __init__(
        self, problem: Problem, settings: Settings, checkpointer: Checkpointer | None = None
    ) -> None:
        self._problem, self._settings, self._checkpointer = problem, settings, checkpointer
        self._warm: np.ndarray | None = None

    def __call__(self, mass: float, **changes: Any) -> Solution:
        """The best layer of this mass, with these changes to the settings. Collective."""
        settings = replace(self._settings, **changes)
        solution = optimum(
            self._problem.with_insulant(mass), settings, self._checkpointer, self._warm
        )
        if solution.body is self._problem.body:
            self._warm = solution.warm_start
        return solution


def sweep_masses(
    problem: Problem,
    masses: Sequence[float],
    settings: Settings,
    checkpointer: Checkpointer,
    remarks: Remarks | None = None,
) -> SweepTable:
    """A row for each of these rising masses, and the critical one if they span it. Collective.

    The table has the ``remarks`` on its first and its last row.
    """
    began, body = time.perf_counter(), problem.body
    for mass in (masses[0], masses[-1]):  # before any work
        if settings.tol is None or mass not in refined_insulant_range(problem):
            problem.with_insulant(mass).insulation.require_insulant(
                problem.insulation.insulant_range(problem)
            )
    solve, words = Continuation(problem, settings, checkpointer), progress.wording()
    with checkpointer.track(SweepState()) as state:
        for mass in masses[len(state.rows) :]:
            asked, anew = problem.with_insulant(mass), partial(optimum, settings=settings)
            solution = resolving_times(solve(mass), asked, settings.tol, anew)
            check(solution, Request.of(asked))
            if not is_unresolved(state.notes):
                state.notes += [note for note in solution.notes if is_unresolved([note])]
            if remarks and mass in (masses[0], masses[-1]):
                state.notes += remarks(solution)
            summary = solution.summary()
            keys = ("mass", *solution.values, *_AFTER_THE_VALUES)
            state.rows.append({key: summary[key] for key in keys if key in summary})
            progress.stage(
                body.comm,
                f"{words.amount(mass)} ({len(state.rows)} of {len(masses)}): "
                f"{words.value(problem.goal, solution.value)}, "
                f"{solution.bare_fraction:.1%} bare",
            )
        critical = _critical_mass(problem, state, solve, by_flow=settings.flow is not None)
    notes = [*body.traits.notes, *state.notes]
    if settings.tol is not None and not problem.insulation.is_meshed:
        notes.append("Each row is from refinements of that mesh.")
    return SweepTable(
        body.traits.name,
        state.rows,
        critical,
        body.num_vertices,
        body.num_cells,
        body.physical_dim,
        {"solve": time.perf_counter() - began},
        notes,
        goal=problem.goal.name,
        own_goal=None if problem.goal.name in GOALS else described(problem.goal),
        model=problem.insulation.name,
        comm=body.comm,
    )


def _critical_mass(
    problem: Problem, state: SweepState, solve: Continuation, by_flow: bool
) -> float | None:
    """Bisect for the mass at which a gap opens, by the active-set method: the flow blurs gaps."""
    masses = [row["mass"] for row in state.rows]
    with_gap = max((row["mass"] for row in state.rows if row["has_gap"]), default=math.inf)
    without = min((mass for mass in masses if mass > with_gap), default=None)
    if without is None or not problem.is_quotient or problem.insulation.is_meshed:
        return None
    if state.bracket is None:
        state.bracket = [masses[0], masses[-1]] if by_flow else [with_gap, without]
    bracket = state.bracket
    while bracket[1] - bracket[0] > _CRITICAL_WIDTH * bracket[1]:
        middle = math.sqrt(bracket[0] * bracket[1])
        progress.tick(problem.body.comm, f"critical near {progress.wording().amount(middle)}")
        has_gap = solve(middle, flow=None, starts=None, explore=False).has_gap
        bracket[0 if has_gap else 1] = middle
    if by_flow and not masses[0] < bracket[0] < bracket[1] < masses[-1]:
        return None
    return sum(bracket) / 2
