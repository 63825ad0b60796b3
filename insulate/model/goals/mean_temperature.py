"""The warmest body under steady heating."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from insulate.errors import InputError
from insulate.model.conditions import Condition
from insulate.model.conditions.heat_source import HeatSource
from insulate.model.goals.base import Goal
from insulate.model.quantity import Quantity
from insulate.model.scales import Scales

if TYPE_CHECKING:
    from insulate.model.forms import Forms
    from insulate.model.problem import Problem


class MeanTemperature(Goal):
    """The steady mean temperature under a uniform source f.

    The steady state minimises E(u) - 2 f integral(u). So it is f / q times the minimiser of
    q = E(u) / integral(u)^2 whose integral is 1, and its mean is f / (q volume).
    """

    name = "mean_temperature"
    quantity = Quantity("mean_temperature", "mean temperature")
    physical = Quantity("mean_temperature_rise_K", "mean temperature rise", "K")
    maximise = True
    convex = True

    def check(self, conditions: Sequence[Condition]) -> None:
        if not any(isinstance(condition, HeatSource) for condition in conditions):
            raise InputError("the mean temperature as a goal needs a source, or [heating]")

    def denominator(self, forms: Forms, u: Any, v: Any) -> Any:
        return forms.volume_integral(v)

    def amplitude(self, problem: Problem, quotient: float) -> float:
        (source,) = problem.having(HeatSource)
        return source.density / quotient

    def value(self, problem: Problem, quotient: float, volume: float) -> float:
        return self.amplitude(problem, quotient) / volume

    def in_physical_units(self, value: Any, scales: Scales) -> Any:
        return value  # the source is scaled so that the temperature is in kelvin
