"""Compiling UFL forms, in a cache that survives killed and concurrent runs."""

import fcntl
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import dolfinx
import ufl

from insulate.errors import SetupError
from insulate.parallel import from_root

_LONGEST_COMPILATION = 120  # seconds


def compile_form(form: ufl.Form) -> dolfinx.fem.Form:
    """Compile a form, or load it from the cache. Collective."""
    comm = form.ufl_domain().ufl_cargo().comm
    with ExitStack() as stack:
        folder = from_root(comm, lambda: stack.enter_context(_sole_use(cache_folder())))
        options = {"cache_dir": folder, "timeout": _LONGEST_COMPILATION}
        try:
            return dolfinx.fem.form(form, jit_options=options)
        except Exception as error:
            if "compil" not in f"{type(error).__name__} {error}".lower():
                raise
            raise SetupError(
                f"a form could not be compiled ({error}). This needs a C compiler and Python's "
                "headers: run `insulate doctor`."
            ) from None


@cache
def cache_folder() -> Path:
    """The user's cache, or a temporary folder where there is no home to write to."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "insulate"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    except (OSError, RuntimeError):
        pass
    return Path(tempfile.mkdtemp(prefix="insulate-"))


@contextmanager
def _sole_use(folder: Path) -> Iterator[Path]:
    """Lock the cache, and drop what a killed run left half written.

    FFCx claims a form by creating NAME.c, and marks it done with NAME.c.cached. With the lock
    held nobody else is compiling, so a claim without its mark is dead.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            dead_before = float("inf")
        except OSError:  # a file system without locks: go by age
            dead_before = time.time() - _LONGEST_COMPILATION / 2
        names = {entry.name for entry in folder.iterdir()}
        for name in names:
            unfinished = name.endswith(".c") and f"{name}.cached" not in names
            if unfinished and (folder / name).stat().st_mtime < dead_before:
                (folder / name).unlink(missing_ok=True)
        yield folder
