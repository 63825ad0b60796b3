"""A body that cools by time steps: the choice of those steps, and when it passes its limit.

Each step's error is estimated from how far it lands from the parabola through the three before.
The run goes on only as far as it is asked about. All of it is collective.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
import scipy.optimize
from scipy.interpolate import PchipInterpolator

from insulate.errors import Conflict, ConvergenceError, Key
from insulate.insulation.curves import Curves
from insulate.insulation.resolved.equation import CoatEquation
from insulate.insulation.resolved.stepping import Level, State, Stepper
from insulate.insulation.response import GoalEvaluator
from insulate.model.response import NeverReached, Temperature, Time
from insulate.runtime import progress
from insulate.runtime.parallel import greatest, least, total
from insulate.solvers.history import History

_GROWTH, _SHRINKING, _SAFETY = 2.0, 0.2, 0.85  # a step is at most and at least this times the last
_REJECTED = 2.5  # times the tolerance: a step with a greater error is taken again
_FIRST_STEP = 2.0  # times the tolerance, of the expected time. A front lags by half of it
_FEWEST_STEPS = 8  # a limit that is passed sooner is sought again with shorter ones
_SHARP = 0.1  # of the scale: a narrower range of melting makes a front
_NEAR = 0.01  # of the scale: a limit that is missed by less may truly have been reached
_LEAST_SCALE = 0.05  # of the range of the given temperatures
_SHARE = 0.5  # an error of the melted share counts as this share of the scale of temperature
MOST_STEPS = 5000
_SETTLED = 1e-5  # of the scale: what a step as long as half the run may still change
_MEMORY = 2e8  # bytes on each rank, for the states of a run


class Reading(NamedTuple):
    """The judged region at one time."""

    time: float
    coldest: float
    warmest: float
    mean: float
    melted: float
    """The share of what can melt that has, or 0. Only under a limit on that is it the region's."""


class Crossing(NamedTuple):
    """Where a margin falls to zero, on the parabola through the levels up to a ``last`` one."""

    time: float
    last: int
    weights: np.ndarray
    """Those of the levels at that time, with the last one first."""
    slope: float


def lagrange(times: Sequence[float], time: float) -> np.ndarray:
    """The weight of each of these times in the polynomial through them, at this time."""
    return np.array([math.prod((time - x) / (own - x) for x in times if x != own) for own in times])


class SteppedCooling:
    def __init__(
        self,
        evaluator: GoalEvaluator,
        equation: CoatEquation,
        first: np.ndarray,
        guess: float,
        tolerance: float,
        like: "SteppedCooling | None" = None,
        stride: int = 1,
    ) -> None:
        """It starts from the ``first`` temperature, and is expected to take the time ``guess``.

        As far as a run to be ``like`` has gone, each step spans ``stride`` of that run's steps.
        """
        self._evaluator, self._comm, self._problem = evaluator, equation.comm, equation.problem
        self.stepper = stepper = Stepper(equation, tolerance, 1.0)
        enthalpy, is_share = stepper.enthalpy, self._problem.share_limit is not None
        self._all_melting = enthalpy.melting(np.ones_like(evaluator.cells))
        self._melting = enthalpy.melting(evaluator.cells) if is_share else self._all_melting
        if is_share and not self._melting:
            raise Conflict("the limit is a share, and nothing in {} has latent heat", Key("region"))
        is_free = ~stepper.conduction.held
        self._weights = [
            each * is_free / (total(self._comm, each @ is_free) or 1)
            for each in (enthalpy.capacities, enthalpy.lumped(evaluator.cells))
        ]
        """Those of the error: by heat capacity, and by the volume of the judged region."""
        self._first, self._like, self._stride = stepper.first(first), like, stride
        stepper.scale = self._scale()
        self._begin(guess)

    def _scale(self) -> float:
        """The change of temperature that matters: the way to the limit, unless that is tiny."""
        u, start = self._first.now.u, self._read(self._first.now)
        given = [least(self._comm, u), greatest(self._comm, u), *self._problem.given_temperatures()]
        given += [end for each in self.stepper.ambients.values() for end in each.range]
        spread = max(given) - min(given) or abs(start.mean - self._evaluator.end) or 1.0
        if self._problem.share_limit is not None:
            return spread / 3
        way = min(abs(start.mean - end) for end in self._problem.band)
        return max(way, _LEAST_SCALE * spread)

    def _begin(self, guess: float) -> None:
        nodes = greatest(self._comm, np.array([len(self._first.now.u)], dtype=float))
        self.history = History(self._first, self._again, max(4, int(_MEMORY / 64 / nodes)))
        self.readings = [self._read(self._first.now)]
        self._recent = [self._first.now]
        """The last three levels, with the latest first."""
        self._step = _FIRST_STEP * self.stepper.tolerance * guess
        self._guess, self.has_had_front = guess, False
        self._periods: list[tuple[np.ndarray, float]] = []
        self._period_began = 0
        self.has_settled = False
        """Whether nothing will happen that has not happened yet."""

    def _again(self, number: int, state: State) -> State:
        return self.stepper.step(state, self.readings[number + 1].time)[0]

    def melted(self, u: np.ndarray) -> float:
        own = sum(weights @ np.interp(u, ends, [0, 1]) for weights, *ends in self._melting)
        return float(total(self._comm, own))

    def melted_gradient(self, u: np.ndarray) -> np.ndarray:
        each = [w * ((low < u) & (u <= high)) / (high - low) for w, low, high in self._melting]
        return np.sum(each, axis=0)

    def _read(self, level: Level) -> Reading:
        judged, comm = level.u[self._evaluator.vertices], self._comm
        mean = float(total(comm, self._evaluator.by_capacity @ level.u))
        return Reading(
            level.time, least(comm, judged), greatest(comm, judged), mean, self.melted(level.u)
        )

    def advance(self) -> None:
        """Take one more step."""
        number, now = len(self.readings), self._recent[0]
        state = State(now, self._recent[min(1, len(self._recent) - 1)])
        shortest = self._shortest_step(now)
        self._step = max(self._step, min(shortest, _GROWTH * (now.time - state.before.time)))
        for attempt in count():
            step = self._step
            for ambient in self.stepper.ambients.values():
                step = ambient.shortened(now.time, step)
            planned = None if attempt else self._planned(now.time)
            time = planned or now.time + step
            found, has_converged = self.stepper.step(state, time)
            reading = self._read(found.now)
            excess = self._excess(found.now, reading) if has_converged else math.inf
            factor = min(max(_SAFETY / max(excess, 1e-9) ** (1 / 3), _SHRINKING), _GROWTH)
            self._step = (time - now.time) * factor
            is_short = attempt > 3 or step <= _REJECTED * shortest
            if excess <= _REJECTED or (has_converged and (planned or is_short)):
                break
            if attempt > 20:
                raise ConvergenceError("a time step failed, however short. Try another mesh size")
        self.history.keep(number, found)
        self.readings.append(reading)
        self._recent = [found.now, *self._recent[:2]]
        self.has_settled = self.has_settled or self._is_settled()
        progress.tick(self._comm, f"time step {number}")

    def _planned(self, now: float) -> float | None:
        theirs = self._like.readings if self._like else []
        number = bisect_right(theirs, now, key=lambda each: each.time) + self._stride - 1
        return theirs[number].time if number < len(theirs) else None

    def _shortest_step(self, now: Level) -> float:
        """The step below which nothing is gained while there is a front, or else 0.

        A front halts at each node, and shorter steps would only follow those jerks.
        """
        stepper = self.stepper
        in_front = sum(
            np.count_nonzero(weights[(low < now.u) & (now.u < high)])
            for weights, low, high in self._all_melting
            if high - low < _SHARP * stepper.scale
        )
        if not total(self._comm, in_front):
            return 0.0
        self.has_had_front = True
        periods = [each.period for each in stepper.ambients.values() if each.period]
        span = min([(now.time * max(now.time, self._guess)) ** 0.5, *periods])
        return span * stepper.tolerance**0.5

    def _excess(self, level: Level, reading: Reading) -> float:
        """The step's estimated error, over what is allowed."""
        if len(self._recent) < 3:
            return _SAFETY**3  # which keeps the length of the step
        times, stepper = [each.time for each in self._recent], self.stepper
        weights, (one, two, three) = lagrange(times, level.time), level.time - np.array(times)
        squares = (level.u - weights @ [each.u for each in self._recent]) ** 2
        errors = np.sqrt(total(self._comm, [each @ squares for each in self._weights]))
        misses = Reading(*abs(reading - weights @ np.array(self.readings[:-4:-1])))
        worst = misses.coldest if self._evaluator.timed_side > 0 else misses.warmest
        worst *= self._problem.share_limit is None
        own = one * two / (one + two)  # the step's own error, beside that of the parabola
        error = max(*errors, worst, misses.melted * stepper.scale / _SHARE) * own / (own + three)
        return error / (stepper.tolerance * stepper.scale)

    def _is_settled(self) -> bool:
        """Whether the body has stopped changing, or repeats itself well clear of its limit."""
        (now, before, *_), stepper = self._recent, self.stepper
        ambients = list(stepper.ambients.values())
        if any(not each.period and now.time < each.end for each in ambients):
            return False

        def drift(heat: np.ndarray) -> float:
            stores = self._weights[0] > 0
            return greatest(
                self._comm, abs(now.heat - heat)[stores] / stepper.enthalpy.capacities[stores]
            )

        if not (periods := [each.period for each in ambients if each.period]):
            is_long = (
                now.time - before.time > now.time / 4 and len(self.readings) > 2 * _FEWEST_STEPS
            )
            return is_long and drift(before.heat) < _SETTLED * stepper.scale
        if any(abs(math.remainder(now.time, each)) > 1e-6 * each for each in periods):
            return False
        self._periods = [
            *self._periods[-2:],
            (now.heat, drift(self._periods[-1][0]) if self._periods else math.inf),
        ]
        cycle, self._period_began = self.readings[self._period_began :], len(self.readings) - 1
        # The drift in each period falls geometrically, which gives all that is to come.
        first, second, third = [math.inf] * (3 - len(self._periods)) + [x for _, x in self._periods]
        if math.isinf(first):
            return False
        ratio = max(second / (first or 1), third / (second or 1))
        to_come = third * ratio / (1 - ratio) if ratio < 1 else math.inf
        to_come = min(to_come, 1000 * third)
        margins = (min(self.margin(each, worst) for each in cycle) for worst in (True, False))
        clear = min((each for each in margins if each > 0), default=math.inf)
        if self._problem.share_limit is not None:
            clear *= stepper.scale
        return to_come < max(clear / 2, stepper.tolerance * stepper.scale)

    def margin(self, reading: Reading, worst: bool) -> float:
        """How far the worst point, or the mean, or else the share, is from the limit."""
        if (share := self._problem.share_limit) is not None:
            changed = 1 - reading.melted if self._evaluator.timed_side > 0 else reading.melted
            return share - changed - 1e-12
        (low, high), mean = self._problem.band, reading.mean
        return min(
            (reading.coldest if worst else mean) - low, high - (reading.warmest if worst else mean)
        )

    def numbers(self, first: int = 0) -> Iterator[int]:
        """The numbers of the levels from this one on, for as long as anything new can happen."""
        for number in count(first):
            if number == len(self.readings):
                if self.has_settled or number > MOST_STEPS:
                    return
                self.advance()
            yield number

    def crossing(self, margin: Callable[[int], float], first: int = 0) -> Crossing | None:
        """When a margin of the numbered levels falls to zero, if it does, from this level on."""
        last = next((number for number in self.numbers(first) if margin(number) <= 0), None)
        if last is None:
            return None
        if last == 0:
            return Crossing(0.0, 0, np.ones(1), -1.0)
        numbers = range(last, max(last - 3, -1), -1)
        times, margins = (
            [self.readings[n].time for n in numbers],
            np.array(list(map(margin, numbers))),
        )
        line = np.polynomial.Polynomial.fit(times, margins, len(times) - 1)
        if len(times) == 3 and line.deriv()(np.array(times[:2])).max() >= 0:  # it is no smooth fall
            times, margins = times[:2], margins[:2]
            line = np.polynomial.Polynomial.fit(times, margins, 1)
        time = scipy.optimize.brentq(
            lambda t: lagrange(times, t) @ margins, *times[1::-1], xtol=1e-300
        )
        return Crossing(time, last, lagrange(times, time), float(line.deriv()(time)))

    def limit(self, worst: bool) -> Crossing | None:
        """When the worst point, or else the mean, reaches the limit."""
        for _ in range(3):
            found = self.crossing(lambda number: self.margin(self.readings[number], worst))
            if found is None or not found.last or self._like:
                break
            is_early = self.has_had_front and found.time < self._guess / 4
            if found.last >= _FEWEST_STEPS and not is_early:
                break
            self._begin(found.time)
        return found

    def near_miss(self, before: float) -> float | None:
        """When the worst point all but reached the limit and drew back, well before this time."""
        times = np.array([each.time for each in self.readings])
        margins = np.array([self.margin(each, True) for each in self.readings])
        near = _NEAR * (self.stepper.scale if self._problem.share_limit is None else 1)
        is_dip = (margins[1:-1] < margins[:-2]) & (margins[1:-1] < margins[2:])
        found = times[1:-1][is_dip & (margins[1:-1] < near) & (times[1:-1] < 0.9 * before)]
        return float(found[0]) if len(found) else None

    def never_reached(self, worst: bool) -> NeverReached | None:
        """The refusal of a limit that the run has not reached, unless it has simply settled."""
        start, last = "the limit is never reached: ", self.readings[-1]
        if not self.has_settled:
            return NeverReached(
                f"the limit is not reached in {{}}, which took {MOST_STEPS} steps", Time(last.time)
            )
        since = last.time - max([0, *(each.period or 0 for each in self.stepper.ambients.values())])
        cycle = [each for each in self.readings if each.time >= since]
        if self._problem.share_limit is not None:
            most = self._problem.share_limit - min(
                self.margin(each, True) for each in self.readings
            )
            verb = "freezes" if self._evaluator.timed_side > 0 else "melts"
            return NeverReached(f"{start}at most {most:.1%} ever {verb}")
        if len(cycle) == 1:
            return None
        low = min(each.coldest if worst else each.mean for each in cycle)
        high = max(each.warmest if worst else each.mean for each in cycle)
        return NeverReached(
            start
            + "after {} it has settled into its ambient's cycle, between {} and {}, inside {}",
            Time(last.time),
            Temperature(low),
            Temperature(high),
            Key("end_temperature"),
        )

    def at(self, time: float) -> np.ndarray:
        """The temperature at a time that the run has reached, on the line between two levels."""
        number = int(np.searchsorted([each.time for each in self.readings], time))
        now, before = self.history[min(number, len(self.readings) - 1)]
        share = min((time - before.time) / (now.time - before.time), 1) if now.time else 1.0
        return before.u + share * (now.u - before.u)

    def curves(self, times: np.ndarray) -> Curves:
        """The readings and the ambient at these times."""
        while self.readings[-1].time < times[-1] and len(self.readings) <= MOST_STEPS:
            self.advance()
        own, *columns = np.transpose(self.readings)
        found = dict(
            zip(
                Reading._fields[1:],
                PchipInterpolator(own, columns, 1)(times.clip(0, own[-1])),
                strict=True,
            )
        )
        found["worst"] = found["coldest" if self._evaluator.timed_side > 0 else "warmest"]
        if not self._melting:
            del found["melted"]
        ambient = next(iter(self.stepper.ambients.values()), None)
        return found | {"ambient": ambient.at(times) if ambient else 0 * times}

    def backwards(self, loads: dict[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of the sum of load . u over the numbered levels.

        They are by the place of each vertex, and by the first temperature.
        """
        stepper, linear, forces = self.stepper, self._problem.body.linear, 0.0
        later = dict.fromkeys(range(max(loads) + 1), 0.0)  # from the steps that use a level's heat
        for number in range(max(loads), 0, -1):
            earlier, state = self.history[number - 1].before, self.history[number]
            load = loads.get(number, 0.0) + stepper.enthalpy.slope(state.now.u) * later.pop(number)
            adjoint, weights, own = stepper.adjoint(state, earlier, -load)
            forces += own
            later[number - 1] += weights[1] * adjoint
            later[max(number - 2, 0)] += weights[2] * adjoint
        by_first = loads.get(0, 0.0) + stepper.enthalpy.slope(self._first.now.u) * later[0]
        return forces + np.zeros((linear.owned, linear.dim)), by_first
