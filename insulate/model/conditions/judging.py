"""Where temperatures are judged, and over which range a body cools or warms."""

from dataclasses import dataclass

from insulate.errors import Key
from insulate.model.conditions.base import Condition, RegionCondition
from insulate.options import Name, Number, Option


class JudgedRegion(RegionCondition):
    option = Option(
        "region",
        Name(),
        "Where temperatures are judged; by default in the whole body.",
        metavar="REGION",
    )
    case_key = "goal.region"

    @property
    def key(self) -> Key:
        return Key(self.option.name)


@dataclass(frozen=True)
class StartTemperature(Condition):
    value: float

    option = Option(
        "start_temperature",
        Number(signed=True),
        "The temperature of the whole body when it starts to cool, or to warm; by default 1.",
        metavar="T",
    )
    case_key = "cooling.start"


@dataclass(frozen=True)
class EndTemperature(Condition):
    value: float

    option = Option(
        "end_temperature",
        Number(signed=True),
        "The limit that ends the holding time and the cooling time.",
        metavar="T",
    )
    case_key = "cooling.end"
