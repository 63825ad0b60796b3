"""Unfolding curved cells, where a face bulges further than its cell is thick.

The edges inside the body bend too, and so do those within flat faces, by a quadratic displacement
that raises the least Jacobians. The geometry stays as it is.
"""

from itertools import combinations_with_replacement

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.curved.body import CurvedBody, adjugate_of
from insulate.mesh.curved.element import element
from insulate.mesh.refinement.cutting import Edges
from insulate.runtime.parallel import combine, count, total

_POOR, _WANTED = 0.1, 0.4  # Jacobians, over the straight cell's: what calls for a move, and its aim
_RINGS = 2  # rings of neighbours round the poor cells, whose edges may bend
_ABOVE = 0.05  # how much a point that lacks nothing counts in the scaling, since it soon might
_STEPS, _HALVINGS = 60, 6  # safeguards
_LEAST_GAIN = 0.01  # a step that lowers the penalty by a smaller share is the last


def unfold(body: CurvedBody) -> None:
    """Lower the sum of squares of what the Jacobians lack, by a scaled descent. Collective."""
    comm, linear = body.comm, body.linear
    if not count(comm, near := body.least_jacobians() < _POOR):
        return
    edges = Edges(linear)
    for _ in range(_RINGS):
        movable = edges.of(near)
        near = movable[edges.of_cells].any(axis=1)
    freedom = _freedom(edges) * movable[:, None, None]
    own, slopes = edges.of_cells[near], element(body.dim, body.degree).edge_bubbles[1]
    tangents = np.empty((body.dim, body.dim, len(own), slopes.shape[1]))
    for kind, cells in body.blocks(near):
        tangents[:, :, np.cumsum(near)[cells] - 1] = body.tangents(kind, cells)
    straight = body.straight_jacobians()[near, None]

    def penalty(bends: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        moved = np.moveaxis(bends[own], 2, 0) @ slopes.swapaxes(1, 2)[:, None]
        adjugate, determinant = adjugate_of(np.add(moved, tangents, out=moved))
        lack = np.maximum(_WANTED - determinant / straight, 0)
        return float(total(comm, np.sum(lack**2))), lack, adjugate

    def by_edge(values: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(edges.ends), *values.shape[2:]))
        np.add.at(sums, own, values)
        return combine(edges.index_map, sums, "sum")

    bends = np.zeros((len(edges.ends), body.dim))
    value, lack, adjugate = penalty(bends)
    for _ in range(_STEPS):
        if not count(comm, lack > _WANTED - _POOR):
            break
        # A bend changes a Jacobian by the adjugate times the slope of the edge's bubble.
        pulls = ((adjugate * (lack / straight)) @ slopes[:, None]).sum(axis=0)
        force, weights = by_edge(np.moveaxis(pulls, 0, 2)), (_ABOVE + (lack > 0)) / straight**2
        squares = sum(
            (1 + (a != b))
            * (np.einsum("xcq,xcq->cq", adjugate[a], adjugate[b]) * weights)
            @ (slopes[a] * slopes[b])
            for a, b in combinations_with_replacement(range(body.dim), 2)
        )
        stiffness = by_edge(np.asarray(squares))[:, None]
        step = np.einsum("exy,ey->ex", freedom, force) / np.where(stiffness > 0, stiffness, 1)
        for halvings in range(_HALVINGS):
            trial = penalty(moved := bends + step / 2**halvings)
            if trial[0] < value:
                break
        gain = value - trial[0]
        if gain > 0:
            bends, (value, lack, adjugate) = moved, trial
        if gain <= _LEAST_GAIN * value:
            break
    body.bend_edges(bends[edges.of_cells])


def _freedom(edges: Edges) -> np.ndarray:
    """The matrix for each edge that projects onto the directions in which it may bend."""
    body = edges.body
    is_side = body.facet_tags != 0
    is_side[tuple(body.boundary.T)] = True
    sides, planes = np.argwhere(is_side), np.zeros((len(edges.ends), body.dim, body.dim))
    normals = simplex.area_vectors(body.points, body.facets(sides))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    across = normals[:, :, None] * normals[:, None]
    curved = getattr(body.traits.projection, "curved", None)
    tags = body.facet_tags[tuple(sides.T)]
    across[np.isin(tags, list(curved)) if curved is not None else tags != 0] = np.eye(body.dim)
    np.add.at(planes, edges.of_sides(sides), across[:, None])
    planes = combine(edges.index_map, planes, "sum")
    traces = np.trace(planes, axis1=1, axis2=2)[:, None, None]
    planes /= np.where(traces > 0, traces, 1)  # a projection itself, if all normals are alike
    on_side, between_faces = edges.tags_at(sides)
    is_flat = np.abs(planes @ planes - planes).max(axis=(1, 2)) < 1e-12
    is_free = ~on_side | (is_flat & ~between_faces & (body.dim == 3))
    return (np.eye(body.dim) - planes) * is_free[:, None, None]
