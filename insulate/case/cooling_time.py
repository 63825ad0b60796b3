"""How long a body takes to lose a given share of its heat, by the time-dependent solve."""

import math
from dataclasses import replace

import numpy as np

from insulate.api.common import deliver
from insulate.insulation.thin_film import evaluate_on_mesh
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.solvers.bdf2 import cool
from insulate.solvers.settings import Settings
from insulate.solvers.state import Journal
from insulate.studies import least_mass
from insulate.studies.extrapolation import optimum
from insulate.studies.given_layer import performance

WIDTH = 1e-4
"""Of a mass that is found from a cooling time, whose own error is about that."""
_TIE = 1e-6  # the simpler layer wins one
_SPANS = 3  # `cool` takes a fixed number of steps in each


def cooling_time(solution: Solution, left: float, *, uniform: bool = False) -> float:
    """When the mean temperature, 1 everywhere at first, falls to ``left``. Collective.

    The mean never exceeds exp(-lambda t), which bounds the time. If the fall comes much sooner,
    as it does on bare surfaces, the solve is repeated with shorter steps.
    """
    thickness = None if uniform else solution.thickness.x.array[: solution.body.owned]
    sharpening = solution.mesh_eigenvalue / solution.eigenvalue  # 1, unless it is extrapolated
    rate = solution.uniform_eigenvalue if uniform else solution.eigenvalue
    fall = -math.log(left)
    time = fall / (rate * sharpening)
    horizon = 1.05 * time
    for _ in range(8):
        times, means = cool(solution.problem, thickness, _SPANS / horizon, _SPANS)
        falls = np.maximum.accumulate(-np.log(np.maximum(means, 1e-300)))
        time = float(np.interp(fall, falls, times))
        if horizon / 3 < time < times[-1]:
            break
        horizon = 1.5 * time
    return time * sharpening


def longest_lasting(problem: Problem, left: float, settings: Settings) -> tuple[float, Solution]:
    """The longest cooling time that one of three layers gives, and that layer. Collective.

    The layer of slowest decay is best only in the long run: at first its thin parts lose much heat.
    The best layer for steady heating keeps the mean highest on average over all time.
    """
    slowest = deliver(optimum(problem, settings, Journal()), 0.0)
    heated = deliver(optimum(replace(problem, source=1.0), settings, Journal()), 0.0)
    thickness = heated.thickness.x.array[: heated.body.owned]
    warmest = replace(
        evaluate_on_mesh(replace(heated.problem, source=None), thickness),
        method=heated.method,
        iterations=heated.iterations,
        eigenvalue=heated.eigenvalue,
        uniform_eigenvalue=heated.uniform_eigenvalue,
        error_estimate=heated.error_estimate,
    )
    layers = {
        "the uniform layer": uniform_layer(problem, settings.tol),
        "the layer of slowest decay": slowest,
        "the layer that is best for steady heating": warmest,
    }
    times = {name: cooling_time(layer, left) for name, layer in layers.items()}
    best = next(name for name in times if times[name] >= max(times.values()) * (1 - _TIE))
    layers[best].proven_global = False
    layers[best].notes.append(f"Of three candidates, {best} needs the least insulant.")
    return times[best], layers[best]


def equally_lasting_mass(solution: Solution, left: float) -> float | None:
    """The mass of a uniform layer with the same cooling time, on the same mesh. Collective."""
    problem = solution.problem
    wanted = cooling_time(solution, left) * solution.eigenvalue / solution.mesh_eigenvalue

    def haste(mass: float) -> float:
        return wanted / cooling_time(uniform_layer(replace(problem, mass=mass), None), left)

    return least_mass.root(haste, 1.0, problem.mass, problem.mass / 2, 1e6 * problem.mass, WIDTH)


def uniform_layer(problem: Problem, tol: float | None) -> Solution:
    """Collective."""
    return performance(problem, None, None, Settings.of(tol=tol))
