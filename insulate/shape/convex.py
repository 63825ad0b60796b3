"""Keeping a planar body, or a body of revolution, convex."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.optimize import nnls
from scipy.spatial import ConvexHull

from insulate.mesh.body import Body
from insulate.mesh.surface import Patch, gather_facets
from insulate.runtime.parallel import from_root, total

_LEFT = np.array([[0, 1], [-1, 0]])  # turns row vectors by a right angle


def whole_outline(body: Body) -> Patch:
    """The closed outline, with each point's global ``number``, on rank 0. Collective."""
    patch = gather_facets(body, body.surface_sides, number=body.global_numbers())
    return patch if body.traits.axis is None else patch.mirrored(body.traits.axis)


def is_convex(body: Body) -> bool:
    """Collective."""
    patch = whole_outline(body)

    def check() -> bool:
        if len(loops := patch.loops()) > 1:
            return False
        points = patch.points[loops[0][:-1]]
        return bool(np.abs(_onto_hull(points) - points).max() < 1e-9 * np.ptp(points, axis=0).max())

    return from_root(body.comm, check)


def _onto_hull(points: np.ndarray) -> np.ndarray:
    """Move the points of a closed polygon that lie inside its hull onto the chord above them."""
    corners = np.sort(ConvexHull(points).vertices)
    after = np.searchsorted(corners, np.arange(len(points)))
    start, end = points[corners[after - 1]], points[corners[after % len(corners)]]
    normal = (end - start) @ _LEFT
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
        self._real = np.flatnonzero((self._signs >= 0).all(axis=1))
        local = numbers - body.index_map.local_range[0]
        self._mine = np.flatnonzero((local >= 0) & (local < body.owned))
        self._local = local[self._mine]

    def _along(self, vectors: np.ndarray) -> np.ndarray:
        """Vectors at the owned vertices, along the whole outline."""
        values = np.zeros_like(self._signs)
        values[self._mine] = vectors[self._local]
        return total(self._body.comm, values) * self._signs

    def _at_vertices(self, vectors: np.ndarray) -> np.ndarray:
        """The transpose of `_along`."""
        values = np.zeros((self._body.owned, 2))
        np.add.at(values, self._local, (vectors * self._signs)[self._mine])
        return values

    def constrain(
        self, move: np.ndarray, respond: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """The nearest move that keeps convexity to first order. Collective.

        ``respond`` gives the move for a force, and so defines what is near. Vertices that would
        turn right get a force each, whose sizes solve a small non-negative problem.
        """
        points = self._along(self._body.points)
        before, after = (np.roll(points, shift, axis=0) for shift in (1, -1))
        turns = np.sum((points - before) @ _LEFT * (after - points), axis=1)
        slopes = np.array([after - points, before - after, points - before]) @ _LEFT
        slack = 1e-9 * np.sum((after - before) ** 2, axis=1)

        def change(vectors: np.ndarray) -> np.ndarray:
            along = self._along(vectors)
            return np.sum(slopes * [np.roll(along, k, axis=0) for k in (1, 0, -1)], axis=(0, 2))

        free = turns + change(move)
        active: list[int] = []
        responses, changes = [], []
        sizes, reached = np.zeros(0), free
        while fresh := sorted(set(self._real[(reached < -slack)[self._real]]) - set(active)):
            for vertex in fresh:
                force = np.zeros_like(points)
                force[np.arange(vertex - 1, vertex + 2) % len(points)] = slopes[:, vertex]
                responses.append(respond(self._at_vertices(force)))
                changes.append(change(responses[-1]))
            active += fresh
            sizes = _complementary(np.array(changes)[:, active], free[active])
            reached = free + sizes @ np.array(changes)
        return move + np.tensordot(sizes, np.array(responses), 1) if active else move

    def enforce(self) -> None:
        """Mend what a move left of second order. Collective."""
        body = self._body
        points = self._along(body.points)
        shift = np.zeros_like(points)
        shift[self._real] = (_onto_hull(points) - points)[self._real]
        body.move_to(body.points + body.with_ghosts(self._at_vertices(shift)))


def _complementary(matrix: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The x >= 0 that minimises x' matrix x / 2 + offset . x."""
    scale = np.abs(np.diag(matrix)) ** -0.5
    values, vectors = scipy.linalg.eigh((matrix + matrix.T) / 2 * np.outer(scale, scale))
    roots = np.sqrt(np.maximum(values, 1e-12))
    right = -(vectors.T @ (scale * offset)) / roots
    size = np.linalg.norm(right)
    return size * scale * nnls(roots[:, None] * vectors.T, right / size, maxiter=50 * len(scale))[0]
