"""A number that is reported: its key, its label, its unit, its error and its digits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_PLAIN = range(-4, 9)  # the powers of ten that are written without an exponent
_EXACT = 0.01  # of the last digit that is shown: a smaller error is not worth writing


@dataclass(frozen=True)
class Quantity:
    key: str
    """The name in ``--json`` and CSV files. The uniform layer's has ``uniform_`` before it."""
    label: str
    """The name in a sentence, in lower case."""
    unit: str = ""
    symbol: str = ""
    cold_label: str = ""
    """The label on a body that warms, if it differs. A value that changes sign is then negated."""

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


class Estimate(float):
    """A number with its estimated absolute error, which decides how many digits it is shown to."""

    error: float

    def __new__(cls, value: float, error: float = 0.0) -> "Estimate":
        made = super().__new__(cls, value)
        made.error = error
        return made


def error_of(value: float) -> float:
    """The error of an `Estimate`. Any other number counts as exact."""
    return value.error if isinstance(value, Estimate) else 0.0


def times(value: float, factor: float) -> Estimate:
    """The product, which keeps the value's relative error."""
    return Estimate(factor * value, abs(factor) * error_of(value))


def combined(function: Callable[[float, float], float], figures: Any, others: Any) -> Any:
    """The function of each nested figure and its counterpart, which is 0 if there is none."""
    if isinstance(figures, dict):
        return {
            key: combined(function, own, (others or {}).get(key)) for key, own in figures.items()
        }
    if isinstance(figures, list):
        pairs = zip(figures, others or [0.0] * len(figures), strict=True)
        return [combined(function, *pair) for pair in pairs]
    return float(function(figures, others or 0.0))


def distance(one: float, other: float) -> float:
    return abs(one - other)


def with_errors(figures: Any, errors: Any) -> Any:
    """Nested figures, in which each number that has an error is an `Estimate`."""
    if errors is None:
        return figures
    if isinstance(figures, dict):
        return {key: with_errors(own, errors.get(key)) for key, own in figures.items()}
    if isinstance(figures, list):
        return list(map(with_errors, figures, errors))
    return Estimate(figures, errors)


def rounded(
    value: float, digits: int = 3, beside: float | None = None, show_error: bool = False
) -> str:
    """The value to this many of its digits, or of those of the one that it stands ``beside``.

    An `Estimate` ends sooner if its error begins sooner. To ``show_error`` is to add that in units
    of the last digit, unless the value is as good as exact. It is never written "-0".
    """
    size, error = abs(value if beside is None else beside) or error_of(value), error_of(value)
    if not (value or error) or size == 0 or not math.isfinite(size):
        return f"{value:zg}"
    power = _power(size, digits)
    last = max(power + 1 - digits, _power(error, 1)) if error else power + 1 - digits

    def written(number: float) -> str:
        number = round(number, -last)
        return f"{number:z.{max(-last, 0)}f}" if power in _PLAIN else f"{number:z.{digits}g}"

    if show_error and error > _EXACT * 10**last:
        return f"{written(value)} ± {written(max(error, 10**last))}"
    return written(value)


def _power(size: float, digits: int) -> int:
    """The power of ten of a number's first digit, once it is rounded to so many."""
    return int(f"{size:.{digits - 1}e}".partition("e")[2])


def percent(share: float, digits: int = 2) -> str:
    """A share as a percentage, with no exponent and no more than four decimals."""
    decimals = digits - 1 - math.floor(math.log10(abs(100 * share) or 1))
    text = f"{100 * share:z.{min(max(decimals, 0), 4)}f}"
    return f"{text if float(text) else 0}%"
