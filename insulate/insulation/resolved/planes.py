"""Planes of symmetry, at which a coat ends flush and loses no heat.

A flat adiabatic face is one if all of the body lies behind it. So is the axis of a profile.
"""

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.geometry.surface import Patch
from insulate.mesh.refinement.cutting import Cut, Edges
from insulate.runtime.parallel import combine, count

# Single precision keeps a plane flat to this share of a normal or of the body's extent.
_LEVEL = 1e-5
_SMOOTH = 0.5  # adiabatic facets whose normals differ by less than this belong to one curved face
_NEAR = 0.05  # a vertex within this share of an edge is moved onto the plane, and makes no sliver

Plane = tuple[np.ndarray, float]
"""An outward normal n, and the n . x of its points."""


class Planes:
    """A body's planes of symmetry, found from the copy of its surface that every rank holds."""

    def __init__(
        self, skin: Patch, adiabatic: np.ndarray, covered: np.ndarray, axis: int | None
    ) -> None:
        """``adiabatic`` and ``covered`` flag the facets of the body's surface, ``skin``."""
        self._slack = _LEVEL * float(np.ptp(skin.points, axis=0).max())
        self._planes: list[Plane] = [] if axis is None else [(-np.eye(2)[1 - axis], 0.0)]
        for normal, level in _outermost_flats(skin.points, skin.cells[adiabatic]):
            heights = skin.points @ normal - level
            in_plane = (abs(heights) <= self._slack)[skin.cells].all(axis=1)
            # A covered face in the same plane shows that it is no cut: its coat stands beyond it.
            if heights.max() <= self._slack and not (in_plane & covered).any():
                self._planes.append((normal, level))
        self.normals = np.reshape(
            [normal for normal, _ in self._planes], (-1, skin.points.shape[1])
        )

    def hold(self, points: np.ndarray) -> np.ndarray:
        """Whether each point lies in a plane of symmetry."""
        heights = [abs(points @ normal - level) for normal, level in self._planes]
        return np.min([np.full(len(points), np.inf), *heights], axis=0) <= self._slack

    def within(self, points: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """The points' moves, less what would take a point out of a plane that it lies in."""
        for normal, level in self._planes:
            is_held = abs(points @ normal - level) <= self._slack
            moves = moves - (is_held * (moves @ normal))[:, None] * normal
        return moves

    def behind(self, points: np.ndarray) -> np.ndarray:
        """The points, with any that lies beyond a plane moved onto it."""
        for normal, level in self._planes:
            points = points - np.maximum(points @ normal - level, 0)[:, None] * normal
        return points

    def clipped(self, whole: Body, outer_tag: int) -> Body:
        """Cut off what lies beyond the planes from the cells with this tag. Collective."""
        for plane in self._planes:
            whole = _behind(whole, whole.cell_tags == outer_tag, plane, self._slack)
        return whole


def _outermost_flats(points: np.ndarray, facets: np.ndarray) -> list[Plane]:
    """Find the outermost plane in each direction in which these facets make a flat face."""
    normals = simplex.area_vectors(points, facets)
    areas = np.linalg.norm(normals, axis=1)
    normals /= areas[:, None]
    levels = np.sum(normals * points[facets[:, 0]], axis=1)
    planes, left = [], np.ones(len(areas), dtype=bool)
    while left.any():  # once for each direction, and for each part of a curved face
        largest = np.flatnonzero(left)[areas[left].argmax()]
        turns = np.linalg.norm(normals - normals[largest], axis=1)
        parallel, alike = turns < 100 * _LEVEL, turns < _SMOOTH
        outermost = np.flatnonzero(parallel)[levels[parallel].argmax()]
        is_flat = areas[parallel].sum() > 0.5 * areas[alike].sum()
        if is_flat:
            planes.append(
                (normals[largest], float(points[facets[outermost, 0]] @ normals[largest]))
            )
        left &= ~(parallel if is_flat else alike)
    return planes


def _behind(whole: Body, outside: np.ndarray, plane: Plane, slack: float) -> Body:
    """Keep the body, and those parts of the cells ``outside`` it that lie behind the plane."""
    (normal, level), points, edges = plane, whole.points, Edges(whole)
    heights = points @ normal - level
    sides = np.sign(heights) * (abs(heights) > slack)
    crossed = np.flatnonzero((sides[edges.ends].prod(axis=1) < 0) & ~edges.of(~outside))
    ends = edges.ends[crossed]
    inner, outer = np.where(sides[ends[:, :1]] < 0, ends, ends[:, ::-1]).T
    shares = heights[inner] / (heights[inner] - heights[outer])

    near, fixed = np.zeros((2, len(points)))
    near[inner[shares < _NEAR]] = near[outer[shares > 1 - _NEAR]] = 1
    fixed[whole.cells[~outside]] = fixed[
        whole.facets(whole.boundary[whole.facet_tags[tuple(whole.boundary.T)] != 0])
    ] = 1
    is_near, is_fixed = combine(whole.index_map, np.column_stack([near, fixed]), "max").T > 0
    sides[is_near & ~is_fixed] = 0
    still = (sides[inner] != 0) & (sides[outer] != 0)
    new = (points[inner] + shares[:, None] * (points[outer] - points[inner]))[still]
    points, sides = np.vstack([points, new]), np.append(sides, np.zeros(len(new)))
    moves = (sides == 0) & np.append(~is_fixed, np.ones(len(new), dtype=bool))
    points[moves] -= (points[moves] @ normal - level)[:, None] * normal

    def is_behind(cells: np.ndarray) -> np.ndarray:
        return (sides[cells] <= 0).all(axis=1) & (sides[cells] < 0).any(axis=1)

    kept = ~outside | is_behind(whole.cells)
    if not count(whole.comm, ~kept):
        return whole
    cut = Cut(edges, crossed[still])
    return cut.as_body(points, kept, is_behind(cut.cells), whole.traits)[0]
