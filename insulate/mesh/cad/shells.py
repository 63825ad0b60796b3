"""Closed surfaces of triangles: their pieces, and which of those lie inside which."""

from dataclasses import dataclass

import numpy as np

from insulate.errors import InputError
from insulate.mesh.conversion.arrays import components, distinct, measures


@dataclass
class Shells:
    points: np.ndarray
    triangles: np.ndarray
    """Those of one shell all turn the same way."""
    tags: np.ndarray
    edges: np.ndarray
    neighbours: np.ndarray
    """The two triangles beside each edge."""
    shell: np.ndarray
    """The connected piece that each triangle belongs to."""
    solids: list[list[int]]
    """For each solid, its outer shell and then those of its cavities."""
    volume: float
    area: float


def find_shells(points: np.ndarray, triangles: np.ndarray, tags: np.ndarray) -> Shells:
    """Refuse a surface that is not closed. The triangles may come in either orientation."""
    directed = triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    first, edge = distinct(np.sort(directed, axis=1))
    uses = np.bincount(edge)
    for wrong, problem in (
        (uses == 1, "it is an open curved shell, neither planar nor closed: {} edges are free"),
        (uses > 2, "its surface branches: {} edges belong to more than two triangles"),
    ):
        if wrong.any():
            place = ", ".join(f"{x:.5g}" for x in points[directed[first[wrong][0], 0]])
            raise InputError(
                f"{problem.format(wrong.sum())}, one of them at ({place}). "
                "A body must be a solid, a closed surface or a planar region"
            )
    halves = np.argsort(edge, kind="stable").reshape(-1, 2)
    neighbours, count = halves // 3, len(triangles)
    # Each triangle has two sides, and the sides that join up form one side of a shell.
    opposed = directed[halves[:, 0], 0] == directed[halves[:, 1], 0]
    fronts = neighbours + np.outer(opposed, [0, count])
    front, back = components(
        np.vstack([fronts, (fronts + count) % (2 * count)]), 2 * count
    ).reshape(2, -1)
    if (front == back).any():
        raise InputError("its surface has only one side, so it encloses no volume")
    triangles = np.where((front < back)[:, None], triangles, triangles[:, ::-1])
    shell = np.unique(np.minimum(front, back), return_inverse=True)[1]

    corners = points[triangles] - points.mean(axis=0)
    volumes = np.abs(np.bincount(shell, np.linalg.det(corners))) / 6
    solids = _nest(corners, shell, volumes)
    volume = sum(volumes[outer] - volumes[cavities].sum() for outer, *cavities in solids)
    area = measures(points, triangles).sum()
    return Shells(points, triangles, tags, directed[first], neighbours, shell, solids, volume, area)


def _nest(corners: np.ndarray, shell: np.ndarray, volumes: np.ndarray) -> list[list[int]]:
    """A shell directly inside a solid's outer shell is a cavity. Any other starts a solid."""
    pieces = np.split(corners[np.argsort(shell, kind="stable")], np.cumsum(np.bincount(shell))[:-1])
    low = np.array([piece.min(axis=(0, 1)) for piece in pieces])
    high = np.array([piece.max(axis=(0, 1)) for piece in pieces])
    solids: dict[int, list[int]] = {}
    for inner in np.argsort(-volumes, kind="stable").tolist():
        around = (low <= low[inner]).all(axis=1) & (high >= high[inner]).all(axis=1)
        candidates = np.flatnonzero(around & (volumes > volumes[inner]))
        probe = pieces[inner][0].mean(axis=0)
        parents = [other for other in candidates.tolist() if _encloses(pieces[other], probe)]
        parent = min(parents, key=lambda other: volumes[other], default=-1)
        if parent in solids:
            solids[parent].append(inner)
        else:
            solids[inner] = [inner]
    return list(solids.values())


def _encloses(corners: np.ndarray, point: np.ndarray) -> bool:
    """Whether the triangles' solid angles about the point add up to a full sphere."""
    rays = corners - point
    rays /= np.maximum(np.linalg.norm(rays, axis=2, keepdims=True), np.finfo(float).tiny)
    cosines = (rays * np.roll(rays, 1, axis=1)).sum(axis=(1, 2))
    return bool(abs(np.arctan2(np.linalg.det(rays), 1 + cosines).sum()) > np.pi)
