"""The height above the covered faces on one envelope: at its vertices, and along its edges.

A coat's surface crosses an edge where the height passes the thickness, or jumps past it. Such a
jump is a *wall*: the square end of the coat, or a step in its thickness.
"""

from dataclasses import dataclass

import numpy as np

from insulate.insulation.resolved.columns import Columns
from insulate.mesh.refinement.cutting import Edges
from insulate.runtime.parallel import count, greatest
from insulate.runtime.routing import evenly

_REACH = 3.0  # heights above so many thicknesses need not be exact, until the thickness has doubled
# A parabola that errs by more than this share of the thickness gives way to bisection.
_MISFIT = 4e-3
_BISECTIONS = 11
PRECISION = 0.5 ** (_BISECTIONS + 1)
"""The share of an edge by which a wall is misplaced, on average."""
# A crossing may slide by this share of an edge along the tangent that bisection gave.
_LEEWAY = 0.05
_TINY = 1e-12
_FIT = np.dtype(
    [
        ("inner", np.int32),  # the vertex that it starts from, or -1 if there is no fit
        ("first", float),  # the heights at both ends; for a wall, those on its two sides
        ("last", float),
        ("bulge", float),  # the height at the middle exceeds their mean by this much
        ("place", float),  # the share of the edge that bisection found, or NaN
        ("is_wall", bool),
        ("is_end", bool),
    ]
)


@dataclass(frozen=True)
class Crossings:
    """Where the surface of a coat crosses some edges, from their inner ends."""

    shares: np.ndarray
    rates: np.ndarray
    """How fast each moves along its edge, with the thickness there."""
    is_wall: np.ndarray
    is_end: np.ndarray
    """Whether that wall is the coat's free edge, and no step."""


class HeightField:
    """The heights on one envelope. Each edge's fit is kept, so the next coat costs few searches.

    Whatever searches is collective.
    """

    def __init__(
        self, columns: Columns, edges: Edges, points: np.ndarray, in_space: np.ndarray
    ) -> None:
        """``in_space`` flags the vertices of the cells outside the body."""
        self.columns, self._edges, self._in_space = columns, edges, in_space
        self._points, self._comm = points, edges.body.comm
        self.reach = -1.0
        self._fits = np.zeros(len(self._edges.ends), _FIT)

    def prepare(self, thickness: np.ndarray) -> np.ndarray:
        """The height at each vertex, good for a coat of this thickness. Collective."""
        thickest = greatest(self._comm, thickness)
        if thickest * _REACH > 2 * self.reach:
            self.reach, self._fits["inner"] = thickest * _REACH, -1
            self.values = np.full(len(self._points), np.inf)
            self.values[self._in_space] = self.at(self._points[self._in_space])
        return self.values

    def at(self, points: np.ndarray) -> np.ndarray:
        """The true height at these points. The ranks share the work, since walls are few."""
        return evenly(self._comm, lambda own: self.columns.heights(own, self.reach).values, points)

    def along(self, ends: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The true height at these shares of the way between pairs of vertices."""
        return self.at(self._places(ends, shares))

    def _places(self, ends: np.ndarray, shares: np.ndarray) -> np.ndarray:
        start, end = self._points[ends.T]
        return start + shares[:, None] * (end - start)

    def lengths(self, ends: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self._points[ends[:, 1]] - self._points[ends[:, 0]], axis=1)

    def is_jump(self, rises: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Whether the height rises too much over these distances to be continuous."""
        return rises > 4 * self.columns.steepness * distances

    def fit(self, edges: np.ndarray, ends: np.ndarray, thickness: np.ndarray, anew: bool) -> None:
        """Learn the height along these edges, where what is known does not serve this coat.

        ``ends`` has the inner vertex of each and then the outer, and ``thickness`` likewise.
        """
        fits = self._fits[edges]
        at_wall = thickness[:, 0] + np.nan_to_num(fits["place"]) * np.diff(thickness)[:, 0]
        has_moved = np.where(
            fits["is_wall"],
            (at_wall <= fits["first"]) | (at_wall > fits["last"]),
            abs(_roots(fits, thickness, self.lengths(ends))[0] - fits["place"]) > _LEEWAY,
        )
        stale = anew | (fits["inner"] != ends[:, 0]) | has_moved
        if count(self._comm, stale):
            self._fits[edges[stale]] = self._fitted(ends[stale], thickness[stale])

    def crossings(self, edges: np.ndarray, ends: np.ndarray, thickness: np.ndarray) -> Crossings:
        """Locate the crossings from the last `fit` alone, so they are smooth in the thickness."""
        fits = self._fits[edges]
        shares, rates = _roots(fits, thickness, self.lengths(ends))
        walls = fits["is_wall"]
        return Crossings(
            np.where(walls, fits["place"], shares), rates * ~walls, walls, fits["is_end"]
        )

    def _fitted(self, ends: np.ndarray, thickness: np.ndarray) -> np.ndarray:
        """Fit a parabola through both ends and a point near the crossing, or else bisect."""
        fits = np.zeros(len(ends), _FIT)
        fits["inner"], fits["place"] = ends[:, 0], np.nan
        fits["first"], fits["last"] = self.values[ends].T
        is_right = np.isfinite(fits["last"])
        smooth, pairs, wanted = fits[is_right], ends[is_right], thickness[is_right]
        lengths = self.lengths(pairs)
        at = _roots(smooth, wanted, lengths)[0].clip(1e-3, 0.9)
        excess = self.along(pairs, at) - (1 - at) * smooth["first"] - at * smooth["last"]
        smooth["bulge"] = np.where(np.isfinite(excess), excess, 0) / (4 * at * (1 - at))
        at = _roots(smooth, wanted, lengths)[0]
        there = (1 - at) * wanted[:, 0] + at * wanted[:, 1]
        fits[is_right] = smooth
        is_right[is_right] = abs(self.along(pairs, at) - there) <= _MISFIT * there
        if count(self._comm, ~is_right):
            fits[~is_right] = self._bisected(ends[~is_right], thickness[~is_right])
        return fits

    def _bisected(self, ends: np.ndarray, thickness: np.ndarray) -> np.ndarray:
        """Bisect each edge to find a wall, or else the tangent to the height at the crossing."""
        low, (below, above), width = np.zeros(len(ends)), self.values[ends].T, 1.0
        for _ in range(_BISECTIONS):
            width /= 2
            here = self.along(ends, low + width)
            is_inside = here < thickness[:, 0] + (low + width) * np.diff(thickness)[:, 0]
            low += width * is_inside
            below, above = np.where(is_inside, here, below), np.where(is_inside, above, here)
        fits = np.zeros(len(ends), _FIT)
        fits["is_wall"] = walls = self.is_jump(above - below, width * self.lengths(ends))
        beyond = self._places(ends[walls], low[walls] + width)
        fits["is_end"][walls] = self.columns.heights(beyond, 0.0).is_beside
        slopes = np.where(walls, 0, above - below) / width
        fits["inner"], fits["place"] = ends[:, 0], low
        fits["first"] = below - slopes * low
        fits["last"] = np.where(walls, above, below + slopes * (1 - low))
        return fits


def _roots(fits: np.ndarray, thickness: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where each parabola meets the thickness, and the reciprocal of its slope against that."""
    tiny, bulges = _TINY * lengths, fits["bulge"]
    low = np.minimum(fits["first"] - thickness[:, 0], -tiny)
    high = np.maximum(np.where(fits["is_wall"], 0, fits["last"]) - thickness[:, 1], tiny)
    rise = high - low + 4 * bulges
    slopes = np.sqrt(np.maximum(rise**2 + 16 * bulges * low, tiny**2))
    return -2 * low / np.maximum(rise + slopes, tiny), 1 / slopes
