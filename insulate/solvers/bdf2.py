"""The time-dependent heat equation, for a body that cools under a layer."""

import numpy as np

from insulate.fem.multigrid import Multigrid
from insulate.fem.system import System
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime.parallel import total
from insulate.solvers.thickness_law import given_layer

_STEPS_A_TIME_CONSTANT = 25


def cooling_curves(solution: Solution) -> dict[str, list[float]]:
    """The heat left over three time constants, under its layer and the uniform one. Collective."""
    thickness = solution.thickness.x.array[: solution.body.owned]
    time, layer = cool(solution.problem, thickness, solution.mesh_eigenvalue, 3)
    _, uniform = cool(solution.problem, None, solution.mesh_eigenvalue, 3)
    return {"time": time.tolist(), "layer": layer.tolist(), "uniform": uniform.tolist()}


def cool(
    problem: Problem, thickness: np.ndarray | None, rate: float, time_constants: float
) -> tuple[np.ndarray, np.ndarray]:
    """Times, and the mean temperature of a body that starts at 1. Collective.

    It solves M du/dt + (K + R) u = 0 by the two-step backward formula, after one implicit Euler
    step. R is the Robin matrix of ``thickness``, or of the uniform layer for None. ``rate`` only
    sets the step. The mean is weighted by heat capacity, so it is the share of the heat left.
    """
    step = 1 / (rate * _STEPS_A_TIME_CONSTANT)
    steps = max(2, round(time_constants * _STEPS_A_TIME_CONSTANT))
    means = [1.0]
    with System(problem) as system:
        values = problem.mass / system.area if thickness is None else thickness[system.nodes]
        layer = given_layer(system, values)
        u = before = np.ones(problem.body.owned)
        for lead, number in ((1.0, 1), (1.5, steps - 1)):
            operator = system.stiffness.copy()
            operator.axpy(lead / step, system.inertia)
            solver = Multigrid(operator, np.zeros_like(u))
            held = 1e10 * solver.own_diagonal[system.nodes]
            surface = np.where(layer.pinned, held, layer.conductance)
            solver.set_diagonal(system.on_vertices(surface))
            for _ in range(number):
                memory = u if lead == 1 else 2 * u - before / 2
                load = system.apply(system.inertia, memory) / step
                before, u = u, solver.solve(load, 1e-8)
                means.append(float(total(system.comm, system.lumped @ u)) / system.capacity)
            solver.destroy()
            operator.destroy()
    return step * np.arange(steps + 1), np.array(means)
