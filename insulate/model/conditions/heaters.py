"""Heaters and coolers of a given power. They stay on while the body cools."""

from dataclasses import dataclass

from insulate.model.conditions.base import RegionCondition, SurfaceProperty
from insulate.options import ByName, Option, of_cases


@dataclass(frozen=True)
class Heater(RegionCondition):
    """The power is spread over the region as it is meshed, so the total is exact on any mesh."""

    power: float

    option = Option(
        "power",
        ByName(signed=True),
        "The whole power of a heater in a region. That of a cooler is negative.",
        {},
        "REGION=Q",
        noun="the power",
    )
    case_key = "{}.power"
    default_goal = "mean_temperature"
    drives = True


class HeatingPad(SurfaceProperty):
    """A heater of a given total power, between the body and its insulation."""

    option = Option(
        "surface_power",
        ByName(signed=True),
        "The whole power of a heating pad on a surface, under the layer.",
        {},
        "SURFACE=Q",
        noun="the power",
    )
    case_key = "{}.power"
    default_goal = "mean_temperature"
    drives = True


class BuriedPad(HeatingPad):
    """A heating pad that lies inside the mesh, under insulant that is meshed."""

    option = of_cases("buried_power", ByName(signed=True))
    is_buried = True
