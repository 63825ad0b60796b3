"""The thin layer for any goal and any conditions, by a descent on the layer itself."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from insulate.checkpointer import Checkpointer
from insulate.fem.system import System
from insulate.insulation.response import TOLERANCE
from insulate.insulation.thin_layer.readings import readings
from insulate.insulation.thin_layer.response import (
    LayerEvaluator,
    ThinLayerResponse,
    evaluating,
)
from insulate.insulation.verdicts import not_converged, refuse_futile_goal, unfinished
from insulate.model.insulation import GivenLayer
from insulate.model.problem import Problem
from insulate.model.quantity import percent
from insulate.model.response import GoalValue
from insulate.model.solution import exposure_field
from insulate.runtime import progress
from insulate.runtime.parallel import count, total
from insulate.settings import Settings
from insulate.solvers import starts
from insulate.solvers.adjoint_descent import MAX_ITERATIONS, AdjointDescent, AdjointState, Plan
from insulate.solvers.layer_space import LayerSpace
from insulate.solvers.soft_minimum import SoftMinimum

_SHARE_OF_TOL = 0.1  # extrapolation amplifies a descent's error, so that stays well below --tol
_SHARE_OF_ACCURACY = 0.03  # of the solves in time during a descent, which compares their values
_STUCK = 0.01  # without a tolerance, a descent that cannot take a gain above this has failed


def optimise(
    system: System, settings: Settings, checkpointer: Checkpointer, warm: np.ndarray | None
) -> dict[str, Any]:
    """The fields of the solution. ``warm`` is a thickness. Collective."""
    problem, goal = system.problem, system.problem.goal
    with evaluating(system, problem.mass) as evaluator, checkpointer.track(AdjointState()) as state:
        boundary, sense = evaluator.equation.boundary, goal.sense(evaluator.warming)
        refuse_futile_goal(evaluator)
        accuracy = min(goal.accuracy, _SHARE_OF_TOL * (settings.tol or 1))
        tolerance = max(TOLERANCE, _SHARE_OF_ACCURACY * accuracy)

        def measure(layer: np.ndarray, soft: SoftMinimum) -> GoalValue:
            return goal.measure(ThinLayerResponse(evaluator, layer, soft, tolerance))

        most, words = settings.max_iterations or MAX_ITERATIONS, progress.wording()
        plan = Plan(
            measure, sense, goal.pointwise, accuracy, most, in_words=partial(words.value, goal)
        )
        space = LayerSpace(system.comm, boundary, problem.mass, problem.insulation.bounds)
        descent = AdjointDescent(system.body, space, plan, state, checkpointer)
        is_convex = goal.is_convex(problem) or _is_isothermal(evaluator)
        number = 1 if is_convex or not settings.explore else settings.starts or goal.starts
        for start in _starts(evaluator, warm, number, settings.seed):
            descent.run(start)

        # The descent's own values are rougher than those of the answer, which decide.
        best = boundary.layer_of(state.best)
        layers = [layer for layer in (space.bared(best), best) if layer is not None]
        responses = [*(ThinLayerResponse(evaluator, layer) for layer in layers), evaluator.uniform]
        values = [sense * evaluator.measure(response).value for response in responses]
        enough = max(values[-1], max(values) - accuracy * abs(max(values)))
        chosen = next(
            each for each, value in zip(responses, values, strict=True) if value >= enough
        )
        fields = _fields(system, evaluator, chosen)
    fields["notes"] += unfinished(state, goal.pointwise, accuracy)
    failure = None if state.converged else not_converged(settings)
    if system.body.degree > 1:  # the start of a level's estimate, which finer cells may lower
        fields["error_estimate"] = state.gap + state.promised
    elif state.converged and not goal.pointwise and state.promised > (settings.tol or _STUCK):
        failure = (
            "the descent found no step that does better, though its gradient promises "
            f"{percent(state.promised)} more. Mesh the body with better cells."
        )
    return fields | {
        "method": "adjoint",
        "converged": failure is None,
        "failure": failure,
        "iterations": len(state.history) - 1,
        "starts": number,
        "proven_global": is_convex and state.converged and not state.promised,
        "history": {goal.quantity.key: state.history},
    }


def evaluate(system: System, problem: Problem, layer: GivenLayer | None) -> dict[str, Any]:
    """The fields of the solution under this layer, or under the uniform one. Collective."""
    with evaluating(system, problem.mass) as evaluator:
        response = evaluator.uniform
        if layer is not None:
            thicknesses = list(np.atleast_2d(layer.thickness))
            response = ThinLayerResponse(
                evaluator, evaluator.equation.boundary.layer_of(thicknesses)
            )
        fields = _fields(system, evaluator, response, layer.bare_area if layer else None)
    return fields | {"method": "given", "converged": True, "iterations": 0}


def _is_isothermal(evaluator: LayerEvaluator) -> bool:
    """Whether the layer lies all on isothermal regions, in such a way that the goal is convex.

    On one stirred region with one ambient, only the sum of the conductances matters. On held
    ones, the heat loss is a sum of b (u - outside) / (r + l), whose terms must have one sign.
    """
    equation, boundary = evaluator.equation, evaluator.equation.boundary
    vertices, conduction = boundary.vertices[boundary.layer], evaluator.uniform.conduction
    if any(
        not count(equation.comm, ~isothermal.vertices[vertices])
        for isothermal in equation.isothermal_regions
    ) and (len({each.outside for each in boundary.covered}) == 1):
        is_held = not count(equation.comm, ~conduction.in_held_region[vertices])
        return is_held or not equation.problem.goal.reads_jacket
    if not (equation.isothermal_regions and equation.problem.goal.is_heat_supply):
        return False
    excess = evaluator.steady_side * conduction.excess(evaluator.uniform.steady)[boundary.layer]
    return not count(equation.comm, ~conduction.in_held_region[vertices] | (excess < 0))


def _starts(
    evaluator: LayerEvaluator, warm: np.ndarray | None, number: int, seed: int
) -> Iterator[np.ndarray]:
    """The warm layer or the uniform one, and then the uniform one tilted in random directions."""
    boundary, body = evaluator.equation.boundary, evaluator.equation.system.body
    yield evaluator.uniform.layer if warm is None else boundary.layer_of([warm])
    for turn in range(1, number):
        tilt = 1 + starts.TILT * starts.ramp(body, seed + turn)
        yield evaluator.uniform.layer * boundary.layer_of([tilt])


def _fields(
    system: System,
    evaluator: LayerEvaluator,
    response: ThinLayerResponse,
    bare_area: float | None = None,
) -> dict[str, Any]:
    body, boundary, layer = system.body, evaluator.equation.boundary, response.layer
    fields, temperature = readings(evaluator, response), evaluator.measure(response).temperature
    if bare_area is None:
        bare_area = float(total(body.comm, boundary.weights[boundary.layer] @ (layer == 0)))
    gap = boundary.summed(layer == 0, boundary.layer) + system.on_vertices(system.kept_bare) > 0
    if len(boundary.covered) > 1:
        for number, thickness in enumerate(boundary.by_exposure(layer)):
            name = exposure_field(number)
            fields["more_fields"][name] = body.function(thickness, name)
    return fields | {
        "temperature": body.function(temperature, "temperature"),
        "thickness": body.function(boundary.averaged(layer), "thickness"),
        "gap": body.function(gap, "gap"),
        "mesh_eigenvalue": fields["values"].get("eigenvalue"),
        "bare_fraction": (bare_area + system.kept_bare_area) / system.surface,
        "has_gap": bare_area > 0,
        "volume": system.volume,
        "surface": system.surface,
        "energy": response.energy(temperature),
        "notes": [*body.traits.notes, *fields["notes"]],
    }
