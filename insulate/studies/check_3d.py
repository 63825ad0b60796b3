"""The check of an axisymmetric answer by a solve in full 3D."""

from dataclasses import replace
from typing import Any

from insulate.errors import Conflict, InputError, require_positive
from insulate.mesh.shapes.revolve import solid_of
from insulate.model.conditions import Condition, RegionCondition, RegionProperty
from insulate.model.goals import goals_in
from insulate.model.problem import WHOLE_BODY
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.settings import Settings
from insulate.studies.tolerance import optimum

_DIVISIONS = 8  # of the side of a cube of the body's volume: the first mesh is to be coarse
_ROUGH = 0.03  # a tolerance that shows a plain disagreement at little cost


def compare_in_3d(solution: Solution, tol: float) -> dict[str, Any]:
    """Both problems' values at this tolerance, and whether they agree within it. Collective."""
    problem = solution.problem
    if problem.body.traits.axis is None:
        raise InputError("only an axisymmetric result can be checked in full 3D")
    if solution.method == "given":
        raise InputError("a given axisymmetric layer has an axisymmetric mode: it needs no check")
    if problem.having(RegionProperty):
        raise InputError("the check in full 3D cannot honour materials by region")
    if unfit := [each.key for each in problem.imposed if _is_of_the_profile(each)]:
        raise Conflict("the check in full 3D cannot honour {}", unfit)
    progress.stage(problem.body.comm, "checking in full 3D")
    require_positive("the tolerance", tol)
    thinness = 1.5 * solution.volume / solution.surface
    solid = solid_of(problem.body, min(solution.volume ** (1 / 3) / _DIVISIONS, thinness))
    spatial, flat = replace(problem, body=solid), solution
    tol = max(tol, problem.insulation.noise(spatial))
    if solution.error_estimate is None or solution.error_estimate > tol:
        flat = optimum(problem, Settings.of(tol=tol))
    for wanted in (max(_ROUGH, tol), tol):
        full = optimum(spatial, Settings.of(tol=wanted))
        difference = full.value / flat.value - 1
        margin = max(tol, 2 * ((full.error_estimate or 0) + (flat.error_estimate or 0)))
        if abs(difference) > 2 * margin or (full.error_estimate or 0) <= tol:
            break
    keys = (goal.quantity.key for goal in goals_in(full.values, problem.goal))
    return {
        **{key: full.values[key] for key in keys},
        "error_estimate": full.error_estimate,
        "vertices": full.body.num_vertices,
        "difference": difference,
        "agrees": bool(abs(difference) <= margin),
    }


def _is_of_the_profile(condition: Condition) -> bool:
    """The solid has neither the profile's regions, nor its coordinates."""
    if isinstance(condition, RegionCondition):
        return condition.region != WHOLE_BODY
    return any(map(callable, condition.entry))
