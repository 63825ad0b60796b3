"""From a layer that the user gives to the columns of its coat, and from a coat back to a table."""

import numpy as np
from scipy.spatial import KDTree

from insulate.insulation.resolved.coat_space import FLOOR
from insulate.insulation.resolved.columns import Columns
from insulate.mesh import simplex
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.surface import Patch, among, gather_facets, sides_round
from insulate.mesh.simplex import unit
from insulate.model.coat import Coat
from insulate.model.insulation import GivenLayer, JacketPoints
from insulate.model.problem import Problem, tags_of
from insulate.runtime.parallel import combine, greatest

# The median of so many tangent planes, in each dimension, is proof against a sliver's normal.
_PLANES = {2: 1, 3: 7}
# A coat below this share of its greatest thickness is absent. A best coat's gap keeps far more.
_NO_COAT = 1e-4


def at_vertices(problem: Problem, layer: GivenLayer) -> np.ndarray:
    """The thickness at each owned vertex. Where two faces meet, it is the greater. Collective."""
    body, sides = problem.body, problem.surface_parts()[0]
    facets, found = body.facets(sides), np.zeros(len(body.points))
    if layer.by_tag is None:
        found[facets] = body.with_ghosts(layer.thickness)[facets]
    else:
        np.maximum.at(found, facets, _of_tags(layer.by_tag, body.facet_tags[tuple(sides.T)]))
    return combine(body.index_map, found, "max")[: body.owned]


def _of_tags(thickness: dict[int, float], tags: np.ndarray) -> np.ndarray:
    """Look up the thickness of each tag, or 0, and return them as an array of one column."""
    distinct, which = np.unique(tags, return_inverse=True)
    return np.array([thickness.get(tag, 0.0) for tag in distinct.tolist()])[which, None]


def columns_of(
    problem: Problem, uniform: Columns, layer: GivenLayer, conductivity: float
) -> Columns:
    """The layer's columns, in which its greatest thickness counts as 1. Collective.

    A real length is the model's thickness times the insulant's ``conductivity``.
    """
    body, own = problem.body, at_vertices(problem, layer)
    thickest = greatest(body.comm, own)
    if layer.jacket is not None:
        return _under_jacket(uniform, layer.jacket, conductivity, conductivity * thickest)
    if layer.by_tag is not None:
        return uniform.on_faces(layer.by_tag)
    surface = Surface.of(body, body.surface_sides, t=body.with_ghosts(own)).patch
    shares = surface.values["t"][surface.cells] / thickest
    shares = np.maximum(shares, FLOOR * shares.any(axis=1, keepdims=True))
    return uniform if np.all(shares[uniform.is_covered] > 1 - 1e-12) else uniform.given(shares)


def _under_jacket(
    uniform: Columns, jacket: JacketPoints, conductivity: float, thickest: float
) -> Columns:
    """Return columns that end at the tangent planes of the jacket's nearest points."""
    points = jacket.feet + conductivity * jacket.thickness[:, None] * jacket.directions
    tree, skin = KDTree(points), uniform.skin

    def depth(places: np.ndarray) -> np.ndarray:
        nearest = tree.query(places, range(1, 1 + _PLANES[places.shape[1]]))[1]
        depths = np.sum((points[nearest] - places[:, None]) * jacket.normals[nearest], axis=2)
        return np.median(depths, axis=1)

    def profile(places: np.ndarray, heights: np.ndarray) -> np.ndarray:
        return np.maximum((heights + depth(places)) / thickest, FLOOR)

    is_covered = depth(skin.points[skin.cells].mean(axis=1)) > _NO_COAT * thickest
    is_covered |= (jacket.thickness[tree.query(skin.points)[1]] > 0)[skin.cells].all(axis=1)
    return uniform.given(is_covered[:, None] * np.ones(skin.cells.shape), profile)


def jacket_points(problem: Problem, coat: Coat) -> JacketPoints:
    """The outside of the body with its coat, on rank 0, with real thicknesses. Collective."""
    both, names = coat.body, coat.body.traits.surfaces
    shut = [
        tags_of("surface", names, each.surface)
        for each in problem.surface_conditions
        if each.is_adiabatic
    ]
    sides = sides_round(both, both.cell_tags >= 0)
    is_open = ~np.isin(both.facet_tags[tuple(sides.T)], [tag for tags in shut for tag in tags])
    sides = sides[is_open & ~both.on_axis()[both.facets(sides)].all(axis=1)]
    outside = gather_facets(
        both, sides, in_body=1.0 * among(both, both.cells[~coat.cells & (both.cell_tags >= 0)])
    )
    nearest = Surface.of(problem.body, problem.surface_parts()[0]).nearest(outside.points)
    feet = np.where(outside.values["in_body"][:, None] > 0, outside.points, nearest.feet)
    spans = outside.points - feet
    return JacketPoints(feet, np.linalg.norm(spans, axis=1), unit(spans), _normals(outside))


def _normals(surface: Patch) -> np.ndarray:
    """Return the unit normal at each vertex of a surface.

    At a crease it halves the angle, however large the facets. Slivers hardly count.
    """
    vectors = simplex.area_vectors(surface.points, surface.cells)
    corners = surface.points[surface.cells]
    sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).mean(axis=1)
    vectors /= sizes[:, None] ** (corners.shape[1] - 1)
    return unit(simplex.spread(surface.cells, vectors, len(surface.points)))
