"""Which edges to cut, and where, to refine curved cells. All of it is collective.

Along a re-entrant edge the temperature's gradient is infinite. Cutting each edge that leaves it at
a quarter of its length gains more than two rounds of bisection would, with a fraction of their
cells, since those along the edge stay as long as they were.
"""

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.refinement.cutting import OBLIQUE, Edges
from insulate.runtime.parallel import combine, count

PARTS = 4
"""Every cut lies a whole number of such parts along its edge."""
_THIN = 2.0  # a `flatness` that few of a mesher's cells have, and most of those cut at a quarter
_REENTRANT = np.radians(200)  # inside the body; a weaker singularity needs no thin cells
_SHALLOW = np.radians([0.5, 45])  # bends from flat; a smaller one is a file's round-off


def reentrant_edges(angles: np.ndarray) -> np.ndarray:
    """Whether each edge of a solid is re-entrant, given its `dihedral_angles`."""
    return angles > _REENTRANT


def is_faceted(body: Body, angles: np.ndarray) -> bool:
    """Whether it is a polyhedron with shallow edges, each of which is weakly singular."""
    if body.traits.projection is not None:
        return False
    bends = np.abs(angles - np.pi)
    return bool(count(body.comm, (_SHALLOW[0] < bends) & (bends < _SHALLOW[1])))


def dihedral_angles(edges: Edges) -> np.ndarray:
    """The angle inside a solid at each sharp edge. Edges within a curved face count as flat."""
    if edges.body.dim == 2:
        return np.full(len(edges.ends), np.pi)
    body, (one, other) = edges.body, simplex.EDGES[3][::-1].T  # the two facets at each edge
    normals = simplex.hat_gradients(body.points, body.cells)
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    angles = np.arccos(np.clip(-(normals[:, one] * normals[:, other]).sum(axis=2), -1, 1))
    sums = np.bincount(edges.of_cells.ravel(), angles.ravel(), len(edges.ends))
    on_surface, between_faces = edges.tags_at(body.boundary)
    is_sharp = on_surface if body.traits.projection is None else between_faces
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
    lengths *= 1 + 1e-6 * np.sin((start + end) @ OBLIQUE[: body.dim] / lengths)  # breaks ties
    own = edges.of_cells
    if body.dim == 3:
        own = own[simplex.flatness(body.points, body.cells) < _THIN]
    longest = own[np.arange(len(own)), lengths[own].argmax(axis=1)]
    while count(body.comm, due := crossed[own].any(axis=1) & ~crossed[longest]):
        crossed[longest[due]] = True
        crossed = combine(edges.index_map, crossed, "max") > 0
    return crossed / 2
