"""Closed surfaces of triangles: their shells, and which of those are the walls of cavities."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from insulate.errors import InputError
from insulate.mesh.conversion.arrays import components, distinct, measures
from insulate.mesh.conversion.elements import numbered
from insulate.mesh.raw import RawMesh

_ROUNDING = 1e-5  # single precision's relative error in an angle, an area or a volume


@dataclass
class Shells:
    points: np.ndarray
    """The points, of which each shell has its own copies."""
    triangles: np.ndarray
    """The triangles, which face out of what their shell encloses."""
    tags: np.ndarray
    edges: np.ndarray
    neighbours: np.ndarray
    """The two triangles beside each edge."""
    shell: np.ndarray
    """The shell that each triangle belongs to."""
    solids: list[list[int]]
    """The shells of each solid: the outer one, and then its cavities'. Solids may overlap."""
    volume: float
    area: float
    notes: list[str]


def find_shells(surface: RawMesh) -> Shells:
    """Refuse a surface that is not closed. The triangles may come in either orientation.

    Where the surface branches, each compartment gets a shell, so an inner wall belongs to two.
    """
    points, triangles, tags = surface.points, surface.cells, surface.cell_tags
    tags = np.zeros(len(triangles), np.int32) if tags is None else tags
    count, halves = len(triangles), facing_halves(points, triangles)
    both = np.vstack([triangles, triangles[:, ::-1]])
    side = components(halves // 3, 2 * count)
    front, back = side.reshape(2, -1)
    if (front == back).any():
        raise InputError("its surface has only one side, so it encloses no volume")
    volumes = np.bincount(side, np.linalg.det(points[both] - points.mean(axis=0))) / 6
    # The share of each compartment's triangles that the file turns outwards.
    outward = np.bincount(front, minlength=len(volumes)) / np.bincount(side)
    enclosed = volumes > _ROUNDING**2 * np.abs(volumes).max()
    # Solids that touch can shut in a void, which all their faces point into.
    outer = np.roll(side, count)
    void = (outward == 0) & (np.bincount(side, ~enclosed[outer]) == 0)
    enclosed &= ~void | (outward[enclosed & ~void] == 0).all()
    if not enclosed.any():
        raise InputError("its surface encloses no volume")
    rows = np.flatnonzero(enclosed[side])
    rows = rows[np.argsort(rows % count, kind="stable")]
    shell = (np.cumsum(enclosed) - 1)[side[rows]]
    points, triangles, halves = as_manifold_surface(points, both, halves, rows)
    edges = triangles.ravel()[np.column_stack([halves[:, 0], _following(halves[:, 0])])]
    volumes = volumes[enclosed]
    solids, notes = _nest(points, triangles, shell, volumes, outward[enclosed])
    volume = sum(volumes[outer] - volumes[cavities].sum() for outer, *cavities in solids)
    area = measures(points, triangles).sum()
    tags = tags[rows % count]
    return Shells(points, triangles, tags, edges, halves // 3, shell, solids, volume, area, notes)


def facing_halves(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Pairs of half-edges whose triangles have the same wedge of space behind them.

    Half-edge 3 t + k leaves corner k of triangle t. The triangles are counted as given, and then
    again in reverse.
    """
    count = len(triangles)
    turned = triangles[:, [[0, 1, 2], [1, 2, 0], [2, 0, 1]]].reshape(-1, 3)
    first, edge = distinct(np.sort(turned[:, :2], axis=1))
    if (free := np.bincount(edge) == 1).any():
        place = ", ".join(f"{x:.5g}" for x in points[turned[first[free][0], 0]])
        raise InputError(
            f"it is an open curved shell, neither planar nor closed: {free.sum()} edges are free, "
            f"one of them at ({place}). A body must be a solid, a closed surface or a planar region"
        )
    start, end, tip = points[turned.T]
    axis = (end - start)[first][edge]
    axis /= np.maximum(np.linalg.norm(axis, axis=1, keepdims=True), np.finfo(float).tiny)
    normal = np.cross(axis, tip - start)
    zero = normal[first][edge]
    angle = np.arctan2(np.sum(np.cross(zero, normal) * axis, axis=1), np.sum(zero * normal, axis=1))
    forward = turned[:, 0] == turned[first, 0][edge]  # then it faces towards greater angles
    # Of triangles that lie on one another, each is taken to be nearer its own solid.
    order = np.lexsort(((angle - np.where(forward, _ROUNDING, -_ROUNDING)) % (2 * np.pi), edge))
    last = np.append(np.diff(edge[order]) > 0, True)
    following = np.arange(len(order)) + 1
    following[last] = np.flatnonzero(np.roll(last, 1))
    given = np.arange(len(turned))
    reverse = 3 * count + given - given % 3 + (1 - given) % 3
    ahead, behind = np.where(forward, [reverse, given], [given, reverse])
    return np.column_stack([ahead[order], behind[order[following]]])


def as_manifold_surface(
    points: np.ndarray, triangles: np.ndarray, halves: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each fan of these triangles its own point. Returns points, triangles and half-edges."""
    number = np.full(len(triangles), -1)
    number[rows] = np.arange(len(rows))
    chosen = number[halves // 3] >= 0
    if (chosen[:, 0] != chosen[:, 1]).any():
        raise InputError("its surface passes through itself")
    halves = halves[chosen[:, 0]]
    halves = 3 * number[halves // 3] + halves % 3
    links = np.column_stack([halves.ravel(), _following(halves)[:, ::-1].ravel()])
    fan = components(links, 3 * len(rows))
    vertices = triangles[rows].ravel()[np.unique(fan, return_index=True)[1]]
    # Points and edges keep the order of the file, on which gmsh's mesh depends.
    order, halves = np.argsort(vertices, kind="stable"), np.sort(halves, axis=1)
    triangles = np.argsort(order)[fan].reshape(-1, 3)
    return points[vertices[order]], triangles, halves[np.argsort(halves[:, 0])]


def _following(halves: np.ndarray) -> np.ndarray:
    return halves - halves % 3 + (halves + 1) % 3


def as_solid(points: np.ndarray, triangles: np.ndarray, ids: np.ndarray) -> Any:
    """What the outward triangles enclose, for manifold3d's Booleans, which keep their ``ids``."""
    import manifold3d

    used, triangles = np.unique(triangles[np.argsort(ids, kind="stable")], return_inverse=True)
    runs, lengths = np.unique(ids, return_counts=True)
    mesh = manifold3d.Mesh64(
        points[used],
        triangles.reshape(-1, 3).astype(np.uint64),
        run_index=3 * np.cumsum([0, *lengths]).astype(np.uint64),
        run_original_id=runs.astype(np.uint32),
    )
    try:
        return manifold3d.Manifold(mesh)
    except manifold3d.ManifoldError as error:
        raise InputError(f"its surface does not bound a solid ({error})") from None


def arrays_of(solid: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points, the triangles and the IDs of a solid of manifold3d."""
    mesh = solid.to_mesh64()
    ids = np.repeat(mesh.run_original_id, np.diff(mesh.run_index).astype(int) // 3)
    return np.array(mesh.vert_properties), np.array(mesh.tri_verts, dtype=np.int64), ids


def _nest(
    points: np.ndarray,
    triangles: np.ndarray,
    shell: np.ndarray,
    volumes: np.ndarray,
    outward: np.ndarray,
) -> tuple[list[list[int]], list[str]]:
    """Sort the shells into solids. Returns those, and any note on a doubtful choice.

    A shell directly inside a solid's outer shell is a cavity. Any other starts a solid.

    So does one that faces as the outer shell does, if it touches that, or if the file turns
    another inner shell the other way.
    """
    own = [triangles[rows] for rows in numbered(shell).values()]
    low, high = (np.array([end(points[t], axis=(0, 1)) for t in own]) for end in (np.min, np.max))
    slack = _ROUNDING * (high - low)

    @cache
    def solid(number: int) -> Any:
        return as_solid(points, own[number], np.zeros(len(own[number])))

    parents, touching = {}, set()
    for inner in np.argsort(-volumes, kind="stable").tolist():
        around = ((low - slack <= low[inner]) & (high + slack >= high[inner])).all(axis=1)
        candidates = np.flatnonzero(around & (volumes > (1 + _ROUNDING) * volumes[inner]))
        parents[inner] = -1
        for other in candidates[np.argsort(volumes[candidates])].tolist():
            common, outside = solid(inner).split(solid(other))
            if outside.volume() < _ROUNDING * volumes[inner]:
                parents[inner] = other
                area = solid(other).surface_area() + (1 - _ROUNDING) * common.surface_area()
                if (solid(other) - solid(inner)).surface_area() < area:
                    touching.add(inner)
                break
    turned = {p for inner, p in parents.items() if {outward[inner], outward[p]} == {0, 1}}
    solids: dict[int, list[int]] = {}
    doubtful = 0
    for inner, parent in parents.items():
        alike = outward[inner] == outward[parent] and outward[inner] in (0, 1)
        if parent in solids and not (alike and (inner in touching or parent in turned)):
            solids[parent].append(inner)
            doubtful += alike
        else:
            solids[inner] = [inner]
    note = f"Shells inside another are taken as cavities, though {doubtful} of them face outwards."
    return list(solids.values()), [note] * bool(doubtful)
