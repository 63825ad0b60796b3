"""Questions about the body."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Unpack

from insulate.api.finishing import as_result
from insulate.api.meshing import timed_body
from insulate.errors import Conflict, InputError
from insulate.insulation import terms_of
from insulate.io.bodies import Source, make_body, parse_name
from insulate.io.results.checkpoint import Checkpoint, checkpointer_for
from insulate.mesh.body import Body
from insulate.model.insulation import MASS
from insulate.model.keywords import Conditions, problem_options
from insulate.model.problem import Problem
from insulate.model.terms import Terms
from insulate.options import documenting, varies
from insulate.result import Result
from insulate.runtime.environment import entry_point
from insulate.settings import (
    AXISYMMETRIC,
    BODY_OPTIONS,
    CONVEX,
    CRACKS,
    DESCENT,
    FAMILY,
    MAX_STEPS,
    SEED,
    SIZE,
    STARTS,
    TOL,
    Settings,
)
from insulate.shape.descent import Plan
from insulate.shape.families import best_member
from insulate.shape.optimise import best_shape
from insulate.shape.taylor import TaylorTest, run_test
from insulate.studies.self_check import Request

# Of the last body's value, by the mesh's dimension: what a few refinements reach.
_TOLERANCE = {2: 1e-5, 3: 1e-3}
_MAX_STEPS = {"quasi-newton": 400, "gradient": 4000}  # safeguards, far above what either takes
_SOLID_DIVISIONS = 12  # of the side of a cube of the body's volume: each step solves Stokes on it


@documenting(*BODY_OPTIONS, CONVEX, FAMILY, DESCENT, MAX_STEPS, STARTS, SEED, *problem_options())
@entry_point
def optimise_shape(
    body: Source,
    mass: float,
    *,
    size: float | None = SIZE.default,
    tol: float | None = TOL.default,
    axisymmetric: bool | str = AXISYMMETRIC.default,
    cracks: bool = CRACKS.default,
    convex: bool = CONVEX.default,
    family: str | None = FAMILY.default,
    descent: str | None = DESCENT.default,
    max_steps: int | None = MAX_STEPS.default,
    starts: int | None = STARTS.default,
    seed: int = SEED.default,
    checkpoint: Checkpoint | None = None,
    **conditions: Unpack[Conditions],
) -> Result:
    """The body of the same volume that, with its best layer, serves the goal best. Collective.

    Args:
        body: The body to start from, as for `solve`. It is not changed.
        mass: The layer's thickness, integrated over the surface.
        tol: Of the last body's value: by default 1e-5, or 1e-3 in full 3D.
        checkpoint: Where to save progress, and whether to resume.

    Returns:
        The new ``body`` with its layer. Its ``shape`` says how it was found, and what it gains.

    Raises:
        InputError: The body or an option cannot be used.
        ConvergenceError: The steps ran out. Its ``result`` holds the best body so far.
        Interrupted: SIGTERM arrived, and the run stopped.

    Example:
        >>> insulate.optimise_shape("disk", 0.9).shape["gain"]
    """
    mass, terms = MASS.require(mass), _under_a_thin_layer(conditions, optimise_shape)
    final = Settings.of(tol=tol, starts=starts, seed=seed)
    family, descent = FAMILY.check(family), DESCENT.check(descent)
    max_steps = MAX_STEPS.check(max_steps)
    if family is not None and (descent or max_steps):
        raise InputError("a family is searched without a descent, and cannot honour its options")
    made, meshing = starting_body(body, size, axisymmetric, cracks, family)
    return shape_problem(
        terms.on(made, mass), final, checkpoint, convex, family, size, descent, max_steps, meshing
    )


def starting_body(
    source: Source, size: float | None, axisymmetric: bool | str, cracks: bool, family: str | None
) -> tuple[Body, float]:
    """The body and its seconds. A built-in solid gets the mesh that suits the search."""
    name = (parse_name(source) or ("",))[0] if isinstance(source, str) else ""
    if family is not None and name in ("ball", "egg"):
        axisymmetric = axisymmetric or True
    if size is None and name in ("ball", "ellipsoid", "egg", "cube") and not axisymmetric:
        size = make_body(source).volume ** (1 / 3) / _SOLID_DIVISIONS
    return timed_body(source, size, axisymmetric, family is not None, cracks)


def shape_problem(
    problem: Problem,
    settings: Settings,
    checkpoint: Checkpoint | None,
    convex: bool,
    family: str | None,
    size: float | None = None,
    descent: str | None = None,
    max_steps: int | None = None,
    meshing: float = 0.0,
) -> Result:
    """The best shape for the problem's body, with the options of `optimise_shape`. Collective."""
    problem.quotient_goal  # noqa: B018, refuses any other before the work starts
    final = replace(settings, tol=settings.tol or _TOLERANCE[problem.body.dim])
    if family is not None:
        return as_result(best_member(problem, family, final), Request.of(problem), meshing)
    rule = descent or "quasi-newton"
    plan = Plan(convex, rule, max_steps or _MAX_STEPS[rule], replace(final, tol=None), size)
    choices = {"convex": convex, "descent": rule}
    with checkpointer_for(checkpoint, "shape", problem, plan.settings, **choices) as checkpointer:
        solution = best_shape(problem, plan, final, checkpointer)
    return as_result(solution, Request.of(problem), meshing)


@documenting(*BODY_OPTIONS, *problem_options())
@entry_point
def taylor_test(
    body: Source,
    mass: float,
    *,
    size: float | None = SIZE.default,
    axisymmetric: bool | str = AXISYMMETRIC.default,
    cracks: bool = CRACKS.default,
    deform: bool = True,
    seed: int = SEED.default,
    **conditions: Unpack[Conditions],
) -> TaylorTest:
    """Check the shape derivative against differences of the least quotient. Collective.

    Args:
        body: As for `solve`. It is not changed.
        mass: The layer's thickness, integrated over the surface.
        deform: Bend a copy of the body out of any symmetry first. On a round body the gap can lie
            anywhere, and the eigenvalue has no derivative.
        seed: Chooses the deformation, and the direction of the derivative.

    Returns:
        The ``steps``, their ``remainders``, and the ``rate`` at which those fall, which is 2 for a
        correct ``derivative``. For the paper's problem, also its ``boundary_formula``.

    Raises:
        InputError: The body or an option cannot be used.
    """
    mass, terms, seed = (
        MASS.require(mass),
        _under_a_thin_layer(conditions, taylor_test),
        SEED.check(seed),
    )
    made = make_body(body, size=size, axisymmetric=axisymmetric, cracks=cracks)
    return run_test(terms.on(made, mass), seed, deform)


def _under_a_thin_layer(conditions: Mapping[str, Any], caller: Callable[..., Any]) -> Terms:
    terms = terms_of(conditions, caller)
    if uneven := [each.key for each in terms.imposed if any(map(callable, each.entry))]:
        raise Conflict(
            "a shape moves its body, and cannot honour a function of the place: {}", uneven
        )
    if uneven := [each.key for each in terms.imposed if any(map(varies, each.entry))]:
        raise Conflict("a shape is optimised for an isotropic body, and cannot honour {}", uneven)
    if terms.insulation.is_meshed:
        model = terms.insulation.name
        raise InputError(f"a shape is optimised under a thin layer, and not in the model {model!r}")
    return terms
