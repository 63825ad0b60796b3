"""Refinement until a tolerance is met, with Richardson's extrapolation and an error estimate."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from insulate.insulation.thin_film import solve_on_mesh
from insulate.mesh.body import Body
from insulate.mesh.memory import Budget
from insulate.mesh.refine import refine
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.runtime.parallel import greatest, total
from insulate.solvers.settings import Settings
from insulate.solvers.state import Journal
from insulate.studies.adaptivity import indicators, local_order, refine_worst

Solver = Callable[[Problem, Settings, Journal, np.ndarray | None], Solution]

_VALUES = ("eigenvalue", "uniform_eigenvalue", "mean_temperature", "uniform_mean_temperature")
_SEARCHED_VERTICES = {2: 2_500, 3: 12_000}  # finer meshes stay in the basin found so far
_SINGULAR_ORDER = 1.9
_CAUTION = 1.4  # the order is measured, and so is a little off
_GRADED_DEPTH = 3  # uniform refinements of a graded mesh, before it is graded further
_BASE_SHARE = {2: 1 / 16, 3: 1 / 8}  # the size of a new base, beside the finest level so far


def optimum(
    problem: Problem, settings: Settings, journal: Journal, warm: np.ndarray | None = None
) -> Solution:
    """The best layer, on the problem's mesh or to the settings' tolerance. Collective."""
    settings.check(problem)
    if settings.tol is None:
        return solve_on_mesh(problem, settings, journal, warm)
    return converge(problem, settings, journal, warm=warm)


def extrapolate(values: list[float], order: float = 2) -> tuple[float, float]:
    """The limit of values on meshes that each halve the last, and an estimate of its error.

    With an error C h^2, the limit is R = fine + (fine - coarse) / 3. What is left of it falls
    more than threefold with each level, so half the last change of R bounds it. Where the values
    are irregular it is the whole change. A singularity adds a term of a lower ``order`` p, whose
    changes still to come sum to 1 / (2^p - 1) times the last. Two values of R may agree by chance,
    so the change counts as at least a sixteenth of the one before.
    """
    if len(values) == 1:
        return values[0], np.inf
    steps = np.diff(values)
    limits = np.array(values[1:]) + steps / 3
    to_come = _CAUTION / (2**order - 1)
    if len(values) == 2:
        error = abs(steps[0]) * max(0.5, to_come - 1 / 3)
    else:
        changes = np.abs([steps[0] / 5, *np.diff(limits)])
        regular = 3.5 * abs(steps[-1]) <= abs(steps[-2]) <= 4.5 * abs(steps[-1])
        error = max(changes[-1], changes[-2] / 16) * max(0.5 if regular else 1, to_come)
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
    singularity. So when one shows, the base is refined adaptively and a new chain of levels starts.
    """
    assert settings.tol is not None
    began = time.perf_counter()
    comm, dim = problem.body.comm, problem.body.dim
    budget = Budget.of(comm)
    while _too_coarse(problem) and budget.holds(problem.body.num_vertices * 2**dim, dim):
        problem, warm = replace(problem, body=refine(problem.body)[0]), None
    resumed = journal.body if "accuracy" in journal.restored else None
    notes = journal.resume("accuracy", levels=[], chain=0, peak=None, order=2.0, starts=0)
    levels: list[dict[str, Any]] = notes["levels"]
    body = resumed or problem.body
    base: tuple[Body, np.ndarray | None] = problem.body, warm
    best: Solution | None = None
    while True:
        reach = _SEARCHED_VERTICES[dim] * (8 if len(levels) == 1 else 1)
        explore = not levels or body.num_vertices <= reach
        here = replace(problem, body=body)
        solution = solver(here, replace(settings, explore=explore), journal, warm)
        warm = solution.temperature.x.array[: body.owned]
        if body is base[0]:
            base = body, warm
        notes["starts"] = max(notes["starts"], solution.starts)
        before, notes["peak"] = notes["peak"], greatest(comm, indicators(here, warm))
        if len(levels) > notes["chain"]:
            order = local_order(before, notes["peak"], dim)
            notes["order"] = min(order, notes["order"]) if notes["chain"] else order
        _extrapolate_into(solution, levels, notes["chain"], notes["order"])
        error = levels[-1].get("error_estimate", np.inf)
        progress.stage(comm, _describe(levels[-1]))
        if best is None or error <= (best.error_estimate or np.inf):
            best = solution
        if error <= settings.tol or not solution.converged:
            best = solution
            break

        graded_to = _next_base(notes, dim, error / settings.tol)
        if graded_to and budget.holds(1.5 * graded_to * 4**dim, dim):  # grading overshoots
            base = body, warm = _graded(problem, settings, solver, *base, graded_to, notes["order"])
            notes["chain"] = len(levels)
        elif budget.holds(body.num_vertices * 2**dim, dim):
            body, warm = refine(body, warm)
        else:
            best.converged = False
            best.failure = (
                f"the tolerance {settings.tol:g} cannot be met within {budget.memory / 1e9:.3g} GB "
                "of memory; this is the best so far. Use more nodes or a looser tolerance."
            )
            break
    journal.close("accuracy")
    best.levels, best.starts = levels, notes["starts"]
    best.seconds["solve"] = time.perf_counter() - began
    return best


def mass_range(problem: Problem) -> tuple[float, float]:
    """The masses that the bounds can hold on every mesh that is fine enough. Collective.

    A curved surface grows as it is refined, by a quarter as much each time.
    """
    area, margin = _area(problem), 0.0
    if problem.body.traits.projection and (problem.min_thickness or problem.max_thickness):
        missing = (_area(replace(problem, body=refine(problem.body)[0])) - area) * 4 / 3
        area, margin = area + missing, abs(missing) / 30
    high = (problem.max_thickness or np.inf) * (area - margin)
    return problem.min_thickness * (area + margin), high


def _area(problem: Problem) -> float:
    body = problem.body
    return float(total(body.comm, body.facet_shares(problem.surface_parts()[0]).sum()))


def _too_coarse(problem: Problem) -> bool:
    """Whether the cells are curved, unlike their children, or too few to hold the mass."""
    room = (problem.max_thickness or np.inf) * _area(problem)
    return problem.body.curved or room * (1 + 1e-12) < problem.mass <= mass_range(problem)[1]


def _next_base(notes: dict[str, Any], dim: int, excess: float) -> float | None:
    """The vertices of the graded base of a new chain, or None if this chain is to go on."""
    sizes = [level["vertices"] for level in notes["levels"][notes["chain"] :]]
    if notes["chain"]:
        due = len(sizes) > _GRADED_DEPTH and excess > 2 ** notes["order"]
    else:
        due = notes["order"] < _SINGULAR_ORDER
    return max(1.5 * sizes[0], _BASE_SHARE[dim] * sizes[-1]) if due else None


def _extrapolate_into(
    solution: Solution, levels: list[dict[str, Any]], chain: int, order: float
) -> None:
    """Add the solution to the levels, and extrapolate its values from level ``chain`` on."""
    names = [name for name in _VALUES if getattr(solution, name) is not None]
    level = {"vertices": solution.body.num_vertices, "iterations": solution.iterations}
    levels.append(level | {name: getattr(solution, name) for name in names})
    goal = "eigenvalue" if solution.mean_temperature is None else "mean_temperature"
    for name in names:
        limit, error = extrapolate([level[name] for level in levels[chain:]], order)
        if order < _SINGULAR_ORDER and not chain:  # ungraded, its terms can cancel for a while
            error *= 2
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
    vertices: float,
    order: float,
) -> tuple[Body, np.ndarray | None]:
    """Refine adaptively until there are this many vertices."""
    while body.num_vertices < vertices:
        progress.tick(body.comm, f"grading the mesh: {body.num_vertices:,} vertices")
        here = replace(problem, body=body)
        solution = solver(here, replace(settings, explore=warm is None), Journal(), warm)
        body, warm = refine_worst(here, solution.temperature.x.array[: body.owned], order / 2)
    return body, warm
