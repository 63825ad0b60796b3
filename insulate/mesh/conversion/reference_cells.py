"""Reference cells: their corners, faces and second-order nodes, in VTK's order."""

from dataclasses import dataclass

import numpy as np


def digits(words: str) -> list[tuple[int, ...]]:
    """``"01 12"`` as ``[(0, 1), (1, 2)]``."""
    return [tuple(map(int, word)) for word in words.split()]


@dataclass(frozen=True)
class Shape:
    name: str
    corners: str
    """The reference coordinates of the corners, as `digits`."""
    faces: str = ""
    """The corners of each face of a solid, anticlockwise from outside, or of a polygon's edges."""
    between: str = ""
    """The corners between which each further node of a second-order cell lies."""

    @property
    def reference(self) -> np.ndarray:
        return np.array(digits(self.corners))

    @property
    def dim(self) -> int:
        return self.reference.shape[1]

    @property
    def size(self) -> int:
        return len(self.reference)

    def parents(self) -> list[tuple[int, ...]]:
        """The corners whose mean each node of the complete second-order cell is."""
        return [(corner,) for corner in range(self.size)] + digits(self.between)

    def layout(self, nodes: int) -> np.ndarray:
        """Reference coordinates of a first- or second-order cell with so many nodes."""
        return np.array([self.reference[list(p)].mean(axis=0) for p in self.parents()[:nodes]])


LINE = Shape("line", "0 1", between="01")
TRIANGLE = Shape("triangle", "00 10 01", "01 12 20", "01 12 20")
QUADRILATERAL = Shape("quadrilateral", "00 10 11 01", "01 12 23 30", "01 12 23 30 0123")
TETRAHEDRON = Shape("tetrahedron", "000 100 010 001", "021 013 123 032", "01 12 20 03 13 23")
PYRAMID = Shape(
    "pyramid", "000 100 110 010 001", "0321 014 124 234 304", "01 12 23 30 04 14 24 34 0123"
)
PRISM = Shape(
    "prism",
    "000 100 010 001 101 011",
    "021 345 0143 1254 2035",
    "01 12 20 34 45 53 03 14 25 0143 1254 2035",
)
HEXAHEDRON = Shape(
    "hexahedron",
    "000 100 110 010 001 101 111 011",
    "0321 4567 0154 1265 2376 3047",
    "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
)
# What is left of a second-order tetrahedron without its four corners.
OCTAHEDRON = Shape("octahedron", "100 010 001 110 101 011", "021 013 034 042 125 153 245 354")

BY_CORNERS = {
    (shape.dim, shape.size): shape
    for shape in (LINE, TRIANGLE, QUADRILATERAL, TETRAHEDRON, PYRAMID, PRISM, HEXAHEDRON)
}
