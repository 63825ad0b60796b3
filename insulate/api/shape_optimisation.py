"""Questions about the body."""

import time
from dataclasses import replace
from typing import Unpack

from insulate.api.common import deliver, job, timed_body
from insulate.errors import InputError, require_whole, unknown
from insulate.io.bodies import Source, make_body, parse_name
from insulate.io.results.checkpoint import Checkpoint, journal_for
from insulate.model.problem import Conditions, Problem, check_numbers
from insulate.result import Result
from insulate.runtime.environment import entry_point
from insulate.shape.descent import Plan
from insulate.shape.families import FAMILIES, best_member
from insulate.shape.optimise import best_shape
from insulate.shape.step_rules import RULES
from insulate.shape.taylor import TaylorTest, run_test
from insulate.solvers.settings import Settings

_TOLERANCE = {2: 1e-5, 3: 1e-3}
_MAX_STEPS = {"quasi-newton": 400, "gradient": 4000}
_SOLID_DIVISIONS = 12  # of the side of a cube of the body's volume


@entry_point
def optimise_shape(
    body: Source,
    mass: float,
    *,
    size: float | None = None,
    tol: float | None = None,
    axisymmetric: bool | str = False,
    convex: bool = False,
    family: str | None = None,
    descent: str | None = None,
    max_steps: int | None = None,
    starts: int | None = None,
    seed: int = 0,
    checkpoint: Checkpoint | None = None,
    **conditions: Unpack[Conditions],
) -> Result:
    """The body of the same volume that, with its best layer, cools most slowly. Collective.

    The given body is not changed. The result's ``shape`` says how the new one was found.

    Args:
        size: The edge length of the mesh that moves.
        tol: Of the last body's eigenvalue: by default 1e-5, or 1e-3 in full 3D.
        convex: Keep a planar body, or a body of revolution, convex.
        family: ``"ellipsoid"`` or ``"egg"``: search among these, in place of a descent.
        descent: ``"quasi-newton"``, the default, or the paper's ``"gradient"``.
        max_steps: Of the descent.

    The other arguments are those of `solve`.
    """
    check_numbers(mass, **conditions)
    final = Settings.of(tol=tol, starts=starts, seed=seed)
    if family not in (None, *FAMILIES):
        raise unknown("family", str(family), FAMILIES)
    if descent not in (None, *RULES):
        raise unknown("descent", str(descent), RULES)
    if max_steps is not None:
        require_whole("max_steps", max_steps, 1)
    if family is not None and (descent or max_steps):
        raise InputError("a family is searched without a descent, and cannot honour its options")

    name = (parse_name(body) or ("",))[0] if isinstance(body, str) else ""
    round_solid = name in ("ball", "ellipsoid", "egg")
    if family is not None and name in ("ball", "egg"):
        axisymmetric = axisymmetric or True
    if size is None and (round_solid or name == "cube") and not axisymmetric:
        size = make_body(body).volume ** (1 / 3) / _SOLID_DIVISIONS
    made, meshing = timed_body(body, size, axisymmetric, None if family is None else 1.0)
    problem = Problem(made, mass, **conditions)
    final = replace(final, tol=tol or _TOLERANCE[made.dim])
    began = time.perf_counter()
    if family is not None:
        solution = best_member(problem, family, final)
    else:
        rule = descent or "quasi-newton"
        plan = Plan(convex, rule, max_steps or _MAX_STEPS[rule], replace(final, tol=None))
        identity = job("shape", problem, plan.settings, convex=convex, descent=rule)
        with journal_for(checkpoint, made, identity) as journal:
            solution = best_shape(problem, plan, final, journal)
    solution.seconds["solve"] = time.perf_counter() - began
    return deliver(solution, meshing)


@entry_point
def taylor_test(
    body: Source,
    mass: float,
    *,
    size: float | None = None,
    axisymmetric: bool | str = False,
    deform: bool = True,
    seed: int = 0,
    **conditions: Unpack[Conditions],
) -> TaylorTest:
    """Check the shape derivative against differences of the eigenvalue. Collective.

    With ``deform``, a copy of the body is bent out of any symmetry first. On a round body the
    gap can lie anywhere, and the eigenvalue has no derivative.
    """
    check_numbers(mass, **conditions)
    require_whole("the seed", seed, 0)
    made = make_body(body, size=size, axisymmetric=axisymmetric)
    return run_test(Problem(made, mass, **conditions), seed, deform)
