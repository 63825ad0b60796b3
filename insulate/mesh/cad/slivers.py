"""Faces with no area, which a failed fillet or Boolean leaves behind, and gmsh hangs on.

Some have no width. Others are narrow strips whose surface is broken, while their outline is sound.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from insulate.mesh.cad.gmsh_session import SIMPLEX, Gmsh
from insulate.mesh.cad.models import MeshingFailed
from insulate.mesh.cad.rebuilding import Rebuilding
from insulate.mesh.conversion.arrays import extent

_NARROWEST = 1e-5  # of the model's extent


def sliver_faces(gmsh: Gmsh) -> list[int]:
    """The faces of solids whose mean width is next to nothing."""
    model, least = gmsh.model, _NARROWEST * _extent(gmsh)

    def is_sliver(face: int) -> bool:
        solids, curves = model.getAdjacencies(2, face)
        outline = sum(model.occ.getMass(1, curve) for curve in curves)
        return len(solids) > 0 and 2 * abs(model.occ.getMass(2, face)) < least * outline

    return [face for _, face in model.occ.getEntities(2) if is_sliver(face)]


def without_slivers(gmsh: Gmsh) -> Rebuilding:
    """Keep gmsh from the faces that have no area, so that `patch` can span them."""
    if not (faces := sliver_faces(gmsh)):
        raise MeshingFailed("no face is a sliver")
    note = f"{len(faces)} slivers of faces have no area. Flat facets span their outlines."
    return Rebuilding({tag: [tag] for _, tag in gmsh.model.getEntities(3)}, [note], faces)


def patch(gmsh: Gmsh, slivers: list[int]) -> None:
    """Span the outlines of these faces with triangles, and join the nodes that coincide."""
    mesh = gmsh.model.mesh
    for face in slivers:
        curves = gmsh.model.getAdjacencies(2, face)[1]
        lines = np.concatenate([mesh.getElementsByType(SIMPLEX[1], tag)[1] for tag in curves])
        nodes, ends, uses = np.unique(lines, return_inverse=True, return_counts=True)
        if len(nodes) > 2 and (uses == 2).all():
            links = np.ones(len(nodes)), tuple(ends.reshape(-1, 2).T)
            graph = coo_array(links, shape=(len(nodes), len(nodes)))
            loop = nodes[depth_first_order(graph, 0, directed=False)[0]]
            corners = _spanning(np.array([mesh.getNode(tag)[0] for tag in loop]))
            mesh.addElementsByType(face, SIMPLEX[2], [], loop[corners].ravel())
    gmsh.set("Geometry.Tolerance", _NARROWEST)
    gmsh.model.mesh.removeDuplicateNodes()
    for _, face in gmsh.model.getEntities(2):
        tags, nodes = gmsh.model.mesh.getElementsByType(2, face)
        is_collapsed = (np.diff(np.sort(nodes.reshape(-1, 3)), axis=1) == 0).any(axis=1)
        if is_collapsed.any():
            gmsh.model.mesh.removeElements(2, face, tags[is_collapsed])


def _spanning(loop: np.ndarray) -> np.ndarray:
    """Triangles across a narrow loop. Each cuts off the corner that leaves the shortest edge."""
    left, triangles = np.arange(len(loop)), []
    while len(left) > 2:
        before, after = np.roll(left, 1), np.roll(left, -1)
        corner = np.linalg.norm(loop[after] - loop[before], axis=1).argmin()
        triangles.append([before[corner], left[corner], after[corner]])
        left = np.delete(left, corner)
    return np.array(triangles)


def _extent(gmsh: Gmsh) -> float:
    return extent(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)))
