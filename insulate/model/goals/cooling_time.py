"""The longest time until a given share of the heat is lost."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from insulate.errors import InputError
from insulate.model.conditions import Condition
from insulate.model.conditions.cooling import ShareLimit
from insulate.model.goals.base import TimedGoal
from insulate.model.quantity import Quantity
from insulate.model.response import GoalValue, Response

if TYPE_CHECKING:
    from insulate.model.thermal_setup import ThermalSetup


class CoolingTime(TimedGoal):
    """The time until the mean temperature, weighted by heat capacity, has reached the end."""

    name = "cooling_time"
    quantity = Quantity("cooling_time", "cooling time", cold_label="warming time")
    physical = Quantity("cooling_time_s", "cooling time", "s", cold_label="warming time")
    accuracy = 1e-6

    def check(self, conditions: Sequence[Condition]) -> None:
        super().check(conditions)
        if any(isinstance(each, ShareLimit) for each in conditions):
            raise InputError("a frozen or a melted share ends the holding time. Ask for that")

    def applies(self, problem: ThermalSetup) -> bool:
        return super().applies(problem) and problem.share_limit is None

    def measure(self, response: Response) -> GoalValue:
        return response.time_to_limit(worst=False)
