"""A tolerance on linear cells: uniform refinement, with Richardson's extrapolation."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from insulate.checkpointer import Checkpointer, State
from insulate.fem.indicators import indicators
from insulate.mesh.body import Body
from insulate.mesh.memory import Budget
from insulate.mesh.refinement.refine import refine
from insulate.model.insulation import InsulantRange
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.runtime.parallel import greatest
from insulate.settings import Settings
from insulate.studies.adaptivity import local_order, refine_worst
from insulate.studies.levels import MULTISTART_VERTICES, Solver, announce, out_of_memory, record
from insulate.studies.short_times import MOST_UNKNOWNS, times_beside_goal, with_error_of_times

_SINGULAR_ORDER = 1.9  # a measured order below this is no longer 2 with noise
_SAFETY = 1.4  # on the error of a singular term, since its order is measured, and a little off
_GRADED_DEPTH = 3  # uniform refinements of a graded base, which give two extrapolations to compare
# A new base has this share of the finest level's vertices, so that its first levels cost no more.
_BASE_SHARE = {2: 1 / 16, 3: 1 / 8}
_GROWTH = 1.5  # the least growth of a new base, and as much as grading may overshoot its aim


@dataclass
class RefinementState(State):
    """A chain is a series of levels, each of which halves the cells of the last."""

    key = "refinement"

    levels: list[dict[str, Any]] = field(default_factory=list)
    """The size and the values of each mesh so far."""
    chain: int = 0
    """The level at which the present chain starts. Later chains start from a graded base."""
    peak: float | None = None
    """The greatest error indicator on the last level."""
    order: float = 2.0
    """The order of convergence that the worst corner allows."""
    starts: int = 0
    """The most that any level's multistart took."""


def extrapolate(values: list[float], order: float = 2) -> tuple[float, float]:
    """The limit of values on meshes that each halve the last, and an estimate of its error.

    The estimate is relative. For a smooth solution the error is C h^2, so the steps between the
    values fall fourfold, and the limit is R = fine + (fine - coarse) / 3. What is left of the error
    falls more than threefold with each level, so half the last change of R bounds it.

    A singularity adds a term of a lower ``order`` p, which R does not remove. Its changes still to
    come sum to 1 / (2^p - 1) times the last.
    """
    if len(values) == 1:
        return values[0], np.inf
    steps = np.diff(values)
    limits = np.array(values[1:]) + steps / 3
    to_come = _SAFETY / (2**order - 1)
    if len(values) == 2:  # R has not changed yet, so go by the step, of which R holds a third
        error = abs(steps[0]) * max(0.5, to_come - 1 / 3)
    else:
        # Two values of R may agree by chance. So a change counts as at least a sixteenth of the one
        # before, as for an error in h^4. The first has none before it, and takes a fifth of a step.
        changes = np.abs([steps[0] / 5, *np.diff(limits)])
        change = max(changes[-1], changes[-2] / 16)
        fourfold = 3.5 * abs(steps[-1]) <= abs(steps[-2]) <= 4.5 * abs(steps[-1])
        error = change * max(0.5 if fourfold else 1, to_come)
    return float(limits[-1]), float(error and error / (abs(limits[-1]) or error))


def by_halving(
    solver: Solver,
    problem: Problem,
    settings: Settings,
    checkpointer: Checkpointer,
    warm: np.ndarray | None = None,
) -> Solution:
    """Refine uniformly, from a base that is graded first if the solution is singular. Collective.

    Extrapolation needs uniform refinement, and its order needs a base that is fine near any
    singularity. So when one shows, the base is refined adaptively and a new chain of levels starts.
    """
    assert settings.tol is not None
    comm, dim = problem.body.comm, problem.body.dim
    budget = Budget.of(comm)
    while _too_coarse(problem) and budget.holds(problem.body.num_vertices * 2**dim, dim):
        problem, warm = replace(problem, body=refine(problem.body)[0]), None
    resumed = checkpointer.saved_body if checkpointer.resumes(RefinementState) else None
    body = resumed or problem.body
    base: tuple[Body, np.ndarray | None] = problem.body, warm
    best: Solution | None = None
    least = math.inf
    with checkpointer.track(RefinementState()) as state:
        while True:
            reach = MULTISTART_VERTICES[dim] * (8 if len(state.levels) == 1 else 1)
            explore = not state.levels or body.num_vertices <= reach
            here = replace(problem, body=body)
            solution = solver(here, replace(settings, explore=explore), checkpointer, warm)
            warm, temperature = solution.warm_start, solution.temperature.x.array[: body.owned]
            if body is base[0]:
                base = body, warm
            _measure_order(state, greatest(comm, indicators(here, temperature)), dim)
            solution = _add_level(state, solution)
            error = np.inf if solution.error_estimate is None else solution.error_estimate
            solution = with_error_of_times(solution, _error_of_times(state, solution), settings.tol)
            if best is None or error <= max(least, settings.tol):
                best, least = solution, error
            if body.num_vertices * 2**dim <= MOST_UNKNOWNS:
                error = max(error, solution.error_estimate or error)
            if error <= settings.tol or not solution.converged:
                best = solution
                break

            # The next mesh: a graded base if the solution is singular, or else this one halved.
            graded_to = _next_base(state, dim, error / settings.tol)
            if graded_to and budget.holds(_GROWTH * graded_to * 4**dim, dim):  # for three levels
                base = body, warm = _graded(
                    problem, settings, solver, *base, graded_to, state.order
                )
                state.chain = len(state.levels)
            elif budget.holds(body.num_vertices * 2**dim, dim):
                vertices, seconds = body.num_vertices * 2**dim, solution.seconds["solve"] * 2**dim
                announce(comm, vertices, seconds, budget.needed(vertices, dim))
                body, warm = refine(body, warm)
            else:
                best = out_of_memory(best, settings.tol, budget)
                break
    return replace(best, levels=state.levels, starts=state.starts)


def refined_insulant_range(problem: Problem) -> InsulantRange:
    """The masses that the bounds can hold on every mesh that is fine enough. Collective.

    A curved surface grows as it is refined, by a quarter as much each time. So the ends of the
    range are extrapolated, and each is moved inwards by a thirtieth of that correction, for safety.
    """
    insulation = problem.insulation
    coarse = insulation.insulant_range(problem)
    if (
        insulation.is_meshed
        or not problem.body.traits.projection
        or (coarse.low, coarse.high) == (0, math.inf)
    ):
        return coarse
    fine = insulation.insulant_range(replace(problem, body=refine(problem.body)[0]))

    def limit(first: float, second: float, inwards: int) -> float:
        correction = (second - first) * 4 / 3 if math.isfinite(first) else 0.0
        return first + correction + inwards * abs(correction) / 30

    return InsulantRange(
        limit(coarse.low, fine.low, 1),
        limit(coarse.high, fine.high, -1),
        limit(coarse.area, fine.area, 0),
    )


def _too_coarse(problem: Problem) -> bool:
    """Whether the cells are too few to hold the mass."""
    if problem.insulation.max_thickness is None:
        return False
    allowed = problem.insulation.insulant_range(problem)
    too_much = problem.mass > allowed.high and problem.mass not in allowed
    return too_much and problem.mass <= refined_insulant_range(problem).high


def _measure_order(state: RefinementState, peak: float, dim: int) -> None:
    """Read the order from the fall of the greatest indicator. Grading may hide a singularity."""
    if len(state.levels) > state.chain and state.peak is not None:
        order = local_order(state.peak, peak, dim)
        state.order = min(order, state.order) if state.chain else order
    state.peak = peak


def _add_level(state: RefinementState, solution: Solution) -> Solution:
    """Record a level. Returns its solution with values that are extrapolated along the chain."""
    state.levels.append(record(solution))
    state.starts = max(state.starts, solution.starts)
    chain = state.levels[state.chain :]
    limits = {
        key: extrapolate([level[key] for level in chain if key in level], state.order)
        for key in solution.values
    }
    limit, error = limits[solution.problem.goal.quantity.key]
    if state.order < _SINGULAR_ORDER and not state.chain:  # ungraded, terms can cancel for a while
        error *= 2
    in_words = partial(progress.wording().value, solution.problem.goal)
    message = f"{solution.body.num_vertices:,} vertices: {in_words(solution.value)}"
    if math.isfinite(error):
        state.levels[-1] |= {"extrapolated": limit, "error_estimate": error}
        message += f", extrapolated {in_words(limit)}, relative error {error:.1e}"
    progress.stage(solution.body.comm, message)
    values = {key: value for key, (value, _) in limits.items()}
    return replace(solution, values=values, error_estimate=error if math.isfinite(error) else None)


def _error_of_times(state: RefinementState, solution: Solution) -> float:
    """The greatest relative error of the times beside the goal."""
    chain = state.levels[state.chain :]
    series = [[each[key] for each in chain if key in each] for key in times_beside_goal(solution)]
    return max((extrapolate(values, state.order)[1] for values in series), default=0.0)


def _next_base(state: RefinementState, dim: int, excess: float) -> float | None:
    """The vertices of the graded base of a new chain, or None if this chain is to go on.

    ``excess`` is the error over the tolerance. A graded chain goes on if one more level may do.
    """
    sizes = [level["vertices"] for level in state.levels[state.chain :]]
    if state.chain:
        due = len(sizes) > _GRADED_DEPTH and excess > 2**state.order
    else:
        due = state.order < _SINGULAR_ORDER
    return max(_GROWTH * sizes[0], _BASE_SHARE[dim] * sizes[-1]) if due else None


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
        solution = solver(here, replace(settings, explore=warm is None), Checkpointer(), warm)
        temperature = solution.temperature.x.array[: body.owned]
        body, warm = refine_worst(here, temperature, solution.warm_start, order / 2)
    return body, warm
