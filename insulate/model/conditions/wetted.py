"""A surface that a fluid of a given temperature flows over, such as the bore of a pipe."""

from dataclasses import dataclass
from typing import Any

from insulate.model.conditions.base import SurfaceCondition
from insulate.options import ByName, Option


@dataclass(frozen=True)
class Wetted(SurfaceCondition):
    """The Robin condition of the surface's own heat transfer coefficient."""

    temperature: float

    option = Option(
        "fluid",
        ByName(signed=True),
        "A surface that is wetted by a fluid of this temperature. It needs its own resistance.",
        {},
        "SURFACE=T",
        noun="the fluid's temperature",
    )
    case_key = "{}.fluid"
    default_goal = "heat_loss"
    drawn_as = "wetted"
    drives = supplies = True
    fits_quotient = False
    refuses = ("ambient", "surface_air")

    def heat_flux(self, u: Any, surface_resistance: float) -> Any:
        return u / surface_resistance

    def is_dirichlet(self, surface_resistance: float) -> bool:
        return surface_resistance == 0

    def outside(self, ambient: float) -> float:
        return self.temperature
