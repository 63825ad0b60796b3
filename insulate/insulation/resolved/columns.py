"""The space that a coat may fill: the normal columns over the covered faces.

A column starts at a point of the covered surface and runs along its normal, or in any direction of
the wedge at a convex edge between covered faces. It stops where it meets the body. The *height* of
a point is the length of the shortest column to it, and is infinite if no column reaches it. So the
uniform coat of thickness t is where the height is below t: it butts against other faces, and ends
square. Where the thickness is given, each length counts as a share of its own column's thickness.

Every rank holds the whole surface, and nothing here communicates.
"""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from insulate.insulation.resolved.planes import Planes
from insulate.insulation.resolved.rims import CREASE, FacetKinds, Ridges
from insulate.mesh.conversion.arrays import components, extent
from insulate.mesh.geometry.distance import Nearest, Surface
from insulate.mesh.geometry.surface import Patch
from insulate.mesh.simplex import dot, unit

# This share of the body's extent is far below any facet's size, and far above round-off.
_PROBE = 1e-6
_SQUARE = 1 - 1e-6  # the cosine of the angle within which a direction counts as a normal
# At a rim, that cosine is within this of 1 where round-off allows: the end leans by its angle.
_SQUAREST = 1e-8
_ON_SURFACE = 1e-10  # a point this near, as a share of the body's extent, lies on the surface
_GRAZING = 0.02  # a column that meets a flat facet at a smaller angle runs along it
_INSIDE_RIM = 10  # a column at a rim starts so many probe lengths further in
_UPRIGHT = 0.5  # a ray that leans further from its facet's normal may have started inside the body
_STEEPEST = 10.0  # where a coat is so many times thinner, a steep rise may as well be a jump
_DIRECTIONS = 1.37  # normals times this, rounded, sort facets into 8 or 26 directions

Profile = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""The thickness at points off the surface, given with their distances from it."""


class Heights(NamedTuple):
    values: np.ndarray
    is_beside: np.ndarray
    """Whether the nearest covered place sends no column there, as beyond a rim or in a shadow."""


class Columns:
    """The columns of a coat. By default they stand on all covered faces, with a thickness of 1."""

    def __init__(self, skin: Patch, kinds: FacetKinds, axis: int | None) -> None:
        """``skin`` is the body's surface. A profile has an ``axis``."""
        covered, adiabatic = kinds.covered, kinds.adiabatic
        self._body, self._ridges, self._adiabatic = Surface(skin), Ridges(skin), adiabatic
        self._overhangs = self._ridges.overhangs(kinds)
        self.planes = Planes(skin, adiabatic, covered, axis)
        self.mirrors = adiabatic & self.planes.hold(skin.points[skin.cells].mean(axis=1))
        """The facets in planes of symmetry, beyond which a coat goes on as its own image."""
        self._obstacles = kinds.in_the_way & ~self.mirrors
        size = extent(skin.points)
        noise = 8 * np.finfo(float).eps * np.abs(skin.points).max()
        self._probe = max(_PROBE * size, noise / (1 - _SQUARE))
        self._square = 1 - max(_SQUAREST, noise / self._probe)
        self._on_surface = _ON_SURFACE * size + noise
        self._profile: Profile | None = None
        self._longest = np.full(len(skin.cells), np.inf)
        self.by_tag: dict[int, float] | None = None
        """The thickness on each tag, if the columns were given so."""
        self._stand_on(np.outer(covered, np.ones(skin.cells.shape[1])))

    def given(self, thickness: np.ndarray, profile: Profile | None = None) -> "Columns":
        """Return columns with this thickness, at most 1, at each corner of the `skin`'s facets.

        A facet with none is left bare. A ``profile`` takes the place of the others' thickness.
        """
        other = self._copy()
        other._profile = profile
        other._stand_on(thickness * self.is_covered[:, None])
        if profile is not None:
            other.steepness = _STEEPEST
        return other

    def on_faces(self, by_tag: Mapping[int, float]) -> "Columns":
        """Return columns with a thickness on each tag, of which the greatest counts as 1."""
        shares = self._on_facets(by_tag) * self.is_covered
        shares /= shares.max()
        if np.all(shares[self.is_covered] > 1 - 1e-12):
            return self
        other = self.given(np.outer(shares, np.ones(self.skin.cells.shape[1])))
        covered = (each[self.is_covered].tolist() for each in (self.skin.tags, shares))
        other.by_tag = dict(zip(*covered, strict=True))
        return other

    def no_longer_than(self, by_tag: Mapping[int, float]) -> "Columns":
        """Return columns that stop at a length on each tag, so that any coat has a step there."""
        other = self._copy()
        other._longest = self._on_facets(by_tag)
        other._stand_on(self._thickness)
        return other

    def _copy(self) -> "Columns":
        other = copy.copy(self)
        for name in ("_patches", "nearest_only"):
            other.__dict__.pop(name, None)
        return other

    def _on_facets(self, by_tag: Mapping[int, float]) -> np.ndarray:
        tags, which = np.unique(self.skin.tags, return_inverse=True)
        return np.array([by_tag.get(tag, 0.0) for tag in tags.tolist()])[which]

    @cached_property
    def nearest_only(self) -> "Columns":
        """Quicker columns, which reach a point only from the covered place nearest to it."""
        other = copy.copy(self)
        other._patches = []
        return other

    def _stand_on(self, thickness: np.ndarray) -> None:
        ridges, skin = self._ridges, self.skin
        self.is_covered = covered = thickness.any(axis=1)
        """Whether columns stand on each facet of the `skin`."""
        self._thickness = thickness
        self.is_even = bool(np.all(thickness[covered] == 1))
        self.steepness = min(1 / thickness[covered].min(initial=1.0), _STEEPEST)
        """The height changes by at most about this times the distance, unless it jumps."""
        self.surface = self.part(covered)
        """The covered facets."""
        rims = covered[ridges.own] & ~(covered | self.mirrors)[ridges.other]
        angles = self._overhangs
        ledges = ridges.ledges(rims, 2 * self._probe, angles)
        self._rims, points = Surface(ledges), np.vstack([skin.points, ledges.points])
        cells = np.vstack([skin.cells[covered], len(skin.points) + ledges.cells])
        self._with_ledges = Surface(Patch(points, cells, {}))
        is_even = np.ptp(thickness, axis=1) == 0
        self._steps = is_even[ridges.own] & is_even[ridges.other] & covered[ridges.own]
        self._steps &= (thickness[ridges.own, 0] < thickness[ridges.other, 0]) | (
            self._longest[ridges.own] < self._longest[ridges.other]
        )
        self._breaks = Surface(ridges.ledges(rims | self._steps, self._probe, angles))
        ends = np.where(covered, np.isfinite(self._longest), self._obstacles)
        self.has_walls = bool(ends.any() or self._steps.any())
        """Whether the height jumps anywhere."""

    @property
    def skin(self) -> Patch:
        """The body's whole surface."""
        return self._body.patch

    def part(self, chosen: np.ndarray) -> Surface:
        """Some of the facets of the `skin`."""
        skin = self.skin
        return Surface(Patch(skin.points, skin.cells[chosen], {}, skin.tags[chosen]))

    def heights(self, points: np.ndarray, reach: float) -> Heights:
        """Find each point's height. One above ``reach`` may be too high, which saves a search."""
        nearest = self.surface.nearest(points)
        facets = np.flatnonzero(self.is_covered)
        values = self._along(points, self.surface, facets, nearest)
        is_beside = np.isinf(values) & (nearest.distance <= self._longest[facets[nearest.facets]])
        # No column is shorter than the distance, so the others matter only to these points.
        rows = np.flatnonzero(nearest.distance < np.minimum(values, reach))
        if len(rows):
            values[rows] = self._least_of_patches(points[rows], values[rows], reach)
        if self._profile is not None:
            thickness = self._profile(points, np.where(np.isinf(values), 0, values))
            values = values / thickness
        return Heights(values, is_beside)

    def _least_of_patches(self, points: np.ndarray, best: np.ndarray, reach: float) -> np.ndarray:
        for surface, facets, (low, high), thickest in self._patches:
            gaps = np.maximum(np.maximum(low - points, points - high), 0)
            bounds = thickest * np.minimum(best, reach)
            rows = np.flatnonzero(dot(gaps, gaps) < bounds**2)
            if len(rows):
                found = surface.nearest(points[rows])
                is_near = found.distance < bounds[rows] * (1 - 1e-12)
                rows, found = rows[is_near], Nearest(*(each[is_near] for each in found))
                own = self._along(points[rows], surface, facets, found)
                best[rows] = np.minimum(best[rows], own)
        return best

    @cached_property
    def _patches(self) -> list[tuple[Surface, np.ndarray, np.ndarray, float]]:
        """Parts of the covered surface that are so flat that each has one column to a point.

        Each comes with its facets' numbers, its bounding box and its greatest thickness.
        """
        ridges, skin, covered = self._ridges, self.skin, self.is_covered
        directions = np.round(_DIRECTIONS * ridges.normals)
        is_joined = (directions[ridges.own] == directions[ridges.other]).all(axis=1)
        is_joined &= covered[ridges.own] & covered[ridges.other] & (ridges.turns > -CREASE / 2)
        is_joined &= ~(self._steps | np.roll(self._steps, len(self._steps) // 2))
        labels = components(np.column_stack([ridges.own, ridges.other])[is_joined], len(covered))
        found = []
        for label in np.unique(labels[covered]):
            facets = np.flatnonzero(labels == label)
            corners = skin.points[skin.cells[facets].ravel()]
            box = np.array([corners.min(axis=0), corners.max(axis=0)])
            found.append((self.part(facets), facets, box, self._thickness[facets].max()))
        return found

    def _along(
        self, points: np.ndarray, surface: Surface, facets: np.ndarray, found: Nearest
    ) -> np.ndarray:
        """The height in the column from each point's foot on these facets, if there is one."""
        lengths = np.where(found.distance > self._on_surface, found.distance, 0.0)
        if (self.is_even and not self.has_walls) or not len(points):
            return lengths
        directions = unit(points - found.feet)
        # A direction is a normal if a short step along it gets no nearer to any covered place. The
        # ledges beyond the rims stand for the places that would make a wedge there no column.
        probes = found.feet + self._probe * directions
        is_column = self._with_ledges.distance(probes) > self._square * self._probe
        own = facets[found.facets]
        is_column &= dot(directions, self._ridges.normals[own]) > -_SQUARE
        is_column &= lengths <= self._longest[own]
        rows = np.flatnonzero(is_column & (lengths > 0))
        is_column[rows] = ~self._is_stopped(found.feet[rows], points[rows], own[rows])
        if self.by_tag is not None:
            lengths = lengths / self._thickness[own, 0]
        elif not self.is_even:
            lengths = lengths / surface.interpolate(self._thickness[facets], found)
        return np.where(is_column | (lengths == 0), lengths, np.inf)

    def _is_stopped(self, feet: np.ndarray, points: np.ndarray, facets: np.ndarray) -> np.ndarray:
        """Whether the body stands in the column from each foot on these facets to its point."""
        normals, directions = self._ridges.normals[facets], unit(points - feet)
        lengths, uprightness = dot(points - feet, directions), dot(directions, normals)
        # A rim is often level with an edge across a slot. Its own columns start a little way in, or
        # round-off would let them pass that edge as a hair.
        rows = np.flatnonzero(self._rims.distance(feet) < self._probe)
        inwards = unit(self.skin.points[self.skin.cells[facets[rows]]].mean(axis=1) - feet[rows])
        is_square = uprightness[rows, None] > _SQUARE**4
        directions[rows] = np.where(is_square, normals[rows], directions[rows])
        starts = feet + self._probe * directions
        starts[rows] += _INSIDE_RIM * self._probe * inwards * is_square

        def meets_body(rows: np.ndarray) -> np.ndarray:
            """Whether each enters the body before its end, or comes out of it by then."""
            free, hit = self._body.first_hit(starts[rows], directions[rows])
            cosines = dot(directions[rows], self._ridges.normals[hit])
            grazing = (_GRAZING + self._ridges.roughness[hit]) * (uprightness[rows] > _UPRIGHT)
            is_in_reach = free + self._probe < lengths[rows] + 2 * self._probe * np.sign(cosines)
            return is_in_reach & (abs(cosines) > grazing)

        is_stopped = meets_body(np.arange(len(feet)))
        # Any other column that runs along a face is lifted over that face's edge.
        under = self._body.nearest(points[is_stopped])
        is_on_face = under.distance < self._probe
        rows = np.flatnonzero(is_stopped)[is_on_face]
        starts[rows] += 2 * self._probe * self._ridges.normals[under.facets[is_on_face]]
        is_stopped[rows] = meets_body(rows)
        return is_stopped

    def clearance(self, points: np.ndarray) -> np.ndarray:
        """Return the distance from each point's foot to the nearest rim or step of the coat."""
        return self._breaks.distance(self.surface.nearest(points).feet)

    def on_sharp_edges(self, points: np.ndarray, outer: bool) -> np.ndarray:
        """Whether each point lies on an edge of the body where the heat flux may be infinite.

        The ``outer`` ones are the convex edges under the coat, and the rims beside bare faces.
        """
        ridges, covered = self._ridges, self.is_covered
        is_open = ~(self._adiabatic[ridges.own] | self._adiabatic[ridges.other])
        is_rim = is_open & covered[ridges.own] & ~covered[ridges.other]
        if outer:
            chosen = is_rim | (is_open & covered[ridges.own] & (ridges.turns > CREASE))
        else:
            chosen = (abs(ridges.turns) > CREASE) | (covered[ridges.own] & ~covered[ridges.other])
            chosen |= ~is_open & (self._adiabatic[ridges.own] != self._adiabatic[ridges.other])
        strips = ridges.ledges(chosen, self._probe / 100, np.zeros(len(chosen)))
        return Surface(strips).distance(points) < self._probe / 10

    def flush_with(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether the coat's edge at each point is flush with an adiabatic face, and with which."""
        if not len(self._rims.patch.cells):
            return np.zeros(len(points), dtype=bool), np.zeros(len(points), dtype=np.int32)
        ridges = self._rims.tags(self.surface.nearest(points).feet)
        is_flush = self._ridges.is_flush(self._adiabatic)[ridges]
        return is_flush, self.skin.tags[self._ridges.other[ridges]]
