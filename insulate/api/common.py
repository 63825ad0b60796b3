"""What the library's functions share."""

import os
import time
from dataclasses import asdict
from typing import Any

import numpy as np

from insulate.errors import ConvergenceError
from insulate.insulation.thin_layer import ThinLayer
from insulate.io.bodies import Source, first_mesh, parse_name
from insulate.io.results.checkpoint import CURVED, Checkpoint, began_linear
from insulate.mesh.body import Body
from insulate.mesh.curved.curving import can_be_curved
from insulate.mesh.geometry.named_faces import everywhere, face_by_tag, name_faces, surface_tags
from insulate.mesh.geometry.pieces import cavities
from insulate.mesh.geometry.sampling import at_vertices, noise
from insulate.mesh.memory import COARSE, COARSEST
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.result import Result
from insulate.runtime import progress
from insulate.runtime.parallel import total
from insulate.settings import Settings
from insulate.studies.self_check import Request, check

_MOST_NAMES = 8  # in a note, which should stay a line or two long


def timed_body(
    source: Source, size: float | None, axisymmetric: bool | str, coarse: int, cracks: bool = False
) -> tuple[Body, float]:
    """The body, and the seconds that it took. On the way to a tolerance it starts ``coarse``.

    The faces of a file have the names that `insulate.inspect` shows.
    """
    began = time.perf_counter()
    body = first_mesh(source, size, axisymmetric, coarse, cracks=cracks)
    if isinstance(source, str | os.PathLike) and parse_name(source) is None:
        body = name_faces(body)
        if (
            coarse == COARSEST
            and size is None
            and body.traits.projection
            and not can_be_curved(body)
        ):
            body = name_faces(first_mesh(source, size, axisymmetric, COARSE, cracks=cracks))
    progress.stage(
        body.comm, f"{body.traits.name}: {body.num_vertices:,} vertices, {body.num_cells:,} cells"
    )
    return body, time.perf_counter() - began


def coarseness(tol: float | None, model: str, checkpoint: Checkpoint | None = None) -> int:
    """That of the first mesh. A saved run that has halved linear cells goes on as it began."""
    if tol is None:
        return 0
    is_old = isinstance(checkpoint, Checkpoint) and began_linear(checkpoint)
    return COARSEST if model == ThinLayer.name and not is_old else COARSE


def job(command: str, problem: Problem, settings: Settings, **more: Any) -> dict[str, Any]:
    """What a checkpoint must agree on with the run that resumes it."""
    choices = asdict(settings)
    del choices["max_iterations"], choices["prove"]
    conditions = problem.conditions()
    if callable(source := conditions["source"]):  # it is known by a sample of its values
        body = problem.body
        values = at_vertices(body, source, "the source")[: body.owned]
        sample = total(body.comm, values @ (2 + noise(body, 0)))
        conditions["source"] = f"a function with the checksum {sample:.6g}"
    return {CURVED: True, "command": command, "mass": problem.mass, **conditions, **choices, **more}


def cavity_notes(problem: Problem, thickness: np.ndarray | None = None) -> list[str]:
    """A note if cavities count as surface, or if the layer lies in planar holes. Collective.

    Without the ``thickness`` at the vertices, the layer is taken to lie wherever it may.
    """
    body = problem.body
    tags = surface_tags(body)
    counted = (cavities(body)[0] >= 0) & ~np.isin(tags, list(problem.condition_by_tag()))
    if body.physical_dim == 2 and thickness is not None:
        counted &= thickness[body.facets(body.surface_sides)].any(axis=1)
    if not (walls := everywhere(body.comm, tags[counted])):
        return []
    faces = face_by_tag(body)
    names = [repr(name) for name in dict.fromkeys(faces[tag] for tag in walls if tag in faces)]
    listed = ", ".join(names[:_MOST_NAMES]) + ", ..." * (len(names) > _MOST_NAMES)
    place = "sealed cavities" if body.physical_dim == 3 else "holes"
    return [
        f"The walls of the body's {place}{f' ({listed})' * bool(names)} count as surface: they "
        "take the layer, and lose heat to the surroundings. To stop that, make them adiabatic."
    ]


def as_result(
    solution: Solution, request: Request, meshing: float, tol: float | None = None
) -> Result:
    """A checked solution with its public methods and its time to mesh. Raised if not converged."""
    check(solution, request)
    seconds = {"mesh": meshing, **solution.seconds}
    notes = solution.notes + cavity_notes(solution.problem, solution.thickness.x.array)
    tolerance = solution.problem.tolerance(tol)
    result = Result.of(solution, seconds=seconds, notes=notes, tolerance=tolerance)
    if not result.converged:
        raise ConvergenceError(str(result.failure), result)
    return result
