"""Surfaces whose heat transfer coefficient comes from the wind, radiation and their own warmth."""

from dataclasses import dataclass

from insulate.model.air import Air
from insulate.model.conditions.base import Condition, SurfaceProperty
from insulate.options import Number, Record, RecordByName, of_cases


@dataclass(frozen=True)
class CommonAir(Condition):
    """The air round every surface that has no air or surface resistance of its own."""

    value: Air

    option = of_cases("air", Record(Air))
    case_key = "surfaces.emissivity"
    is_linear = fits_quotient = False


@dataclass(frozen=True)
class OwnAir(SurfaceProperty):
    value: Air  # type: ignore[assignment]

    option = of_cases("surface_air", RecordByName(Air))
    case_key = "{}.emissivity"
    is_linear = False


@dataclass(frozen=True)
class KeepsDry(Condition):
    """The jacket is judged by its coldest point, even if other parts of the body are hot."""

    margin: float

    option = of_cases("dew_margin", Number(or_zero=True))
    case_key = "target.dew_margin"
