"""The heat equation in time, by BDF2, for a body that cools under a layer."""

import numpy as np

from insulate.fem.multigrid import Multigrid
from insulate.fem.system import System
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime.parallel import total
from insulate.solvers.thickness_law import robin_law

_STEPS_A_TIME_CONSTANT = 25  # BDF2 then errs in the decay rate by (1/25)^2 / 3, or 0.05%
_SOLVE_TOLERANCE = 1e-8  # far below that, even when summed over all steps
_PENALTY = 1e10  # over a vertex's own diagonal: it holds u = 0 to below the solves' tolerance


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

    It solves M du/dt + (K + R) u = 0 by BDF2, after one implicit Euler step.
    R is the Robin matrix of ``thickness``, or of the uniform layer for None. ``rate`` only
    sets the step. The mean is weighted by heat capacity, so it is the share of the heat left.
    """
    step = 1 / (rate * _STEPS_A_TIME_CONSTANT)
    steps = max(2, round(time_constants * _STEPS_A_TIME_CONSTANT))
    means = [1.0]
    with System(problem) as system:
        layer = problem.mass / system.area if thickness is None else thickness[system.nodes]
        robin = robin_law(system, layer).energy
        u = before = np.ones(problem.body.owned)
        # (lead u - past) / step stands for du/dt: in Euler's step, and then in those of BDF2.
        for lead, number in ((1.0, 1), (1.5, steps - 1)):
            operator = system.stiffness.matrix.copy()
            operator.axpy(lead / step, system.mass_matrix.matrix)
            solver = Multigrid(operator, np.zeros_like(u))
            penalty = _PENALTY * solver.own_diagonal[system.nodes]
            surface = np.where(robin.dirichlet, penalty, robin.conductance)
            solver.set_diagonal(system.on_vertices(surface))
            for _ in range(number):
                past = u if lead == 1 else 2 * u - before / 2
                load = system.mass_matrix.apply(past) / step
                before, u = u, solver.solve(load, _SOLVE_TOLERANCE)
                means.append(float(total(system.comm, system.lumped_mass @ u)) / system.capacity)
            solver.destroy()
            operator.destroy()
    return step * np.arange(steps + 1), np.array(means)
