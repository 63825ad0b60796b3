"""A conductivity as a data sheet gives it: one value, a table by temperature, or a polynomial."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import Annotated, Any

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import PlainValidator

from insulate.case import units
from insulate.errors import InputError
from insulate.model.conditions.conductivity_curve import Curve

ROOM = 293.15  # kelvins
_MOST_ROWS, _MOST_COEFFICIENTS = 100, 12
_POLYNOMIAL = '{ polynomial = [0.22, 3e-4], temperature_unit = "°F", unit = "Btu in/(h ft2 °F)" }'


class DataSheet(float):
    """A conductivity that depends on the temperature. As a number it is a typical one, in W/(m K).

    It has ``rows`` of kelvins and W/(m K), or else is a ``polynomial`` in kelvins. A table of heat
    capacities has the same form.
    """

    rows: Sequence[tuple[float, float]] = ()
    polynomial: Polynomial | None = None

    def factor(self, zero: float, is_level_beyond: bool = False) -> Curve:
        """The conductivity over the typical one, by the temperature above ``zero`` kelvins."""
        if self.polynomial is None:
            rows = [(kelvins - zero, k / self) for kelvins, k in self.rows]
            if is_level_beyond:
                rows = [(rows[0][0] - 1, rows[0][1]), *rows, (rows[-1][0] + 1, rows[-1][1])]
            return Curve.through(rows).padded()
        shifted = self.polynomial(Polynomial([zero, 1])) / float(self)
        return Curve(shifted.coef.tolist()).padded()


def _conductivity(given: Any) -> float:
    if isinstance(given, Mapping):
        return _polynomial({str(key).lower().replace("-", "_"): given[key] for key in given})
    if isinstance(given, list | tuple):
        return _table(given)
    return units.to_si(given, units.CONDUCTIVITY)


def _table(given: Sequence[Any], kind: units.Kind = units.CONDUCTIVITY) -> DataSheet:
    example = f'["100 °C", "{kind.example}"]'
    if not 2 <= len(given) <= _MOST_ROWS:
        raise InputError(f"a table has from 2 to {_MOST_ROWS} rows, such as {example}")
    rows = []
    for number, row in enumerate(given, start=1):
        if not isinstance(row, list | tuple) or len(row) != 2:
            raise InputError(
                f"row {number} must hold a temperature and {kind.name}, as in {example}"
            )
        try:
            rows.append((units.to_si(row[0], units.TEMPERATURE), units.to_si(row[1], kind)))
        except InputError as error:
            raise InputError(f"in row {number}, {error}") from None
    for number, ((lower, _), (upper, _)) in enumerate(pairwise(rows), start=1):
        if upper < lower + 1e-6:
            raise InputError(
                f"the rows must be in rising order of temperature, but row {number + 1}, at "
                f"{given[number][0]}, follows one at {given[number - 1][0]}"
            )
    kelvins, conductivities = np.transpose(rows)
    found = DataSheet(np.interp(ROOM, kelvins, conductivities))
    found.rows = rows
    return found


def _polynomial(given: dict[str, Any]) -> DataSheet:
    if given.keys() != {"polynomial", "temperature_unit", "unit"}:
        raise InputError(f"a polynomial has exactly these three keys: {_POLYNOMIAL}")
    numbers = given["polynomial"]
    if not (
        isinstance(numbers, list | tuple)
        and 0 < len(numbers) <= _MOST_COEFFICIENTS
        and all(isinstance(x, Real) and not isinstance(x, bool) for x in numbers)
        and all(abs(x) < 1e30 for x in numbers)
    ):
        raise InputError(
            f"polynomial must be a list of up to {_MOST_COEFFICIENTS} plain numbers, with the "
            "constant first"
        )
    try:
        one, two = (
            units.to_si(f"{x} {given['temperature_unit']}", units.TEMPERATURE) for x in "12"
        )
    except InputError:
        raise InputError("temperature_unit must be one of °C, °F, K and °R") from None
    degrees = 1 + Polynomial([-one, 1]) / (two - one)
    in_kelvins = units.to_si(f"1 {given['unit']}", units.CONDUCTIVITY) * Polynomial(numbers)(
        degrees
    )
    greatest = in_kelvins(np.linspace(20, 1500, 75)).max()
    if not 0 < greatest < math.inf:
        raise InputError("the polynomial gives no positive conductivity")
    found = DataSheet(at_room if (at_room := in_kelvins(ROOM)) > 0 else greatest)
    found.polynomial = in_kelvins
    return found


def _or_table(kind: units.Kind) -> PlainValidator:
    return PlainValidator(
        lambda x: _table(x, kind) if isinstance(x, list | tuple) else units.to_si(x, kind)
    )


SpecificHeat = Annotated[float, _or_table(units.SPECIFIC_HEAT)]
Capacity = Annotated[float, _or_table(units.CAPACITY)]
Conductivity = Annotated[float, PlainValidator(lambda given: _conductivity(given))]
