"""Abaqus's element types, and its numbering of their faces."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from insulate.errors import InputError
from insulate.mesh.conversion import reference_cells
from insulate.mesh.conversion.reference_cells import Shape

_SOLIDS = {
    reference_cells.TETRAHEDRON: (4, 10),
    reference_cells.PYRAMID: (5, 13),
    reference_cells.PRISM: (6, 15),
    reference_cells.HEXAHEDRON: (8, 20, 27),
}
_PLANAR = {reference_cells.TRIANGLE: (3, 6), reference_cells.QUADRILATERAL: (4, 8, 9)}
# The names of each family, whose digits count its nodes, with the counts that each shape has.
_FAMILIES: dict[str, Mapping[Shape, tuple[int, ...]]] = {
    r"(?:[A-Z]*C3D|[FQ]3D|SC|CSS)(\d+)[A-Z]*": _SOLIDS,
    r"(?:[A-Z]*C2D|[A-Z]*CG?AX|CP[ES]G?|D?S|S?F?M3D|[FR]3D|WARP2D)(\d)(?:[A-Z]+5?)?": _PLANAR,
    r"STRI(\d)5?": _PLANAR,
    r"(?:COH|GK)3D([68])(?!L)[A-Z]*": _SOLIDS,
    r"(?:COH(?:2D|AX)|GK(?:P[ES]|AX))(4)[A-Z]*": _PLANAR,
    r"(?:T[23]D|[AD]C1D|[FR]2D|FAX)([23])[A-Z]*": {reference_cells.LINE: (2, 3)},
}
# Beams, springs, masses, links and the like have no area or volume. Infinite elements stand for
# the surroundings.
_IGNORED = re.compile(
    r"B[23]\d|PIPE|ELBOW|FRAME|SPRING|DASHPOT|MASS|ROTARYI|HEATCAP|CONN|D?GAP|DCOUP|JOINT|ITS|ITT|"
    r"D?SAX|(?:SF)?MG?AX|RAX|RB[23]D|DCC1D|DCCAX2|D$|A?CIN|ASI|FLINK|FPC?[23]D|PSI|P[CD]3D|"
    r"GK(?:[23]D|AX)2|GK3D[46]L"
)
FACES = {
    reference_cells.TRIANGLE: "01 12 20",
    reference_cells.QUADRILATERAL: "01 12 23 30",
    reference_cells.TETRAHEDRON: "012 031 132 230",
    reference_cells.PYRAMID: "0123 041 142 243 340",
    reference_cells.PRISM: "012 354 0341 1452 2530",
    reference_cells.HEXAHEDRON: "0123 4765 0451 1562 2673 3740",
}
"""The corners of the faces S1, S2 and so on; in the plane, of the edges."""


@dataclass(frozen=True)
class ElementType:
    name: str
    shape: Shape
    columns: list[int]
    """The nodes that are needed, in VTK's order."""

    @property
    def axisymmetric(self) -> bool:
        return "AX" in self.name

    @property
    def broad_sides(self) -> int:
        """CalculiX calls the two sides of a shell or a membrane S1 and S2, and its edges S3 on."""
        return 2 * bool(re.match(r"D?S\d|STRI|M3D", self.name))

    @property
    def interface(self) -> bool:
        """Cohesive and gasket elements lie between two faces, and may have no thickness."""
        return self.name.startswith(("COH", "GK"))


def element_type(name: str) -> ElementType | None:
    """The type of this name, or None for elements that are no part of a body."""
    name = "".join(name.upper().split())
    for pattern, shapes in _FAMILIES.items():
        if match := re.fullmatch(pattern, name):
            for shape, counts in shapes.items():
                if match[1] in map(str, counts):
                    return ElementType(name, shape, _columns(shape, int(match[1])))
    if _IGNORED.match(name):
        return None
    raise InputError(f"elements of the type '{name}' are not supported")


def _columns(shape: Shape, count: int) -> list[int]:
    if (shape, count) == (reference_cells.LINE, 3):
        return [0, 2, 1]
    return list(range(min(count, 20)))  # the nodes inside a C3D27 and its faces are optional
