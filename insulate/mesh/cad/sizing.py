"""Mesh sizes for geometry, in proportion to the body."""

import math
from dataclasses import dataclass

import numpy as np

from insulate.errors import InputError
from insulate.mesh.cad.gmsh_session import Gmsh
from insulate.mesh.memory import Budget

HXT, DELAUNAY = 10, 1  # gmsh's algorithms for volumes
FRONTAL, ADAPT = 6, 1  # and for surfaces
# A default mesh resolves the layer and is solved in seconds. The body's volume, or its surface if
# that asks for longer edges, holds this many cubes or squares of one edge length.
_DEFAULT_COUNTS = {2: (3000, 4000), 3: (6000, 6000)}
_GRADING = 2  # edge lengths over which short edges grow to the full size
_PER_SQUARE = 1.16  # vertices of even triangles, in a square whose side is their edge
_BESIDE_CURVES = 2.0  # vertices by which the edges grow, for each vertex of a tight curve
_POINT = 1e-9  # of the width of the largest face: a shorter curve is the pole of a face


@dataclass(frozen=True)
class Plan:
    """The edge length that gmsh is asked for, and the refinements that follow."""

    size: float
    refinements: int = 0

    @property
    def final_size(self) -> float:
        return self.size / 2**self.refinements


class Features:
    """The faces and curves of a solid model, from which the size of its mesh is foretold."""

    def __init__(self, gmsh: Gmsh) -> None:
        """A model that is planar, or that OpenCASCADE does not hold, counts as having none."""
        model, faces, curves = gmsh.model, {}, []
        for _, face in model.occ.getEntities(2) if model.getDimension() == 3 else ():
            low, high = model.getParametrizationBounds(2, face)
            places = low + np.outer([0.2, 0.5, 0.8], high - low)
            curvature = np.median(abs(model.getCurvature(2, face, places.ravel())))
            faces[face] = [model.occ.getMass(2, face), curvature, 0.0]
        for _, curve in model.occ.getEntities(1) if faces else ():
            length, curvature = model.occ.getMass(1, curve), 0.0
            if length > _POINT * math.sqrt(max(each[0] for each in faces.values())):
                middle = np.mean(model.getParametrizationBounds(1, curve))
                curvature = abs(model.getCurvature(1, curve, [middle])[0])
            for face in faces.keys() & model.getAdjacencies(1, curve)[0].tolist():
                curvature = max(curvature, faces[face][1])
                faces[face][2] += length
            curves.append((length, curvature))
        self._areas, self._bends, outlines = np.nan_to_num([*faces.values()]).reshape(-1, 3).T
        self._lengths, self._turns = np.nan_to_num(curves).reshape(-1, 2).T
        self.narrowest = float(np.min(2 * self._areas / outlines.clip(1e-300), initial=np.inf))
        """The width of the narrowest face."""

    def vertices(self, size: float, per_circle: float, smallest: float) -> float:
        """About how many vertices the surface gets from these arguments of `set_sizes`."""
        on_faces, on_curves = (
            np.clip(per_circle * each / (2 * np.pi), 1 / size, 1 / smallest)
            for each in (self._bends, self._turns)
        )
        graded = _BESIDE_CURVES * self._lengths @ (on_curves - 1 / size)
        return float(_PER_SQUARE * self._areas @ on_faces**2 + graded)


def plan(volume: float, surface: float, dim: int, size: float | None, budget: Budget) -> Plan:
    """Refuse a size that cannot fit. The default gives several thousand vertices."""
    if not volume > 0:
        raise InputError(f"the body has no {('area', 'volume')[dim - 2]}")
    in_volume, on_surface = _DEFAULT_COUNTS[dim]
    if size is None and dim == 2:
        size = max(math.sqrt(volume / in_volume), surface / on_surface)
    elif size is None:  # the second bound holds back thin walls
        size = max((volume / in_volume) ** (1 / 3), math.sqrt(surface / on_surface))
    # A wall thinner than the size still takes a layer of cells.
    layer = surface * size / 2 if dim == 3 else 0
    return Plan(*budget.plan(max(volume, layer), dim, size))


def set_sizes(gmsh: Gmsh, size: float, per_circle: float, smallest: float) -> None:
    """Edges of ``size``, and down to ``smallest`` where a circle would have too few of them."""
    gmsh.set("Mesh.MeshSizeMax", size)
    gmsh.set("Mesh.MeshSizeMin", smallest)
    gmsh.set("Mesh.MeshSizeFactor", 1)
    gmsh.set("Mesh.MeshSizeFromPoints", 0)
    gmsh.set("Mesh.MeshSizeFromCurvature", per_circle)
    kinds = {gmsh.model.getType(*curve) for curve in gmsh.model.getEntities(1)}
    if kinds & {"Circle", "Ellipse"} and not gmsh.model.occ.getEntities():
        # At its default of 1e-9, gmsh spends minutes on the sizes along an arc of its own kernel.
        gmsh.set("Mesh.LcIntegrationPrecision", 1e-3)
    grade(gmsh, [1, 2], _GRADING * size, size)


def grade(gmsh: Gmsh, dims: list[int], distance: float, size: float) -> None:
    """Let the edges grow to ``size`` within ``distance`` of the entities of these dimensions."""
    # Left alone, gmsh would spread the short edges of a small hole over the whole face.
    gmsh.set("Mesh.MeshSizeExtendFromBoundary", 0)
    fields = gmsh.model.mesh.field
    grading = fields.add("Extend")
    for dim in dims:
        tags = [tag for _, tag in gmsh.model.getEntities(dim)]
        fields.setNumbers(grading, {1: "CurvesList", 2: "SurfacesList"}[dim], tags)
    fields.setNumber(grading, "DistMax", distance)
    fields.setNumber(grading, "SizeMax", size)
    fields.setAsBackgroundMesh(grading)
