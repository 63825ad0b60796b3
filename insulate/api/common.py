"""What the library's functions share."""

import os
import time
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from mpi4py import MPI

from insulate import progress
from insulate.errors import ConvergenceError
from insulate.geometry.body import Body
from insulate.geometry.sources import Source, base_for_refinement, make_body
from insulate.output.archive import is_archive, read_archive
from insulate.parallel import from_root
from insulate.problem import Problem
from insulate.result import Result
from insulate.solution import Solution
from insulate.solvers.settings import Settings


def timed_body(
    source: Source, size: float | None, axisymmetric: bool | str, tol: float | None
) -> tuple[Body, float]:
    """The body, and the seconds that it took. On the way to a tolerance it starts coarse."""
    began = time.perf_counter()
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".vtu":
        path, comm = Path(source), MPI.COMM_WORLD
        if from_root(comm, lambda: is_archive(path)):  # with its names, its unit and its axis
            source = read_archive(path, comm).body
    if size is None and tol is not None:
        body = base_for_refinement(source, axisymmetric)
    else:
        body = make_body(source, size=size, axisymmetric=axisymmetric)
    progress.stage(
        body.comm, f"{body.traits.name}: {body.num_vertices:,} vertices, {body.num_cells:,} cells"
    )
    return body, time.perf_counter() - began


def job(command: str, problem: Problem, settings: Settings, **more: Any) -> dict[str, Any]:
    """What a checkpoint must agree on with the run that resumes it."""
    choices = {key: value for key, value in asdict(settings).items() if key != "max_iterations"}
    return {"command": command, "mass": problem.mass, **problem.conditions(), **choices, **more}


def deliver(solution: Solution, meshing: float) -> Result:
    """Give a solution its methods, or raise it if it did not converge."""
    result = Result(**{item.name: getattr(solution, item.name) for item in fields(solution)})
    result.seconds = {"mesh": meshing, **result.seconds}
    if not result.converged:
        raise ConvergenceError(str(result.failure), result)
    return result
