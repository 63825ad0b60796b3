"""What a command shows while it runs: progress on standard error, and the answer on its output."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import click

from insulate.runtime.environment import launcher_rank

_SECONDS_BETWEEN_TICKS = 5


class _Progress(logging.Handler):
    """Stages are lines. Iterations go to ``status``, or in a batch log to a line now and then."""

    def __init__(self, line: Callable[[str], None], status: Callable[[str], None] | None) -> None:
        super().__init__()
        self._line, self._status = line, status
        self._began = self._last = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        now, message = time.monotonic(), record.getMessage()
        if record.levelno < logging.INFO:
            if self._status is not None:
                return self._status(message)
            if now - self._last < _SECONDS_BETWEEN_TICKS:
                return None
        self._last = now
        lead = "warning:" if record.levelno >= logging.WARNING else f"[{now - self._began:6.1f} s]"
        return self._line(f"{lead} {message}")


@contextmanager
def showing_progress(quiet: bool) -> Iterator[None]:
    logger = logging.getLogger("insulate")
    with ExitStack() as stack:
        handler = _Progress(lambda text: click.echo(text, err=True), None)
        if sys.stderr.isatty() and not quiet and launcher_rank() == 0:
            from rich.console import Console
            from rich.live import Live
            from rich.spinner import Spinner
            from rich.text import Text

            console, spinner = Console(stderr=True), Spinner("dots", "working")
            stack.enter_context(
                Live(spinner, console=console, transient=True, redirect_stdout=False)
            )
            handler = _Progress(
                lambda text: console.print(Text(text)), lambda text: spinner.update(text=Text(text))
            )
        logger.addHandler(handler)
        stack.callback(logger.removeHandler, handler)
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.WARNING if quiet else logging.DEBUG)
        yield


def sole_output() -> Callable[[str], None]:
    """Keep standard output for the function that this returns. Libraries' goes to standard error.

    That lasts until the process ends, since PETSc prints its logs then.
    """
    sys.stdout.flush()
    output = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    return lambda text: click.echo(text, file=output)
