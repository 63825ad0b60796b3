"""An ambient in time: its value, its integral, and how long a step may be that follows it."""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid

from insulate.model.conditions.cooling import Weather

_STRAY = 0.04  # of its range: how far it may leave a step's chord, on average
_PARTS, _STEPS_A_PERIOD = 16, 8


class Ambient:
    def __init__(self, weather: Weather) -> None:
        self._times, self._values = np.array(weather.times), np.array(weather.temperatures)
        self._sums = cumulative_trapezoid(self._values, self._times, initial=0)
        self.end = float(self._times[-1])
        """The time of its last row."""
        self.period = self.end if weather.repeats else None
        self.range = float(self._values.min()), float(self._values.max())

    def _within(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many periods have passed, and the time since."""
        return np.divmod(times, self.period) if self.period else (0 * times, times)

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(self._within(times)[1], self._times, self._values)

    def integral(self, times: np.ndarray) -> np.ndarray:
        """The exact integral from the time 0, so that no row is ever stepped over."""
        periods, since = self._within(times)
        row = np.searchsorted(self._times, since, side="right") - 1
        mean = (self._values[row] + np.interp(since, self._times, self._values)) / 2
        return periods * self._sums[-1] + self._sums[row] + mean * (since - self._times[row])

    def shortened(self, time: float, step: float) -> float:
        """A step from this time, no longer than the given one, over which it is nearly linear.

        Steps end where a period does, so that one period can be compared with the next.
        """
        if self.period:
            left = self.period * (math.floor(time / self.period + 1e-9) + 1) - time
            step = min(step, self.period / _STEPS_A_PERIOD)
            step = left / math.ceil(left / step - 1e-9) if left < 3 * step else step
        while True:
            means = np.diff(self.integral(time + np.linspace(0, step, _PARTS + 1))) * _PARTS / step
            places = np.arange(_PARTS) - (_PARTS - 1) / 2
            line = means.mean() + places * (places @ means) / (places @ places)
            is_short = step < 1e-6 * self.end or self.range[0] == self.range[1]
            if is_short or abs(means - line).mean() <= _STRAY * (self.range[1] - self.range[0]):
                return step
            step *= 0.7
