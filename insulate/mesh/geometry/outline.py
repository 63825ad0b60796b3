"""The boundary of a planar body as smooth arcs between corners, on rank 0, for gmsh."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from insulate.mesh.body import Body
from insulate.mesh.geometry.surface import Patch, gather_facets

AXIS = -1
"""The tag of an arc on the axis of a profile."""
# A vertex that turns by more is a corner. So a regular polygon of more than 12 sides is smooth,
# and a closed arc keeps 12 sides when it is resampled.
_MIN_LOOP_SIDES = 12
_CORNER_ANGLE = math.radians(360 / _MIN_LOOP_SIDES)


@dataclass
class Arc:
    """A polyline with no corner, whose facets have one tag."""

    points: np.ndarray
    """The points with both ends, which coincide for a whole loop."""
    tag: int

    def arc_lengths(self) -> np.ndarray:
        """The arc length at each point."""
        return np.append(0, np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1)))

    def resampled(self, size: float) -> np.ndarray:
        """Points about ``size`` apart on a spline through the arc, with its ends."""
        arc_lengths = self.arc_lengths()
        closed = np.array_equal(self.points[0], self.points[-1])
        spline = CubicSpline(
            arc_lengths, self.points, bc_type="periodic" if closed else "not-a-knot"
        )
        fewest = min(len(arc_lengths) - 1, _MIN_LOOP_SIDES if closed else 2)
        number = max(round(arc_lengths[-1] / size), fewest)
        points = spline(np.linspace(0, arc_lengths[-1], number + 1))
        points[[0, -1]] = self.points[[0, -1]]
        return points


Loop = list[Arc]
Face = list[Loop]
"""An outer loop, then its holes."""


def faces_of(body: Body) -> list[Face]:
    """The outline of each piece of the body, on rank 0. Collective."""
    boundary = gather_facets(body, body.boundary)
    if body.traits.axis is not None:
        radius = boundary.points[:, 1 - body.traits.axis]
        boundary.tags[(radius[boundary.cells] == 0).all(axis=1)] = AXIS
    return faces_within(boundary)


def faces_within(boundary: Patch) -> list[Face]:
    """Sort an outline's loops into faces. A hole goes to the smallest loop that encloses it."""
    tags = dict(zip(map(tuple, boundary.cells.tolist()), boundary.tags.tolist(), strict=True))
    loops = []
    for order in boundary.loops():
        points = boundary.points[order]
        side_tags = np.array([tags[pair] for pair in pairwise(order)])
        # Outer loops have a positive area, and holes a negative one.
        area = np.sum(points[:-1, 0] * points[1:, 1] - points[1:, 0] * points[:-1, 1])
        segments = Patch(boundary.points, np.column_stack([order[:-1], order[1:]]), {})
        loops.append((area, segments, _arcs(points[:-1], side_tags)))
    outer = sorted((loop for loop in loops if loop[0] > 0), key=lambda loop: loop[0])
    faces = [[arcs] for _, _, arcs in outer]
    for _, _, arcs in (loop for loop in loops if loop[0] < 0):
        probe = arcs[0].points[:2].mean(axis=0)
        around = next(i for i, loop in enumerate(outer) if loop[1].encloses(probe))
        faces[around].append(arcs)
    return faces


def _arcs(points: np.ndarray, tags: np.ndarray) -> Loop:
    """Cut a closed polygon at its corners, and where the tag of its sides changes."""
    sides = (np.roll(points, -1, axis=0) - points) @ np.array([1, 1j])
    turns = np.abs(np.angle(sides / np.roll(sides, 1)))
    cuts = np.flatnonzero((turns > _CORNER_ANGLE) | (tags != np.roll(tags, 1))).tolist() or [0]
    ends = zip(cuts, [*cuts[1:], cuts[0] + len(points)], strict=True)
    return [Arc(points[np.arange(a, b + 1) % len(points)], int(tags[a])) for a, b in ends]
