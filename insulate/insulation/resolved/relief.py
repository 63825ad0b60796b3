"""The shape of a jacket round each of its vertices: its normal, and whether it has a crease."""

import numpy as np

from insulate.insulation.resolved.columns import Columns
from insulate.insulation.resolved.level_set import summed_at
from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.simplex import dot, unit
from insulate.runtime.parallel import combine

_CREASE = 0.15  # the sine of the slope at which the jacket rises on all sides of a crease


class Relief:
    """The shape of a surface round some of its owned vertices. All of it is collective."""

    def __init__(
        self, body: Body, sides: np.ndarray, vertices: np.ndarray, columns: Columns
    ) -> None:
        facets = body.facets(sides)
        corners, vectors = body.points[facets], simplex.area_vectors(body.points, facets)
        areas = np.linalg.norm(vectors, axis=1)[:, None, None]
        spokes = corners.mean(axis=1, keepdims=True) - corners
        lengths = np.linalg.norm(spokes, axis=2, keepdims=True)
        parts = [vectors[:, None], areas * spokes, areas * lengths, areas]
        parts.append(_are_folded(columns, body.points, facets)[:, None, None])
        parts = [np.broadcast_to(each, (*facets.shape, each.shape[2])) for each in parts]
        sums = summed_at(facets, np.concatenate(parts, axis=2), len(body.points))
        sums = combine(body.index_map, sums, "sum")[vertices]
        normals, spoke, length, area, folds = np.split(sums, [body.dim, -3, -2, -1], axis=1)
        self.points, self.normals = body.points[vertices], unit(normals)
        self.in_crease = (dot(self.normals, spoke) > _CREASE * length[:, 0]) & (folds[:, 0] > 0)
        """Whether each vertex lies at the bottom of a crease."""
        self.sizes = 2 * (length / area)[:, 0]
        """The mean size of the facets round each vertex."""


def _are_folded(columns: Columns, points: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """Whether columns run together across each facet, or it lies at a step or a rim.

    The slivers of a cut leave small dents in a smooth jacket too, which this tells from creases.
    """
    vertices, corners = np.unique(facets, return_inverse=True)
    own, corners = points[vertices], corners.reshape(facets.shape)
    directions = unit(own - columns.surface.nearest(own).feet)
    spans, turns = (each[corners] - each[np.roll(corners, 1, axis=1)] for each in (own, directions))
    lengths = np.linalg.norm(spans, axis=2)
    is_folded = np.sum(spans * turns, axis=2) < -_CREASE * lengths
    return (is_folded | (columns.clearance(own)[corners] < lengths)).any(axis=1)
