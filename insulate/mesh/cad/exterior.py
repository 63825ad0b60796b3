"""Cells for the space round a closed surface, which keep its facets. A job for `isolated`."""

import math

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from insulate.errors import InputError
from insulate.mesh.cad.gmsh_session import SIMPLEX, Gmsh, gmsh_model, simplices
from insulate.mesh.cad.meshing import generate
from insulate.mesh.cad.sizing import grade
from insulate.mesh.conversion.arrays import boundary, locate
from insulate.mesh.conversion.elements import numbered
from insulate.mesh.shapes.sphere import directions

_ROUND_OFF = 1e-12  # a node within this share of the extent is one of the surface's points


def mesh_exterior(
    points: np.ndarray,
    facets: np.ndarray,
    shells: np.ndarray,
    spaces: np.ndarray,
    reach: float,
    growth: float,
    algorithm: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the new points, and cells whose vertex numbers run through ``points`` and then on.

    Each facet lies on one of the closed ``shells`` and faces one of the ``spaces``. Space -1 is the
    outside, which ends at a sphere of radius ``reach``. There, cells are ``growth`` times that.
    """
    low, high = points.min(axis=0), points.max(axis=0)
    centre, scale, given = (low + high) / 2, (high - low).max(), len(points)
    points, dim = (points - centre) / scale, points.shape[1]
    if (spaces < 0).any():
        far = reach / scale * _sphere(dim, growth)
        hull = ConvexHull(far).simplices + given
        points, facets = np.vstack([points, far]), np.vstack([hull, facets])
        shells, spaces = (np.append(np.full(len(hull), -1), each) for each in (shells, spaces))
    with gmsh_model() as gmsh:
        gmsh.set("Geometry.AutoCoherence", 0)
        gmsh.set("Mesh.Algorithm" if dim == 2 else "Mesh.Algorithm3D", algorithm)
        geo = gmsh.model.geo
        loops = (_polygons if dim == 2 else _polyhedra)(gmsh, points, facets, shells)
        for rows in numbered(spaces).values():
            own = [loop for shell in np.unique(shells[rows]) for loop in loops[str(shell)]]
            (geo.addPlaneSurface if dim == 2 else geo.addVolume)(own)
        geo.synchronize()
        gmsh.set("Mesh.MeshSizeMax", growth * (reach / scale))
        grade(gmsh, [dim - 1], reach / scale, growth * (reach / scale))
        generate(gmsh, dim)
        raw = simplices(gmsh, dim)
    used = np.unique(raw.cells)
    gaps, nearest = KDTree(points[:given]).query(raw.points[used], distance_upper_bound=_ROUND_OFF)
    is_new, number = np.isinf(gaps), np.zeros(len(raw.points), dtype=np.int64)
    number[used] = np.where(is_new, given + np.cumsum(is_new) - 1, nearest)
    cells = number[raw.cells]
    if (locate(facets[shells >= 0], boundary(cells)) < 0).any():
        raise InputError("the cells do not keep the body's surface")
    return centre + scale * raw.points[used[is_new]], cells


def _sphere(dim: int, spacing: float) -> np.ndarray:
    """Even points on the unit circle, or Fibonacci's on the sphere."""
    if dim == 3:
        return directions(round(4 * math.pi / spacing**2))
    number = round(2 * math.pi / spacing)
    angles = (np.arange(number) + 0.5) * (2 * math.pi / number)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _polygons(
    gmsh: Gmsh, points: np.ndarray, facets: np.ndarray, shells: np.ndarray
) -> dict[str, list[int]]:
    """The curve loops of each shell."""
    geo = gmsh.model.geo
    for vertex in np.unique(facets).tolist():
        geo.addPoint(*points[vertex], 0, tag=vertex + 1)
    lines = np.array([geo.addLine(*ends) for ends in (facets + 1).tolist()])
    for line in lines.tolist():
        geo.mesh.setTransfiniteCurve(line, 2)
    return {shell: list(geo.addCurveLoops(lines[rows])) for shell, rows in numbered(shells).items()}


def _polyhedra(
    gmsh: Gmsh, points: np.ndarray, facets: np.ndarray, shells: np.ndarray
) -> dict[str, list[int]]:
    """The surface loop of each shell."""
    mesh, faces, used = gmsh.model.mesh, dict[str, int](), np.unique(facets)
    for shell, rows in numbered(shells).items():
        faces[shell] = face = gmsh.model.addDiscreteEntity(2)
        if len(faces) == 1:
            mesh.addNodes(2, face, 1 + used, points[used].ravel())
        mesh.addElementsByType(face, SIMPLEX[2], [], 1 + facets[rows].ravel())
    mesh.reclassifyNodes()
    return {shell: [gmsh.model.geo.addSurfaceLoop([face])] for shell, face in faces.items()}
