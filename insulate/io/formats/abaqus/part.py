"""The nodes, elements and sets of one Abaqus part, instance or flat model."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from insulate.errors import InputError, damaged
from insulate.io.files import as_integers
from insulate.io.formats.abaqus.cards import Card
from insulate.io.formats.abaqus.element_types import FACES, ElementType, element_type
from insulate.io.formats.sides import sides_of
from insulate.mesh.conversion.arrays import coincident
from insulate.mesh.conversion.elements import Block, Elements, require_finite
from insulate.mesh.conversion.reference_cells import QUADRILATERAL

Members = list[np.ndarray | range]
"""Labels of nodes or elements. A generated range stays a range, since it may be very wide."""
FREE, NODES = 0, -1  # in place of a face's number: any free face, and any face within some nodes
EDGE = 10  # added to the number of an edge that is given as E1, E2 and so on
GAP = 1e-6  # a share of the extent: Abaqus/CAE writes coordinates in single precision
# The determinant of three edges over their mean length cubed is 0.71 for a regular tetrahedron,
# and 0 for a flat quadrilateral. This lies between, and allows for poor cells of both kinds.
_FLAT = 0.15


class Cells(NamedTuple):
    kind: ElementType
    labels: np.ndarray
    nodes: np.ndarray
    """The labels of each element's nodes."""


@dataclass
class Part:
    nodes: list[np.ndarray] = field(default_factory=list)
    """Rows of a label and three coordinates."""
    cells: list[Cells] = field(default_factory=list)
    regions: dict[str, Members] = field(default_factory=dict)
    surfaces: dict[tuple[str, int], Members] = field(default_factory=dict)
    """The elements or nodes that each surface is taken from, by its name and face number."""

    def copy(self) -> "Part":
        return Part([*self.nodes], [*self.cells], {**self.regions}, {**self.surfaces})

    def add_nodes(self, card: Card) -> Members:
        table = card.table(4)
        system = card.options.get("system", "R").upper()
        require_finite(table[:, 1:])
        if system == "C":
            radius, angle = table[:, 1], np.radians(table[:, 2])
            table[:, 1:3] = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
        elif system != "R":
            raise InputError(f"*Node with SYSTEM={system} is not supported")
        self.nodes.append(table)
        return [as_integers(table[:, 0], "the labels of *node")]

    def add_elements(self, card: Card) -> Members:
        kind = element_type(card.options.get("type", ""))
        if kind is None:
            return []
        table = card.records(1 + len(kind.columns))
        if table is None:
            raise damaged(f"a {kind.name} element does not have {len(kind.columns)} nodes")
        self.cells.append(Cells(kind, table[:, 0], table[:, 1:][:, kind.columns]))
        return [self.cells[-1].labels]

    def nodes_of(self, elements: Members) -> Members:
        return [np.unique(cells.nodes[_among(cells.labels, elements)]) for cells in self.cells]

    def elements(self) -> Elements:
        table = np.concatenate([np.empty((0, 4)), *self.nodes])[::-1]  # the last definition holds
        node_labels, first = np.unique(table[:, 0].astype(np.int64), return_index=True)
        points, rows = table[first, 1:], []
        for cells in self.cells:
            if not (known := np.isin(cells.nodes, node_labels)).all():
                missing = cells.nodes[~known][0]
                raise damaged(f"an element has the node {missing}, which is not defined")
            rows.append(np.searchsorted(node_labels, cells.nodes))
        interfaces = [r.ravel() for c, r in zip(self.cells, rows, strict=True) if c.kind.interface]
        kept, number = _merge_coincident(points, np.concatenate([np.empty(0, int), *interfaces]))

        elements, block_labels = Elements(points[kept], []), []
        for cells, nodes in zip(self.cells, rows, strict=True):
            block, labels = _block(cells, number[nodes], elements.points)
            for name, members in self.regions.items():
                if len(found := np.flatnonzero(_among(labels, members))):
                    block.groups[name] = found
            elements.blocks.append(block)
            block_labels.append(labels)
            if cells.kind.axisymmetric:
                elements.axis = "y"
        if len(kept) < len(points):
            elements.notes.append("Cohesive or gasket elements of no thickness join their faces.")

        sides = sides_of(elements.blocks, FACES) if self.surfaces else []
        for (name, face), members in self.surfaces.items():
            node_set = np.zeros(len(kept), dtype=bool)
            node_set[number[_among(node_labels, members if face == NODES else [])]] = True
            for side in sides:
                own = side.number + self.cells[side.block].kind.broad_sides, side.number + EDGE
                if face == NODES:
                    chosen = side.within(node_set)
                elif face in (*own, FREE):
                    chosen = _among(block_labels[side.block], members)
                    chosen &= side.exterior | (face != FREE)
                else:
                    continue
                elements.blocks.append(side.named(name, chosen))
        return elements


def face_number(identifier: str) -> int | None:
    """The number of S3, of a shell's E3, or of any free face. None is a broad side of a shell."""
    match = re.fullmatch(r"([SE])([1-6])|EDGE|", identifier.upper())
    return int(match[2] or FREE) + EDGE * (match[1] == "E") if match else None


def _merge_coincident(points: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge coincident points ``among`` these. Returns the points kept, and the new numbers."""
    number, among = np.arange(len(points)), np.unique(among)
    if len(among):
        number[among] = among[coincident(points[among], GAP)]
    return np.unique(number, return_inverse=True)


def _block(cells: Cells, nodes: np.ndarray, points: np.ndarray) -> tuple[Block, np.ndarray]:
    """The elements that have a size, and their labels, where the type alone does not tell."""
    block, labels = Block(cells.kind.shape, nodes), cells.labels
    if cells.kind.interface:
        distinct_nodes = 1 + (np.diff(np.sort(nodes, axis=1), axis=1) > 0).sum(axis=1)
        thick = distinct_nodes > block.shape.size // 2
        block.nodes, labels = nodes[thick], labels[thick]
        if block.shape is QUADRILATERAL:  # the top face may be listed in either direction
            a, b, c, d = points[block.nodes.T]
            crossed = np.einsum("cx,cx->c", b - a, c - d) < 0
            block.nodes[crossed] = block.nodes[crossed][:, [0, 1, 3, 2]]
    elif cells.kind.name == "F3D4" and len(nodes):  # CalculiX's tetrahedron, or Abaqus's face
        edges = points[nodes[:, 1:]] - points[nodes[:, :1]]
        flat = np.abs(np.linalg.det(edges)) < _FLAT * np.linalg.norm(edges, axis=2).mean(1) ** 3
        if flat.mean() > 0.5:
            block.shape = QUADRILATERAL
    return block, labels


def _among(labels: np.ndarray, members: Members) -> np.ndarray:
    listed = [each for each in members if not isinstance(each, range)]
    found = np.isin(labels, np.concatenate([np.empty(0, np.int64), *listed]))
    for each in members:
        if isinstance(each, range):
            offset = labels - each.start
            found |= (offset >= 0) & (labels < each.stop) & (offset % each.step == 0)
    return found
