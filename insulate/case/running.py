"""Running a case: read it, put its question to the library, and answer in its units."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from insulate.api import layers
from insulate.api.meshing import announce, is_too_fine_for_a_coat
from insulate.api.shape_optimisation import shape_problem, starting_body
from insulate.case import answer, bare, choosing, remarks
from insulate.case.constants import with_constant_typical_values
from insulate.case.nondimensional import CaseWording, ScaledCase
from insulate.case.problem import brief_of, given_layers, laws_of, problem_of, target_of, unlayered
from insulate.case.reading import read_case
from insulate.case.refusals import restated
from insulate.case.schema import AUTO, Case, Evaluate, Shape
from insulate.errors import ConvergenceError, InputError
from insulate.insulation.resolved.envelope import Unresolvable
from insulate.io.files import suffix_of
from insulate.io.formats import cad_headers
from insulate.io.results.checkpoint import Checkpoint
from insulate.io.results.folder import check_folder
from insulate.mesh.memory import FOR_A_COAT
from insulate.model.goals import GOALS
from insulate.model.problem import Problem
from insulate.result import Result, Sweep
from insulate.runtime import progress
from insulate.runtime.environment import entry_point
from insulate.runtime.parallel import Comm
from insulate.settings import EVERY, Settings
from insulate.studies.given_layer import Thickness, from_table


@entry_point
def run_case(
    case: str | os.PathLike | Mapping[str, Any],
    *,
    out: str | os.PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
    checkpoint_every: float | None = None,
    imperial: bool = False,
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
        imperial: Give texts and pictures in inches, °F and Btu, whatever the case says.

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
    if imperial:
        checked = checked.model_copy(
            update={"report": checked.report.model_copy(update={"imperial": True})}
        )
    checked, notes = with_constant_typical_values(checked)
    comm = getattr(checked.body.mesh, "comm", MPI.COMM_WORLD)
    if out is not None:
        check_folder(Path(out), comm, overwrite)
    scaled, model = _scaled(checked, comm, resume)
    announce(scaled.body)
    checkpoint = None if out is None else Checkpoint(out, every, resume, keep=True)
    if checkpoint is not None and overwrite and not resume:
        checkpoint.discard(comm)

    def finish(outcome: Result | Sweep, scaled: ScaledCase) -> Result | Sweep:
        outcome = replace(outcome, notes=outcome.notes + notes)
        with progress.worded_by(CaseWording(scaled)):
            outcome = answer.in_physical_units(outcome, scaled)
        if checkpoint is not None:
            outcome.save(checkpoint.folder, overwrite=overwrite)
            checkpoint.discard(comm)
            progress.stage(comm, f"saved in {out}")
        return outcome

    try:
        with progress.worded_by(CaseWording(scaled)):
            if not (
                (is_linear := _has_linear_laws(scaled)) or checked.has_limit
            ):  # it has no curve
                scaled = replace(scaled, case=scaled.case.with_solver(cooling_curve=False))
            outcome, solved = _in_a_valid_model(scaled, is_linear, checkpoint, model)
    except ConvergenceError as error:
        if error.result is not None:
            found = error.result
            error.result = finish(found if isinstance(found, Sweep) else Result.of(found), scaled)
        raise
    except InputError as error:
        raise restated(error, scaled) from None
    return finish(outcome, solved)


def _scaled(case: Case, comm: Comm, resume: bool) -> tuple[ScaledCase, str | None]:
    """The case on its first mesh, and its model if that is already clear.

    A body with no insulant is always solved to a tolerance, and so from a coarse mesh.
    """
    if case.has_insulant and not resume and (scaled := _on_cad_for_a_coat(case, comm)):
        return scaled, choosing.RESOLVED
    if case.has_insulant or case.solver.tol is not None or case.may_take_steps:
        return ScaledCase.of(case, comm), None
    scaled = ScaledCase.of(case.with_solver(tol=bare.TOLERANCE[2]), comm)
    return replace(scaled, case=case.with_solver(tol=bare.TOLERANCE[scaled.body.dim])), None


def _on_cad_for_a_coat(case: Case, comm: Comm) -> ScaledCase | None:
    """The case on the mesh for a coat, if that already shows that the thin layer will not do.

    This spares a CAD part its default mesh, which can take longer than the whole answer.
    """
    file, solver = case.body.file, case.solver
    is_cad = file is not None and suffix_of(file) in cad_headers.FORMATS
    is_open = solver.model != choosing.THIN and solver.size is None and case.shape is None
    if not (is_cad and is_open) or _is_of_jacket(case):
        return None
    scaled = ScaledCase.of(case, comm, FOR_A_COAT)
    with suppress(InputError):  # which the solve itself will explain
        if scaled.body.dim == 3 and choosing.needs_a_coat(scaled, _has_linear_laws(scaled)):
            return scaled
    return None


def _is_of_jacket(case: Case) -> bool:
    goals = (GOALS.get(case.goal_name or ""), case.target and case.target.goal)
    return any(goal and goal.reads_jacket for goal in goals)


def _has_linear_laws(scaled: ScaledCase) -> bool:
    """Whether all laws are linear. Others are refused if the question has no resolved coat."""
    problem = unlayered(scaled, choosing.RESOLVED)
    of_layers = list(laws_of(scaled, {each.name: each.substance for each in given_layers(scaled)}))
    if scaled.case.shape is not None:
        problem.require_linear("[shape]")
    return problem.is_linear and not of_layers


def _in_a_valid_model(
    scaled: ScaledCase, is_linear: bool, checkpoint: Checkpoint | None, model: str | None
) -> tuple[Result | Sweep, ScaledCase]:
    """The outcome, and the case on the mesh that it was found from."""
    if not scaled.case.has_insulant:
        settings = Settings.of(tol=scaled.case.solver.tol)
        return layers.evaluate_problem(bare.problem(scaled), 0.0, settings), scaled
    comm, is_auto = scaled.body.comm, scaled.case.solver.model == AUTO
    saved = checkpoint.model(comm) if is_auto and checkpoint and checkpoint.resume else None
    thin = None
    try:
        model = model or saved or choosing.first_model(scaled, is_linear)
        if model != choosing.RESOLVED:
            thin = _ask(scaled, model, checkpoint)
            if isinstance(thin, Sweep) or not is_auto:
                return thin, scaled
            given = scaled.case.evaluate and _thickness(scaled.case.evaluate, scaled)
            if not choosing.is_too_thick(thin, scaled, given):
                return thin, scaled
            if checkpoint is not None:
                checkpoint.discard(comm)
        eased, warnings = choosing.within_reach(scaled)
        if not _is_of_jacket(eased.case) and is_too_fine_for_a_coat(
            eased.case.body.file, eased.body, checkpoint
        ):
            eased = ScaledCase.of(eased.case, comm, FOR_A_COAT)
        found = _ask(eased, choosing.RESOLVED, checkpoint)
        return replace(found, notes=[*found.notes, *warnings]), replace(eased, case=scaled.case)
    except Unresolvable as error:
        if not (is_auto and is_linear) or scaled.case.needing_coat or scaled.case.of_real_cooling:
            raise
        thin = thin or _ask(scaled, choosing.THIN, checkpoint)
        warning = f"Warning: this is a thin layer's answer, since {error}."
        return replace(thin, notes=[*thin.notes, warning]), scaled


def _ask(scaled: ScaledCase, model: str, checkpoint: Checkpoint | None) -> Result | Sweep:
    """Put the case's question to this model of the insulation."""
    case, solver, problem = scaled.case, scaled.case.solver, problem_of(scaled, model)
    settings = Settings.of(**solver.model_dump(include={"tol", "starts", "seed", "max_iterations"}))
    if case.is_design:
        mass = scaled.mass(case.insulant.volume) if case.insulant.volume else 0.0
        return layers.design_problem(problem.with_insulant(mass), brief_of(scaled), settings)
    if case.target is not None:
        return layers.size_problem(problem, target_of(scaled, case.target), settings)
    if case.sweep is not None:
        masses = map(scaled.mass, case.sweep.amounts())
        on_row = partial(remarks.on_row, scaled=scaled)
        return layers.sweep_problem(problem, masses, settings, checkpoint, remarks=on_row)
    if case.insulant.volume is not None:
        problem = problem.with_insulant(scaled.mass(case.insulant.volume))
    if case.evaluate is not None:
        return layers.evaluate_problem(
            problem, _thickness(case.evaluate, replace(scaled, body=problem.body)), settings
        )
    if case.shape is not None:
        return _shaped(scaled, case.shape, problem, settings, checkpoint)
    return layers.solve_problem(problem, settings, checkpoint)


def _shaped(
    scaled: ScaledCase,
    shape: Shape,
    problem: Problem,
    settings: Settings,
    checkpoint: Checkpoint | None,
) -> Result:
    given, traits, size = scaled.case.body, scaled.body.traits, None
    if scaled.sealed and (shape.convex or shape.family):
        raise InputError(
            f"shape.{'family' if shape.family else 'convex'} cannot be honoured: {traits.name} has "
            "a sealed cavity, and no convex body has one. Remove the key, or fill the cavity"
        )
    if given.builtin is not None:  # by its name, from which the search chooses its mesh
        size = scaled.size
        start, _ = starting_body(given.builtin, size, given.axisymmetric, False, shape.family)
        problem = replace(problem, body=start)
    result = shape_problem(problem, settings, checkpoint, shape.convex, shape.family, size)
    result.body.traits = replace(result.body.traits, unit=traits.unit)
    return result


def _thickness(layer: Evaluate, scaled: ScaledCase) -> Thickness | None:
    scales = scaled.scales
    if layer.table is not None:
        return from_table(scaled.body, layer.table, "thickness_mm", 1 / scales.millimetres)
    if layer.by_surface is not None:
        given = layer.by_surface.items()
        return scaled.by_name({at: scales.thickness(si["thickness"]) for at, si in given})
    return None if layer.thickness is None else scales.thickness(layer.thickness)
