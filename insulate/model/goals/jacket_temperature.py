"""A jacket that is safe to touch on a hot body, and stays dry on a cold one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from insulate.model.goals.base import SteadyGoal
from insulate.model.quantity import Quantity
from insulate.model.response import GoalValue, Response

if TYPE_CHECKING:
    from insulate.model.thermal_setup import ThermalSetup


class JacketTemperature(SteadyGoal):
    """The steady temperature of the layer's outer face, where it is farthest from the ambient."""

    name = "jacket_temperature"
    quantity = Quantity("jacket_temperature", "jacket temperature")
    physical = Quantity("worst_jacket_temperature_C", "jacket temperature", "°C")
    maximise = False
    pointwise = reads_jacket = True
    accuracy = 1e-3

    def applies(self, problem: ThermalSetup) -> bool:
        return problem.is_driven and problem.has_jacket

    def measure(self, response: Response) -> GoalValue:
        return response.jacket_temperature()
