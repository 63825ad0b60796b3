"""An ambient in time from a CSV file, as spreadsheets and loggers write it."""

import re
import warnings
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
from dateutil import parser

from insulate.case import units
from insulate.errors import InputError
from insulate.io.csv_table import Rows, as_numbers, read_cells
from insulate.io.files import naming

_TIME = re.compile(r"time|date|elapsed|duration|zeit|datum|^t$|^(hour|day|min|sec|hr|h$|s$)")
_TEMPERATURE = re.compile(
    r"temp|ambient|air|outside|outdoor|celsius|fahrenheit|kelvin|°|\bdeg|^t\b"
)
_AMBIENT = re.compile(r"ambient|air|outside|outdoor|dry")
_OTHER = re.compile(r"dew|humid|\brh\b|wet|alarm|speed|pressure|%")
_NUMBER_AND_UNIT = re.compile(r"([-+\u2212]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([^\d\s:/.,-][^\d:/]*)?")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_MISSING = {"", "-", "--", "na", "n/a", "nan", "#n/a", "null"}
_DAY = 86400
_EXAMPLE = '"time (h)" and "temperature (°C)"'


def read_weather(path: Path) -> list[tuple[float, float]]:
    """The seconds and the kelvins of each row. Rows with no temperature are left out."""
    with naming(path):
        if (found := read_cells(path, _columns)) is None:
            raise InputError(f"no header line names a time and a temperature, as in {_EXAMPLE}")
        (*times, temperature), rows, delimiter = found
        if not (rows := {n: row for n, row in rows.items() if row[-1].lower() not in _MISSING}):
            raise InputError(f"the column {temperature!r} is empty")
        kelvins = _quantities(rows, -1, temperature, delimiter, units.TEMPERATURE)
        for line in np.array(list(rows))[kelvins <= 0].tolist():
            raise InputError(f"line {line}: {rows[line][-1]!r} is below absolute zero")
        seconds = _seconds(rows, times, delimiter)
        if seconds[0] > seconds[-1] and np.all(np.diff(seconds) <= 0):  # the latest row comes first
            return list(zip(seconds[::-1].tolist(), kelvins[::-1].tolist(), strict=True))
        for line in np.array(list(rows))[1:][np.diff(seconds) < 0].tolist():
            raise InputError(f"line {line}: its time is before that of the row above")
        return list(zip(seconds.tolist(), kelvins.tolist(), strict=True))


def _words(title: str) -> str:
    return re.sub(r"[_\s]+", " ", title.lower()).strip()


def _columns(cells: list[str]) -> list[int] | None:
    """The columns of the time, of which a date and a clock may be two, and that of the ambient."""
    titles = dict(enumerate(map(_words, cells)))
    of_time = [n for n, x in titles.items() if _TIME.search(x) or _unit_in(x, units.TIME)]
    others = [n for n, x in titles.items() if n not in of_time and not _OTHER.search(x)]
    found = [
        n for n in others if _TEMPERATURE.search(titles[n]) or _unit_in(cells[n], units.TEMPERATURE)
    ]
    if not (of_time and found) or any(
        re.search(r"\d[:/]\d\d[:/]|^[-\d.]+$", x) for x in titles.values()
    ):
        return None
    if (
        len(found) > 1
        and len(found := [n for n in found if _AMBIENT.search(titles[n])] or found) > 1
    ):
        names = " and ".join(repr(cells[n]) for n in found[:4])
        raise InputError(f"{names} could each be the ambient. Call one of them ambient")
    dates = [n for n in of_time if re.search("date|datum", titles[n]) and "time" not in titles[n]]
    clocks = [n for n in of_time if n not in dates]
    counted = [n for n in clocks if _unit_in(titles[n], units.TIME) and ":" not in titles[n]]
    return [*(dates[:1] + clocks[:1] if dates else (counted or clocks)[:1]), found[0]]


def _unit_in(title: str, kind: units.Kind) -> str | None:
    """The unit that a title gives: in brackets, or as its last word or two."""
    title = re.sub(r"[_\s]+", " ", title).strip()
    words = re.split(r"[ /,]+", title)
    tried = [re.split(",", each)[0] for each in re.findall(r"[(\[]([^)\]]*)[)\]]", title)]
    tried += [" ".join(words[-2:]), words[-1], *re.findall(r"(?:°|º|deg ?)[CF]\b|℃|℉", title)]
    for unit in tried:
        try:
            if unit and not re.match(r"[\d.]", unit) and units.to_si(f"1 {unit}", kind):
                return unit
        except InputError:
            continue
    return None


def _quantities(
    rows: Rows, column: int, title: str, delimiter: str, kind: units.Kind
) -> np.ndarray:
    """A column in SI units. Its unit stands in its title, or after each number."""
    numbers, named, common = {}, [], _unit_in(title, kind)
    for line, row in rows.items():
        found = _NUMBER_AND_UNIT.fullmatch(row[column])
        numbers[line] = [found[1] if found else row[column]]
        named.append((found and found[2]) or common)
    values, result = as_numbers(numbers, delimiter)[:, 0], np.zeros(len(rows))
    for unit in set(named):
        if unit is None:
            raise InputError(f"the column {title!r} has no unit. Name the columns as in {_EXAMPLE}")
        one, two = (units.to_si(f"{each} {unit}", kind) for each in (1, 2))
        own = np.array(named) == unit
        result[own] = one + (values[own] - 1) * (two - one)
    return result


def _seconds(rows: Rows, titles: list[str], delimiter: str) -> np.ndarray:
    """The times, from numbers, from a clock that may pass midnight, or from dates."""
    texts = {line: " ".join(row[:-1]) for line, row in rows.items()}
    if all(_NUMBER_AND_UNIT.fullmatch(x) and x.count(".") < 2 for x in texts.values()):
        return _quantities(rows, 0, titles[0], delimiter, units.TIME)
    if all(clocks := [_CLOCK.fullmatch(each) for each in texts.values()]):
        parts = np.array([[float(x or 0) for x in each.groups()] for each in clocks if each])
        seconds = parts @ [3600, 60, 1]
        return seconds + _DAY * np.append(0, np.cumsum(np.diff(seconds) < -_DAY / 2 + 1))
    if all(re.match(r"\d{4}\D", each) for each in texts.values()):
        return _dates(texts, lambda text: parser.parse(text, yearfirst=True, dayfirst=False))
    # Of day first and month first, the one holds under which the record has no great gaps.
    one, other = (_dates(texts, partial(parser.parse, dayfirst=each)) for each in (True, False))
    return min(one, other, key=lambda seconds: abs(np.diff(seconds)).sum())


def _dates(texts: dict[int, str], parse: Callable[[str], datetime]) -> np.ndarray:
    found, first = [], None
    for line, text in texts.items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", parser.UnknownTimezoneWarning)
                first = first or parse(text)
                found.append((parse(text) - first).total_seconds())
        except (ValueError, OverflowError, TypeError):
            raise InputError(
                f"line {line}: {text[:40]!r} is no time, or unlike the first"
            ) from None
    return np.array(found)
