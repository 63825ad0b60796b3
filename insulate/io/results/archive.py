"""A body, its fields and a record in one VTU file, which all ranks write and read together.

ParaView opens it. Its arrays are raw and appended, so each rank handles only its own rows.
"""

import base64
import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from insulate.errors import InputError
from insulate.mesh.body import Body, Traits, distribute
from insulate.mesh.builtin import Quadric
from insulate.runtime.parallel import Comm, from_root, on_root, share, shared_errors

FORMAT = 2
_TYPES = {"Float64": "<f8", "Int64": "<i8", "Int32": "<i4", "UInt8": "u1"}
_DATA_MARK = b'<AppendedData encoding="raw">\n_'
_TAIL = b"\n</AppendedData>\n</VTKFile>\n"
_RECORD = re.compile(r"<!-- insulate (\d+) ([A-Za-z0-9+/=]*) -->")


@dataclass
class Archive:
    body: Body
    fields: dict[str, np.ndarray]
    """Values at the owned vertices."""
    record: dict[str, Any]
    version: int
    """Of the format that it was written in."""


def write_archive(
    path: Path, body: Body, values: Mapping[str, np.ndarray], record: Mapping[str, Any]
) -> None:
    """Collective."""
    comm, corners = body.comm, body.dim + 1
    vertices_before, cells_before = (comm.exscan(n) or 0 for n in (body.owned, len(body.cells)))
    ends = corners * (cells_before + 1 + np.arange(len(body.cells)))
    sections: dict[str, dict[str, tuple[str, np.ndarray]]] = {
        "PointData": {name: ("Float64", value[: body.owned]) for name, value in values.items()},
        "CellData": {"region": ("Int32", body.cell_tags), "facet_tags": ("Int32", body.facet_tags)},
        "Points": {
            "points": ("Float64", np.pad(body.points[: body.owned], ((0, 0), (0, 3 - body.dim))))
        },
        "Cells": {
            "connectivity": ("Int64", body.global_numbers()[body.cells]),
            "offsets": ("Int64", ends),
            "types": ("UInt8", np.full(len(ends), 5 if body.dim == 2 else 10)),
        },
    }
    text = json.dumps({**record, "dim": body.dim, "traits": _recorded(body.traits)}, default=plain)
    lines = [
        '<?xml version="1.0"?>',
        f"<!-- insulate {FORMAT} {base64.b64encode(text.encode()).decode()} -->",
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
        'header_type="UInt64">\n<UnstructuredGrid>',
        f'<Piece NumberOfPoints="{body.num_vertices}" NumberOfCells="{body.num_cells}">',
    ]
    blocks, offset = [], 0
    for section, arrays in sections.items():
        by_vertex = section.startswith("Point")
        rows, before = (
            (body.num_vertices, vertices_before) if by_vertex else (body.num_cells, cells_before)
        )
        lines.append(f"<{section}>")
        for name, (kind, array) in arrays.items():
            width = int(np.prod(array.shape[1:]))
            lines.append(
                f'<DataArray Name="{name}" type="{kind}" format="appended" offset="{offset}" '
                f'NumberOfComponents="{1 if section == "Cells" else width}"/>'
            )
            row_bytes = width * np.dtype(_TYPES[kind]).itemsize
            blocks.append((offset, rows * row_bytes, before * row_bytes, array, _TYPES[kind]))
            offset += 8 + rows * row_bytes
        lines.append(f"</{section}>")
    head = "\n".join([*lines, "</Piece>", "</UnstructuredGrid>", ""]).encode() + _DATA_MARK
    head = comm.bcast(head)  # the ranks' timings differ, and with them its length

    def frame() -> None:
        with path.open("wb") as file:
            file.write(head)
            for start, length, *_ in blocks:
                file.seek(len(head) + start)
                file.write(length.to_bytes(8, "little"))
            file.seek(len(head) + offset)
            file.write(_TAIL)

    on_root(comm, frame)
    with shared_errors(comm), path.open("r+b") as file:
        for start, _, skipped, array, dtype in blocks:
            file.seek(len(head) + start + 8 + skipped)
            file.write(np.ascontiguousarray(array, dtype=dtype).ravel().data)
        file.flush()
        os.fsync(file.fileno())


def read_archive(path: Path, comm: Comm) -> Archive:
    """Read it on any number of ranks. Collective."""
    record, vertices, cells, layout = from_root(comm, lambda: _read_head(path))
    dim, version = record["dim"], record.pop("version")

    def rows(name: str, length: int, *shape: int) -> np.ndarray:
        start, dtype, _ = layout[name]
        mine, width = share(comm, length), int(np.prod(shape))
        start += mine.start * width * np.dtype(dtype).itemsize
        number = (mine.stop - mine.start) * width
        return np.fromfile(path, dtype, count=number, offset=start).reshape(-1, *shape)

    with shared_errors(comm):
        points, corners = rows("points", vertices, 3)[:, :dim], rows("connectivity", cells, dim + 1)
        tags = rows("region", cells), rows("facet_tags", cells, dim + 1)
        values = {name: rows(name, vertices) for name in layout if layout[name][2] == "PointData"}
        if np.any((corners < 0) | (corners >= vertices)):
            raise InputError(f"{path} is damaged")
    body = distribute(comm, points, corners, _traits(record.pop("traits")), *tags, partition=True)
    values = {name: body.take(value) for name, value in values.items()}
    return Archive(body, values, record, version)


def read_traits(path: Path) -> Traits:
    """The saved body's names, unit and axis, without its mesh."""
    return _traits(_read_head(path)[0]["traits"])


def is_archive(path: Path) -> bool:
    with suppress(OSError, ValueError), path.open("rb") as file:
        return b"\n<!-- insulate " in file.read(50)
    return False


def _read_head(path: Path) -> tuple[dict[str, Any], int, int, dict[str, tuple[int, str, str]]]:
    with path.open("rb") as file:
        head = file.readline(100) + file.readline()
        found = _RECORD.search(head.decode("latin-1"))
        if found is None:
            raise InputError(f"{path} was not written by insulate, or is damaged")
        require_format(path, int(found[1]))
        xml, mark, _ = file.read(1 << 16).partition(_DATA_MARK)
        end = file.seek(max(path.stat().st_size - len(_TAIL), 0))
        if not mark or file.read() != _TAIL:
            raise InputError(f"{path} is cut off")
    first = len(head) + len(xml) + len(mark) + 8
    try:
        piece = ElementTree.fromstring(xml + b"</VTKFile>")[0][0]
        layout = {
            item.attrib["Name"]: (
                first + int(item.attrib["offset"]),
                _TYPES[item.attrib["type"]],
                section.tag,
            )
            for section in piece
            for item in section
        }
        sizes = int(piece.attrib["NumberOfPoints"]), int(piece.attrib["NumberOfCells"])
        record = json.loads(base64.b64decode(found[2])) | {"version": int(found[1])}
        starts = sorted(start for start, *_ in layout.values())
        lengths = dict(zip(starts, np.diff([*starts, end + 8]) - 8, strict=True))
        corners = record["dim"] + 1
        widths = {"points": 3, "connectivity": corners, "facet_tags": corners, "region": 1}
        for name in layout.keys() | widths.keys():
            start, dtype, section = layout[name]
            items = sizes[not section.startswith("Point")] * widths.get(name, 1)
            if lengths[start] != items * np.dtype(dtype).itemsize:
                raise ValueError(name)
        return record, *sizes, layout
    except (ValueError, LookupError, TypeError, ElementTree.ParseError):
        raise InputError(f"{path} is damaged") from None


def require_format(path: Path, version: int) -> None:
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this release reads up to {FORMAT}: upgrade insulate"
        )


def plain(value: Any) -> Any:
    """NumPy's numbers and arrays, and any mapping, as JSON's."""
    return dict(value) if isinstance(value, Mapping) else value.tolist()


def _recorded(traits: Traits) -> dict[str, Any]:
    """A built-in body's geometry is kept. A CAD model stays in its own file."""
    record = {item.name: getattr(traits, item.name) for item in fields(traits)}
    round_body = isinstance(traits.projection, Quadric)
    return record | {"projection": vars(traits.projection) if round_body else None}


def _traits(record: dict[str, Any]) -> Traits:
    for key in ("regions", "surfaces"):
        record[key] = {name: tuple(tags) for name, tags in record[key].items()}
    if shape := record["projection"]:
        record["projection"] = Quadric(tuple(shape["semi_axes"]), shape["back"])
    record["notes"] = tuple(record["notes"])
    return Traits(**record)
