"""Checks of a moved mesh: the quality of its cells, and self-intersection of its surface."""

import numpy as np
from scipy.spatial import KDTree

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.geometry.surface import Patch, gather_facets
from insulate.runtime.parallel import count, from_root, least
from insulate.shape.derivative import unit

_MAX_PROBES = 200  # each winding number sums over the whole surface, so this bounds the cost
_NEIGHBOURS = 8  # a facet, those that share its edges, and a few more, which may be another sheet's
# Cosines between the normals of neighbours. Below the first, about 100 degrees, the surface folds
# more than at a right-angled edge. Above the second, about 25 degrees, it counts as smooth.
_FOLDED, _SMOOTH = -0.2, 0.9
_PROBE_OFFSET = 1e-3  # of the facet's size: far above rounding, and within any slot that is meshed


def quality(body: Body) -> np.ndarray:
    """Each cell's `simplex.quality`: 1 if it is regular, with the sign of its orientation."""
    return simplex.quality(body.points, body.cells)


def least_quality(body: Body) -> float:
    """The quality of the worst cell. Collective."""
    return least(body.comm, np.abs(quality(body)))


def worst_ratio(body: Body, earlier: np.ndarray) -> float:
    """The least ratio of a cell's quality to its earlier one; negative if inverted. Collective."""
    return least(body.comm, quality(body) / earlier)


def overlaps(body: Body) -> bool:
    """Whether the surface has passed through itself, or through the axis. Collective."""
    axis = body.traits.axis
    if axis is not None and count(body.comm, body.points[:, 1 - axis] < 0):
        return True
    surface = gather_facets(body, body.boundary)
    return from_root(body.comm, lambda: _self_intersects(surface))


def _self_intersects(surface: Patch) -> bool:
    """Whether a point just outside some facet has the winding number of an interior point.

    Only suspect facets are probed. Two facets that meet at an edge lie both behind each other or
    both in front. Where sheets cross, some neighbours do not, or their normals oppose.
    """
    corners = surface.points[surface.cells]
    centres = corners.mean(axis=1)
    normals = unit(simplex.area_vectors(surface.points, surface.cells))
    near = KDTree(centres).query(centres, min(_NEIGHBOURS, len(centres)))[1]
    offsets, own, other = centres[near] - centres[:, None], normals[:, None], normals[near]
    cosines = np.sum(own * other, axis=2)
    inconsistent = np.sum(offsets * own, axis=2) * np.sum(offsets * other, axis=2) > 0
    suspects = np.flatnonzero(
        ((cosines < _FOLDED) | (inconsistent & (cosines < _SMOOTH))).any(axis=1)
    )
    suspects = suspects[:: len(suspects) // _MAX_PROBES + 1]
    sizes = np.linalg.norm(corners[suspects, 0] - centres[suspects], axis=1, keepdims=True)
    probes = centres[suspects] + _PROBE_OFFSET * sizes * normals[suspects]
    return any(surface.encloses(probe) for probe in probes)
