"""A number that is reported: its key, its label, its unit and its digits."""

import math
from dataclasses import dataclass

_PLAIN = range(-4, 9)  # the powers of ten that are written without an exponent


@dataclass(frozen=True)
class Quantity:
    key: str
    """In ``--json`` and CSV files. The uniform layer's value has ``uniform_`` before it."""
    label: str
    """In lower case."""
    unit: str = ""
    symbol: str = ""
    cold_label: str = ""
    """On a body that warms, if it differs. A value whose sign changes there is then negated."""

    @property
    def uniform_key(self) -> str:
        return f"uniform_{self.key}"

    @property
    def axis_label(self) -> str:
        return " ".join(filter(None, [self.label, self.symbol, self.unit and f"({self.unit})"]))

    def text(self, value: float, digits: int = 5) -> str:
        """The value with its unit, for a message."""
        unit, size = unit_of_time(value) if self.unit == "s" else (self.unit, 1)
        return f"{float(f'{value / size:.{digits}g}'):z.5g} {unit}".rstrip()


def unit_of_time(seconds: float) -> tuple[str, float]:
    """The longest unit of which there are three or more, and its seconds."""
    units = (("days", 86400), ("h", 3600), ("min", 60))
    return next((unit for unit in units if seconds >= 3 * unit[1]), ("s", 1))


def rounded(value: float, digits: int = 3, beside: float | None = None) -> str:
    """To this many digits of the value, or of the one that it stands ``beside``. Never "-0"."""
    size = abs(value if beside is None else beside)
    if value == 0 or size == 0 or not math.isfinite(size):
        return f"{value:zg}"
    power = int(f"{size:.{digits - 1}e}".partition("e")[2])
    if power not in _PLAIN:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - power
    return f"{round(value, decimals):z.{max(decimals, 0)}f}"


def percent(share: float, digits: int = 2) -> str:
    """With no exponent, and no more than four decimals."""
    decimals = digits - 1 - math.floor(math.log10(abs(100 * share) or 1))
    text = f"{100 * share:z.{min(max(decimals, 0), 4)}f}"
    return f"{text if float(text) else 0}%"
