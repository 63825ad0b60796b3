"""Pairs of boundary facets that lie on one another, on one rank."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from insulate.mesh import simplex
from insulate.mesh.conversion.arrays import components, distinct, sides
from insulate.mesh.joining.search import balls, points_in_balls

# Facets that turn by less stand for one smooth face. An octagon, at 45 degrees, is still a circle.
_SMOOTH = np.cos(np.radians(50))
# Facets can face each other up to this angle. A sliver on a curved face tilts more than its
# neighbours, and faces at right angles must stay out.
_OPPOSED = np.cos(np.radians(70))
# An arc stands off its chord by an eighth of the length times the angle, and the diagonals of a
# warped quadrilateral pass at a quarter. A third allows for uneven meshes.
_SAG = 1 / 3
MOST_SNAP = 0.2
"""The furthest snap, over a facet's width, so that its corners never meet or fall on one line."""
_CHUNK = 200_000  # pairs at a time, which bounds the temporary arrays


@dataclass
class Contact:
    """Pairs of facets that touch. The finer side is the master, and shapes the interface."""

    pairs: np.ndarray
    """The master facet and the slave facet of each pair."""
    reach: np.ndarray
    """The widest gap that counts as touching."""
    curved: np.ndarray
    """Whether the two are different meshes of a curved face, and so not in one plane."""


def unit_normals(points: np.ndarray, facets: np.ndarray) -> np.ndarray:
    normals = simplex.area_vectors(points, facets)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def altitudes(corners: np.ndarray) -> np.ndarray:
    """The distance of each corner of each facet from the opposite side."""
    opposite = np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1)
    lengths = np.linalg.norm(opposite, axis=2)
    if corners.shape[1] == 2:
        return lengths
    return np.linalg.norm(np.cross(opposite[:, 0], opposite[:, 1]), axis=1)[:, None] / lengths


def project(
    places: np.ndarray,
    corners: np.ndarray,
    along: np.ndarray,
    rows: np.ndarray | slice = slice(None),
) -> tuple[np.ndarray, np.ndarray]:
    """The barycentric coordinates at which lines from the places meet facets, and how far ahead.

    ``places`` has the shape (rows, each, dim), for those ``rows`` of the facets. ``along`` has a
    direction for each facet.
    """
    basis = np.concatenate([corners[:, 1:] - corners[:, :1], -along[:, None]], axis=1)
    local = (places - corners[rows, :1]) @ np.linalg.inv(basis)[rows]
    weights = local[..., :-1]
    return np.concatenate([1 - weights.sum(axis=2, keepdims=True), weights], axis=2), local[..., -1]


def edge_crossings(
    one: np.ndarray, other: np.ndarray, along: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where segments, shape (..., 2, 3), cross when seen along a direction: a point on each.

    Both are NaN where they do not cross.
    """
    a, b = (ends[..., 1, :] - ends[..., 0, :] for ends in (one, other))
    offset = other[..., 0, :] - one[..., 0, :]
    turn, s, t = (np.sum(np.cross(*x) * along, axis=-1) for x in ((a, b), (offset, b), (offset, a)))
    with np.errstate(divide="ignore", invalid="ignore"):
        s, t = s / turn, t / turn
    crossing = (np.minimum(s, t) > 0) & (np.maximum(s, t) < 1)
    s, t = (np.where(crossing, x, np.nan)[..., None] for x in (s, t))
    return one[..., 0, :] + s * a, other[..., 0, :] + t * b


def find_contact(
    points: np.ndarray,
    facets: np.ndarray,
    depths: np.ndarray,
    inner: np.ndarray,
    chord: np.ndarray,
    tolerance: float,
) -> Contact:
    """Pair the facets that face each other within ``tolerance``.

    Around ``inner`` facets that find no partner so, the gap may be as wide as the faceting of a
    curved face explains. ``depths`` are the heights of the facets' cells.
    """
    corners, normals = points[facets], unit_normals(points, facets)
    centres, radii = balls(corners)
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    adjacent = _adjacent(facets)
    cosines = np.sum(normals[adjacent[:, 0]] * normals[adjacent[:, 1]], axis=1)
    adjacent, cosines = adjacent[cosines > _SMOOTH], cosines[cosines > _SMOOTH]
    bend = np.where(chord, np.arccos(_SMOOTH), 0)
    np.maximum.at(bend, adjacent[:, 0], np.arccos(np.minimum(cosines, 1)))
    np.maximum.at(bend, adjacent[:, 0], bend[adjacent[:, 1]])  # a facet's neighbours may be level

    found = [np.empty((0, 2), dtype=int)]
    for small, large in points_in_balls(centres, centres, 2 * radii + tolerance):
        opposed = np.einsum("ij,ij->i", normals[small], normals[large]) < -_OPPOSED
        once = (radii[small] < radii[large]) | ((radii[small] == radii[large]) & (small < large))
        found.append(np.column_stack([small, large])[opposed & once])
    pairs = np.concatenate(found)
    apart = np.linalg.norm(centres[pairs[:, 0]] - centres[pairs[:, 1]], axis=1)
    reach = tolerance + _SAG * lengths[pairs].max(axis=1) * bend[pairs].max(axis=1)
    near = apart < radii[pairs].sum(axis=1) + reach
    pairs, reach = pairs[near], reach[near]
    least, most, separation = np.concatenate(
        [
            _gaps(corners[part[:, 0]], corners[part[:, 1]], normals[part[:, 0]])
            for part in np.split(pairs, range(_CHUNK, len(pairs), _CHUNK))
        ],
        axis=1,
    )
    facing = least <= most
    # The two sides of a wall face away from each other, at no less than the height of its cells.
    no_wall = (least > -depths[pairs].max(axis=1) / 2) | inner[pairs].all(axis=1)
    width = np.maximum(-least, most)
    flat = facing & no_wall & (width <= tolerance)
    loose = facing & no_wall & (width <= reach) & ~flat

    def among(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(pairs[chosen].ravel(), minlength=len(facets)) > 0

    links = np.vstack([pairs[loose], adjacent[among(loose)[adjacent].all(axis=1)]])
    patch = components(links, len(bend))
    on_curve = among(loose) & np.isin(patch, patch[(inner & ~among(flat)) | chord])
    curved = on_curve[pairs].all(axis=1)
    active = among(flat) | on_curve
    # Facets that only adjoin are kept too, since snapping can make them overlap.
    adjoining = ~facing & (separation < 2 * MOST_SNAP)
    kept = flat | (loose & curved) | (adjoining & active[pairs].all(axis=1))
    pairs, reach, curved = pairs[kept], np.where(curved, reach, tolerance)[kept], curved[kept]

    side = components(adjacent[active[adjacent].all(axis=1)], len(facets))
    coarseness = np.bincount(side, radii) / np.bincount(side)
    rank = np.argsort(np.argsort(coarseness, kind="stable"))[side]
    swap = rank[pairs[:, 0]] > rank[pairs[:, 1]]
    return Contact(np.where(swap[:, None], pairs[:, ::-1], pairs), reach, curved)


def _adjacent(facets: np.ndarray) -> np.ndarray:
    """All ordered pairs of facets with a common side."""
    side = distinct(np.sort(sides(facets), axis=1))[1]
    incidence = csr_array((np.ones(len(side)), (np.arange(len(side)) // facets.shape[1], side)))
    return np.column_stack((incidence @ incidence.T).nonzero())


def _gaps(one: np.ndarray, other: np.ndarray, along: np.ndarray) -> np.ndarray:
    """The least and the greatest gap where facets overlap, seen along the first's normal.

    They are infinity and minus infinity where the facets do not overlap. A third row tells how
    far one facet lies beyond a side of the other, as a share of that one's width.
    """
    slack = 1e-6  # a share of a facet: far above rounding, and no area worth joining
    views = project(one, other, along), project(other, one, -along)
    separation = -np.min([weights.max(axis=1).min(axis=1) for weights, _ in views], axis=0)
    apart = separation > -slack
    gaps = np.hstack([np.where(w.min(axis=2) > -slack, gap, np.nan) for w, gap in views])[~apart]
    if one.shape[1] == 3:
        ours, theirs = (x[~apart][:, simplex.FACETS[2]] for x in (one, other))
        along = along[~apart, None, None]
        here, there = edge_crossings(ours[:, :, None], theirs[:, None], along)
        gaps = np.hstack([gaps, np.sum((there - here) * along, axis=3).reshape(-1, 9)])
    result = np.tile([[np.inf], [-np.inf]], len(one))
    result[:, ~apart] = np.fmin.reduce(gaps, axis=1), np.fmax.reduce(gaps, axis=1)
    return np.vstack([result, separation])
