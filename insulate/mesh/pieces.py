"""The separate pieces of a body."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from insulate.mesh.body import Body
from insulate.runtime.parallel import combine, count


def pieces(body: Body, rank_by: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the piece of each owned vertex, and count the pieces. Collective.

    Each rank labels its own cells, and the labels spread across the ranks until they settle.
    Pieces are ordered by their greatest ``rank_by``, so as not to depend on the partition.
    """
    label = body.global_numbers().astype(float)
    first, others = np.repeat(body.cells[:, 0], body.dim), body.cells[:, 1:].ravel()
    links = coo_array((np.ones(len(first), dtype=bool), (first, others)), shape=(len(label),) * 2)
    groups, group = connected_components(links, directed=False) if len(label) else (0, first)

    def settle(values: np.ndarray) -> np.ndarray:
        while True:
            top = np.full(groups, -np.inf)
            np.maximum.at(top, group, values)
            previous, values = values, combine(body.index_map, top[group], "max")
            if not count(body.comm, values != previous):
                return values[: body.owned]

    keys = np.column_stack([settle(body.with_ghosts(rank_by)), settle(label)])
    _, sample, local = np.unique(keys[:, 1], return_index=True, return_inverse=True)
    everywhere = np.unique(np.concatenate(body.comm.allgather(keys[sample])), axis=0)
    position = {key: number for number, key in enumerate(everywhere[:, 1])}
    return np.array([position[key] for key in keys[sample, 1]], dtype=int)[local], len(everywhere)
