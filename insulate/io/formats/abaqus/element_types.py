"""Abaqus's element types, and its numbering of their faces."""

import re

from insulate.errors import InputError
from insulate.mesh.conversion import reference_cells
from insulate.mesh.conversion.reference_cells import Shape, digits

_SOLID = re.compile(r"(?:[A-Z]*C3D|SC|CSS)(\d+)[A-Z]*")
_PLANAR = re.compile(
    r"(?:[A-Z]*C2D|[A-Z]*CG?AX|CP[ES]G?|CPEG|D?S|S?F?M3D|R3D)(\d)(?:[A-Z]+5?)?|STRI(\d)5?"
)
_LINE = re.compile(r"(?:T[23]D|DC1D|R2D)([23])[A-Z]*")
# Beams, springs, masses and the like, which have no area or volume.
_IGNORED = re.compile(
    r"B[23]\d|PIPE|ELBOW|FRAME|SPRING|DASHPOT|MASS|ROTARYI|HEATCAP|CONN|D?GAP|DCOUP|JOINT|ITS|"
    r"D?SAX|MG?AX|RAX|RB[23]D|DCC1D|D$"
)
_SOLIDS = {
    reference_cells.TETRAHEDRON: (4, 10),
    reference_cells.PYRAMID: (5, 13),
    reference_cells.PRISM: (6, 15),
    reference_cells.HEXAHEDRON: (8, 20, 27),
}
_PLANARS = {reference_cells.TRIANGLE: (3, 6), reference_cells.QUADRILATERAL: (4, 8, 9)}
_FACES = {
    reference_cells.TRIANGLE: "01 12 20",
    reference_cells.QUADRILATERAL: "01 12 23 30",
    reference_cells.TETRAHEDRON: "012 031 132 230",
    reference_cells.PYRAMID: "0123 041 142 243 340",
    reference_cells.PRISM: "012 354 0341 1452 2530",
    reference_cells.HEXAHEDRON: "0123 4765 0451 1562 2673 3740",
}


def element_type(name: str) -> tuple[Shape, int] | None:
    """The shape and the number of nodes, or None for elements that are no part of a body."""
    name = name.upper()
    for pattern, kinds in (
        (_SOLID, _SOLIDS),
        (_PLANAR, _PLANARS),
        (_LINE, {reference_cells.LINE: (2, 3)}),
    ):
        if match := pattern.fullmatch(name):
            count = int(match[match.lastindex or 1])
            for shape, counts in kinds.items():
                if count in counts:
                    return shape, count
    if _IGNORED.match(name):
        return None
    raise InputError(f"elements of the type '{name}' are not supported")


def columns(shape: Shape, count: int) -> list[int]:
    """The nodes in VTK's order. Those inside a C3D27 and its faces are optional, and left out."""
    if (shape, count) == (reference_cells.LINE, 3):
        return [0, 2, 1]
    return list(range(min(count, 20)))


def faces(shape: Shape, count: int) -> list[tuple[Shape, list[int]]]:
    """The shape and the nodes of the faces S1, S2 and so on; in the plane, of the edges."""
    node = {frozenset(corners): n for n, corners in enumerate(shape.parents()[:count])}
    result = []
    for corners in digits(_FACES.get(shape, "")):
        face = reference_cells.BY_CORNERS[shape.dim - 1, len(corners)]
        keys = [frozenset(corners[k] for k in parents) for parents in face.parents()]
        result.append((face, [node[key] for key in keys if key in node]))
    return result
