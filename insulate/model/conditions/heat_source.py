"""Steady heating, spread evenly over the body."""

from dataclasses import dataclass

from insulate.model.conditions.base import Condition
from insulate.model.scales import Scales
from insulate.options import Number, Option


@dataclass(frozen=True)
class HeatSource(Condition):
    """f, the heat supplied to each unit of volume."""

    density: float

    option = Option(
        "source",
        Number(),
        "The heat supplied to each unit of volume. The goal is then the mean temperature.",
        metavar="F",
        noun="the source",
    )
    default_goal = "mean_temperature"

    @staticmethod
    def in_model_units(scales: Scales, power_density: float) -> float:
        """f = q L^2 / k, for q in W/m^3. The model's temperature is then in kelvin."""
        return power_density * scales.length**2 / scales.conductivity
