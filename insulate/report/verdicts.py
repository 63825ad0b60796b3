"""The tables that a signature vouches for: pass or fail against each limit, and the errors."""

from insulate.model.answer import Answer
from insulate.model.goals import GOALS, goals_in
from insulate.model.quantity import error_of, percent, rounded
from insulate.report.exposed import parts_beyond_limit
from insulate.report.layout import Grid, some_names
from insulate.report.readout import Readout, capitalised

PASS, FAIL = "PASS", "FAIL"
_ROUND_OFF = 1e-9  # of a limit


def limits(solution: Answer, read: Readout) -> Grid:
    """A line for each limit, with what was found and the verdict."""
    physical, units, found = read.physical, read.units, list[tuple[str, str, bool]]()
    if (sizing := solution.sizing) is not None:
        goal, wanted = GOALS.get(sizing["of"], read.goal), sizing["target"]
        bound = f"at {'least' if read.more_is_better(goal) else 'most'} {read.given(goal, wanted)}"
        value = read.values.get(goal.quantity.key)  # a time that is never reached has none
        shortfall = 0.0 if value is None else goal.sense(solution.warming) * (wanted - value)
        label = capitalised(read.quantity(goal).label)
        found.append(
            (f"{label} {bound}", read.pair(goal)[0], shortfall <= _ROUND_OFF * abs(wanted))
        )
        if (beyond := parts_beyond_limit(solution)) is not None:
            ends = physical.get("exposed_temperature_C")
            text = "; ".join(
                filter(None, [ends and read.temperatures(ends), next(iter(beyond), "")])
            )
            found.append((f"All the exposed surface {bound}", text, not beyond))
    for key in ("limits_passed", "limits_kept"):
        for each in physical.get(key, []):
            table, _, kind = each["key"].rpartition(".")
            limit = units.given(each["limit_C"], "°C", 4)
            reached = units.text(each["temperature_C"], "°C")
            what = f"Service limit of {table}, {limit}"
            if kind != "max_temperature":
                what = f"Conductivity data of {table}, which end at {limit}"
            found.append((what, reached, key == "limits_kept"))
    if (wet := physical.get("wet_by_surface_m2")) is not None:
        point = units.text(physical["dew_point_C"], "°C", 4)
        text = f"water forms at {some_names(wet)}" if wet else "dry"
        found.append((f"Outside above the dew point, {point}", text, not wet))
    if solution.design is not None and (most := solution.design["most_mass"]):
        is_within = solution.mass <= most * (1 + _ROUND_OFF)
        found.append(
            (f"Insulant at most {read.amount(most)}", read.amount(solution.mass), is_within)
        )
    if solution.tolerance is not None and (error := solution.error_estimate) is not None:
        limit = f"Estimated error of the mesh at most {percent(solution.tolerance)}"
        found.append((limit, percent(error), error <= solution.tolerance))
    lines = [
        [limit, text, PASS if holds and solution.converged else FAIL]
        for limit, text, holds in found
    ]
    return [["Limit", "Found", "Verdict"], *lines] if lines else []


def errors(solution: Answer, read: Readout) -> Grid:
    """The main figures, each with its estimated error."""
    if not read.errors:
        return []
    lines = [["Figure", "Value", "Estimated error"]]
    for goal in goals_in(read.values, read.goal):
        (shown,), quantity = read.estimates(goal, [read.values[goal.quantity.key]])
        unit = read.units.name("K") if read.is_absolute(goal) else quantity.unit
        value = read.texts(goal, read.values[goal.quantity.key])[0]
        lines.append([capitalised(quantity.label), value, _error(shown, unit)])
    for label, key, unit in (("Insulant", "insulant_litres", "L"), ("Body", "body_litres", "L")):
        if litres := read.physical.get(key):
            error = _error(read.units.convert(litres, unit), read.units.name(unit))
            lines.append([label, read.units.text(litres, unit, 4), error])
    return lines


def _error(value: float, unit: str) -> str:
    return f"{rounded(error_of(value), 1)} {unit}".rstrip() if error_of(value) else "none"
