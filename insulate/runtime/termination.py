"""Acting on SIGTERM, on all ranks together, wherever the run is.

The handler notes the time. The collective helpers of `parallel` pass it on within their own
messages, and all ranks raise `Interrupted` from the same call, so no solver needs a test or a
message of its own. A job that rank 0 does alone is broken off by an exception, as by Ctrl-C.
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from insulate.errors import InsulateError, Interrupted

_SECONDS_BETWEEN_LOOKS = 0.1  # too short a delay to notice, and too rare to slow the main thread


class BrokenOff(BaseException):
    """Ends an `interruptible` block. It is no `Exception`, which the block might handle."""


@dataclass
class _Listener:
    arrival: float | None = None
    """When this rank got the signal."""
    grace: float = 0.0
    """The seconds for which the run may go on after that."""
    advice: str = ""
    stopped: bool = False
    """Whether `Interrupted` has been raised. Cleaning up must not raise it again."""
    is_asked: Callable[[], bool] | None = None
    """During an `interruptible` block, whether another rank wants it to end."""
    lock: threading.RLock = field(default_factory=threading.RLock)

    def on_signal(self, *_: object) -> None:
        self.arrival = self.arrival or time.monotonic()
        if self.is_asked is not None and is_due():
            self.is_asked = None
            raise BrokenOff

    def watch(self, done: threading.Event) -> None:
        """Run in a thread, and signal a block that is to end: only a signal ends a system call."""
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        while not done.wait(_SECONDS_BETWEEN_LOOKS):
            with self.lock:
                if (is_asked := self.is_asked) is None:
                    continue
                if is_asked():
                    self.arrival = -math.inf  # that rank has already waited out the grace
            if is_due():
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


_listener: _Listener | None = None


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def listening(*, always: bool = False, until_exit: bool = False) -> Iterator[None]:
    """Turn SIGTERM into `Interrupted` in the block. Blocks may be nested.

    A handler of the caller's is set aside only with ``always``. A signal that comes too late to be
    acted on is passed on after the block, unless the process ends there anyway: ``until_exit``.
    """
    global _listener
    previous = signal.getsignal(signal.SIGTERM) or signal.SIG_DFL
    if _listener or not _in_main_thread() or not (always or previous == signal.SIG_DFL):
        yield
        return
    _listener = listener = _Listener()
    signal.signal(signal.SIGTERM, listener.on_signal)
    done = threading.Event()
    watcher = threading.Thread(target=listener.watch, args=[done], daemon=True)
    watcher.start()
    try:
        yield
    except InsulateError as error:
        if has_arrived():  # which may be the cause: a scheduler signals the compiler too
            raise interrupted() from error
        raise
    finally:
        done.set()
        watcher.join()
        ending = until_exit and (listener.stopped or has_arrived())
        signal.signal(signal.SIGTERM, signal.SIG_IGN if ending else previous)
        missed, _listener = has_arrived(), None
        if missed:
            signal.raise_signal(signal.SIGTERM)


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Hold the signal back, and then take it over again. PETSc sets a handler that aborts."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    try:
        yield
    finally:
        _take_over_again()
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _take_over_again() -> None:
    """Set the handler again, since compiled code can replace it without Python's knowledge."""
    if _listener is not None and _in_main_thread():
        signal.signal(signal.SIGTERM, _listener.on_signal)


def has_arrived() -> bool:
    """Whether this rank has a signal that is not yet acted on."""
    return _listener is not None and _listener.arrival is not None and not _listener.stopped


def is_due() -> bool:
    """Whether this rank has had such a signal for longer than the grace."""
    listener = _listener
    if listener is None or listener.arrival is None or listener.stopped:
        return False
    return listener.grace < math.inf and time.monotonic() - listener.arrival >= listener.grace


def interrupted() -> Interrupted:
    """The error to raise, once all ranks know of the signal."""
    listener = _listener or _Listener()
    listener.stopped = True
    return Interrupted(f"stopped by SIGTERM. {listener.advice}".strip())


def advise(advice: str) -> None:
    """Say how to go on, should the run be stopped from now on."""
    if _listener is not None:
        _listener.advice = advice


def allow(seconds: float) -> None:
    """Change the grace of the enclosing `grace` block."""
    if _listener is not None:
        _listener.grace = seconds


@contextmanager
def grace(seconds: float = math.inf) -> Iterator[None]:
    """Let the block go on for so long after a signal: by default, to its end."""
    before = _listener.grace if _listener else 0.0
    allow(seconds)
    try:
        yield
    finally:
        allow(before)


@contextmanager
def interruptible(is_asked: Callable[[], bool]) -> Iterator[None]:
    """Raise `BrokenOff` anywhere in the block, when a signal is due or ``is_asked`` says so.

    The block must not communicate. ``is_asked`` is called from another thread.
    """
    listener = _listener
    if listener is None or listener.is_asked is not None or not _in_main_thread():
        yield
        return
    try:
        listener.is_asked = is_asked
        if is_due():
            raise BrokenOff
        yield
    finally:
        listener.is_asked = None
        with listener.lock:  # until a call that is under way has returned
            _take_over_again()
