"""Which facets of a boundary have body beyond them. Ranks exchange only boundary facets.

Points just outside each facet are tested by the boundary's winding number, counted along a ray.
That finds every way in which parts touch or overlap, and it cannot mistake a thin wall.
"""

from dataclasses import dataclass

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.joining.search import FRAMES, crossings
from insulate.runtime.parallel import Comm, count
from insulate.runtime.routing import deliver, ranges

ROUNDING = 1e-6
"""The gap, over the body's extent, that coordinates of seven digits can leave between faces."""
# The test points lie no further than this from a facet, over its width, and a tenth of its width
# inside its edges. So a notch is left open if its angle is above 1e-3.
_STEP, _MARGIN = 1e-4, 0.1
# Few facets get several points each, to find a contact that covers only a part of one.
_POINTS, _MOST_PER_FACET = 10_000, 64
# A tip's test point lies this share of the way to its cell's centre. That is so far that rounding
# cannot make a tip that only touches another part enter it.
_INSET = 1e-2
# A chord meets a finer mesh of its arc at half the arc's angle: 30 degrees for a hexagon.
_CHORD_ANGLE = np.radians(30)


@dataclass
class InnerFaces:
    """Arrays over the rows of ``body.boundary``."""

    area: np.ndarray
    """How much of each facet has body beyond it, estimated from its test points."""
    chord: np.ndarray
    """Whether the facet touches the body beyond only at its corners, as on a curved interface."""
    folded: bool
    """Whether a cell at the boundary, on any rank, lies on the wrong side of a neighbour."""


def inner_faces(body: Body, exempt: tuple[int, ...] = ()) -> InnerFaces:
    """Test all of the boundary, but for facets with the ``exempt`` tags. Collective."""
    comm, dim = body.comm, body.dim
    points, facets = body.points, body.facets(body.boundary)
    normals = simplex.area_vectors(points, facets)
    areas = np.linalg.norm(normals, axis=1)
    normals = normals @ FRAMES[dim].T / areas[:, None]
    corners = points[facets]
    each = int(np.clip(_POINTS // comm.allreduce(len(facets)), 1, _MOST_PER_FACET))
    places = (_test_points(corners, each) - body.box[0]) @ FRAMES[dim].T
    corners = (corners - body.box[0]) @ FRAMES[dim].T
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    widths = lengths if dim == 2 else 2 * areas / lengths
    step = np.minimum(ROUNDING * np.ptp(body.box, axis=0).max(), _STEP * widths)[:, None, None]
    tested = ~np.isin(body.facet_tags[tuple(body.boundary.T)], exempt)

    # One more point for each vertex, just inside the body, finds a tip that enters another part.
    vertices, first = np.unique(facets, return_index=True)
    tips, cells = first // dim, body.cells[body.boundary[first // dim, 0]]
    inset = points[vertices] + _INSET * (points[cells].mean(axis=1) - points[vertices])
    places = (places + step * normals[:, None]).reshape(-1, dim)
    everywhere = np.vstack([places, (inset - body.box[0]) @ FRAMES[dim].T])
    facing = np.vstack([np.repeat(normals, each, axis=0), normals[tips]])
    winding, gap = _probe(comm, corners, normals, everywhere, facing)
    share = (winding[: len(places)] > 0).reshape(-1, each).mean(axis=1) * tested
    gap = gap[: len(places)].reshape(-1, each)
    chord = (gap.min(axis=1) < np.tan(_CHORD_ANGLE) / 2 * lengths) & (share < 1) & tested
    if count(comm, chord):
        inwards = corners[chord].mean(axis=1, keepdims=True) - corners[chord]
        inwards /= np.linalg.norm(inwards, axis=2, keepdims=True)
        places = corners[chord] + 2 * step[chord] * (inwards + normals[chord, None])
        facing = np.repeat(normals[chord], dim, axis=0)
        beyond = _probe(comm, corners, normals, places.reshape(-1, dim), facing)[0]
        chord[chord] = (beyond > 0).reshape(-1, dim).all(axis=1)
    if not count(comm, chord | (share > 0)):
        entering = (winding[len(winding) - len(tips) :] > 1) & ~np.isin(vertices, facets[~tested])
        share[tips[entering]] = _MARGIN  # all that the other points can have missed
    folded = bool(count(comm, np.isnan(winding)))
    return InnerFaces(np.where(chord, 1, share) * areas, chord, folded)


def _test_points(corners: np.ndarray, each: int) -> np.ndarray:
    """Points spread over each facet, in a pattern that depends on its place, and not on its rank.

    The pattern varies so that a narrow strip of contact on a regular mesh is not missed.
    """
    dim = corners.shape[2]
    order = np.argsort(np.sum(corners * FRAMES[dim][-1], axis=2), axis=1)
    corners = np.take_along_axis(corners, order[..., None], axis=1)
    phase = np.abs(np.frexp(corners)[0]).sum(axis=(1, 2)) * 1e4
    # The golden and the plastic ratio give sequences of low discrepancy on a line and a square.
    ratio = {2: 1.618033988749895, 3: 1.324717957244746}[dim]
    index = np.floor(phase)[:, None, None] + np.arange(each)[:, None]
    cuts = np.sort(index / ratio ** np.arange(1, dim) % 1, axis=2)
    return (_MARGIN + (1 - dim * _MARGIN) * np.diff(cuts, prepend=0, append=1)) @ corners


def _probe(
    comm: Comm, corners: np.ndarray, normals: np.ndarray, places: np.ndarray, facing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How many parts hold each place, and its gap to an opposed facet ahead. Collective.

    The places lie by facets whose normals are ``facing``. Each rank takes the rays of one slab.
    """
    every = max(1, comm.allreduce(len(places)) // (100 * comm.size))  # even slabs, to about a tenth
    sample = np.concatenate(comm.allgather(places[::every, 0]))
    walls = np.quantile(sample, np.arange(1, comm.size) / comm.size)
    first, last = (np.searchsorted(walls, end(corners[..., 0], axis=1)) for end in (np.min, np.max))
    sent, slab = ranges(first, last + 1)
    corners, normals = deliver(comm, slab, corners[sent], normals[sent])
    origin, row = np.full(len(places), comm.rank), np.arange(len(places))
    places, facing, origin, row = deliver(
        comm, np.searchsorted(walls, places[:, 0]), places, facing, origin, row
    )

    point, facet, distance = crossings(corners, places)
    leaving = np.sign(normals[facet, -1])
    winding = np.bincount(point, leaving * (distance > 0), len(places))
    # A line that enters more often than it leaves has met a folded cell, and tells nothing.
    winding = np.where(np.bincount(point, leaving, len(places)) == 0, winding, np.nan)
    height = distance * facing[point, -1]
    opposed = np.einsum("ij,ij->i", normals[facet], facing[point]) < -np.cos(_CHORD_ANGLE)
    gap = np.full(len(places), np.inf)
    np.minimum.at(gap, point[opposed & (height > 0)], height[opposed & (height > 0)])

    row, winding, gap = deliver(comm, origin, row, winding, gap)
    order = np.argsort(row)
    return winding[order], gap[order]
