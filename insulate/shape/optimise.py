"""From a starting body to the best one near it, and to its converged value."""

from dataclasses import replace
from typing import Any

import numpy as np

from insulate.errors import InputError
from insulate.insulation.thin_film import solve_on_mesh
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.shape.convex import is_convex
from insulate.shape.descent import STEP_LIMIT, Plan, ShapeDescent
from insulate.shape.remesh import convex_hull
from insulate.shape.volumes import exact_volume, materials, volumes_of
from insulate.solvers.settings import Settings
from insulate.solvers.state import Journal
from insulate.studies.extrapolation import optimum

_NO_OPTIMUM = (
    "In space no best body exists without convexity: a small, well insulated bud cools as slowly "
    "as one likes. This is the result of a local descent."
)
_HELD = "Surfaces with a condition of their own were held in place."
_HULL = "The starting body is not convex, so the descent began at its hull, scaled to its volume."


def best_shape(problem: Problem, plan: Plan, final: Settings, journal: Journal) -> Solution:
    """The descent's last body, solved to the tolerance of ``final``. Collective."""
    start = problem.body
    volumes = volumes_of(start, materials(problem))
    volumes *= exact_volume(start) / volumes.sum()
    remarks = _remarks(problem, plan, len(volumes))
    body = journal.body or start.copy(projection=None, length=None, volume=float(volumes.sum()))
    notes = journal.resume("shape", **ShapeDescent.fresh_notes(volumes, start.mesh_size()))
    first = solve_on_mesh(problem, plan.settings, Journal())
    if _HULL in remarks and journal.body is None:
        body = convex_hull(body, notes["size"])

    descent = ShapeDescent(replace(problem, body=body), plan, notes, journal)
    descent.run()
    body = descent.problem.body
    progress.stage(body.comm, f"{notes['steps']} steps; {notes['stop']}. Refining the last body.")
    aside = journal.aside(body)
    solution = optimum(descent.problem, final, aside, journal.fields["temperature"])
    progress.stage(body.comm, "refining the starting body, for comparison")
    initial = optimum(problem, final, aside, first.temperature.x.array[: start.owned])

    solution.shape = {
        "method": plan.rule,
        "convex": plan.convex,
        **{key: notes[key] for key in ("steps", "solves", "stop")},
        **comparison(solution, initial),
    }
    solution.history = dict(notes["history"])
    if problem.source is not None:
        quotients = np.array(solution.history.pop("eigenvalue"))
        means = (problem.source / (quotients * volumes.sum())).tolist()
        solution.history = {"mean_temperature": means, **solution.history}
    solution.frames = [first.skin(), *descent.frames[1:]]
    if len(solution.frames) == 1:
        solution.frames.append(solution.skin())
    solution.coarse_body, solution.iterations = body, notes["steps"]
    solution.notes += remarks
    if solution.shape["gain"] <= 0:
        solution.notes.append("No better body was found: keep the starting one.")
    elif solution.shape["gain"] <= (solution.error_estimate or 0) + (initial.error_estimate or 0):
        solution.notes.append("The gain from the shape is within the estimated error.")
    if notes["stop"] == STEP_LIMIT:
        solution.converged = False
        solution.failure = (
            f"the shape was still improving after {notes['steps']} steps. Allow more with "
            "max_steps (--max-steps), or go on from the saved shape.msh."
        )
    return solution


def comparison(solution: Solution, initial: Solution) -> dict[str, Any]:
    """The starting body's values, and the gain over them."""
    found = {"initial_eigenvalue": initial.eigenvalue}
    if solution.mean_temperature is None or initial.mean_temperature is None:
        return found | {"gain": 1 - solution.eigenvalue / initial.eigenvalue}
    gain = solution.mean_temperature / initial.mean_temperature - 1
    return found | {"initial_mean_temperature": initial.mean_temperature, "gain": gain}


def _remarks(problem: Problem, plan: Plan, materials: int) -> list[str]:
    """What the user should know about this descent. Refuses what it cannot honour."""
    body, held = problem.body, bool(problem.thickness_by_tag())
    if not plan.convex:
        return [_NO_OPTIMUM] * (body.physical_dim == 3 and not problem.source) + [_HELD] * held
    if body.dim == 3:
        raise InputError(
            "convexity cannot be honoured in full 3D. Use a body of revolution (--axisymmetric)."
        )
    if held or materials > 1:
        raise InputError(
            "convexity cannot be honoured with conditions on named surfaces, or several materials"
        )
    return [] if is_convex(body) else [_HULL]
