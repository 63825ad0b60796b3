"""Preparing simplices for drawing: decimation, and a sharp contour around the gap."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.conversion.arrays import coincident, components, multiplicity
from insulate.mesh.geometry.surface import Patch, gather_cells
from insulate.runtime.parallel import gather, total

LAYER, GAP, FIXED, ADIABATIC, HELD, WETTED, LAYER_BAND, PEAK_BAND, JACKET, CUT = range(10)
"""The parts of a picture. `LAYER` is coloured by a field. `LAYER_BAND` is the layer drawn as a band
around a planar body, and `PEAK_BAND` where that is capped. `JACKET` is the outside of a resolved
coat, and `CUT` the section of a solid that is cut open."""
PART_DRAWN_AS = {
    "bare": GAP,
    "fixed": FIXED,
    "adiabatic": ADIABATIC,
    "held": HELD,
    "wetted": WETTED,
}
"""The part for each ``drawn_as`` of a surface condition."""
_NEEDLE = 0.1  # of the longest side nearby


def measures(patch: Patch) -> np.ndarray:
    """The length or area of each cell."""
    if patch.cells.shape[1] > patch.points.shape[1]:
        return np.abs(simplex.signed_volumes(patch.points, patch.cells))
    return np.linalg.norm(simplex.area_vectors(patch.points, patch.cells), axis=1)


def counterclockwise(patch: Patch) -> np.ndarray:
    """The triangles of a planar patch, each turned to face up."""
    clockwise = simplex.signed_volumes(patch.points, patch.cells) < 0
    return np.where(clockwise[:, None], patch.cells[:, ::-1], patch.cells)


def joined(patches: Sequence[Patch]) -> Patch:
    starts = np.cumsum([0, *(len(each.points) for each in patches)])
    return Patch(
        np.vstack([each.points for each in patches]),
        np.vstack([start + each.cells for start, each in zip(starts, patches, strict=False)]),
        {key: np.concatenate([each.values[key] for each in patches]) for key in patches[0].values},
        np.concatenate([each.tags for each in patches]),
    )


def welded(patch: Patch) -> Patch:
    """The patch with one point for all those that are the same but for rounding."""
    return _merged(patch, coincident(patch.points, 1e-7)) if len(patch.cells) else patch


def without_needles(patch: Patch, fixed: np.ndarray) -> Patch:
    """Collapse very short sides, except at ``fixed`` points: a needle's normal fakes a crease."""
    lengths = simplex.edge_lengths(patch.points, patch.cells)
    around = np.zeros(len(patch.points))
    np.maximum.at(around, patch.cells, lengths.max(axis=1, keepdims=True))
    ends = patch.cells[:, simplex.EDGES[2]]
    ends = ends[(lengths < _NEEDLE * around[ends].min(axis=2)) & ~fixed[ends].any(axis=2)]
    cluster = components(ends, len(patch.points))
    patch = _merged(patch, np.unique(cluster, return_index=True)[1][cluster])
    kept = multiplicity(patch.cells) == 1  # a collapse may leave two triangles back to back
    return replace(patch, cells=patch.cells[kept], tags=patch.tags[kept])


def _merged(patch: Patch, into: np.ndarray) -> Patch:
    used, cells = np.unique(into[patch.cells], return_inverse=True)
    cells, values = cells.reshape(-1, 3), {key: x[used] for key, x in patch.values.items()}
    kept = _has_three_corners(cells)
    tags = patch.tags[kept] if len(patch.tags) else patch.tags
    return Patch(patch.points[used], cells[kept], values, tags)


def _spacing(area: float, triangles: int) -> float:
    """The spacing of a grid that gives about so many triangles, with a vertex in each box."""
    # There are two triangles per vertex, and an oblique surface meets more than one box per
    # spacing^2 of its area. So the factor is somewhat above 2.
    return np.sqrt(2.5 * area / triangles)


def _has_three_corners(cells: np.ndarray) -> np.ndarray:
    return (cells != np.roll(cells, 1, axis=1)).all(axis=1)


def simplified(patch: Patch, triangles: int) -> Patch:
    """The patch reduced to about this many triangles, by vertex clustering on a uniform grid."""
    if len(patch.cells) <= triangles:
        return patch
    spacing = _spacing(measures(patch).sum(), triangles)
    boxes = ((patch.points - patch.points.min(axis=0)) / spacing).astype(np.int64)
    if patch.points.shape[1] == 3:  # the two sides of a thin wall stay apart
        normals = patch.normals()
        along = np.abs(normals).argmax(axis=1)
        boxes = np.column_stack([boxes, 2 * along + (normals[np.arange(len(along)), along] > 0)])
    keys = np.ravel_multi_index(tuple(boxes.T), boxes.max(axis=0) + 1)
    _, cluster, members = np.unique(keys, return_inverse=True, return_counts=True)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(cluster, values) / members

    cells = cluster[patch.cells]
    kept = _has_three_corners(cells)
    return Patch(
        np.column_stack([mean(column) for column in patch.points.T]),
        cells[kept],
        {name: mean(values) for name, values in patch.values.items()},
        patch.tags[kept] if len(patch.tags) else patch.tags,
    )


def gather_planar(body: Body, triangles: int, chosen: np.ndarray, **values: np.ndarray) -> Patch:
    """The chosen cells of a planar body, on rank 0. Collective.

    A body of more than so many triangles is clustered first, as by `simplified`. Each rank then
    sends its sums over the boxes that it meets, and its triangles that join three boxes.
    """
    comm, points = body.comm, body.points
    if body.num_cells <= triangles:
        patch = gather_cells(body, **values)
        return Patch(patch.points, patch.cells[gather(comm, chosen)], patch.values)
    area = total(comm, np.abs(simplex.signed_volumes(points, body.cells)).sum())
    spacing, (low, high) = _spacing(float(area), triangles), body.box
    # Vertices on the axis of a profile stay apart, so that its mirror image meets it there.
    boxes = np.column_stack([(points - low) / spacing, body.on_axis()]).astype(np.int64)
    keys = np.ravel_multi_index(tuple(boxes.T), (*((high - low) / spacing).astype(int) + 1, 2))

    def sums(keys: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distinct, cluster = np.unique(keys, return_inverse=True)
        columns = [np.bincount(cluster, column, len(distinct)) for column in rows.T]
        return distinct, np.column_stack(columns)

    rows = np.column_stack([np.ones(len(points)), points, *values.values()])
    met, partial = sums(keys[: body.owned], rows[: body.owned])
    met, whole = sums(gather(comm, met), gather(comm, partial))
    means = whole[:, 1:] / whole[:, :1]
    cells = keys[body.cells[chosen]]
    cells = np.unique(np.sort(cells[_has_three_corners(cells)], axis=1), axis=0)
    cells = np.searchsorted(met, np.unique(gather(comm, cells), axis=0))
    return Patch(means[:, :2], cells, dict(zip(values, means[:, 2:].T, strict=True)))


def with_gap(surface: Patch) -> Patch:
    """Cut the facets between bare and covered points, and tag the bare side as `GAP`.

    Each point keeps its share of the facets around it, as it does in the bare fraction.
    Facets that are tagged as another part than `LAYER` keep their tag.
    """
    cells, bare = surface.cells, surface.values["gap"] > 0.5
    width = cells.shape[1]
    tags = surface.tags if len(surface.tags) else np.full(len(cells), LAYER)
    flags = bare[cells]
    mixed = flags.any(axis=1) & ~flags.all(axis=1)

    # Turn each mixed triangle so that the vertex that differs from the other two comes first.
    odd = flags[mixed] == (flags[mixed].sum(axis=1, keepdims=True) == 1)
    first = odd.argmax(axis=1, keepdims=True) * (width == 3)
    a, *others = np.take_along_axis(cells[mixed], (first + np.arange(width)) % width, axis=1).T
    pairs = np.sort(np.concatenate([np.column_stack([a, other]) for other in others]), axis=1)
    edges, number = np.unique(pairs, axis=0, return_inverse=True)
    cuts = len(bare) + number.reshape(width - 1, -1)
    if width == 2:
        pieces = [(a, cuts[0]), (cuts[0], others[0])]
    else:
        (b, c), (ab, ac) = others, cuts
        pieces = [(a, ab, ac), (ab, b, c), (ab, c, ac)]
    share = _crossings(cells, bare, edges) if width == 3 else np.full(len(edges), 0.5)

    def extended(values: np.ndarray) -> np.ndarray:
        start, end = values[edges[:, 0]].T, values[edges[:, 1]].T
        return np.concatenate([values, (start + share * (end - start)).T])

    is_bare = np.concatenate([flags[~mixed, 0], bare[a], *[~bare[a]] * (width - 1)])
    tags = np.concatenate([tags[~mixed], *[tags[mixed]] * width])
    return Patch(
        extended(surface.points),
        np.concatenate([cells[~mixed], *map(np.column_stack, pieces)]),
        {"thickness": extended(surface.values["thickness"])},
        np.where(is_bare & (tags == LAYER), GAP, tags),
    )


def _crossings(cells: np.ndarray, bare: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Where along these edges the smoothed indicator of the gap is 1/2. Midpoints would zigzag."""
    level = bare.astype(float)
    degree = np.maximum(np.bincount(cells.ravel(), minlength=len(bare)), 1)
    for _ in range(2):  # few passes, so that the contour stays near the mixed cells
        level = simplex.spread(cells, level[cells].mean(axis=1), len(bare)) / degree
    start, end = level[edges].T
    share = (0.5 - start) / np.where(start == end, np.inf, end - start)
    # Smoothing removes a gap that is one vertex wide, so a crossing well off its edge falls back to
    # the midpoint. The others keep clear of the ends, so that no piece has zero area.
    return np.where((share > -0.3) & (share < 1.3) & (start != end), share.clip(0.05, 0.95), 0.5)
