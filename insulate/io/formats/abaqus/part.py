"""The nodes, elements and sets of one Abaqus part, instance or flat model."""

import re
from dataclasses import dataclass, field

import numpy as np

from insulate.errors import InputError, damaged
from insulate.io.formats.abaqus.cards import Card
from insulate.io.formats.abaqus.element_types import columns, element_type, faces
from insulate.mesh.conversion.arrays import multiplicity
from insulate.mesh.conversion.elements import Block, Elements
from insulate.mesh.conversion.reference_cells import Shape

Members = list[np.ndarray | range]
"""Labels of nodes or elements. A generated range stays a range, since it may be very wide."""
FREE, NODES = 0, -1  # in place of a face's number: any free face, and any face within some nodes


@dataclass
class Part:
    nodes: list[np.ndarray] = field(default_factory=list)
    """Rows of a label and three coordinates."""
    cells: list[tuple[Shape, np.ndarray, np.ndarray]] = field(default_factory=list)
    """Shapes, with the labels of the elements and of their nodes."""
    regions: list[tuple[str, Members]] = field(default_factory=list)
    surfaces: list[tuple[str, int, Members]] = field(default_factory=list)
    """Names, with a face's number and the elements that it is taken from."""

    def copy(self) -> "Part":
        return Part([*self.nodes], [*self.cells], [*self.regions], [*self.surfaces])

    def add_nodes(self, card: Card) -> Members:
        table = card.table(4)
        system = card.options.get("system", "R").upper()
        if system == "C":
            radius, angle = table[:, 1], np.radians(table[:, 2])
            table[:, 1:3] = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
        elif system != "R":
            raise InputError(f"*Node with SYSTEM={system} is not supported")
        self.nodes.append(table)
        return [table[:, 0].astype(np.int64)]

    def add_elements(self, card: Card) -> Members:
        name = card.options.get("type", "")
        kind = element_type(name)
        if kind is None:
            return []
        shape, count = kind
        values = card.integers()
        if len(values) % (count + 1):
            raise damaged(f"an element of the type {name} does not have {count} nodes")
        table = values.reshape(-1, count + 1)
        self.cells.append((shape, table[:, 0], table[:, 1:][:, columns(shape, count)]))
        return [table[:, 0]]

    def elements(self) -> Elements:
        table = np.concatenate([np.empty((0, 4)), *self.nodes])[::-1]  # the last definition holds
        labels, first = np.unique(table[:, 0].astype(np.int64), return_index=True)
        blocks, block_labels = [], []
        for shape, own, nodes in self.cells:
            if not (known := np.isin(nodes, labels)).all():
                raise damaged(f"an element has the node {nodes[~known][0]}, which is not defined")
            groups: dict[str, np.ndarray] = {}
            for name, members in self.regions:
                if len(rows := np.flatnonzero(_among(own, members))):
                    groups[name] = np.union1d(groups.get(name, rows), rows)
            blocks.append(Block(shape, np.searchsorted(labels, nodes), groups))
            block_labels.append(own)
        return Elements(table[first, 1:], blocks + self._facets(blocks, block_labels, labels))

    def _facets(
        self, blocks: list[Block], block_labels: list[np.ndarray], node_labels: np.ndarray
    ) -> list[Block]:
        dim = max((block.shape.dim for block in blocks), default=0)
        sides = [
            (number, shape, block.nodes[:, nodes], own)
            for block, own in zip(blocks, block_labels, strict=True)
            if self.surfaces and block.shape.dim == dim
            for number, (shape, nodes) in enumerate(faces(block.shape, block.nodes.shape[1]), 1)
        ]
        if not sides:
            return []
        corners = [
            nodes[:, np.minimum(np.arange(4), shape.size - 1)] for _, shape, nodes, _ in sides
        ]
        for keys, (_, shape, _, _) in zip(corners, sides, strict=True):
            keys[:, shape.size :] = -1
        ends = np.cumsum([len(keys) for keys in corners])[:-1]
        outside = np.split(multiplicity(np.concatenate(corners)) == 1, ends)
        facets = []
        for name, face, members in self.surfaces:
            marked = _among(node_labels, members if face == NODES else [])
            for (number, shape, nodes, own), free in zip(sides, outside, strict=True):
                if face == NODES:
                    chosen = free & marked[nodes[:, : shape.size]].all(axis=1)
                elif face in (number, FREE):
                    chosen = _among(own, members) & (free | (face == number))
                else:
                    continue
                facets.append(Block(shape, nodes[chosen], {name: np.arange(chosen.sum())}))
        return facets


def face_number(identifier: str) -> int | None:
    """S3, or a shell's E3, as 3. None stands for the broad sides of a shell."""
    match = re.fullmatch(r"[SE]([1-6])|EDGE|", identifier.upper())
    return int(match[1] or FREE) if match else None


def _among(labels: np.ndarray, members: Members) -> np.ndarray:
    listed = [each for each in members if not isinstance(each, range)]
    found = np.isin(labels, np.concatenate([np.empty(0, np.int64), *listed]))
    for each in members:
        if isinstance(each, range):
            offset = labels - each.start
            found |= (offset >= 0) & (labels < each.stop) & (offset % each.step == 0)
    return found
