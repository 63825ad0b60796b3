"""The tightest box round a coat, which gives the air's correlations their length."""

import numpy as np
from scipy.linalg import null_space
from scipy.spatial import ConvexHull

from insulate.insulation.resolved.envelope import Envelope
from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.geometry.surface import sides_round
from insulate.model.air import Box
from insulate.runtime.parallel import count

_DIRECTIONS = {2: 90, 3: 12}  # by dimension: so many of the hull's largest faces are tried as sides
_PARALLEL = 0.99  # the cosine from which a side of the box lies in a plane of symmetry
_AS_SHORT = 1.05


def tightest_box(both: Body, envelope: Envelope) -> Box:
    """The box round the coat, or round the body if it has none. Collective.

    A side between two planes of symmetry is cut. One that ends at a single plane is doubled, as in
    half of a pipe, unless another side is shorter: that plane is then a cut through a branch.
    """
    cells = both.cell_tags == envelope.naming.coat_tag
    sides = sides_round(both, cells) if count(both.comm, cells) else both.boundary
    points = np.vstack(both.comm.allgather(both.points[np.unique(both.facets(sides))]))
    points, normals = points[ConvexHull(points).vertices], envelope.columns.planes.normals
    frame = _tightest_frame(points, normals)
    lengths = np.ptp(points @ frame.T, axis=0)
    planes = (abs(normals @ frame.T) > _PARALLEL).sum(axis=0)
    if both.traits.axis is not None:  # the axis is the first plane
        lengths[0], planes[0] = 2 * points[:, 1 - both.traits.axis].max(), 0
        lengths, planes = np.append(lengths, lengths[0]), np.append(planes, 0)
    shortest = lengths[planes < 2].min(initial=np.inf)
    lengths *= 1 + (planes == 1) * (lengths <= _AS_SHORT * shortest)
    order = lengths.argsort()
    return Box(lengths[order].tolist(), (planes[order] > 1).tolist())


def _tightest_frame(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The directions of the box's sides, as rows. The first is the first of any ``normals``."""
    dim = points.shape[1]
    if dim == 1:
        return np.ones((1, 1))

    def frame_from(first: np.ndarray) -> np.ndarray:
        rest = null_space(first[None])
        across = simplex.unit(normals @ rest)[abs(normals @ first) < 1 - _PARALLEL]
        return np.vstack([first, _tightest_frame(points @ rest, across) @ rest.T])

    frames = map(frame_from, normals[:1] if len(normals) else _face_normals(points))
    return min(frames, key=lambda frame: np.ptp(points @ frame.T, axis=0).prod())


def _face_normals(points: np.ndarray) -> np.ndarray:
    """The normals of the largest flat faces of the points' hull, and the axes of coordinates."""
    hull, dim = ConvexHull(points), points.shape[1]
    normals = hull.equations[:, :-1]
    areas = np.linalg.norm(simplex.area_vectors(points, hull.simplices), axis=1)
    _, first, face = np.unique(normals.round(2), axis=0, return_index=True, return_inverse=True)
    largest = np.bincount(face.ravel(), areas).argsort()[-_DIRECTIONS[dim] :]
    return np.vstack([np.eye(dim), normals[first[largest]]])
