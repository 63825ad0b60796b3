"""The crevices of a solid's coat: the slots, pits and seams that do not belong to its jacket.

Where the coats of separate faces close in on each other, the bottom of the gap takes on the
temperature of the insulant's interior, and grows hotter as the coat grows thicker. In the plane the
mesh follows such a gap. In space it ends in tunnels and pits far finer than any mesh, so its
hottest point would jump from one mesh to the next. A hand cannot reach it, and cladding spans it.

So the jacket is what a ball that rolls over the coat can touch, together with the creases over the
body's own inside corners. Those are there at any thickness, and grow cooler with it.
"""

import itertools

import numpy as np
from scipy.spatial import KDTree

from insulate.insulation.resolved.columns import Columns
from insulate.insulation.resolved.relief import Relief
from insulate.mesh import simplex
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.simplex import dot, unit
from insulate.runtime.parallel import Comm, greatest

RADIUS = 0.25
"""The ball's radius, over the coat's mean thickness."""
# How many radii from the ball's centre a place may be: one that it touches, and one over an inside
# corner, where three faces at right angles keep it the root of 3 away. Both allow for the mesh.
_TOUCHED, _OVER_CORNER = 1.1, 1.8
_PUSHES = 6
_FITS = 0.97  # a ball whose centre is this share of its radius from the surface overlaps nothing
_BEND = 0.3  # a face may bend off its tangent plane by this share of the way to an inside corner
_SHARPEST, _FLATTEST = -0.35, 0.99  # the cosines between the normals at such a corner


def openness(
    comm: Comm, columns: Columns, outside: Surface, relief: Relief, radius: float
) -> np.ndarray:
    """Give each point of the ``relief`` a number that is negative in a crevice. Collective."""
    points, normals = relief.points, relief.normals
    centres = np.vstack(comm.allgather(_balls(columns, outside, points + radius * normals, radius)))
    if not len(centres):
        return np.ones(len(points))
    distances = KDTree(centres).query(points)[0] / radius
    is_over_corner = _is_over_corner(comm, columns.surface, points, radius)
    return np.where(is_over_corner, _OVER_CORNER, _TOUCHED) - distances


def _balls(columns: Columns, outside: Surface, centres: np.ndarray, radius: float) -> np.ndarray:
    """The centres of those balls that fit in the air, once pushed out of what they overlap."""
    centres, tight = columns.planes.behind(centres), np.arange(len(centres))
    for _ in range(_PUSHES):
        found = outside.nearest(centres[tight])
        overlaps = found.distance < _FITS * radius
        tight, feet = tight[overlaps], found.feet[overlaps]
        centres[tight] = columns.planes.behind(feet + radius * unit(centres[tight] - feet))
    centres, patch = np.delete(centres, tight, axis=0), outside.patch
    # A ball may have passed into the coat. A ray from it then meets the surface from behind.
    aims = patch.points[patch.cells[outside.nearest(centres).facets]].mean(axis=1) - centres
    lengths, facets = outside.first_hit(centres, unit(aims))
    fronts = simplex.area_vectors(patch.points, patch.cells[facets])
    return centres[np.isfinite(lengths) & (dot(aims, fronts) < 0)]


def _is_over_corner(comm: Comm, covered: Surface, points: np.ndarray, radius: float) -> np.ndarray:
    """Whether each point lies over two faces that run on until they meet. Collective."""
    first = covered.nearest(points)
    one = unit(points - first.feet)
    probes = points + (2 * radius + greatest(comm, first.distance) - first.distance)[:, None] * one
    beyond = covered.nearest(probes).feet
    other = unit(probes - beyond)
    height, cosine = dot(points - beyond, other), dot(one, other)
    # The corner is the point nearest to them on the line in which the two tangent planes meet.
    sines = np.maximum(1 - cosine**2, 1e-12)
    corners = points - ((first.distance - cosine * height) / sines)[:, None] * one
    corners -= ((height - cosine * first.distance) / sines)[:, None] * other
    feet = first.feet, points - height[:, None] * other
    is_over = (cosine > _SHARPEST) & (cosine < _FLATTEST)
    for foot, share in itertools.product(feet, (0.25, 0.5)):
        way = share * (corners - foot)
        is_over &= covered.distance(foot + way) <= _BEND * np.linalg.norm(way, axis=1)
    return is_over
