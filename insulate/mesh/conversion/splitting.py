"""First-order cells of any shape, split into simplices that conform across shared faces.

A quadrilateral is cut by a rule that looks at nothing but its own vertices, so both cells beside it
agree. A solid is the cone over its faces from one corner or, failing that, from a point inside.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from insulate.errors import InputError
from insulate.mesh.conversion.arrays import repeats_vertex
from insulate.mesh.conversion.high_order import Points
from insulate.mesh.conversion.reference_cells import QUADRILATERAL, Shape, digits
from insulate.mesh.simplex import signed_volumes

# A tetrahedron with less of its cell's volume is a sliver, and worth a new point to avoid.
_SLIVER = 1e-3
# The share of the body's volume that cutting warped faces in two may change, well below the gains
# that are sought. Beyond it they are cut in four, which keeps the volume but adds points.
_WARP = 2e-3
# The share of the volume that may be inverted. A few distorted cells stay below it, and a wrong
# order of nodes does not.
_INVERTED = 1e-2
# The sine of about 170 degrees. A wider corner must be cut, or its triangle would be nearly flat.
_STRAIGHT = 0.2

Tagged = tuple[Shape, np.ndarray, np.ndarray]
"""A shape, the corners of its cells, and their tags."""


@dataclass
class _Volumes:
    """The volume of the cells, and how much of it splitting changes or inverts."""

    total: float = 0.0
    change: float = 0.0
    inverted: float = 0.0
    inverted_cells: int = 0


def split(
    points: Points, blocks: list[Tagged], notes: list[str]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The simplices of each block, and their tags."""
    for crossed in (False, True):
        volumes = _Volumes()
        result = [_split_block(points, block, crossed, volumes) for block in blocks]
        if not volumes.inverted_cells and abs(volumes.change) <= _WARP * volumes.total:
            break
    if volumes.inverted > _INVERTED * volumes.total:
        raise InputError(
            f"{volumes.inverted_cells} cells are tangled or flat. Check the order of their nodes"
        )
    if volumes.inverted_cells:
        notes.append(f"{volumes.inverted_cells} cells are so distorted that their pieces overlap.")
    return result


def _split_block(
    points: Points, block: Tagged, crossed: bool, volumes: _Volumes
) -> tuple[np.ndarray, np.ndarray]:
    shape, cells, tags = block
    if shape.size == shape.dim + 1:
        real = ~repeats_vertex(cells)
        return cells[real], tags[real]
    if shape is QUADRILATERAL:
        pieces = _triangles(points, cells, crossed)
    else:
        pieces = _tetrahedra(points, shape, cells, crossed, volumes)
    real = ~repeats_vertex(pieces)
    return pieces[real], np.repeat(tags, real.sum(axis=1))


def _triangles(points: Points, faces: np.ndarray, crossed: bool) -> np.ndarray:
    """Cut each face, keeping its sense: in two, or in four about a new centre if ``crossed``."""
    if faces.shape[1] == 3:
        return faces[:, None]
    turn = faces.argmin(axis=1)[:, None] + np.arange(4)
    faces = np.take_along_axis(faces, turn % 4, axis=1)
    ahead = points.at[np.roll(faces, -1, axis=1)] - points.at[faces]
    normals = np.cross(np.roll(ahead, 1, axis=1), ahead)
    # A corner's turn is 1 in a parallelogram, 0 where it is straight and negative where reflex.
    mean = (normals[:, 0] + normals[:, 2]) + (normals[:, 1] + normals[:, 3])
    turns = 4 * np.einsum("fcx,fx->fc", normals, mean)
    turns /= np.maximum(np.einsum("fx,fx->f", mean, mean), np.finfo(float).tiny)[:, None]
    obtuse = turns.min(axis=1) < _STRAIGHT
    other = obtuse & (turns[:, 1::2].min(axis=1) < turns[:, ::2].min(axis=1))
    faces = np.where(other[:, None], np.roll(faces, -1, axis=1), faces)
    if not crossed:
        return faces[:, [[0, 1, 2], [0, 2, 3]]]
    corners = points.at[faces]
    centres = np.where(obtuse[:, None], corners[:, ::2].mean(axis=1), corners.mean(axis=1))
    centre_node = np.where(repeats_vertex(faces), faces[:, 0], points.add_on(faces, centres))
    return np.column_stack([faces, centre_node])[:, digits("014 124 234 304")]


def _tetrahedra(
    points: Points, shape: Shape, cells: np.ndarray, crossed: bool, volumes: _Volumes
) -> np.ndarray:
    """Split solids into cones: shape (cells, triangles, 4). Drop any that repeats a vertex."""
    faces = [cells[:, face] for face in digits(shape.faces)]
    cuts = [_triangles(points, face, crossed) for face in faces]
    triangles = np.concatenate(cuts, axis=1)
    face_of = np.repeat(np.arange(len(faces)), [cut.shape[1] for cut in cuts])
    real = ~repeats_vertex(triangles)

    origin = points.at[cells].mean(axis=1, keepdims=True)
    a, b, c = (points.at[triangles[:, :, k]] - origin for k in range(3))
    normals = np.cross(b - a, c - a) / 6
    central = np.einsum("ctx,ctx->ct", normals, a)
    signed = central.sum(axis=1)
    scale = np.where(signed == 0, np.inf, signed)[:, None]

    def shares(rows: np.ndarray | slice, apex: np.ndarray) -> np.ndarray:
        """Each cone's share of the cell's volume."""
        shift = np.einsum("ctx,cx->ct", normals[rows], apex - origin[rows, 0])
        return (central[rows] - shift) / scale[rows]

    scores = np.empty(cells.shape)
    for corner, vertex in enumerate(cells.T):
        cones = real & (triangles != vertex[:, None, None]).all(axis=2)
        beside = np.column_stack([(face == vertex[:, None]).any(axis=1) for face in faces])
        worst = np.where(cones, shares(slice(None), points.at[vertex]), np.inf).min(axis=1)
        # A cone over a face that holds the apex would cut that face in a second way.
        scores[:, corner] = np.where((cones & beside[:, face_of]).any(axis=1), -np.inf, worst)
    # Among corners whose worst cone is at least half as large as the best, take
    # the one with the shortest diagonal.
    reach = np.linalg.norm(points.at[cells] - origin, axis=2)
    sound = scores >= 0.5 * scores.max(axis=1, keepdims=True)
    apex = cells[np.arange(len(cells)), np.where(sound, reach, np.inf).argmin(axis=1)]

    needs_centre = np.flatnonzero(scores.max(axis=1) < _SLIVER)
    if len(needs_centre):
        corners, centre = points.at[cells[needs_centre]], origin[needs_centre, 0]
        middles = [corners[:, pair].mean(axis=1) for pair in combinations(range(shape.size), 2)]
        trials = np.array([centre, *middles, *((middle + centre) / 2 for middle in middles)])
        margins = [
            np.where(real[needs_centre], shares(needs_centre, x), np.inf).min(axis=1)
            for x in trials
        ]
        best = trials[np.argmax(margins, axis=0), np.arange(len(needs_centre))]
        apex[needs_centre] = points.add(best)
        volumes.inverted_cells += int((np.max(margins, axis=0) <= 1e-12).sum())
        inverted = -np.minimum(shares(needs_centre, best), 0).sum(axis=1)
        volumes.inverted += inverted @ np.abs(signed[needs_centre])

    volumes.total += np.abs(signed).sum()
    if not crossed:
        volumes.change += np.sign(signed) @ sum(_excess(points.at, cut) for cut in cuts)
    return np.dstack([triangles, np.broadcast_to(apex[:, None], real.shape)])


def _excess(points: np.ndarray, cut: np.ndarray) -> np.ndarray:
    """The volume between a face's triangles and its bilinear surface: half its tetrahedron."""
    corners = np.column_stack([cut[:, 0], cut[:, -1, 2]])
    return signed_volumes(points, corners) / 2
