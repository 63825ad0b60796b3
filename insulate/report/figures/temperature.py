"""The temperature as every picture and the viewer show it."""

import numpy as np

from insulate.model.goals import GOALS
from insulate.model.goals.base import TimedGoal
from insulate.model.solution import Solution
from insulate.report.readout import Readout, limits_of
from insulate.runtime.parallel import greatest, least

_EVEN = 1e-6  # in kelvin: a body that varies by less has one temperature
_UNDERSHOOT = 0.02  # of the peak: the regularised flow falls about this far below zero on the gap


def shown_temperature(solution: Solution) -> tuple[np.ndarray, str]:
    """The values at this rank's vertices, and their label with its unit. Collective."""
    scales, actual = solution.scales, solution.actual_temperature
    if actual is None:
        values, label = solution.temperature.x.array, "temperature of the slowest mode"
        peak = greatest(solution.body.comm, values)
        if solution.method == "flow":
            values = np.where(values > -_UNDERSHOOT * peak, values.clip(0), values)
        if scales is None:
            return values, label
        return 100 * values / peak, f"{label} (% of its peak)"  # it has no size in kelvin
    values, label = actual.x.array, _moment(solution)
    if scales is None:
        return values, label
    if scales.ambient is None:
        return values, f"{label} (K over the ambient)"
    celsius, comm = scales.celsius(values), solution.body.comm
    if greatest(comm, celsius) - least(comm, celsius) < _EVEN:  # or 0 °C would read as its error
        celsius = np.full_like(celsius, round(greatest(comm, celsius), 2))
    return celsius, f"{label} (°C)"


def _moment(solution: Solution) -> str:
    """Which temperature the actual one is."""
    read, values = Readout(solution), solution.values
    if read.goal.signed or limits_of(solution) is None:
        return "steady temperature" if solution.problem.is_driven else "temperature"
    # Under a goal that is no time, it is that at the first limit which is reached after the start.
    for goal in (read.goal, *GOALS.values()):
        if isinstance(goal, TimedGoal) and (time := values.get(goal.quantity.key)):
            return f"temperature after {'t = ' * (read.scales is None)}{read.texts(goal, time)[0]}"
    return "temperature"
