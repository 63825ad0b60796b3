"""The lines that show a solid's shape: its creases and its silhouette."""

import numpy as np

from insulate.mesh import simplex

CREASE_ANGLE = 40
"""The degrees from which an edge is drawn: below a chamfer's, and above a coarse cylinder's."""


class Edges:
    """The edges that two triangles share."""

    def __init__(self, points: np.ndarray, cells: np.ndarray) -> None:
        ends = np.sort(np.column_stack([cells.ravel(), np.roll(cells, -1, axis=1).ravel()]), axis=1)
        keys = ends[:, 0].astype(np.int64) * len(points) + ends[:, 1]
        order = np.argsort(keys)
        twins = np.flatnonzero(np.diff(keys[order]) == 0)
        normals = simplex.area_vectors(points, cells)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
        self._ends = ends[order[twins]]
        self._normals = normals[order[[twins, twins + 1]] // 3]
        self._is_crease = self._normals.prod(axis=0).sum(axis=1) < np.cos(np.radians(CREASE_ANGLE))

    def lines(self, towards: np.ndarray | None = None) -> np.ndarray:
        """Pairs of points: the creases that face this way, and the silhouette; or all creases."""
        if towards is None:
            return self._ends[self._is_crease]
        one, other = self._normals @ towards > 0
        return self._ends[(one != other) | (one & self._is_crease)]
