"""Whether a mesh that has moved is still the mesh of a body."""

import numpy as np
from scipy.spatial import KDTree

from insulate.geometry import simplex
from insulate.geometry.body import Body
from insulate.geometry.surface import Patch, gather_facets
from insulate.parallel import count, from_root, least
from insulate.shape.derivative import unit

_MOST_PROBES = 200


def quality(body: Body) -> np.ndarray:
    """Each cell's, with the sign of its orientation."""
    return simplex.quality(body.points, body.cells)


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
    """Where two sheets cross, near facets face apart. Just outside one of them is then inside."""
    corners = surface.points[surface.cells]
    centres, normals = (
        corners.mean(axis=1),
        unit(simplex.area_vectors(surface.points, surface.cells)),
    )
    near = KDTree(centres).query(centres, min(8, len(centres)))[1]
    suspects = np.flatnonzero((np.einsum("fi,fni->fn", normals, normals[near]) < -0.2).any(axis=1))
    suspects = suspects[:: len(suspects) // _MOST_PROBES + 1]
    reach = 1e-3 * np.linalg.norm(corners[suspects, 0] - centres[suspects], axis=1, keepdims=True)
    probes = centres[suspects] + reach * normals[suspects]
    return any(surface.winding(probe[None])[0] > 0.5 for probe in probes)
