"""Steady heating throughout the body. A body cools with it switched off."""

from dataclasses import dataclass
from typing import Any

from insulate.model.conditions.base import Condition
from insulate.model.scales import Scales
from insulate.options import Coefficient, Option


@dataclass(frozen=True)
class HeatSource(Condition):
    """f, the heat supplied to each unit of volume."""

    density: Any
    """A number, or a function of the place in any form that a `Coefficient` has."""

    option = Option(
        "source",
        Coefficient(),
        "The heat supplied to each unit of volume. In Python it may be a function of the place.",
        metavar="F",
        noun="the source",
    )
    case_key = "[heating]"
    default_goal = "mean_temperature"
    drives = True
    stays_on = False

    @property
    def fits_quotient(self) -> bool:  # type: ignore[override]
        return not callable(self.density)

    @staticmethod
    def in_model_units(scales: Scales, power_density: float) -> float:
        """f = q L^2 / k, for q in W/m^3. The model's temperature is then in kelvin."""
        return power_density * scales.length**2 / scales.conductivity
