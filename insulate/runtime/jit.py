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
from typing import IO

from mpi4py import MPI

import dolfinx
import ufl
from cffi import VerificationError

from insulate.errors import SetupError
from insulate.runtime.environment import missing_build_tools
from insulate.runtime.parallel import from_root
from insulate.runtime.progress import logger

_LONGEST_COMPILATION = 120  # seconds; a form takes a few, but a cluster's file system can be slow
# Seconds to wait for the cache's lock. Another run holds it for one form. After about the time
# that all forms take to compile, it is quicker to do without the cache.
_SILENT_WAIT, _LONGEST_WAIT = 5, 30
_POLL = 0.05  # seconds between tries of the lock, which is short beside a compilation

_private_cache: Path | None = None
_signatures: set[str] = set()  # the forms that this process has asked for


def compile_form(form: ufl.Form) -> dolfinx.fem.Form:
    """Compile a form, or load it from the cache. Collective."""
    comm = form.ufl_domain().ufl_cargo().comm
    is_new = form.signature() not in _signatures
    _signatures.add(form.signature())
    with ExitStack() as stack:
        folder = from_root(comm, lambda: stack.enter_context(_locked_cache(is_new)))
        options = {"cache_dir": folder, "timeout": _LONGEST_COMPILATION}

        def compile_alone() -> None:
            with _explained():
                dolfinx.jit.ffcx_jit(MPI.COMM_SELF, form, jit_options=options)

        with _explained():
            try:
                return dolfinx.fem.form(form, jit_options=options)
            except RuntimeError:
                if comm.size > 1:  # DOLFINx has replaced rank 0's error by this, on every rank
                    from_root(comm, compile_alone)
                raise


@contextmanager
def _explained() -> Iterator[None]:
    """Turn a failure of the C compiler, or of the cache's file system, into a `SetupError`."""
    try:
        yield
    except (VerificationError, OSError) as error:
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
    return _temporary_folder(None)


def _temporary_folder(parent: Path | None) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="insulate-", dir=parent))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@contextmanager
def _locked_cache(tidy: bool) -> Iterator[Path]:
    """Lock the cache. ``tidy`` drops what a killed run left half written, or a purge half gone."""
    global _private_cache
    folder = _private_cache or cache_folder()
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        try:
            if not _acquire(lock):
                logger.warning(f"{lock.name} is still held, so this run compiles its own forms")
                folder = _private_cache = _temporary_folder(folder)  # where every node sees it
            dead_before = float("inf")  # nobody else is compiling
        except OSError:  # a file system without locks: go by age
            dead_before = time.time() - _LONGEST_COMPILATION / 2
        for files in _incomplete(folder) if tidy else ():
            with suppress(FileNotFoundError):
                if max(file.stat().st_mtime for file in files) < dead_before:
                    for file in files:
                        file.unlink()
        yield folder


def _acquire(lock: IO[str]) -> bool:
    """Whether the lock was got in time. A run that is suspended, or on a lost node, keeps it."""
    began, announced = time.monotonic(), False
    while (waited := time.monotonic() - began) < _LONGEST_WAIT:
        with suppress(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        if waited > _SILENT_WAIT and not announced:
            announced = True
            logger.warning(f"waiting up to {_LONGEST_WAIT} s for {lock.name}: another run holds it")
        time.sleep(_POLL)
    return False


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
