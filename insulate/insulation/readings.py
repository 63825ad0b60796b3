"""What every answer gives where it applies: each goal's value, the heat, and the worst point."""

import math
from collections.abc import Mapping
from typing import Any

from mpi4py import MPI

import numpy as np

from insulate.errors import InputError
from insulate.fem.isothermal import vertices_of
from insulate.insulation.response import FieldResponse, GoalEvaluator
from insulate.model.goals import GOALS, Goal, goals_with
from insulate.model.problem import WHOLE_BODY
from insulate.model.response import GoalValue, NeverReached
from insulate.model.solution import STATE, STEADY
from insulate.runtime.parallel import count, greatest, least, total

SHORT_CIRCUIT = (
    "Surfaces that are held, or bare with no film, meet at an edge with different temperatures. "
    "The heat between them grows without limit as the mesh is refined: give one of them a film."
)


# Cells may be this share of the depth that has cooled. The holding time errs by about a fifth of
# the square of that share: here, 2%.
_COARSEST = 0.3
_UNRESOLVED = (
    "Warning: by the holding time, the change of temperature has gone only {:.2g} cells deep, so "
    "that time may be off by several percent or more. Give a tolerance (tol), or smaller cells."
)


def readings(
    evaluator: GoalEvaluator, layer: FieldResponse, known: Mapping[str, float] = {}
) -> dict[str, Any]:
    """Compute a solution's fields for this layer, skipping the ``known`` values. Collective."""
    problem = evaluator.equation.problem
    values, measures, notes = dict[str, float](), dict[str, GoalValue](), list[str]()
    for goal in goals_with(problem.goal):
        if goal.quantity.key not in known and (goal is problem.goal or goal.applies(problem)):
            if (own := _measured(evaluator, layer, goal, notes)) is None:
                continue
            measures[goal.name], values[goal.quantity.key] = own, own.value
            if (uniform := _measured(evaluator, evaluator.uniform, goal, [])) is not None:
                values[goal.quantity.uniform_key] = uniform.value
    fields: dict[str, Any] = {
        "values": values,
        "warming": evaluator.warming,
        "notes": notes,
        "more_fields": {},
    }
    if not problem.states_temperatures:
        return fields
    for prefix, response in (("", layer), ("uniform_", evaluator.uniform)):
        values |= {
            prefix + key: value for key, value in _on_the_outside(evaluator, response).items()
        }
    if problem.is_driven:
        fields["imbalance"] = layer.flows.imbalance
        notes += [SHORT_CIRCUIT] * _is_short_circuited(layer)
    if "holding_time" in measures and all(map(math.isfinite, problem.band)):
        values["leaves_above"] = float(
            _side_reached(evaluator, measures["holding_time"].temperature) < 0
        )
    fields["heat_by_face"] = layer.heat_by_face()
    fields["exposed"] = layer.exposed(layer.steady if problem.is_driven else layer.at_start()[0])
    order = ["worst_temperature"] if evaluator.is_steady else ["holding_time", "cooling_time"]
    if state := next((measures[name] for name in order if name in measures), None):
        side = -1 if evaluator.warming else 1
        if not evaluator.is_steady:
            side = _side_reached(evaluator, state.temperature)
            fields["warming"] = side < 0
        fields["worst_point"] = _worst_point(evaluator, side * state.temperature)
        if (
            not evaluator.is_steady
            and "uniform_holding_time" in values
            and problem.body.degree == 1
            and not problem.has_real_cooling
        ):
            times = state, evaluator.measure(evaluator.uniform, GOALS["holding_time"])
            notes += _unresolved(evaluator, min(times, key=lambda each: each.value))
        if not problem.goal.has_temperature:
            later = measures.get("cooling_time", state) if state.value == 0 else state
            fields["more_fields"] = {STATE: problem.body.function(later.temperature, STATE)}
    if problem.is_driven and not evaluator.is_steady:
        fields["more_fields"][STEADY] = problem.body.function(layer.steady, STEADY)
    return fields


def _measured(
    evaluator: GoalEvaluator, response: FieldResponse, goal: Goal, notes: list[str]
) -> GoalValue | None:
    """Evaluate a goal. If its value is infinite, return None, or raise if it was asked for."""
    problem = evaluator.equation.problem
    try:
        found = evaluator.measure(response, goal)
    except NeverReached:
        if goal is problem.goal or not (problem.is_driven or problem.has_real_cooling):
            raise
        notes.append(f"There is no {goal.quantity.label}: the body settles short of the limit.")
        return None
    if math.isinf(found.value) and goal is problem.goal:
        raise InputError(f"all of the body is held, so it has no {goal.physical.label}")
    return found if math.isfinite(found.value) else None


def _on_the_outside(evaluator: GoalEvaluator, response: FieldResponse) -> dict[str, float]:
    """Return the jacket's range of temperature, in the steady state or else at the start.

    A body that only cools also gets its heat loss at the start, a held liquid its boil-off, and
    insulant that has a price its investment.
    """
    problem, comm, found = evaluator.equation.problem, evaluator.equation.comm, {}
    if problem.is_driven:
        u = response.steady
        if problem.boiling_regions:
            found["boil_off"] = _boiled_off(evaluator, response)
        if problem.prices is not None:
            mass, found["jacket_area"] = response.insulant()
            found["investment"] = problem.prices.investment(mass, found["jacket_area"])
    else:
        u, leaving = response.at_start()
        if leaving is not None:
            found["initial_heat_loss"] = float(total(comm, leaving.sum()))
    if problem.has_jacket and count(comm, np.isfinite(jacket := response.jacket(u))):
        found |= {"least_jacket": least(comm, jacket), "greatest_jacket": greatest(comm, jacket)}
    return found


def _boiled_off(evaluator: GoalEvaluator, response: FieldResponse) -> float:
    """The sum over the held liquids of the heat that each gains, over its heat of vaporisation."""
    equation, found = evaluator.equation, 0.0
    for region in equation.isothermal_regions:
        for liquid in equation.problem.boiling_regions:
            if count(equation.comm, region.cells & equation.problem.cells_of(liquid.region)):
                gained = float(total(equation.comm, response.flows.spare @ region.vertices))
                found += max(gained, 0.0) / liquid.heat_of_vaporisation
                break
    return found


def _side_reached(evaluator: GoalEvaluator, u: np.ndarray) -> int:
    """1 if the lower limit is the nearer to this temperature, and -1 if the upper one is."""
    (low, high), comm, own = evaluator.band, evaluator.equation.comm, u[evaluator.vertices]
    return 1 if least(comm, own) - low < high - greatest(comm, own) else -1


def _worst_point(evaluator: GoalEvaluator, u: np.ndarray) -> list[float] | None:
    """Locate the least of these values, or return None if all the goal's region has the same."""
    body = evaluator.equation.problem.body
    values = u[evaluator.vertices]
    low, high = least(body.comm, values), greatest(body.comm, values)
    if high - low <= 1e-12 * abs(high):
        return None
    own = min(body.points[evaluator.vertices[values == low]].tolist(), default=[math.inf])
    return body.comm.allreduce(own, op=MPI.MIN)


def is_unresolved(notes: list[str]) -> bool:
    """Whether these notes warn that the cells are too large for the holding time."""
    return any(note.startswith(_UNRESOLVED.partition("{")[0]) for note in notes)


def crossing_time(evaluator: GoalEvaluator, reached: GoalValue) -> float:
    """The time that heat takes to cross the largest cell at the worst point. Collective."""
    problem = evaluator.equation.problem
    body, values = problem.body, evaluator.margins(reached.temperature[evaluator.vertices])
    worst = vertices_of(problem, evaluator.vertices[values == least(body.comm, values)])
    near = body.with_ghosts(1.0 * worst)[body.cells].any(axis=1) & problem.cells_of(WHOLE_BODY)
    for isothermal in evaluator.equation.in_cooling.isothermal_regions:
        near &= ~isothermal.cells
    corners = body.linear.points[body.linear.cells[near]]
    sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).mean(axis=1)
    diffusivities = problem.conductivities()[near] / problem.capacities()[near]
    return max(greatest(body.comm, sizes**2 / diffusivities), 0.0)  # a stirred region has no cells


def _unresolved(evaluator: GoalEvaluator, reached: GoalValue) -> list[str]:
    """A note if the cells at the worst point are large beside the depth that has cooled by then."""
    crossing = crossing_time(evaluator, reached)
    if not 0 < reached.value < crossing / _COARSEST**2:
        return []
    return [_UNRESOLVED.format(math.sqrt(reached.value / crossing))]


def _is_short_circuited(response: FieldResponse) -> bool:
    conduction = response.conduction
    excess = conduction.excess(response.steady)[conduction.resistance == 0]
    size = greatest(conduction.comm, np.abs(response.steady))
    return greatest(conduction.comm, np.abs(excess)) > 1e-9 * size
