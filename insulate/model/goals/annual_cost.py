"""The least money: the heat that is lost in a year, plus a year's share of the insulation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from insulate.errors import InputError
from insulate.model.conditions import Condition
from insulate.model.conditions.prices import Priced
from insulate.model.display import YEARLY
from insulate.model.goals.base import SteadyGoal
from insulate.model.quantity import Quantity
from insulate.model.response import GoalValue, Response
from insulate.model.scales import Scales

if TYPE_CHECKING:
    from insulate.model.thermal_setup import ThermalSetup


class AnnualCost(SteadyGoal):
    name = "annual_cost"
    quantity = Quantity("annual_cost", "annual cost")
    physical = Quantity("annual_cost", "annual cost", YEARLY)
    extremes = ("least", "greatest")
    maximise = False
    is_cost = True
    accuracy = 1e-6

    def check(self, conditions: Sequence[Condition]) -> None:
        if not any(isinstance(condition, Priced) for condition in conditions):
            raise InputError("the annual cost as a goal needs a case file with [cost]")
        super().check(conditions)

    def applies(self, problem: ThermalSetup) -> bool:
        return problem.prices is not None

    def measure(self, response: Response) -> GoalValue:
        return response.annual_cost()

    def in_physical_units(self, value: Any, scales: Scales) -> Any:
        return value

    def sense(self, warming: bool = False) -> int:
        return -1
