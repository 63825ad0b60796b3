"""Compiling UFL forms, in a cache that survives killed and concurrent runs."""

import atexit
import fcntl
import os
import shutil
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import dolfinx
import ufl

from insulate.errors import SetupError
from insulate.runtime.environment import missing_build_tools
from insulate.runtime.parallel import from_root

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
            cause, remedy = missing_build_tools() or (error, "Run `insulate doctor`.")
            raise SetupError(f"a form could not be compiled: {cause}. {remedy}") from None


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
    folder = Path(tempfile.mkdtemp(prefix="insulate-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@contextmanager
def _sole_use(folder: Path) -> Iterator[Path]:
    """Lock the cache, and drop what a killed run left half written, or a purge half removed."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            dead_before = float("inf")  # nobody else is compiling
        except OSError:  # a file system without locks: go by age
            dead_before = time.time() - _LONGEST_COMPILATION / 2
        for files in _incomplete(folder):
            with suppress(FileNotFoundError):
                if max(file.stat().st_mtime for file in files) < dead_before:
                    for file in files:
                        file.unlink()
        yield folder


def _incomplete(folder: Path) -> Iterator[list[Path]]:
    """The files of each form that FFCx would wait for in vain, or fail to load.

    It claims a form by creating NAME.c, builds NAME.*.so, and marks it done with NAME.c.cached.
    """
    forms = defaultdict(list)
    for entry in os.scandir(folder):
        if entry.name.startswith("libffcx_"):
            forms[entry.name.partition(".")[0]].append(entry)
    for name, entries in forms.items():
        built = any(entry.name.endswith(".so") and entry.stat().st_size for entry in entries)
        if not (built and {f"{name}.c", f"{name}.c.cached"} <= {entry.name for entry in entries}):
            yield [Path(entry) for entry in entries]
