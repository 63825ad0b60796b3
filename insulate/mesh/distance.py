"""The nearest point of a surface, of which every rank holds a copy."""

import os

import numpy as np

from insulate.mesh.body import Body
from insulate.mesh.surface import Patch, gather_facets


class Surface:
    """Facets with a search tree. Its queries need no communication."""

    def __init__(self, patch: Patch) -> None:
        os.environ.setdefault("IGL_NUM_THREADS", "1")  # the ranks use the cores already
        import igl

        self.patch = patch
        self._mesh = _in_space(patch.points), np.ascontiguousarray(patch.cells, dtype=np.int64)
        self._tree = igl.AABB()
        if len(patch.cells):
            self._tree.init(*self._mesh)

    @classmethod
    def of(cls, body: Body, sides: np.ndarray, **values: np.ndarray) -> "Surface":
        """These facets, with values on the owned and ghost vertices. Collective."""
        return cls(body.comm.bcast(gather_facets(body, sides, **values).in_order()))

    def _nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if not (len(points) and len(self.patch.cells)):
            return np.full(len(points), np.inf), np.zeros(len(points), dtype=int), points
        squares, facets, feet = self._tree.squared_distance(*self._mesh, _in_space(points))
        return np.sqrt(squares), facets, feet[:, : points.shape[1]]

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Infinite if there are no facets."""
        return self._nearest(points)[0]

    def tags(self, points: np.ndarray) -> np.ndarray:
        """That of each point's nearest facet."""
        return self.patch.tags[self._nearest(points)[1]]

    def values(self, name: str, points: np.ndarray) -> np.ndarray:
        """A P1 field of the surface, at the nearest places."""
        _, facets, feet = self._nearest(points)
        corners = self.patch.points[self.patch.cells[facets]]
        spans = corners[:, 1:] - corners[:, :1]
        local = np.linalg.solve(
            spans @ spans.swapaxes(1, 2), spans @ (feet - corners[:, 0])[..., None]
        )
        weights = np.column_stack([1 - local.sum(axis=(1, 2)), local[..., 0]]).clip(0, 1)
        values = self.patch.values[name][self.patch.cells[facets]]
        return (weights * values).sum(axis=1) / weights.sum(axis=1)


def _in_space(points: np.ndarray) -> np.ndarray:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
