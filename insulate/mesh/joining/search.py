"""Geometric searches among facets, on one rank."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

_CHUNK = 4096  # balls at a time, which bounds the lists of pairs
# Rows are axes, and rays run along the last. No mesh is likely to have edges or faces along it.
FRAMES = {
    dim: np.linalg.qr(np.sqrt([[2, 3, 5], [13, 7, 29], [11, 43, 17]])[:dim, :dim])[0].T[::-1]
    for dim in (2, 3)
}


def balls(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the radius of a ball around each simplex."""
    centres = corners.mean(axis=1)
    offsets = corners - centres[:, None]
    return centres, np.sqrt(np.einsum("fcx,fcx->fc", offsets, offsets).max(axis=1))


def points_in_balls(
    points: np.ndarray, centres: np.ndarray, radii: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The numbers of points and of the balls that hold them, some at a time."""
    tree = KDTree(points, balanced_tree=False)
    # Radii within a factor of root 2 are searched together, so that graded meshes cost no more.
    grade = np.floor(2 * np.log2(np.maximum(radii, np.finfo(float).tiny)))
    for value in np.unique(grade):
        alike = np.flatnonzero(grade == value)
        alike = alike[np.argsort(centres[alike, 0])]
        for rows in np.split(alike, range(_CHUNK, len(alike), _CHUNK)):
            found = KDTree(centres[rows], balanced_tree=False).sparse_distance_matrix(
                tree, radii[rows].max(), output_type="ndarray"
            )
            ball = rows[found["i"]]
            within = found["v"] <= radii[ball]
            yield found["j"][within], ball[within]


def crossings(corners: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where the lines through the points, along the last axis, cross the facets.

    Returns the point, the facet and the signed distance of each crossing.
    """
    edges = (corners[:, 1:] - corners[:, :1]).transpose(1, 2, 0)
    if corners.shape[1] == 2:
        adjugate, determinant = np.ones((1, 1, len(corners))), edges[0, 0]
    else:
        (ax, ay, _), (bx, by, _) = edges
        adjugate, determinant = np.array([[by, -bx], [-ay, ax]]), ax * by - ay * bx
    inverse = adjugate / np.where(determinant == 0, np.nan, determinant)
    origins, places = np.ascontiguousarray(corners[:, 0].T), np.ascontiguousarray(points.T)
    found = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for point, facet in points_in_balls(points[:, :-1], *balls(corners[..., :-1])):
        offsets = [x[point] - x0[facet] for x, x0 in zip(places[:-1], origins, strict=False)]
        weights = np.array(
            [sum(a[facet] * x for a, x in zip(row, offsets, strict=True)) for row in inverse]
        )
        hit = np.flatnonzero((weights.min(axis=0) >= 0) & (weights.sum(axis=0) <= 1))
        point, facet = point[hit], facet[hit]
        level = origins[-1, facet] + np.sum(weights[:, hit] * edges[:, -1, facet], axis=0)
        found.append((point, facet, level - places[-1, point]))
    return tuple(map(np.concatenate, zip(*found, strict=True)))
