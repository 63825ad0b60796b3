"""The kinds of value that a case holds, and the base of its tables."""

import os
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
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
        return {key: value for key, value in table.items() if value is not None}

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


def _in_si(kind: units.Kind, or_zero: bool = False) -> PlainValidator:
    return _checked_by(partial(units.to_si, kind=kind, or_zero=or_zero))


def _amount(kind: units.Kind) -> PlainValidator:
    return _checked_by(lambda value: Amount(*units.to_si_or_per_metre(value, kind)))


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


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError("give a number, not true or false")
    if isinstance(value, str) and "," in value:
        raise InputError(f"{value!r} has a decimal comma. Write a decimal point")
    return value


Length = Annotated[float, _in_si(units.LENGTH)]
Thickness = Annotated[float, _in_si(units.LENGTH, or_zero=True)]
Unit = Annotated[float, _checked_by(units.unit_of_length)]
Time = Annotated[float, _in_si(units.TIME)]
Rate = Annotated[float, _in_si(units.RATE)]
Temperature = Annotated[float, _in_si(units.TEMPERATURE)]
Conductivity = Annotated[float, _in_si(units.CONDUCTIVITY)]
Film = Annotated[float, _in_si(units.FILM)]
Density = Annotated[float, _in_si(units.DENSITY)]
SpecificHeat = Annotated[float, _in_si(units.SPECIFIC_HEAT)]
Capacity = Annotated[float, _in_si(units.CAPACITY)]
PowerDensity = Annotated[float, _in_si(units.POWER_DENSITY)]
Volume = Annotated[Amount, _amount(units.VOLUME)]
Power = Annotated[Amount, _amount(units.POWER)]
File = Annotated[Path, PlainValidator(_file)]
Word = Annotated[str, BeforeValidator(lambda value: str(value).strip().lower())]
Name = Annotated[str, PlainValidator(_name)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]
Whole = Annotated[int, BeforeValidator(_number)]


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
