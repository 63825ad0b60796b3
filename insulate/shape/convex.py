"""Keeping a planar body, or a body of revolution, convex."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.optimize import nnls
from scipy.spatial import ConvexHull

from insulate.mesh.body import Body
from insulate.mesh.geometry.surface import Patch, gather_facets
from insulate.runtime.parallel import from_root, total
from insulate.shape.volumes import exact_volume

_ROTATE_LEFT = np.array([[0, 1], [-1, 0]])  # turns row vectors anticlockwise by a right angle
_TOLERANCE = 1e-9  # relative, and well above rounding, so that a straight side counts as convex
_DENTS = 5e-3  # of the volume: the triangles of a coarse, round solid have edges that fold inwards


def whole_outline(body: Body) -> Patch:
    """The closed outline, with each point's global ``number``, on rank 0. Collective."""
    patch = gather_facets(body, body.surface_sides, number=body.global_numbers())
    return patch if body.traits.axis is None else patch.mirrored(body.traits.axis)


def is_convex(body: Body) -> bool:
    """Whether the outline is one loop on its convex hull, or a solid fills its hull. Collective."""
    if body.dim == 3:
        points, volume = gather_facets(body, body.boundary).points, exact_volume(body)
        return from_root(body.comm, lambda: ConvexHull(points).volume < (1 + _DENTS) * volume)
    patch = whole_outline(body)

    def check() -> bool:
        if len(loops := patch.loops()) > 1:
            return False
        points = patch.points[loops[0][:-1]]
        distance = np.abs(_onto_hull(points) - points).max()
        return bool(distance < _TOLERANCE * np.ptp(points, axis=0).max())

    return from_root(body.comm, check)


def _onto_hull(points: np.ndarray) -> np.ndarray:
    """Project each vertex of a closed polygon onto the edge of its convex hull that spans it."""
    corners = np.sort(ConvexHull(points).vertices)
    after = np.searchsorted(corners, np.arange(len(points)))
    start, end = points[corners[after - 1]], points[corners[after % len(corners)]]
    normal = (end - start) @ _ROTATE_LEFT
    depth = np.sum((points - end) * normal, axis=1) / np.sum(normal**2, axis=1)
    return points - depth[:, None] * normal


class Convexity:
    """The outline turns left at each vertex. Every rank holds the outline, which is short."""

    def __init__(self, body: Body) -> None:
        self._body, patch = body, whole_outline(body)
        order = from_root(body.comm, lambda: patch.loops()[0][:-1])
        numbers, points = from_root(
            body.comm, lambda: (patch.values["number"][order], patch.points[order])
        )
        self._signs = np.ones_like(points)
        if (axis := body.traits.axis) is not None:
            self._signs[:, 1 - axis] = np.sign(points[:, 1 - axis])
        self._unmirrored = np.flatnonzero((self._signs >= 0).all(axis=1))
        local = numbers - body.index_map.local_range[0]
        self._owned = np.flatnonzero((local >= 0) & (local < body.owned))
        self._local = local[self._owned]

    def _to_outline(self, vectors: np.ndarray) -> np.ndarray:
        """Restrict vectors at the owned vertices to the whole outline, mirrored in any axis."""
        values = np.zeros_like(self._signs)
        values[self._owned] = vectors[self._local]
        return total(self._body.comm, values) * self._signs

    def _from_outline(self, vectors: np.ndarray) -> np.ndarray:
        """The transpose of `_to_outline`."""
        values = np.zeros((self._body.owned, 2))
        np.add.at(values, self._local, (vectors * self._signs)[self._owned])
        return values

    def constrain(
        self, move: np.ndarray, riesz_map: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """The nearest move that keeps convexity to first order. Collective.

        ``riesz_map`` turns a force into a move, and so defines what is near. At each vertex, the
        cross product of its two edges must stay non-negative. Violated constraints join
        an active set, whose Lagrange multipliers solve the dual quadratic programme.
        """
        points = self._to_outline(self._body.points)
        before, after = (np.roll(points, shift, axis=0) for shift in (1, -1))
        turns = np.sum((points - before) @ _ROTATE_LEFT * (after - points), axis=1)
        gradients = np.array([after - points, before - after, points - before]) @ _ROTATE_LEFT
        slack = _TOLERANCE * np.sum((after - before) ** 2, axis=1)

        def change(vectors: np.ndarray) -> np.ndarray:
            along = self._to_outline(vectors)
            return np.sum(gradients * [np.roll(along, k, axis=0) for k in (1, 0, -1)], axis=(0, 2))

        unconstrained = turns + change(move)
        active: list[int] = []
        responses, changes = [], []
        multipliers, predicted = np.zeros(0), unconstrained
        while violated := sorted(
            set(self._unmirrored[(predicted < -slack)[self._unmirrored]]) - set(active)
        ):
            for vertex in violated:
                force = np.zeros_like(points)
                force[np.arange(vertex - 1, vertex + 2) % len(points)] = gradients[:, vertex]
                responses.append(riesz_map(self._from_outline(force)))
                changes.append(change(responses[-1]))
            active += violated
            multipliers = _nonnegative_qp(np.array(changes)[:, active], unconstrained[active])
            predicted = unconstrained + multipliers @ np.array(changes)
        return move + np.tensordot(multipliers, np.array(responses), 1) if active else move

    def enforce(self) -> None:
        """Project onto the convex hull, to remove a move's second-order violation. Collective."""
        body = self._body
        points = self._to_outline(body.points)
        shift = np.zeros_like(points)
        shift[self._unmirrored] = (_onto_hull(points) - points)[self._unmirrored]
        body.move_to(body.points + body.with_ghosts(self._from_outline(shift)))


def _nonnegative_qp(matrix: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The x >= 0 that minimises x' matrix x / 2 + offset . x.

    A square root of the Jacobi-scaled matrix turns this into non-negative least squares.
    """
    scale = np.abs(np.diag(matrix)) ** -0.5
    values, vectors = scipy.linalg.eigh((matrix + matrix.T) / 2 * np.outer(scale, scale))
    roots = np.sqrt(np.maximum(values, 1e-12))  # nearly dependent constraints make it singular
    right = -(vectors.T @ (scale * offset)) / roots
    size = np.linalg.norm(right)
    limit = 50 * len(scale)  # SciPy's default is 3 per unknown; this allows for ill-conditioning
    return size * scale * nnls(roots[:, None] * vectors.T, right / size, maxiter=limit)[0]
