"""The way to a tolerance: on curved cells, or else on linear ones, or as a resolved coat."""

import math
import time
from dataclasses import replace

import numpy as np

from insulate.checkpointer import Checkpointer
from insulate.errors import InputError
from insulate.insulation.resolved.envelope import Unresolvable
from insulate.insulation.resolved.true_faces import TrueFaces
from insulate.mesh.body import Body
from insulate.mesh.curved.body import NotCurvable
from insulate.mesh.curved.curving import with_own_curving
from insulate.mesh.memory import Budget
from insulate.mesh.refinement.refine import refine
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.settings import Settings
from insulate.studies.extrapolation import RefinementState, by_halving
from insulate.studies.high_order import on_curved_cells
from insulate.studies.levels import Solver

# By dimension, the share of the tolerance that the body's faces may take under a resolved coat.
_SHARE_OF_FACES = {2: 0.2, 3: 0.6}
_PER_LOST_SHAPE = 1.5  # a figure's relative error, over that of the volume or the surface
_WITH_COAT = 6  # the memory of a body with its coat and its envelope, over that of the body alone


def optimum(
    problem: Problem,
    settings: Settings,
    checkpointer: Checkpointer | None = None,
    warm: np.ndarray | None = None,
) -> Solution:
    """The best layer, on the problem's mesh or to the settings' tolerance. Collective."""
    if settings.flow is not None and (extras := problem.beyond_the_paper()):
        raise InputError(
            f"the flow solves only the paper's problem, and cannot honour {', '.join(extras)}; "
            "use the active-set method"
        )
    if settings.prove is not None:
        _require_provable(problem)
    checkpointer = checkpointer or Checkpointer()
    solvable, notes = problem.insulation.stand_in(problem)
    warm, solver = warm if solvable is problem else None, solvable.insulation.optimise
    if settings.tol is None:
        found = solver(solvable, settings, checkpointer, warm)
    else:
        found = converge(solver, solvable, settings, checkpointer, warm)
    return replace(found, notes=found.notes + notes)


def _require_provable(problem: Problem) -> None:
    unfit = [each.key.option for each in problem.imposed if not each.fits_quotient]
    if not problem.goal.is_eigenvalue:
        unfit = [f"the goal {problem.goal.name}"]
    if problem.insulation.is_meshed:
        unfit.append(f"the model {problem.insulation.name}")
    if unfit:
        raise InputError(
            "a proof bounds the decay rate under a thin layer, and cannot honour "
            f"{', '.join(dict.fromkeys(unfit))}. A convex goal needs none: its result says "
            "that the optimum is global"
        )


def converge(
    solver: Solver,
    problem: Problem,
    settings: Settings,
    checkpointer: Checkpointer,
    warm: np.ndarray | None = None,
) -> Solution:
    """The solver's answer, to the settings' tolerance. Collective."""
    assert settings.tol is not None
    began, comm = time.perf_counter(), problem.body.comm
    if problem.insulation.is_meshed:  # it refines its own mesh, but keeps the body's facets
        body = checkpointer.saved_body or true_to(problem.body, settings.tol, Budget.of(comm))
        warm = warm if body is problem.body else None
        coated = solver(replace(problem, body=body), settings, checkpointer, warm)
        return _allowing_for_chords(coated, body, settings.tol)
    found, given = None, problem.body
    if given.curved:  # a caller's cells, which are taken as the true geometry
        problem, warm = replace(problem, body=with_own_curving(given)), None
    if not checkpointer.resumes(RefinementState):
        try:
            found = on_curved_cells(solver, problem, settings, checkpointer, warm)
        except NotCurvable as reason:
            progress.stage(comm, f"going on with linear cells, which are slower, since {reason}")
    if found is None:
        problem = replace(problem, body=refine(given)[0]) if given.curved else problem
        found = by_halving(solver, problem, settings, checkpointer, warm)
    found = replace(found, seconds={"solve": time.perf_counter() - began})
    return _allowing_for_chords(found, problem.body, settings.tol)


def _allowing_for_chords(found: Solution, body: Body, tol: float) -> Solution:
    """No refinement brings back the shape that was lost when curved cells were made straight."""
    if not (lost := _PER_LOST_SHAPE * body.traits.straightened):
        return found
    warning = (
        "Warning: the mesh's curved cells were cut into straight ones, which adds about "
        f"{lost:.1g} to the relative error, whatever the tolerance. To reach {tol:g}, give the "
        "geometry itself."
    )
    error = (found.error_estimate or 0.0) + lost
    return replace(found, error_estimate=error, notes=found.notes + [warning] * (lost > tol))


def true_to(body: Body, tol: float, budget: Budget) -> Body:
    """The body, refined until quadratic patches fit its faces well within the tolerance."""
    if body.curved:  # a caller's cells, whose true geometry is unknown
        body = refine(body)[0]
    excess = TrueFaces(body).error / (_SHARE_OF_FACES[body.dim] * tol)
    halvings = math.ceil(math.log(excess, 16)) if excess > 1 else 0
    if not budget.holds(
        _WITH_COAT * (needed := body.num_vertices * 2 ** (body.dim * halvings)), body.dim
    ):
        raise Unresolvable(
            f"for the tolerance {tol:g}, the curved faces need about {needed:.1e} vertices, "
            "and a coat round those does not fit in memory"
        )
    for _ in range(halvings):
        body = refine(body)[0]
    return body
