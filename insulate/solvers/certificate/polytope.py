"""The cutting planes in the space of the low modes. It is small, and does not communicate.

The claim is that h(y) <= |y| for every y. Since h is a seminorm, it is at most 1 on the convex hull
of the points y / h(y) and their opposites. So the claim holds once that hull holds the unit ball.
"""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from insulate.solvers.certificate.support import ReducedDual

MOST_PLANES, MOST_FACETS = 20_000, 300_000
_FARTHEST = 100.0  # a point may be drawn in, and this keeps the hull well scaled
_GROWTH = 0.5  # the hull is made again once the planes have grown by this share


class Polytope:
    def __init__(self, dim: int) -> None:
        self._points = np.empty((0, dim))
        self._waiting = list(np.eye(dim))
        """Normals of facets that cut the ball, with the deepest first."""
        self._hulled = 0
        self.inradius = 0.0
        """The radius of the largest ball in the last hull."""
        self.stop: str | None = None
        """Why the search ended before the hull held the ball."""

    def next_direction(self, dual: ReducedDual, enough: float) -> np.ndarray | None:
        """Add planes until the bound in some direction is not below ``enough``. None at the end."""
        while self._waiting or self._find_facets():
            normal = self._waiting[0]
            if np.abs(self._points[self._hulled :] @ normal).max(initial=0) < 1 or not self._hulled:
                if (support := dual.bound(normal)[0]) > enough:
                    return normal
                point = normal / max(support, 1 / _FARTHEST)
                self._points = np.vstack([self._points, point])
            del self._waiting[0]
            if self._hulled and self.planes > (1 + _GROWTH) * self._hulled + len(normal):
                self._waiting.clear()
        return None

    @property
    def planes(self) -> int:
        return len(self._points)

    def _find_facets(self) -> bool:
        """Make the hull, and queue its facets that cut the ball. Returns whether to go on."""
        points, dim = np.vstack([self._points, -self._points]), self._points.shape[1]
        if dim == 1:
            normals, corners = np.ones((1, 1)), points[None, :1]
        else:
            try:
                hull = ConvexHull(points, qhull_options="QJ")
            except QhullError:
                self.stop = "planes have no hull that Qhull can make"
                return False
            normals, corners = hull.equations[:, :-1], points[hull.simplices]
        # Measured on the points themselves, which Qhull has joggled.
        depths = np.einsum("fi,fci->fc", normals, corners).min(axis=1)
        self.inradius, self._hulled = max(float(depths.min()), 0), self.planes
        if self.inradius >= 1:
            return False
        if self.planes > MOST_PLANES or len(depths) > MOST_FACETS:
            self.stop = f"budget of {MOST_PLANES:,} planes and {MOST_FACETS:,} facets is spent"
            return False
        order = np.argsort(depths)
        self._waiting = list(normals[order[depths[order] < 1]])
        return True
