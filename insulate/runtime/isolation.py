"""Running code that can crash or hang, such as gmsh, in a process of its own.

The caller starts one fork server, a new interpreter outside its MPI job. The server forks a
process for each job, so a job needs no imports, sees no state of the caller or of earlier jobs, and
returns all its memory. A job isolates its own steps by forking again.
"""

import atexit
import logging
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Pipe
from pathlib import Path
from typing import Any, TypeVar

from insulate.errors import InputError, SetupError
from insulate.runtime import fork_server
from insulate.runtime.environment import number_from, outside_job

T = TypeVar("T")

# The limit is there to end an endless loop, so it is far above any ordinary time: gmsh is asked
# for at most a few hundred thousand vertices, which take about a minute.
_SECONDS = 600.0
SECONDS_PER_BYTE = 60 / 1e6
"""Added for a job's input. Fusing and meshing take longer the more faces a file has."""
_SECONDS_TO_EXIT = 5  # a server that is still importing has not yet seen its connection close
_START = (
    "import sys; sys.path[:] = sys.argv[2:]\n"
    "from insulate.runtime.fork_server import serve; serve(int(sys.argv[1]))"
)


class Crashed(InputError):
    """An isolated job ended without an answer. ``status`` is minus the signal, if one ended it."""

    def __init__(self, who: str, status: int, limit: float) -> None:
        self.status, self.timed_out = status, status == -signal.SIGALRM
        if self.timed_out:
            fate = f"did not finish in {limit:.4g} s (INSULATE_TIME_LIMIT sets the seconds allowed)"
        elif status == -signal.SIGKILL:
            fate = "was killed, probably for lack of memory"
        elif status < 0:
            fate = f"crashed ({signal.strsignal(-status)})"
        else:
            fate = f"exited with status {status} before it had finished"
        super().__init__(f"{who} {fate}")


def isolated(
    function: Callable[..., T],
    *arguments: Any,
    who: str = "gmsh",
    extra_seconds: float = 0.0,
    seconds: float | None = None,
) -> T:
    """The value or the error of ``function(*arguments)``, or else `Crashed`, which blames ``who``.

    The function is found by its name, in a module that does not import DOLFINx. What it prints is
    discarded. A step within a job sees the job's state, and leaves it as it was. It has a time
    limit of its own, which is at least as long as the job's unless ``seconds`` gives it.
    """
    job = partial(function, *arguments)
    if fork_server.job_limit is not None:
        limit = _time_limit(seconds or fork_server.job_limit + extra_seconds)
        status, answer = fork_server.forked(job, limit)
    else:
        request = pickle.dumps(job, pickle.HIGHEST_PROTOCOL)
        limit = _time_limit(seconds or _SECONDS + SECONDS_PER_BYTE * len(request) + extra_seconds)
        status, answer = _server.run(request, limit)
    if not answer:
        raise Crashed(who, status, limit)
    value, error = pickle.loads(answer)
    if error is not None:
        raise error
    return value


def is_isolated() -> bool:
    """Whether this process is the fork server or one of its jobs."""
    return fork_server.job_limit is not None


def start_early() -> None:
    """Let the server load its libraries while this process loads its own."""
    with suppress(SetupError):  # the first job reports it
        _server.start()


def _time_limit(default: float) -> float:
    limit = number_from("INSULATE_TIME_LIMIT")
    return default if limit is None else limit or math.inf


class _Server:
    """The caller's handle on the fork server, which ends when the connection to it closes."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.RLock()

    def run(self, request: bytes, limit: float) -> tuple[int, bytes]:
        """The job's exit status and its pickled answer."""
        folder = None
        with suppress(FileNotFoundError):  # it has been removed
            folder = Path.cwd()
        with self._lock:
            self.start()
            try:
                self._connection.send((request, limit, folder, outside_job()))
                while isinstance(said := self._connection.recv(), str):
                    logging.getLogger("insulate").info(said)
                return said, self._connection.recv_bytes()
            except (EOFError, OSError):
                status, complaint = self.stop()
                if status < 0:
                    return status, b""
                raise SetupError(f"the process that runs gmsh failed: {complaint}") from None
            except BaseException:  # such as Ctrl-C
                self.stop()
                raise

    def start(self) -> None:
        with self._lock:
            if self._process is not None and self._process.poll() is None:
                return
            self.stop()
            paths = [str(Path(path).absolute()) for path in sys.path if path]
            if (home := str(Path(__file__).parents[2])) not in paths:
                paths.insert(0, home)
            self._connection, theirs = Pipe()
            # Without a preexec_fn, Popen uses vfork, which leaves MPI's pinned memory alone.
            with theirs:
                try:
                    self._process = subprocess.Popen(
                        [sys.executable, "-P", "-c", _START, str(theirs.fileno()), *paths],
                        stdin=subprocess.DEVNULL,
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.PIPE,
                        pass_fds=[theirs.fileno()],
                        cwd="/",
                        env=outside_job() | fork_server.ONE_THREAD,
                        start_new_session=True,
                    )
                except OSError as error:
                    raise SetupError(f"no process can be started for gmsh: {error}") from None

    def stop(self) -> tuple[int, str]:
        """End the server and its jobs. Returns its exit status and its last line of errors."""
        process, self._process = self._process, None
        if process is None:
            return 0, ""
        self._connection.close()
        with process:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_SECONDS_TO_EXIT)
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            said = process.communicate()[1].decode(errors="replace")
        return process.returncode, said.strip().rpartition("\n")[2]

    def disown(self) -> None:
        """Let go of the server in a fork of the caller, which must not use it or keep it alive."""
        if self._process is not None:
            self._connection.close()
            self._process.returncode = 0  # it is not this process's child
        self._process, self._lock = None, threading.RLock()


_server = _Server()
atexit.register(_server.stop)
os.register_at_fork(after_in_child=_server.disown)
