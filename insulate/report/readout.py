"""An outcome's numbers as a reader sees them: in its units, and to the digits that are sure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from insulate.model.answer import Answer
from insulate.model.display import Units
from insulate.model.goals import GOALS, Goal
from insulate.model.quantity import (
    Estimate,
    Quantity,
    error_of,
    rounded,
    times,
    unit_of_time,
    with_errors,
)
from insulate.model.solution import NO_GAIN, SweepTable, goal_of

HEAT, TEMPERATURE, TIME = (GOALS[key] for key in ("heat_loss", "worst_temperature", "holding_time"))
"""The goals in whose units any heat flow, temperature and time are read."""
JACKET, MEAN_TIME = GOALS["jacket_temperature"], GOALS["cooling_time"]
TWINS = ("", "uniform_")
NEVER = "never"
_MESH_ERROR = 1e-3  # about the least of a default mesh, where no estimate is made
_FEWEST_DIGITS, _MOST_DIGITS = 3, 10


def digits_for(error: float) -> int:
    """The digits that a relative error leaves sure, but enough to compare two layers."""
    return min(_MOST_DIGITS, max(_FEWEST_DIGITS, -math.floor(math.log10(error + 1e-12))))


class Readout:
    """How the figures of an outcome are written. A body that warms has a heat gain.

    Its methods take values in the model's units. A figure has at most ``digits`` digits, and an
    `Estimate` has only those that are known.
    """

    def __init__(self, outcome: Answer | SweepTable) -> None:
        self.scales, self.goal = outcome.scales, goal_of(outcome)
        self.errors: dict[str, Any] = {}
        self.values: dict[str, float] = {}
        """The values of a solution, with their errors."""
        self.physical: dict[str, Any] = {}
        """The physical figures of a case's solution, with their errors."""
        if isinstance(outcome, SweepTable):
            self.name, self._dim = outcome.body, outcome.dimension
            self.warming = any(row.get("warming") for row in outcome.rows)
            shares = [row.get("error_estimate", _MESH_ERROR) for row in outcome.rows]
        else:
            self.name, self._dim = outcome.body.traits.name, outcome.body.physical_dim
            self.warming, physical = outcome.warming, outcome.physical or {}
            self.errors = outcome.errors or {}
            self.values = self.estimated("values", _values_of(outcome))
            self.physical = with_errors(physical, physical.get("errors"))
            shares = [_MESH_ERROR if outcome.error_estimate is None else outcome.error_estimate]
            if self.errors:  # a solve may be far more exact than anyone asked for
                shares.append(outcome.tolerance or _MESH_ERROR)
            if outcome.coat is None:
                shares.append(physical.get("thin_film_error", 0))
        self.layer = layer_word(outcome)
        self.digits = digits_for(max(shares)) + (self.scales is None)
        self.units = Units() if self.scales is None else self.scales.units(self._dim)

    def estimated(self, key: str, figures: Any) -> Any:
        """The solution's figures of this name, with their errors."""
        return with_errors(figures, self.errors.get(key))

    def written(self, value: float, show_error: bool, beside: float | None = None) -> str:
        """A number that is in the unit shown. With its error it may have one digit more."""
        show_error &= bool(self.errors)
        return rounded(value, self.digits + show_error, beside, show_error)

    def _metric_unit(self, goal: Goal) -> str:
        if self.scales is not None and _is_temperature(goal):
            return "K" if self.scales.ambient is None else "°C"
        return goal.quantity.unit if self.scales is None else goal.physical.unit

    def is_absolute(self, goal: Goal) -> bool:
        """Whether it is shown as a temperature whose zero is not the ambient."""
        return self._metric_unit(goal) == "°C"

    def quantity(self, goal: Goal) -> Quantity:
        """The goal's quantity, with the label and the unit that are shown."""
        shown = goal.quantity if self.scales is None else goal.physical
        unit = self.units.name(self._metric_unit(goal))
        if self.scales is not None and _is_temperature(goal):
            return Quantity(
                shown.key, goal.quantity.label + " rise" * (not self.is_absolute(goal)), unit
            )
        return replace(shown, label=(self.warming and shown.cold_label) or shown.label, unit=unit)

    def shown(self, goal: Goal, value: Any) -> Any:
        """A value, or an array of them, as that `quantity`."""
        if self.scales is not None and self.is_absolute(goal):
            value = self.scales.celsius(value)
        elif self.scales is not None and not _is_temperature(goal):
            value = goal.in_physical_units(value, self.scales)
        is_gain = self.warming and goal.changes_sign_when_cold and goal.quantity.cold_label
        return self.units.convert(-value if is_gain else 1 * value, self._metric_unit(goal))

    def more_is_better(self, goal: Goal) -> bool:
        """Whether a greater value is better, as the goal is shown."""
        rises = self.shown(goal, 2.0) > self.shown(goal, 1.0)
        return rises == (goal.sense(self.warming) > 0)

    def series(self, goal: Goal, values: ArrayLike) -> tuple[np.ndarray, Quantity]:
        """Several values as shown, with times in one unit that fits them."""
        shown, quantity = self.shown(goal, np.array(values, dtype=float)), self.quantity(goal)
        if quantity.unit != "s":
            return shown, quantity
        unit, seconds = unit_of_time(np.nanmax(shown, initial=0))
        return shown / seconds, replace(quantity, unit=unit)

    def estimates(self, goal: Goal, values: Sequence[float]) -> tuple[list[Estimate], Quantity]:
        """The `series` of these values, with their errors in the same unit."""
        shown, quantity = self.series(goal, values)
        found = []
        for x, value in zip(shown.tolist(), values, strict=True):
            # The factor to the unit that is shown. A time constant has its rate's relative error.
            factor = (
                self.units.factor("K") if self.is_absolute(goal) or not value else abs(x / value)
            )
            found.append(Estimate(x, 0.0 if math.isnan(x) else factor * error_of(value)))
        return found, quantity

    def numbers(
        self, goal: Goal, values: Sequence[float], show_error: bool = False
    ) -> tuple[list[str], Quantity]:
        """The `series` in digits. A value that is NaN is a limit that is never reached."""
        shown, quantity = self.estimates(goal, values)
        # The error of a temperature is a share of its distance from the ambient.
        sizes = [max(abs(value), 10) if self.is_absolute(goal) else None for value in values]
        pairs = zip(shown, sizes, strict=True)
        texts = [NEVER if math.isnan(x) else self.written(x, show_error, at) for x, at in pairs]
        return texts, quantity

    def texts(self, goal: Goal, *values: float, show_error: bool = False) -> list[str]:
        """The `numbers`, each with the unit."""
        numbers, quantity = self.numbers(goal, values, show_error)
        return [each if each == NEVER else f"{each} {quantity.unit}".rstrip() for each in numbers]

    def pair(self, goal: Goal) -> list[str]:
        """The goal's value under the layer and under the uniform one, each with its error."""
        return self.texts(goal, *twins(goal, self.values), show_error=True)

    def span(self, goal: Goal, first: float, last: float) -> str:
        """A range of values, or one value if both read the same."""
        if abs(last - first) < (error := max(error_of(first), error_of(last))):
            first, last = Estimate(first, error), Estimate(last, error)  # or they might swap
        numbers, quantity = self.numbers(goal, [first, last])
        return span(numbers, quantity.unit)

    @property
    def value(self) -> float:
        """The value of a solution's own goal, with its error."""
        return self.values[self.goal.quantity.key]

    def caption(self, value: float) -> str:
        """A value of the outcome's own goal, with its name."""
        quantity = self.quantity(self.goal)
        name = f"{quantity.symbol} =" if quantity.symbol else quantity.label
        return f"{name} {self.texts(self.goal, value)[0]}"

    def given(self, goal: Goal, value: float) -> str:
        """An input, which keeps its digits."""
        return self.quantity(goal).text(self.shown(goal, value))

    def litres(self, mass: Any) -> Any:
        """A mass as the volume that is shown, or the mass itself where there are no units."""
        if self.scales is None:
            return mass
        return mass * self.scales.litres(self._dim) * self.units.factor("L")

    def amount(self, *masses: float, show_error: bool = False) -> str:
        """An amount of insulant, or a range. A round one, such as was given, stays as it is."""
        ends = []
        for litres in (times(mass, self.litres(1.0)) for mass in masses):
            is_exact = "±" not in self.written(litres, True)
            is_round = is_exact and math.isclose(litres, float(f"{litres:.4g}"))
            ends.append(f"{litres:g}" if is_round else self.written(litres, show_error))
        return span(ends, "" if self.scales is None else self.units.name("L"))

    def thickness(self, millimetres: float) -> str:
        """A thickness that answers a target, with its error."""
        return (
            f"{self.written(self.units.convert(millimetres, 'mm'), True)} {self.units.name('mm')}"
        )

    def thicknesses(self, millimetres: Mapping[str, float]) -> str:
        """The range of a layer."""
        least, greatest = (
            self.units.convert(millimetres[end], "mm") for end in ("least", "greatest")
        )
        return span([rounded(least, beside=greatest), rounded(greatest)], self.units.name("mm"))

    def temperatures(self, celsius: Mapping[str, float]) -> str:
        """A range of temperature, from its ``least`` and its ``greatest`` in °C."""
        assert self.scales is not None
        ends = celsius["least"], celsius["greatest"]
        low, high = (Estimate(x - self.scales.celsius(0.0), error_of(x)) for x in ends)
        return self.span(TEMPERATURE, low, high)


def _is_temperature(goal: Goal) -> bool:
    return goal.changes_sign_when_cold and goal.physical.unit in ("K", "°C")


def span(ends: Sequence[str], unit: str = "") -> str:
    """A range, or one number if its ends read the same."""
    return f"{' to '.join(dict.fromkeys(ends))} {unit}".rstrip()


def twins(goal: Goal, values: Mapping[str, Any]) -> tuple[float, float]:
    """The goal's value under the layer, and under the uniform one. NaN where there is none."""
    return values.get(goal.quantity.key, math.nan), values.get(goal.quantity.uniform_key, math.nan)


def _values_of(solution: Answer) -> dict[str, float]:
    """The solution's values, with those that format 1 kept in physical units alone."""
    values, physical = dict(solution.values), solution.physical or {}
    for goal in GOALS.values():
        for twin in TWINS:
            key, value = twin + goal.quantity.key, physical.get(twin + goal.physical.key)
            if key not in values and value is not None and solution.scales is not None:
                values[key] = goal.in_model_units(value, solution.scales)
    return values


def limits_of(solution: Answer) -> tuple[float, float] | None:
    """The temperatures at the start and at the limit, if the body cools or warms to one."""
    start, end = solution.problem.start_temperature, solution.problem.end_temperature
    return None if end is None else (1.0 if start is None else start, end)


def is_uniform(solution: Answer) -> bool:
    """Whether a given layer is its own uniform twin."""
    values = twins(solution.problem.goal, solution.values)
    return solution.method == "given" and math.isclose(*values, rel_tol=NO_GAIN)


def layer_word(outcome: Answer | SweepTable) -> str:
    """A thin layer is a layer, and a solid a coat."""
    is_thin = outcome.model == "thin" if isinstance(outcome, SweepTable) else outcome.coat is None
    return "layer" if is_thin else "coat"


def layer_name(solution: Answer) -> str:
    if not solution.mass:
        return "no insulant"
    if solution.design is not None and solution.design["answer"] == "zoned":
        return "zoned coat"
    if solution.method != "given":
        return f"best {layer_word(solution)}"
    return f"{'uniform' if is_uniform(solution) else 'given'} {layer_word(solution)}"


def worst_label(solution: Answer) -> str:
    return "warmest point" if solution.warming else "coldest point"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
