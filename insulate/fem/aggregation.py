"""A coarse space by smoothed aggregation, which does not depend on the partition.

Its functions are not negative, and sum to 1. Those of the surface and those of the inside are kept
apart, so that a coarse temperature can vanish on a gap and nowhere else.
"""

from copy import copy

from petsc4py import PETSc

import numpy as np
from scipy.sparse import csr_array

from insulate.runtime.parallel import Comm, count, fetch
from insulate.runtime.routing import deliver


class _Graph:
    """The vertices that a matrix couples. Arrays hold the owned ones. Collective."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.comm = matrix.comm.tompi4py()
        self.starts, columns, self.entries = matrix.getValuesCSR()
        first, end = matrix.getOwnershipRange()
        is_ghost = (columns < first) | (columns >= end)
        self._ghosts, numbers = np.unique(columns[is_ghost], return_inverse=True)
        self.columns = np.subtract(columns, first, dtype=np.intp)
        self.columns[is_ghost] = end - first + numbers
        self._scratch = np.empty(
            len(columns)
        )  # fresh memory for each pass would cost as much again

    def of_neighbours(self, values: np.ndarray) -> np.ndarray:
        """Give each entry of the matrix the value at its column. The next call overwrites it."""
        out = self._scratch.view(values.dtype)[: len(self.columns)]
        known = np.append(values, fetch(self.comm, values, self._ghosts))
        return known.take(self.columns, out=out, mode="clip")

    def keep(self, entries: np.ndarray) -> None:
        """Keep only the flagged entries, which must include each row's diagonal."""
        dropped = np.flatnonzero(~entries)
        self.starts = self.starts - np.searchsorted(dropped, self.starts)
        self.columns, self.entries = self.columns[entries], self.entries[entries]

    def greatest_near(self, values: np.ndarray) -> np.ndarray:
        """Return the greatest value among each vertex and its neighbours."""
        near = self.of_neighbours(values)
        return np.maximum.reduceat(near, self.starts[:-1]) if len(values) else values


def aggregate(matrix: PETSc.Mat, on_surface: np.ndarray, priority: np.ndarray) -> PETSc.Mat:
    """The interpolation from the coarse space. The ``priority`` is in (0, 1). Collective.

    The roots of the aggregates are a maximal set of vertices that are more than two edges apart,
    found in Luby's way. Any other vertex joins the near root of the greatest priority. A coarse
    function is an aggregate's indicator, averaged over each vertex's neighbours with weights.
    """
    everyone = copy(alike := _Graph(matrix))
    comm, lengths = alike.comm, np.diff(alike.starts)
    is_near_surface, is_on_surface = alike.of_neighbours(on_surface), np.repeat(on_surface, lengths)
    alike.keep(is_near_surface == is_on_surface)
    everyone.keep(is_near_surface | ~is_on_surface)

    roots, waiting = np.zeros(len(priority), dtype=bool), np.ones(len(priority), dtype=bool)
    while count(comm, waiting):
        roots |= waiting & (
            alike.greatest_near(alike.greatest_near(priority * waiting)) == priority
        )
        waiting &= ~alike.greatest_near(alike.greatest_near(roots))

    nearest = priority * roots
    for _ in range(2):
        nearest = np.where(nearest > 0, nearest, alike.greatest_near(nearest))
    own, numbers = int(roots.sum()), _numbers(comm, priority[roots], nearest)
    numbers[roots] = (comm.exscan(own) or 0) + np.arange(own)  # even if two priorities were equal

    weights = everyone.entries
    np.sqrt(np.abs(weights, out=weights), out=weights)  # to follow the better conductor
    entries = weights, everyone.of_neighbours(numbers), everyone.starts
    rows = csr_array(entries, shape=(len(numbers), comm.allreduce(own)))
    rows.sum_duplicates()
    rows.data /= np.repeat(rows.sum(axis=1), np.diff(rows.indptr))
    entries = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    sizes = (len(numbers), PETSc.DETERMINE), (own, PETSc.DETERMINE)
    return PETSc.Mat().createAIJ(sizes, csr=entries, comm=comm)


def _numbers(comm: Comm, offered: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted value stands among all ranks' offered ones, which are distinct."""
    distinct, rows = np.unique(wanted, return_inverse=True)

    def meeting(values: np.ndarray, *more: np.ndarray) -> list[np.ndarray]:
        return deliver(comm, (values * 2**40).astype(np.int64) % comm.size, values, *more)

    values, places = meeting(offered, (comm.exscan(len(offered)) or 0) + np.arange(len(offered)))
    asked, rank, row = meeting(
        distinct, np.full(len(distinct), comm.rank), np.arange(len(distinct))
    )
    order = np.argsort(values)
    row, found = deliver(comm, rank, row, places[order[np.searchsorted(values[order], asked)]])
    return found[np.argsort(row)][rows]
