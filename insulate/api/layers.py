"""Questions about the layer on a given body."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Unpack

from insulate.api.common import deliver, job, timed_body
from insulate.errors import ConvergenceError, InputError, require_positive
from insulate.io.bodies import Source
from insulate.io.results.checkpoint import Checkpoint, journal_for
from insulate.model.problem import Conditions, Problem, check_numbers
from insulate.result import Result, Sweep
from insulate.runtime.environment import entry_point
from insulate.solvers.settings import Flow, Settings
from insulate.solvers.state import Journal
from insulate.studies import least_mass as over_masses
from insulate.studies.extrapolation import optimum
from insulate.studies.given_layer import Thickness, performance


@entry_point
def solve(
    body: Source,
    mass: float,
    *,
    size: float | None = None,
    tol: float | None = None,
    axisymmetric: bool | str = False,
    method: str | Flow = "active-set",
    starts: int | None = None,
    seed: int = 0,
    max_iterations: int | None = None,
    checkpoint: Checkpoint | None = None,
    **conditions: Unpack[Conditions],
) -> Result:
    """The layer of this mass under which the body cools most slowly. Collective.

    Args:
        body: A `Body`, a DOLFINx mesh, a file, or a name such as ``"ellipse:2,1"``.
        mass: The integral of the layer's thickness over the surface.
        size: The edge length to mesh at, or to refine to.
        tol: Refine until the eigenvalue's relative error is below this.
        axisymmetric: Take a planar body as a profile. ``"x"`` or ``"y"`` names the axis.
        method: ``"active-set"``, ``"flow"``, or a `Flow` with its parameters.
        starts: How many starts to search from; 1 is a single descent.
        seed: Chooses the starts.
        max_iterations: Of each descent or flow.
        checkpoint: Where to save progress, and whether to resume.
        conditions: ``min_thickness``, ``max_thickness``, ``film``, ``source``; the surfaces that
            are ``bare``, ``insulated`` or ``fixed``; ``conductivity`` and ``capacity`` by region.

    Raises:
        InputError: The body or an option cannot be used.
        ConvergenceError: Its ``result`` holds the best so far.
    """
    check_numbers(mass, **conditions)
    settings = Settings.of(method, tol, starts, seed, max_iterations)
    made, meshing = timed_body(body, size, axisymmetric, tol)
    problem = Problem(made, float(mass), **conditions)
    with journal_for(checkpoint, made, job("solve", problem, settings)) as journal:
        solution = optimum(_resumed(problem, settings, journal), settings, journal)
    return deliver(solution, meshing)


@entry_point
def least_mass(
    body: Source,
    rate: float,
    *,
    size: float | None = None,
    tol: float | None = None,
    axisymmetric: bool | str = False,
    starts: int | None = None,
    seed: int = 0,
    max_iterations: int | None = None,
    **conditions: Unpack[Conditions],
) -> Result:
    """The best layer of the least mass that brings the eigenvalue down to ``rate``. Collective.

    The answer is the result's ``mass``. The other arguments are those of `solve`.
    """
    require_positive("the decay rate", rate)
    check_numbers(1.0, **conditions)
    settings = Settings.of("active-set", tol, starts, seed, max_iterations)
    made, meshing = timed_body(body, size, axisymmetric, tol)
    began = time.perf_counter()
    try:
        solution = over_masses.least_mass(Problem(made, 1.0, **conditions), rate, settings)
    except ConvergenceError as error:  # at one of the masses that were tried
        if error.result is None:
            raise
        solution = error.result
    solution.seconds["solve"] = time.perf_counter() - began
    return deliver(solution, meshing)


@entry_point
def evaluate(
    body: Source,
    mass: float | None = None,
    *,
    thickness: Thickness | None = None,
    size: float | None = None,
    tol: float | None = None,
    axisymmetric: bool | str = False,
    **conditions: Unpack[Conditions],
) -> Result:
    """The decay rate under a layer that is given. Collective.

    With ``mass`` alone the layer is uniform. ``thickness`` is a number, a mapping from surfaces to
    numbers, a function of points of shape (dim, n), a DOLFINx function on the body's mesh, or the
    path of a CSV file. With both, the thickness is scaled to that mass. The other arguments are
    those of `solve`.
    """
    if mass is None and thickness is None:
        raise InputError("give the layer's mass, or its thickness")
    check_numbers(1.0 if mass is None else mass, **conditions)
    if conditions.get("min_thickness") or conditions.get("max_thickness"):
        raise InputError("bounds on the thickness cannot be honoured for a layer that is given")
    settings = Settings.of(tol=tol)
    made, meshing = timed_body(body, size, axisymmetric, tol)
    problem = Problem(made, float(mass or 1), **conditions)
    return deliver(performance(problem, thickness, mass, settings), meshing)


@entry_point
def sweep(
    body: Source,
    masses: Iterable[float],
    *,
    size: float | None = None,
    tol: float | None = None,
    axisymmetric: bool | str = False,
    method: str | Flow = "active-set",
    starts: int | None = None,
    seed: int = 0,
    max_iterations: int | None = None,
    checkpoint: Checkpoint | None = None,
    **conditions: Unpack[Conditions],
) -> Sweep:
    """`solve` at each mass, each from the last, and the mass at which a gap opens. Collective."""
    masses = list(masses) if isinstance(masses, Iterable) else []
    if not masses:
        raise InputError("a sweep needs a list with at least one mass")
    for mass in masses:
        check_numbers(mass, **conditions)
    masses = sorted({float(mass) for mass in masses})
    settings = Settings.of(method, tol, starts, seed, max_iterations)
    made, meshing = timed_body(body, size, axisymmetric, tol)
    began = time.perf_counter()
    problem = Problem(made, masses[0], **conditions)
    with journal_for(checkpoint, made, job("sweep", problem, settings, masses=masses)) as journal:
        problem = _resumed(problem, settings, journal)
        rows, critical = over_masses.sweep(problem, masses, settings, journal)
    remarks = list(made.traits.notes)
    if tol is not None:
        remarks.append("Each row is extrapolated from refinements of that mesh.")
    result = Sweep(
        made.traits.name,
        rows,
        critical,
        made.num_vertices,
        made.num_cells,
        made.physical_dim,
        {"mesh": meshing, "solve": time.perf_counter() - began},
        remarks,
        comm=made.comm,
    )
    if failed := [f"{row['mass']:g}" for row in rows if not row["converged"]]:
        raise ConvergenceError(f"the solver did not converge for m = {', '.join(failed)}", result)
    return result


def _resumed(problem: Problem, settings: Settings, journal: Journal) -> Problem:
    """Saved fields belong to the saved copy of the mesh. A refining run picks that up itself."""
    if journal.body is None or settings.tol is not None:
        return problem
    return replace(problem, body=journal.body)
