"""Sending rows to the ranks that need them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:  # the readers import this module, and do not start MPI
    from insulate.runtime.parallel import Comm


def deliver(comm: Comm, ranks: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
    """Send each row of the arrays to the rank beside it. Returns the rows sent here. Collective."""
    if comm.size == 1:
        return list(arrays)
    ends = np.cumsum(np.bincount(ranks, minlength=comm.size))[:-1]
    rows = np.split(np.argsort(ranks, kind="stable"), ends)
    received = comm.alltoall([[array[each] for array in arrays] for each in rows])
    return [np.concatenate(parts) for parts in zip(*received, strict=True)]


def evenly(
    comm: Comm, function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray
) -> np.ndarray:
    """Apply a costly function of single rows, with an equal part of them on each rank. Collective.

    The function must be the same on all ranks, and must not be collective itself.
    """
    if comm.size == 1:
        return function(rows)
    hands = [slice((rank - comm.rank) % comm.size, None, comm.size) for rank in range(comm.size)]
    dealt = comm.alltoall([rows[hand] for hand in hands])
    values = function(np.concatenate(dealt))
    found = np.empty((len(rows), *values.shape[1:]), values.dtype)
    parts = np.split(values, np.cumsum([len(each) for each in dealt])[:-1])
    for hand, part in zip(hands, comm.alltoall(parts), strict=True):
        found[hand] = part
    return found


def ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List every number in these ranges. Returns the index of its range, and the number."""
    which = np.repeat(np.arange(len(starts)), stops - starts)
    return which, starts[which] + np.arange(len(which)) - np.searchsorted(which, which)


def offsets(comm: Comm, length: int) -> np.ndarray:
    """Where each rank's rows start when all are stacked, and where the last end. Collective."""
    return np.cumsum([0, *comm.allgather(length)])


def holder(starts: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The rank that holds each of these rows, given the `offsets`."""
    return np.searchsorted(starts, numbers, side="right") - 1
