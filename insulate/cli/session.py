"""The frame around a command: set up, compute, print and save."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from insulate.cli.options import keywords
from insulate.cli.terminal import showing_progress, sole_output
from insulate.errors import ConvergenceError, InputError, InsulateError, Interrupted
from insulate.runtime import environment, termination


class Session:
    """Takes the options of `options.output`. Its methods are collective."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.as_json: bool = options.pop("as_json")
        self._write: Callable[[str], None] = sole_output() if self.as_json else click.echo
        if petsc := options.pop("petsc"):  # PETSc reads some options only as it starts
            os.environ["PETSC_OPTIONS"] = f"{os.environ.get('PETSC_OPTIONS', '')} {petsc}"
        environment.require_libraries()
        environment.check_launcher()
        from mpi4py import MPI

        self.comm = MPI.COMM_WORLD
        self.out: Path | None = options.pop("out")
        self.overwrite: bool = options.pop("overwrite")
        self.quiet: bool = options.pop("quiet")

    def say(self, text: str) -> None:
        if self.comm.rank == 0:
            self._write(text)

    def report(self, outcome: Any) -> None:
        from insulate.io.results.saving import as_json

        self.say(as_json(outcome) if self.as_json else repr(outcome))

    def checkpoint(self, resume: bool, every: float | None) -> Any:
        from insulate import Checkpoint

        if self.out is None:
            if resume or every is not None:
                raise InputError("checkpoints are kept in the results folder: add --out DIR")
            return None
        made = Checkpoint(self.out, Checkpoint.every if every is None else every, resume, keep=True)
        if self.overwrite and not resume:
            made.discard(self.comm)
        return made


@contextmanager
def session(options: dict[str, Any]) -> Iterator[Session]:
    """An outcome that did not converge is reported all the same."""
    with termination.listening(always=True, until_exit=True):
        with termination.loading_libraries():
            current = Session(options)
        try:
            with showing_progress(current.quiet):
                yield current
        except ConvergenceError as error:
            if error.result is not None:
                current.report(error.result)
            raise


def compute(function: str, options: dict[str, Any]) -> None:
    """Call the library's function of this name with the options, then save and print its result."""
    import insulate

    with session(options) as current:
        from insulate.io.results.folder import check_folder
        from insulate.runtime import progress

        cooling, check_3d = options.pop("cooling", False), options.pop("check_3d", False)
        if check_3d and not (options["axisymmetric"] or options["axis"]):
            raise InputError("--check-3d checks an axisymmetric answer: add --axisymmetric")
        if current.out is not None:
            check_folder(current.out, current.comm, current.overwrite)
        if "resume" in options:
            every = options.pop("checkpoint_every")
            options["checkpoint"] = current.checkpoint(options.pop("resume"), every)

        def save(outcome: Any) -> None:
            if current.out is not None and outcome is not None:
                outcome.save(current.out, overwrite=current.overwrite)
                if "checkpoint" in options:
                    options["checkpoint"].discard(current.comm)
                progress.stage(current.comm, f"saved in {current.out}")

        try:
            outcome = getattr(insulate, function)(**keywords(options))
        except ConvergenceError as error:
            save(error.result)
            raise
        try:
            if cooling:
                outcome.cool()
            if check_3d:
                outcome.check_in_3d()
        except Interrupted:  # a saved result would stand in the way of --resume
            outcome = None
            raise
        except InsulateError:
            current.report(outcome)
            raise
        finally:
            save(outcome)
    current.report(outcome)
