"""The constrained Delaunay triangulation of a small polygon, which may have holes."""

import cmath
import math

import numpy as np


def triangulate(points: np.ndarray, outline: np.ndarray, face: np.ndarray) -> np.ndarray:
    """Triangles within these directed segments, which lie in the plane of the triangle ``face``."""
    import manifold3d

    loops = _loops(outline)
    u, v = points[face[1:]] - points[face[0]]
    axes = np.array([u, np.cross(np.cross(u, v), u)])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    flat = [(points[loop] - points[face[0]]) @ axes.T for loop in loops]
    triangles = manifold3d.triangulate(flat, allow_convex=False)
    return np.concatenate(loops)[_delaunay(np.concatenate(flat) @ [1, 1j], triangles)]


def _loops(outline: np.ndarray) -> list[list[int]]:
    leaving: dict[int, list[int]] = {}
    for start, end in outline.tolist():
        leaving.setdefault(start, []).append(end)
    loops = []
    for first in leaving:
        path = [first]
        while leaving[path[-1]]:
            if (following := leaving[path[-1]].pop()) in path:
                loops.append(path[path.index(following) :])
                del path[path.index(following) :]
            path.append(following)
    return loops


def _delaunay(places: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Lawson's flips. They remove the flat triangles that ear clipping leaves along a side."""
    z = places.tolist()
    apex = {(t[k - 2], t[k - 1]): t[k] for t in triangles.tolist() for k in range(3)}
    if len(apex) < triangles.size:
        return triangles

    def angle(a: int, b: int) -> float:
        return abs(cmath.phase((z[b] - z[apex[a, b]]) * (z[a] - z[apex[a, b]]).conjugate()))

    waiting, flips = list(apex), len(z) ** 2  # the most that a valid triangulation can need
    while waiting and flips:
        a, b = waiting.pop()
        if (a, b) in apex and (b, a) in apex and angle(a, b) + angle(b, a) > math.pi + 1e-9:
            c, d = apex[a, b], apex[b, a]
            if c != d and (c, d) not in apex and (d, c) not in apex:
                del apex[a, b], apex[b, a]
                apex |= {(a, d): c, (d, c): a, (c, a): d, (b, c): d, (c, d): b, (d, b): c}
                waiting += [(a, d), (d, b), (b, c), (c, a)]
                flips -= 1
    return np.array([(a, b, c) for (a, b), c in apex.items() if a < min(b, c)], int).reshape(-1, 3)
