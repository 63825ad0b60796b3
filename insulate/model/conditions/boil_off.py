"""A held liquid that boils away with the heat that reaches it."""

from dataclasses import dataclass

from insulate.model.conditions.base import RegionCondition
from insulate.options import ByName, of_cases


@dataclass(frozen=True)
class BoilOff(RegionCondition):
    heat_of_vaporisation: float

    option = of_cases("boil_off", ByName())
    case_key = "{}.boil_off"
