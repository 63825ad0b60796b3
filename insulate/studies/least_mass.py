"""Questions about the mass: a sweep over it, the critical one, and the least that will do."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.optimize

from insulate.errors import ConvergenceError, InputError
from insulate.fem.system import System
from insulate.insulation.thin_film import evaluate_on_mesh
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.solvers.settings import Settings
from insulate.solvers.state import Journal
from insulate.studies.extrapolation import mass_range, optimum

_COLUMNS = (
    "mass",
    "eigenvalue",
    "uniform_eigenvalue",
    "mean_temperature",
    "uniform_mean_temperature",
    "gain",
    "bare_fraction",
    "has_gap",
    "error_estimate",
    "iterations",
    "converged",
    "proven_global",
)
_CRITICAL_WIDTH = 5e-4


class _Continuation:
    """Solves at one mass after another, each time starting from the last temperature."""

    def __init__(self, problem: Problem, settings: Settings, journal: Journal) -> None:
        self._problem, self._settings, self._journal = problem, settings, journal
        self._warm: np.ndarray | None = None

    def __call__(self, mass: float, **changes: Any) -> Solution:
        settings = replace(self._settings, **changes)
        solution = optimum(replace(self._problem, mass=mass), settings, self._journal, self._warm)
        if solution.body is self._problem.body:
            self._warm = solution.temperature.x.array[: solution.body.owned]
        return solution


def sweep(
    problem: Problem, masses: Sequence[float], settings: Settings, journal: Journal
) -> tuple[list[dict[str, Any]], float | None]:
    """A row for each mass, and the mass below which a gap opens, if they bracket it. Collective."""
    low, high = (math.inf, 0.0) if settings.tol is None else mass_range(problem)
    with System(problem) as system:
        for mass in (min(masses), max(masses)):
            if not low <= mass <= high:
                system.check_mass(mass)
    solve = _Continuation(problem, settings, journal)
    notes = journal.resume("sweep", rows=[], bracket=None)
    rows: list[dict[str, Any]] = notes["rows"]
    for mass in masses[len(rows) :]:
        summary = solve(mass).summary()
        rows.append({key: summary[key] for key in _COLUMNS if key in summary})
        progress.stage(
            problem.body.comm,
            f"mass {mass:.6g} ({len(rows)} of {len(masses)}): eigenvalue "
            f"{summary['eigenvalue']:.7g}, {summary['bare_fraction']:.1%} bare",
        )
    with_gap = max((row["mass"] for row in rows if row["has_gap"]), default=math.inf)
    without = min((mass for mass in masses if mass > with_gap), default=None)
    critical = None
    if without is not None:
        if settings.flow is not None:  # its gap is blurred, so ask the sharp method
            with_gap, without = min(masses), max(masses)
        bracket = notes["bracket"] = notes["bracket"] or [with_gap, without]
        while bracket[1] - bracket[0] > _CRITICAL_WIDTH * bracket[1]:
            middle = math.sqrt(bracket[0] * bracket[1])
            progress.tick(problem.body.comm, f"critical mass near {middle:.5g}")
            gap = solve(middle, flow=None, starts=None, explore=False).has_gap
            bracket[0 if gap else 1] = middle
        if settings.flow is None or min(masses) < bracket[0] < bracket[1] < max(masses):
            critical = sum(bracket) / 2
    journal.close("sweep")
    return rows, critical


def least_mass(problem: Problem, rate: float, settings: Settings) -> Solution:
    """The best layer of the least mass whose decay rate is ``rate`` or less. Collective."""
    if problem.source is not None:
        raise InputError("a decay rate to reach cannot be combined with a source")
    return _reach(problem, rate, _Continuation(problem, settings, Journal()), settings.tol)


def equivalent_uniform_mass(solution: Solution) -> float | None:
    """The mass of a uniform layer as good as the solution's, on its mesh; None if there is none."""
    problem = replace(solution.problem, min_thickness=0.0, max_thickness=None)
    heated = solution.mean_temperature is not None

    def loss(mass: float) -> float:
        uniform = evaluate_on_mesh(replace(problem, mass=mass), None)
        return 1 / uniform.mean_temperature if uniform.mean_temperature else uniform.eigenvalue

    wanted = loss(problem.mass) * (1 / (1 + solution.gain) if heated else 1 - solution.gain)
    return root(loss, wanted, problem.mass, problem.mass, 1e6 * problem.mass, 1e-5)


def _reach(problem: Problem, rate: float, solve: _Continuation, tol: float | None) -> Solution:
    """With a tolerance, the problem's own mesh gives the first guess."""
    with System(problem) as system:
        guess = system.area**2 / (rate * system.capacity)  # enough for a body that is evenly warm
        low = problem.min_thickness * system.area
        high = most = (problem.max_thickness or math.inf) * system.area
    if tol is not None:
        low, high = mass_range(problem)
    high = min(high, 1e9 * guess)
    low = min(max(low, 1e-9 * guess), high)
    guess, stride, width = min(max(guess, low), high), 0.5, tol or 1e-7
    if tol is not None and guess <= most:
        ends = low, min(high, most)
        rough = root(lambda mass: solve(mass, tol=None).eigenvalue, rate, guess, *ends, 1e-3)
        guess, stride = (guess, stride) if rough is None else (rough, 0.05)
    tried: dict[float, float] = {}
    best: list[Solution] = []

    def decay(mass: float) -> float:
        solution = solve(mass)
        if not solution.converged:
            raise ConvergenceError(str(solution.failure), solution)
        progress.stage(problem.body.comm, f"mass {mass:.7g}: eigenvalue {solution.eigenvalue:.7g}")
        tried[mass] = solution.eigenvalue
        if solution.eigenvalue <= rate * (1 + width / 9) and (not best or mass < best[0].mass):
            best[:] = [solution]
        return solution.eigenvalue

    root(decay, rate, guess, low, high, width, stride)
    if not best:
        raise InputError(
            f"no mass reaches that: with the most that the conditions allow, the body still cools "
            f"{tried[max(tried)] / rate:.4g} times too fast"
        )
    if best[0].mass <= low * (1 + 1e-9):
        if not problem.min_thickness:
            raise InputError("the bare body already cools that slowly, and needs no insulation")
        best[0].notes.append("The least thickness alone already does better than was asked.")
    return best[0]


def root(
    falling: Callable[[float], float],
    value: float,
    guess: float,
    low: float,
    high: float,
    width: float,
    stride: float = 0.5,
) -> float | None:
    """Where a falling function of the mass takes this value, if it does between the ends.

    The search strides out from ``guess``. It ends when the mass is known to the relative ``width``,
    or the value to a tenth of that.
    """
    known: dict[float, float] = {}

    def excess(log_mass: float) -> float:
        if log_mass not in known:
            known[log_mass] = math.log(falling(min(max(math.exp(log_mass), low), high)) / value)
        return known[log_mass] if abs(known[log_mass]) > width / 10 else 0.0

    here = math.log(guess)
    while excess(here):
        there = here + math.copysign(stride, excess(here))
        there = min(max(there, math.log(low)), math.log(high))
        if there == here:
            return None
        if excess(there) * excess(here) < 0:
            return math.exp(scipy.optimize.brentq(excess, here, there, xtol=width))
        here, stride = there, 2 * stride
    return math.exp(here)
