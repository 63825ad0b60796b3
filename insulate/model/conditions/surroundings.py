"""Surfaces with surroundings of their own, such as soil or wind."""

from dataclasses import dataclass
from typing import Any

from insulate.errors import Key
from insulate.model.conditions.base import Condition, SurfaceProperty
from insulate.options import ByName, Coefficient, Option, of_cases


class Ambient(SurfaceProperty):
    option = Option(
        "ambient",
        ByName(signed=True),
        "The temperature of a surface's own surroundings. It is 0 for the others.",
        {},
        "SURFACE=T",
        noun="the ambient",
    )
    case_key = "{}.ambient"

    @property
    def drives(self) -> bool:  # type: ignore[override]
        return self.value != 0


class SurfaceResistance(SurfaceProperty):
    option = Option(
        "surface_film",
        ByName(or_zero=True),
        "The surface resistance of one surface, where it has its own.",
        {},
        "SURFACE=R",
        noun="the film's surface resistance",
    )
    case_key = "{}.film"


@dataclass(frozen=True)
class VaryingResistance(Condition):
    """The keyword ``film``, where it is a function of the place. The insulation holds its mean."""

    resistance: Any

    option = of_cases("varying_film", Coefficient())
    fits_quotient = False

    @property
    def key(self) -> Key:
        return Key("film")
