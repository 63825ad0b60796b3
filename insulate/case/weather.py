"""An ambient as a case gives it: one temperature, a table by time, or a file of one."""

import math
import os
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from insulate.case import units
from insulate.case.paths import locate
from insulate.case.weather_file import read_weather
from insulate.errors import InputError

_DAY = 86400
_ROW = '["12 h", "38 °C"]'
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log")


class Record(float):
    """An ambient that changes. As a number it is the first one, in kelvins."""

    rows: Sequence[tuple[float, float]] = ()
    """The seconds since the first row, and the kelvins."""

    def cycle(self) -> list[tuple[float, float]]:
        """The rows of one period, which ends with the last.

        If one more interval makes whole days, as after 23:00, it ends with the first row again.
        """
        (_, first), (before, _), (last, _) = self.rows[0], *self.rows[-2:]
        is_short = _is_days(2 * last - before) and not _is_days(last)
        return [*self.rows, *[(2 * last - before, first)] * is_short]

    @property
    def mean(self) -> float:
        sums = (
            (later - time) * (one + other) / 2
            for (time, one), (later, other) in pairwise(self.rows)
        )
        return sum(sums) / self.rows[-1][0]


def _is_days(seconds: float) -> bool:
    return abs(math.remainder(seconds, _DAY)) < 1 and seconds > _DAY / 2


def _ambient(given: Any, info: ValidationInfo) -> float:
    if isinstance(given, list | tuple):
        rows = _table(given)
    elif isinstance(given, os.PathLike) or (
        isinstance(given, str) and Path(given).suffix.lower() in _SUFFIXES
    ):
        assert info.context is not None
        rows = read_weather(locate(os.fspath(given), info.context["folder"]))
    else:
        return units.to_si(given, units.TEMPERATURE)
    if not rows or rows[-1][0] == rows[0][0]:
        raise InputError(f"it needs rows at two times or more, such as {_ROW}")
    found = Record(rows[0][1])
    found.rows = [(time - rows[0][0], kelvins) for time, kelvins in rows]
    return found


def _table(given: Sequence[Any]) -> list[tuple[float, float]]:
    rows = []
    for number, row in enumerate(given, start=1):
        if not isinstance(row, list | tuple) or len(row) != 2:
            raise InputError(f"row {number} must hold a time and a temperature, as in {_ROW}")
        try:
            time = units.to_si(row[0], units.TIME, or_zero=True)
            rows.append((time, units.to_si(row[1], units.TEMPERATURE)))
        except InputError as error:
            raise InputError(f"in row {number}, {error}") from None
        if number > 1 and time < rows[-2][0]:
            raise InputError(f"the time of row {number}, {row[0]}, is before that of the row above")
    return [(0.0, rows[0][1])] * (rows[0][0] > 0) + rows if rows else []


Ambient = Annotated[float, PlainValidator(_ambient)]
