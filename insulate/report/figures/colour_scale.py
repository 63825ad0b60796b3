"""What a colour means: the range of a field, and the ticks of its bar."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import count

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, Normalize, to_hex

# A field whose range is below this share of its values varies by the solver's error alone, and
# these digits of it are sure.
_CONSTANT, _SURE_DIGITS = 1e-8, 7
_MOST_BANDS = 16  # these can still be told apart, and read off the bar
_MOST_TICKS, _MOST_LETTERS = 9, 50  # what fits along the shortest horizontal bar
_SLACK = 1e-6  # of a step: an end that misses a multiple by less counts as on it


@dataclass(frozen=True)
class ColourScale:
    label: str
    ramp: Colormap
    low: float
    high: float
    constant: Decimal | None = None
    """The value of a field that has only one."""
    band: Decimal | None = None
    """The width of each band of one colour, if the colours come in bands."""
    is_capped: bool = False
    """Whether there are values above ``high``. They have its colour."""

    @classmethod
    def spanning(cls, label: str, ramp: Colormap, low: float, high: float) -> "ColourScale":
        """The scale of a range. One that is only round-off gets one colour, with one tick."""
        if high - low > _CONSTANT * max(abs(low), abs(high)):
            return cls(label, ramp, float(low), float(high))
        value, margin = Decimal(f"{high:z.{_SURE_DIGITS}g}"), abs(high) or 1.0
        return cls(label, ListedColormap([ramp(0.5)]), high - margin, high + margin, value)

    def banded(self) -> "ColourScale":
        """The scale, widened to whole bands that meet at round values."""
        if self.constant is not None:
            return self
        band = next(_round_steps((self.high - self.low) / _MOST_BANDS, "1", "2", "2.5", "5"))
        low = band * math.floor(self.low / float(band) + _SLACK)
        high = band * math.ceil(self.high / float(band) - _SLACK)
        return replace(self, low=float(low), high=float(high), band=band)

    def boundaries(self) -> np.ndarray:
        """The values at which the bands meet, with both ends of the scale."""
        bands = round((self.high - self.low) / float(self.band)) if self.band else 1
        return np.linspace(self.low, self.high, bands + 1)

    def levels(self, values: np.ndarray) -> np.ndarray:
        """Places along the bar: 0 at its low end, and 1 at its high end."""
        return (values - self.low) / (self.high - self.low)

    def ticks(self) -> dict[str, float]:
        """Round values by their labels. They are decimals, so that each label is exact."""
        if self.constant is not None:
            return _labelled([self.constant])
        finest = (self.high - self.low) / _MOST_TICKS
        leading = ("1", "2", "2.5", "4", "5") if self.band else ("1", "2", "5")
        ticks: dict[str, float] = {}
        for step in _round_steps(finest, *leading):
            if self.band and step % self.band:
                continue
            first = math.ceil(self.low / float(step) - _SLACK)
            last = math.floor(self.high / float(step) + _SLACK)
            if ticks and last <= first:  # two crowded labels tell more than one
                break
            ticks = _labelled([step * number for number in range(first, last + 1)])
            if len(ticks) <= _MOST_TICKS and len("  ".join(ticks)) <= _MOST_LETTERS:
                break
        return ticks

    def mappable(self) -> "Colours":
        return Colours(self)

    def swatches(self, number: int) -> list[str]:
        return [to_hex(colour) for colour in self.ramp(np.linspace(0, 1, number))]


class Colours(ScalarMappable):
    """A scale as matplotlib takes it."""

    def __init__(self, scale: ColourScale) -> None:
        norm = Normalize(scale.low, scale.high)
        if scale.band:
            norm = BoundaryNorm(scale.boundaries(), scale.ramp.N)
        super().__init__(norm, scale.ramp)
        self.scale = scale


def _round_steps(least: float, *leading: str) -> Iterator[Decimal]:
    """Steps that are these leading digits times the powers of ten, rising from ``least``."""
    powers = count(math.floor(math.log10(least)))
    steps = (Decimal(digits).scaleb(power) for power in powers for digits in leading)
    return (step for step in steps if step >= least * (1 - _SLACK))


def _labelled(values: list[Decimal]) -> dict[str, float]:
    """The values by their labels, which have equal decimals, or exponents if those are shorter."""
    values = [value.normalize() for value in values]
    if -4 <= max(map(abs, values)).adjusted() < 6:
        decimals = max(0, *(-int(value.as_tuple().exponent) for value in values))
        labels = [f"{value:.{decimals}f}" for value in values]
    else:
        labels = [f"{value:e}".replace("e+", "e") if value else "0" for value in values]
    return dict(zip(labels, map(float, values), strict=True))
