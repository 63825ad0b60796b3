"""The nearest point of a surface, and where rays meet it. Every rank holds a copy of it."""

import os
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.geometry.surface import Patch, gather_facets

_SMALLEST_FACET = 1e-3  # a share of the extent: rays then find facets a thousand times smaller
_RAYS = np.array([[0.53, 0.71, 0.37], [-0.83, 0.29, 0.47], [0.19, -0.61, -0.79]])  # all oblique


class Nearest(NamedTuple):
    """The place on a surface that is nearest to each of some points."""

    distance: np.ndarray
    """The distances, which are infinite if the surface has no facets."""
    facets: np.ndarray
    feet: np.ndarray


class Surface:
    """Facets with a search tree, whose queries need no communication."""

    def __init__(self, patch: Patch) -> None:
        self.patch = patch
        self._mesh = _in_space(patch.points), np.ascontiguousarray(patch.cells, dtype=np.int64)

    @classmethod
    def of(cls, body: Body, sides: np.ndarray, **values: np.ndarray) -> "Surface":
        """The surface of these facets, with values on owned and ghost vertices. Collective."""
        return cls(body.comm.bcast(gather_facets(body, sides, **values).in_order()))

    @cached_property
    def _tree(self) -> Any:
        os.environ.setdefault("IGL_NUM_THREADS", "1")  # the ranks use the cores already
        import igl

        tree = igl.AABB()
        tree.init(*self._mesh)
        return tree

    def nearest(self, points: np.ndarray) -> Nearest:
        if not (len(points) and len(self.patch.cells)):
            return Nearest(np.full(len(points), np.inf), np.zeros(len(points), dtype=int), points)
        squares, facets, feet = self._tree.squared_distance(*self._mesh, _in_space(points))
        return Nearest(np.sqrt(squares), facets, feet[:, : points.shape[1]])

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Each point's distance from the surface, which is infinite if there are no facets."""
        return self.nearest(points).distance

    def encloses(self, points: np.ndarray) -> np.ndarray:
        """Whether each point lies inside this closed surface, which faces outwards."""
        votes = np.zeros(len(points))
        normals = simplex.area_vectors(self.patch.points, self.patch.cells)
        for direction in simplex.unit(_RAYS[:, : points.shape[1]]):  # one ray may meet an edge
            lengths, facets = self.first_hit(points, np.broadcast_to(direction, points.shape))
            votes += np.isfinite(lengths) & (normals[facets] @ direction > 0)
        return votes > len(_RAYS) / 2

    def tags(self, points: np.ndarray) -> np.ndarray:
        """The tag of each point's nearest facet."""
        return self.patch.tags[self.nearest(points).facets]

    def values(self, name: str, points: np.ndarray) -> np.ndarray:
        """A P1 field of the surface, at the nearest places."""
        found = self.nearest(points)
        return self.interpolate(self.patch.values[name][self.patch.cells], found)

    def interpolate(self, at_corners: np.ndarray, found: Nearest) -> np.ndarray:
        """A field that is linear on each facet, and may jump between them, at these places."""
        return (self.barycentric(found) * at_corners[found.facets]).sum(axis=1)

    def barycentric(self, found: Nearest) -> np.ndarray:
        """The weights of each of these places among the corners of its facet."""
        corners = self.patch.points[self.patch.cells[found.facets]]
        spans = corners[:, 1:] - corners[:, :1]
        local = np.linalg.solve(
            spans @ spans.swapaxes(1, 2), spans @ (found.feet - corners[:, 0])[..., None]
        )
        weights = np.column_stack([1 - local.sum(axis=(1, 2)), local[..., 0]]).clip(0, 1)
        return weights / weights.sum(axis=1, keepdims=True)

    def first_hit(self, starts: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, ...]:
        """The distance along each ray to the first facet, or inf, and that facet's number."""
        if not len(starts):
            return np.empty(0), np.empty(0, dtype=int)
        target = self if starts.shape[1] == 3 else self._extruded
        # libigl misses a facet if its area times the direction's length is below a fixed number.
        stretch = (_SMALLEST_FACET * np.ptp(self.patch.points, axis=0).max()) ** -2
        facets, lengths, _ = target._tree.intersect_ray_first(
            *target._mesh, _in_space(starts), stretch * _in_space(directions)
        )
        return np.where(facets < 0, np.inf, stretch * lengths), facets % len(self.patch.cells)

    @cached_property
    def _extruded(self) -> "Surface":
        """An outline as a wall of triangles, since libigl casts rays only in space."""
        points, (start, end) = self._mesh[0], self.patch.cells.T
        up = np.array([0, 0, np.ptp(points, axis=0).max()])
        lower = np.column_stack([start, end, end + len(points)])
        upper = np.column_stack([start, end + len(points), start + len(points)])
        # Unequal heights keep a ray at a segment's middle off the seam between its triangles.
        corners = np.vstack([points - up, points + np.e * up])
        return Surface(Patch(corners, np.vstack([lower, upper]), {}))


def _in_space(points: np.ndarray) -> np.ndarray:
    if points.shape[1] == 3:
        return np.ascontiguousarray(points)
    return np.column_stack([points, np.zeros(len(points))])
