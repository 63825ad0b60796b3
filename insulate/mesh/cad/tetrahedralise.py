"""Tetrahedra inside a closed surface of triangles."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from insulate.errors import InputError
from insulate.mesh.cad import sizing
from insulate.mesh.cad.gmsh_model import elements_of
from insulate.mesh.cad.gmsh_session import SIMPLEX, Gmsh, gmsh_model
from insulate.mesh.cad.meshing import generate
from insulate.mesh.cad.shells import Shells, find_shells
from insulate.mesh.conversion.arrays import components, extent, volume_and_surface
from insulate.mesh.conversion.elements import numbered
from insulate.mesh.conversion.to_simplices import assemble
from insulate.mesh.memory import Budget
from insulate.mesh.raw import RawMesh, Reading

# A surface with more flat faces is taken to stand for a curved one: at the default size, the whole
# surface gets only a few times as many triangles.
_MAX_FLAT_FACES = 3000
_COPLANAR = 1e-5  # radians between the normals of one flat face, from single precision's rounding
_CREASE = math.radians(25)  # below a chamfer of 30 degrees, and above the turn of a 16-sided circle
# How far the mesh's volume and area may be off: by rounding, or by new chords of curved faces.
_SAME_SHAPE, _SAME_CURVES = 1e-5, 1e-2

Faces = dict[int, int]
"""One of the triangles that each surface of the gmsh model stands for, by the surface's tag."""


def fill(
    surface: RawMesh,
    size: float | None,
    budget: Budget,
    *,
    curved: bool = False,
    exact: bool = False,
    as_it_is: bool = False,
) -> Reading:
    """Mesh what the surface encloses. Its regions become the body's named surfaces.

    With ``curved``, the triangles stand for smooth faces, and are not kept as flat ones. With
    ``exact``, the shape is kept however many they are, and with ``as_it_is`` the triangles too.
    Solids that touch or overlap are meshed each on its own.
    """
    shells = find_shells(surface)
    plan = sizing.plan(shells.volume, shells.area, 3, size, budget)
    ways: list[tuple[Callable[[Gmsh, Shells], Faces], float, str]] = [
        (_flat_faces, _SAME_SHAPE, ""),
        (_smooth_faces, _SAME_CURVES, "The surface was triangulated again, keeping its creases."),
        (_own_triangles, _SAME_SHAPE, "The surface keeps its own triangles, whatever their size."),
    ]
    tries = [(way, sizing.DELAUNAY) for way in (ways[::2] if exact else ways[curved:])]
    if as_it_is:  # only HXT removes the flat cells that lie wholly on long, thin triangles
        tries = [(ways[2], sizing.HXT), (ways[2], sizing.DELAUNAY)]
    for (build, tolerance, note), algorithm in tries:
        try:
            raw = _mesh(shells, build, plan.size, algorithm)
        except InputError as error:
            failure = str(error)
            continue
        found = volume_and_surface(raw.points, raw.cells)
        if np.allclose(found, (shells.volume, shells.area), rtol=tolerance, atol=0):
            raw.surfaces, raw.unit = surface.regions, surface.unit
            raw.notes = surface.notes + shells.notes + [note] * bool(note)
            return Reading(raw, plan.refinements, plan.final_size)
        failure = "the cells do not fill it"
    raise InputError(
        f"the closed surface cannot be filled ({failure}). It may cross or touch itself: "
        "repair it in a mesh editor"
    )


def _mesh(
    shells: Shells, build: Callable[[Gmsh, Shells], Faces], size: float, algorithm: int
) -> RawMesh:
    # gmsh's tolerances suit a body of unit extent at the origin.
    centre, scale = shells.points.mean(axis=0), 2.0 ** round(math.log2(extent(shells.points)))
    with gmsh_model() as gmsh:
        gmsh.set("Geometry.AutoCoherence", 0)
        faces = build(gmsh, replace(shells, points=(shells.points - centre) / scale))
        of_shell = defaultdict(list)
        for face, triangle in faces.items():
            of_shell[shells.shell[triangle]].append(face)
        geo = gmsh.model.geo
        for solid in shells.solids:
            geo.addVolume([geo.addSurfaceLoop(of_shell[shell]) for shell in solid])
        geo.synchronize()
        sizing.set_sizes(gmsh, size / scale, 0, 0)
        gmsh.set("Mesh.Algorithm3D", algorithm)
        generate(gmsh, 3)
        names = {(2, face): [str(shells.tags[t])] for face, t in faces.items() if shells.tags[t]}
        raw = assemble(elements_of(gmsh, lambda entity: names.get(entity, [])))
    raw.points = centre + scale * raw.points
    return raw


def _flat_faces(gmsh: Gmsh, shells: Shells) -> Faces:
    """Join coplanar triangles into polygons, which gmsh then meshes without changing the shape."""
    corners = shells.points[shells.triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
    one, other = shells.neighbours.T
    level = np.linalg.norm(normals[one] - normals[other], axis=1) < _COPLANAR
    face = components(
        shells.neighbours[level & (shells.tags[one] == shells.tags[other])], len(corners)
    )
    if face.max() >= _MAX_FLAT_FACES:
        raise InputError("it has too many flat faces")
    creases = np.flatnonzero(face[one] != face[other])
    geo = gmsh.model.geo
    for vertex in np.unique(shells.edges[creases]).tolist():
        geo.addPoint(*shells.points[vertex], tag=vertex + 1)
    lines = np.array([geo.addLine(*ends) for ends in (shells.edges[creases] + 1).tolist()])
    outlines = numbered(face[shells.neighbours[creases]].ravel()).values()
    samples = np.unique(face, return_index=True)[1].tolist()
    if len(outlines) != len(samples):
        raise InputError("it is flat")
    faces = {}
    for rows, sample in zip(outlines, samples, strict=True):
        faces[geo.addPlaneSurface(geo.addCurveLoops(lines[rows // 2]))] = sample
    return faces


def _smooth_faces(gmsh: Gmsh, shells: Shells) -> Faces:
    """Have gmsh find and parametrise the patches between creases."""
    if len(np.unique(shells.tags)) > 1:
        raise InputError("its named parts would be lost")
    _own_triangles(gmsh, shells)
    gmsh.model.mesh.classifySurfaces(_CREASE, True, True, _CREASE)
    gmsh.model.mesh.createGeometry()
    centres = KDTree(shells.points[shells.triangles].mean(axis=1))
    faces = {}
    for _, face in gmsh.model.getEntities(2):
        own = gmsh.model.mesh.getBarycenters(SIMPLEX[2], face, False, True)
        if len(own):
            faces[face] = int(centres.query(own[:3])[1])
    return faces


def _own_triangles(gmsh: Gmsh, shells: Shells) -> Faces:
    """Give gmsh the triangles as they are, in one surface for each shell and tag."""
    faces: Faces = {}
    mesh = gmsh.model.mesh
    kinds = shells.shell * (int(shells.tags.max()) + 1) + shells.tags
    for rows in numbered(kinds).values():
        face = gmsh.model.addDiscreteEntity(2)
        if not faces:
            mesh.addNodes(2, face, 1 + np.arange(len(shells.points)), shells.points.ravel())
        mesh.addElementsByType(face, SIMPLEX[2], [], 1 + shells.triangles[rows].ravel())
        faces[face] = int(rows[0])
    mesh.reclassifyNodes()
    return faces
