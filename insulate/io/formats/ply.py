"""Stanford PLY files. VTK's own reader misreads long faces, and elements in an unusual order."""

import re
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from insulate.errors import InputError, damaged
from insulate.io.files import HEAD, as_integers, decode, load, narrow, numbers
from insulate.io.formats import vtk
from insulate.mesh.conversion.elements import Elements

_HEADER = re.compile(rb"\s*ply\s+(?s:.*?)\bend_header[ \t]*(?:\r\n|\r|\n)")
_ELEMENT = re.compile(r"^[ \t]*element[ \t]+(\S+)[ \t]+(\d{1,18})", re.MULTILINE)
_PROPERTY = re.compile(r"^[ \t]*property\s+(?:list\s+(\w+)\s+)?(\w+)\s+(\S+)", re.MULTILINE)
_TYPES = {"char": "int8", "short": "int16", "int": "int32", "float": "float32", "double": "float64"}
_TYPES |= {f"u{name}": f"u{_TYPES[name]}" for name in ("char", "short", "int")}
_CUT_OFF = "it has fewer vertices or faces than its header states"


class _Property(NamedTuple):
    name: str
    value: np.dtype
    length: np.dtype | None
    """The type of the number that starts a list, or None for a single value."""


Column = tuple[np.ndarray, np.ndarray]
"""How many values a property has in each row, and all the values."""


def read(path: Path) -> Elements:
    data = narrow(load(path))
    header = _HEADER.match(data[:HEAD])
    if header is None:
        raise InputError("this is not a whole PLY file: it lacks 'ply' or 'end_header'")
    head, body = decode(header[0]), data[header.end() :]
    _, *parts = _ELEMENT.split(head)
    counts = dict(zip(parts[::3], map(int, parts[1::3]), strict=True))
    if not counts.get("face"):
        raise InputError("it has no faces. A cloud of points encloses no volume")
    order: Literal["<", ">"] = ">" if re.search(r"format\s+binary_big", head) else "<"
    if is_text := re.search(r"format\s+ascii", head):  # it is read as binary, with doubles only
        lines = [line for line in decode(body).split("\n") if line.strip()][: sum(counts.values())]
        body = numbers(" ".join(lines), "a vertex or a face").astype("<f8").tobytes()

    def dtype(name: str) -> np.dtype:
        if _TYPES.get(name, name) not in (*_TYPES.values(), "int64", "uint64"):
            raise damaged(f"'{name}' is not a type of number")
        return np.dtype("<f8" if is_text else _TYPES.get(name, name)).newbyteorder(order)

    tables, start = dict[str, Any](), 0
    for element, count, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        properties = [
            _Property(name, dtype(value), dtype(length) if length else None)
            for length, value, name in _PROPERTY.findall(text)
        ]
        if int(count) and properties and not {"vertex", "face"} <= tables.keys():
            tables[element], start = _table(body, start, int(count), properties)
    vertices, faces = tables.get("vertex", {}), tables.get("face", {})
    corners = faces.get("vertex_indices") or faces.get("vertex_index")
    if corners is None or not all(axis in vertices for axis in "xyz"):
        raise damaged("its vertices have no x, y and z, or its faces no vertex_indices")
    if not corners[0].all():
        raise damaged("some of its faces are missing")
    points = np.column_stack([vertices[axis][1] for axis in "xyz"]).astype(np.float64)
    return vtk.polygons(points, corners[0], as_integers(corners[1].astype(float), "a face"))


def _table(
    data: bytes, start: int, count: int, properties: list[_Property]
) -> tuple[dict[str, Column], int]:
    """The columns of an element's rows, and where they end.

    Rows that are laid out alike are read together, and most files have only one such run.
    """
    runs: list[np.ndarray] = []
    batch = count
    while count:
        layout = _layout(data, start, properties)
        rows = np.frombuffer(
            data, layout, min(batch, (len(data) - start) // layout.itemsize), start
        )
        if not len(rows):
            raise damaged(_CUT_OFF)
        lengths = [f"length {n}" for n, each in enumerate(properties) if each.length]
        changes = np.flatnonzero(np.any([rows[name] != rows[name][0] for name in lengths], axis=0))
        runs.append(rows[: changes[0]] if len(changes) else rows)
        start, count = start + runs[-1].nbytes, count - len(runs[-1])
        batch = min(count, 8 * len(runs[-1]))
    columns = {}
    for n, each in enumerate(properties):
        values = [run[f"values {n}"] for run in runs]
        widths = np.repeat([own.shape[1] for own in values], [len(own) for own in values])
        columns[each.name] = widths, np.concatenate([own.ravel() for own in values])
    return columns, start


def _layout(data: bytes, start: int, properties: list[_Property]) -> np.dtype:
    """The fields of the row that starts here."""
    fields: list[tuple] = []
    for n, (_, value, length) in enumerate(properties):
        width = 1
        if length is not None:
            if start + length.itemsize > len(data):
                raise damaged(_CUT_OFF)
            width = np.frombuffer(data, length, 1, start)[0].item()
            if not 0 <= width * value.itemsize <= len(data) - start:
                raise damaged(_CUT_OFF)
            fields.append((f"length {n}", length))
            start += length.itemsize
        fields.append((f"values {n}", value, (int(width),)))
        start += int(width) * value.itemsize
    return np.dtype(fields)
