"""From what a study finds to what the library returns: checked, timed and annotated."""

from dataclasses import replace

import numpy as np

from insulate.errors import ConvergenceError
from insulate.mesh.geometry.named_faces import everywhere, face_by_tag, surface_tags
from insulate.mesh.geometry.pieces import cavities
from insulate.model.own_physics import note_on
from insulate.model.problem import Problem
from insulate.model.solution import Solution, SweepTable
from insulate.result import Result, Sweep
from insulate.studies.self_check import Request, check

_MOST_NAMES = 8  # in a note, which should stay a line or two long


def _cavity_notes(problem: Problem, thickness: np.ndarray | None = None) -> list[str]:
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
    solution: Solution, request: Request | None, meshing: float, tol: float | None = None
) -> Result:
    """A checked solution with its public methods and its time to mesh. Raised if not converged.

    With no request, its study has checked it.
    """
    if request is not None:
        check(solution, request)
    seconds = {"mesh": meshing, **solution.seconds}
    notes = solution.notes + _cavity_notes(solution.problem, solution.thickness.x.array)
    notes += note_on(solution.problem.goal, solution.problem.imposed)
    tolerance = solution.problem.tolerance(tol)
    result = Result.of(solution, seconds=seconds, notes=notes, tolerance=tolerance)
    if not result.converged:
        raise ConvergenceError(str(result.failure), result)
    return result


def as_sweep(table: SweepTable, problem: Problem, meshing: float, tol: float | None) -> Sweep:
    """A table with its public methods and its time to mesh. Raised if a row has not converged."""
    seconds, notes = {"mesh": meshing, **table.seconds}, table.notes + _cavity_notes(problem)
    notes += note_on(problem.goal, problem.imposed)
    table = replace(table, seconds=seconds, notes=notes, tolerance=problem.tolerance(tol))
    result = Sweep(**vars(table))
    if failed := [f"{row['mass']:g}" for row in table.rows if not row["converged"]]:
        raise ConvergenceError(f"the solver did not converge for m = {', '.join(failed)}", result)
    return result
