"""Surfaces with surroundings of their own, such as soil or wind."""

from insulate.model.conditions.base import SurfaceProperty
from insulate.options import ByName, Option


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
