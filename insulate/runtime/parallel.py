"""Collective helpers: reductions, shared errors, and moving rows between ranks.

`total`, `fetch` and `shared_errors` also raise `Interrupted` on all ranks, if any has had SIGTERM.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from insulate.errors import InputError, InsulateError
from insulate.runtime import termination

T = TypeVar("T")
Comm = MPI.Intracomm

_STOP_TAG = 32767  # the greatest that every MPI allows, and so unlikely to be a caller's
# Between polls while a rank waits for rank 0: little beside even a short job.
_SECONDS_ASLEEP = 2e-4


def total(comm: Comm, values: ArrayLike) -> np.ndarray:
    """Sum a few numbers over the ranks, element by element, in one reduction."""
    result = np.array(values, dtype=np.float64)
    if due := termination.is_due():  # NaN reaches every rank, at no cost to an ordinary sum
        result[...] = math.nan
    comm.Allreduce(MPI.IN_PLACE, result)
    if result.size and math.isnan(result.item(0)) and comm.allreduce(due):
        raise termination.interrupted()
    return result


def _from_all(comm: Comm, item: T) -> list[T]:
    """Every rank's item."""
    items, due = zip(*comm.allgather((item, termination.is_due())), strict=True)
    if any(due):
        raise termination.interrupted()
    return list(items)


def greatest(comm: Comm, values: np.ndarray) -> float:
    """The largest entry on any rank; minus infinity if there is none."""
    return comm.allreduce(float(np.max(values, initial=-np.inf)), op=MPI.MAX)


def least(comm: Comm, values: np.ndarray) -> float:
    """The smallest entry on any rank; infinity if there is none."""
    return comm.allreduce(float(np.min(values, initial=np.inf)), op=MPI.MIN)


def count(comm: Comm, flags: np.ndarray) -> int:
    """How many entries are true, over all ranks."""
    return comm.allreduce(int(np.count_nonzero(flags)))


@contextmanager
def shared_errors(comm: Comm) -> Iterator[None]:
    """Raise on every rank what any rank raises in the block, which must not communicate.

    A file system error becomes an `InputError`.
    """
    error: Exception | None = None
    try:
        yield
    except OSError as failure:
        where = f"{failure.filename}: " if failure.filename else ""
        error = InputError(f"{where}{failure.strerror or failure}")
    except Exception as failure:
        error = failure
    report = error
    if error is not None and not isinstance(error, InsulateError):
        report = RuntimeError(str(error))  # another library's error may not survive the journey
    reports = [item for item in _from_all(comm, report) if item is not None]
    if reports:
        raise error or reports[0]


def on_root(comm: Comm, job: Callable[[], T]) -> T | None:
    """Run ``job`` on rank 0, which alone gets its value. Its errors reach every rank."""
    value = None
    with shared_errors(comm), _stop_requests(comm) as is_asked:
        if comm.rank == 0:
            with suppress(termination.BrokenOff), termination.interruptible(is_asked):
                value = job()
    return value


@contextmanager
def _stop_requests(comm: Comm) -> Iterator[Callable[[], bool]]:
    """While rank 0 is in the block, the others wait at its end, and tell it of their SIGTERM."""
    may_probe = comm.size > 1 and MPI.Query_thread() == MPI.THREAD_MULTIPLE
    try:
        yield lambda: may_probe and comm.Iprobe(MPI.ANY_SOURCE, _STOP_TAG)
    except Exception:
        _wait_for_root(comm)
        raise
    _wait_for_root(comm)


def _wait_for_root(comm: Comm) -> None:
    if comm.size == 1:
        return
    barrier = comm.Ibarrier()
    sent: list[MPI.Request] = []
    while comm.rank and not barrier.Test():  # a blocking call would keep Python's handler waiting
        if termination.is_due() and not sent:
            sent.append(comm.Isend(b"", 0, _STOP_TAG))
        time.sleep(_SECONDS_ASLEEP)
    barrier.Wait()
    for _ in range(comm.reduce(len(sent)) or 0):
        comm.Recv(bytearray(), MPI.ANY_SOURCE, _STOP_TAG)
    MPI.Request.Waitall(sent)


def from_root(comm: Comm, job: Callable[[], T]) -> T:
    """Run ``job`` on rank 0 and give every rank its value, or its error."""
    return comm.bcast(on_root(comm, job))


def share(comm: Comm, length: int) -> slice:
    """This rank's even share of ``length`` rows."""
    return slice(length * comm.rank // comm.size, length * (comm.rank + 1) // comm.size)


def fetch(comm: Comm, rows: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Take ``indices`` from the array that is every rank's ``rows``, stacked in rank order."""
    starts = np.cumsum([0, *_from_all(comm, len(rows))])
    if comm.size == 1:
        return rows[indices]
    owners = np.searchsorted(starts, indices, side="right") - 1
    order = np.argsort(owners, kind="stable")
    asked = np.bincount(owners, minlength=comm.size)
    owed = np.empty_like(asked)
    comm.Alltoall(asked, owed)
    wanted = _exchange(comm, np.asarray(indices, dtype=np.int64)[order], asked, owed)
    result = np.empty((len(indices), *rows.shape[1:]), dtype=rows.dtype)
    result[order] = _exchange(comm, rows[wanted - starts[comm.rank]], owed, asked)
    return result


def _exchange(comm: Comm, rows: np.ndarray, sent: np.ndarray, received: np.ndarray) -> np.ndarray:
    width = int(np.prod(rows.shape[1:]))
    result = np.empty((received.sum(), *rows.shape[1:]), dtype=rows.dtype)
    comm.Alltoallv([np.ascontiguousarray(rows), sent * width], [result, received * width])
    return result


def gather(comm: Comm, rows: np.ndarray) -> np.ndarray:
    """Stack every rank's rows on rank 0; the others get none. For output only."""
    parts = comm.gather(rows)
    return rows[:0] if parts is None else np.concatenate(parts)


def combine(index_map: Any, values: np.ndarray, how: str) -> np.ndarray:
    """Give all copies of each entity of a DOLFINx index map their ``"sum"`` or their ``"max"``."""
    from petsc4py import PETSc

    result = np.array(values, dtype=np.float64)
    if index_map.comm.size > 1:
        width = int(np.prod(result.shape[1:]))
        vector = PETSc.Vec().createGhostWithArray(
            index_map.ghosts.astype(PETSc.IntType),
            result.reshape(-1),
            size=(index_map.size_local * width, index_map.size_global * width),
            bsize=width,
            comm=index_map.comm,
        )
        mode = {"sum": PETSc.InsertMode.ADD, "max": PETSc.InsertMode.MAX}[how]
        vector.ghostUpdate(mode, PETSc.ScatterMode.REVERSE)
        vector.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        vector.destroy()
    return result
