"""Counting global reductions. It needs reductions.c preloaded, since PETSc's log misses most."""

import ctypes
import itertools
from collections import Counter
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import insulate
from insulate.fem.system import System
from insulate.insulation import make_problem
from insulate.mesh.body import Body
from insulate.solvers import starts
from insulate.solvers.active_set import Descent, descend
from insulate.solvers.gradient_flow import GradientFlow
from insulate.solvers.rayleigh_quotient import Quotient
from insulate.solvers.thickness_law import BestLayer

_FLOW_STEPS = 10


class _Counting(MPI.Intracomm):
    calls: Counter[str] = Counter()  # noqa: RUF012


def _counted(name: str) -> Callable[..., Any]:
    def method(self: _Counting, *args: Any, **kwargs: Any) -> Any:
        _Counting.calls[name] += 1
        return getattr(MPI.Intracomm, name)(self, *args, **kwargs)

    return method


for _name in ("Allreduce", "allreduce", "Allgather", "allgather", "Bcast", "bcast"):
    setattr(_Counting, _name, _counted(_name))


def _tally(work: Callable[[], int]) -> dict[str, float]:
    """The reductions of ``work``, over the number that it returns."""
    everyone = ctypes.c_long.in_dll(ctypes.CDLL(None), "counted_reductions")
    everyone.value = 0
    _Counting.calls.clear()
    repeats = work()
    theirs = everyone.value - _Counting.calls["Allreduce"]
    return {"ours": _Counting.calls.total() / repeats, "petsc": theirs / repeats}


def count(body: Body, mass: float) -> dict[str, dict[str, float]]:
    """In an iteration, in a step of the flow, and in the whole default solve. Collective."""
    body.comm = _Counting(body.comm)
    with System(make_problem(body, mass)) as system:
        _ = system.multigrid  # set up before the count
        start = 1 + 0.9 * starts.ramp(body, 0)
        stepper = GradientFlow(system, insulate.Flow(stop=1e-12))

        def descent() -> Descent:
            return descend(Quotient(system, BestLayer(system)), start)

        def flow() -> int:
            for u, _ in itertools.islice(stepper.iterates(start), _FLOW_STEPS):
                stepper.energy(u), stepper.norm(u)
            return _FLOW_STEPS

        counts = {"iteration": _tally(lambda: descent().iterations)}
        counts["step"] = _tally(flow)
    counts["solve"] = _tally(lambda: int(insulate.solve(body, mass).converged))
    return counts
