"""The mean and the worst temperature in time, under a solution's layer and the uniform one."""

import math

import numpy as np

from insulate.errors import InputError
from insulate.fem.system import System
from insulate.insulation.response import FieldResponse
from insulate.insulation.thin_layer.response import ThinLayerResponse, evaluating
from insulate.model.solution import Solution
from insulate.runtime.parallel import greatest, least, total

_INTERVALS, _REAL_INTERVALS = 75, 400
_BEYOND = 1.3  # times the holding time: how far the curves of real cooling go
TOLERANCE = 1e-4
"""The curves are solved to this relative tolerance, which is far finer than a plot shows."""
Curves = dict[str, np.ndarray]
"""The ``mean`` and the ``worst`` temperature, and the share of the heat that is ``left`` to leave.

Under real cooling, the ``coldest``, the ``warmest``, the ``ambient`` and any ``melted`` share take
the place of that share.
"""


def cooling_curves(solution: Solution) -> dict[str, list[float]]:
    """Compute the temperatures in time under the layer and under the uniform one. Collective."""
    times = times_for(solution)
    with System(solution.problem) as system, evaluating(system, solution.mass) as evaluator:
        own = [each.x.array for each in solution.thickness_by_exposure()]
        layers = evaluator.equation.boundary.layer_of(own), evaluator.uniform.layer
        responses = (ThinLayerResponse(evaluator, layer, tolerance=TOLERANCE) for layer in layers)
        return named(times, *(of_response(response, times) for response in responses))


def named(times: np.ndarray, own: Curves, uniform: Curves) -> dict[str, list[float]]:
    found = {"time": times}
    for twin, each in (("", own), ("uniform_", uniform)):
        found |= {twin + key: values for key, values in each.items()}
    found.pop("uniform_ambient", None)
    renamed = {"left": "layer", "uniform_left": "uniform"}
    return {renamed.get(key, key): values.tolist() for key, values in found.items()}


def times_for(solution: Solution) -> np.ndarray:
    intervals = _REAL_INTERVALS if solution.problem.has_real_cooling else _INTERVALS
    return np.linspace(0, _horizon(solution), intervals + 1)


def _horizon(solution: Solution) -> float:
    """Return the time at which the curves end.

    It is twice the goal's time, if the goal is one. Otherwise it is three time constants, and past
    any cooling time.
    """
    if solution.problem.has_real_cooling:
        key = (
            solution.problem.goal.quantity.key if solution.problem.goal.is_timed else "holding_time"
        )
        times = [solution.values.get(twin + key) for twin in ("", "uniform_")]
        if not any(times):
            raise InputError("there is no time to draw the curves over: the limit is never reached")
        return _BEYOND * max(filter(None, times))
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
    mean, coldest, warmest = np.zeros((3, len(times)))
    is_real = evaluator.equation.problem.has_real_cooling
    for i, time in enumerate(times):
        u = transient.at(time)
        mean[i] = total(comm, evaluator.by_capacity @ u) if time or is_real else evaluator.start
        coldest[i], warmest[i] = (end(comm, u[evaluator.vertices]) for end in (least, greatest))
    found = {"mean": mean, "worst": coldest if side > 0 else warmest}
    if is_real:
        return found | {"coldest": coldest, "warmest": warmest, "ambient": 0 * times}
    return {"left": (mean - settled) / ((evaluator.start - settled) or 1)} | found
