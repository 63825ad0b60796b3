"""Progress messages, through the ``insulate`` logger, from rank 0 only."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from insulate.runtime.parallel import Comm

logger = logging.getLogger("insulate")


class Wording:
    """How progress lines give their numbers. This one uses the model's units."""

    def amount(self, mass: float) -> str:
        return f"mass {mass:.7g}"

    def thickness(self, thickness: float) -> str:
        return f"{thickness:.7g}"

    def value(self, goal: Any, value: float) -> str:
        """A value of the goal, with its name."""
        return f"{goal.quantity.label} {value:.9g}"


_wording: ContextVar[Wording] = ContextVar("wording")


def wording() -> Wording:
    """The wording that is in force."""
    return _wording.get(Wording())


@contextmanager
def worded_by(chosen: Wording) -> Iterator[None]:
    """Put another wording in force, such as that of a case in its own units."""
    token = _wording.set(chosen)
    try:
        yield
    finally:
        _wording.reset(token)


def stage(comm: Comm, message: str) -> None:
    """Report a step of the run, which a batch log should keep."""
    if comm.rank == 0:
        logger.info(message)


def tick(comm: Comm, message: str) -> None:
    """Report where an iteration stands."""
    if comm.rank == 0:
        logger.debug(message)
