"""The temperature as every picture and the viewer show it."""

import numpy as np

from insulate.model.goals import DECAY_RATE
from insulate.model.solution import Solution
from insulate.runtime.parallel import greatest

_UNDERSHOOT = 0.02  # of the peak: the regularised flow falls about this far below zero on the gap


def shown_temperature(solution: Solution) -> tuple[np.ndarray, str]:
    """The values at this rank's vertices, and their label with its unit. Collective."""
    values, goal = solution.temperature.x.array, solution.problem.goal
    peak, physical = greatest(solution.body.comm, values), solution.scales is not None
    if solution.method == "flow":
        values = np.where(values > -_UNDERSHOOT * peak, values.clip(0), values)
    label = goal.temperature_label(physical)
    if physical and goal is DECAY_RATE:  # a mode has a shape, but no size in kelvin
        return 100 * values / peak, f"{label} (% of its peak)"
    return values, label
