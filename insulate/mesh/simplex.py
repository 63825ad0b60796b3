"""Numbering and measures of triangles and tetrahedra, in DOLFINx's conventions."""

import math

import numpy as np

FACETS = {
    2: np.array([[1, 2], [0, 2], [0, 1]]),
    3: np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]),
}
"""The vertices of each facet of a cell. Facet j lies opposite vertex j."""

EDGES = {2: FACETS[2], 3: np.array([[2, 3], [1, 3], [1, 2], [0, 3], [0, 2], [0, 1]])}
"""The vertices of each edge of a cell."""

DEGENERATE = 1e-12
"""The quality below which a cell's volume has only a few digits that are not rounding."""
_BLOCK = 200_000  # cells at a time, which keeps each temporary array to about 5 MB


def signed_volumes(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Each cell's area or volume, with the sign of its Jacobian determinant."""
    volumes = np.empty(len(cells))
    for start in range(0, len(cells), _BLOCK):
        block = cells[start : start + _BLOCK]
        a, b, *rest = (points[column] - points[block[:, 0]] for column in block.T[1:])
        if rest:
            volumes[start : start + _BLOCK] = np.einsum("ij,ij->i", np.cross(a, b), rest[0]) / 6
        else:
            volumes[start : start + _BLOCK] = (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2
    return volumes


def edge_lengths(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The length of each edge of each cell: shape (cells, edges of a cell)."""
    edges = EDGES[cells.shape[1] - 1]
    return np.column_stack(
        [np.linalg.norm(points[cells[:, a]] - points[cells[:, b]], axis=1) for a, b in edges]
    )


def quality(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Signed volume over that of the regular simplex with the same root-mean-square edge."""
    dim = cells.shape[1] - 1
    edge = np.sqrt(np.mean(edge_lengths(points, cells) ** 2, axis=1))
    regular = edge**dim * math.sqrt((dim + 1) / 2**dim) / math.factorial(dim)
    return signed_volumes(points, cells) / np.where(regular > 0, regular, 1)


def flatness(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The root-mean-square edge over the harmonic one of the heights; 1 for a regular simplex."""
    dim, edges = cells.shape[1] - 1, np.mean(edge_lengths(points, cells) ** 2, axis=1)
    steepness = (hat_gradients(points, cells) ** 2).sum(axis=2).mean(axis=1)
    return np.sqrt(edges * steepness * (dim + 1) / (2 * dim))


def area_vectors(points: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """Each facet's normal times its measure. It points right of a segment, up from a triangle."""
    first = points[facets[:, 1]] - points[facets[:, 0]]
    if facets.shape[1] == 2:
        return np.column_stack([first[:, 1], -first[:, 0]])
    return np.cross(first, points[facets[:, 2]] - points[facets[:, 0]]) / 2


def spread(cells: np.ndarray, values: np.ndarray, vertices: int) -> np.ndarray:
    """Scatter-add each cell's or facet's value, a number or a vector, to its vertices."""
    result = np.zeros((vertices, *values.shape[1:]))
    for column in cells.T:
        np.add.at(result, column, values)
    return result


def area_gradients(points: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """The derivative of each facet's measure by each of its corners: (facets, corners, dim)."""
    corners, normals = points[facets], area_vectors(points, facets)
    measures = np.linalg.norm(normals, axis=1)[:, None, None]
    after, before = np.roll(corners, -1, axis=1), np.roll(corners, 1, axis=1)
    if facets.shape[1] == 2:
        return (corners - after) / measures
    return np.cross(normals[:, None] / measures, before - after) / 2


def hat_gradients(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The gradient of each corner's hat function in each cell: (cells, corners, dim)."""
    a, b, *rest = (points[column] - points[cells[:, 0]] for column in cells.T[1:])
    if rest:
        duals = [np.cross(b, rest[0]), np.cross(rest[0], a), np.cross(a, b)]
    else:
        duals = [b[:, ::-1] * [1, -1], a[:, ::-1] * [-1, 1]]
    determinants = np.einsum("ij,ij->i", duals[0], a)
    return np.stack([-sum(duals), *duals], axis=1) / determinants[:, None, None]


def dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The scalar product of each pair of rows."""
    return np.einsum("ij,ij->i", one, other)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Each row with length 1. A row of zeros stays as it is."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
