"""The mean and the worst temperature in time, under a solution's layer and the uniform one."""

import math

import numpy as np

from insulate.errors import InputError
from insulate.fem.system import System
from insulate.insulation.response import FieldResponse
from insulate.insulation.thin_layer.response import ThinLayerResponse, evaluating
from insulate.model.solution import Solution
from insulate.runtime.parallel import least, total

_INTERVALS = 75
TOLERANCE = 1e-4
"""The curves are solved to this relative tolerance, which is far finer than a plot shows."""
Curves = list[list[float]]
"""The share of the heat that is still to leave, the mean temperature, and the worst."""


def cooling_curves(solution: Solution) -> dict[str, list[float]]:
    """Compute the temperatures in time under the layer and under the uniform one. Collective."""
    times = times_for(solution)
    with System(solution.problem) as system, evaluating(system, solution.mass) as evaluator:
        own = [each.x.array for each in solution.thickness_by_exposure()]
        layers = evaluator.equation.boundary.layer_of(own), evaluator.uniform.layer
        responses = (ThinLayerResponse(evaluator, layer, tolerance=TOLERANCE) for layer in layers)
        return named(times, *(of_response(response, times) for response in responses))


def named(times: np.ndarray, own: Curves, uniform: Curves) -> dict[str, list[float]]:
    keys = "time", "layer", "mean", "worst", "uniform", "uniform_mean", "uniform_worst"
    return dict(zip(keys, [times.tolist(), *own, *uniform], strict=True))


def times_for(solution: Solution) -> np.ndarray:
    return np.linspace(0, _horizon(solution), _INTERVALS + 1)


def _horizon(solution: Solution) -> float:
    """Return the time at which the curves end.

    It is twice the goal's time, if the goal is one. Otherwise it is three time constants, and past
    any cooling time.
    """
    if (goal := solution.problem.goal).is_timed and solution.value:
        return 2 * max(solution.value, solution.values[goal.quantity.uniform_key])
    if solution.mesh_eigenvalue is None:
        raise InputError("all of the body is held at its temperature, so it does not cool")
    return max(3 / solution.mesh_eigenvalue, 1.2 * solution.values.get("cooling_time", 0))


def of_response(response: FieldResponse, times: np.ndarray) -> Curves:
    evaluator, transient, comm = response.evaluator, response.transient, response.conduction.comm
    settled = float(total(comm, evaluator.by_capacity @ transient.steady))
    has_limit = evaluator.equation.problem.end_temperature is not None
    side = evaluator.timed_side if has_limit else math.copysign(1, evaluator.start - settled)
    transient.resolve(times[1], times[-1])
    mean, worst = np.full((2, len(times)), evaluator.start)
    for i, time in enumerate(times):
        u = transient.at(time)
        mean[i] = total(comm, evaluator.by_capacity @ u) if time else evaluator.start
        worst[i] = side * least(comm, side * u[evaluator.vertices])
    left = (mean - settled) / ((evaluator.start - settled) or 1)
    return [left.tolist(), mean.tolist(), worst.tolist()]
