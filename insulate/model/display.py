"""The units that texts and pictures show. Files and ``physical`` keep the metric ones."""

from typing import Any, NamedTuple

from insulate.model.quantity import Estimate, error_of, rounded

_FOOT, _BTU, _POUND = 0.3048, 1055.05585262, 0.45359237  # in metres, joules and kilograms
_BTU_PER_HOUR = _BTU / 3600
_IMPERIAL = {
    "mm": ("in", 1 / 25.4),
    "m²": ("ft²", _FOOT**-2),
    "L": ("ft³", 1e-3 * _FOOT**-3),
    "W": ("Btu/h", 1 / _BTU_PER_HOUR),
    "°C": ("°F", 1.8),
    "K": ("°F", 1.8),
    "kg/day": ("lb/day", 1 / _POUND),
    "kg/m³": ("lb/ft³", _FOOT**3 / _POUND),
    "m/s": ("mph", 3600 / (5280 * _FOOT)),
    "W/(m K)": ("Btu in/(h ft² °F)", 12 * _FOOT / (1.8 * _BTU_PER_HOUR)),
    "W/(m² K)": ("Btu/(h ft² °F)", _FOOT**2 / (1.8 * _BTU_PER_HOUR)),
    "kJ/(m³ K)": ("Btu/(ft³ °F)", 1e3 * _FOOT**3 / (1.8 * _BTU)),
}
MONEY, YEARLY = "money", "money a year"
"""These stand for units of the case's own currency."""
_IMPERIAL |= {"kg/year": ("lb/year", 1 / _POUND), MONEY: (MONEY, 1.0), YEARLY: (YEARLY, 1.0)}
_AMOUNTS = ("m²", "L", "W", "kg/day", "kg/year", MONEY, YEARLY)  # planar bodies have them by length


class Units(NamedTuple):
    """Its methods take a metric unit. ``"K"`` stands for a difference of temperatures."""

    imperial: bool = False
    per_length: bool = False
    currency: str = ""

    @property
    def length(self) -> str:
        """The length that a planar body's amounts are for."""
        return "foot" if self.imperial else "metre"

    def name(self, unit: str) -> str:
        if unit in (MONEY, YEARLY):
            bases = " and ".join(["year"] * (unit == YEARLY) + [self.length] * self.per_length)
            return f"{self.currency} {'per ' * bool(bases)}{bases}".strip()
        shown = _IMPERIAL[unit][0] if self.imperial and unit in _IMPERIAL else unit
        if not (self.per_length and unit in _AMOUNTS):
            return shown
        above, _, below = shown.partition("/")
        length = "ft" if self.imperial else "m"
        return f"{above}/({below} {length})" if below else f"{above}/{length}"

    def factor(self, unit: str) -> float:
        if not (self.imperial and unit in _IMPERIAL):
            return 1.0
        return _IMPERIAL[unit][1] * (_FOOT if self.per_length and unit in _AMOUNTS else 1)

    def convert(self, value: Any, unit: str) -> Any:
        """A number or an array in the unit that is shown. An `Estimate` keeps its error."""
        shown = self.factor(unit) * value + 32 * (self.imperial and unit == "°C")
        if isinstance(value, Estimate):
            return Estimate(shown, self.factor(unit) * error_of(value))
        return shown

    def text(self, value: float, unit: str, digits: int = 3, show_error: bool = False) -> str:
        """A result with its unit, to the digits that are known."""
        shown = self.convert(value, unit)
        beside = max(abs(shown), 10) if unit == "°C" else None
        return f"{rounded(shown, digits, beside, show_error)} {self.name(unit)}".rstrip()

    def given(self, value: float, unit: str, digits: int = 5) -> str:
        """An input with its unit, and with no trailing zeros."""
        return f"{round(self.convert(value, unit), 10):z.{digits}g} {self.name(unit)}"
