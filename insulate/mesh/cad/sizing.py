"""Mesh sizes for geometry, in proportion to the body."""

import math
from dataclasses import dataclass

from insulate.errors import InputError
from insulate.mesh.cad.gmsh_session import Gmsh
from insulate.mesh.memory import Budget

HXT, DELAUNAY = 10, 1  # gmsh's algorithms for volumes
FRONTAL, ADAPT = 6, 1  # and for surfaces


@dataclass(frozen=True)
class Plan:
    """The edge length that gmsh is asked for, and the refinements that follow."""

    size: float
    refinements: int = 0

    @property
    def final_size(self) -> float:
        return self.size / 2**self.refinements


def plan(volume: float, surface: float, dim: int, size: float | None, budget: Budget) -> Plan:
    """Refuse a size that cannot fit. The default gives several thousand vertices."""
    if not volume > 0:
        raise InputError(f"the body has no {('area', 'volume')[dim - 2]}")
    if size is None and dim == 2:
        size = max(math.sqrt(volume / 3000), surface / 4000)
    elif size is None:  # the second bound holds back thin walls
        size = max((volume / 6000) ** (1 / 3), math.sqrt(surface / 6000))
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
    # Left alone, gmsh would spread the short edges of a small hole over the whole face.
    gmsh.set("Mesh.MeshSizeExtendFromBoundary", 0)
    fields = gmsh.model.mesh.field
    grading = fields.add("Extend")
    for dim, name in ((1, "CurvesList"), (2, "SurfacesList")):
        fields.setNumbers(grading, name, [tag for _, tag in gmsh.model.getEntities(dim)])
    fields.setNumber(grading, "DistMax", 2 * size)
    fields.setNumber(grading, "SizeMax", size)
    fields.setAsBackgroundMesh(grading)
