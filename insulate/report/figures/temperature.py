"""The temperature as every picture and the viewer show it."""

from collections.abc import Sequence

import numpy as np

from insulate.model.answer import Answer
from insulate.model.coat import Coat
from insulate.model.goals import GOALS
from insulate.report.readout import Readout, limits_of
from insulate.runtime.parallel import greatest, least

_EVEN = 1e-6  # in kelvin: a body that varies by less has one temperature
_UNDERSHOOT = 0.02  # of the peak: the regularised flow falls about this far below zero on the gap


def shown_temperature(solution: Answer) -> tuple[np.ndarray, str]:
    """The values at this rank's vertices, and their label with its unit. Collective."""
    if (actual := solution.actual_temperature) is None:
        return _mode(solution, solution.temperature.x.array)
    return _actual(solution, actual.x.array, _moment(solution))


def shown_in_coats(solution: Answer, coats: Sequence[Coat]) -> tuple[list[np.ndarray], str]:
    """The values on the mesh of each coat, and one label for them all. Collective."""
    found = [coat.actual(solution.problem.goal) for coat in coats]
    actual = [each.x.array for each in found if each is not None]
    if len(actual) < len(coats):
        shown = [_mode(solution, coat.fields["temperature"].x.array) for coat in coats]
    else:
        moment = _moment(solution, timed=len(coats) == 1)
        shown = [_actual(solution, values, moment) for values in actual]
    return [values for values, _ in shown], shown[0][1]


def _mode(solution: Answer, values: np.ndarray) -> tuple[np.ndarray, str]:
    peak, label = greatest(solution.body.comm, values), "temperature of the slowest mode"
    if solution.method == "flow":
        values = np.where(values > -_UNDERSHOOT * peak, values.clip(0), values)
    if solution.scales is None:
        return values, label
    return 100 * values / peak, f"{label} (% of its peak)"  # it has no size in kelvin


def _actual(solution: Answer, values: np.ndarray, label: str) -> tuple[np.ndarray, str]:
    if (scales := solution.scales) is None:
        return values, label
    units = scales.units()
    if scales.ambient is None:
        return units.convert(values, "K"), f"{label} ({units.name('K')} over the ambient)"
    celsius, comm = units.convert(scales.celsius(values), "°C"), solution.body.comm
    if greatest(comm, celsius) - least(comm, celsius) < _EVEN:  # or 0 °C would read as its error
        celsius = np.full_like(celsius, round(greatest(comm, celsius), 2))
    return celsius, f"{label} ({units.name('°C')})"


def _moment(solution: Answer, timed: bool = True) -> str:
    """Which temperature the actual one is. Two coats reach a limit at different times."""
    read = Readout(solution)
    if read.goal.changes_sign_when_cold or limits_of(solution) is None:
        return "steady temperature" if solution.problem.is_driven else "temperature"
    if not timed:
        return "temperature on reaching the limit"
    # Under a goal that is no time, it is that at the first limit which is reached after the start.
    for goal in (read.goal, *GOALS.values()):
        if goal.is_timed and (time := read.values.get(goal.quantity.key)):
            return f"temperature after {'t = ' * (read.scales is None)}{read.texts(goal, time)[0]}"
    return "temperature"
