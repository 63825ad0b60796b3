"""A body on its way from its first temperature to its steady state, and when it passes a limit."""

import math
from collections.abc import Callable

import numpy as np
import scipy.optimize

from insulate.fem.heat_equation import Conduction, StateAdjointPairs
from insulate.runtime.parallel import count
from insulate.solvers import krylov

_WINDOW = 1.5  # the times that are resolved at once lie within this factor of their middle
_SAMPLES = 5  # in a window: no dip of the temperature is narrower than their spacing
_SETTLED = 40.0  # time constants, after which nothing is left of the start but round-off
_AT_ONCE = 1e-12  # a limit that is passed by this share of the guessed time is passed at the start
# The search starts at this share of the guessed time if the temperature may turn round.
_EARLY = 1e-3
_ADJOINT_TOLERANCE = 1e-4  # a descent needs few digits of its gradient


class Transient:
    """u(t) = steady + w(t), with the source off and the heaters on. Collective."""

    def __init__(
        self,
        conduction: Conduction,
        start: float | None,
        steady: np.ndarray,
        tolerance: float,
        profile: np.ndarray | None = None,
    ) -> None:
        """A ``profile`` is the first temperature where part of the mesh is not at ``start``.

        A body that has no even ``start`` begins with that profile alone.
        """
        self._conduction, self._start, self.steady = conduction, start, steady
        first = start if profile is None else profile
        assert first is not None
        self._first = first if start is None else start
        self._load = conduction.equation.mass_matrix.apply(first - steady)
        self._tolerance = tolerance
        self._modes: krylov.Modes | None = None

    def resolve(self, first: float, last: float) -> krylov.Modes:
        """Make `at` and `slope` good between these times."""
        middle = math.sqrt(first * last)
        if self._modes is None or not krylov.suits(self._modes.shift, middle):
            shift = krylov.shift_for(self._conduction, middle)
            self._modes = krylov.Modes(self._conduction, self._load, shift, self._tolerance)
        self._modes.resolve(first, last)
        return self._modes

    def at(self, time: float) -> np.ndarray:
        if time == 0:
            return np.where(self._conduction.held, self.steady, self._first)
        assert self._modes is not None
        return self.steady + self._modes.at(time)

    def is_monotone(self, side: float) -> bool:
        """Whether side u falls everywhere at first, and so always (the maximum principle)."""
        if self._start is None:
            return False
        conduction, boundary = self._conduction, self._conduction.boundary
        outside = np.isfinite(conduction.resistance) & (side * (boundary.outside - self._start) > 0)
        held = conduction.held & (side * (self.steady - self._start) > 0)
        heated = side * conduction.equation.heaters > 0
        return not count(conduction.comm, np.concatenate([outside, held, heated]))

    def first_time(self, margin: Callable[[np.ndarray], float], guess: float, scan: bool) -> float:
        """When the margin of the temperature first falls to zero; inf if it never does.

        The search goes from window to window, out from the ``guess``. To ``scan`` is to start long
        before it, as a temperature that may turn round needs.
        """
        if margin(self.at(0)) <= 0:
            return 0.0
        middle, is_rising = guess * (_EARLY if scan else 1), False
        while middle > _AT_ONCE * guess:
            times = middle * np.geomspace(1 / _WINDOW, _WINDOW, _SAMPLES)
            rates = self.resolve(times[0], times[-1]).rates
            passed = next((i for i, time in enumerate(times) if margin(self.at(time)) <= 0), None)
            if passed:
                ends = times[passed - 1], times[passed]
                return scipy.optimize.brentq(lambda t: margin(self.at(t)), *ends, xtol=1e-300)
            if passed is None:
                if not len(rates) or rates[0] * times[-1] > _SETTLED:
                    return math.inf
                middle, is_rising = middle * _WINDOW**1.9, True  # the windows overlap a little
            elif is_rising:  # the last window had not passed the limit, so this one barely has
                return float(times[0])
            else:
                middle /= _WINDOW**1.9
        return 0.0

    def slope(self, time: float) -> np.ndarray:
        """Return du/dt at this time."""
        assert self._modes is not None
        return self._modes.slope(time)

    def pairs(self, weights: np.ndarray, time: float) -> tuple[StateAdjointPairs, np.ndarray]:
        """Return the states and adjoints for the fall of weights . u(time), and the adjoint at 0.

        The fall is the integral of p' (dA u + dM du/dt) over time. The adjoint p starts at the end,
        from the weights, and decays backwards.
        """
        state = self._modes
        assert state is not None
        adjoint = krylov.Modes(self._conduction, weights, state.shift, _ADJOINT_TOLERANCE)
        adjoint.resolve_integral(time)
        rates, shapes = np.append(0.0, state.rates), state.combined(np.eye(len(state.rates)))
        adjoints = adjoint.combined(krylov.convolution(rates, adjoint.rates, time))
        return StateAdjointPairs(adjoints, np.vstack([self.steady, shapes]), rates), adjoint.at(
            time
        )
