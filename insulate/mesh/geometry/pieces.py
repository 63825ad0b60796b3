"""The separate pieces of a body, and its sealed cavities."""

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.conversion.arrays import components, winding
from insulate.runtime.parallel import Comm, combine, count, fetch, greatest, least, total
from insulate.runtime.routing import deliver, holder, offsets

# A shell that encloses less than this times its area times the body's extent is a closed crack:
# the volume is a rounding error.
_NO_VOLUME = 1e-12


def pieces(body: Body, rank_by: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the piece of each owned vertex, and count the pieces. Collective.

    Pieces are ordered by their greatest ``rank_by``, so as not to depend on the partition.
    """
    skin = body.facets(body.boundary)
    reached = greatest_connected(body, _links(skin), body.global_numbers().astype(float))[skin]
    if least(body.comm, reached) == greatest(body.comm, reached):  # which is far quicker to see
        return np.zeros(body.owned, dtype=int), 1
    marks = np.column_stack([body.with_ghosts(rank_by), body.global_numbers()])
    keys = greatest_connected(body, _links(body.cells), marks)[: body.owned]
    _, sample, local = np.unique(keys[:, 1], return_index=True, return_inverse=True)
    everywhere = np.unique(np.concatenate(body.comm.allgather(keys[sample])), axis=0)
    position = {key: number for number, key in enumerate(everywhere[:, 1])}
    return np.array([position[key] for key in keys[sample, 1]], dtype=int)[local], len(everywhere)


def _links(rows: np.ndarray) -> np.ndarray:
    return np.column_stack([np.repeat(rows[:, 0], rows.shape[1] - 1), rows[:, 1:].ravel()])


def greatest_connected(body: Body, links: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The greatest value that each vertex is connected to by the ``links``. Collective.

    Each rank joins its own vertices, and the values spread across the ranks until they settle.
    """
    group = components(links, len(values)) if len(values) else np.empty(0, dtype=int)
    while True:
        top = np.full((group.max(initial=-1) + 1, *values.shape[1:]), -np.inf)
        np.maximum.at(top, group, values)
        previous, values = top[group], combine(body.index_map, top[group], "max")
        if not count(body.comm, values != previous):
            return values


def cavities(body: Body) -> tuple[np.ndarray, int]:
    """The sealed cavity that each row of ``body.surface_sides`` faces, and their count. Collective.

    Cavities are numbered from 0, whatever the partition, and the outside is -1. In the plane they
    are the holes. The axis of a body of revolution seals a hollow that reaches it. A piece that
    lies inside a cavity faces that cavity.
    """
    comm, (corners, shell, volume) = body.comm, shells_of(body)
    shells, hollow = len(volume), np.flatnonzero(volume <= 0)
    probes = _first_centres(comm, corners, shell)
    hollow = hollow[np.lexsort(probes[hollow].T[::-1])]
    faced = np.full(shells, -1)
    faced[hollow] = np.arange(len(hollow))
    outer = np.flatnonzero(faced < 0)
    if len(hollow) and len(outer) > 1:
        low, high = np.full((2, shells, body.dim), np.inf)
        np.minimum.at(low, shell, corners.min(axis=1))
        np.minimum.at(high, shell, -corners.max(axis=1))
        low, high = comm.allreduce(np.array([low, high]), op=np.minimum)
        for number in np.argsort(volume[hollow], kind="stable"):  # the innermost comes last
            wall = hollow[number]
            within = (probes[outer] > low[wall]) & (probes[outer] < -high[wall])
            if body.traits.axis is not None:
                within[:, 1 - body.traits.axis] = True
            if len(islands := outer[within.all(axis=1)]):
                own = corners[shell == wall]
                if body.traits.axis is not None:  # closed by its mirror image
                    own = np.vstack([own, own[:, ::-1] * (2 * np.eye(2)[body.traits.axis] - 1)])
                turns = total(comm, [winding(own, probe) for probe in probes[islands]])
                faced[islands[turns < -0.5]] = number
    return faced[shell], len(hollow)


def count_pieces(body: Body) -> int:
    """How many pieces the body has. The cells are looked at only if the surface has several."""
    if np.count_nonzero(shells_of(body)[2] > 0) < 2:
        return 1
    return pieces(body, np.zeros(body.owned))[1]


def shells_of(body: Body) -> tuple[np.ndarray, ...]:
    """The corners of the surface's facets, the shell of each, and what each shell encloses.

    The last is in proportion to the volume, and not positive for a cavity's wall. Collective.
    """
    comm, facets = body.comm, body.facets(body.surface_sides)
    shell, shells = label_components(comm, facet_neighbours(body, facets), len(facets))
    origin = body.box.mean(axis=0)
    if body.traits.axis is not None:  # so that the open side of a shell adds nothing to its volume
        origin[1 - body.traits.axis] = 0
    corners = body.points[facets] - origin
    normals = simplex.area_vectors(body.points, facets)
    measures = (np.sum(corners[:, 0] * normals, axis=1), np.linalg.norm(normals, axis=1))
    volume, area = total(comm, [np.bincount(shell, each, shells) for each in measures])
    return corners, shell, volume - _NO_VOLUME * area * np.ptp(body.box, axis=0).max()


def facet_neighbours(body: Body, facets: np.ndarray) -> np.ndarray:
    """Pairs of facets, by their global numbers, that meet with nothing but empty space between.

    Facets meet at a ridge, which is an edge in space and a vertex in the plane. Where more than two
    meet, they are paired in the order of their angles about it.
    """
    comm, points, numbers = body.comm, body.points, body.global_numbers()
    turned = np.concatenate([np.roll(facets, -k, axis=1) for k in range(body.dim)])
    facet = np.tile(offsets(comm, len(facets))[comm.rank] + np.arange(len(facets)), body.dim)
    ridge, spoke = numbers[turned[:, :-1]], points[turned[:, -1]] - points[turned[:, 0]]
    # A facet "opens" if the empty space lies on its side of greater angles.
    if body.dim == 2:
        opens = np.arange(len(turned)) >= len(facets)
        angle = np.arctan2(spoke[:, 1], spoke[:, 0])
        if body.traits.axis == 0:  # angles start and end beyond the axis
            angle = np.arctan2(-spoke[:, 0], spoke[:, 1])
    else:
        opens = ridge[:, 0] < ridge[:, 1]
        along = (points[turned[:, 1]] - points[turned[:, 0]]) * np.where(opens, 1, -1)[:, None]
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        across = np.cross(along, np.eye(3)[np.abs(along).argmin(axis=1)])
        angle = np.arctan2(*(np.sum(spoke * x, axis=1) for x in (np.cross(along, across), across)))
        ridge = np.sort(ridge, axis=1)
    home = holder(offsets(comm, body.owned), ridge[:, 0])
    ridge, angle, opens, facet, on_axis = deliver(
        comm, home, ridge, angle, opens, facet, body.on_axis()[turned[:, 0]]
    )
    order = np.lexsort((~opens, angle, *ridge.T))
    ridge, opens, facet, on_axis = ridge[order], opens[order], facet[order], on_axis[order]
    last = (ridge != np.roll(ridge, -1, axis=0)).any(axis=1)
    last[-1:] = True
    following = np.arange(len(ridge)) + 1
    following[last] = np.flatnonzero(np.roll(last, 1))
    return np.column_stack([facet, facet[following]])[opens & ~(last & on_axis)]


def label_components(comm: Comm, pairs: np.ndarray, length: int) -> tuple[np.ndarray, int]:
    """The connected component of each of this rank's rows, and their count.

    Ranks share only which of their own components adjoin.
    """
    starts = offsets(comm, length)
    (pairs,) = deliver(comm, holder(starts, pairs[:, 0]), pairs)
    inside = holder(starts, pairs[:, 1]) == comm.rank
    local = components(pairs[inside] - starts[comm.rank], length).astype(np.int64)
    firsts = offsets(comm, int(local.max(initial=-1)) + 1)
    local += firsts[comm.rank]
    ours, theirs = pairs[~inside].T
    links = np.column_stack([local[ours - starts[comm.rank]], fetch(comm, local, theirs)])
    merged = components(np.concatenate(comm.allgather(np.unique(links, axis=0))), firsts[-1])
    return merged[local], int(merged.max(initial=-1)) + 1


def _first_centres(comm: Comm, corners: np.ndarray, shell: np.ndarray) -> np.ndarray:
    """The facet centre of each shell that comes first in the order of x, y and z."""

    def first(rows: np.ndarray) -> np.ndarray:
        rows = rows[np.lexsort(rows.T[::-1])]
        return rows[np.unique(rows[:, 0], return_index=True)[1]]

    own = first(np.column_stack([shell, np.sort(corners, axis=1).mean(axis=1)]))
    return first(np.concatenate(comm.allgather(own)))[:, 1:]
