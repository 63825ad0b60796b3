"""Checkpoints: the solvers' states, saved now and then, and on SIGTERM."""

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

import numpy as np

from insulate.checkpointer import Checkpointer, S, State
from insulate.errors import InputError, Interrupted
from insulate.io.results.archive import plain, read_archive, write_archive
from insulate.io.results.folder import CHECKPOINT, remove_leftovers, staged
from insulate.io.results.migrations import upgraded
from insulate.io.results.states import decoded, encoded
from insulate.mesh.body import Body
from insulate.runtime import progress
from insulate.runtime.parallel import Comm, from_root, on_root, total
from insulate.settings import EVERY


@dataclass(frozen=True)
class Checkpoint:
    """Where a run saves its progress, now and then and on SIGTERM. Pass it as ``checkpoint``.

    Args:
        folder: It holds the file, ``checkpoint.vtu``, and all ranks must see it.
        every: The seconds between checkpoints.
        resume: Continue from what is there, on any number of ranks; if nothing is, start.
        keep: Leave the file when the run ends, until `discard`, so that a kill while the result is
            being saved loses nothing.

    Example:
        >>> insulate.solve("ball", 5, checkpoint=insulate.Checkpoint("results/ball", resume=True))
    """

    folder: str | os.PathLike
    every: float = EVERY.default
    resume: bool = False
    keep: bool = False

    def __post_init__(self) -> None:
        EVERY.check(self.every)

    @property
    def path(self) -> Path:
        """The checkpoint's file."""
        return Path(self.folder) / CHECKPOINT

    def discard(self, comm: Comm = MPI.COMM_WORLD) -> None:
        """Remove the file, if there is one. Collective."""
        on_root(comm, lambda: self.path.unlink(missing_ok=True))


class _FileCheckpointer(Checkpointer):
    def __init__(self, checkpoint: Checkpoint, job: dict[str, Any]) -> None:
        super().__init__()
        self._checkpoint, self._job = checkpoint, job
        self._last = time.monotonic()
        self._saved_states: dict[str, Any] = {}
        self._saved_arrays: dict[str, np.ndarray] = {}
        self.terminated = False

    def resumes(self, kind: type[State]) -> bool:
        return kind.key in self._saved_states

    def _restored(self, fresh: S) -> S:
        if not self.resumes(type(fresh)):
            return fresh
        try:
            return decoded(type(fresh), self._saved_states.pop(fresh.key), self._saved_arrays)
        except (ValueError, KeyError):
            raise InputError(f"{self._checkpoint.path} is damaged") from None

    def save_if_due(self, body: Body) -> None:
        due = time.monotonic() - self._last >= self._checkpoint.every
        due, terminated = total(body.comm, [due, self.terminated])
        if not (due or terminated):
            return
        path = self._checkpoint.path
        arrays: dict[str, np.ndarray] = {}
        states = {key: encoded(state, key, arrays) for key, state in self.states.items()}
        with staged(path.parent, body.comm) as scratch:
            record = {"kind": "checkpoint", "job": self._job, "state": states}
            write_archive(scratch / CHECKPOINT, body, arrays, record)
        self._last = time.monotonic()
        if terminated:
            raise Interrupted(f"stopped by SIGTERM. Continue from {path} with --resume.")

    def restore(self, body: Body) -> None:
        path = self._checkpoint.path
        archive = read_archive(path, body.comm)
        if archive.record.get("kind") != "checkpoint":
            raise InputError(f"{path} is no checkpoint")
        record = upgraded(archive.record, archive.version)
        theirs = record["job"]
        # A later release may add options, so only those in the file are compared.
        if differing := [key for key in theirs if theirs[key] != self._job.get(key)]:
            key = differing[0]
            raise InputError(
                f"{path} belongs to another run: its {key} is {theirs[key]}, not "
                f"{self._job.get(key)}"
            )
        self._saved_states, self._saved_arrays = record["state"], archive.fields
        self.saved_body = saved = archive.body
        if theirs["command"] != "shape":  # a shape that has moved has left its geometry
            saved.traits = replace(saved.traits, projection=body.traits.projection)
        on_root(body.comm, lambda: remove_leftovers(path.parent))
        progress.stage(body.comm, f"resuming from {path}")


@contextmanager
def checkpointer_for(
    checkpoint: Checkpoint | None, body: Body, job: Mapping[str, Any]
) -> Iterator[Checkpointer]:
    """The checkpointer of the run that ``job`` identifies. Collective."""
    if checkpoint is None:
        yield Checkpointer()
        return
    if not isinstance(checkpoint, Checkpoint):
        raise InputError(f"checkpoint takes an insulate.Checkpoint(folder), not {checkpoint!r}")
    shape = {"vertices": body.num_vertices, "cells": body.num_cells, "volume": f"{body.volume:.6e}"}
    checkpointer = _FileCheckpointer(
        checkpoint, json.loads(json.dumps({**job, **shape}, default=plain))
    )
    if from_root(body.comm, checkpoint.path.exists):
        if not checkpoint.resume:
            raise InputError(
                f"{checkpoint.path} is from an unfinished run. Continue it with --resume, or "
                "delete it (--overwrite does)."
            )
        checkpointer.restore(body)

    def on_signal(*_: object) -> None:
        checkpointer.terminated = True

    may_listen = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGTERM, on_signal) if may_listen else None
    try:
        yield checkpointer
    finally:
        if may_listen:
            signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)
    if not checkpoint.keep:
        checkpoint.discard(body.comm)
