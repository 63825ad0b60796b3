"""Checkpoints: the solvers' states, saved now and then, and on SIGTERM."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from insulate.checkpointer import Checkpointer, S, State
from insulate.errors import InputError
from insulate.fem.own_measure import checksum
from insulate.io.results.archive import plain, read_archive, read_record, write_archive
from insulate.io.results.folder import CHECKPOINT, check_folder, remove_leftovers, staged
from insulate.io.results.migrations import upgraded
from insulate.io.results.states import decoded, encoded
from insulate.mesh.body import Body
from insulate.mesh.geometry.sampling import at_vertices, noise
from insulate.model.goals import GOALS
from insulate.model.goals.functional import FunctionalGoal
from insulate.model.own_physics import described
from insulate.model.problem import WHOLE_BODY, Problem
from insulate.runtime import progress, termination
from insulate.runtime.parallel import Comm, from_root, on_root, total
from insulate.settings import EVERY, Settings

# After SIGTERM a run may go on to its next step, where it can be saved, for twice as long as its
# last step took. The least grace covers a pause between two descents on a small mesh. The greatest
# leaves time to write within the 30 s that SLURM by default allows before SIGKILL.
_LEAST_GRACE, _GREATEST_GRACE = 2.0, 20.0

CURVED = "curved"
"""A key of the job, if a tolerance starts from the coarser first mesh that curved cells have."""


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

    def model(self, comm: Comm = MPI.COMM_WORLD) -> str | None:
        """The model of the insulation in the saved run, if there is one. Collective."""

        def read() -> str | None:
            if not self.path.exists():
                return None
            return read_record(self.path).get("job", {}).get("model", "thin")

        return from_root(comm, read)

    def discard(self, comm: Comm = MPI.COMM_WORLD) -> None:
        """Remove the file, if there is one. Collective."""
        on_root(comm, lambda: self.path.unlink(missing_ok=True))


def saved_job(checkpoint: Checkpoint | None, comm: Comm = MPI.COMM_WORLD) -> dict[str, Any]:
    """What identifies the run that is to be resumed. It is empty if there is none. Collective."""
    if not (isinstance(checkpoint, Checkpoint) and checkpoint.resume):
        return {}
    path = checkpoint.path
    return from_root(comm, lambda: read_record(path).get("job", {}) if path.is_file() else {})


class _FileCheckpointer(Checkpointer):
    def __init__(self, checkpoint: Checkpoint, job: dict[str, Any]) -> None:
        super().__init__()
        self._checkpoint, self._job = checkpoint, job
        self._last = self._last_step = time.monotonic()
        self._saved_states: dict[str, Any] = {}
        self._saved_arrays: dict[str, np.ndarray] = {}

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
        now = time.monotonic()
        termination.allow(min(max(2 * (now - self._last_step), _LEAST_GRACE), _GREATEST_GRACE))
        self._last_step = now
        with termination.grace():
            due = now - self._last >= self._checkpoint.every
            due, terminated = total(body.comm, [due, termination.has_arrived()])
            if due or terminated:
                self._save(body)
        if terminated:
            raise termination.interrupted()

    def _save(self, body: Body) -> None:
        arrays: dict[str, np.ndarray] = {}
        states = {key: encoded(state, key, arrays) for key, state in self.states.items()}
        with staged(self._checkpoint.path.parent, body.comm) as scratch:
            record = {"kind": "checkpoint", "job": self._job, "state": states}
            write_archive(scratch / CHECKPOINT, body, arrays, record)
        self._last = self._last_step = time.monotonic()
        self._advise_resuming()

    def _advise_resuming(self) -> None:
        termination.advise(f"Continue from {self._checkpoint.path} with --resume.")

    def restore(self, body: Body) -> None:
        path = self._checkpoint.path
        self._advise_resuming()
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
        if CURVED not in theirs:  # so that it can be resumed once more
            self._job.pop(CURVED, None)
        self._saved_states, self._saved_arrays = record["state"], archive.fields
        self.saved_body = saved = archive.body
        if theirs["command"] != "shape":  # a shape that has moved has left its geometry
            unsaved = {key: getattr(body.traits, key) for key in ("projection", "has_default_size")}
            saved.traits = replace(saved.traits, **unsaved)
        on_root(body.comm, lambda: remove_leftovers(path.parent))
        progress.stage(body.comm, f"resuming from {path}")


def _job(problem: Problem, settings: Settings) -> dict[str, Any]:
    """What a checkpoint must agree on with the run that resumes it."""
    body, given, choices = problem.body, problem.conditions(), asdict(settings)
    del choices["max_iterations"], choices["prove"]
    conditions, samples = described(given), {}
    # A function is known by a sample of its values.
    if callable(problem.source):
        samples["source"] = at_vertices(body, problem.source, "the source")
    if problem.varying_resistance is not None:
        samples["film"] = problem.nodal_resistance
    for key, values in samples.items():
        sample = total(body.comm, values[: body.owned] @ (2 + noise(body, 0)))
        conditions[key] = f"a function with the checksum {sample:.6g}"
    materials = {"conductivity": problem.varying_conductivity, "capacity": problem.varying_capacity}
    for key, variation in materials.items():
        if variation is not None:
            integral = total(body.comm, variation.typical @ body.cell_volumes())
            conditions[f"integral of the {key}"] = f"{integral:.6g}"
    if isinstance(goal := problem.goal, FunctionalGoal) and goal.name not in GOALS:
        value = checksum(goal.functional, body, problem.cells_of(problem.region or WHOLE_BODY))
        conditions["goal's functional"] = f"one with the checksum {value:.6g}"
    size = {"vertices": body.num_vertices, "cells": body.num_cells, "volume": f"{body.volume:.6e}"}
    return {CURVED: True, "mass": problem.mass, **conditions, **choices, **size}


@contextmanager
def checkpointer_for(
    checkpoint: Checkpoint | None, command: str, problem: Problem, settings: Settings, **more: Any
) -> Iterator[Checkpointer]:
    """The checkpointer of the run that these arguments identify. Collective."""
    if checkpoint is None:
        yield Checkpointer()
        return
    if not isinstance(checkpoint, Checkpoint):
        raise InputError(f"checkpoint takes an insulate.Checkpoint(folder), not {checkpoint!r}")
    body, job = problem.body, {"command": command, **_job(problem, settings), **more}
    checkpointer = _FileCheckpointer(checkpoint, json.loads(json.dumps(job, default=plain)))
    with termination.listening(always=True):
        check_folder(checkpoint.path.parent, body.comm, overwrite=True, names=(CHECKPOINT,))
        if from_root(body.comm, checkpoint.path.exists):
            if not checkpoint.resume:
                raise InputError(
                    f"{checkpoint.path} is from an unfinished run. Continue it with --resume, or "
                    "delete it (--overwrite does)."
                )
            checkpointer.restore(body)
        with termination.grace(_LEAST_GRACE):
            yield checkpointer
        if not checkpoint.keep:
            checkpoint.discard(body.comm)
            termination.advise("")
