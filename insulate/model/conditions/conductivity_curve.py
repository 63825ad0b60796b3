"""A conductivity that a data sheet gives by temperature, as a table or as a polynomial."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Self

from insulate.model.conditions.base import ConductivityLaw
from insulate.options import RecordByName, of_cases

# Both kinds are padded with zeros to multiples of these lengths, so that they share one form.
_COEFFICIENTS, _KNOTS = 6, 12
_LEAST_BEYOND = 0.5  # of an end row's value: a table is not continued below it


class Curve(NamedTuple):
    """A polynomial in u, whose slope then changes by each of the ``bends`` at its knot."""

    coefficients: Sequence[float]
    """The constant comes first."""
    knots: Sequence[float] = ()
    bends: Sequence[float] = ()

    @classmethod
    def through(cls, rows: Sequence[tuple[float, float]]) -> Self:
        """Straight lines between rows in rising order. The first and the last line go on."""
        slopes = [(k - before) / (u - lower) for (lower, before), (u, k) in pairwise(rows)]
        knots, (first, at_first), (last, at_last) = [u for u, _ in rows[1:-1]], rows[0], rows[-1]
        line = at_first - slopes[0] * first, slopes[0]
        if slopes[0] > 0:
            knots.insert(0, first - (1 - _LEAST_BEYOND) * at_first / slopes[0])
            line, slopes = (_LEAST_BEYOND * at_first, 0.0), [0.0, *slopes]
        if slopes[-1] < 0:
            knots.append(last - (1 - _LEAST_BEYOND) * at_last / slopes[-1])
            slopes.append(0.0)
        return cls(line, knots, [after - before for before, after in pairwise(slopes)])

    def padded(self) -> "Curve":
        def to_multiple(numbers: Sequence[float], of: int) -> tuple[float, ...]:
            return (*map(float, numbers), *[0.0] * (-len(numbers) % of if numbers else of))

        return Curve(*map(to_multiple, self, (_COEFFICIENTS, _KNOTS, _KNOTS)))

    def __call__(self, u: Any) -> Any:
        """The value at a number, an array or a UFL expression."""
        value = 0
        for coefficient in reversed(list(self.coefficients)):
            value = value * u + coefficient
        for knot, bend in zip(self.knots, self.bends, strict=True):
            value += bend * (u - knot + abs(u - knot)) / 2
        return value


@dataclass(frozen=True)
class ConductivityCurve(ConductivityLaw):
    """The region's constant conductivity, times a curve of the temperature."""

    factor: Curve

    option = of_cases("conductivity_curve", RecordByName(Curve))
    case_key = "{}.conductivity"

    def conductivity(self, k: Any, u: Any) -> Any:
        return k * self.factor(u)
