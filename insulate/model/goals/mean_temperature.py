"""The warmest body under steady heating."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from insulate.model.conditions.heaters import Heater
from insulate.model.conditions.judging import JudgedRegion
from insulate.model.conditions.stirred import Stirred
from insulate.model.conditions.surroundings import SurfaceResistance
from insulate.model.goals.base import QuotientGoal, SteadyGoal
from insulate.model.quantity import Quantity
from insulate.model.response import GoalValue, Response

if TYPE_CHECKING:
    from insulate.model.forms import Forms
    from insulate.model.thermal_setup import ThermalSetup


class MeanTemperature(SteadyGoal, QuotientGoal):
    """The steady mean temperature.

    Under a uniform source f, the steady state minimises E(u) - 2 f integral(u). So it is f / q
    times the minimiser of q = E(u) / integral(u)^2 whose integral is 1. Its mean is f / (q volume).
    """

    name = "mean_temperature"
    quantity = Quantity("mean_temperature", "mean temperature")
    physical = Quantity("mean_temperature_rise_K", "mean temperature rise", "K")
    maximise = True
    convex = True

    def measure(self, response: Response) -> GoalValue:
        return response.steady_temperature(worst=False)

    def is_convex(self, problem: ThermalSetup) -> bool:
        """The goal is convex while the heat is supplied evenly, just where the mean is taken."""
        others = [
            each
            for each in problem.imposed
            if not (each.fits_quotient or isinstance(each, Stirred | SurfaceResistance))
        ]
        if problem.source is not None:
            return not others
        judged, heated = [problem.region or "all"], [each.region for each in problem.heaters]
        return heated == judged and all(isinstance(each, Heater | JudgedRegion) for each in others)

    def denominator(self, forms: Forms, u: Any, v: Any) -> Any:
        return forms.volume_integral(v)

    def amplitude(self, problem: ThermalSetup, quotient: float) -> float:
        return problem.source / quotient

    def value(self, problem: ThermalSetup, quotient: float, volume: float) -> float:
        return self.amplitude(problem, quotient) / volume
