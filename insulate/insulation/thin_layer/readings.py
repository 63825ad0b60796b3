"""A thin layer's readings, with the fields from which their error is estimated on curved cells."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from insulate.insulation import readings as shared
from insulate.insulation.thin_layer.response import LayerEvaluator, ThinLayerResponse
from insulate.model.goals import goals_in
from insulate.model.problem import Problem
from insulate.model.response import GoalValue
from insulate.model.solution import MARGIN
from insulate.runtime.parallel import least

EARLY, EARLY_MARGIN = "early", "early_margin"
"""The temperature at the first time that is not the goal, scaled to an energy of 1, and
its `MARGIN`."""


def readings(
    evaluator: LayerEvaluator, layer: ThinLayerResponse, known: Mapping[str, float] = {}
) -> dict[str, Any]:
    """Fields of the solution with this layer, but for the ``known`` values. Collective."""
    problem, fields = evaluator.equation.problem, shared.readings(evaluator, layer, known)
    if problem.body.degree == 1 or not problem.states_temperatures:
        return fields
    found = goals_in(fields["values"], problem.goal)
    measures = {goal.name: evaluator.measure(layer, goal) for goal in found}
    if (own := measures.get(problem.goal.name)) and own.candidates:
        fields["more_fields"][MARGIN] = problem.body.function(_margins(problem, own), MARGIN)
    fields["more_fields"] |= _early_fields(problem, layer, measures)
    return fields


def _early_fields(
    problem: Problem, layer: ThinLayerResponse, measures: Mapping[str, GoalValue]
) -> dict[str, Any]:
    """What the error of the times beside the goal is estimated from."""
    names = [name for name in ("holding_time", "cooling_time") if name != problem.goal.name]
    times = [measures[name] for name in names if name in measures and measures[name].value > 0]
    if not times:
        return {}
    u = times[0].temperature
    found = {EARLY: u / math.sqrt(abs(layer.energy(u, may_be_mode=False)) or 1)}
    if times[0].candidates:
        found[EARLY_MARGIN] = _margins(problem, times[0])
    return {name: problem.body.function(values, name) for name, values in found.items()}


def _margins(problem: Problem, measure: GoalValue) -> np.ndarray:
    """By what share the value would change if each node were the worst; NaN if it cannot be."""
    assert measure.candidates is not None
    (vertices, values), margins = measure.candidates, np.full(problem.body.owned, np.nan)
    scale = measure.per_kelvin / (abs(measure.value) or np.inf)
    np.fmin.at(margins, vertices, scale * (values - least(problem.body.comm, values)))
    return margins
