"""Sizing: the least mass that meets a target, with the best layer and with a uniform one."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.optimize

from insulate.errors import ConvergenceError, InputError
from insulate.mesh.memory import Budget
from insulate.model.goals import Goal
from insulate.model.problem import Problem
from insulate.model.response import NeverReached
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.settings import Settings
from insulate.studies.extrapolation import refined_insulant_range
from insulate.studies.given_layer import performance
from insulate.studies.sweep import Continuation
from insulate.studies.tolerance import true_to

# Without bounds, the search stays within this factor of its first guess. Beyond it the layer is as
# good as perfect, or as none.
_REACH = 1e7
_WIDTH = 1e-7  # of the mass, on one mesh: a hundred times the error of each value
_ROUGH = 1e-3  # with a tolerance: the width of the guess from the first mesh, and of a refusal
_STRIDE = 0.5  # the first, in the logarithm of the mass: a lumped estimate is off by about that
_SLOPE = 0.7  # of a value's logarithm by the mass's: convection and curvature keep it below 1
_BAND, _DEAR_BAND = 0.2, 0.8  # of the width: a mass within this is taken at once
_EVEN_BAND = 0.05  # the same for a uniform coat in the plane, where one more solve costs little
_SHARE_OF_TOLERANCE = 0.5  # a coat's mesh and the search both err to the safe side, and add up
_NOISE = 5  # times a descent's accuracy: a narrower width would only follow its errors
_SHAPED_JACKET = 0.03  # the width for a shaped coat, whose worst point varies with its descent
_WITHIN_ERROR = 1.0  # of a value's estimated error: a target that is bettered by less is just met
_EQUIVALENT_WIDTH = 1e-5  # a saving of 1% then has three digits
_SECANT = 1.3  # times the mass: within it, a solid coat's equal is found from two values alone
# A solid coat is first sized to this width, with a tolerance that its first mesh meets.
_NEARLY, _UNREFINED = 0.05, 0.5
_MOST_UNIFORM = 1e6  # times the mass: a uniform layer that is still worse is taken to stay so
_ENDLESS = 100.0  # the shortfall of an infinite time, beyond that of any finite one
AT_LOWER_END = "The least thickness alone already does better than was asked."


@dataclass(frozen=True)
class Target:
    """A value of a goal, to be met or bettered."""

    goal: Goal
    value: float
    uniform: bool = False
    """Whether the answer is to be the uniform layer."""
    shaped: bool = True
    """Whether the shaped layer is sized too. If not, the answer is the uniform one."""


class TargetMissed(InputError):
    """Even at the end of the range, with this ``mass``, a uniform layer has the value ``reached``.

    If it ``is_met`` there, that is the lower end, and no insulant is needed.
    """

    def __init__(
        self, target: Target, mass: float, reached: float, is_met: bool, is_finite: bool = False
    ) -> None:
        self.goal, self.target = target.goal.name, target.value
        self.mass, self.reached, self.is_met = mass, reached, is_met
        self.is_finite = is_finite
        """Whether the thickest layer still lets heat through, as a real coat does."""
        found = f"has the {target.goal.quantity.label} {reached:.6g}"
        if target.goal.is_eigenvalue:
            found = (
                "cools that slowly"
                if is_met
                else f"cools {reached / self.target:.4g} times too fast"
            )
        super().__init__(
            f"the bare body already {found}, and needs no insulation"
            if is_met
            else "no mass reaches that: with the most that the conditions allow, the body still "
            + found
        )


def least_mass(problem: Problem, target: Target, settings: Settings) -> Solution:
    """The layer of the least mass that meets the target. Collective.

    A shaped layer serves the problem's own goal, which may differ from the target's. The uniform
    layer is sized first: it is cheap, it shows whether any mass will do, and it is the guess.
    """
    began, tol = time.perf_counter(), settings.tol
    problem = replace(problem, insulation=problem.insulation.for_many_solves())
    if tol is not None and problem.insulation.is_meshed:
        settings = replace(settings, tol=(tol := _SHARE_OF_TOLERANCE * tol))
        body = true_to(problem.body, tol, Budget.of(problem.body.comm))  # once, for all masses
        problem = replace(problem, body=body)
    search = _Search(problem, target, settings)
    uniform = search.uniform()
    thickness, words = uniform.problem.insulation.uniform_thickness(uniform), progress.wording()
    progress.stage(
        problem.body.comm,
        f"the least even thickness is {words.thickness(thickness)}, which takes "
        + words.amount(uniform.mass)
        + "; now sizing the shaped layer" * target.shaped,
    )
    answer = uniform
    sizing = {
        "of": target.goal.name,
        "target": search.target.value,
        "uniform_mass": uniform.mass,
        "uniform_thickness": thickness,
        "uniform": target.uniform or not target.shaped,
        "uniform_doubt": search.doubt(uniform),
    }
    if target.shaped:
        solve, mass = Continuation(problem, settings), uniform.mass
        width = max(search.width, _NOISE * problem.goal.accuracy)
        if problem.insulation.is_meshed and problem.goal.reads_jacket:
            width = max(_SHAPED_JACKET, width, uniform.error_estimate or 0)
        if tol is not None and mass <= search.on_mesh.high:
            first = search.least(lambda m: solve(m, tol=None), mass, max(width, _ROUGH), rough=True)
            mass = first.mass
        shaped = search.least(solve, mass, tol or width)
        answer, sizing["shaped_mass"] = uniform if target.uniform else shaped, shaped.mass
        sizing["shaped_doubt"] = search.doubt(shaped)
    notes = answer.notes + [AT_LOWER_END] * (answer.mass <= search.low)
    return replace(
        answer, sizing=sizing, notes=notes, seconds={"solve": time.perf_counter() - began}
    )


def least_uniform(problem: Problem, target: Target, settings: Settings) -> Solution:
    """The least uniform layer alone. Collective."""
    return _Search(problem, target, settings).uniform()


class _Search:
    """The range of masses, and how far a value falls short of the target."""

    def __init__(self, problem: Problem, target: Target, settings: Settings) -> None:
        target.goal.check(problem.imposed)
        self._problem, self.target, self._tol = problem, target, settings.tol
        self.width = max(_WIDTH, problem.insulation.noise(problem))
        self.on_mesh = problem.insulation.insulant_range(problem)
        allowed = self.on_mesh if self._tol is None else refined_insulant_range(problem)
        guess = _first_guess(problem, target, allowed.area)
        self.low = allowed.low or min(guess, allowed.high) / _REACH
        self.high = min(allowed.high, max(guess, allowed.low) * _REACH)
        self._guess = min(max(guess, self.low), self.high)
        self._sense, self._slope = 1, 1.0
        """The slope is how fast the shortfall falls with the logarithm of the mass."""

    def _shortfall(self, value: float) -> float:
        size = self.target.value
        return self._sense * (_spread(self.target.value, size) - _spread(value, size))

    def doubt(self, solution: Solution) -> float:
        """By how much a solution betters the target, plus any error that it knows of itself."""
        key, wanted = self.target.goal.quantity.key, self.target.value
        error = solution.errors["values"].get(key, 0.0) if solution.errors else 0.0
        return abs(solution.values.get(key, wanted) - wanted) + error

    def uniform(self) -> Solution:
        """The least uniform layer, or else `TargetMissed`."""
        goal = self.target.goal
        measured = replace(self._problem, goal=goal).with_insulant(self._guess)
        with measured.insulation.under_uniform(measured) as (on_mesh, warming):
            self._sense = goal.sense(warming)
            if warming and goal.is_heat_supply:  # a limit on the gain may have either sign
                self.target = replace(self.target, value=-abs(self.target.value))

            values: dict[float, float] = {}

            def shortfall(mass: float) -> float:
                values[mass] = _or_endless(on_mesh, mass)
                return self._shortfall(values[mass])

            # Below the critical radius a coat is worse than none, and the search could miss that.
            mass, is_inside, level = self.low, False, self.width / 100
            if not measured.insulation.is_meshed or shortfall(mass) > 0:
                mass, is_inside = root(
                    shortfall, self._guess, self.low, self.high, self.width, level, _SLOPE
                )
            reached = values[mass]
            if is_inside:
                step = max(_ROUGH, 4 * self.width)
                apart = [each for each in values if step <= abs(math.log(each / mass)) < _STRIDE]
                other = min(
                    apart, key=lambda each: abs(each - mass), default=mass * math.exp(-step)
                )
                change = self._shortfall(reached) - (
                    self._shortfall(values[other]) if apart else shortfall(other)
                )
                self._slope = abs(change / math.log(other / mass))
                if measured.insulation.is_meshed:  # a steeper one is the first mesh's noise
                    self._slope = min(self._slope, 1)

        def evaluate(mass: float, tol: float | None = self._tol) -> Solution:
            return performance(self._problem.with_insulant(mass), None, None, Settings.of(tol=tol))

        if not is_inside:
            if self._tol is not None and math.isfinite(reached):
                reached = evaluate(mass, max(self._tol, _ROUGH)).values[goal.quantity.key]
            self._refuse_at_end(mass, reached)
        if _is_solid_coat(measured) and (self._tol or 0) < _NEARLY:
            mass = self.least(partial(evaluate, tol=_UNREFINED), mass, _NEARLY, rough=True).mass
        is_planar_coat = measured.insulation.is_meshed and measured.body.dim == 2
        share = _EVEN_BAND if is_planar_coat else None
        return self.least(evaluate, mass, self._tol or self.width, share=share)

    def _refuse_at_end(self, mass: float, reached: float) -> None:
        is_met = self._shortfall(reached) <= 0
        is_needless = mass <= self.low and not self.on_mesh.low
        if is_needless if is_met else mass >= self.high:
            raise TargetMissed(
                self.target, mass, reached, is_met, self._problem.insulation.is_meshed
            )

    def least(
        self,
        solve: Callable[[float], Solution],
        guess: float,
        width: float,
        rough: bool = False,
        share: float | None = None,
    ) -> Solution:
        """The least of the solutions that meet the target, so that any error is on the safe side.

        A ``rough`` search is on the first mesh alone, and returns its nearest miss if need be.
        A mass within that ``share`` of the width is taken at once.
        """
        tried: list[tuple[float, Solution]] = []
        endless: list[NeverReached] = []
        share = share or (_DEAR_BAND if self._problem.insulation.is_meshed else _BAND)
        quantity, band = self.target.goal.quantity, share * width * min(self._slope, 1)

        def shortfall(mass: float) -> float:
            try:
                solution = solve(mass)
            except NeverReached as error:
                endless.append(error)
                return -_ENDLESS
            if not solution.converged:
                raise ConvergenceError(str(solution.failure), solution)
            value = solution.values.get(quantity.key, math.inf)
            words = progress.wording()
            found = f"{words.amount(mass)}: {words.value(self.target.goal, value)}"
            progress.stage(solution.body.comm, found)
            tried.append((self._shortfall(value), solution))
            tried[:] = [min(tried, key=lambda each: (max(each[0], 0), each[1].mass))]
            # A coat's value may be far less exact than the width, as in a crease in space.
            doubt = (solution.error_estimate or 0) * solution.problem.insulation.is_meshed
            own = max(band, _WITHIN_ERROR * doubt)
            excess = self._shortfall(value) + own / 2
            return excess * (abs(excess) > own / 2)

        high = min(self.high, self.on_mesh.high) if rough else self.high
        root(shortfall, guess, min(self.low, high), high, width, slope=self._slope)
        if tried and (rough or tried[0][0] <= 0):
            return tried[0][1]
        if endless:
            raise endless[0]
        best = tried[0][1]
        raise TargetMissed(self.target, best.mass, best.values[quantity.key], is_met=False)


def _first_guess(problem: Problem, target: Target, area: float) -> float:
    """The mass that gives an isothermal body the target's time, or else a Biot number of 1."""
    body = problem.body
    if target.goal.changes_sign_when_cold:
        return area * float(np.ptp(body.box, axis=0).max())
    capacity = problem.total_capacity()
    return area**2 / capacity * (target.value if target.goal.maximise else 1 / target.value)


def _spread(value: float, size: float) -> float:
    """The logarithm of a value of about this size, continued through zero."""
    return min(math.asinh(1e6 * value / (abs(size) or 1)), _ENDLESS)


def _or_endless(value: Callable[[float], float], mass: float) -> float:
    try:
        return value(mass)
    except NeverReached:
        return math.inf


def equivalent_uniform_insulant(solution: Solution) -> float | None:
    """The mass of a uniform layer as good as the solution's, on its mesh; None if there is none."""
    problem, mass = solution.problem, solution.mass
    size, sense = (
        solution.values[problem.goal.quantity.uniform_key],
        problem.goal.sense(solution.warming),
    )
    unbounded = replace(problem, insulation=replace(problem.insulation, max_thickness=None))
    with unbounded.insulation.under_uniform(unbounded) as (on_mesh, _):
        # By the gain, since the solution's values may be extrapolated, unlike those on the mesh.
        gain = _spread(solution.value, size) - _spread(size, size)
        wanted = (own := _spread(on_mesh(mass), size)) + gain
        most = max(
            min(_MOST_UNIFORM * mass, unbounded.insulation.insulant_range(unbounded).high), mass
        )
        if _is_solid_coat(problem) and _SECANT * mass <= most:
            change = _spread(_or_endless(on_mesh, _SECANT * mass), size) - own
            if abs(gain) < abs(change) < 1 and gain * change > 0:
                return mass * _SECANT ** (gain / change)
        found, is_inside = root(
            lambda each: sense * (wanted - _spread(_or_endless(on_mesh, each), size)),
            mass,
            mass,
            most,
            max(_EQUIVALENT_WIDTH, problem.insulation.noise(problem)),
        )
    return found if is_inside else None


def _is_solid_coat(problem: Problem) -> bool:
    """Whether each value costs a solve of a coat in three dimensions."""
    return problem.insulation.is_meshed and problem.body.dim == 3


def root(
    falling: Callable[[float], float],
    guess: float,
    low: float,
    high: float,
    width: float,
    level: float = 0.0,
    slope: float | None = None,
) -> tuple[float, bool]:
    """Where a falling function of the mass is zero, and True; or else the nearer end, and False.

    It brackets the root in doubling strides of the logarithm from ``guess``, and then uses Brent's
    method. With a ``slope``, the first stride is Newton's. It ends when it knows the mass to the
    relative ``width``, or the function is within ``level`` of zero.
    """
    known: dict[float, float] = {}
    ends = {math.log(low): low, math.log(high): high}

    def mass(log_mass: float) -> float:
        return ends.get(log_mass, math.exp(log_mass))

    def excess(log_mass: float) -> float:
        if log_mass not in known:
            known[log_mass] = falling(mass(log_mass))
        return known[log_mass] if abs(known[log_mass]) > level else 0.0

    here = math.log(min(max(guess, low), high))
    stride = min(abs(excess(here)) / slope, 4 * _STRIDE) if slope else _STRIDE
    while excess(here):
        there = min(max(here + math.copysign(stride, excess(here)), min(ends)), max(ends))
        if there == here:
            return mass(here), False
        if excess(there) * excess(here) < 0:
            return mass(scipy.optimize.brentq(excess, here, there, xtol=width)), True
        share = abs(excess(there) / ((excess(here) - excess(there)) or 1e-300))
        here, stride = there, stride * (min(1.2 * share, 2) if slope else 2)  # a secant's, or more
    return mass(here), True
