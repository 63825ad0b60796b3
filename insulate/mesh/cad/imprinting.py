"""The solids within a set of faces that touch, cross or coincide, which sewing cannot join."""

from collections import Counter, defaultdict
from contextlib import suppress
from itertools import compress

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from insulate.mesh.cad.gmsh_model import Entity
from insulate.mesh.cad.gmsh_session import Gmsh
from insulate.mesh.cad.models import MeshingFailed

# Fractions of a curve. Where two curves overlap, they do so at an end of one of them.
_NEAR_ENDS = np.array([0.02, 0.98])


def is_non_manifold(gmsh: Gmsh, gap: float) -> bool:
    """Whether more than two faces end on some stretch of an edge, to within ``gap``."""
    model, occ = gmsh.model, gmsh.model.occ
    curves = [curve for curve in model.getEntities(1) if occ.getMass(*curve) > gap]
    boxes = np.reshape([occ.getBoundingBox(*curve) for curve in curves], (-1, 2, 3))
    uses = np.zeros(max((tag for _, tag in model.getEntities(1)), default=0) + 1, dtype=int)
    for _, face in model.getEntities(2):
        for loop in occ.getCurveLoops(face)[1]:
            np.add.at(uses, np.abs(loop), 1)  # a seam counts twice
    uses = uses[[tag for _, tag in curves]]

    def lies_on(point: np.ndarray, curve: Entity) -> bool:
        with suppress(Exception):  # gmsh raises the bare class where it finds no closest point
            return bool(np.linalg.norm(model.getClosestPoint(*curve, point)[0] - point) <= gap)
        return False

    for curve in curves:
        low, high = model.getParametrizationBounds(*curve)
        for point in model.getValue(*curve, low + (high - low) * _NEAR_ENDS).reshape(-1, 3):
            inside = (boxes[:, 0] - gap <= point) & (point <= boxes[:, 1] + gap)
            near = np.flatnonzero(inside.all(axis=1))
            if uses[near].sum() > 2 and sum(uses[n] for n in near if lies_on(point, curves[n])) > 2:
                return True
    return False


def coincident_faces(gmsh: Gmsh, gap: float) -> list[Entity]:
    """The faces that have the centre and the width of exactly one other, to within ``gap``."""
    occ, faces = gmsh.model.occ, gmsh.model.getEntities(2)
    keys = [(*occ.getCenterOfMass(*face), abs(occ.getMass(*face)) ** 0.5) for face in faces]
    counts = KDTree(keys).query_ball_point(keys, gap, return_length=True)
    return [face for face, count in zip(faces, counts, strict=True) if count == 2]


def solids_within(gmsh: Gmsh, faces: list[Entity]) -> list[Entity]:
    """Imprint the faces on each other, and make solids of what they enclose, less the cavities.

    The faces cut a box into cells. By the even-odd rule, a cell is solid if the way to it from the
    outside crosses an odd number of faces. Where two solids touch, the way crosses two.
    """
    model, occ = gmsh.model, gmsh.model.occ
    bounds = np.reshape([occ.getBoundingBox(*face) for face in faces], (-1, 3))
    margin = np.ptp(bounds, axis=0).max()
    box = occ.addBox(*bounds.min(axis=0) - margin, *np.ptp(bounds, axis=0) + 2 * margin)
    sliver = gmsh.option.getNumber("Geometry.ToleranceBoolean") * margin
    needed = [abs(occ.getMass(*face)) > sliver for face in faces]
    cells, *pieces = occ.fragment([(3, box)], faces)[1]
    if not all(compress(pieces, needed)):  # gmsh 4.13 drops coincident spheres without a word
        raise MeshingFailed("its faces touch each other, and some are lost in joining them")
    occ.synchronize()
    cells.sort(key=lambda cell: model.getBoundingBox(*cell))  # the outside comes first
    number = {tag: n for n, (_, tag) in enumerate(cells)}

    def beside(face: int) -> list[int]:
        return [number[tag] for tag in model.getAdjacencies(2, face)[0] if tag in number]

    crossings = np.full((len(cells), len(cells)), np.inf)
    copies = Counter(face for own in pieces for _, face in own)
    repeats = min(copies.values())  # a file may hold the whole model twice
    for face, count in copies.items():
        if len(set(pair := beside(face))) != 2:
            raise MeshingFailed("its faces touch each other, and do not close")
        # Whatever borders on the outside is solid, even where overlapping solids share that face.
        crossings[*pair] = min(crossings[*pair], 1 if 0 in pair else count // repeats)
    depth = dijkstra(crossings, directed=False, indices=0)
    empty = depth % 2 == 0
    # Where two faces cross, the cell opposite an empty one belongs to both solids.
    around = [{n for face in at for n in beside(face)} for at in _intersections(gmsh, pieces)]
    for cell in np.argsort(depth, kind="stable").tolist():
        for others in (each - {cell} for each in around if empty[cell] and cell in each):
            empty[[other for other in others if depth[other] > depth[cell]]] = False
    occ.remove([cell for cell, drop in zip(cells, empty, strict=True) if drop], recursive=True)
    occ.synchronize()
    return [cell for cell, drop in zip(cells, empty, strict=True) if not drop]


def _intersections(gmsh: Gmsh, pieces: list[list[Entity]]) -> list[set[int]]:
    """The four pieces around each curve along which two faces pass through each other."""
    through: dict[int, list[int]] = defaultdict(list)
    for own in pieces:
        at_curve = defaultdict(set)
        for _, piece in own:
            for curve in gmsh.model.getAdjacencies(2, piece)[1]:
                at_curve[curve].add(piece)
        for curve, pair in at_curve.items():
            through[curve] += pair if len(pair) == 2 else []
    return [set(each) for each in through.values() if len(set(each)) >= 4]
