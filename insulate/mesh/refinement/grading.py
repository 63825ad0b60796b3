"""Which edges to cut, and where, to refine curved cells. All of it is collective.

Along a re-entrant edge the temperature's gradient is infinite. Cutting each edge that leaves it at
a quarter of its length gains more than two rounds of bisection would, with a fraction of their
cells, since those along the edge stay as long as they were.
"""

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.curved.element import Piecewise
from insulate.mesh.raw import as_given
from insulate.mesh.refinement.cutting import OBLIQUE, Edges
from insulate.runtime.parallel import combine, count

PARTS = 4
"""Every cut lies a whole number of such parts along its edge."""
_THIN = 2.0  # a `flatness` that few of a mesher's cells have, and most of those cut at a quarter
_REENTRANT = np.radians(200)  # inside the body; a weaker singularity needs no thin cells
_SMALL_COPY = 1e-4
_SHALLOW = np.radians([0.5, 45])  # bends from flat; a smaller one is a file's round-off


def reentrant_edges(angles: np.ndarray) -> np.ndarray:
    """Whether each edge of a solid is re-entrant, given its `dihedral_angles`."""
    return angles > _REENTRANT


def is_faceted(body: Body, angles: np.ndarray) -> bool:
    """Whether it is a polyhedron with shallow edges, each of which is weakly singular."""
    if body.traits.projection not in (None, as_given):
        return False
    bends = np.abs(angles - np.pi)
    return bool(count(body.comm, (_SHALLOW[0] < bends) & (bends < _SHALLOW[1])))


def dihedral_angles(edges: Edges, shape: Piecewise | None = None) -> np.ndarray:
    """The angle inside a solid at each sharp edge. Edges within a curved face count as flat.

    With the ``shape`` of its curved cells, so do those where a fillet runs into its neighbour.
    """
    if edges.body.dim == 2:
        return np.full(len(edges.ends), np.pi)
    body, (one, other) = edges.body, simplex.EDGES[3][::-1].T  # the two facets at each edge
    on_surface, between_faces = edges.tags_at(body.boundary)
    is_sharp = on_surface if body.traits.projection in (None, as_given) else between_faces
    angles = np.zeros(edges.of_cells.shape)
    for edge, ends in enumerate(simplex.EDGES[3]):
        cells = np.flatnonzero(is_sharp[edges.of_cells[:, edge]])
        corners = body.points[body.cells[cells]]
        if shape is not None:  # a small copy of the cell, at the middle of the edge
            places = (1 - _SMALL_COPY) * np.eye(4)[ends].mean(axis=0) + _SMALL_COPY * np.eye(4)
            corners = shape.at(places, cells).swapaxes(1, 2)
        normals = simplex.hat_gradients(
            corners.reshape(-1, 3), np.arange(4 * len(cells)).reshape(-1, 4)
        )
        cosines = -simplex.dot(*(simplex.unit(normals[:, side[edge]]) for side in (one, other)))
        angles[cells, edge] = np.arccos(cosines.clip(-1, 1))
    sums = np.bincount(edges.of_cells.ravel(), angles.ravel(), len(edges.ends))
    return np.where(is_sharp, combine(edges.index_map, sums, "sum"), np.pi)


def touched_by(edges: Edges, chosen: np.ndarray) -> np.ndarray:
    """Whether each vertex lies on one of the chosen edges."""
    ends = np.bincount(edges.ends[chosen].ravel(), minlength=len(edges.body.points))
    return combine(edges.body.index_map, ends, "max") > 0


def cuts_along(edges: Edges, chosen: np.ndarray) -> np.ndarray:
    """The cuts that give thin cells along the chosen edges: a share of each edge, or 0 for none.

    An edge from one of them to another is halved.
    """
    near = touched_by(edges, chosen)[edges.ends]
    weights = np.where(near, PARTS - 1, 1)
    return weights[:, 1] / weights.sum(axis=1) * (near.any(axis=1) & ~chosen)


def halving(edges: Edges, marked: np.ndarray) -> np.ndarray:
    """The cuts that halve the marked cells: 1/2 for each edge that is cut, and 0 for the rest."""
    return halving_edges(edges, edges.of(marked))


def halving_edges(edges: Edges, chosen: np.ndarray) -> np.ndarray:
    """The cuts that halve the chosen edges, on which all ranks agree.

    A cell that is cut at all is also cut through its longest edge, which bounds its angles. Thin
    cells of a solid are exempt, since that would run all along their re-entrant edge.
    """
    crossed, body = chosen.copy(), edges.body
    start, end = body.points[edges.ends.T]
    lengths = np.linalg.norm(end - start, axis=1)
    lengths[lengths == 0] = 1  # the edges of ghost cells have no ends here
    lengths *= 1 + 1e-6 * np.sin((start + end) @ OBLIQUE[: body.dim] / lengths)  # breaks ties
    own = edges.of_cells
    if body.dim == 3:
        own = own[simplex.flatness(body.points, body.cells) < _THIN]
    longest = own[np.arange(len(own)), lengths[own].argmax(axis=1)]
    while count(body.comm, due := crossed[own].any(axis=1) & ~crossed[longest]):
        crossed[longest[due]] = True
        crossed = combine(edges.index_map, crossed, "max") > 0
    return crossed / 2
