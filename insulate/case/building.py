"""The tables of a case that make its coat one to be built: its space, its zones and its prices."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from insulate.case import values
from insulate.case.values import Section
from insulate.errors import InputError

_HOURS_IN_YEAR, _HOURS_IN_LEAP_YEAR = 8760.0, 8784
_BEST_HEAT_PUMP = 10  # a greater efficiency is a percentage without its sign


def _files(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _corners(given: Any) -> Any:
    is_pair = isinstance(given, list | tuple) and len(given) == 2
    if not is_pair or any(isinstance(each, str | int | float) for each in given):
        raise InputError('give two opposite corners, as in [["-1 m", "-45 mm"], ["1 m", "45 mm"]]')
    return given


class Space(Section):
    within: values.File | None = None
    """The file of a solid that the coat must stay inside."""
    box: Annotated[tuple[values.Point, values.Point], BeforeValidator(_corners)] | None = None
    """Two opposite corners of a box that the coat must stay inside. Plain numbers are in the body's
    unit."""
    keep_out: Annotated[tuple[values.File, ...], BeforeValidator(_files)] = ()
    """The files of solids that the coat must stay out of."""

    @property
    def is_empty(self) -> bool:
        return not (self.within or self.box or self.keep_out)


def _named(given: Any) -> Any:
    """Zones by their names. Those of a list have their places in it for keys."""
    if isinstance(given, Mapping) and [str(key).lower() for key in given] != ["near"]:
        return {str(name): surfaces for name, surfaces in given.items()}
    given = values.listed(given)
    return dict(enumerate(given)) if isinstance(given, list | tuple) else given


class Zones(Section):
    names: (
        Annotated[dict[str | int, values.Surfaces], BeforeValidator(_named), Field(min_length=1)]
        | None
    ) = None
    """The face, or the list of faces, of each zone. Written as a table, `[zones.names]`, it also
    names the zones. Any other faces make one more zone, `rest`."""
    count: Annotated[values.Whole, Field(ge=1, le=20)] | None = None
    """The number of zones to form automatically, from 1 to 20."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        self.require_one("names", "count")
        if not all((self.names or {}).values()):
            raise InputError("names has an empty list")
        return self


def _or_percentage(value: Any) -> Any:
    text = value.strip() if isinstance(value, str) else ""
    if text.endswith("%") and "," not in text:
        try:
            return float(text[:-1]) / 100
        except ValueError:
            raise InputError(f"{text[:40]!r} is no percentage") from None
    return value


def _text(value: Any) -> str:
    if isinstance(value, dict | list | tuple):
        raise InputError("give one text, in quotes")
    return str(value).strip()


Text = Annotated[str, PlainValidator(_text)]
_Price = Annotated[values.Number, Field(ge=0, lt=1e15)]
_Share = Annotated[values.Number, BeforeValidator(_or_percentage)]


class Cost(Section):
    energy_per_kwh: _Price
    """The price of a kilowatt-hour of fuel or electricity."""
    hours_per_year: Annotated[values.Number, Field(gt=0, le=_HOURS_IN_LEAP_YEAR)] = _HOURS_IN_YEAR
    """The hours in a year for which the steady state holds."""
    efficiency: _Share = 1.0
    """The heat that each unit of bought energy gives, such as `0.85` or `"85%"`. For a chiller,
    give its coefficient of performance."""
    insulant_per_m3: _Price = 0.0
    """The installed price of a cubic metre of insulant. Inner layers count as insulant."""
    jacket_per_m2: _Price = 0.0
    """The installed price of a square metre of jacket. Here that is all of the coat's outside that
    meets the air, with its steps and edges."""
    years: Annotated[values.Number, Field(gt=0, le=1000)] | None = None
    """The life over which the insulation is paid for. It is needed if the insulation has a
    price."""
    interest: _Share = 0.0
    """The yearly rate of interest on that payment, such as `0.08` or `"8%"`."""
    co2_kg_per_kwh: _Price | None = None
    """The kilograms of CO₂ that each kilowatt-hour of bought energy emits."""
    currency: Text = ""
    """The word to show after each sum of money, such as `"EUR"`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 0 < self.efficiency <= _BEST_HEAT_PUMP:
            raise InputError(
                f'efficiency is a share, such as 0.85 or "85%", not {self.efficiency:g}'
            )
        if not -0.5 < self.interest < 1:
            raise InputError(f'interest is a share, such as 0.08 or "8%", not {self.interest:g}')
        if self.has_investment and self.years is None:
            raise InputError(
                "years is missing. It is the life over which the insulation is paid for"
            )
        return self

    @property
    def has_investment(self) -> bool:
        return bool(self.insulant_per_m3 or self.jacket_per_m2)

    @property
    def annuity(self) -> float:
        """The yearly payment that repays an investment of 1, with its interest."""
        if self.years is None:
            return 0.0
        if not self.interest:
            return 1 / self.years
        return -self.interest / math.expm1(-self.years * math.log1p(self.interest))

    @property
    def kwh_per_watt(self) -> float:
        """The energy that is bought in a year, for each watt that is lost or gained."""
        return 1e-3 * self.hours_per_year / self.efficiency
