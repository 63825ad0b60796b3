"""One file that all ranks write together, by MPI-IO, which takes the locks that NFS needs."""

import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

import numpy as np

from insulate.errors import InputError
from insulate.runtime import termination
from insulate.runtime.parallel import Comm, on_root, shared_errors

Piece = tuple[int, memoryview]
"""A position in a file, and the bytes that start there."""

# Of one call. MPI counts in 32 bits, and the check of what was written holds a copy of this much.
_MOST_BYTES = 1 << 26
# An NFS client may answer from its cache that a file is absent. Opening the folder makes it ask the
# server, so a few tries are enough, and a folder that is not shared is still refused quickly.
_SECONDS_TO_APPEAR, _SECONDS_BETWEEN_TRIES = 3.0, 0.1
# Open MPI adds suffixes to a file's name, in some releases in a buffer of 256 bytes.
_LONGEST_PATH = 200
_HINT = "Is the disk or the quota full?"


def as_bytes(array: np.ndarray) -> memoryview:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def require_shared(comm: Comm, made: Path, folder: Path) -> None:
    """Refuse ``folder`` unless all ranks can write to what rank 0 has just ``made``. Collective."""
    deadline = time.monotonic() + _SECONDS_TO_APPEAR
    while not (seen := os.access(made, os.W_OK)) and time.monotonic() < deadline:
        time.sleep(_SECONDS_BETWEEN_TRIES)
        for parent in reversed(made.parents):
            with suppress(OSError):
                os.scandir(parent).close()
    hosts = comm.allgather(None if seen else MPI.Get_processor_name())
    if blind := [rank for rank, host in enumerate(hosts) if host is not None]:
        hint = "" if folder.is_absolute() else ", and give its absolute path"
        raise InputError(
            f"{folder} is not shared by all ranks: {len(blind)} of {comm.size} cannot write where "
            f"rank 0 does, such as rank {blind[0]} on {hosts[blind[0]]}. Choose a folder on a "
            f"file system that every node mounts{hint}."
        )


def write_shared(path: Path, comm: Comm, pieces: Sequence[Piece]) -> None:
    """Write a new file. All ranks give the same number of pieces, which may be empty. Collective.

    Any failure is an `InputError` on every rank.
    """
    lengths = np.array([len(data) for _, data in pieces], dtype=np.int64)
    comm.Allreduce(MPI.IN_PLACE, lengths, op=MPI.MAX)
    calls = [
        (start + min(done, len(data)), data[done : done + _MOST_BYTES])
        for (start, data), longest in zip(pieces, lengths.tolist(), strict=True)
        for done in range(0, longest, _MOST_BYTES)
    ]
    on_root(comm, lambda: path.write_bytes(b""))
    require_shared(comm, path, path.parent)
    with ExitStack() as stack:
        hints = MPI.Info.Create()
        stack.callback(hints.Free)
        # Each rank has long runs of its own. Passing them on to other ranks would gain little, and
        # ROMIO does not tell the ranks that wait in that exchange of another's error.
        hints.Set("romio_cb_write", "disable")
        with _failing_together(comm, path):
            name = stack.enter_context(_plain_name(path))
            path.open("r+b").close()  # MPI_File_open may hang if it fails on some ranks only
        with termination.grace(), _failing_together(comm, path):  # so that it gets closed
            file = MPI.File.Open(comm, name, MPI.MODE_WRONLY, hints)
        # Open MPI's collective write never returns on the other ranks if one meets a full disk.
        write = file.Write_at if MPI.get_vendor()[0] == "Open MPI" else file.Write_at_all
        try:
            for start, data in calls:
                with _failing_together(comm, path):
                    write(start, [data, MPI.BYTE])
            with _failing_together(comm, path):
                file.Sync()
        finally:
            with _failing_together(comm, path):
                file.Close()
    # MPI may report success for a short write, and NFS may report an error late or never.
    with _failing_together(comm, path), path.open("rb") as written:
        for start, data in calls:
            written.seek(start)
            if written.read(len(data)) != data.tobytes():
                raise OSError(f"it does not hold what was written. {_HINT}")


@contextmanager
def _failing_together(comm: Comm, path: Path) -> Iterator[None]:
    with shared_errors(comm):
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror or error}") from None
        except MPI.Exception as error:
            # MPICH's text ends with the system's own words. Open MPI's names no cause.
            cause = str(error).rpartition(": ")[2].strip()
            raise InputError(f"cannot write {path}: MPI-IO failed ({cause}). {_HINT}") from None


@contextmanager
def _plain_name(path: Path) -> Iterator[str]:
    """A short name in ASCII and without a colon, by a link to the file's folder if need be.

    ROMIO takes what precedes a colon for the type of file system. To put a type in front would
    switch off its own detection, and with that the locks.
    """
    name = str(path.absolute())
    if name.isascii() and ":" not in name and len(name) <= _LONGEST_PATH:
        yield name
        return
    with tempfile.TemporaryDirectory(prefix="insulate-") as scratch:
        link = Path(scratch, "folder")
        link.symlink_to(path.absolute().parent)
        yield str(link / path.name)
