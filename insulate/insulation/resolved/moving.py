"""Moving the nodes of a mesh without folding its cells. All of it is collective."""

from collections.abc import Callable

import numpy as np
from scipy.special import factorial

from insulate.fem.lagrange import LagrangeBody
from insulate.mesh import simplex
from insulate.mesh.curved.element import lattice
from insulate.mesh.refinement.cutting import Edges
from insulate.runtime.parallel import combine, count

# Where a curved cell folds, its moves are first averaged, since they may all be far longer than
# the cell. Then they are halved, and at last given up.
_AVERAGINGS, _HALVINGS = 25, 4
_NEAR = 0.25  # of an edge: a vertex so near to a cut is moved onto it, or there would be slivers
_LEAST_VOLUME = 0.25  # of its own, which a cell is left with by that


def snapped(
    edges: Edges,
    points: np.ndarray,
    ends: np.ndarray,
    shares: np.ndarray,
    may_move: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    """The points, with each one that is near a cut moved along its edge onto the nearest.

    The cuts lie at these ``shares`` of the way between the ``ends`` of the edges, where 0 is none.
    ``may_move`` says which of some vertices may go to some new places.
    """
    body = edges.body
    rows = np.flatnonzero((shares > 0) & (np.minimum(shares, 1 - shares) < _NEAR))
    vertices = ends[rows, (shares[rows] > 0.5).astype(int)]
    start, end = points[ends[rows].T]
    places = start + shares[rows, None] * (end - start)
    is_free = may_move(vertices, places) & (rows < edges.owned)
    vertices, steps = vertices[is_free], (places - points[vertices])[is_free]
    nearness = 1 / np.linalg.norm(steps, axis=1)
    best = np.zeros(len(points))
    np.maximum.at(best, vertices, nearness)
    wins = nearness == combine(body.index_map, best, "max")[vertices]
    sums = simplex.spread(
        vertices[wins, None], np.pad(steps[wins], ((0, 0), (0, 1)), constant_values=1), len(points)
    )
    sums = combine(body.index_map, sums, "sum")
    moves = sums[:, :-1] / np.maximum(sums[:, -1:], 1)
    return points + unfolded(LagrangeBody(body, 1), moves, _LEAST_VOLUME)


def _bernstein(dim: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Places in a cell, and the map from a polynomial's values there to its Bernstein coefficients.

    The least of those bounds the polynomial, where samples alone could miss a fold.
    """
    places = lattice(dim, degree)
    powers = np.round(degree * places)
    basis = (places[:, None] ** powers).prod(axis=2) / factorial(powers).prod(axis=1)
    return places, np.linalg.inv(factorial(degree) * basis).T


def unfolded(nodes: LagrangeBody, moves: np.ndarray, least: float) -> np.ndarray:
    """The moves, less what would shrink part of a cell below the ``least`` share of its size."""
    places, to_bounds = _bernstein(nodes.dim, max(nodes.dim * (nodes.degree - 1), 1))
    cells, attempt = nodes.cells[moves.any(axis=1)[nodes.cells].any(axis=1)], 0
    on_axis = nodes.on_axis()
    while True:
        straight = nodes.jacobians(nodes.points[cells], places[:1])
        ratios = nodes.jacobians((nodes.points + moves)[cells], places) / straight
        folded = cells[(ratios.min(axis=1) < least) | ((ratios @ to_bounds).min(axis=1) <= 0)]
        if not count(nodes.comm, np.ones(len(folded))):
            return moves
        means = np.pad(moves[folded].mean(axis=1), ((0, 0), (0, 1)), constant_values=1)
        sums = combine(nodes.index_map, simplex.spread(folded, means, len(moves)), "sum")
        is_cut_back = sums[:, -1] > 0
        if attempt < _AVERAGINGS * (nodes.degree > 1):
            moves[is_cut_back] += sums[is_cut_back, :-1] / sums[is_cut_back, -1:]
        moves[is_cut_back] *= 0.5 if attempt < _AVERAGINGS * (nodes.degree > 1) + _HALVINGS else 0
        moves[on_axis, 1 - (nodes.traits.axis or 0)] = 0
        cells, attempt = nodes.cells[is_cut_back[nodes.cells].any(axis=1)], attempt + 1
