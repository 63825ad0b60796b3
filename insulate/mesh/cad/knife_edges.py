"""Solids that touch tangentially, and so leave a knife edge that no cell fits into.

The facets of the two faces at such an edge cross each other however small they are. If one of the
faces lies between two solids, those are meshed as one, and the body keeps its outer shape.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from insulate.mesh.cad.gmsh_model import Labels
from insulate.mesh.cad.gmsh_session import Gmsh
from insulate.mesh.cad.models import MeshingFailed
from insulate.mesh.cad.rebuilding import Rebuilding
from insulate.mesh.simplex import unit

_SHARPEST = np.cos(np.radians(3))  # two faces that leave an edge within this angle are a knife edge
_STEP = 1e-4  # of a curve's length: how far beside it a point is tested for lying in a face
_SAMPLES = (0.02, 0.27, 0.5, 0.73, 0.98)  # along a curve, since faces may be tangent at one place


def without_knife_edges(gmsh: Gmsh, labels: Labels) -> Rebuilding:
    """Remove each knife edge by joining the least solid that will do to its neighbour."""
    model = gmsh.model
    volumes = {tag: abs(model.occ.getMass(3, tag)) for _, tag in model.occ.getEntities(3)}
    keeper = {tag: tag for tag in volumes}

    def neighbours(face: int) -> list[int]:
        solids = {keeper[tag] for tag in model.getAdjacencies(2, face)[0].tolist()}
        return sorted(solids, key=lambda tag: volumes[tag])

    def is_gone(face: int) -> bool:
        return len(neighbours(face)) < len(model.getAdjacencies(2, face)[0])

    for faces in _knife_edges(gmsh) if len(volumes) > 1 else ():
        pairs = [own for own in map(neighbours, faces) if len(own) == 2]
        if pairs and not any(map(is_gone, faces)):
            small, large = min(pairs, key=lambda own: volumes[own[0]])
            keeper = {tag: large if own == small else own for tag, own in keeper.items()}
    members, lost = defaultdict(list), defaultdict[str, float](float)
    for tag, own in keeper.items():
        members[own].append(tag)
        for name in set(labels.get((3, tag)) or [str(tag)]) - set(labels.get((3, own), [])):
            lost[name] += volumes[tag] / sum(volumes.values()) * (tag != own)
    if len(members) == len(volumes):
        raise MeshingFailed("no solids meet in a knife edge")
    changes = [f"{name!r} ({100 * share:.2g}%)" for name, share in lost.items() if share]
    note = (
        "Warning: some solids touch tangentially, and no cell fits into that knife edge. They "
        "were meshed as one, which keeps the body's shape, and matters only if their materials "
        "differ. These regions gave so much of the body's volume to a neighbour: "
        f"{', '.join(changes)}."
    )
    return Rebuilding({k: v for k, v in members.items() if len(v) > 1}, [note] * bool(changes))


def _knife_edges(gmsh: Gmsh) -> Iterator[tuple[int, int]]:
    """The pairs of faces that leave a common curve in the same direction."""
    for _, curve in gmsh.model.getEntities(1):
        faces = set(gmsh.model.getAdjacencies(1, curve)[0].tolist())
        if any(len(gmsh.model.getAdjacencies(2, face)[0]) > 1 for face in faces):
            ways = {face: _ways_into(gmsh, face, curve) for face in sorted(faces)}
            for one, other in combinations(ways, 2):
                if np.einsum("apx,bpx->abp", ways[one], ways[other]).max() > _SHARPEST:
                    yield one, other


def _ways_into(gmsh: Gmsh, face: int, curve: int) -> np.ndarray:
    """Both directions across the curve along the face, at each sample. One that leaves it is 0."""
    model = gmsh.model
    low, high = model.getParametrizationBounds(1, curve)
    along = low + np.multiply(_SAMPLES, high - low)
    points, tangents = (
        each(1, curve, along).reshape(-1, 3) for each in (model.getValue, model.getDerivative)
    )
    normals = model.getNormal(face, model.reparametrizeOnSurface(1, curve, along, face))
    ways = np.multiply.outer([1, -1], unit(np.cross(normals.reshape(-1, 3), tangents)))
    beside = points + _STEP * model.occ.getMass(1, curve) * ways
    places = model.getClosestPoint(2, face, beside.ravel())[1].reshape(-1, 2)
    inside = [model.isInside(2, face, place, parametric=True) for place in places]
    return ways * np.reshape(inside, (2, -1, 1))
