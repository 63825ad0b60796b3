"""How nested solvers expose their states, so that a checkpoint can be written at any step."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar, TypeVar

from insulate.mesh.body import Body


class State:
    """The base of a solver's state: a dataclass of plain data, dataclasses and vertex arrays.

    A NumPy array in it holds one number for each owned vertex of the body that is being solved.
    """

    key: ClassVar[str]
    """Its name in a checkpoint."""


S = TypeVar("S", bound=State)


class Checkpointer:
    """Tracks the states of the running solvers, and saves none.

    `insulate.io.results.checkpoint` extends it with a file.
    """

    def __init__(self) -> None:
        self.states: dict[str, State] = {}
        self.saved_body: Body | None = None
        """In a resumed run, the body that the arrays of the saved states belong to."""

    def resumes(self, kind: type[State]) -> bool:
        """Whether a saved state of this kind waits for its solver."""
        return False

    def _restored(self, fresh: S) -> S:
        return fresh

    @contextmanager
    def track(self, fresh: S) -> Iterator[S]:
        """The state for a solver to work on: the saved one, once, and otherwise ``fresh``."""
        self.states[fresh.key] = state = self._restored(fresh)
        try:
            yield state
        finally:
            del self.states[fresh.key]

    def save_if_due(self, body: Body) -> None:
        """Call it where the states are consistent, with the body of their arrays. Collective."""

    def paused(self, body: Body, seconds: float = 0.0) -> "Checkpointer":
        """For work that a resumed run does again. It saves the present states, on ``body``.

        It offers to do so at most once in these ``seconds``.
        """
        return _Paused(self, body, seconds)


class _Paused(Checkpointer):
    def __init__(self, outer: Checkpointer, body: Body, seconds: float) -> None:
        super().__init__()
        self._outer, self._outer_body, self._seconds = outer, body, seconds
        self._last = time.monotonic()

    def save_if_due(self, body: Body) -> None:
        if not self._seconds or body.comm.bcast(time.monotonic() > self._last + self._seconds):
            self._outer.save_if_due(self._outer_body)
            self._last = time.monotonic()
