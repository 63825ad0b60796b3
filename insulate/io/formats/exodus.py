"""Exodus II files, which are netCDF files of blocks, side sets and node sets."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from insulate.errors import InputError, damaged
from insulate.io.files import decode, load, private_copy
from insulate.io.formats.sides import sides_of
from insulate.mesh.conversion import reference_cells as shapes
from insulate.mesh.conversion.elements import Block, Elements, in_space

_SHAPES = {
    "BAR|BEAM|EDGE|TRUSS|ROD|LINE|SHELL_?LINE": shapes.LINE,
    "TRI": shapes.TRIANGLE,
    "QUA|SHE": shapes.QUADRILATERAL,
    "TET": shapes.TETRAHEDRON,
    "PYR": shapes.PYRAMID,
    "WED|PRI": shapes.PRISM,
    "HEX": shapes.HEXAHEDRON,
}
_PRISM, _HEXAHEDRON = (
    [*range(9), 12, 13, 14, 9, 10, 11],
    [*range(12), *range(16, 20), 12, 13, 14, 15],
)
# By their number, the nodes that make up a second-order cell in VTK's order. Exodus lists the
# upright edges before the top ones, and the centre of a cell before those of its faces.
_SECOND_ORDER: dict[shapes.Shape, dict[int, Any]] = {
    shapes.LINE: {3: range(3)},
    shapes.TRIANGLE: dict.fromkeys((6, 7), range(6)),
    shapes.QUADRILATERAL: {8: range(8), 9: range(9)},
    shapes.TETRAHEDRON: dict.fromkeys((10, 11, 14, 15), range(10)),
    shapes.PYRAMID: dict.fromkeys((13, 18, 19), range(13)) | {14: range(14)},
    shapes.PRISM: {
        15: _PRISM,
        16: _PRISM,
        18: [*_PRISM, 15, 16, 17],
        20: [*_PRISM, 19, 17, 18],
        21: [*_PRISM, 20, 18, 19],
    },
    shapes.HEXAHEDRON: {20: _HEXAHEDRON, 27: [*_HEXAHEDRON, 23, 24, 25, 26, 21, 22, 20]},
}
_SIDES = {
    shapes.TRIANGLE: "01 12 20",
    shapes.QUADRILATERAL: "01 12 23 30",
    shapes.TETRAHEDRON: "013 123 032 021",
    shapes.PYRAMID: "014 124 234 043 0321",
    shapes.PRISM: "0143 1254 0352 021 345",
    shapes.HEXAHEDRON: "0154 1265 2376 0473 0321 4567",
}
_BROAD_SIDES = 2  # of a shell, which are numbered before its edges


def read(path: Path) -> Elements:
    from netCDF4 import Dataset

    data = load(path)
    _require_whole(data)
    try:
        with private_copy(data, ".exo") as copy, Dataset(copy) as file:
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            return _elements(file.variables)
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
        if isinstance(error, InputError):
            raise
        raise damaged("its points, blocks or sets cannot be read") from None


def _require_whole(data: bytes) -> None:
    """Refuse a file that is cut off. SciPy notices that, where netCDF would read zeros."""
    if not data.startswith((b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF\r\n\x1a\n")):
        raise InputError("this is not a whole Exodus file: it is neither netCDF nor HDF5")
    if data.startswith((b"CDF\1", b"CDF\2")):
        try:
            netcdf_file(io.BytesIO(data)).close()
        except (ValueError, TypeError, LookupError, OverflowError):
            raise damaged("it is not a whole netCDF file") from None
    if b"bex_elem_degrees" in data:
        raise InputError("Bézier cells are not supported")


def _elements(arrays: dict[str, Any]) -> Elements:
    columns = [arrays[name][:] for name in ("coordx", "coordy", "coordz") if name in arrays]
    points = np.transpose(columns or arrays["coord"][:])
    elements, labels, broad, count = Elements(in_space(points), []), [], [], 0
    for name, number, table in _parts(arrays, "eb", "connect"):
        kind, count = str(table.elem_type).strip().upper(), count + len(table)
        if (block := _block(kind, table[:].astype(np.int64) - 1, elements.notes)) is not None:
            block.groups[name or number] = np.arange(len(table))
            elements.blocks.append(block)
            labels.append(count - len(table) + 1 + np.arange(len(table)))
            is_shell = "SHE" in kind or (kind.startswith("TRI") and points.shape[1] == 3)
            broad.append(_BROAD_SIDES * is_shell)
    elements.check()
    sides, named = sides_of(elements.blocks, _SIDES), set()
    for name, number, table in _parts(arrays, "ss", "elem_ss"):
        cells, which = table[:], arrays[table.name.replace("elem", "side")][:]
        named.add(name)
        for side in sides:
            chosen = np.isin(labels[side.block], cells[which == side.number + broad[side.block]])
            elements.blocks.append(side.named(name or number, chosen))
        for block, own, skipped in zip(elements.blocks, labels, broad, strict=False):
            if len(rows := np.flatnonzero(np.isin(own, cells[which <= skipped]))):
                block.groups[name or number] = rows
    for name, number, table in _parts(arrays, "ns", "node_ns"):
        if not name or name not in named:
            within = np.isin(1 + np.arange(len(points)), table[:])
            name = name or f"nodeset:{number}"
            elements.blocks += [side.named(name, side.within(within)) for side in sides]
    return elements


def _parts(arrays: dict[str, Any], kind: str, prefix: str) -> Iterator[tuple[str, str, Any]]:
    """The name, if any, the number and the table of each block or set that is not empty."""
    for index, number in enumerate(arrays[f"{kind}_prop1"][:] if f"{kind}_prop1" in arrays else ()):
        if (table := arrays.get(f"{prefix}{index + 1}")) is not None:
            name = arrays[f"{kind}_names"][index].tobytes() if f"{kind}_names" in arrays else b""
            yield decode(name.partition(b"\0")[0]).strip(), str(number), table


def _block(kind: str, nodes: np.ndarray, notes: list[str]) -> Block | None:
    """The cells of this type, or None if they are points."""
    if nodes.shape[1:] == (1,):
        return None
    shape = next((each for start, each in _SHAPES.items() if re.match(start, kind)), None)
    if shape is None:
        raise InputError(f"elements of the type '{kind[:40]}' are not supported")
    width = nodes.shape[1]
    shape = shapes.LINE if shape is shapes.QUADRILATERAL and width == 2 else shape  # a planar shell
    shape = shapes.TRIANGLE if shape is shapes.QUADRILATERAL and width in (3, 6) else shape
    if width > shape.size and width not in _SECOND_ORDER[shape]:
        notes.append(f"Only the corners of each {width}-node {shape.name} are used.")
    return Block(shape, nodes[:, _SECOND_ORDER[shape].get(width, range(shape.size))])
