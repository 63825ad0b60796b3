"""Whether a mesh that has moved is still the mesh of a body."""

import numpy as np
from scipy.spatial import KDTree

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.surface import Patch, gather_facets
from insulate.runtime.parallel import count, from_root, least
from insulate.shape.derivative import unit

_MOST_PROBES = 200


def quality(body: Body) -> np.ndarray:
    """Each cell's, with the sign of its orientation."""
    return simplex.quality(body.points, body.cells)


def least_quality(body: Body) -> float:
    return least(body.comm, np.abs(quality(body)))


def worst_ratio(body: Body, earlier: np.ndarray) -> float:
    """The least share of its earlier quality that a cell has kept; negative if one is inverted."""
    return least(body.comm, quality(body) / earlier)


def overlaps(body: Body) -> bool:
    """Whether the surface has passed through itself, or through the axis. Collective."""
    axis = body.traits.axis
    if axis is not None and count(body.comm, body.points[:, 1 - axis] < 0):
        return True
    surface = gather_facets(body, body.boundary)
    return from_root(body.comm, lambda: _encloses_itself(surface))


def _encloses_itself(surface: Patch) -> bool:
    """Look for facets whose outside is inside, where near facets meet as no edge's do.

    At an edge each facet lies on the same side of the other. Where sheets cross, some do not.
    """
    corners = surface.points[surface.cells]
    centres = corners.mean(axis=1)
    normals = unit(simplex.area_vectors(surface.points, surface.cells))
    near = KDTree(centres).query(centres, min(8, len(centres)))[1]
    apart, own, other = centres[near] - centres[:, None], normals[:, None], normals[near]
    cosines = np.sum(own * other, axis=2)
    askew = np.sum(apart * own, axis=2) * np.sum(apart * other, axis=2) > 0
    suspects = np.flatnonzero(((cosines < -0.2) | (askew & (cosines < 0.9))).any(axis=1))
    suspects = suspects[:: len(suspects) // _MOST_PROBES + 1]
    reach = 1e-3 * np.linalg.norm(corners[suspects, 0] - centres[suspects], axis=1, keepdims=True)
    probes = centres[suspects] + reach * normals[suspects]
    return any(surface.winding(probe[None])[0] > 0.5 for probe in probes)
