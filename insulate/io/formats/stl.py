"""STL files, text and binary."""

import re
from pathlib import Path

import numpy as np

from insulate.errors import InputError, damaged
from insulate.io.files import decode, load, numbers
from insulate.mesh.conversion.arrays import boundary, repeats_vertex
from insulate.mesh.conversion.elements import Block, Elements
from insulate.mesh.conversion.reference_cells import TRIANGLE

_HEADER = 84  # bytes: 80 of text, and the number of triangles
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_SOLID = re.compile(r"^[ \t]*solid\b(.*)$", re.IGNORECASE | re.MULTILINE)
_VERTEX = re.compile(r"(?<!\S)vertex\s+(\S+\s+\S+\s+\S+)")
_GAP = 1e-6  # corners within this share of the extent differ by single precision's rounding


def read(path: Path) -> Elements:
    data = load(path)
    end = _HEADER + int.from_bytes(data[_HEADER - 4 : _HEADER], "little") * _RECORD.itemsize
    # Binary files may start with "solid" too, but text holds no zero byte, and they have one early.
    if len(data) >= end and (end > _HEADER or len(data) == end) and b"\0" in data[:1000]:
        solids = [("", np.frombuffer(data[_HEADER:end], _RECORD)["corners"].reshape(-1, 3))]
    else:
        solids = _text_solids(decode(data))
    blocks, start = [], 0
    for name, corners in solids:
        nodes = start + np.arange(len(corners)).reshape(-1, 3)
        named = name and len(solids) > 1
        blocks.append(Block(TRIANGLE, nodes, {name: np.arange(len(nodes))} if named else {}))
        start += len(corners)
    loose = Elements(np.concatenate([corners for _, corners in solids], dtype=np.float64), blocks)
    elements = loose.welded(0)
    if _is_open(elements):
        elements = loose.welded(_GAP)
        if _is_open(elements):
            raise InputError(
                "the STL surface is open, so it has no volume. Close its holes in a mesh editor"
            )
        elements.notes.append(f"Corners within {_GAP:g} of the body's extent were merged.")
    return elements


def _is_open(elements: Elements) -> bool:
    triangles = np.concatenate([block.nodes for block in elements.blocks])
    return len(boundary(triangles[~repeats_vertex(triangles)])) > 0


def _text_solids(text: str) -> list[tuple[str, np.ndarray]]:
    if "\0" in text.rstrip("\0") or not _SOLID.match(text.lstrip()):
        raise damaged("it is neither a text STL nor a binary one with all its triangles")
    _, *parts = _SOLID.split(text)
    solids = []
    for name, body in zip(parts[::2], map(str.lower, parts[1::2]), strict=True):
        if not re.search(r"end ?solid.*[\s\0]*\Z", body[-10_000:]):  # padding may follow
            raise damaged("a solid has no endsolid at its end")
        corners = numbers(" ".join(_VERTEX.findall(body)), "a vertex").reshape(-1, 3)
        if len(corners) != 3 * body.count("endloop"):
            raise damaged("a facet does not have three vertices")
        solids.append((name.strip(), corners))
    return solids
