"""Quantities as engineers write them, turned into SI numbers.

pint converts, but never parses a user's text: it would evaluate "9**9**9", and read the mK of
"W/mK" as millikelvin. The text is cut into known symbols here instead.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any

import pint

from insulate.errors import InputError


@dataclass(frozen=True)
class Kind:
    """What a key measures: its name, its SI unit, and some units to suggest."""

    name: str
    si: str
    example: str
    choices: str

    def advice(self) -> str:
        return f'Give {self.name}, such as "{self.example}". The choices include: {self.choices}.'


LENGTH = Kind("a length", "m", "5 mm", "mm, cm, m, in, ft")
VOLUME = Kind("a volume", "m^3", "40 L", "L, mL, m3, cm3, ft3, US gal, and L/m for a planar body")
TIME = Kind("a time", "s", "12 h", "s, min, h, days")
RATE = Kind("a rate", "1/s", "0.05 1/h", "1/s, 1/min, 1/h, 1/day")
TEMPERATURE = Kind("a temperature", "K", "60 °C", "°C, K, °F")
POWER = Kind("a power", "W", "100 W", "W, kW, Btu/h, and W/m for a planar body")
POWER_DENSITY = Kind("a power per volume", "W/m^3", "500 W/m3", "W/m3, kW/m3, W/L")
CONDUCTIVITY = Kind(
    "a conductivity", "W/m/K", "0.04 W/(m K)", "W/(m K), mW/(m K), Btu/(h ft °F), Btu in/(h ft2 °F)"
)
FILM = Kind("a heat transfer coefficient", "W/m^2/K", "10 W/(m2 K)", "W/(m2 K), Btu/(h ft2 °F)")
DENSITY = Kind("a density", "kg/m^3", "1000 kg/m3", "kg/m3, g/cm3, kg/L, lb/ft3")
SPECIFIC_HEAT = Kind(
    "a specific heat", "J/kg/K", "4186 J/(kg K)", "J/(kg K), kJ/(kg K), Btu/(lb °F)"
)
CAPACITY = Kind("a heat capacity per volume", "J/m^3/K", "4.2 MJ/(m3 K)", "J/(m3 K), MJ/(m3 K)")

_SPELLINGS = {
    "meter": "m metre meter metres meters",
    "decimeter": "dm",
    "centimeter": "cm centimetre centimeter centimetres centimeters",
    "millimeter": "mm millimetre millimeter millimetres millimeters",
    "micrometer": "um μm micron microns micrometre micrometer micrometres micrometers",
    "kilometer": "km kilometre kilometer",
    "inch": 'in inch inches "',
    "foot": "ft foot feet",
    "liter": "L l ltr litre liter litres liters",
    "milliliter": "mL ml cc millilitre milliliter millilitres milliliters",
    "US_liquid_gallon": "USgal USgallon USgallons",
    "imperial_gallon": "impgal UKgal impgallon impgallons",
    "second": "s sec secs second seconds",
    "minute": "min mins minute minutes",
    "hour": "h hr hrs hour hours",
    "day": "d day days",
    "week": "week weeks",
    "gram": "g gram grams",
    "kilogram": "kg kilogram kilograms",
    "tonne": "t tonne tonnes",
    "pound": "lb lbm lbs",
    "watt": "W watt watts",
    "milliwatt": "mW",
    "kilowatt": "kW kilowatt kilowatts",
    "megawatt": "MW",
    "joule": "J joule joules",
    "kilojoule": "kJ",
    "megajoule": "MJ",
    "international_calorie": "cal",
    "kilointernational_calorie": "kcal",
    "Btu": "Btu",
    "kelvin": "K °K kelvin",
    "degC": "°C C degC celsius",
    "degF": "°F F degF fahrenheit",
}
_SYMBOLS = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
_FOLDED = {word.lower(): name for word, name in _SYMBOLS.items()}
_AMBIGUOUS = {
    **dict.fromkeys(["gal", "gallon", "gallons"], "US gal or imp gal"),
    "mw": "mW or MW",
    "ml": "mL or m3",
    "mj": "J or MJ",
}
_WORDS = "|".join(map(re.escape, sorted({*_FOLDED, *_AMBIGUOUS}, key=len, reverse=True)))
_FACTOR = re.compile(rf"({_WORDS})(?:\^?([-+]?[1-4])|\^\(([-+]?[1-4])\))?[ *.-]*", re.IGNORECASE)
_NUMBER = re.compile(
    r"(?:(?P<whole>\d+)[ -])?(?P<above>\d+)/(?P<below>[1-9]\d*)"
    r"|(?P<plain>[-+]?(?:\d{1,3}(?:[ _']\d{3})+|\d+|(?=\.\d))(?:\.\d*)?(?:[eE][-+]?\d{1,3})?)",
    re.ASCII,
)
# The minus sign, the dots and cross of a product, the look-alikes of a degree, and braces.
_PLAIN = str.maketrans("\u2212\u00b7\u22c5\u2219\u00d7\u00ba\u02da{}", "-****°°()")
_LONGEST = 80
_RANGE = 1e30  # beyond it, products of scales could overflow


@cache
def _registry() -> Any:
    return pint.UnitRegistry()


def to_si(value: Any, kind: Kind, *, or_zero: bool = False) -> float:
    """The SI number of a text such as ``"40 L"``, or of a pint quantity."""
    return _convert(value, kind, [kind.si], or_zero)[0]


def to_si_or_per_metre(value: Any, kind: Kind) -> tuple[float, bool]:
    """As `to_si`, and whether the value is for each metre of length."""
    number, unit = _convert(value, kind, [kind.si, f"{kind.si}/m"], or_zero=False)
    return number, unit != kind.si


def unit_of_length(value: Any) -> float:
    """The metres in a unit, such as ``"mm"``, or in a length that serves as one."""
    if isinstance(value, pint.Unit):
        value = 1 * value
    bare = isinstance(value, str) and not _NUMBER.match(value.strip())
    return _convert(value, LENGTH, [LENGTH.si], or_zero=False, prefix="1 " * bare)[0]


def _convert(
    value: Any, kind: Kind, units: list[str], or_zero: bool, prefix: str = ""
) -> tuple[float, str]:
    shown = f'"{str(value)[:_LONGEST]}"'
    try:
        quantity = _parse(prefix + value) if isinstance(value, str) else value
        if not isinstance(quantity, pint.Quantity):
            raise InputError("has no unit" if isinstance(value, Real) else "is no quantity")
        unit = next((unit for unit in units if quantity.is_compatible_with(unit)), None)
        if unit is None:
            raise InputError(f"has the wrong dimension, {quantity.dimensionality}")
        number = quantity.to(unit).magnitude
        if not isinstance(number, Real):
            raise InputError("is not one number")
    except InputError as error:
        raise InputError(f"{shown} {error}. {kind.advice()}") from None
    if number < 0 or (number == 0 and not or_zero):
        floor = "absolute zero" if kind is TEMPERATURE else "zero"
        raise InputError(f"{shown} must be {'zero or more' if or_zero else f'above {floor}'}")
    if number != 0 and not 1 / _RANGE < float(number) < _RANGE:
        raise InputError(f"{shown} is out of range")
    return float(number), unit


def _parse(text: str) -> Any:
    text = " ".join(text.translate(_PLAIN).split())
    if len(text) > _LONGEST:
        raise InputError("is too long for a quantity")
    if re.match(r"[-+]?[\d. ]*,\d", text):
        raise InputError(
            "has a comma. Write a decimal point for a decimal comma, and nothing between thousands"
        )
    if (match := _NUMBER.match(text)) is None:
        raise InputError("does not start with a number")
    if match["plain"]:
        number = float(re.sub("[ _']", "", match["plain"]))
    else:
        number = int(match["whole"] or 0) + int(match["above"]) / int(match["below"])
    rest = unicodedata.normalize("NFKC", text[match.end() :]).translate(_PLAIN).strip()
    if not rest:
        raise InputError("has no unit")
    factors = _factors(rest)
    if len(factors) == 1 and factors[0][1] == 1:  # alone, a degree is a temperature
        return _registry().Quantity(number, factors[0][0])
    unit = _registry().dimensionless
    for name, power in factors:
        unit *= _registry().Unit(f"delta_{name}" if name.startswith("deg") else name) ** power
    return _registry().Quantity(number, unit)


def _factors(unit: str) -> list[tuple[str, int]]:
    """pint's names, with their powers. All that follows a stroke divides, as in W/m K."""
    text = re.sub(r"(?i)\bper\b", "/", unit.replace("**", "^"))
    text = re.sub(r"(?i)(°|deg|\bUS|\bUK|\bimp)[ _]", r"\1", text)
    factors = []
    for position, part in enumerate(text.split("/")):
        part = part.strip()
        if part.startswith("(") and part.endswith(")"):
            part = part[1:-1].strip()
        if position == 0 and part in ("", "1") and "/" in text:
            continue
        while True:
            if (match := _FACTOR.match(part)) is None:
                raise InputError(f"has an unknown unit, {unit!r}")
            word, power = match[1], int(match[2] or match[3] or 1)
            if word not in _SYMBOLS and word.lower() not in _FOLDED.keys() - _AMBIGUOUS.keys():
                choices = _AMBIGUOUS.get(word.lower(), "it in plain letters")
                raise InputError(f"has an ambiguous unit, {word!r}: write {choices}")
            name = _SYMBOLS.get(word) or _FOLDED[word.lower()]
            factors.append((name, -power if position else power))
            if not (part := part[match.end() :]):
                break
    return factors
