"""An outcome's numbers as a reader sees them: in its units, and to the digits that are sure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from insulate.model.conditions.judging import EndTemperature, StartTemperature
from insulate.model.goals import GOALS, Goal
from insulate.model.goals.worst_temperature import WorstTemperature
from insulate.model.quantity import Quantity, rounded, unit_of_time
from insulate.model.solution import NO_GAIN, Solution, SweepTable, goal_of

TEMPERATURE = WorstTemperature()
"""The goal as which any temperature is read."""
TWINS = ("", "uniform_")
NEVER = "never"
_MESH_ERROR = 1e-3  # about the least of a default mesh, where no estimate is made
_FEWEST_DIGITS, _MOST_DIGITS = 3, 10


def digits_for(error: float) -> int:
    """Those that a relative error leaves sure, but enough to compare two layers."""
    return min(_MOST_DIGITS, max(_FEWEST_DIGITS, -math.floor(math.log10(error + 1e-12))))


class Readout:
    """Its methods take values in the model's units. A body that warms has a heat gain."""

    def __init__(self, outcome: Solution | SweepTable) -> None:
        self.scales, self.goal = outcome.scales, goal_of(outcome)
        if isinstance(outcome, SweepTable):
            self.name, self._dim = outcome.body, outcome.dimension
            self.warming = any(row.get("warming") for row in outcome.rows)
            errors = [row.get("error_estimate", _MESH_ERROR) for row in outcome.rows]
        else:
            self.name, self._dim = outcome.body.traits.name, outcome.body.physical_dim
            self.warming = outcome.warming
            errors = [_MESH_ERROR if outcome.error_estimate is None else outcome.error_estimate]
            if outcome.coat is None:
                errors.append((outcome.physical or {}).get("thin_film_error", 0))
        self.layer = layer_word(outcome)
        self.digits = digits_for(max(errors)) + (self.scales is None)
        self.per_metre = self.scales is not None and self.scales.per_metre(self._dim)

    def unit(self, whole: str) -> str:
        """Of an amount, which a planar body has for each metre."""
        return whole + "/m" * self.per_metre

    def quantity(self, goal: Goal) -> Quantity:
        """With the label and the unit that are shown."""
        shown = goal.quantity if self.scales is None else goal.physical
        if self.scales is not None and _is_temperature(goal):
            if self.scales.ambient is None:
                return Quantity(shown.key, f"{goal.quantity.label} rise", "K")
            return Quantity(shown.key, goal.quantity.label, "°C")
        label = (self.warming and shown.cold_label) or shown.label
        return replace(shown, label=label, unit=self.unit("W") if shown.unit == "W" else shown.unit)

    def shown(self, goal: Goal, value: Any) -> Any:
        """A value, or an array of them, as that `quantity`."""
        if self.scales is not None and _is_temperature(goal):
            return value if self.scales.ambient is None else self.scales.celsius(value)
        sign = (
            -1 if self.warming and goal.changes_sign_when_cold and goal.quantity.cold_label else 1
        )
        return sign * (value if self.scales is None else goal.in_physical_units(value, self.scales))

    def more_is_better(self, goal: Goal) -> bool:
        """As it is shown."""
        rises = self.shown(goal, 2.0) > self.shown(goal, 1.0)
        return rises == (goal.sense(self.warming) > 0)

    def series(self, goal: Goal, values: ArrayLike) -> tuple[np.ndarray, Quantity]:
        """Several values as shown, with times in one unit that fits them."""
        shown, quantity = self.shown(goal, np.array(values, dtype=float)), self.quantity(goal)
        if quantity.unit != "s":
            return shown, quantity
        unit, seconds = unit_of_time(np.nanmax(shown, initial=0))
        return shown / seconds, replace(quantity, unit=unit)

    def numbers(self, goal: Goal, values: Sequence[float]) -> tuple[list[str], Quantity]:
        """That `series` in digits. A value that is NaN is a limit that is never reached."""
        shown, quantity = self.series(goal, values)
        # The error of a temperature is a share of its distance from the ambient.
        sizes = np.maximum(np.abs(values), 10) if quantity.unit == "°C" else shown
        pairs = zip(shown.tolist(), sizes.tolist(), strict=True)
        texts = [NEVER if math.isnan(x) else rounded(x, self.digits, size) for x, size in pairs]
        return texts, quantity

    def texts(self, goal: Goal, *values: float) -> list[str]:
        """Each with the unit."""
        numbers, quantity = self.numbers(goal, values)
        return [each if each == NEVER else f"{each} {quantity.unit}".rstrip() for each in numbers]

    def span(self, goal: Goal, first: float, last: float) -> str:
        numbers, quantity = self.numbers(goal, [first, last])
        return span(numbers, quantity.unit)

    def caption(self, value: float) -> str:
        """A value of the outcome's own goal, with its name."""
        quantity = self.quantity(self.goal)
        name = f"{quantity.symbol} =" if quantity.symbol else quantity.label
        return f"{name} {self.texts(self.goal, value)[0]}"

    def given(self, goal: Goal, value: float) -> str:
        """An input, which keeps its digits."""
        return self.quantity(goal).text(self.shown(goal, value))

    def litres(self, mass: Any) -> Any:
        """The mass itself, where there are no units."""
        return mass if self.scales is None else mass * self.scales.litres(self._dim)

    def amount(self, *masses: float) -> str:
        """Of insulant, or a range of it. A round one, such as was given, stays as it is."""
        ends = [
            f"{each:g}" if math.isclose(each, float(f"{each:.4g}")) else rounded(each, self.digits)
            for each in map(self.litres, masses)
        ]
        return span(ends, "" if self.scales is None else self.unit("L"))


def _is_temperature(goal: Goal) -> bool:
    return goal.changes_sign_when_cold and goal.physical.unit in ("K", "°C")


def span(ends: Sequence[str], unit: str) -> str:
    """A range, or one number if its ends read the same."""
    return f"{' to '.join(dict.fromkeys(ends))} {unit}".rstrip()


def millimetres(thickness: Mapping[str, float]) -> str:
    """The range of a layer."""
    least, greatest = thickness["least"], thickness["greatest"]
    return span([rounded(least, beside=greatest), rounded(greatest)], "mm")


def twins(goal: Goal, values: Mapping[str, Any]) -> tuple[float, float]:
    """The goal's value under the layer, and under the uniform one. NaN where there is none."""
    return values.get(goal.quantity.key, math.nan), values.get(goal.quantity.uniform_key, math.nan)


def values_of(solution: Solution) -> dict[str, float]:
    """With those that format 1 kept in physical units alone."""
    values, physical = dict(solution.values), solution.physical or {}
    for goal in GOALS.values():
        for twin in TWINS:
            key, value = twin + goal.quantity.key, physical.get(twin + goal.physical.key)
            if key not in values and value is not None and solution.scales is not None:
                values[key] = goal.in_model_units(value, solution.scales)
    return values


def limits_of(solution: Solution) -> tuple[float, float] | None:
    """The temperatures at the start and at the limit, if the body cools or warms to one."""
    problem = solution.problem
    starts, ends = problem.having(StartTemperature), problem.having(EndTemperature)
    return (starts[0].value if starts else 1.0, ends[0].value) if ends else None


def is_uniform(solution: Solution) -> bool:
    """Whether a given layer is its own uniform twin."""
    values = twins(solution.problem.goal, solution.values)
    return solution.method == "given" and math.isclose(*values, rel_tol=NO_GAIN)


def layer_word(outcome: Solution | SweepTable) -> str:
    """A thin layer is a layer, and a solid a coat."""
    is_thin = outcome.model == "thin" if isinstance(outcome, SweepTable) else outcome.coat is None
    return "layer" if is_thin else "coat"


def layer_name(solution: Solution) -> str:
    if not solution.mass:
        return "no insulant"
    if solution.method != "given":
        return f"best {layer_word(solution)}"
    return f"{'uniform' if is_uniform(solution) else 'given'} {layer_word(solution)}"


def worst_label(solution: Solution) -> str:
    return "warmest point" if solution.warming else "coldest point"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
