"""The failures that a caller can expect. Each is raised on every rank."""

from typing import Any


class InsulateError(Exception):
    """An expected failure, with a message written for the user."""


class InputError(InsulateError, ValueError):
    """The body, a file or an option cannot be used."""


class SetupError(InsulateError, RuntimeError):
    """The installation lacks something: a library, a compiler, a way to render."""


class ConvergenceError(InsulateError, RuntimeError):
    """A solver stopped short of its tolerance. ``result`` holds the best so far."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class Interrupted(InsulateError):
    """SIGTERM arrived, and the run stopped after writing a checkpoint."""
