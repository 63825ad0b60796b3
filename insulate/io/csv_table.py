"""Columns of numbers from a CSV file, as people and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from insulate.errors import InputError
from insulate.io.files import decode, load, naming

_ABOVE_HEADER = 100  # lines in which the header is looked for: more than any title block has
_LEVEL = 1e-9  # a share of the first column's range: above rounding, and below any real slope
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+")


Rows = dict[int, list[str]]
"""The chosen cells of each line below the header, by the number of that line."""


def read_columns(
    path: Path, names: list[str], level: str = "", optional: Sequence[str] = ()
) -> np.ndarray:
    """The named columns, shape (rows, names). Lines above the header are skipped.

    If the file has a column named ``level``, that must be constant. If it has all the
    ``optional`` ones, they follow the others.
    """

    def chosen(cells: list[str]) -> list[int] | None:
        header = [cell.lower() for cell in cells]
        if not set(names) <= set(header):
            return None
        wanted = [*names, *optional] if set(optional) <= set(header) else names
        return [
            header.index(name) for name in [*wanted, *[level] * (level in header and bool(level))]
        ]

    with naming(path):
        if (found := read_cells(path, chosen)) is None:
            raise InputError(f"no header line has the columns {', '.join(names)}")
        header, rows, delimiter = found
        table, width = as_numbers(rows, delimiter), len(header) - (header[-1].lower() == level)
        if np.any(np.ptp(table[:, width:], axis=0) > _LEVEL * np.ptp(table[:, 0])):
            raise InputError(f"its {level} varies, and the body is planar")
        return table[:, :width]


def read_cells(
    path: Path, chosen: Callable[[list[str]], list[int] | None]
) -> tuple[list[str], Rows, str] | None:
    """The header's chosen cells, those below them, and the delimiter; or None with no header.

    The header is the first line in whose cells some columns are ``chosen``.
    """
    lines = decode(load(path)).split("\n")
    for first, line in enumerate(lines[:_ABOVE_HEADER]):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter), [])
            if (columns := chosen(cells := [cell.strip() for cell in cells])) is not None:
                rows = _rows(lines, first + 1, delimiter, columns, len(cells))
                return [cells[column] for column in columns], rows, delimiter
    return None


def _rows(lines: list[str], first: int, delimiter: str, columns: list[int], width: int) -> Rows:
    rows = {}
    reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells[width:]):
                raise ValueError("it has more cells than the header. Are there decimal commas?")
            if any(cell.strip() for cell in cells):
                rows[first + reader.line_num] = [cells[column].strip() for column in columns]
    except (ValueError, IndexError, csv.Error) as error:
        reason = "it has too few cells" if isinstance(error, IndexError) else error
        raise InputError(f"line {first + reader.line_num}: {reason}") from None
    if not rows:
        raise InputError("there is no row below the header")
    return rows


def as_numbers(rows: Rows, delimiter: str) -> np.ndarray:
    """The cells as numbers, with decimal points or with decimal commas."""
    commas = _has_decimal_commas([cell for row in rows.values() for cell in row], delimiter)
    return np.array([[_number(cell, commas, line) for cell in row] for line, row in rows.items()])


def _has_decimal_commas(cells: list[str], delimiter: str) -> bool:
    """Whether commas are decimal: yes with semicolons, or if one cannot be marking thousands."""
    if any("." in cell for cell in cells):
        return False
    return delimiter == ";" or any("," in c and not _THOUSANDS.fullmatch(c) for c in cells)


def _number(cell: str, decimal_commas: bool, line: int) -> float:
    text = cell.replace("\u2212", "-")
    try:
        value = float(text.replace(",", ".") if decimal_commas else text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        advice = "; use a decimal point or comma throughout, and nothing between thousands"
        raise InputError(f"line {line}: {cell!r} is no number" + advice * ("," in cell))
    return value
