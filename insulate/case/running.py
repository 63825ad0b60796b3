"""Running a case: read it, put its question to the library, and answer in its units."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from insulate.api import layers, shape_optimisation
from insulate.case import answer, choosing
from insulate.case.keywords import problem_of, target_of
from insulate.case.nondimensional import CaseWording, ScaledCase
from insulate.case.reading import read_case
from insulate.case.refusals import restated
from insulate.case.schema import AUTO, Case, Evaluate
from insulate.errors import ConvergenceError, InputError
from insulate.insulation.resolved.envelope import Unresolvable
from insulate.io.bodies import Source
from insulate.io.results.checkpoint import Checkpoint
from insulate.io.results.folder import check_folder
from insulate.result import Result, Sweep
from insulate.runtime import progress
from insulate.runtime.environment import entry_point
from insulate.runtime.parallel import Comm
from insulate.settings import EVERY, Settings
from insulate.studies.given_layer import Thickness, from_table

_UNINSULATED_TOL = {2: 1e-3, 3: 5e-3}  # by dimension: curved cells reach it in seconds


@entry_point
def run_case(
    case: str | os.PathLike | Mapping[str, Any],
    *,
    out: str | os.PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
    checkpoint_every: float | None = None,
) -> Result | Sweep:
    """Answer a case in physical units. Collective.

    The answer is the result's ``physical``, or is in the rows of a sweep.

    Args:
        case: A TOML file, or a mapping with its keys. Quantities are texts such as ``"40 L"``, or
            pint quantities.
        out: The folder for checkpoints and for the result.
        overwrite: Replace a result, or an unfinished run, in that folder.
        resume: Continue from the checkpoint there, if there is one.
        checkpoint_every: The seconds between checkpoints; 60 by default.

    Returns:
        A `Sweep` for a case with ``[sweep]``, and otherwise a `Result`.

    Raises:
        InputError: The case cannot be used. The message speaks in its units.
        ConvergenceError: Its ``result`` holds the best so far, which is saved too.
        Interrupted: SIGTERM arrived, and the run stopped.

    Example:
        >>> insulate.run_case("demos/tank.toml").physical["insulant_litres"]
    """
    if resume and out is None:
        raise InputError("resuming needs the run's folder: give --out (out=)")
    if checkpoint_every is not None and out is None:
        raise InputError("checkpoints are kept in the run's folder: give --out (out=)")
    every = EVERY.default if checkpoint_every is None else EVERY.check(checkpoint_every)
    checked = read_case(case, MPI.COMM_WORLD)
    comm = getattr(checked.body.mesh, "comm", MPI.COMM_WORLD)
    if out is not None:
        check_folder(Path(out), comm, overwrite)
    scaled = _scaled(checked, comm)
    checkpoint = None if out is None else Checkpoint(out, every, resume, keep=True)
    if checkpoint is not None and overwrite and not resume:
        checkpoint.discard(comm)

    def finish(outcome: Result | Sweep) -> Result | Sweep:
        with progress.worded_by(CaseWording(scaled)):
            outcome = answer.in_physical_units(outcome, scaled)
        if checkpoint is not None:
            outcome.save(checkpoint.folder, overwrite=overwrite)
            checkpoint.discard(comm)
            progress.stage(comm, f"saved in {out}")
        return outcome

    try:
        with progress.worded_by(CaseWording(scaled)):
            has_insulant, scaled = checked.has_insulant, _for_its_laws(scaled)
            outcome = _in_a_valid_model(scaled, checkpoint) if has_insulant else _as_it_is(scaled)
    except ConvergenceError as error:
        if error.result is not None:
            error.result = finish(_as_result(error.result))
        raise
    except InputError as error:
        raise restated(error, scaled) from None
    return finish(outcome)


def _scaled(case: Case, comm: Comm) -> ScaledCase:
    """A body with no insulant is always solved to a tolerance, and so from a coarse mesh."""
    if case.has_insulant or case.solver.tol is not None:
        return ScaledCase.of(case, comm)
    scaled = ScaledCase.of(case.with_solver(tol=_UNINSULATED_TOL[2]), comm)
    return replace(scaled, case=case.with_solver(tol=_UNINSULATED_TOL[scaled.body.dim]))


def _for_its_laws(scaled: ScaledCase) -> ScaledCase:
    """A law that is not linear has no cooling curve, and only a resolved coat can honour it."""
    case, problem = scaled.case, problem_of(scaled, choosing.RESOLVED)
    if problem.is_linear:
        return scaled
    if not case.has_insulant:
        problem.require_linear("a case with no [insulant]")
    if case.shape is not None:
        problem.require_linear("[shape]")
    return replace(scaled, case=case.with_solver(cooling_curve=False))


def _as_result(found: Any) -> Result | Sweep:
    return found if isinstance(found, Result | Sweep) else Result.of(found)


def _as_it_is(scaled: ScaledCase) -> Result:
    """With no insulant both models are the same, and the thin layer's has curved cells."""
    conditions = problem_of(scaled, choosing.THIN).conditions()
    return layers.evaluate(scaled.body, thickness=0.0, tol=scaled.case.solver.tol, **conditions)


def _in_a_valid_model(scaled: ScaledCase, checkpoint: Checkpoint | None) -> Result | Sweep:
    comm, is_auto = scaled.body.comm, scaled.case.solver.model == AUTO
    saved = checkpoint.model(comm) if is_auto and checkpoint and checkpoint.resume else None
    thin, is_linear = None, problem_of(scaled, choosing.RESOLVED).is_linear
    try:
        model = saved or choosing.first_model(scaled, is_linear)
        if model != choosing.RESOLVED:
            thin = _ask(scaled, model, checkpoint)
            if isinstance(thin, Sweep) or not is_auto:
                return thin
            given = scaled.case.evaluate and _thickness(scaled.case.evaluate, scaled)
            if not choosing.is_too_thick(thin, scaled, given):
                return thin
            if checkpoint is not None:
                checkpoint.discard(comm)
        eased, warnings = choosing.within_reach(scaled)
        found = _ask(eased, choosing.RESOLVED, checkpoint)
        return replace(found, notes=[*found.notes, *warnings])
    except Unresolvable as error:
        if not (is_auto and is_linear):
            raise
        thin = thin or _ask(scaled, choosing.THIN, checkpoint)
        return replace(
            thin, notes=[*thin.notes, f"Warning: this is a thin layer's answer, since {error}."]
        )


def _ask(scaled: ScaledCase, model: str, checkpoint: Checkpoint | None) -> Result | Sweep:
    case, body, problem = scaled.case, scaled.body, problem_of(scaled, model)
    if case.target is not None:
        solver = case.solver
        settings = Settings.of(
            tol=solver.tol,
            starts=solver.starts,
            seed=solver.seed,
            max_iterations=solver.max_iterations,
        )
        return layers.sized(problem, target_of(scaled, case.target), settings, scaled.meshing)
    mass = case.insulant.volume and scaled.mass(case.insulant.volume)
    options: dict[str, Any] = {"tol": case.solver.tol, **problem.conditions()}
    if case.evaluate is not None:
        return layers.evaluate(body, mass, thickness=_thickness(case.evaluate, scaled), **options)
    options |= {"starts": case.solver.starts, "seed": case.solver.seed, "checkpoint": checkpoint}
    if case.shape is None:
        options["max_iterations"] = case.solver.max_iterations
    if case.sweep is not None:
        return layers.sweep(body, map(scaled.mass, case.sweep.amounts()), **options)
    assert mass is not None
    if case.shape is not None:
        if scaled.sealed and (case.shape.convex or case.shape.family):
            key = "family" if case.shape.family else "convex"
            raise InputError(
                f"shape.{key} cannot be honoured: {body.traits.name} has a sealed cavity, and no "
                "convex body has one. Remove the key, or fill the cavity"
            )
        options |= dict(case.shape)
        start: Source = body
        if case.body.builtin is not None:  # by its name, from which the search chooses its mesh
            start = scaled.source
            options |= {"size": scaled.size, "axisymmetric": case.body.axisymmetric}
        result = shape_optimisation.optimise_shape(start, mass, **options)
        result.body.traits = replace(result.body.traits, unit=body.traits.unit)
        return result
    return layers.solve(body, mass, **options)


def _thickness(layer: Evaluate, scaled: ScaledCase) -> Thickness | None:
    scales = scaled.scales
    if layer.table is not None:
        return from_table(scaled.body, layer.table, "thickness_mm", 1 / scales.millimetres)
    if layer.by_surface is not None:
        given = layer.by_surface.items()
        return scaled.by_name({at: scales.thickness(si["thickness"]) for at, si in given})
    return None if layer.thickness is None else scales.thickness(layer.thickness)
