"""Medit's .mesh and .meshb files."""

import io
import re
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np

from insulate.errors import InputError, damaged
from insulate.io.files import decode, load, numbers, private_copy
from insulate.mesh.conversion import reference_cells
from insulate.mesh.conversion.elements import Block, Elements, numbered

_KINDS = {
    "edges": (reference_cells.LINE, 2),
    "triangles": (reference_cells.TRIANGLE, 3),
    "quadrilaterals": (reference_cells.QUADRILATERAL, 4),
    "tetrahedra": (reference_cells.TETRAHEDRON, 4),
    "pyramids": (reference_cells.PYRAMID, 5),
    "prisms": (reference_cells.PRISM, 6),
    "pentahedra": (reference_cells.PRISM, 6),
    "hexahedra": (reference_cells.HEXAHEDRON, 8),
    "hexaedra": (reference_cells.HEXAHEDRON, 8),
    "edgesp2": (reference_cells.LINE, 3),
    "trianglesp2": (reference_cells.TRIANGLE, 6),
    "quadrilateralsq2": (reference_cells.QUADRILATERAL, 9),
    "tetrahedrap2": (reference_cells.TETRAHEDRON, 10),
}
_HIGH_ORDER = re.compile(r"(triangles|quadrilaterals|tetrahedra|pyramids|prisms|hexahedra)[pq]\d")
_KEYWORD = re.compile(r"(?<!\S)(?!nan\b|inf\b)([a-z]\w*)")


def read_text(path: Path) -> Elements:
    text = re.sub(r'#.*|"[^"\n]*"', "", decode(load(path))).lower()
    _, *parts = _KEYWORD.split(text)
    keywords = parts[::2]
    if not {"meshversionformatted", "dimension"} <= set(keywords):
        raise InputError(
            "this is not a whole Medit mesh: MeshVersionFormatted or Dimension is missing"
        )
    sections = list(zip(keywords, parts[1::2], strict=True))
    dim = dict(sections)["dimension"].strip()
    if dim not in ("2", "3") or "vertices" not in keywords:
        raise damaged("it has no Vertices of dimension 2 or 3")
    points = _table("vertices", dict(sections)["vertices"], int(dim) + 1, np.float64)[:, :-1]
    blocks = []
    for keyword, body in sections:
        if keyword in _KINDS:
            shape, width = _KINDS[keyword]
            table = _table(keyword, body, width + 1, np.int64)
            blocks.append(_block(shape, table[:, :-1] - 1, table[:, -1]))
        elif _HIGH_ORDER.match(keyword):
            raise InputError(f"the Medit section '{keyword}' is not supported")
    elements = Elements(points, blocks)
    # Some writers leave out End, so its absence alone proves nothing.
    if "end" not in keywords:
        if not sections[-1][1].strip() and not "end".startswith(keywords[-1]):
            raise damaged(f"it stops at '{keywords[-1]}'")
        if blocks and not elements.used().all():
            raise damaged("it has no End, and some vertices belong to no cell")
    return elements


def read_binary(path: Path) -> Elements:
    import meshio

    complaints = io.StringIO()
    with private_copy(load(path), ".meshb") as copy, redirect_stderr(complaints):
        try:
            mesh = meshio.medit.read(copy)
        except Exception as error:  # meshio lets numpy's errors through
            raise damaged(f"it is not a whole binary Medit mesh ({error})") from None
    if "End-of-file" in complaints.getvalue():
        raise damaged("it has no End")
    if unknown := _HIGH_ORDER.search(complaints.getvalue().lower()):
        raise InputError(f"the section '{unknown[0]}' is not supported in a binary Medit file")
    blocks = [
        _block(reference_cells.BY_CORNERS[cells.dim, cells.data.shape[1]], cells.data, references)
        for cells, references in zip(mesh.cells, mesh.cell_data["medit:ref"], strict=True)
    ]
    return Elements(mesh.points if blocks else np.empty((0, 3)), blocks)


def _block(shape: reference_cells.Shape, nodes: np.ndarray, references: np.ndarray) -> Block:
    return Block(shape, nodes, {k: rows for k, rows in numbered(references).items() if k != "0"})


def _table(keyword: str, body: str, width: int, dtype: type) -> np.ndarray:
    values = numbers(body, keyword, dtype)
    if not len(values) or len(values) - 1 != values[0].item() * width:
        raise damaged(f"the number of {keyword} is not the one that it states")
    return values[1:].reshape(-1, width)
