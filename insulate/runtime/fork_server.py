"""The process behind `isolation.isolated`. It never starts MPI or a thread, so it can fork."""

import gc
import os
import pickle
import resource
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any

from insulate.errors import InsulateError
from insulate.runtime.environment import THREAD_VARIABLES

ONE_THREAD = dict.fromkeys(THREAD_VARIABLES, "1")
_LONGEST_TIMER = 1e8  # seconds: the most that setitimer takes on every system

job_limit: float | None = None
"""The time limit of the job that this process runs: 0 in the server, and None in the caller."""
_caller: Connection | None = None
_listener: Connection | None = None
_imported_by_jobs: list[str] = []


def serve(descriptor: int) -> None:
    """Run the caller's jobs until its connection closes, as it does however the caller ends."""
    global _caller, _listener, job_limit
    _caller, job_limit = Connection(descriptor), 0.0
    _listener = _caller
    os.set_inheritable(descriptor, False)
    # A scheduler signals every process. The caller decides whether to stop.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    for number in (signal.SIGALRM, signal.SIGCHLD):  # the caller may have ignored or blocked them
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ImportError):
        import_module("mpi4py").rc(initialize=False)  # a parallel h5py imports its MPI
    os.dup2(1, 2)  # the caller reads errors only of a start that fails
    _import(["numpy", "gmsh", "scipy.spatial", "scipy.sparse.csgraph"])
    try:
        while True:
            _answer(_caller)
    except (EOFError, ConnectionError):
        os.killpg(0, signal.SIGKILL)  # with the running job, and any command that it has started


def _answer(caller: Connection) -> None:
    request, limit, folder, environment = caller.recv()
    _import(_imported_by_jobs)
    _imported_by_jobs.clear()
    environment.pop("PETSC_OPTIONS", None)  # gmsh has a PETSc of its own

    def run() -> Any:
        os.environ.clear()
        os.environ.update(environment | ONE_THREAD)
        tempfile.tempdir = scratch
        os.chdir(folder or scratch)
        return job()

    try:
        job = pickle.loads(request)  # here, so that its imports last
        del request
        # A job that crashes cannot remove its own temporary files.
        with tempfile.TemporaryDirectory(prefix="insulate-", ignore_cleanup_errors=True) as scratch:
            status, answer = forked(run, limit)
    except EOFError:
        raise
    except Exception as error:
        status, answer = 0, _pickled(error)
    caller.send(status)
    caller.send_bytes(answer)


def _import(names: Iterable[str]) -> None:
    for name in names:
        with suppress(Exception):  # the job that needs it reports that
            import_module(name)


def tell(message: str) -> None:
    """Pass a line of progress from a job up to the caller, which logs it."""
    if _listener is not None:
        _listener.send(message)


def forked(job: Callable[[], Any], limit: float) -> tuple[int, bytes]:
    """Run the job in a fork. Returns its exit status, and its pickled value and error, if any."""
    ours, theirs = Pipe(duplex=False)
    remaining = signal.setitimer(signal.ITIMER_REAL, 0)[0]  # a step's time is not its job's
    if not (child := os.fork()):
        try:
            ours.close()
            _run(job, limit, theirs)
        finally:
            os._exit(0)
    theirs.close()
    answer = b""
    with ours:
        while not isinstance(said := _next_from(ours), list):
            tell(said)
        _imported_by_jobs.extend(said)
        with suppress(EOFError, OSError):
            answer = ours.recv_bytes()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    signal.setitimer(signal.ITIMER_REAL, remaining)
    return status, answer


def _next_from(job: Connection) -> str | list[str]:
    """A line of progress, or else the modules that the job has imported by its end."""
    if _caller is not None and _caller in wait([job, _caller]):
        raise EOFError  # the caller says nothing during a job, so it has gone
    with suppress(EOFError, OSError):
        return job.recv()
    return []


def _run(job: Callable[[], Any], limit: float, parent: Connection) -> None:
    global _caller, _listener, job_limit
    if _caller is not None:
        _caller.close()
    _caller, _listener, job_limit = None, parent, limit
    gc.freeze()  # a collection would copy every page that holds an inherited object
    with suppress(OSError):  # where memory runs out, Linux is to kill the job and not the caller
        Path("/proc/self/oom_score_adj").write_text("1000")
    known = set(sys.modules)
    _imported_by_jobs.clear()  # its parent knows those already
    # SIGALRM has no handler, so it ends the process even within compiled code.
    signal.setitimer(signal.ITIMER_REAL, min(limit, _LONGEST_TIMER))
    try:
        answer = pickle.dumps((job(), None), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        answer = _pickled(error)
    signal.setitimer(signal.ITIMER_REAL, 0)
    parent.send([name for name in sys.modules if name not in known] + _imported_by_jobs)
    parent.send_bytes(answer)


def _pickled(error: Exception) -> bytes:
    """An answer that raises the error. Pickling drops a traceback, so a note keeps it."""
    trace = "".join(traceback.format_exception(error))
    if not isinstance(error, InsulateError):
        error.add_note(f"In the isolated process:\n{trace}")
    try:
        pickle.loads(answer := pickle.dumps((None, error)))
    except Exception:
        return pickle.dumps((None, RuntimeError(trace)))
    return answer
