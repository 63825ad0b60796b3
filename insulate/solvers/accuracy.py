"""Refinement until a tolerance is met, with Richardson's extrapolation and an error estimate."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from insulate import progress
from insulate.geometry.body import Body
from insulate.geometry.budget import Budget
from insulate.geometry.refine import refine
from insulate.problem import Problem
from insulate.solution import Solution
from insulate.solvers.grading import concentration, indicators, refine_worst
from insulate.solvers.journal import Journal
from insulate.solvers.settings import Settings
from insulate.solvers.single import solve_on_mesh

Solver = Callable[[Problem, Settings, Journal, np.ndarray | None], Solution]

_VALUES = ("eigenvalue", "uniform_eigenvalue", "mean_temperature", "uniform_mean_temperature")
_SEARCHED_VERTICES = {2: 2_500, 3: 12_000}  # finer meshes stay in the basin found so far
_SINGULAR_GROWTH = 4.6  # of the indicators' concentration: a singularity r^a with a < 0.9
_GRADED_DEPTH = {2: 3, 3: 2}  # uniform refinements of a graded mesh, before it is graded further
_GRADING_GROWTH = 3


def optimum(
    problem: Problem, settings: Settings, journal: Journal, warm: np.ndarray | None = None
) -> Solution:
    """The best layer, on the problem's mesh or to the settings' tolerance. Collective."""
    settings.check(problem)
    if settings.tol is None:
        return solve_on_mesh(problem, settings, journal, warm)
    return converge(problem, settings, journal, warm=warm)


def extrapolate(values: list[float]) -> tuple[float, float]:
    """The limit of values on meshes that each halve the last, and an estimate of its error.

    With an error C h^2, the limit is R = fine + (fine - coarse) / 3. What is left of it falls
    more than threefold with each level, so half the last change of R bounds it. Where the values
    show a lower order it is the whole change. Two values of R may agree by chance, so the change
    counts as at least a sixteenth of the one before.
    """
    if len(values) == 1:
        return values[0], np.inf
    steps = np.diff(values)
    limits = np.array(values[1:]) + steps / 3
    if len(values) == 2:
        return float(limits[0]), float(abs(steps[0] / limits[0]) / 2)
    changes = np.abs([steps[0] / 5, *np.diff(limits)])
    regular = 3.5 * abs(steps[-1]) <= abs(steps[-2]) <= 4.5 * abs(steps[-1])
    error = max(changes[-1], changes[-2] / 16) * (0.5 if regular else 1)
    return float(limits[-1]), float(error / abs(limits[-1]))


def converge(
    problem: Problem,
    settings: Settings,
    journal: Journal,
    solver: Solver = solve_on_mesh,
    warm: np.ndarray | None = None,
) -> Solution:
    """Refine uniformly, from a base that is graded first if the solution is singular. Collective.

    Extrapolation needs uniform refinement, and its order needs a base that is fine near any
    singularity. So when one shows, the base is refined adaptively and the sequence starts again.
    """
    assert settings.tol is not None
    began = time.perf_counter()
    comm, dim = problem.body.comm, problem.body.dim
    budget = Budget.of(comm)
    resumed = journal.body if "accuracy" in journal.restored else None
    notes = journal.resume("accuracy", levels=[], chain=0, graded_to=0, peak=None, starts=0)
    levels: list[dict[str, Any]] = notes["levels"]
    body = resumed or problem.body
    base: tuple[Body, np.ndarray | None] = problem.body, warm
    best: Solution | None = None
    while True:
        explore = not levels or body.num_vertices <= _SEARCHED_VERTICES[dim]
        here = replace(problem, body=body)
        solution = solver(here, replace(settings, explore=explore), journal, warm)
        warm = solution.temperature.x.array[: body.owned]
        if body is base[0]:
            base = body, warm
        notes["starts"] = max(notes["starts"], solution.starts)
        _extrapolate_into(solution, levels, notes["chain"])
        error = levels[-1].get("error_estimate", np.inf)
        progress.stage(comm, _describe(levels[-1]))
        if best is None or error <= (best.error_estimate or np.inf):
            best = solution
        if error <= settings.tol or not solution.converged:
            best = solution
            break

        depth = len(levels) - notes["chain"] - 1
        if notes["graded_to"]:
            regrade = depth >= _GRADED_DEPTH[dim]
        else:
            peak, notes["peak"] = notes["peak"], concentration(body, indicators(here, warm))
            regrade = depth > 0 and notes["peak"] > _SINGULAR_GROWTH * peak
        graded_to = _GRADING_GROWTH * max(notes["graded_to"], problem.body.num_vertices // 2)
        needed = graded_to * 4**dim if regrade else body.num_vertices * 2**dim
        if not budget.holds(needed, dim):
            if regrade and not notes["graded_to"] and budget.holds(body.num_vertices * 2**dim, dim):
                regrade = False
            else:
                best.converged = False
                best.failure = (
                    f"the tolerance {settings.tol:g} cannot be met within "
                    f"{budget.memory / 1e9:.3g} GB of memory; this is the best so far. Use more "
                    "nodes or a looser tolerance."
                )
                break
        if regrade:
            base = body, warm = _graded(problem, settings, solver, *base, graded_to)
            notes["graded_to"], notes["chain"] = body.num_vertices, len(levels)
        else:
            body, warm = refine(body, warm)
    journal.close("accuracy")
    best.levels, best.starts = levels, notes["starts"]
    best.seconds["solve"] = time.perf_counter() - began
    return best


def _extrapolate_into(solution: Solution, levels: list[dict[str, Any]], chain: int) -> None:
    """Add the solution to the levels, and extrapolate its values from level ``chain`` on."""
    names = [name for name in _VALUES if getattr(solution, name) is not None]
    level = {"vertices": solution.body.num_vertices, "iterations": solution.iterations}
    levels.append(level | {name: getattr(solution, name) for name in names})
    goal = "eigenvalue" if solution.mean_temperature is None else "mean_temperature"
    for name in names:
        limit, error = extrapolate([level[name] for level in levels[chain:]])
        setattr(solution, name, limit)
        if name == goal and np.isfinite(error):
            solution.error_estimate = error
            levels[-1] |= {"extrapolated": limit, "error_estimate": error}


def _describe(level: dict[str, Any]) -> str:
    text = (
        f"{level['vertices']:,} vertices: {level.get('mean_temperature', level['eigenvalue']):.9g}"
    )
    if "extrapolated" in level:
        text += f", extrapolated {level['extrapolated']:.9g} ± {level['error_estimate']:.1e}"
    return text


def _graded(
    problem: Problem,
    settings: Settings,
    solver: Solver,
    body: Body,
    warm: np.ndarray | None,
    vertices: int,
) -> tuple[Body, np.ndarray | None]:
    """Refine adaptively until there are this many vertices."""
    while body.num_vertices < vertices:
        progress.tick(body.comm, f"grading the mesh: {body.num_vertices:,} vertices")
        here = replace(problem, body=body)
        solution = solver(here, replace(settings, explore=warm is None), Journal(), warm)
        body, warm = refine_worst(here, solution.temperature.x.array[: body.owned])
    return body, warm
