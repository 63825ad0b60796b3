"""A surface that no heat crosses, such as a plane of symmetry."""

from dataclasses import dataclass
from typing import Any

from insulate.model.conditions.base import SurfaceCondition
from insulate.options import Names, Option


@dataclass(frozen=True)
class Adiabatic(SurfaceCondition):
    """The homogeneous Neumann condition."""

    option = Option(
        "adiabatic", Names(), "A surface that no heat crosses.", (), "SURFACE", alias="insulated"
    )
    drawn_as = "adiabatic"
    is_adiabatic = True
    refuses = ("ambient", "surface_film", "surface_air")

    def heat_flux(self, u: Any, surface_resistance: float) -> Any:
        return 0 * u
