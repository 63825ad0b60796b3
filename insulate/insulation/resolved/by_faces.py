"""Coats with one thickness on each face, and the bounds that faces set on any coat.

Thicknesses are real lengths, by the tags that take insulant. All of it is collective.
"""

import math
from collections.abc import Mapping

import numpy as np

from insulate.insulation.resolved.coat_space import CoatSpace
from insulate.insulation.resolved.envelope import THICKEST, Envelope
from insulate.insulation.resolved.level_set import CutCoat
from insulate.model.insulation import NoRoom
from insulate.runtime.parallel import combine, greatest, total

Bounds = Mapping[int, tuple[float, float]]

# By dimension: once the volume is so near, all faces are scaled alike, even those on a bound.
_NEARLY = {2: 2e-4, 3: 2e-3}
OVERSTEP = 0.02
"""A volume at the very end of its range may pass the bounds by this share, as flat cells err."""
_PAST_BOUND = 1.005  # columns stop so far out, which leaves a coat that is on its bound smooth
_ATTEMPTS, _LEAST_SLOPE = 20, 0.05


def laid(envelope: Envelope, by_tag: Mapping[int, float]) -> CutCoat:
    """The coat of these thicknesses, with a step where two of them meet."""
    by_tag = {tag: min(each, THICKEST * envelope.extent) for tag, each in by_tag.items()}
    thickest = np.full(envelope.body.owned, max(by_tag.values()))
    return CutCoat(envelope, thickest, envelope.columns.on_faces(by_tag))


def thicknesses(coat: CutCoat, bounds: Bounds) -> dict[int, float] | None:
    """Those of a coat that has steps. One that has only just left its bound is given as that."""
    if (shares := coat.heights.columns.by_tag) is None:
        return None
    found, thickest = {}, greatest(coat.envelope.body.comm, coat.thickness)
    for tag, share in shares.items():
        near = (end for end in bounds[tag] if _is_at(share * thickest, end, coat))
        found[tag] = next(near, share * thickest)
    return found


def _is_at(thickness: float, bound: float, coat: CutCoat) -> bool:
    return math.isclose(thickness, bound, rel_tol=2 * _NEARLY[coat.envelope.body.dim])


class FaceCoats:
    """The coats whose thickness on each face is a ``scale`` times its weight, within its bounds."""

    def __init__(
        self,
        weights: Mapping[int, float],
        bounds: Bounds,
        volume: float,
        scale: float,
        surface_resistance: float,
        conductivity: float,
    ) -> None:
        """The ``scale`` is a guess. A volume is the insulant's ``conductivity`` times a mass."""
        self._weights, self._bounds, self.volume, self.offset = weights, bounds, volume, scale
        self._surface_resistance, self._conductivity = surface_resistance, conductivity

    def on(self, envelope: Envelope, volume: float) -> CutCoat:
        """The one of these coats whose flat cells hold the volume."""
        self._envelope, below, above, last = envelope, 0.0, math.inf, None
        for _ in range(_ATTEMPTS):
            by_tag = {
                tag: min(max(self.offset * weight, self._bounds[tag][0]), self._bounds[tag][1])
                for tag, weight in self._weights.items()
            }
            coat = laid(envelope, by_tag)
            excess = math.log(coat.volume / volume)
            is_stuck = all(
                each == self._bounds[tag][excess < 0] or not self._weights[tag]
                for tag, each in by_tag.items()
            )
            if abs(excess) < _NEARLY[envelope.body.dim] or is_stuck:
                break
            below, above = (self.offset, above) if excess < 0 else (below, self.offset)
            if last is None:
                slope = total(envelope.body.comm, coat.volume_gradient() @ coat.thickness) / volume
            else:
                slope = (excess - last[1]) / math.log(self.offset / last[0])
            last, step = (self.offset, excess), -excess / max(slope, _LEAST_SLOPE)
            self.offset *= math.exp(min(max(step, -1), 1))
            if not below < self.offset < above:
                self.offset = math.sqrt(below * above)
            if above < below * (1 + 1e-6):
                break
        if abs(excess) > OVERSTEP and is_stuck:
            raise NoRoom(volume / self._conductivity, coat.volume / self._conductivity)
        space = CoatSpace(envelope, volume, (0.0, math.inf), 0.0, 1.0, coat.heights.columns)
        return space.cut(coat.thickness, 0.0, 0.0)

    def with_volume(self, coat: CutCoat, volume: float) -> CutCoat:
        """As `CoatSpace.with_volume`."""
        return self.on(coat.envelope, volume)

    def shaped(self) -> CoatSpace:
        """The coats of any shape that have its volume and its bounds, on its last envelope.

        Where one face's least thickness exceeds another's greatest, the coat needs a step, which no
        continuous thickness has. There the columns themselves stop at the greatest thickness.
        """
        envelope, (lows, highs) = self._envelope, zip(*self._bounds.values(), strict=True)
        columns = envelope.columns
        if max(lows) > min(highs):
            longest = {tag: _PAST_BOUND * high for tag, (_, high) in self._bounds.items()}
            columns = columns.no_longer_than(longest)
        bounds = _bounds_at_vertices(envelope, self._bounds)
        return CoatSpace(
            envelope, self.volume, bounds, self._surface_resistance, self.offset, columns
        )


def _bounds_at_vertices(envelope: Envelope, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of the nearest face, at each owned vertex. A convex edge takes the greater ones.

    The thickness is linear in a cell, so a vertex also keeps to its neighbours' bounds. Where those
    conflict, it takes the least thickness.
    """
    columns, body, kinds = envelope.columns, envelope.body, sorted(set(bounds.values()))
    parts = ([tag for tag in bounds if bounds[tag] == kind] for kind in kinds)
    distances = np.array(
        [columns.part(np.isin(columns.skin.tags, tags)).distance(envelope.points) for tags in parts]
    )
    is_nearest = distances <= distances.min(axis=0) * (1 + 1e-9)
    ends = np.minimum(kinds, THICKEST * envelope.extent)
    own = np.max(is_nearest[..., None] * ends[:, None], axis=0) * [1, -1]
    near, links = own.copy(), envelope.edges.ends[envelope.links]
    np.maximum.at(near, links, own[links[:, ::-1]])
    low, high = (combine(body.index_map, near, "max")[: body.owned] * [1, -1]).T
    return low, np.maximum(low, high)
