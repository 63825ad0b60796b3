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
    """The state's name in a checkpoint."""


S = TypeVar("S", bound=State)


class Checkpointer:
    """Tracks the states of the running solvers, and saves none.

    `insulate.io.results.checkpoint` extends it with a file.
    """

    def __init__(self) -> None:
        self.states: dict[str, State] = {}
        self.saved_body: Body | None = None
        """The body that the arrays of the saved states belong to, if the run is resumed."""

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
        """Save the states, whose arrays lie on ``body``. They must be consistent. Collective."""

    def paused(self, body: Body, seconds: float = 0.0) -> "Checkpointer":
        """A checkpointer that keeps saving the present states, for work that a resumed run redoes.

        They lie on ``body``. It offers to save them at most once in these ``seconds``.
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
