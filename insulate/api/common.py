"""What the library's functions share."""

import time
from dataclasses import asdict, replace
from typing import Any

from insulate.errors import ConvergenceError
from insulate.io.bodies import Source, first_mesh
from insulate.mesh.body import Body
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.result import Result
from insulate.runtime import progress
from insulate.settings import Settings


def timed_body(
    source: Source, size: float | None, axisymmetric: bool | str, coarse: bool, cracks: bool = False
) -> tuple[Body, float]:
    """The body, and the seconds that it took. On the way to a tolerance it starts ``coarse``."""
    began = time.perf_counter()
    body = first_mesh(source, size, axisymmetric, coarse, cracks=cracks)
    progress.stage(
        body.comm, f"{body.traits.name}: {body.num_vertices:,} vertices, {body.num_cells:,} cells"
    )
    return body, time.perf_counter() - began


def job(command: str, problem: Problem, settings: Settings, **more: Any) -> dict[str, Any]:
    """What a checkpoint must agree on with the run that resumes it."""
    choices = {key: value for key, value in asdict(settings).items() if key != "max_iterations"}
    return {"command": command, "mass": problem.mass, **problem.conditions(), **choices, **more}


def as_result(solution: Solution, meshing: float) -> Result:
    """A solution with its public methods and its time for meshing. Raised if not converged."""
    result = Result(**vars(replace(solution, seconds={"mesh": meshing, **solution.seconds})))
    if not result.converged:
        raise ConvergenceError(str(result.failure), result)
    return result
