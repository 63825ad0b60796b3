"""The rims of the covered surface, and the angle at which the coat ends at each.

A ridge is where two facets meet: an edge in space, or a vertex in the plane. A rim is a ridge
between a covered facet and an uncovered one. The coat ends square there, with these exceptions:

- It follows an uncovered face that stands nearly along its normal, as a cut board would.
- It reaches the plane of an adiabatic face at a convex edge, and ends flush with it.
- A fixed layer goes round a convex edge, as far as the normal of a face that is covered later.
- On a curved face it ends along the true normal, which is not that of the last facet.
"""

import math
from typing import NamedTuple

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.conversion.arrays import distinct, sides
from insulate.mesh.geometry.surface import Patch
from insulate.mesh.simplex import dot, unit

CREASE = math.radians(35)
"""Facets of one face whose normals differ by less than this stand for a curved surface."""
# An uncovered face that leans away from the coat by less than this is butted against. That covers
# a web on a pipe, up to a sixth of its diameter wide.
_BUTTS = math.radians(10)


class FacetKinds(NamedTuple):
    """Flags for the facets of a body's surface."""

    covered: np.ndarray
    adiabatic: np.ndarray
    wrapped: np.ndarray
    """Whether a neighbour's coat goes round a convex edge, as far as this facet's normal."""
    insulant: np.ndarray
    """Whether it is the outside of a layer that takes no coat."""
    in_the_way: np.ndarray
    """Whether it borders a space that a covered facet looks into."""


class Ridges:
    """Each ridge of a surface twice, as seen from ``own`` facet with the ``other`` beyond it."""

    def __init__(self, skin: Patch) -> None:
        self.skin, dim = skin, skin.cells.shape[1]
        self.normals = unit(simplex.area_vectors(skin.points, skin.cells))
        """The outward normal of each facet."""
        ridges = np.sort(sides(skin.cells), axis=1)
        kind = distinct(ridges)[1]
        order = np.argsort(kind, kind="stable")
        is_pair = np.diff(kind[order]) == 0
        first, second = order[:-1][is_pair], order[1:][is_pair]
        self.corners = np.tile(ridges[first], (2, 1))
        self.own, self.other = np.append(first, second) // dim, np.append(second, first) // dim
        ends = skin.points[self.corners]
        across = ends[:, 0] - skin.points[skin.cells[self.own]].mean(axis=1)
        if dim == 3:
            along = unit(ends[:, 1] - ends[:, 0])
            across -= dot(across, along)[:, None] * along
        self.across = unit(across)
        """The direction in the own facet's plane that leads square across the ridge."""
        beyond = self.normals[self.other]
        self.turns = np.arctan2(dot(beyond, self.across), dot(beyond, self.normals[self.own]))
        """The angle by which the normal turns there. It is positive at a convex ridge."""
        is_smooth = (abs(self.turns) < CREASE) & (skin.tags[self.own] == skin.tags[self.other])
        self.roughness = np.zeros(len(skin.cells))
        """Each facet turns by at most this angle to a neighbour on the same curved face."""
        self._bends = np.bincount(self.own, self.turns * is_smooth * (dim == 2), len(skin.cells))
        """Each facet of an outline has this sum of signed turns to such neighbours; in space, 0."""
        np.maximum.at(self.roughness, self.own[is_smooth], abs(self.turns[is_smooth]))

    def is_flush(self, adiabatic: np.ndarray) -> np.ndarray:
        """Whether a coat would end flush with the other facet, given which facets are adiabatic."""
        return adiabatic[self.other] & (self.turns > CREASE)

    def overhangs(self, kinds: FacetKinds) -> np.ndarray:
        """The angle beyond the own facet's normal at which its coat would end at each ridge."""
        own, other = self.roughness[self.own], self.roughness[self.other]
        lean, doubt = self.turns + math.pi / 2, own / 2 + other
        other = np.maximum(
            other, _BUTTS / 2 * kinds.insulant[self.other]
        )  # its end is not quite flat
        goes_round = kinds.wrapped[self.other] & (self.turns > CREASE)
        return np.select(
            [
                goes_round,
                self.is_flush(kinds.adiabatic),
                lean < _BUTTS + doubt,
                abs(self.turns) < CREASE,
            ],
            [self.turns, self.turns - math.pi / 2, lean + other, np.minimum(self.turns, own) / 2],
            self._bends[self.own] / 2,
        ).clip(0)

    def ledges(self, chosen: np.ndarray, width: float, angles: np.ndarray) -> Patch:
        """Narrow strips that continue the own facets beyond these ridges, bent down by the angles.

        Each has the number of its ridge as its tag.
        """
        rows = np.flatnonzero(chosen)
        angles, ends = angles[rows, None], self.skin.points[self.corners[rows]]
        outwards = (
            np.cos(angles) * self.across[rows] - np.sin(angles) * self.normals[self.own[rows]]
        )
        points = np.concatenate([ends, ends + width * outwards[:, None]], axis=1)
        pattern = np.array([[0, 1]] if ends.shape[2] == 2 else [[0, 1, 2], [1, 3, 2]])
        cells = pattern + points.shape[1] * np.arange(len(rows))[:, None, None]
        flat = points.reshape(-1, ends.shape[2]), cells.reshape(-1, ends.shape[2])
        return Patch(*flat, {}, np.repeat(rows, len(pattern)))
