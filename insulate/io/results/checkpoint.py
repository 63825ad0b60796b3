"""Checkpoints: a journal that is saved now and then, and on SIGTERM."""

import json
import os
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from insulate.errors import InputError, Interrupted, require_positive
from insulate.io.results.archive import plain, read_archive, write_archive
from insulate.io.results.folder import CHECKPOINT, remove_leftovers, staged
from insulate.mesh.body import Body
from insulate.runtime import progress
from insulate.runtime.parallel import Comm, from_root, on_root, total
from insulate.solvers.state import Journal


@dataclass(frozen=True)
class Checkpoint:
    """Save a run's progress in ``folder``, ``every`` so many seconds and on SIGTERM.

    With ``resume``, continue from what is there, on any number of ranks; if nothing is, start.
    The file is removed when the run ends. With ``keep`` it stays until `discard`, so that a kill
    while the result is being saved loses nothing.
    """

    folder: str | os.PathLike
    every: float = 60.0
    resume: bool = False
    keep: bool = False

    def __post_init__(self) -> None:
        require_positive("the time between checkpoints", self.every, or_zero=True)

    @property
    def path(self) -> Path:
        return Path(self.folder) / CHECKPOINT

    def discard(self, comm: Comm = MPI.COMM_WORLD) -> None:
        """Remove the file, if there is one. Collective."""
        on_root(comm, lambda: self.path.unlink(missing_ok=True))


class _SavedJournal(Journal):
    def __init__(self, checkpoint: Checkpoint, job: dict[str, Any]) -> None:
        super().__init__()
        self._checkpoint, self._job = checkpoint, job
        self._last = time.monotonic()
        self.terminated = False

    def mark(self, body: Body) -> None:
        due = time.monotonic() - self._last >= self._checkpoint.every
        due, terminated = total(body.comm, [due, self.terminated])
        if not (due or terminated):
            return
        path = self._checkpoint.path
        with staged(path.parent, body.comm) as scratch:
            record = {"kind": "checkpoint", "job": self._job, "state": self.state}
            write_archive(scratch / CHECKPOINT, body, self.fields, record)
        self._last = time.monotonic()
        if terminated:
            raise Interrupted(f"stopped by SIGTERM. Continue from {path} with --resume.")

    def restore(self, body: Body) -> None:
        path = self._checkpoint.path
        archive = read_archive(path, body.comm)
        theirs = archive.record.get("job", {})
        # A later release may add options, so only those in the file are compared.
        if differing := [key for key in theirs if theirs[key] != self._job.get(key)]:
            key = differing[0]
            raise InputError(
                f"{path} belongs to another run: its {key} is {theirs[key]}, not "
                f"{self._job.get(key)}"
            )
        if not theirs:
            raise InputError(f"{path} is no checkpoint")
        self.restored, self.fields, self.body = (
            archive.record["state"],
            archive.fields,
            archive.body,
        )
        if "shape" not in self.restored:  # a shape that has moved has left its geometry
            self.body.traits = replace(self.body.traits, projection=body.traits.projection)
        on_root(body.comm, lambda: remove_leftovers(path.parent))
        progress.stage(body.comm, f"resuming from {path}")


@contextmanager
def journal_for(
    checkpoint: Checkpoint | None, body: Body, job: Mapping[str, Any]
) -> Iterator[Journal]:
    """The journal of the run that ``job`` identifies. Collective."""
    if checkpoint is None:
        yield Journal()
        return
    if not isinstance(checkpoint, Checkpoint):
        raise InputError(f"checkpoint takes an insulate.Checkpoint(folder), not {checkpoint!r}")
    shape = {"vertices": body.num_vertices, "cells": body.num_cells, "volume": f"{body.volume:.6e}"}
    journal = _SavedJournal(checkpoint, json.loads(json.dumps({**job, **shape}, default=plain)))
    if from_root(body.comm, checkpoint.path.exists):
        if not checkpoint.resume:
            raise InputError(
                f"{checkpoint.path} is from an unfinished run. Continue it with --resume, or "
                "delete it (--overwrite does)."
            )
        journal.restore(body)

    def on_signal(*_: object) -> None:
        journal.terminated = True

    may_listen = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGTERM, on_signal) if may_listen else None
    try:
        yield journal
    finally:
        if may_listen:
            signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)
    if not checkpoint.keep:
        checkpoint.discard(body.comm)
