"""A body, its fields and a record in one VTU file, which all ranks write and read together.

ParaView opens it. Its arrays are raw and appended, so each rank handles only its own rows.
The last line holds two checksums: that of the head, and that of all that precedes the line.
"""

import base64
import json
import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from os import SEEK_END
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np

from insulate.errors import InputError
from insulate.io.results.checksum import crc32
from insulate.io.results.shared_file import Piece, as_bytes, write_shared
from insulate.mesh.body import Body, Traits, distribute
from insulate.mesh.shapes.builtin import Quadric
from insulate.runtime.parallel import Comm, from_root, share, shared_errors

FORMAT = 2
_TYPES = {"Float64": "<f8", "Int64": "<i8", "Int32": "<i4", "UInt8": "u1"}
_DATA_MARK = b'<AppendedData encoding="raw">\n_'
_TAIL = b"\n</AppendedData>\n</VTKFile>\n"
_RECORD = re.compile(r"<!-- insulate (\d+) ([A-Za-z0-9+/=]*) -->")
_CHECKSUMS = b"<!-- insulate crc32 %08x %08x -->\n"
_CHECKSUMS_FOUND = re.compile(rb"<!-- insulate crc32 ([0-9a-f]{8}) ([0-9a-f]{8}) -->\n\Z")
_LAST_BYTES = len(_TAIL + _CHECKSUMS % (0, 0))
_PREFIX = 8  # the bytes before each array, which hold its length
_FIRST_BYTES = 50  # enough for the first line, and the start of the second
_MOST_XML = 1 << 16  # bytes after the record: room for some hundred arrays, and a dozen is usual


@dataclass
class Archive:
    body: Body
    fields: dict[str, np.ndarray]
    """Values at the owned vertices."""
    record: dict[str, Any]
    version: int
    """The version of the format that the file was written in."""


@dataclass(frozen=True)
class _Array:
    """Where an array lies in the file."""

    start: int
    dtype: np.dtype
    rows: int
    width: int
    is_field: bool


@dataclass(frozen=True)
class _Head:
    record: dict[str, Any]
    version: int
    arrays: dict[str, _Array]
    frame: list[tuple[int, int]]
    """The position and the length of each part of the file that is no array, in order."""
    checksum: int | None
    """The checksum of the file up to the end of the frame. Format 1 has none."""


def write_archive(
    path: Path, body: Body, values: Mapping[str, np.ndarray], record: Mapping[str, Any]
) -> None:
    """Write the body, values at its vertices and a record as one VTU file. Collective."""
    comm, corners = body.comm, body.dim + 1
    vertices_before, cells_before = (comm.exscan(n) or 0 for n in (body.owned, len(body.cells)))
    ends = corners * (cells_before + 1 + np.arange(len(body.cells)))
    cells, facet_tags = body.oriented(body.cells), body.oriented(body.facet_tags)
    sections: dict[str, dict[str, tuple[str, np.ndarray]]] = {
        "PointData": {name: ("Float64", value[: body.owned]) for name, value in values.items()},
        "CellData": {"region": ("Int32", body.cell_tags), "facet_tags": ("Int32", facet_tags)},
        "Points": {
            "points": ("Float64", np.pad(body.points[: body.owned], ((0, 0), (0, 3 - body.dim))))
        },
        "Cells": {
            "connectivity": ("Int64", body.global_numbers()[cells]),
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
            offset += _PREFIX + rows * row_bytes
        lines.append(f"</{section}>")
    head = "\n".join([*lines, "</Piece>", "</UnstructuredGrid>", ""]).encode() + _DATA_MARK
    head = comm.bcast(head)  # the ranks' timings differ, and with them its length

    def from_first(start: int, data: bytes) -> Piece:
        return start, memoryview(data if comm.rank == 0 else b"")

    pieces = [from_first(0, head)]
    for start, length, skipped, array, dtype in blocks:
        data = as_bytes(np.asarray(array, dtype=dtype))
        pieces.append(from_first(len(head) + start, length.to_bytes(_PREFIX, "little")))
        pieces.append((len(head) + start + _PREFIX + skipped, data))
    pieces.append(from_first(len(head) + offset, _TAIL))
    end = len(head) + offset + len(_TAIL)
    checksums = _CHECKSUMS % (zlib.crc32(head), crc32(comm, pieces, end))
    write_shared(path, comm, [*pieces, from_first(end, checksums)])


def read_archive(path: Path, comm: Comm) -> Archive:
    """Read and verify it, on any number of ranks. Collective."""
    head = from_root(comm, lambda: _read_head(path))
    record, dim = head.record, head.record["dim"]
    rows: dict[str, np.ndarray] = {}
    pieces: list[Piece] = []
    with shared_errors(comm), path.open("rb") as file:
        for name, array in head.arrays.items():
            mine = share(comm, array.rows)
            rows[name] = np.empty((mine.stop - mine.start, array.width), array.dtype)
            start = file.seek(array.start + mine.start * array.width * array.dtype.itemsize)
            pieces.append((start, as_bytes(rows[name])))
            if file.readinto(pieces[-1][1]) != rows[name].nbytes:
                raise InputError(f"{path} is cut off")
        if comm.rank == 0:
            for start, length in head.frame:
                pieces.append((file.seek(start), memoryview(file.read(length))))
    if head.checksum not in (None, crc32(comm, pieces, sum(head.frame[-1]))):
        raise mismatch(path)
    points, corners = rows["points"][:, :dim], rows["connectivity"]
    with shared_errors(comm):
        if np.any((corners < 0) | (corners >= head.arrays["points"].rows)):
            raise InputError(f"{path} is damaged")
    tags = rows["region"][:, 0], rows["facet_tags"]
    body = distribute(comm, points, corners, _traits(record.pop("traits")), *tags, partition=True)
    names = [name for name, array in head.arrays.items() if array.is_field]
    values = {name: body.take(rows[name][:, 0]) for name in names}
    return Archive(body, values, record, head.version)


def read_record(path: Path) -> dict[str, Any]:
    """What was saved beside the mesh, as its format has it."""
    return _read_head(path).record


def read_traits(path: Path) -> Traits:
    """The saved body's names, unit and axis, without its mesh."""
    return _traits(_read_head(path).record["traits"])


def is_archive(path: Path) -> bool:
    """Either end tells, so that a damaged archive is not taken for another program's file."""
    with suppress(OSError, ValueError), path.open("rb") as file:
        first = file.read(_FIRST_BYTES)
        return b"\n<!-- insulate " in first or bool(_CHECKSUMS_FOUND.search(_last_bytes(file)))
    return False


def _last_bytes(file: BinaryIO) -> bytes:
    file.seek(max(file.seek(0, SEEK_END) - _LAST_BYTES, 0))
    return file.read()


def _read_head(path: Path) -> _Head:
    with path.open("rb") as file:
        opening = file.readline(_FIRST_BYTES) + file.readline()
        xml, mark, _ = file.read(_MOST_XML).partition(_DATA_MARK)
        last, end = _last_bytes(file), file.tell()
    found, checksums = _RECORD.search(opening.decode("latin-1")), _CHECKSUMS_FOUND.search(last)
    head = opening + xml + mark
    if found is None:
        raise InputError(f"{path} was not written by insulate, or is damaged")
    version = int(found[1])
    require_format(path, version)
    if checksums:
        if int(checksums[1], 16) != zlib.crc32(head):
            raise mismatch(path)
        last, end = last[: checksums.start()], end - len(checksums[0])
    if not (mark and last.endswith(_TAIL) and (checksums or version == 1)):
        raise InputError(f"{path} is cut off, or damaged")
    try:
        record = json.loads(base64.b64decode(found[2]))
        arrays, frame = _layout(xml, len(head), record["dim"] + 1)
        if sum(frame[-1]) != end:
            raise ValueError(end)
    except (ValueError, LookupError, TypeError, ElementTree.ParseError):
        raise InputError(f"{path} is damaged") from None
    return _Head(record, version, arrays, frame, int(checksums[2], 16) if checksums else None)


def _layout(
    xml: bytes, first: int, corners: int
) -> tuple[dict[str, _Array], list[tuple[int, int]]]:
    """The arrays, which follow each other from the byte ``first``, and the frame around them."""
    piece = ElementTree.fromstring(xml + b"</VTKFile>")[0][0]
    widths = {"points": 3, "connectivity": corners, "facet_tags": corners, "region": 1}
    arrays, frame, position = {}, [(0, first)], first
    for section in piece:
        rows = int(piece.attrib["NumberOfPoints" if "Point" in section.tag else "NumberOfCells"])
        for item in section:
            name, dtype = item.attrib["Name"], np.dtype(_TYPES[item.attrib["type"]])
            if first + int(item.attrib["offset"]) != position:
                raise ValueError(name)
            width, is_field = widths.pop(name, 1), section.tag == "PointData"
            arrays[name] = _Array(position + _PREFIX, dtype, rows, width, is_field)
            frame.append((position, _PREFIX))
            position += _PREFIX + rows * width * dtype.itemsize
    if widths:
        raise KeyError(*widths)
    return arrays, [*frame, (position, len(_TAIL))]


def mismatch(path: Path) -> InputError:
    return InputError(f"{path} is damaged: its checksum does not match its contents")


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
    del record["has_default_size"]
    return record | {"projection": vars(traits.projection) if round_body else None}


def _traits(record: dict[str, Any]) -> Traits:
    for key in ("regions", "surfaces", "layers", "own_faces"):
        record[key] = {name: tuple(tags) for name, tags in record.get(key, {}).items()}
    if shape := record["projection"]:
        record["projection"] = Quadric(tuple(shape["semi_axes"]), shape["back"])
    record["notes"] = tuple(record["notes"])
    return Traits(**record)
