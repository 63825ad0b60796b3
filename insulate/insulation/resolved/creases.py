"""The creases of a jacket, where the coats of two faces meet, and the cells that they need.

The temperature peaks in a crease, and falls off within the depth k / h of insulant that has the
film's resistance. The cells must resolve that depth, though the heat flow's error would not ask it.
"""

from dataclasses import dataclass

import numpy as np

from insulate.insulation.resolved.columns import Columns
from insulate.insulation.resolved.level_set import summed_at
from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.simplex import dot, unit
from insulate.runtime.parallel import combine, greatest

_CREASE = 0.15  # the sine of the slope at which the jacket rises on all sides of a crease
# The temperature in a crease errs by about this share on cells as large as k / h or larger. On
# smaller ones the error falls with their size, to the power of the corner's singularity.
_DOUBT, _ORDER = 0.2, 4 / 3
_SPOTS = {2: 8, 3: 1}  # by dimension, how many candidates for the worst are refined at a time


@dataclass(frozen=True)
class HotSpots:
    """The places in creases that may be the worst of the jacket, and are not yet resolved."""

    points: np.ndarray
    sizes: np.ndarray
    """The size of cell that each needs."""
    error: float
    """The relative error of the worst temperature, over its surroundings."""


class Relief:
    """The shape of a surface round some of its owned vertices. All of it is collective."""

    def __init__(
        self, body: Body, sides: np.ndarray, vertices: np.ndarray, columns: Columns
    ) -> None:
        self._comm, self._dim, facets = body.comm, body.dim, body.facets(sides)
        corners, vectors = body.points[facets], simplex.area_vectors(body.points, facets)
        areas = np.linalg.norm(vectors, axis=1)[:, None, None]
        spokes = corners.mean(axis=1, keepdims=True) - corners
        lengths = np.linalg.norm(spokes, axis=2, keepdims=True)
        parts = [vectors[:, None], areas * spokes, areas * lengths, areas]
        parts.append(_are_folded(columns, body.points, facets)[:, None, None])
        parts = [np.broadcast_to(each, (*facets.shape, each.shape[2])) for each in parts]
        sums = summed_at(facets, np.concatenate(parts, axis=2), len(body.points))
        sums = combine(body.index_map, sums, "sum")[vertices]
        normals, spoke, length, area, folds = np.split(sums, [body.dim, -3, -2, -1], axis=1)
        self.points, self.normals = body.points[vertices], unit(normals)
        self.in_crease = (dot(self.normals, spoke) > _CREASE * length[:, 0]) & (folds[:, 0] > 0)
        """Whether each vertex lies at the bottom of a crease."""
        self.sizes = 2 * (length / area)[:, 0]
        """The size of the facets round each."""

    def hot_spots(self, rises: np.ndarray, depths: np.ndarray, error: float) -> HotSpots:
        """Where the greatest of these ``rises`` over the ambient is not known to that ``error``.

        The ``depths`` are k / h at each vertex.
        """
        worst = greatest(self._comm, rises) or np.inf
        doubts = _DOUBT * (self.sizes / np.maximum(depths, self.sizes)) ** _ORDER
        doubts *= self.in_crease & (depths > 0)
        hopes, found = rises * (1 + doubts) / worst - 1, []
        rows = np.column_stack([hopes, self.sizes, depths, self.points])[hopes > error]
        for _ in range(_SPOTS[self._dim]):
            own = rows[rows[:, 0].argmax()].tolist() if len(rows) else []
            if not (best := max(self._comm.allgather(own))):
                break
            _, size, depth, *point = best
            found.append([*point, depth * (error / _DOUBT) ** (1 / _ORDER)])
            rows = rows[np.linalg.norm(rows[:, 3:] - point, axis=1) >= 3 * size]
        spots = np.array(found).reshape(-1, self._dim + 1)
        return HotSpots(
            spots[:, :-1], spots[:, -1], greatest(self._comm, doubts * (rises == worst))
        )


def _are_folded(columns: Columns, points: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """Whether columns run together across each facet, or it lies at a step or a rim.

    The slivers of a cut leave small dents in a smooth jacket too, which this tells from creases.
    """
    vertices, corners = np.unique(facets, return_inverse=True)
    own, corners = points[vertices], corners.reshape(facets.shape)
    directions = unit(own - columns.surface.nearest(own).feet)
    spans, turns = (each[corners] - each[np.roll(corners, 1, axis=1)] for each in (own, directions))
    lengths = np.linalg.norm(spans, axis=2)
    is_folded = np.sum(spans * turns, axis=2) < -_CREASE * lengths
    return (is_folded | (columns.clearance(own)[corners] < lengths)).any(axis=1)
