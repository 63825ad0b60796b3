"""The tables of a summary and a report. The first line of each is its header."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from insulate.model.answer import Answer
from insulate.model.conditions import Condition
from insulate.model.goals import Goal, goals_in
from insulate.model.quantity import Estimate, error_of, rounded, times
from insulate.model.solution import SweepTable
from insulate.report.layout import Grid
from insulate.report.readout import (
    HEAT,
    JACKET,
    NEVER,
    TWINS,
    Readout,
    capitalised,
    is_uniform,
    layer_name,
    limits_of,
)


def figures(solution: Answer, read: Readout) -> Grid:
    """Each figure that applies, with the goal's first, beside its uniform twin."""
    values, physical = read.values, read.physical
    found: dict[str, list[str]] = {}
    when = ""
    if limits_of(solution) is not None:
        when = " once steady" if solution.problem.is_driven else " at the start"
        when = (
            " in service"
            if solution.problem.in_cooling().imposed != solution.problem.imposed
            else when
        )
    for goal in _in_order(read, values):
        if not physical and goal.is_eigenvalue and goal is not read.goal:
            continue  # the eigenvalue has its own row
        if goal.is_heat_supply and not read.goal.takes_insulant:
            continue  # it is zero between two fluids, and the faces' table has its parts
        label = read.quantity(goal).label + when * goal.changes_sign_when_cold
        found[label] = read.pair(goal)
    if "initial_heat_loss" in values:
        heat = (values[f"{twin}initial_heat_loss"] for twin in TWINS)
        found[read.quantity(HEAT).label + when] = read.texts(HEAT, *heat, show_error=True)
    if "least_jacket" in values and solution.mass:  # the range takes the place of its worse end
        found[read.quantity(JACKET).label + when] = [
            read.span(JACKET, values[f"{twin}least_jacket"], values[f"{twin}greatest_jacket"])
            for twin in TWINS
        ]
    exposed = read.estimated("exposed", solution.exposed or {})
    ranges = [ends for parts in exposed.values() for ends in parts.values()]
    if len(ranges) > 1 and solution.mass:
        low, high = min(each[0] for each in ranges), max(each[1] for each in ranges)
        found["exposed surface" + when] = [read.span(JACKET, low, high), ""]
    for number, ends in enumerate(physical.get("interface_temperature_C", []), start=1):
        found[f"outside inner layer {number}{when}"] = [read.temperatures(ends), ""]
    if "boil_off_kg_per_day" in physical:
        rates = (physical[f"{twin}boil_off_kg_per_day"] for twin in TWINS)
        found["boil-off"] = [read.units.text(each, "kg/day", 4, show_error=True) for each in rates]
    if physical and solution.mass:
        even = read.units.text(physical["uniform_thickness_mm"], "mm")
        found["thickness"] = [read.thicknesses(physical["thickness_mm"]), even]
    lines = [[capitalised(label), *texts] for label, texts in found.items()]
    header = ["", capitalised(layer_name(solution)), "Uniform, same amount"]
    return [
        line[: 2 if is_uniform(solution) or solution.design else 3] for line in (header, *lines)
    ]


def _in_order(read: Readout, values: Mapping[str, Any]) -> list[Goal]:
    """The goal that was pursued, the others, and last the decay rate."""
    goals = goals_in(values, read.goal)
    return sorted(goals, key=lambda goal: (goal is not read.goal, goal.is_eigenvalue))


def sizes(solution: Answer, read: Readout) -> Grid:
    """Both answers to a target, where there are two."""
    if (sizing := read.estimated("sizing", solution.sizing)) is None or "shaped_mass" not in sizing:
        return []
    masses = sizing["shaped_mass"], sizing["uniform_mass"]
    lines = [
        ["To meet the target", "Shaped", "Even"],
        ["Least insulant", *(read.amount(mass, show_error=True) for mass in masses)],
    ]
    if solution.physical is not None:
        even = read.physical["least_uniform_thickness_mm"]
        shaped: float | None = times(masses[0], even / (masses[1] or 1))
        if solution.coat is not None:  # whose volume is not in proportion to its thickness
            shaped = None if sizing["uniform"] else read.physical["thickness_mm"]["mean"]
        means = ("" if mm is None else read.thickness(mm) for mm in (shaped, even))
        lines.append(["Mean thickness", *means])
    return lines


def faces(solution: Answer, read: Readout) -> Grid:
    """Each face's layer, the heat through it, and its temperature. Heat that enters is negative."""
    by_face, heat = (
        solution.by_face or {},
        read.estimated("heat_by_face", solution.heat_by_face or {}),
    )
    if solution.coat is not None:  # the coat's edge is no face, and the faces count its heat
        added = solution.coat.body.traits.surfaces.keys() - solution.body.traits.surfaces.keys()
        heat = {name: flow for name, flow in heat.items() if flow or name not in added}
    rows = {name: dict[str, str]() for name in by_face | heat}
    even = read.physical.get("uniform_thickness_mm")
    doubt = error_of(even) / even if even else 0.0  # all thicknesses have one relative error
    for name, face in by_face.items():
        rows[name] = {
            "Condition": face["condition"].replace("layer", read.layer),
            f"Area ({read.units.name('m²')})": rounded(read.units.convert(face["area_m2"], "m²")),
        }
        if thickness := face.get("thickness_mm"):
            thickness = {key: Estimate(each, doubt * each) for key, each in thickness.items()}
            mean, most = (read.units.convert(thickness[key], "mm") for key in ("mean", "greatest"))
            text = f"{rounded(mean, beside=most)} {read.units.name('mm')}"
            rows[name] |= {"Thickness": read.thicknesses(thickness), "Mean": text}
    if heat:
        flows, quantity = read.estimates(HEAT, list(heat.values()))
        title = capitalised(quantity.axis_label)
        title += " at the start" * ("initial_heat_loss" in solution.values)
        for name, flow in zip(heat, flows, strict=True):
            size = max(abs(flow), max(map(abs, flows)) / 10)  # round-off reads as zero
            rows[name][title] = rounded(flow, read.digits, beside=size)
    title = "Temperature" + " at the start" * (not solution.problem.is_driven)
    for name, ends in read.physical.get("temperature_by_surface_C", {}).items():
        rows.setdefault(name, {})[title] = read.temperatures(ends)
    return _by_name("Face", rows)


def regions(outcome: Answer | SweepTable, read: Readout) -> Grid:
    """Each material with the volume that it fills."""

    def column(label: str, unit: str, scale: float = 1.0) -> tuple[str, Callable[[Any], str]]:
        def text(value: float) -> str:
            shown = read.units.convert(scale * value, unit)
            return rounded(shown) if unit == "L" else f"{round(shown, 8):z.5g}"

        return f"{label} ({read.units.name(unit)})", text

    conductivity = column("Conductivity", "W/(m K)")
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "litres": column("Volume", "L"),
        "made_of": ("Made of", "{} (typical values)".format),
        "conductivity_W_mK": conductivity,
        "conductivity_by_temperature": (conductivity[0], lambda _: "by temperature"),
        "heat_capacity_J_m3K": column("Heat capacity", "kJ/(m³ K)", 1e-3),
        "temperature_C": column("Held at", "°C"),
        "power_W": column("Power", "W"),
        "stirred": ("Stirred", lambda _: "yes"),
    }
    rows = {
        name: {title: text(region[key]) for key, (title, text) in columns.items() if key in region}
        for name, region in (outcome.by_region or {}).items()
    }
    return _by_name("Region", rows)


def _by_name(title: str, rows: Mapping[str, Mapping[str, str]]) -> Grid:
    """A table with the columns that any row has, in the order of the fullest row."""
    fullest = sorted(rows.values(), key=len, reverse=True)
    titles = list(dict.fromkeys(key for row in fullest for key in row))
    lines = [[name, *(row.get(key, "") for key in titles)] for name, row in rows.items()]
    return [[title, *titles], *lines] if lines else []


def inputs(outcome: Answer | SweepTable) -> Grid:
    """A case's keys as they were written, or else the keywords that pose the problem."""
    in_title = [f"report.{key}" for key in outcome.title_block or ()]
    given: Mapping[str, Any] = {
        key: text for key, text in (outcome.inputs or {}).items() if key.lower() not in in_title
    }
    if isinstance(outcome, Answer) and outcome.scales is None:
        keywords = {"mass": outcome.mass, **outcome.problem.conditions()}
        given = {
            key: _in_words(value)
            for key, value in keywords.items()
            if callable(value) or value or (value == 0 and key.endswith("temperature"))
        }
    return _by_name("Key", {key: {"Value": str(value)} for key, value in given.items()})


def _in_words(value: Any) -> Any:
    """A keyword's value, with a name in place of any code."""
    if isinstance(value, Mapping):
        return {key: _in_words(each) for key, each in value.items()}
    if isinstance(value, tuple) and any(isinstance(each, Condition) for each in value):
        return ", ".join(str(each.key) for each in value)
    return value.name if isinstance(value, Goal) else "a function" if callable(value) else value


def sweep(table: SweepTable, read: Readout) -> Grid:
    """A line for each amount."""
    rows, is_physical = table.rows, read.scales is not None

    def column(goal: Goal, *keys: str) -> tuple[list[str], str]:
        values = [row.get(key, math.nan) for key in keys for row in rows]
        numbers, quantity = read.numbers(goal, values)
        if not is_physical:
            shown = read.series(goal, values)[0]
            numbers = [NEVER if math.isnan(value) else f"{value:z.7g}" for value in shown]
        return numbers, f"{quantity.label} ({quantity.unit})" if quantity.unit else quantity.label

    numbers, title = column(read.goal, read.goal.quantity.key, read.goal.quantity.uniform_key)
    amount = f"insulant ({read.units.name('L')})" if is_physical else "mass"
    columns = {
        amount: [f"{read.litres(row['mass']):.{4 if is_physical else 5}g}" for row in rows],
        title: numbers[: len(rows)],
        "uniform": numbers[len(rows) :],
        "gain": [f"{row['gain']:z.{1 if is_physical else 2}%}" for row in rows],
        "bare": [f"{row['bare_fraction']:.1%}" for row in rows],
    }
    for goal in _in_order(read, {key: None for row in rows for key in row})[1:]:
        numbers, title = column(goal, goal.quantity.key)
        columns[title] = numbers
    if all("heat_saved_fraction" in row for row in rows):
        columns["saved"] = [f"{row['heat_saved_fraction']:z.1%}" for row in rows]
    if all("error_estimate" in row for row in rows):
        columns["error"] = [f"{row['error_estimate']:.0e}" for row in rows]
    if not table.converged:
        columns["converged"] = ["yes" if row["converged"] else "NO" for row in rows]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]
