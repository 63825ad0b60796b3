"""The body with no insulant: a case's own question, or what a coat's savings are counted from."""

from dataclasses import replace
from typing import Any, NamedTuple

from insulate.case.choosing import RESOLVED, THIN
from insulate.case.nondimensional import ScaledCase
from insulate.case.problem import given_layers, problem_of, unlayered
from insulate.errors import ConvergenceError, InputError
from insulate.model.goals import GOALS
from insulate.model.problem import Problem
from insulate.runtime import progress
from insulate.settings import Settings
from insulate.studies.given_layer import performance

TOLERANCE = {2: 1e-3, 3: 5e-3}
"""By dimension, the error that curved cells reach in seconds."""
_QUADRATIC = 0.03  # a tolerance at which the resolved model takes quadratic cells, for a solid
_MOST_VERTICES = {2: 250_000, 3: 125_000}  # a larger mesh is fine enough with its linear cells
_KEY = "bare_heat_loss"


def problem(scaled: ScaledCase, model: str | None = None) -> Problem:
    """The body under its fixed layers alone. It is solved as the thin layer's is, if it can be.

    Those layers stay thin ones where the case has this ``model``.
    """
    is_thin = (model or scaled.case.solver.model) == THIN
    has_layers = any(each.surfaces for each in given_layers(scaled))
    own = unlayered(scaled, RESOLVED, is_bare=True)
    is_plain = own.is_linear and (model is not None or not own.has_real_cooling)
    if is_thin or (is_plain and not has_layers):
        return unlayered(scaled, THIN, is_bare=True)
    return problem_of(scaled, RESOLVED, with_inner=False)


class BareLoss(NamedTuple):
    """The bare body's heat loss and its error. It has no value if no coat changes the loss."""

    value: float | None = None
    error: float = 0.0

    def value_beside(self, values: dict[str, Any]) -> dict[str, float]:
        return {_KEY: values["heat_loss"] if self.value is None else self.value}

    def error_beside(self, errors: dict[str, Any]) -> dict[str, float]:
        return {_KEY: errors["heat_loss"] if self.value is None else self.error}


def heat_loss(values: dict[str, Any], scaled: ScaledCase, model: str) -> BareLoss | None:
    """The bare loss beside an answer's ``values``, if it is steady and has a film. Collective."""
    case, body = scaled.case, scaled.body
    if "heat_loss" not in values:
        return None
    exposures = unlayered(scaled, RESOLVED).exposure_by_tag().values()
    if not all(each.surface_resistance for each in exposures if each.condition is None):
        return None
    if not (case.has_insulant and case.keys_given("temperature", "fluid")):
        return BareLoss()
    progress.stage(body.comm, "solving for the bare body")
    try:
        own = replace(problem(scaled, model), goal=GOALS["heat_loss"])
        tol: float | None = TOLERANCE[body.dim]
        if own.insulation.is_meshed:
            tol = _QUADRATIC if body.dim == 3 else None
        elif body.num_vertices > _MOST_VERTICES[body.dim]:
            tol = None
        found = performance(own.only_steady(), 0.0, None, Settings(tol=tol))
    except (InputError, ConvergenceError) as error:
        scaled.notes.append(f"The bare body's heat loss is left out, since {error}.")
        return None
    return BareLoss(found.value, abs(found.value) * (found.error_estimate or 0.0))
