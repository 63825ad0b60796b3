"""Meshing a solid's surface so that its facets do not cross, with small cells only where they did.

Flat facets cut corners, so those of two curved faces cross where the wall or the gap between them
is thin. No mesher can fill such a surface.
"""

from collections import defaultdict
from itertools import combinations

import numpy as np

from insulate.mesh.cad.gmsh_model import Entity
from insulate.mesh.cad.gmsh_session import Gmsh, simplices
from insulate.mesh.cad.meshing import generate
from insulate.mesh.cad.models import MeshingFailed
from insulate.mesh.cad.slivers import patch
from insulate.mesh.conversion.arrays import distinct, multiplicity
from insulate.mesh.joining.search import balls, points_in_balls
from insulate.mesh.simplex import dot

_ROUNDS, _SHRINKING = 4, 0.5  # a round quarters the distance of a facet from its face
_MOST_GROWTH = 1.5  # in a round, of the facets that cross. It is 2 where faces truly meet
_INSIDE = 1e-9  # an edge crosses a facet if it passes so far within it, as a share of either


class BadSurface(MeshingFailed):
    """A face cannot be meshed, or its facets cross others however small they are made."""


class FacesMeet(BadSurface):
    """More facets cross as they get smaller, as they do where two faces touch tangentially."""


def mesh_surface(gmsh: Gmsh, slivers: list[int]) -> None:
    """Mesh the faces with the sizes that are set, and again more finely those that cross."""
    model, smallest = gmsh.model, gmsh.option.getNumber("Mesh.MeshSizeMin")
    largest, factors = gmsh.option.getNumber("Mesh.MeshSizeMax"), dict[Entity, float]()

    def size(dim: int, tag: int, x: float, y: float, z: float, usual: float) -> float:
        return factors.get((dim, tag), 1.0) * min(max(usual, smallest), largest)

    rounds, before = defaultdict[Entity, int](int), np.inf
    for _ in range(_ROUNDS + 1):
        try:
            generate(gmsh, 2)
        except MeshingFailed as failure:
            raise BadSurface(str(failure)) from None
        if slivers:
            patch(gmsh, slivers)
        raw = simplices(gmsh, 2, in_space=True)
        assert raw.cell_tags is not None
        crossing = raw.cell_tags[crossing_facets(raw.points, raw.cells)]
        faces = np.unique(crossing).tolist()
        if not faces:
            model.mesh.removeSizeCallback()
            gmsh.set("Mesh.MeshSizeMin", smallest)
            return
        problem = f"the facets of the faces {', '.join(map(str, faces[:5]))} cross"
        if len(crossing) > _MOST_GROWTH * before:
            raise FacesMeet(problem)
        before = len(crossing)
        for face in faces:
            rounds[2, face] += 1
            for entity in [(2, face), *((1, tag) for tag in model.getAdjacencies(2, face)[1])]:
                factors[entity] = min(factors.get(entity, 1.0), _SHRINKING ** rounds[2, face])
        model.mesh.clear()
        gmsh.set("Mesh.MeshSizeMin", 0)
        model.mesh.setSizeCallback(size)
    raise BadSurface(problem)


def crossing_facets(points: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """Whether each triangle is repeated, is pierced by an edge, or has an edge that pierces one."""
    ends = np.sort(facets[:, list(combinations(range(3), 2))], axis=2).reshape(-1, 2)
    first, edge_of = distinct(ends)
    ends, is_crossing = ends[first], multiplicity(facets) > 1
    pierces = np.zeros(len(ends), dtype=bool)
    (middles, halves), (centres, radii) = balls(points[ends]), balls(points[facets])
    pairs = [*points_in_balls(middles, centres, 2 * radii)]
    pairs += [each[::-1] for each in points_in_balls(centres, middles, 2 * halves)]
    for edge, facet in pairs:
        apart = (ends[edge][:, :, None] != facets[facet][:, None]).all(axis=(1, 2))
        edge, facet = edge[apart], facet[apart]
        hit = _pierces(points[ends[edge]], points[facets[facet]])
        pierces[edge[hit]] = is_crossing[facet[hit]] = True
    return is_crossing | pierces[edge_of].reshape(-1, 3).any(axis=1)


def _pierces(edges: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Whether each edge passes through its triangle, by the test of Moeller and Trumbore."""
    span, offset = edges[:, 1] - edges[:, 0], edges[:, 0] - corners[:, 0]
    one, other = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    across, turned = np.cross(span, other), np.cross(offset, one)
    volume = dot(one, across)
    is_oblique = volume**2 > _INSIDE**2 * dot(span, span) * dot(one, one) * dot(other, other)
    u, v, t = np.array([dot(offset, across), dot(span, turned), dot(other, turned)]) / np.where(
        is_oblique, volume, np.inf
    )
    return np.min([u, v, 1 - u - v, t, 1 - t], axis=0) > _INSIDE
