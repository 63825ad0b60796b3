"""The paper's goal: the slowest cooling in the long run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from insulate.errors import Conflict, InputError
from insulate.model.conditions import Condition
from insulate.model.goals.base import QuotientGoal
from insulate.model.quantity import Quantity
from insulate.model.response import GoalValue, Response
from insulate.model.scales import Scales

if TYPE_CHECKING:
    from insulate.model.forms import Forms
    from insulate.model.thermal_setup import ThermalSetup


class DecayRate(QuotientGoal):
    """The least eigenvalue, lambda = min E(u) / (c u, u). Its reciprocal is the time constant.

    Users name the goal by the time constant, which a case reports. The model's value is lambda.
    """

    name = "time_constant"
    quantity = Quantity("eigenvalue", "eigenvalue", symbol="λ")
    physical = Quantity("time_constant_s", "time constant", "s")
    extremes = ("least", "longest")
    maximise = False
    convex = has_temperature = False
    is_eigenvalue = needs_linearity = True
    starts = 4  # its best layer may break the body's symmetry, which the uniform start keeps

    def check(self, conditions: Sequence[Condition]) -> None:
        if not all(condition.stays_on for condition in conditions):
            raise InputError("the time constant as a goal cannot be combined with a source")
        if unfit := [condition.key for condition in conditions if condition.is_of_cooling]:
            raise Conflict("the time constant cannot honour {}. Ask for the holding time", unfit)

    def applies(self, problem: ThermalSetup) -> bool:
        return problem.is_linear and not problem.has_real_cooling

    def measure(self, response: Response) -> GoalValue:
        return response.decay_rate()

    def denominator(self, forms: Forms, u: Any, v: Any) -> Any:
        return forms.mass(u, v)

    def value(self, problem: ThermalSetup, quotient: float, volume: float) -> float:
        return quotient

    def in_physical_units(self, value: Any, scales: Scales) -> Any:
        return scales.seconds / value

    def in_model_units(self, value: float, scales: Scales) -> float:
        return scales.seconds / value
