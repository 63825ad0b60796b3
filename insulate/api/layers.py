"""Questions about the layer on a given body.

Each public function checks its keywords and makes the problem. The function after it answers that
problem, and is what a case calls.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from insulate.api.finishing import as_result, as_sweep
from insulate.api.meshing import body_for
from insulate.checkpointer import Checkpointer
from insulate.errors import ConvergenceError, InputError, require_positive
from insulate.insulation import terms_of
from insulate.io.bodies import Source
from insulate.io.results.checkpoint import Checkpoint, checkpointer_for
from insulate.model.insulation import MASS, MAX_THICKNESS, MIN_THICKNESS
from insulate.model.keywords import Conditions, problem_options
from insulate.model.problem import Problem
from insulate.options import documenting, unwrapped
from insulate.result import Result, Sweep
from insulate.runtime.environment import entry_point
from insulate.runtime.parallel import Comm
from insulate.settings import (
    AXISYMMETRIC,
    BODY_OPTIONS,
    CRACKS,
    MAX_ITERATIONS,
    METHOD,
    PROVE,
    RATE,
    SEED,
    SIZE,
    SOLVE_OPTIONS,
    STARTS,
    TARGET,
    TOL,
    UNIFORM,
    Flow,
    Settings,
)
from insulate.solvers.watching import Iteration, watched_by
from insulate.studies import least_mass as sizing
from insulate.studies.design import Brief, design
from insulate.studies.given_layer import Thickness, performance, warm_start_from
from insulate.studies.self_check import Request
from insulate.studies.short_times import resolving_times
from insulate.studies.sweep import Remarks, sweep_masses
from insulate.studies.tolerance import optimum


@documenting(*SOLVE_OPTIONS, PROVE, *problem_options())
@entry_point
def solve(
    body: Source,
    mass: float,
    *,
    size: float | None = SIZE.default,
    tol: float | None = TOL.default,
    axisymmetric: bool | str = AXISYMMETRIC.default,
    cracks: bool = CRACKS.default,
    method: str | Flow = METHOD.default,
    starts: int | None = STARTS.default,
    seed: int = SEED.default,
    max_iterations: int | None = MAX_ITERATIONS.default,
    prove: bool | float | None = PROVE.default,
    initial: Result | Thickness | None = None,
    callback: Callable[[Iteration], object] | None = None,
    checkpoint: Checkpoint | None = None,
    comm: Comm | None = None,
    **conditions: Unpack[Conditions],
) -> Result:
    """The best layer of this mass: by default, that under which the body cools most slowly.

    It is collective. The keywords are the command line's options. Beyond those, ``axisymmetric``
    takes ``"x"`` or ``"y"`` for the axis, and ``method`` takes a `Flow` with its parameters.

    Args:
        body: A `Body`, a DOLFINx mesh, the ``MeshData`` of a gmsh model, a file, or a name such as
            ``"ellipse:2,1"``.
        mass: The layer's thickness, integrated over the surface.
        initial: The layer that the first descent starts from: a `Result`, or a thickness in any
            form that `evaluate` takes. It is scaled to the mass. With ``starts=1`` it is the only
            start.
        callback: It is called on every rank with each `Iteration`. To stop, raise an exception.
        checkpoint: Where to save progress, and whether to resume.
        comm: The ranks that share the work, which by default are all. A mesh keeps its own.

    Returns:
        The layer, with its ``eigenvalue`` and its ``gain`` over a uniform one. With ``prove``,
        also a ``lower_bound``.

    Raises:
        InputError: The body or an option cannot be used.
        ConvergenceError: A solver stopped short. Its ``result`` holds the best so far.
        Interrupted: SIGTERM arrived, and the run stopped.

    Example:
        >>> result = insulate.solve("disk", 0.4, tol=1e-6)
        >>> result.eigenvalue, result.bare_fraction
    """
    mass, terms = MASS.require(mass), terms_of(conditions, solve)
    settings = Settings.of(method, tol, starts, seed, max_iterations, prove)
    made, meshing = body_for(terms, body, size, tol, axisymmetric, cracks, checkpoint, comm)
    start = initial.thickness if isinstance(initial, Result) else _checked_thickness(initial)
    with watched_by(callback):
        return solve_problem(terms.on(made, mass), settings, checkpoint, meshing, start)


def solve_problem(
    problem: Problem,
    settings: Settings,
    checkpoint: Checkpoint | None,
    meshing: float = 0.0,
    initial: Thickness | None = None,
) -> Result:
    """The best layer of the problem's mass. Its body took ``meshing`` seconds. Collective."""
    with checkpointer_for(checkpoint, "solve", problem, settings) as checkpointer:
        here = _on_saved_mesh(problem, settings, checkpointer)
        warm = None if initial is None else warm_start_from(here, initial)
        solution = optimum(here, settings, checkpointer, warm)
    solution = resolving_times(solution, problem, settings.tol, partial(optimum, settings=settings))
    return as_result(solution, Request.of(problem), meshing, settings.tol)


@documenting(
    TARGET,
    UNIFORM,
    *(option for option in SOLVE_OPTIONS if option is not METHOD),
    *problem_options(),
)
@entry_point
def least_mass(
    body: Source,
    rate: float | None = None,
    *,
    target: float | None = TARGET.default,
    uniform: bool = UNIFORM.default,
    size: float | None = SIZE.default,
    tol: float | None = TOL.default,
    axisymmetric: bool | str = AXISYMMETRIC.default,
    cracks: bool = CRACKS.default,
    starts: int | None = STARTS.default,
    seed: int = SEED.default,
    max_iterations: int | None = MAX_ITERATIONS.default,
    comm: Comm | None = None,
    **conditions: Unpack[Conditions],
) -> Result:
    """The best layer of the least mass that reaches a decay ``rate``, or a ``target``. Collective.

    Args:
        body: As for `solve`.
        comm: As for `solve`.
        rate: The eigenvalue to reach.

    Returns:
        That layer. The answer is its ``mass``. Its ``sizing`` has the uniform layer's beside it.

    Raises:
        InputError: No mass reaches that, the bare body already does, or an option is wrong.
        ConvergenceError: A solver stopped short at one of the masses, which its ``result`` holds.
    """
    terms = terms_of(conditions, least_mass)
    if (rate is None) == (target is None):
        raise InputError("give either a decay rate or a target")
    if rate is not None and not terms.goal.is_eigenvalue:
        raise InputError("a decay rate to reach cannot be combined with a source, or another goal")
    value = TARGET.require(target) if rate is None else RATE.require(rate)
    if not terms.goal.changes_sign_when_cold:
        require_positive(TARGET.called, value)
    settings = Settings.of(tol=tol, starts=starts, seed=seed, max_iterations=max_iterations)
    made, meshing = body_for(terms, body, size, tol, axisymmetric, cracks, comm=comm)
    wanted = sizing.Target(terms.goal, value, UNIFORM.check(uniform))
    return size_problem(terms.on(made), wanted, settings, meshing)


def size_problem(
    problem: Problem, target: sizing.Target, settings: Settings, meshing: float = 0.0
) -> Result:
    """The layer of the least mass that meets the target. Collective."""
    study = partial(sizing.least_mass, target=target, settings=settings)
    try:
        solution = resolving_times(study(problem), problem, settings.tol, study)
    except ConvergenceError as error:  # at one of the masses that were tried
        if error.result is None:
            raise
        solution = error.result
    return as_result(solution, Request(bounds=Request.bounds_of(problem)), meshing, settings.tol)


def design_problem(problem: Problem, brief: Brief, settings: Settings) -> Result:
    """A case's coat from stock, by zones or of the least cost. Collective."""
    try:
        solution = design(problem, brief, settings)
    except ConvergenceError as error:  # in one of the designs
        if error.result is None:
            raise
        solution = error.result
    return as_result(solution, None, 0.0, settings.tol)


@documenting(
    *BODY_OPTIONS,
    TOL,
    *(option for option in problem_options() if option not in (MIN_THICKNESS, MAX_THICKNESS)),
)
@entry_point
def evaluate(
    body: Source,
    mass: float | None = None,
    *,
    thickness: Thickness | None = None,
    size: float | None = SIZE.default,
    tol: float | None = TOL.default,
    axisymmetric: bool | str = AXISYMMETRIC.default,
    cracks: bool = CRACKS.default,
    comm: Comm | None = None,
    **conditions: Unpack[Conditions],
) -> Result:
    """The performance of a layer that is given. Collective.

    Args:
        body: As for `solve`.
        comm: As for `solve`.
        mass: Alone, that of a uniform layer. With ``thickness``, the mass to scale that to.
        thickness: A number; a mapping from surfaces to numbers, where the others are bare; a
            ``Constant``, a ``Function``, a UFL expression or a function of points of shape
            (dim, n); or the path of a CSV file with the columns x, y, (z) and thickness.

    Returns:
        The layer, with its ``eigenvalue`` beside that of a uniform layer of the same mass.

    Raises:
        InputError: The body, the layer or an option cannot be used.
        ConvergenceError: A solver stopped short. Its ``result`` holds the best so far.

    Example:
        >>> insulate.evaluate("square", thickness={"left": 0.1, "top": 0.3})
    """
    if mass is None and thickness is None:
        raise InputError("give the layer's mass, or its thickness")
    mass, terms = MASS.check(mass), terms_of(conditions, evaluate)
    thickness = _checked_thickness(thickness)
    if terms.insulation.min_thickness or terms.insulation.max_thickness:
        raise InputError("bounds on the thickness cannot be honoured for a layer that is given")
    settings = Settings.of(tol=tol)
    made, meshing = body_for(terms, body, size, tol, axisymmetric, cracks, comm=comm)
    return evaluate_problem(terms.on(made, mass or 0), thickness, settings, meshing)


def evaluate_problem(
    problem: Problem, thickness: Thickness | None, settings: Settings, meshing: float = 0.0
) -> Result:
    """The performance of this layer or the uniform one, scaled to any mass. Collective."""
    mass = problem.mass or None
    study = partial(performance, thickness=thickness, mass=mass, settings=settings)
    solution = resolving_times(study(problem), problem, settings.tol, study)
    return as_result(solution, Request(mass, thickness), meshing, settings.tol)


@documenting(*SOLVE_OPTIONS, *problem_options())
@entry_point
def sweep(
    body: Source,
    masses: Iterable[float],
    *,
    size: float | None = SIZE.default,
    tol: float | None = TOL.default,
    axisymmetric: bool | str = AXISYMMETRIC.default,
    cracks: bool = CRACKS.default,
    method: str | Flow = METHOD.default,
    starts: int | None = STARTS.default,
    seed: int = SEED.default,
    max_iterations: int | None = MAX_ITERATIONS.default,
    checkpoint: Checkpoint | None = None,
    comm: Comm | None = None,
    **conditions: Unpack[Conditions],
) -> Sweep:
    """`solve` at each mass, each from the last, and find the mass at which a gap opens. Collective.

    Args:
        body: As for `solve`.
        comm: As for `solve`.
        masses: In any order.
        checkpoint: Where to save progress, and whether to resume.

    Returns:
        The ``rows``, in rising order of mass, and the ``critical_mass`` if the masses span it.

    Raises:
        InputError: The body or an option cannot be used.
        ConvergenceError: A solver stopped short at some mass. Its ``result`` holds all the rows.
        Interrupted: SIGTERM arrived, and the run stopped.
    """
    masses = list(masses) if isinstance(masses, Iterable) else []
    if not masses:
        raise InputError("a sweep needs a list with at least one mass")
    masses, terms = [MASS.require(mass) for mass in masses], terms_of(conditions, sweep)
    settings = Settings.of(method, tol, starts, seed, max_iterations)
    made, meshing = body_for(terms, body, size, tol, axisymmetric, cracks, checkpoint, comm)
    return sweep_problem(terms.on(made), masses, settings, checkpoint, meshing)


def sweep_problem(
    problem: Problem,
    masses: Iterable[float],
    settings: Settings,
    checkpoint: Checkpoint | None,
    meshing: float = 0.0,
    remarks: Remarks | None = None,
) -> Sweep:
    """The best layer at each of these masses. Collective."""
    masses = sorted(set(masses))
    problem = problem.with_insulant(masses[0])
    with checkpointer_for(checkpoint, "sweep", problem, settings, masses=masses) as checkpointer:
        problem = _on_saved_mesh(problem, settings, checkpointer)
        table = sweep_masses(problem, masses, settings, checkpointer, remarks)
    return as_sweep(table, problem, meshing, settings.tol)


def _checked_thickness(given: Thickness | None) -> Thickness | None:
    if isinstance(given, np.ndarray) and given.ndim:
        raise InputError(
            "an array of thicknesses belongs to one Problem. Pass `problem.function(layer)`"
        )
    return unwrapped(given)


def _on_saved_mesh(problem: Problem, settings: Settings, checkpointer: Checkpointer) -> Problem:
    """Saved arrays belong to the saved copy of the mesh. A refining run picks that up itself."""
    if checkpointer.saved_body is None or settings.tol is not None:
        return problem
    return replace(problem, body=checkpointer.saved_body)
