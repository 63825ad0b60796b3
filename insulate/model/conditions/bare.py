"""A surface that must stay bare."""

from dataclasses import dataclass
from typing import Any

from insulate.model.conditions.base import SurfaceCondition
from insulate.options import Names, Option, of_cases


@dataclass(frozen=True)
class Bare(SurfaceCondition):
    """The Robin condition of the surface resistance alone, or u = 0 where that is zero."""

    option = Option("bare", Names(), "A surface that stays bare.", (), "SURFACE")
    drawn_as = "bare"
    is_bare = True

    def heat_flux(self, u: Any, surface_resistance: float) -> Any:
        return u / surface_resistance

    def is_dirichlet(self, surface_resistance: float) -> bool:
        return surface_resistance == 0


@dataclass(frozen=True)
class Jacketed(Bare):
    """The outside of insulant that is meshed. It takes no more, and has the jacket's emissivity."""

    option = of_cases("jacketed", Names())
    case_key = "surfaces.fixed"
    drawn_as = "fixed"  # type: ignore[assignment]
    is_bare = False
