"""Columns of numbers from a CSV file, as people and spreadsheets save it."""

import csv
import math
from pathlib import Path

import numpy as np

from insulate.errors import InputError
from insulate.io.files import decode, load, naming


def read_columns(path: Path, names: list[str], level: str = "") -> np.ndarray:
    """The named columns, shape (rows, names). Lines above the header are skipped.

    If the file has a column named ``level``, that must be constant.
    """
    with naming(path):
        lines = decode(load(path)).split("\n")
        for first, line in enumerate(lines[:100]):
            for delimiter in ",;\t|":
                cells = next(csv.reader([line[:100_000]], delimiter=delimiter), [])
                header = [cell.strip().lower() for cell in cells]
                if set(names) <= set(header):
                    wanted = [*names, level] if level and level in header else names
                    columns = [header.index(name) for name in wanted]
                    rows = _rows(lines, first + 1, delimiter, columns, len(header))
                    if np.any(np.ptp(rows[:, len(names) :], axis=0) > 1e-9 * np.ptp(rows[:, 0])):
                        raise InputError(f"its {level} varies, and the body is planar")
                    return rows[:, : len(names)]
        raise InputError(f"no header line has the columns {', '.join(names)}")


def _rows(
    lines: list[str], first: int, delimiter: str, columns: list[int], width: int
) -> np.ndarray:
    rows = []
    reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells[width:]):
                raise ValueError("it has more cells than the header. Are there decimal commas?")
            if any(cell.strip() for cell in cells):
                rows.append([_number(cells[column]) for column in columns])
    except (ValueError, IndexError, csv.Error) as error:
        reason = "it has too few cells" if isinstance(error, IndexError) else error
        raise InputError(f"line {first + reader.line_num}: {reason}") from None
    if not rows:
        raise InputError("there is no row below the header")
    return np.array(rows)


def _number(cell: str) -> float:
    try:
        value = float(cell)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{cell!r} is no number" + "; use a decimal point" * ("," in cell))
    return value
