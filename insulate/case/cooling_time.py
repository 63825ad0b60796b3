"""How long a body takes to lose a given share of its heat, by the time-dependent solve."""

import math
from dataclasses import replace

import numpy as np

from insulate.errors import ConvergenceError
from insulate.insulation import make_problem
from insulate.model.goals import DECAY_RATE
from insulate.model.goals.mean_temperature import MeanTemperature
from insulate.model.insulation import GivenLayer
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.settings import Settings
from insulate.solvers.bdf2 import cool
from insulate.studies.extrapolation import optimum
from insulate.studies.given_layer import performance
from insulate.studies.least_mass import MOST_UNIFORM, root

WIDTH = 1e-4
"""Of a mass that is found from a cooling time, whose own error is about that."""
_TIE = 1e-6  # of two times that differ by less, the simpler layer's wins
_SPANS = 3  # time constants, as `cool` counts them, up to the horizon: that makes 75 steps


def cooling_time(solution: Solution, left: float, *, uniform: bool = False) -> float:
    """When the mean temperature, 1 everywhere at first, falls to ``left``. Collective.

    The mean never exceeds exp(-lambda t), which bounds the time. If the fall comes much sooner,
    as it does on bare surfaces, the solve is repeated with shorter steps.
    """
    thickness = None if uniform else solution.thickness.x.array[: solution.body.owned]
    mesh_error = solution.mesh_eigenvalue / solution.eigenvalue  # 1, unless it is extrapolated
    rate = solution.uniform_eigenvalue if uniform else solution.eigenvalue
    fall = -math.log(left)  # the logarithm of the mean is nearly linear in time
    time = fall / (rate * mesh_error)
    horizon = 1.05 * time
    for _ in range(8):  # each round that fails brings the horizon within a factor of the time
        times, means = cool(solution.problem, thickness, _SPANS / horizon, _SPANS)
        falls = np.maximum.accumulate(-np.log(np.maximum(means, 1e-300)))
        time = float(np.interp(fall, falls, times))
        if horizon / 3 < time < times[-1]:
            break
        horizon = 1.5 * time
    return time * mesh_error


def longest_lasting(problem: Problem, left: float, settings: Settings) -> tuple[float, Solution]:
    """The longest cooling time that one of three layers gives, and that layer. Collective.

    The layer of slowest decay is best only in the long run: at first its thin parts lose much heat.
    The best layer for steady heating keeps the mean highest on average over all time.
    """
    slowest = _converged(optimum(problem, settings))
    keywords = problem.conditions() | {"goal": MeanTemperature.name, "source": 1.0}
    heated = _converged(optimum(make_problem(problem.body, problem.mass, **keywords), settings))
    layer = GivenLayer(heated.thickness.x.array[: heated.body.owned])
    decay = (DECAY_RATE.quantity.key, DECAY_RATE.quantity.uniform_key)
    warmest = replace(
        problem.insulation.evaluate(replace(problem, body=heated.body), layer),
        method=heated.method,
        iterations=heated.iterations,
        values={key: heated.values[key] for key in decay},
        error_estimate=heated.error_estimate,
    )
    layers = {
        "the uniform layer": under_uniform_layer(problem, settings.tol),
        "the layer of slowest decay": slowest,
        "the layer that is best for steady heating": warmest,
    }
    times = {name: cooling_time(layer, left) for name, layer in layers.items()}
    best = next(name for name in times if times[name] >= max(times.values()) * (1 - _TIE))
    notes = [*layers[best].notes, f"Of three candidates, {best} needs the least insulant."]
    return times[best], replace(layers[best], proven_global=False, notes=notes)


def _converged(solution: Solution) -> Solution:
    if not solution.converged:
        raise ConvergenceError(str(solution.failure), solution)
    return solution


def equally_lasting_mass(solution: Solution, left: float) -> float | None:
    """The mass of a uniform layer with the same cooling time, on the same mesh. Collective."""
    problem = solution.problem
    wanted = cooling_time(solution, left) * solution.eigenvalue / solution.mesh_eigenvalue

    def time_ratio(mass: float) -> float:
        return wanted / cooling_time(under_uniform_layer(problem.with_mass(mass), None), left)

    return root(time_ratio, 1.0, problem.mass, problem.mass / 2, MOST_UNIFORM * problem.mass, WIDTH)


def under_uniform_layer(problem: Problem, tol: float | None) -> Solution:
    """Collective."""
    return performance(problem, None, None, Settings.of(tol=tol))
