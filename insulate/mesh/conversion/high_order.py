"""Cells of higher order, cut along their nodes into cells of first order."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from insulate.mesh.conversion import reference_cells
from insulate.mesh.conversion.arrays import distinct
from insulate.mesh.conversion.reference_cells import Shape, digits

_ROUNDING = 1e-6  # reference coordinates may be given in single precision
# The cells that tile one cube of each shape's lattice of nodes, besides the shape itself.
_TILES = {
    reference_cells.TRIANGLE: [(reference_cells.TRIANGLE, "10 11 01")],
    reference_cells.PRISM: [(reference_cells.PRISM, "100 110 010 101 111 011")],
    reference_cells.TETRAHEDRON: [
        (reference_cells.OCTAHEDRON, reference_cells.OCTAHEDRON.corners),
        (reference_cells.TETRAHEDRON, "110 101 011 111"),
    ],
    reference_cells.PYRAMID: [
        (reference_cells.PYRAMID, "001 011 111 101 110"),
        (reference_cells.TETRAHEDRON, "100 110 001 101"),
        (reference_cells.TETRAHEDRON, "010 110 001 011"),
    ],
}


class Points:
    """Coordinates that grow by the centres of faces, each made once for all cells around it."""

    def __init__(self, coordinates: np.ndarray) -> None:
        self.at = coordinates
        self._faces = np.empty((0, 4), dtype=np.int64)
        self._centres = np.empty(0, dtype=np.int64)

    def add(self, coordinates: np.ndarray) -> np.ndarray:
        self.at = np.concatenate([self.at, coordinates])
        return np.arange(len(self.at) - len(coordinates), len(self.at))

    def add_on(self, quadrilaterals: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        known = len(self._faces)
        faces = np.concatenate([self._faces, np.sort(quadrilaterals, axis=1)])
        first, kind = distinct(faces)
        self._faces = faces[first]
        self._centres = np.append(self._centres, self.add(coordinates[first[known:] - known]))
        return self._centres[kind[known:]]


def linear_cells(
    points: Points, shape: Shape, nodes: np.ndarray, layout: np.ndarray | None, notes: list[str]
) -> Iterator[tuple[Shape, np.ndarray]]:
    """The first-order pieces of each cell, in arrays of shape (cells, pieces, corners)."""
    if nodes.shape[1] > shape.size:
        order, column = _lattice(shape, shape.layout(nodes.shape[1]) if layout is None else layout)
        if order == 2:
            nodes = _completed(points, shape, nodes, column)
        if all(site in column for site in _sites(shape, order)) and order > 1:
            for piece, corners in [(shape, shape.corners), *_TILES.get(shape, [])]:
                tiles = [
                    [column.get(tuple(np.add(origin, corner)), -1) for corner in digits(corners)]
                    for origin in product(range(order), repeat=shape.dim)
                ]
                if inside := [tile for tile in tiles if min(tile) >= 0]:
                    yield piece, nodes[:, inside]
            return
        notes.append(f"Only the corners of each {nodes.shape[1]}-node {shape.name} are used.")
    yield shape, nodes[:, None, : shape.size]


def _lattice(shape: Shape, layout: np.ndarray) -> tuple[int, dict[tuple[int, ...], int]]:
    """The cell's order, and the node at each site of the lattice of that order."""
    affine = np.column_stack([layout, np.ones(len(layout))])
    unit = affine @ np.linalg.lstsq(affine[: shape.size], shape.reference, rcond=None)[0]
    order = max(1, int((np.abs(unit[:, 1:]) < _ROUNDING).all(axis=1).sum()) - 1)
    sites = np.rint(unit * order).astype(int)
    on_lattice = np.flatnonzero(np.abs(unit * order - sites).max(axis=1) < _ROUNDING)
    return order, {tuple(sites[node]): int(node) for node in on_lattice}


def _sites(shape: Shape, order: int) -> set[tuple[int, ...]]:
    """The lattice: all sums of ``order`` corners."""
    sites = {(0,) * shape.dim}
    for _ in range(order):
        sites = {tuple(np.add(site, corner)) for site in sites for corner in shape.reference}
    return sites


def _completed(
    points: Points, shape: Shape, nodes: np.ndarray, column: dict[tuple[int, ...], int]
) -> np.ndarray:
    """Add the face and cell centres that a serendipity cell lacks, to ``column`` too."""
    parents = shape.parents()
    sites = [tuple(site) for site in np.rint(2 * shape.layout(len(parents))).astype(int)]
    edges = {p: column.get(site, -1) for p, site in zip(parents, sites, strict=True) if len(p) == 2}
    if -1 in edges.values():
        return nodes
    for corners, site in zip(parents, sites, strict=True):
        if site not in column:
            middles = [node for edge, node in edges.items() if set(edge) <= set(corners)]
            # The serendipity shape functions, at the centre of a square or a cube.
            centre = points.at[nodes[:, middles]].sum(axis=1) * 2 / len(corners)
            centre -= points.at[nodes[:, corners]].sum(axis=1) / 4
            on_face = len(corners) == 4
            new = points.add_on(nodes[:, corners], centre) if on_face else points.add(centre)
            column[site] = nodes.shape[1]
            nodes = np.column_stack([nodes, new])
    return nodes
