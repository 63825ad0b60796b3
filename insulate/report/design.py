"""What is said of a coat that is to be built: its designs side by side, its zones and its money."""

import math
from typing import Any

from insulate.model.answer import Answer
from insulate.model.display import MONEY, YEARLY
from insulate.model.goals import GOALS, Goal, goals_in
from insulate.model.quantity import Estimate, percent, rounded, times, with_errors
from insulate.report.layout import Grid, Rows, listed
from insulate.report.readout import JACKET, Readout, capitalised

_NAMES = ("uniform", "zoned", "free")


def _designs(solution: Answer) -> dict[str, dict[str, Any]]:
    """Each design's mass and values, with their errors."""
    assert solution.design is not None
    designs = solution.design["designs"]
    return {
        name: with_errors({key: own[key] for key in ("mass", "values")}, own["errors"])
        for name in _NAMES
        if (own := designs.get(name))
    }


def _thickness(thickness: float, solution: Answer, read: Readout) -> str:
    assert read.scales is not None and solution.design is not None
    millimetres = thickness * read.scales.millimetres
    if solution.design["stock"]:
        return read.units.given(millimetres, "mm")
    return read.units.text(millimetres, "mm")


def _value(goal: Goal, values: dict[str, float], read: Readout) -> str:
    return read.texts(goal, values.get(goal.quantity.key, math.nan), show_error=True)[0]


def _titled(label: str, unit: str, read: Readout) -> str:
    return f"{label} ({read.units.name(unit)})".removesuffix(" ()")


def answer(solution: Answer, read: Readout, aim: str) -> str:
    """The design that serves the ``aim``, and how the others do."""
    design, designs = solution.design, _designs(solution)
    assert design is not None
    even = f"an even {_thickness(solution.offset or 0.0, solution, read)}"
    laid = even
    if design["answer"] == "zoned":
        zones = design["zones"].items()
        laid = listed(
            [f"{_thickness(x['thickness'], solution, read)} on {name!r}" for name, x in zones]
        )
    elif solution.method != "given":
        laid = f"a shaped coat of {read.thicknesses(read.physical['thickness_mm'])}"
    targets = [GOALS[solution.sizing["of"]]] if solution.sizing else []
    goals = dict.fromkeys([read.goal] * (design["lowers"] != "mass") + targets)
    gives = [f"the {read.quantity(g).label} is {_value(g, read.values, read)}" for g in goals]
    amount = read.amount(designs[design["answer"]]["mass"])
    parts = [
        f"For {aim}, {read.name} takes {laid}{', from stock' * bool(design['stock'])}. "
        f"That is {amount} of insulant, and {listed(gives)}"
    ]

    def figure(name: str) -> str:
        if design["lowers"] == "mass":
            return f"needs {read.amount(designs[name]['mass'])}"
        return f"gives {_value(read.goal, designs[name]['values'], read)}"

    if design["answer"] == "zoned":
        parts.append(f"{capitalised(even)} {figure('uniform')}, and a free shape {figure('free')}")
        if (kept := read.physical.get("gain_kept_fraction")) is not None:
            parts.append(f"The zones keep {percent(kept)} of the free shape's gain")
    elif solution.method != "given":
        parts.append(f"The economic even coat, of {even[8:]}, {figure('uniform')}")
    if targets and (thinner := design.get("thinner")):
        failing = read.texts(targets[0], Estimate(thinner["value"], thinner["error"]))[0]
        size = _thickness(thinner["thickness"], solution, read)
        parts.append(f"The next thinner even coat, of {size}, fails at {failing}")
    return ". ".join(parts)


def comparison(solution: Answer, read: Readout) -> Grid:
    """The designs side by side, if there are several."""
    if solution.design is None or len(designs := _designs(solution)) < 2:
        return []
    values = [each["values"] for each in designs.values()]
    lines = [["", *(f"{capitalised(name)} coat" for name in designs)]]
    lines.append(["Insulant", *(read.amount(each["mass"]) for each in designs.values())])
    asked = {read.goal, solution.sizing and GOALS[solution.sizing["of"]]}
    for goal in goals_in(values[0]):
        if goal in asked or goal.is_heat_supply or goal.is_cost or goal is JACKET:
            own = [each.get(goal.quantity.key, math.nan) for each in values]
            numbers, quantity = read.numbers(goal, own, show_error=True)
            lines.append([capitalised("worst " * (goal is JACKET) + quantity.axis_label), *numbers])
    if values[0].get("investment"):
        sums = (rounded(read.units.convert(each["investment"], MONEY)) for each in values)
        lines.append([_titled("Investment", MONEY, read), *sums])
    return lines


def bill(solution: Answer, read: Readout) -> Grid:
    """The bill of materials: a line for each zone, and their sums."""
    if solution.design is None or not (zones := read.physical.get("zones")):
        return []
    units = read.units
    columns = {"area_m2": ("Area", "m²"), "insulant_litres": ("Insulant", "L")}
    columns |= {"jacket_area_m2": ("Jacket", "m²"), "price": ("Price", MONEY)}
    columns = {key: each for key, each in columns.items() if key in next(iter(zones.values()))}
    rows = zones | {None: {key: sum(zone[key] for zone in zones.values()) for key in columns}}
    titles = [_titled(label, unit, read) for label, unit in columns.values()]
    lines = [["Zone", "Thickness", *titles]]
    for name, row in rows.items():
        own = name and _thickness(solution.design["zones"][name]["thickness"], solution, read)
        cells = [
            rounded(units.convert(float(row[key]), unit)) for key, (_, unit) in columns.items()
        ]
        lines.append([name or "In all", own or "", *cells])
    return lines


def _payback(years: float) -> str:
    factor, unit = next(
        (each for each in ((1, "years"), (12, "months")) if each[0] * years >= 2), (365, "days")
    )
    return f"{rounded(times(years, factor), 2)} {unit}"


def money_sentence(solution: Answer, read: Readout) -> str:
    physical = read.physical
    if not solution.mass or physical.get("annual_saving", 0) <= 0:
        return ""
    amount = read.units.text(physical["annual_saving"], YEARLY)
    saving = f"Compared with the bare body, it saves {amount} after its own cost"
    years = physical.get("payback_years")
    return saving + (f", and pays back in {_payback(years)}." if years else ".")


def money_rows(solution: Answer, read: Readout) -> Rows:
    labels = {
        "investment": ("Investment", MONEY),
        "annual_energy_cost": ("Cost of the heat", YEARLY),
        "bare_annual_cost": ("  with no insulant", YEARLY),
        "annual_saving": ("Saving, after the annuity", YEARLY),
        "co2_saved_kg": ("CO₂ saved", "kg/year"),
    }
    physical = read.physical if solution.mass else {}
    found = [
        (label, read.units.text(physical[key], unit))
        for key, (label, unit) in labels.items()
        if physical.get(key)
    ]
    years = physical.get("payback_years")
    return found + ([("Payback", _payback(years))] if years else [])
