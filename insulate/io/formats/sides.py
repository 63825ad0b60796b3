"""The faces of a file's cells (edges, in the plane), for formats that name them indirectly."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from insulate.mesh.conversion.arrays import multiplicity
from insulate.mesh.conversion.elements import Block
from insulate.mesh.conversion.reference_cells import BY_CORNERS, Shape, digits


@dataclass
class Side:
    """The same face of every cell of a block."""

    block: int
    number: int
    """The face's number within its cell, from 1."""
    shape: Shape
    nodes: np.ndarray
    exterior: np.ndarray
    """Whether no other cell has that face."""

    def named(self, name: str, chosen: np.ndarray) -> Block:
        return Block(self.shape, self.nodes[chosen], {name: np.arange(chosen.sum())})

    def within(self, node_set: np.ndarray) -> np.ndarray:
        """Whether each face is exterior, with all its corners among the marked points."""
        return self.exterior & node_set[self.nodes[:, : self.shape.size]].all(axis=1)


def sides_of(blocks: list[Block], numbering: Mapping[Shape, str] | None = None) -> list[Side]:
    """The sides of the blocks of the highest dimension, whose nodes are in VTK's order.

    ``numbering`` lists the corners of each shape's faces, in the order of a format.
    """
    dim = max((block.shape.dim for block in blocks if len(block.nodes)), default=0)
    sides = []
    for index, block in enumerate(blocks):
        if not block.shape.dim == dim > 1:
            continue
        parents = block.shape.parents()[: block.nodes.shape[1]]
        column = {frozenset(corners): n for n, corners in enumerate(parents)}
        faces = digits(numbering[block.shape] if numbering else block.shape.faces)
        for number, corners in enumerate(faces, 1):
            face = BY_CORNERS[dim - 1, len(corners)]
            keys = [frozenset(corners[k] for k in own) for own in face.parents()]
            nodes = block.nodes[:, [column[key] for key in keys if key in column]]
            sides.append(Side(index, number, face, nodes, np.empty(0, dtype=bool)))
    if sides:
        padded = [
            np.pad(s.nodes[:, : s.shape.size], ((0, 0), (0, 4 - s.shape.size)), constant_values=-1)
            for s in sides
        ]
        ends = np.cumsum([len(rows) for rows in padded])[:-1]
        counts = np.split(multiplicity(np.concatenate(padded)), ends)
        for side, count in zip(sides, counts, strict=True):
            side.exterior = count == 1
    return sides
