"""Vectorised helpers on rows of vertex numbers, and measures of simplices."""

from itertools import combinations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from insulate.mesh.simplex import signed_volumes


def distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the distinct rows.

    Returns where each first occurs, in rising order, and each row's index among those.
    """
    order = np.lexsort(rows.T)
    ordered = rows[order]
    new = np.ones(len(rows), dtype=bool)
    new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    earliest = np.empty(len(rows), dtype=np.int64)
    earliest[order] = order[new][np.cumsum(new) - 1]
    is_first = earliest == np.arange(len(rows))
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[earliest]


def locate(rows: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The first row of ``table`` with the same vertices as each of ``rows``, or -1."""
    first, kind = distinct(np.sort(np.concatenate([table, rows]), axis=1))
    found = first[kind[len(table) :]]
    return np.where(found < len(table), found, -1)


def multiplicity(rows: np.ndarray) -> np.ndarray:
    """How many rows have the same vertices as each."""
    kind = distinct(np.sort(rows, axis=1))[1]
    return np.bincount(kind)[kind]


def repeats_vertex(rows: np.ndarray) -> np.ndarray:
    return (np.diff(np.sort(rows, axis=-1), axis=-1) == 0).any(axis=-1)


def sides(simplices: np.ndarray) -> np.ndarray:
    """All facets of the simplices, with the facets of each simplex in consecutive rows."""
    width = simplices.shape[1] - 1
    return simplices[:, list(combinations(range(width + 1), width))].reshape(-1, width)


def boundary(simplices: np.ndarray) -> np.ndarray:
    facets = sides(simplices)
    return facets[multiplicity(facets) == 1]


def components(pairs: np.ndarray, count: int) -> np.ndarray:
    """Number the connected pieces of a graph on ``count`` nodes."""
    graph = coo_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def coincident(points: np.ndarray, tolerance: float) -> np.ndarray:
    """The first point that coincides with each, within ``tolerance`` times the extent."""
    first, kind = distinct(points)
    pairs = KDTree(points[first]).query_pairs(tolerance * extent(points), output_type="ndarray")
    cluster = components(pairs, len(first))
    return first[np.unique(cluster, return_index=True)[1]][cluster][kind]


def extent(points: np.ndarray) -> float:
    """The diagonal of the bounding box."""
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def measures(points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    """The length, area or volume of each simplex."""
    dim = simplices.shape[1] - 1
    if dim == points.shape[1] > 1:
        return np.abs(signed_volumes(points, simplices))
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    spanned = edges[:, 0] if dim == 1 else np.cross(edges[:, 0], edges[:, 1])
    return np.linalg.norm(spanned, axis=1) / dim


def volume_and_surface(points: np.ndarray, cells: np.ndarray) -> tuple[float, float]:
    return float(measures(points, cells).sum()), float(measures(points, boundary(cells)).sum())


def winding(corners: np.ndarray, point: np.ndarray) -> float:
    """The facets' share of a full angle about the point: 1 inside a surface that faces outwards.

    Solid angles are by the formula of Van Oosterom and Strackee.
    """
    rays = corners - point
    rays /= np.maximum(np.linalg.norm(rays, axis=2, keepdims=True), np.finfo(float).tiny)
    dots = np.sum(rays * np.roll(rays, 1, axis=1), axis=2)
    across = dots[:, 0] if corners.shape[1] == 2 else 1 + dots.sum(axis=1)
    return float(np.arctan2(np.linalg.det(rays), across).sum() / (2 * np.pi))
