"""Tetrahedra for a solid that gmsh cannot mesh, from a fine triangulation of its faces.

fTetWild fills any heap of triangles, even if they cross or leave gaps. Its cells follow them to
within a set distance, and so drop whatever is smaller. See Hu, Schneider, Wang, Zorin and Panozzo,
"Fast tetrahedral meshing in the wild", ACM Transactions on Graphics 39 (2020).
"""

import os
import tempfile

import numpy as np

from insulate.errors import InputError
from insulate.mesh.cad import sizing
from insulate.mesh.cad.gmsh_session import SIMPLEX, Gmsh, reported
from insulate.mesh.cad.meshing import Measures, count_flat_cells, name_parts
from insulate.mesh.cad.models import Loaded, MeshingFailed
from insulate.mesh.conversion.arrays import boundary, extent, volume_and_surface
from insulate.mesh.joining.search import FRAMES, crossings
from insulate.mesh.raw import RawMesh, Reading

# How far the cells may lie from the faces: the less of these shares of the mean wall's thickness,
# and of the body's extent.
_OF_WALL, _OF_EXTENT = 0.02, 1e-3
_TURN = 0.5  # radians between the triangles that stand for a curved face
_WORST_ENERGY, _PASSES = 50, 5  # fTetWild improves its cells until it reaches one of these
_CHANGE = 0.05  # a mesh whose volume is further off is that of another body


@reported()
def from_triangles(gmsh: Gmsh, loaded: Loaded, measures: Measures, plan: sizing.Plan) -> Reading:
    """Mesh the model's solids, which may overlap. A job for `isolated`, as it changes the model."""
    box = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    distance = min(_OF_WALL * 2 * measures.volume / measures.surface, _OF_EXTENT * extent(box))
    corners, faces = _triangulated(gmsh, distance / 2)
    points, cells = _filled(corners, plan.size, distance)
    centres, tags = points[cells].mean(axis=1), np.zeros(len(cells), np.int32)
    for solid in sorted(gmsh.model.getEntities(3), key=lambda e: -abs(gmsh.model.occ.getMass(*e))):
        own = corners[np.isin(faces, gmsh.model.getAdjacencies(*solid)[1])]
        tags[_is_inside(own, centres)] = solid[1]
    used, cells = np.unique(cells[tags > 0], return_inverse=True)
    points, cells = points[used], cells.reshape(-1, 4)
    if not len(cells) or count_flat_cells(RawMesh(points, cells)):
        raise MeshingFailed("fTetWild leaves flat cells, or none")
    volume, surface = np.divide(
        volume_and_surface(points, cells), (measures.volume, measures.surface)
    )
    if volume > 1 + _CHANGE or (volume < 1 - _CHANGE and not loaded.may_overlap):
        raise MeshingFailed(f"fTetWild's cells hold {volume:.0%} of its volume")
    facets = boundary(cells)
    nearest = faces[_nearest(corners, points[facets].mean(axis=1))]
    raw = RawMesh(points, cells, tags[tags > 0], facets, nearest)
    name_parts(raw, loaded)
    raw.notes.append(
        f"Warning: gmsh cannot mesh this part, so it was meshed from triangles, to within "
        f"{distance:.2g} of its faces. That moved its volume by {volume - 1:+.2%} and its surface "
        f"by {surface - 1:+.2%}, which the estimated errors leave out."
    )
    return Reading(raw, plan.refinements, plan.final_size)


def _triangulated(gmsh: Gmsh, deflection: float) -> tuple[np.ndarray, np.ndarray]:
    """The corners of OpenCASCADE's own triangles, and the face of each."""
    gmsh.set("Mesh.StlLinearDeflectionRelative", 0)
    gmsh.set("Mesh.StlLinearDeflection", deflection)
    gmsh.set("Mesh.StlAngularDeflection", _TURN)
    gmsh.model.mesh.clear()
    gmsh.model.mesh.importStl()
    faces = [tag for _, tag in gmsh.model.getEntities(2)]
    own = [gmsh.model.mesh.getNodesByElementType(SIMPLEX[2], tag, False)[1] for tag in faces]
    tags = np.repeat(faces, [len(each) // 9 for each in own]).astype(np.int32)
    return np.concatenate(own).reshape(-1, 3, 3), tags


def _filled(corners: np.ndarray, size: float, distance: float) -> tuple[np.ndarray, np.ndarray]:
    """Cells that follow the triangles, and fill a box round them."""
    try:
        from pytetwild import tetrahedralize
    except ImportError:
        raise InputError("the package pytetwild, its last resort, is not installed") from None
    points, triangles = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    centre, scale = points.mean(axis=0), extent(points)
    os.chdir(tempfile.gettempdir())  # it leaves files behind, and this is the job's own folder
    found, cells = tetrahedralize(
        (points - centre) / scale,
        triangles.reshape(-1, 3).astype(np.int32),
        edge_length_abs=size / scale,
        epsilon=distance / scale,
        stop_energy=_WORST_ENERGY,
        num_opt_iter=_PASSES,
        num_threads=1,  # more would make the mesh differ from run to run
        disable_filtering=True,
    )
    return centre + scale * found, cells.astype(np.int64)


def _is_inside(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether most of three rays from each point cross the triangles an odd number of times."""
    votes = np.zeros(len(points))
    for turn in range(3):
        frame = np.roll(FRAMES[3], turn, axis=0).T
        point, _, distances = crossings(corners @ frame, points @ frame)
        votes += np.bincount(point[distances > 0], minlength=len(points)) % 2
    return votes > 1


def _nearest(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The number of the triangle that is nearest to each point."""
    import igl

    triangles = np.arange(3 * len(corners)).reshape(-1, 3)
    return igl.point_mesh_squared_distance(points, corners.reshape(-1, 3), triangles)[1]
