"""Surfaces and regions that are held at a temperature."""

from dataclasses import dataclass
from typing import Any

from insulate.model.conditions.base import RegionCondition, SurfaceCondition
from insulate.options import ByName, Option


@dataclass(frozen=True)
class HeldSurface(SurfaceCondition):
    """The Dirichlet condition."""

    temperature: float

    option = Option(
        "held",
        ByName(signed=True),
        "A surface that is held at a temperature. Temperatures count from the ambient.",
        {},
        "SURFACE=T",
        noun="the held temperature",
    )
    case_key = "{}.temperature"
    default_goal = "heat_loss"
    drawn_as = "held"
    drives = supplies = True
    fits_quotient = False
    refuses = ("ambient", "surface_film", "surface_air", "surface_power")

    def heat_flux(self, u: Any, surface_resistance: float) -> Any:
        raise NotImplementedError("the flux through a held surface is its reaction")

    def is_dirichlet(self, surface_resistance: float) -> bool:
        return True

    def outside(self, ambient: float) -> float:
        return self.temperature


@dataclass(frozen=True)
class HeldRegion(RegionCondition):
    """A region at a given temperature, which supplies whatever heat that takes."""

    temperature: float

    option = Option(
        "held_region",
        ByName(signed=True),
        "A region that is held at a temperature throughout. The name all means the whole body.",
        {},
        "REGION=T",
        noun="the held temperature",
    )
    case_key = "{}.temperature"
    default_goal = "heat_loss"
    drives = True
