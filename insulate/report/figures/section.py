"""A plane through a solid: the section, which shows the temperature inside, and what is behind."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from insulate.mesh.body import Body
from insulate.mesh.geometry.surface import Patch
from insulate.runtime.parallel import gather, greatest, least

_PREFERENCE = np.array([1.01, 1.02, 1])  # of sections that are as wide, an upright one
# By the number of a tetrahedron's corners below the plane, with those first: the edges on which
# the corners of the section's triangles lie.
_CUT_EDGES = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
# The same table for a triangle's part below the plane. A corner is an edge from itself to itself.
_KEPT_EDGES = {
    1: [[(0, 0), (0, 1), (0, 2)]],
    2: [[(0, 0), (1, 1), (1, 2)], [(0, 0), (1, 2), (0, 2)]],
    3: [[(0, 0), (1, 1), (2, 2)]],
}


class Plane(NamedTuple):
    normal: int
    """The axis that is normal to it."""
    level: float

    @classmethod
    def through(cls, body: Body) -> "Plane":
        """The widest plane through the middle of a solid, or a planar body's own. Collective."""
        if body.dim == 2:
            return cls(2, 0.0)
        planes = [cls(*each) for each in enumerate(np.mean(body.box, axis=0).tolist())]
        return planes[np.argmax(_PREFERENCE * [_breadth(body, plane) for plane in planes])]


def _breadth(body: Body, plane: Plane) -> float:
    """The area of the box round the section. Collective."""
    columns = _section_corners(body, plane, body.points, body.cells).T
    x, y = (
        max(greatest(body.comm, each) - least(body.comm, each), 0.0)
        for each in np.delete(columns, plane.normal, axis=0)
    )
    return x * y


def gather_section(
    body: Body, plane: Plane, temperature: np.ndarray, chosen: np.ndarray | slice = slice(None)
) -> Patch:
    """The section through these cells, on rank 0, in the plane's two coordinates. Collective.

    The triangles share no points.
    """
    rows = np.column_stack([np.delete(body.points, plane.normal, axis=1), temperature])
    return _triangles(gather(body.comm, _section_corners(body, plane, rows, body.cells[chosen])))


def _section_corners(body: Body, plane: Plane, rows: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The vertices' ``rows``, interpolated to the corners of the section's triangles."""
    heights, found = body.points[:, plane.normal] - plane.level, []
    below = (heights < 0)[cells]
    for number, edges in _CUT_EDGES.items():
        cut = below.sum(axis=1) == number
        ordered = np.take_along_axis(cells[cut], np.argsort(~below[cut], axis=1), axis=1)
        found.append(_crossings(rows, heights, ordered[:, edges]))
    return np.concatenate(found)


def clipped(surface: Patch, heights: np.ndarray) -> Patch:
    """The part of a surface with negative heights, as triangles that share no points."""
    rows = np.column_stack([surface.points, surface.values["temperature"]])
    below, found, tags = (heights < 0)[surface.cells], [], []
    first = (below & ~np.roll(below, 1, axis=1)).argmax(axis=1)
    turned = np.take_along_axis(surface.cells, (first[:, None] + [0, 1, 2]) % 3, axis=1)
    for number, edges in _KEPT_EDGES.items():
        cut = below.sum(axis=1) == number
        found.append(_crossings(rows, heights, turned[cut][:, edges]))
        tags.append(np.repeat(surface.tags[cut], len(edges)))
    return replace(_triangles(np.concatenate(found)), tags=np.concatenate(tags))


def _crossings(rows: np.ndarray, heights: np.ndarray, edges: np.ndarray) -> np.ndarray:
    start, end = edges.reshape(-1, 2).T
    share = heights[start] / np.where(start == end, 1, heights[start] - heights[end])
    return rows[start] + share[:, None] * (rows[end] - rows[start])


def _triangles(corners: np.ndarray) -> Patch:
    cells = np.arange(len(corners)).reshape(-1, 3)
    return Patch(corners[:, :-1], cells, {"temperature": corners[:, -1]})
