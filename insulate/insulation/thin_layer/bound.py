"""The layers for which the thin layer's estimated error is also a bound.

Round a convex body that is covered all over, the normal columns of a coat meet nothing. Heat that
keeps to those columns gives the thin layer's energy, which is therefore a lower bound on the
coat's. A temperature that falls along each column as the thin layer's does gives an upper bound.
Its excess is the curvature's part, which `error` estimates, and the part that this module adds.
"""

import math

import numpy as np
from scipy.spatial import ConvexHull

from insulate.fem.boundary import Boundary
from insulate.mesh import simplex
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.pieces import count_pieces
from insulate.model.problem import Problem
from insulate.model.scales import Scales
from insulate.model.solution import Solution
from insulate.runtime.parallel import count, total

_DENTS = 2e-3  # of the area and of the volume: the facets of a convex surface may leave this much


def sideways(solution: Solution, scales: Scales) -> float:
    """A bound on the share of the energy that heat flowing along the layer adds. Collective.

    With t the real thickness and k the insulant's conductivity, it is the integral over the surface
    of k t |grad u|^2 + |grad t|^2 u^2 / (2 (l + r)), over E(u). It is infinite if the layer has a
    rim, changes its surroundings, or could meet itself, since nothing is known of it then.
    """
    problem, body = solution.problem, solution.body
    boundary = Boundary(problem)
    if _has_rim(problem, boundary) or not _is_convex(problem):
        return math.inf
    exposure = boundary.covered[0]
    sides = boundary.facets[exposure]
    facets, areas = body.facets(sides), body.facet_shares(sides).sum(axis=1)
    layer, u = (
        body.with_ghosts(item.x.array[: body.owned])[facets]
        for item in (solution.thickness, solution.temperature)
    )
    u = u - exposure.outside * problem.goal.has_temperature
    spans = body.points[facets[:, 1:]] - body.points[facets[:, :1]]
    metric = np.linalg.inv(spans @ spans.swapaxes(1, 2))

    def squared_gradient(values: np.ndarray) -> np.ndarray:
        rises = values[:, 1:] - values[:, :1]
        return np.einsum("fi,fij,fj->f", rises, metric, rises)

    resistance = layer.mean(axis=1) + exposure.surface_resistance
    outwards = (u**2).mean(axis=1) / np.where(resistance > 0, resistance, np.inf)
    added = layer.mean(axis=1) * squared_gradient(u) + squared_gradient(layer) * outwards / 2
    return scales.thinning**2 * float(total(body.comm, areas @ added)) / (solution.energy or np.inf)


def _has_rim(problem: Problem, boundary: Boundary) -> bool:
    """Whether the layer touches a face with another condition, or with other surroundings."""
    exposures = boundary.summed(np.ones(len(boundary.vertices)))
    shared = exposures[boundary.vertices[boundary.layer]] > 1
    return len(boundary.covered) != 1 or bool(count(problem.body.comm, shared))


def _is_convex(problem: Problem) -> bool:
    """Whether the body is one piece, whose covered surface is its convex hull."""
    body, axis = problem.body, problem.body.traits.axis
    if count_pieces(body) > 1:
        return False
    sides = problem.surface_parts()[0]
    corners = body.points[body.facets(sides)]
    vectors = simplex.area_vectors(body.points, body.facets(sides))
    points, origin = Surface.of(body, sides).patch.points, body.box.mean(axis=0)
    if axis is not None:  # a profile is half of the outline
        points = np.vstack([points, points * np.where(np.arange(2) == axis, 1, -1)])
        origin[1 - axis] = 0
    enclosed = (vectors * (corners[:, 0] - origin)).sum() / body.dim
    own = total(body.comm, [np.linalg.norm(vectors, axis=1).sum(), enclosed])
    hull = ConvexHull(points, qhull_options="QJ")
    halves = 1 if axis is None else 2
    return bool(np.allclose(halves * own, [hull.area, hull.volume], rtol=_DENTS, atol=0))
