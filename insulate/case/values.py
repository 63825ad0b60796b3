"""The kinds of value that a case holds, and the base of its tables."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import pint
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    create_model,
    model_validator,
)

from insulate import options
from insulate.case import units
from insulate.case.paths import locate
from insulate.errors import InputError, unknown
from insulate.options import Option

_FARTHEST = 1e30  # of a coordinate, whose square must not overflow


class Section(BaseModel):
    """A table of a case. Its keys may be in any letter case, with hyphens for underscores."""

    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any, info: ValidationInfo) -> dict[str, Any]:
        if not isinstance(given, Mapping):
            raise InputError(f"it must be a table, with keys among: {', '.join(cls.model_fields)}")
        table: dict[str, Any] = {}
        for written, value in given.items():
            key = re.sub("[- ]", "_", str(written).strip().lower())
            if key not in cls.model_fields:
                homes = [
                    f"[{name}]"
                    for name, keys in (info.context or {})["tables"].items()
                    if key in keys
                ]
                hint = f" This key belongs under {' or '.join(homes)}." if homes else ""
                raise InputError(f"{unknown('key', key, cls.model_fields)}{hint}")
            if key in table:
                raise InputError(f"the key {key!r} is given twice")
            table[key] = value
        return cls.completed({key: value for key, value in table.items() if value is not None})

    @classmethod
    def completed(cls, table: dict[str, Any]) -> dict[str, Any]:
        """The table with any keys that it implies."""
        return table

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def require_one(self, *keys: str) -> None:
        if len(given := self.given(*keys)) != 1:
            both = f", not {' and '.join(given)}" if given else ""
            raise InputError(f"give one of: {', '.join(keys)}{both}")


class Amount(NamedTuple):
    """A volume or a power in SI units: of the whole body, or of each metre of a planar one."""

    value: float
    per_metre: bool


@dataclass(frozen=True)
class Near:
    """A point that picks the nearest face."""

    coordinates: tuple[tuple[float, bool], ...]
    """Each coordinate, with whether it is in metres and not in the body's unit."""

    def in_units_of(self, metres: float) -> list[float]:
        return [value / metres if is_si else value for value, is_si in self.coordinates]

    def __repr__(self) -> str:
        return f"near {[value for value, _ in self.coordinates]}"


def _in_si(kind: units.Kind, or_zero: bool = False, signed: bool = False) -> PlainValidator:
    return _checked_by(partial(units.to_si, kind=kind, or_zero=or_zero, signed=signed))


def _amount(kind: units.Kind, signed: bool = False) -> PlainValidator:
    return _checked_by(lambda value: Amount(*units.to_si_or_per_metre(value, kind, signed=signed)))


def _checked_by(function: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(lambda value: function(value))  # pydantic counts the parameters


def _file(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError("give the file's path, in quotes")
    assert info.context is not None
    return locate(os.fspath(value), info.context["folder"])


def _name(value: Any) -> str:
    """Surfaces and regions without a name are called by their numbers."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{value!r} is no name. Give one in quotes, or a whole number")
    return str(value)


def _coordinate(value: Any) -> tuple[float, bool]:
    """A number or a length, of either sign, and whether it is the latter."""
    if isinstance(value, Real) and not isinstance(value, bool):
        if not abs(float(str(value))) < _FARTHEST:
            raise InputError(f"near: the coordinate {str(value)[:40]} is out of range")
        return float(value), False
    sign = 1.0
    if isinstance(value, str) and value.strip().startswith(("-", "\u2212")):
        sign, value = -1.0, value.strip()[1:]
    elif isinstance(value, pint.Quantity) and isinstance(value.magnitude, Real):
        sign, value = math.copysign(1, value.magnitude), abs(value)
    return sign * units.to_si(value, units.LENGTH, or_zero=True), True


def _surface(value: Any) -> str | Near:
    """A name, or a table with a point."""
    if not isinstance(value, Mapping):
        return value if isinstance(value, Near) else _name(value)
    point: Any = next(iter(value.values()), None)
    is_list = isinstance(point, Iterable) and not isinstance(point, str | Mapping)
    if [str(key).lower() for key in value] != ["near"] or not is_list:
        raise InputError('give a name, or a point, as in { near = ["0 mm", "0 mm", "120 mm"] }')
    coordinates = tuple(map(_coordinate, point)) if getattr(point, "ndim", 1) == 1 else ()
    if len(coordinates) not in (2, 3):
        raise InputError("near: give three coordinates, or two for a planar body or a profile")
    return Near(coordinates)


def by_surface(given: Any, first: str) -> dict[Any, Any]:
    """The entry of each surface. ``first`` is the key that a message gives as an example.

    It takes a table by name, or a list of tables that each hold a ``name`` or a point ``near``.
    """
    if isinstance(given, Mapping):
        return dict(given)
    advice = (
        f'give surfaces with their {first}, as in {{ lid = "..." }}, or as a list, as in '
        f'[{{ name = "lid", {first} = "..." }}, {{ near = [0, 0, 120], {first} = "..." }}]'
    )
    if not isinstance(given, list | tuple) or not all(isinstance(each, Mapping) for each in given):
        raise InputError(advice)
    tables: dict[Any, Any] = {}
    for entry in given:
        table = {str(key).lower(): value for key, value in entry.items()}
        if ("name" in table) == ("near" in table):
            raise InputError(advice)
        near = {"near": table.pop("near")} if "near" in table else None
        surface = _surface(near) if near else _name(table.pop("name"))
        if tables.setdefault(surface, table) is not table:
            raise InputError(f"the surface {surface!r} is given twice")
    return tables


def _range(value: Any) -> tuple[float, ...]:
    """One temperature, or two in rising order."""
    if not isinstance(value, list | tuple):
        return (units.to_si(value, units.TEMPERATURE),)
    if len(value) not in (1, 2):
        raise InputError('give one temperature, or a pair such as ["2 °C", "8 °C"]')
    return tuple(sorted({units.to_si(each, units.TEMPERATURE) for each in value}))


def listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | Mapping) else value


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError("give a number, not true or false")
    if isinstance(value, str) and "," in value:
        raise InputError(f"{value!r} has a decimal comma. Write a decimal point")
    return value


def word(value: Any) -> str:
    return str(value).strip().lower()


def _share(value: Any, example: str, or_zero: bool) -> float:
    """A number up to 1, or a percentage."""
    text = str(_number(value)).strip()
    try:
        number = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        number = math.nan
    if not 0 <= number <= 1 or not (number or or_zero):
        lowest = "from 0 to 1" if or_zero else "above 0 and at most 1"
        raise InputError(f"it must be {lowest}, such as {example}, and not {text[:40]}")
    return number


Length = Annotated[float, _in_si(units.LENGTH)]
Thickness = Annotated[float, _in_si(units.LENGTH, or_zero=True)]
Unit = Annotated[float, _checked_by(units.unit_of_length)]
Time = Annotated[float, _in_si(units.TIME)]
Rate = Annotated[float, _in_si(units.RATE)]
Temperature = Annotated[float, _in_si(units.TEMPERATURE)]
Range = Annotated[tuple[float, ...], _checked_by(_range)]
Difference = Annotated[float, _checked_by(units.difference)]
Speed = Annotated[float, _in_si(units.SPEED, or_zero=True)]
LatentHeat = Annotated[float, _in_si(units.LATENT_HEAT)]
Emissivity = Annotated[float, _checked_by(partial(_share, example="0.9", or_zero=True))]
Humidity = Annotated[float, _checked_by(partial(_share, example='0.8 or "80%"', or_zero=False))]
PerKelvin = Annotated[float, _in_si(units.PER_KELVIN, signed=True)]
Conductivity = Annotated[float, _in_si(units.CONDUCTIVITY)]
Film = Annotated[float, _in_si(units.FILM)]
Density = Annotated[float, _in_si(units.DENSITY)]
SpecificHeat = Annotated[float, _in_si(units.SPECIFIC_HEAT)]
Capacity = Annotated[float, _in_si(units.CAPACITY)]
PowerDensity = Annotated[float, _in_si(units.POWER_DENSITY)]
Volume = Annotated[Amount, _amount(units.VOLUME)]
Power = Annotated[Amount, _amount(units.POWER)]
SignedPower = Annotated[Amount, _amount(units.POWER, signed=True)]
File = Annotated[Path, PlainValidator(_file)]
Word = Annotated[str, BeforeValidator(word)]
During = Annotated[Literal["service"], BeforeValidator(word)]
Share = Annotated[float, _checked_by(partial(_share, example='0.25 or "25%"', or_zero=False))]
Name = Annotated[str, PlainValidator(_name)]
Surface = Annotated[str | Near, PlainValidator(_surface)]
Point = Annotated[Near, PlainValidator(lambda value: _surface({"near": value}))]
Surfaces = Annotated[tuple[Surface, ...], BeforeValidator(listed)]
Whole = Annotated[int, BeforeValidator(_number)]
Number = Annotated[float, BeforeValidator(_number), Field(allow_inf_nan=False)]
Fraction = Annotated[Number, Field(ge=0, le=1)]


def checked_as(option: Option) -> Any:
    """The type of a key that is one of the library's options, with that option's check."""
    kind = option.kind
    if isinstance(kind, options.Switch):
        return bool
    written: Any = Word
    if isinstance(kind, options.Number | options.Whole):
        written = Annotated[
            int if isinstance(kind, options.Whole) else float, BeforeValidator(_number)
        ]
    return Annotated[written, AfterValidator(lambda value: option.check(value))]


def option_keys(*chosen: Option) -> Any:
    """A base for a table with these options as its keys."""
    keys: dict[str, Any] = {option.name: (checked_as(option), option.default) for option in chosen}
    return create_model("_Options", __base__=Section, **keys)
