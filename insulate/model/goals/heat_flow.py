"""The heat that passes through a body with no insulant, as through a thermal bridge."""

from __future__ import annotations

from typing import TYPE_CHECKING

from insulate.model.goals.base import SteadyGoal
from insulate.model.quantity import Quantity
from insulate.model.response import GoalValue, Response

if TYPE_CHECKING:
    from insulate.model.thermal_setup import ThermalSetup


class HeatFlow(SteadyGoal):
    """All the heat that enters the body, and leaves it again.

    Between two fluids the net heat loss is zero, and this is the figure of interest.
    """

    name = "heat_flow"
    quantity = Quantity("heat_flow", "heat flow")
    physical = Quantity("heat_flow_W", "heat flow", "W")
    maximise = False
    takes_insulant = False

    def applies(self, problem: ThermalSetup) -> bool:
        return False

    def measure(self, response: Response) -> GoalValue:
        return response.heat_flow()

    def is_convex(self, problem: ThermalSetup) -> bool:
        """Between two temperatures the flow is a least energy."""
        return (
            problem.is_linear and not problem.is_heated and len(problem.given_temperatures()) == 2
        )
