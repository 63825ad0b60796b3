"""What the series of meshes on the way to a tolerance share."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from insulate.checkpointer import Checkpointer
from insulate.mesh.memory import Budget
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.runtime.parallel import Comm
from insulate.settings import Settings

Solver = Callable[[Problem, Settings, Checkpointer, np.ndarray | None], Solution]

MULTISTART_VERTICES = {2: 2_500, 3: 12_000}
"""The vertices, by dimension, up to which a multistart is cheap. They tell the basins apart.

Finer levels stay in the basin found so far.
"""
_LONG = 30  # seconds; the forecast can be off by a factor of two, and a minute must not surprise


def record(solution: Solution) -> dict[str, Any]:
    """An entry of ``levels``. On curved cells, the nodes count as vertices."""
    body = solution.body
    size = {"vertices": body.num_nodes, "degree": body.degree}
    return size | {"iterations": solution.iterations} | solution.values


def announce(comm: Comm, unknowns: float, seconds: float, memory: float) -> None:
    """Say what the next level will take, if that is long."""
    if seconds > _LONG and comm.rank == 0:
        minutes = f"{seconds / 60:.0f} minutes" if seconds > 90 else "a minute"
        progress.logger.warning(
            f"the next level has about {float(f'{unknowns:.2g}'):,.0f} unknowns. It will take "
            f"about {minutes}, and {memory / 1e9:.2g} GB of memory in all"
        )


def out_of_memory(best: Solution, tol: float, budget: Budget) -> Solution:
    failure = (
        f"the tolerance {tol:g} cannot be met within {budget.memory / 1e9:.3g} GB of memory and "
        "PETSc's range of indices; this is the best so far. Use more nodes or a looser tolerance."
    )
    return replace(best, converged=False, failure=failure)
