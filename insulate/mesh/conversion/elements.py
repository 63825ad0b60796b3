"""A mesh as a file holds it: cells of any shape, order and dimension, in named groups."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from insulate.errors import InputError, damaged
from insulate.mesh.conversion.arrays import coincident
from insulate.mesh.conversion.reference_cells import Shape

MAX_GROUPS = 10_000  # an array with more values numbers its cells, or holds results
MAX_COORDINATE = 1e50  # squared volumes, of the sixth power of a length, must not overflow
_LONGEST_NAME = 1000  # characters; Abaqus and MED allow 80, and gmsh 255
_ROUNDING = 1e-13  # a share of the extent: a few hundred units in a double's last place
_NOT_TAGS = ("gmsh:geometrical", "vtk", "globalid", "globalelementid", "pedigree")


@dataclass
class Block:
    """Cells of one kind."""

    shape: Shape
    nodes: np.ndarray
    """Point numbers from 0, one row a cell, corners first."""
    groups: dict[str, np.ndarray] = field(default_factory=dict)
    """The rows that belong to each name."""
    layout: np.ndarray | None = None
    """The nodes' reference coordinates, or None if they are as in `Shape.layout`."""


@dataclass
class Elements:
    points: np.ndarray
    blocks: list[Block]
    notes: list[str] = field(default_factory=list)
    axis: str | None = None
    """The axis of revolution, ``"x"`` or ``"y"``, if the file says that it holds a profile."""

    def check(self) -> None:
        """Refuse cells whose points are missing or not finite, and names that are far too long."""
        largest = np.abs(self.points).max(axis=1, initial=0)
        for block in self.blocks:
            if block.nodes.size and not 0 <= block.nodes.min() <= block.nodes.max() < len(largest):
                raise damaged(f"a {block.shape.name} refers to a point that does not exist")
            require_finite(largest[block.nodes])
            if any(len(name) > _LONGEST_NAME for name in block.groups):
                raise damaged(f"a group's name has more than {_LONGEST_NAME} characters")

    def used(self) -> np.ndarray:
        """Whether each point belongs to a cell."""
        self.check()
        used = np.zeros(len(self.points), dtype=bool)
        for block in self.blocks:
            used[block.nodes] = True
        return used

    def welded(self, tolerance: float = _ROUNDING) -> "Elements":
        """Merge points that coincide; by default, those that differ only by rounding."""
        used = np.flatnonzero(self.used())
        if not len(used):
            return self
        number = np.arange(len(self.points))
        number[used] = used[coincident(self.points[used], tolerance)]
        return replace(self, blocks=[replace(b, nodes=number[b.nodes]) for b in self.blocks])


def require_finite(coordinates: np.ndarray) -> None:
    if not (np.abs(coordinates) < MAX_COORDINATE).all():
        raise InputError(f"some coordinates are not finite numbers below {MAX_COORDINATE:g}")


def joined(parts: list[Elements]) -> Elements:
    """Put the parts into one mesh, in which each keeps its own points."""
    blocks, start = [], 0
    for part in parts:
        part.check()
        blocks += [replace(block, nodes=block.nodes + start) for block in part.blocks]
        start += len(part.points)
    points = np.concatenate([np.empty((0, 3)), *(in_space(part.points) for part in parts)])
    axis = next((part.axis for part in parts if part.axis), None)
    return Elements(points, blocks, [note for part in parts for note in part.notes], axis)


def in_space(points: np.ndarray) -> np.ndarray:
    return np.pad(points.astype(np.float64), ((0, 0), (0, 3 - points.shape[1])))


def numbered(values: np.ndarray, prefix: str = "") -> dict[str, np.ndarray]:
    """The rows that hold each value, under the value's name."""
    order = np.argsort(values, kind="stable")
    found, starts = np.unique(values[order], return_index=True)
    rows = np.split(order, starts)[1:]
    return {f"{prefix}{int(value)}": each for value, each in zip(found, rows, strict=True)}


def holds_tags(name: str, values: np.ndarray) -> bool:
    """Whether an array of cell data marks groups, rather than results or cell numbers."""
    if name.lower().startswith(_NOT_TAGS) or values.ndim != 1 or values.dtype.kind not in "iuf":
        return False
    found = np.unique(values)
    whole = np.isfinite(found).all() and (found == np.round(found)).all()
    return bool(whole and found.any() and len(found) <= MAX_GROUPS)


def groups_of(arrays: Mapping[str, np.ndarray], qualify: bool) -> dict[str, np.ndarray]:
    """Groups from arrays of tags: named ``3``, or ``material:3`` if they must be told apart."""
    return {
        group: rows
        for name, values in arrays.items()
        for group, rows in numbered(values, f"{name}:" if qualify else "").items()
    }
