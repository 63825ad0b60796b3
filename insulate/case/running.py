"""Running a case: read it, put its question to the library, and answer in its units."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from insulate.api import layers, shape_optimisation
from insulate.case import answer
from insulate.case.least_insulant import least_insulant
from insulate.case.nondimensional import Setting
from insulate.case.reading import read_case
from insulate.case.schema import Evaluate
from insulate.errors import ConvergenceError, InputError
from insulate.io.results.checkpoint import Checkpoint
from insulate.io.results.folder import check_folder
from insulate.result import Result, Sweep
from insulate.runtime import progress
from insulate.runtime.environment import entry_point
from insulate.studies.given_layer import Thickness, from_table


@entry_point
def run_case(
    case: str | os.PathLike | Mapping[str, Any],
    *,
    out: str | os.PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> Result | Sweep:
    """Answer a case in physical units. Collective.

    The answer is the result's ``physical``, or is in the rows of a sweep.

    Args:
        case: A TOML file, or a mapping with its keys. Quantities are texts such as ``"40 L"``, or
            pint quantities.
        out: The folder for checkpoints and for the result.
        overwrite: Replace a result, or an unfinished run, in that folder.
        resume: Continue from the checkpoint there, if there is one.

    Raises:
        InputError: The case cannot be used. The message speaks in its units.
        ConvergenceError: Its ``result`` holds the best so far, which is saved too.
    """
    if resume and out is None:
        raise InputError("resuming needs the run's folder: give --out (out=)")
    checked = read_case(case, MPI.COMM_WORLD)
    comm = getattr(checked.body.mesh, "comm", MPI.COMM_WORLD)
    if out is not None:
        check_folder(Path(out), comm, overwrite)
    setting = Setting.of(checked, comm)
    checkpoint = None if out is None else Checkpoint(out, resume=resume, keep=True)
    if checkpoint is not None and overwrite and not resume:
        checkpoint.discard(comm)

    def finish(outcome: Result | Sweep) -> Result | Sweep:
        answer.attach(outcome, setting)
        if checkpoint is not None:
            outcome.save(checkpoint.folder, overwrite=overwrite)
            checkpoint.discard(comm)
            progress.stage(comm, f"saved in {out}")
        return outcome

    try:
        outcome = _ask(setting, checkpoint)
    except ConvergenceError as error:
        if error.result is not None:
            error.result = finish(_as_result(error.result))
        raise
    except InputError as error:
        raise _restated(error, setting) from None
    return finish(outcome)


def _as_result(found: Any) -> Result | Sweep:
    return found if isinstance(found, Result | Sweep) else Result(**vars(found))


def _ask(setting: Setting, checkpoint: Checkpoint | None) -> Result | Sweep:
    case, body = setting.case, setting.body
    if case.target is not None:
        return least_insulant(setting)
    mass = case.insulant.volume and setting.mass(case.insulant.volume)
    options: dict[str, Any] = {"tol": case.solver.tol, **setting.conditions}
    if case.evaluate is not None:
        return layers.evaluate(body, mass, thickness=_thickness(case.evaluate, setting), **options)
    options |= {"starts": case.solver.starts, "seed": case.solver.seed, "checkpoint": checkpoint}
    if case.shape is None:
        options["max_iterations"] = case.solver.max_iterations
    if case.sweep is not None:
        return layers.sweep(body, map(setting.mass, case.sweep.amounts()), **options)
    assert mass is not None
    if case.shape is not None:
        options |= {
            "size": setting.size,
            "axisymmetric": case.body.axisymmetric,
            **dict(case.shape),
        }
        result = shape_optimisation.optimise_shape(setting.source, mass, **options)
        result.body.traits = replace(result.body.traits, unit=body.traits.unit)
        return result
    return layers.solve(body, mass, **options)


def _thickness(layer: Evaluate, setting: Setting) -> Thickness | None:
    scales = setting.scales
    if layer.table is not None:
        return from_table(setting.body, layer.table, "thickness_mm", 1 / scales.millimetres)
    if layer.by_surface is not None:
        return {name: scales.thickness(metres) for name, metres in layer.by_surface.items()}
    return None if layer.thickness is None else scales.thickness(layer.thickness)


def _restated(error: InputError, setting: Setting) -> InputError:
    """The solver's refusal of a mass, in the case's units.

    Only the solver can tell, since refinement and a change of shape alter the surface.
    """
    found = re.match(
        r"the bounds cannot hold the mass (\S+): the (\w+).*surface of (\S+)", str(error)
    )
    if found is None:
        return error
    mass, area, scales = float(found[1]), float(found[3]), setting.scales
    key, verb = ("min", "already takes") if found[2] == "least" else ("max", "takes only")
    metres = getattr(setting.case.insulant, f"{key}_thickness")
    surface = f"{area * scales.square_metres(setting.dim):.4g} m2"
    return InputError(
        f"the bounds cannot hold {setting.in_litres(mass)} of insulant: {key}_thickness, "
        f"{1e3 * metres:g} mm, on a surface of {surface}{'/m' * scales.per_metre(setting.dim)} "
        f"{verb} {setting.in_litres(scales.thickness(metres) * area)}"
    )
