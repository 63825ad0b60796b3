"""Showing each iteration of a descent to the caller's callback."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import dolfinx
import numpy as np

from insulate.errors import InputError
from insulate.fem.system import System
from insulate.mesh.body import Body
from insulate.runtime.parallel import shared_errors
from insulate.solvers.thickness_law import BestLayer


@dataclass(frozen=True)
class Iteration:
    """Where a descent stands, as the ``callback`` of `solve` sees it."""

    number: int
    """The steps that this descent has taken. It begins anew with each start and each mesh."""
    value: float
    """The goal's value."""
    thickness: dolfinx.fem.Function | None
    """The thin layer as a P1 function on the present mesh. It is None for a resolved coat."""


Callback = Callable[[Iteration], object]
_callback: ContextVar[Callback | None] = ContextVar("callback", default=None)


@contextmanager
def watched_by(callback: Callback | None) -> Iterator[None]:
    """Let this function, or none, see the iterations within the block."""
    if not (callback is None or callable(callback)):
        raise InputError(f"callback takes a function of one argument, not {callback!r}")
    token = _callback.set(callback)
    try:
        yield
    finally:
        _callback.reset(token)


def report(
    body: Body, number: int, value: float, thickness: Callable[[], np.ndarray | None]
) -> None:
    """Call any callback. An error that it raises on one rank is raised on all. Collective."""
    if (callback := _callback.get()) is None:
        return
    nodal = thickness()
    function = None if nodal is None else body.linear.function(nodal, "thickness")
    with shared_errors(body.comm), watched_by(None):
        callback(Iteration(number, float(value), function))


def report_mode(system: System, number: int, quotient: float, u: np.ndarray) -> None:
    """The same for a Rayleigh quotient, whose layer is the best for the temperature u."""

    def thickness() -> np.ndarray:
        return system.on_vertices(BestLayer(system).thickness(u[system.nodes])[0])

    if _callback.get() is not None:
        problem = system.problem
        value = problem.quotient_goal.value(problem, quotient, system.volume)
        report(system.body, number, value, thickness)
