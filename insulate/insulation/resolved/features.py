"""The features of a given coat that lie between an envelope's vertices, and where to add some.

A cut sees only the edges whose ends lie on both sides of the coat's surface. So it would bridge a
narrow gap, close a mouth too early, miss a narrow column, and bevel a square end. A wrongly closed
mouth changes the heat loss by tens of percent, and no estimate of the solver's error would show it.
"""

import numpy as np

from insulate.insulation.resolved.envelope import Envelope
from insulate.insulation.resolved.heights import HeightField
from insulate.mesh import simplex
from insulate.runtime.parallel import combine

_SAMPLES = {2: 12, 3: 6}  # an edge is sampled at so many intervals, in each dimension
_ZOOMS = 7  # halvings of an interval, to find a ridge or a wall
_SHALLOWEST = {2: 5e-4, 3: 5e-3}  # a gap no deeper than this share of the thickness stays closed
# A middle that is this share of its edge's length above the ends' mean betrays a ridge.
_BENT = 0.01
# In space, no edge need pass through a narrow channel of air, such as a neck that is nearly closed.
# So an edge is also split at a ridge that rises by the first of these shares of its length, and
# comes within the second of the surface. The next edges then pass nearer to the channel.
_STEEP, _NEAR = 0.15, 0.2
# A new vertex lies this share of an edge inside a wall: on it, it could be taken for either side.
_INSIDE_WALL = 0.03
_SHARP = 0.12  # a wall within this share of an edge from a vertex is square enough
# A cell that is so many times longer than thick, in each dimension, is split no further: in space,
# flatter ones slow the multigrid solver tenfold.
_FLATTEST = {2: 1e4, 3: 12}
_MARGIN = 0.02  # no new vertex comes nearer to an old one than this share of its edge


def hidden_features(envelope: Envelope, field: HeightField, thickness: float) -> np.ndarray:
    """Find the share of each edge at which to split it for this coat, or 0. Collective."""
    body, heights = envelope.body, field.prepare(np.array([thickness]))
    ends = envelope.edges.ends[envelope.links]
    is_turned = np.diff(body.global_numbers()[ends])[:, 0] < 0  # so that all ranks agree
    ends = np.where(is_turned[:, None], ends[:, ::-1], ends)
    lengths, (low, high) = field.lengths(ends), np.sort(heights[ends], axis=1).T

    distance, clearance = np.full((2, len(heights)), np.inf)
    if field.columns.has_walls:
        distance[envelope.in_space] = field.columns.surface.distance(
            envelope.points[envelope.in_space]
        )
    is_near = distance[ends].min(axis=1) < thickness + lengths
    vertices = np.unique(ends[is_near])
    clearance[vertices] = field.columns.clearance(envelope.points[vertices])
    at_wall = is_near & (
        (clearance[ends].sum(axis=1) < 1.5 * lengths) | (np.isinf(high) > np.isinf(low))
    )
    slack = field.columns.steepness * lengths
    rows = np.flatnonzero(~at_wall & (high < thickness) & (high + slack > thickness))
    bends = field.along(ends[rows], np.full(len(rows), 0.5)) - (low + high)[rows] / 2
    rows = np.union1d(np.flatnonzero(at_wall), rows[bends > _BENT * lengths[rows]])

    # A gap between two walls, however narrow, lies where the clearances from both ends meet.
    first, last = np.minimum(clearance[ends[rows]], lengths[rows, None]).T
    between = (first + 1e-9 * lengths[rows]) / (first + last + 2e-9 * lengths[rows])
    own = _Profiles(field, ends[rows], between, body.dim).splits(thickness)
    is_apart = np.minimum(own, 1 - own) > _MARGIN**2  # or else the feature is the vertex itself
    shares = np.zeros(len(envelope.edges.ends))
    shares[envelope.links[rows]] = own.clip(_MARGIN, 1 - _MARGIN) * is_apart
    shares[
        envelope.edges.of(simplex.flatness(envelope.points, body.cells) > _FLATTEST[body.dim])
    ] = 0
    shares = combine(envelope.edges.index_map, shares, "max")
    turned = envelope.links[is_turned]
    shares[turned] = np.where(shares[turned] > 0, 1 - shares[turned], 0)
    return shares


class _Profiles:
    """The height at a row of places along each of some edges."""

    def __init__(self, field: HeightField, ends: np.ndarray, extra: np.ndarray, dim: int) -> None:
        self._field, self._ends, self._dim = field, ends, dim
        self._lengths, number = field.lengths(ends), _SAMPLES[dim]
        inner = np.column_stack([np.tile(np.arange(1, number) / number, (len(ends), 1)), extra])
        inner.sort(axis=1)
        found = field.along(np.repeat(ends, number, axis=0), inner.ravel()).reshape(inner.shape)
        self._places = np.pad(inner, ((0, 0), (1, 1)), constant_values=(0, 1))
        self._heights = np.column_stack([field.values[ends[:, 0]], found, field.values[ends[:, 1]]])

    def splits(self, thickness: float) -> np.ndarray:
        shares, at_ends = np.zeros(len(self._ends)), self._heights[:, [0, -1]]
        inside = np.flatnonzero(at_ends.max(axis=1) < thickness)
        shares[inside] = self._at_air(inside, thickness)
        lowest = self._heights.argmin(axis=1)
        hides = (at_ends.min(axis=1) >= thickness) & np.isinf(at_ends).any(axis=1)
        hides &= self._heights.min(axis=1) < thickness * (1 - _SHALLOWEST[self._dim])
        shares[hides] = self._places[hides, lowest[hides]]
        rest = np.flatnonzero((shares == 0) & (self._heights.max(axis=1) > thickness))
        shares[rest] = self._at_wall(rest, thickness)
        return shares

    def _at_air(self, rows: np.ndarray, thickness: float) -> np.ndarray:
        """The highest place of each edge with both ends in the coat, if there is air, or 0."""
        ends, lengths = self._ends[rows], self._lengths[rows]
        highest = self._heights[rows].argmax(axis=1)
        place, top = self._places[rows, highest], self._heights[rows, highest]
        step = 1 / _SAMPLES[self._dim]
        for _ in range(_ZOOMS):
            hopeful = np.flatnonzero(np.isfinite(top) & (top + step * lengths > thickness))
            step /= 2
            trials = (place[hopeful] + [[-step], [step]]).clip(0, 1)
            found = self._field.along(np.tile(ends[hopeful], (2, 1)), trials.ravel())
            for there, height in zip(trials, found.reshape(2, -1), strict=True):
                is_higher = height > top[hopeful]
                place[hopeful[is_higher]], top[hopeful[is_higher]] = (
                    there[is_higher],
                    height[is_higher],
                )
        is_wanted = top > thickness * (1 + _SHALLOWEST[self._dim])
        if self._dim == 3:
            rise = top - self._heights[rows][:, [0, -1]].max(axis=1)
            is_wanted |= (rise > _STEEP * lengths) & (top + _NEAR * lengths > thickness)
        return place * is_wanted

    def _at_wall(self, rows: np.ndarray, thickness: float) -> np.ndarray:
        """Find the share of each edge just inside a wall near the coat's outer face, or 0."""
        field, lengths = self._field, self._lengths[rows]
        heights, places = np.minimum(self._heights[rows], 1e300), self._places[rows]
        steepest = np.abs(np.diff(heights)).argmax(axis=1)[:, None] + [0, 1]
        order = np.take_along_axis(heights, steepest, 1).argsort(axis=1)
        pair = np.take_along_axis(steepest, order, 1)
        (low, high), (inner, outer) = (np.take_along_axis(x, pair, 1).T for x in (heights, places))
        ends = self._ends[rows]
        going = np.flatnonzero(abs(low - thickness) < 1.2 * lengths * field.columns.steepness)
        for _ in range(_ZOOMS - 3):
            going = going[(high - low)[going] > 0.05 * thickness]
            middle = (inner + outer)[going] / 2
            here = np.minimum(field.along(ends[going], middle), 1e300)
            is_low = here - low[going] < high[going] - here
            low[going[is_low]], inner[going[is_low]] = here[is_low], middle[is_low]
            high[going[~is_low]], outer[going[~is_low]] = here[~is_low], middle[~is_low]
        is_wanted = np.zeros(len(rows), dtype=bool)
        is_wanted[going] = True
        is_wanted &= field.is_jump(high - low, abs(outer - inner) * lengths) & (high > thickness)
        is_wanted &= np.where(outer > inner, inner, 1 - inner) > _SHARP
        return (inner - _INSIDE_WALL * np.sign(outer - inner)) * is_wanted
