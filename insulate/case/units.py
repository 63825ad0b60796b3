"""Quantities as engineers write them, turned into SI numbers.

pint converts, but never parses a user's text: it would evaluate "9**9**9", and read the mK of
"W/mK" as millikelvin. The text is cut into known symbols here instead.
"""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Any

import pint
from pint.util import UnitsContainer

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
PER_KELVIN = Kind("a change per degree", "1/K", "0.002 1/K", "1/K, 1/°C, 1/°F")
TEMPERATURE = Kind("a temperature", "K", "60 °C", "°C, K, °F")
DIFFERENCE = Kind("a difference of temperatures", "K", "1 K", "K, °C, °F")
SPEED = Kind("a speed", "m/s", "5 m/s", "m/s, km/h, mph, ft/min, knots")
LATENT_HEAT = Kind("a heat per mass", "J/kg", "199 kJ/kg", "kJ/kg, J/g, Btu/lb")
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
    "foot": "ft foot feet '",
    "yard": "yd yard yards",
    "mile": "mi mile miles",
    "knot": "knot knots",
    "thou": "mil mils thou",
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
    "pound": "lb lbm lbs pound pounds",
    "watt": "W watt watts",
    "milliwatt": "mW",
    "kilowatt": "kW kilowatt kilowatts",
    "megawatt": "MW",
    "joule": "J joule joules",
    "kilojoule": "kJ",
    "megajoule": "MJ",
    "international_calorie": "cal",
    "kilointernational_calorie": "kcal",
    "Btu": "Btu Btus",
    "kiloBtu": "kBtu",
    "kelvin": "K °K degK kelvin kelvins",
    "degC": "°C C degC celsius centigrade",
    "degF": "°F F degF fahrenheit",
    "degR": "°R R degR rankine",
}
# Other ways to write a unit, each with the plain one. They are applied in turn.
_REWRITES = (
    (r"\bper\b", "/"),
    (r"(?:\bdeg(?:rees?)?|°)[ _.]*(?=celsius|centigrade|fahrenheit|rankine|kelvin)", ""),
    (r"(?:deg(?:rees?)?|°)[ _.]*(?=[CFKR])|\bo(?=[CF]\b)", "°"),
    (r"\b([CF]) ?°(?![A-Z])", r"°\1"),
    (r"\b(US|UK|imp)[ _.]+", r"\1"),
    (r"\b(?:square|sq)[ _.]*([A-Z]+)", r"\1^2"),
    (r"\b(?:cubic|cu)[ _.]*([A-Z]+)", r"\1^3"),
    (r"\bcbm\b", "m^3"),
    (r"\bmph\b", "mi/h"),
    (r"\b(?:kph|kmh|kmph)\b", "km/h"),
    (r"\bfpm\b", "ft/min"),
    (r"\bpcf\b", "lb/ft^3"),
    (r"\bBtuh\b", "Btu h^-1"),
    (r"\bMBH\b", "kBtu h^-1"),
    # A flux per gradient, as in Btu/(h ft2 °F/in).
    (r"^([^/]*)/ ?\(([^()/]*?)\(?(°?[FR])/(in|ft)\)?\)$", r"\1 \4/(\2\3)"),
    (r"\^ ?\(([-+]?\d)\)", r"^\1"),
    (r" ?\^ ?", "^"),
)
_DIFFERENCE = re.compile(r"(?:delta|Δ)[ _]?", re.IGNORECASE)
_SYMBOLS = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
_FOLDED = {word.lower(): name for word, name in _SYMBOLS.items()}
_AMBIGUOUS = {
    **dict.fromkeys(["gal", "gallon", "gallons"], "US gal or imp gal"),
    "mw": "mW or MW",
    "ml": "mL or m3",
    "mj": "J or MJ",
}
_WORDS = "|".join(map(re.escape, sorted({*_FOLDED, *_AMBIGUOUS}, key=len, reverse=True)))
_FACTOR = re.compile(rf"({_WORDS})(?:\^?([-+]?[1-4]))?[ *.-]*", re.IGNORECASE)
_NUMBER = re.compile(
    r"(?:(?P<whole>\d+)[ -])?(?P<above>\d+)/(?P<below>[1-9]\d*)"
    r"|(?P<plain>[-+]?(?:\d{1,3}(?:[ _']\d{3})+|\d+|(?=\.\d))(?:\.\d*)?)"
    r"(?:(?:[eE]| ?[*xX] ?10(?:\^|\*\*|(?=-)))"
    r"(?P<bracket>\()?(?P<power>[-+]?\d{1,3})(?(bracket)\)))?",
    re.ASCII,
)
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2010\u2011\u2013", "-"),  # the minus sign, hyphens and a dash
        **dict.fromkeys("\u00b7\u22c5\u2219\u2022\u00d7", "*"),  # the dots and cross of a product
        **dict.fromkeys("\u00ba\u02da", "°"),  # its look-alikes
        **dict.fromkeys("\u2033\u201d", '"'),  # a double prime, and the quote typed for it
        **dict.fromkeys("\u2032\u2019", "'"),
        **dict.fromkeys("{[", "("),
        **dict.fromkeys("}]", ")"),
        "\u2206": "Δ",  # the increment sign
        **dict.fromkeys("\u2215\u2044", "/"),  # the slashes of a division and of a fraction
        **{
            sign: " " + unicodedata.normalize("NFKC", sign).replace("\u2044", "/")
            for sign in "¼½¾⅛⅜⅝⅞"
        },
    }
)
_LONGEST = 80  # characters: twice a conductivity in words, and short enough to quote in a message
_RANGE = 1e30  # beyond it, products of scales could overflow


@cache
def _registry() -> Any:
    return pint.UnitRegistry()


def to_si(value: Any, kind: Kind, *, or_zero: bool = False, signed: bool = False) -> float:
    """The SI number of a text such as ``"40 L"``, or of a pint quantity."""
    return _convert(value, kind, [kind.si], or_zero, signed=signed)[0]


def to_si_or_per_metre(value: Any, kind: Kind, *, signed: bool = False) -> tuple[float, bool]:
    """The SI number of a quantity, and whether it is for each metre of length."""
    number, unit = _convert(value, kind, [kind.si, f"{kind.si}/m"], or_zero=False, signed=signed)
    return number, unit != kind.si


def latent_heat(value: Any) -> tuple[float, bool]:
    """The SI number of a heat per mass or per volume, and whether it is the former."""
    kind = replace(
        LATENT_HEAT, name="a heat per mass or per volume", choices="kJ/kg, MJ/m3, Btu/lb"
    )
    number, unit = _convert(value, kind, [kind.si, "J/m^3"], or_zero=False)
    return number, unit == kind.si


def difference(value: Any) -> float:
    """The kelvins in a difference of temperatures, which may be written in °C or °F."""
    return _convert(value, DIFFERENCE, [DIFFERENCE.si], or_zero=True)[0]


def unit_of_length(value: Any) -> float:
    """The metres in a unit, such as ``"mm"``, or in a length that serves as one."""
    if isinstance(value, pint.Unit):
        value = 1 * value
    bare = isinstance(value, str) and not _NUMBER.match(value.strip())
    return _convert(value, LENGTH, [LENGTH.si], or_zero=False, prefix="1 " * bare)[0]


def _convert(
    value: Any, kind: Kind, units: list[str], or_zero: bool, prefix: str = "", signed: bool = False
) -> tuple[float, str]:
    shown = f'"{str(value)[:_LONGEST]}"'
    try:
        quantity = _parse(prefix + value) if isinstance(value, str) else value
        if not isinstance(quantity, pint.Quantity):
            raise InputError("has no unit" if isinstance(value, Real) else "is no quantity")
        quantity = _with_differences(quantity, always=kind is DIFFERENCE)
        if kind is TEMPERATURE and any("delta_" in name for name, _ in quantity.to_tuple()[1]):
            raise InputError("is a difference of temperatures")
        unit = next((unit for unit in units if quantity.is_compatible_with(unit)), None)
        if unit is None:
            raise InputError(f"has the wrong dimension, {quantity.dimensionality}")
        number = quantity.to(unit).magnitude
        if not isinstance(number, Real):
            raise InputError("is not one number")
        number = float(number)
    except OverflowError:
        raise InputError(f"{shown} is out of range") from None
    except InputError as error:
        raise InputError(f"{shown} {error}. {kind.advice()}") from None
    if not signed and (number < 0 or (number == 0 and not or_zero)):
        floor = "absolute zero" if kind is TEMPERATURE else "zero"
        raise InputError(f"{shown} must be {'zero or more' if or_zero else f'above {floor}'}")
    if number != 0 and not 1 / _RANGE < abs(number) < _RANGE:
        raise InputError(f"{shown} is out of range")
    return number, unit


def _with_differences(quantity: Any, always: bool) -> Any:
    """Alone, a degree is a temperature. Within another unit it is a difference."""
    number, factors = quantity.to_tuple()
    if [power for _, power in factors] == [1] and not always:
        return quantity
    offset = ("degree_Celsius", "degree_Fahrenheit", "degree_Reaumur")
    factors = [(f"delta_{name}" if name in offset else name, power) for name, power in factors]
    return type(quantity)(number, _product(factors))


def _product(factors: list[tuple[str, int]]) -> UnitsContainer:
    powers: Counter[str] = Counter()
    for name, power in factors:
        powers[name] += power
    return UnitsContainer({name: power for name, power in powers.items() if power})


def _parse(text: str) -> Any:
    text = " ".join(text.translate(_PLAIN).split())
    if len(text) > _LONGEST:
        raise InputError("is too long for a quantity")
    text = _SUPERSCRIPT.sub(lambda power: "^" + _normalised(power[0]), text)
    if re.match(r"[-+]?[\d. ]*,\d", text):
        raise InputError(
            "has a comma. Write a decimal point for a decimal comma, and nothing between thousands"
        )
    if (match := _NUMBER.match(text)) is None:
        raise InputError("does not start with a number")
    if match["plain"]:
        number = float(re.sub("[ _']", "", match["plain"]) + f"e{match['power'] or 0}")
    else:
        number = int(match["whole"] or 0) + int(match["above"]) / int(match["below"])
    rest = _normalised(text[match.end() :]).lstrip("* ")
    if not rest:
        raise InputError("has no unit")
    factors = [(_registry().get_name(name), power) for name, power in _factors(rest)]
    if _DIFFERENCE.search(rest) and len(factors) == 1:
        name, power = factors[0]
        if not name.startswith(("degree", "kelvin")):
            raise InputError(f"has an unknown unit, {rest!r}")
        fahrenheit = name.endswith(("Fahrenheit", "Rankine"))
        factors = [("delta_degree_Fahrenheit" if fahrenheit else "delta_degree_Celsius", power)]
    return _registry().Quantity(number, _product(factors))


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_PLAIN)


def _factors(unit: str) -> list[tuple[str, int]]:
    """pint's names, with their powers. All that follows a stroke divides, as in W/m K."""
    text = _DIFFERENCE.sub("", unit.replace("**", "^"))
    for written, plain in _REWRITES:
        text = re.sub(written, plain, text, flags=re.IGNORECASE)
    factors = []
    for position, part in enumerate(_unbracketed(text).split("/")):
        part = part.strip()
        if position == 0 and part in ("", "1") and "/" in text:
            continue
        while True:
            if (match := _FACTOR.match(part)) is None:
                raise InputError(f"has an unknown unit, {unit!r}")
            word, power = match[1], int(match[2] or 1)
            if word not in _SYMBOLS and word.lower() not in _FOLDED.keys() - _AMBIGUOUS.keys():
                choices = _AMBIGUOUS.get(word.lower(), "it in plain letters")
                raise InputError(f"has an ambiguous unit, {word!r}: write {choices}")
            name = _SYMBOLS.get(word) or _FOLDED[word.lower()]
            factors.append((name, -power if position else power))
            if not (part := part[match.end() :]):
                break
    return factors


def _unbracketed(text: str) -> str:
    """Drop the brackets that change nothing: round a product without a power, or round it all."""
    text = re.sub(r"\(([^()/]*)\)(?![\^\d]|-\d)[ *.-]*", r" \1 ", text).strip()
    return re.sub(r"^\(([^()]*)\)(?=$| ?/)", r"\1", text)
