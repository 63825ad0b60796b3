"""From a starting body to the best one near it, and to its converged value."""

import time
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from insulate.checkpointer import Checkpointer
from insulate.errors import InputError
from insulate.mesh.body import Body
from insulate.mesh.geometry.surface import gather_facets
from insulate.model.answer import Answer
from insulate.model.goals import goals_in
from insulate.model.problem import Problem
from insulate.model.quantity import percent
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.runtime.parallel import from_root
from insulate.settings import Settings
from insulate.shape.convex import is_convex
from insulate.shape.convex_solid import DIVISIONS, polyhedron, smooth_hull
from insulate.shape.descent import Plan, ShapeDescent, ShapeState, Stop
from insulate.shape.needle import needle_eigenvalue
from insulate.shape.remesh import convex_hull
from insulate.shape.revolution import nearest_axis
from insulate.shape.volumes import ball_radius, centre_of, exact_volume, materials, volumes_of
from insulate.studies.tolerance import optimum

_NO_OPTIMUM = (
    "In space no best body exists without convexity: a small, well insulated bud cools as slowly "
    "as one likes. This is the result of a local descent."
)
_NEEDLE = (
    "This is not the best convex body. A thin rod of the same volume, with all the insulation at "
    "one end, does better. Its gain tends to {} as it is drawn out into a needle, which needs a "
    "body of unbounded length."
)
_HELD = "Surfaces with a condition of their own were held in place."
_HULL = "The starting body is not convex, so the descent began at its hull, scaled to its volume."


def best_shape(problem: Problem, plan: Plan, final: Settings, checkpointer: Checkpointer) -> Answer:
    """The descent's last body, solved to the tolerance of ``final``. Collective."""
    began, start, saved = time.perf_counter(), problem.body, checkpointer.saved_body
    volumes = volumes_of(start, materials(problem))
    volumes *= exact_volume(start) / volumes.sum()
    volume, notes = float(volumes.sum()), _notes(problem, plan, len(volumes))
    body = saved or start.copy(projection=None, length=None, volume=volume)
    fresh = ShapeState(volumes.tolist(), start.mesh_size())
    if is_solid := plan.convex and start.dim == 3:
        fresh.size = plan.size or volume ** (1 / 3) / DIVISIONS
        fresh.centre = centre_of(start).tolist()
    with checkpointer.track(fresh) as state:
        first = optimum(problem, plan.settings)
        if needs_hull := plan.convex and not is_convex(start):
            notes.append(_HULL)
        if is_solid:
            body = saved or smooth_hull(body, np.array(state.centre), volume, state.size)
        elif needs_hull:
            body = saved or convex_hull(body, state.size)
        if is_solid or needs_hull:
            _require_room(replace(problem, body=body))
        descent = ShapeDescent(replace(problem, body=body), plan, state, checkpointer)
        descent.run()
        body = descent.problem.body
        progress.stage(body.comm, f"{state.steps} steps; {state.stop}. Refining the last body.")
        paused = checkpointer.paused(body)
        warm = state.temperature
        if is_solid:
            body, warm = polyhedron(descent.problem, volume, state.size), None
        last = optimum(replace(problem, body=body), final, paused, warm)
        progress.stage(body.comm, "refining the starting body, for comparison")
        initial = optimum(problem, final, paused, first.temperature.x.array[: start.owned])

    shape = {
        "method": plan.rule,
        "convex": plan.convex,
        "steps": state.steps,
        "solves": state.solves,
        "stop": str(state.stop),
        **comparison(last, initial),
    }
    frames = descent.frames[1:] or [last.skin()]
    if is_solid:
        shape |= _roundness(body, last)
        frames[-1] = last.skin()
    goal, history = problem.quotient_goal, asdict(state.history)
    values = [goal.value(problem, quotient, volume) for quotient in history.pop("quotient")]
    gain = goal.gain(last.value, initial.value)
    if gain <= 0:
        notes.append("No better body was found: keep the starting one.")
    elif gain <= (last.error_estimate or 0) + (initial.error_estimate or 0):
        notes.append("The gain from the shape is within the estimated error.")
    if plan.convex and start.physical_dim == 3 and not problem.beyond_the_paper():
        beaten_by = goal.gain(needle_eigenvalue(problem.mass), last.value)
        notes += [_NEEDLE.format(percent(beaten_by))] * (beaten_by > 0)
    failure = last.failure
    if state.stop == Stop.STEP_LIMIT:
        failure = (
            f"the shape was still improving after {state.steps} steps. Allow more with "
            "max_steps (--max-steps), or go on from the saved shape.msh."
        )
    return Answer.of(
        last,
        shape=shape,
        history={goal.quantity.key: values, **history},
        frames=[first.skin(), *frames],
        coarse_body=body,
        iterations=state.steps,
        converged=failure is None,
        failure=failure,
        notes=last.notes + notes,
        seconds={"solve": time.perf_counter() - began},
    )


def _require_room(problem: Problem) -> None:
    """The bounds hold the mass on the given body, but its stand-in has another surface."""
    allowed = problem.insulation.insulant_range(problem)
    if problem.mass not in allowed:
        is_over = problem.mass > allowed.high
        share = percent(abs((allowed.high if is_over else allowed.low) / problem.mass - 1))
        raise InputError(
            "the descent starts from a convex body near the given one, and on its surface the "
            f"{'greatest' if is_over else 'least'} thickness takes {share} "
            f"{'less' if is_over else 'more'} insulant than there is: widen that bound"
        )


def _roundness(body: Body, solution: Solution) -> dict[str, Any]:
    """The distance from a body of revolution, in radii. The axis points to the warm end."""
    centre, points = centre_of(body), gather_facets(body, body.boundary).points
    axis, distance = from_root(body.comm, lambda: nearest_axis(points - centre))
    axis *= np.copysign(1, (centre_of(solution.body, solution.warm_start) - centre) @ axis)
    share = distance / ball_radius(body.volume, 3)
    return {"asymmetry": share, "axis": axis.tolist(), "centre": centre.tolist()}


def comparison(solution: Solution, initial: Solution) -> dict[str, Any]:
    """The starting body's values, and the gain over them."""
    goal = solution.problem.quotient_goal
    keys = (each.quantity.key for each in goals_in(solution.values))
    found = {f"initial_{key}": initial.values[key] for key in keys}
    return found | {"gain": goal.gain(solution.value, initial.value)}


def _notes(problem: Problem, plan: Plan, materials: int) -> list[str]:
    """What the user should know about this descent. Refuses what it cannot honour."""
    body, held = problem.body, bool(problem.surface_conditions)
    if not plan.convex:
        return [_NO_OPTIMUM] * (body.physical_dim == 3 and not problem.quotient_goal.convex) + [
            _HELD
        ] * held
    if held or materials > 1:
        raise InputError(
            "convexity cannot be honoured with conditions on named surfaces, or several materials"
        )
    return []
