"""The fewest watts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from insulate.errors import Conflict, Key
from insulate.model.conditions import Condition
from insulate.model.goals.base import SteadyGoal
from insulate.model.quantity import Quantity
from insulate.model.response import GoalValue, Response

if TYPE_CHECKING:
    from insulate.model.thermal_setup import ThermalSetup


class HeatLoss(SteadyGoal):
    """The net heat that held parts, fluids and heaters supply. It is negative on a cold body."""

    name = "heat_loss"
    quantity = Quantity("heat_loss", "heat loss", cold_label="heat gain")
    physical = Quantity("heat_loss_W", "heat loss", "W", cold_label="heat gain")
    extremes = ("least", "greatest")
    maximise = False
    is_heat_supply = True

    def check(self, conditions: Sequence[Condition]) -> None:
        if not any(condition.default_goal == self.name for condition in conditions):
            heaters = [each.key for each in conditions if each.default_goal]
            raise Conflict(
                "the heat loss as a goal needs something that is held or wetted: give one of {}"
                + ". With {} alone, the loss is that power under any layer" * bool(heaters),
                [Key(option) for option in ("held_region", "held", "fluid")],
                heaters,
            )

    def applies(self, problem: ThermalSetup) -> bool:
        """Between ambients alone, heat only passes through."""
        return any(condition.default_goal for condition in problem.imposed)

    def measure(self, response: Response) -> GoalValue:
        return response.heat_loss()

    def is_convex(self, problem: ThermalSetup) -> bool:
        """Between two temperatures the loss is a least energy, and u^2 / (r + l) is convex."""
        return problem.is_linear and problem.two_temperatures() is not None
