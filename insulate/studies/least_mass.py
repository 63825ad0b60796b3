"""The least mass that reaches a decay rate, and the uniform layer that equals a solution."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import scipy.optimize

from insulate.errors import ConvergenceError, InputError
from insulate.fem.system import System
from insulate.model.goals import DECAY_RATE
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.settings import Settings
from insulate.studies.extrapolation import refined_mass_range
from insulate.studies.sweep import Continuation

# Without bounds, the search stays within this factor of the lumped estimate. Beyond it the layer is
# as good as perfect, or as none, to the solver's tolerance.
_REACH = 1e9
_WIDTH = 1e-7  # of the mass, on one mesh: a hundred times the error of each eigenvalue
# With a tolerance, the first mesh gives a guess to this width, and the search goes on from it in
# strides of about that mesh's error.
_GUESS_WIDTH, _STRIDE_FROM_GUESS = 1e-3, 0.05
_STRIDE = 0.5  # the first, in the logarithm of the mass: the lumped estimate is off by about that
_EQUIVALENT_WIDTH = 1e-5  # a saving of 1% then has three digits
MOST_UNIFORM = 1e6
"""A uniform layer that this many times the mass does not make as good is taken never to be."""


def mass_for_rate(problem: Problem, rate: float, settings: Settings) -> Solution:
    """The best layer of the least mass whose decay rate is ``rate`` or less. Collective."""
    if problem.goal is not DECAY_RATE:
        raise InputError("a decay rate to reach cannot be combined with a source, or another goal")
    began, solve, tol = time.perf_counter(), Continuation(problem, settings), settings.tol
    on_mesh = problem.insulation.mass_range(problem)
    allowed = on_mesh if tol is None else refined_mass_range(problem)
    guess = lumped_estimate(problem, rate)
    high = min(allowed.high, _REACH * guess)
    low = min(max(allowed.low, guess / _REACH), high)
    guess, stride, width = min(max(guess, low), high), _STRIDE, tol or _WIDTH
    if tol is not None and guess <= on_mesh.high:
        ends = low, min(high, on_mesh.high)
        rough = root(lambda m: solve(m, tol=None).eigenvalue, rate, guess, *ends, _GUESS_WIDTH)
        guess, stride = (guess, stride) if rough is None else (rough, _STRIDE_FROM_GUESS)
    tried: dict[float, float] = {}
    best: Solution | None = None

    def decay_rate(mass: float) -> float:
        nonlocal best
        solution = solve(mass)
        if not solution.converged:
            raise ConvergenceError(str(solution.failure), solution)
        progress.stage(problem.body.comm, f"mass {mass:.7g}: eigenvalue {solution.eigenvalue:.7g}")
        tried[mass] = solution.eigenvalue
        enough = solution.eigenvalue <= rate * (1 + width / 9)  # `root` stops within a tenth
        if enough and (best is None or mass < best.mass):
            best = solution
        return solution.eigenvalue

    root(decay_rate, rate, guess, low, high, width, stride)
    if best is None:
        raise InputError(
            f"no mass reaches that: with the most that the conditions allow, the body still cools "
            f"{tried[max(tried)] / rate:.4g} times too fast"
        )
    notes = notes_at_lower_end(best, low)
    if notes and not problem.insulation.min_thickness:
        raise InputError("the bare body already cools that slowly, and needs no insulation")
    return replace(best, notes=best.notes + notes, seconds={"solve": time.perf_counter() - began})


def lumped_estimate(problem: Problem, rate: float) -> float:
    """The mass that gives this decay rate to an isothermal body with no film. Collective."""
    with System(problem) as system:
        return system.area**2 / (rate * system.capacity)


def notes_at_lower_end(solution: Solution, low: float) -> list[str]:
    """What to say if a search has ended at the least mass that it may take."""
    at_end = solution.mass <= low * (1 + 1e-9)  # the search passes it through a logarithm
    return ["The least thickness alone already does better than was asked."] * at_end


def equivalent_uniform_mass(solution: Solution) -> float | None:
    """The mass of a uniform layer as good as the solution's, on its mesh; None if there is none."""
    problem, goal, mass = solution.problem, solution.problem.goal, solution.mass

    def cost(mass: float) -> float:
        uniform = problem.with_mass(mass)
        return goal.cost(uniform.insulation.evaluate(uniform).value)

    # As a ratio, since the solution's values may be extrapolated and those of `cost` are not.
    ratio = goal.cost(solution.value) / goal.cost(solution.values[goal.quantity.uniform_key])
    return root(cost, ratio * cost(mass), mass, mass, MOST_UNIFORM * mass, _EQUIVALENT_WIDTH)


def root(
    falling: Callable[[float], float],
    value: float,
    guess: float,
    low: float,
    high: float,
    width: float,
    stride: float = _STRIDE,
) -> float | None:
    """Where a falling function of the mass takes this value, if it does between the ends.

    It brackets the root in doubling strides of the logarithm from ``guess``, and then uses Brent's
    method. It ends when it knows the mass to the relative ``width``, or the value to a tenth of it.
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
