"""Each rank's share of an XDMF mesh, with threads for ranks."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Barrier

import numpy as np

from insulate.io.formats.xdmf.distributed import mesh_of
from insulate.io.formats.xdmf.reader import read_share


@dataclass
class ThreadComm:
    rank: int
    size: int
    board: list
    barrier: Barrier

    def allgather(self, item):
        self.board[self.rank] = item
        self.barrier.wait()
        items = list(self.board)
        self.barrier.wait()
        return items

    def alltoall(self, items):
        return [sent[self.rank] for sent in self.allgather(items)]


def on_ranks(path, ranks):
    board, barrier = [None] * ranks, Barrier(ranks, timeout=60)
    comms = [ThreadComm(rank, ranks, board, barrier) for rank in range(ranks)]
    with ThreadPoolExecutor(ranks) as pool:
        return list(pool.map(mesh_of, comms, [read_share(path, c.rank, ranks) for c in comms]))


def shares(path, ranks):
    """All ranks' shares, put together."""
    parts = on_ranks(path, ranks)
    assert np.ptp([len(part.cells) for part in parts]) <= 1
    whole = parts[0]
    assert all((p.regions, p.surfaces) == (whole.regions, whole.surfaces) for p in parts)
    for name in ("points", "cells", "cell_tags"):
        setattr(whole, name, np.concatenate([getattr(part, name) for part in parts]))
    if whole.facets is not None:
        tagged = np.concatenate([np.column_stack([p.facets, p.facet_tags]) for p in parts])
        tagged = np.unique(tagged, axis=0)
        whole.facets, whole.facet_tags = tagged[:, :-1], tagged[:, -1]
    return whole
