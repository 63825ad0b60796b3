"""Times so short that the change of temperature has gone only a few cells deep by then."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from insulate.insulation.readings import is_unresolved
from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.memory import Budget
from insulate.mesh.refinement.refine import bisect
from insulate.model.goals import goals_in
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.runtime.parallel import count

MOST_UNKNOWNS = 40_000
"""No larger mesh is made for a time's sake, unless it is the goal and a tolerance is given."""
# Over the depth that has cooled, sqrt(k t / rho c): the size of the cells at the surface, which
# leaves about 0.5% of the time, and the distance over which they may double.
_SIZE, _DOUBLING = 0.2, 1.0
_ROUNDS = 3  # a coarse mesh may misjudge the time, and so the depth


def times_beside_goal(solution: Solution) -> list[str]:
    """The keys of the times that it reports, other than its goal's."""
    goals = [each for each in goals_in(solution.values) if each.is_timed]
    keys = [each.quantity.key for each in goals if each is not solution.problem.goal]
    return [key for key in keys if solution.values[key] > 0]


def with_error_of_times(solution: Solution, error: float, tol: float) -> Solution:
    """The estimate then covers the times beside the goal too, whose relative error this is."""
    if solution.error_estimate is None or error <= solution.error_estimate:
        return solution
    warning = (
        f"Warning: the holding and cooling times have a relative error of about {error:.0e}, which "
        f"is above the tolerance. The {solution.problem.goal.quantity.label} has one of about "
        f"{solution.error_estimate:.0e}. Make a time the goal to refine it further."
    )
    notes = solution.notes + [warning] * (error > tol)
    return replace(solution, error_estimate=min(error, 1.0), notes=notes)


def resolving_times(
    solution: Solution, asked: Problem, tol: float | None, study: Callable[[Problem], Solution]
) -> Solution:
    """The solution, or that of the study on finer cells if its holding time needs them. Collective.

    A mesh that the user has chosen is kept, and so is one whose refinement would be too large. The
    solution's warning then stands. A run with a tolerance, or a coat, has refined itself.
    """
    is_free = asked.body.traits.has_default_size and not tol
    for _ in range(_ROUNDS * is_free):
        if not (solution.converged and is_unresolved(solution.notes)):
            break
        quantity = next(g for g in goals_in(solution.values) if g.is_timed and g.pointwise).quantity
        time = min(solution.values[key] or math.inf for key in (quantity.key, quantity.uniform_key))
        if (body := _graded(asked, time)) is None:
            break
        progress.stage(body.comm, f"{body.num_vertices:,} vertices, to resolve the holding time")
        solution = study(asked := replace(asked, body=body))
    return solution


def _graded(problem: Problem, time: float) -> Body | None:
    """Cells that resolve this time beneath the surface. None if these do, or if none would fit."""
    body, budget = problem.body, Budget.of(problem.body.comm)
    exposed = [sides for each, sides in problem.exposures().items() if not each.is_adiabatic]
    surface = Surface.of(body, np.vstack([body.surface_sides[:0], *exposed]))
    if body.comm.allreduce(body.mesh.topology.index_map(body.dim).num_ghosts):
        body = body.copy()  # DOLFINx cannot trace the children of a mesh with ghost cells
    while count(body.comm, marked := _too_large(replace(problem, body=body), surface, time)):
        if not budget.holds(2**body.dim * body.num_vertices, body.dim):
            return None
        body = bisect(body, marked, np.zeros(body.owned))[0]
        if body.num_vertices > MOST_UNKNOWNS:
            return None
    return body if body.num_vertices > problem.body.num_vertices else None


def _too_large(problem: Problem, surface: Surface, time: float) -> np.ndarray:
    """Whether each owned cell is too large for its distance from the surface."""
    body = problem.body
    depths = np.sqrt(time * problem.conductivities() / problem.capacities())
    sizes = simplex.edge_lengths(body.points, body.cells).mean(axis=1)
    distances = surface.distance(body.points)[body.cells].min(axis=1)
    marked = np.log2(sizes / (_SIZE * depths)) > distances / (_DOUBLING * depths)
    return marked & ~problem.isothermal_cells()
