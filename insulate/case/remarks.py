"""What an answer says of its air, of dew, and of its materials' limits. All of it is collective."""

import math
from collections.abc import Iterator
from typing import Any

from insulate.case import library
from insulate.case.cooling import weather_of
from insulate.case.nondimensional import ScaledCase
from insulate.case.problem import BARE_EMISSIVITY, dew_points, given_layers
from insulate.case.service_limits import SLACK, limits_checked
from insulate.insulation.faces import exposed_surface
from insulate.insulation.resolved.films import STRENGTHS
from insulate.mesh.geometry.pieces import count_pieces
from insulate.model.air import CORRELATIONS, dew_point
from insulate.model.answer import Answer
from insulate.model.display import Units
from insulate.model.goals import GOALS
from insulate.model.quantity import rounded
from insulate.model.solution import Solution
from insulate.report.layout import some_names
from insulate.runtime.parallel import greatest, total


def on_inputs(scaled: ScaledCase) -> list[str]:
    """Notes on values that the case has not given itself."""
    case = scaled.case
    tables = [
        *case.materials.values(),
        case.insulant,
        *(each.substance for each in given_layers(scaled)),
    ]
    notes = library.notes_on(each.made_of for each in tables)
    if case.insulant.stock and not case.is_design:
        notes.append("insulant.stock has no part in this question.")
    if case.cost and case.insulant.inner:
        notes.append("The inner layers are priced as the insulant is, by their volume.")
    keys = {key for each in case.surroundings.values() for key in each.air_keys}
    if keys & {"emissivity", "bare_emissivity"} == {"emissivity"} and not (
        case.has_insulant or case.surfaces.fixed
    ):
        notes.append(
            "Warning: emissivity is that of a jacket, and this body has none. Its faces have the "
            f"default bare_emissivity of {BARE_EMISSIVITY}."
        )
    return notes


def on_solution(
    solution: Answer, scaled: ScaledCase, slope: float = 0.0
) -> tuple[dict[str, Any], dict[str, dict[str, float]], list[str]]:
    """More keys for ``physical`` and for each face, and the notes that say the same in words.

    ``slope`` is that of a target's value, by the logarithm of the amount of insulant.
    """
    physical, by_face = _dew(solution, scaled)
    checked = limits_checked(solution, scaled)
    if passed := [each for each in checked if each["beyond_K"] > SLACK]:
        physical["limits_passed"] = passed
    if kept := [x for x in checked if x not in passed and x["key"].endswith("max_temperature")]:
        physical["limits_kept"] = kept
    notes = [limit_warning(each, scaled.units) for each in passed]
    notes += _on_weather(solution, scaled)
    if solution.air is not None:
        physical["air"] = air = _air(solution, scaled, slope)
        notes += _on_air(air, solution, scaled)
    return physical, by_face, notes


def _on_weather(solution: Answer, scaled: ScaledCase) -> Iterator[str]:
    """The period that was taken for a table, or a warning that the answer lies beyond its end."""
    goal = GOALS["holding_time"]
    for table, surroundings in scaled.case.surroundings.items():
        if weather := weather_of(scaled.case, surroundings):
            (*_, (end, _)), repeats = weather
            length = goal.physical.text(end, 4)
            if repeats:
                yield f"The ambient of [{table}] repeats every {length}."
            elif solution.values.get(goal.quantity.key, 0) * scaled.scales.seconds > end:
                yield (
                    f"Warning: the ambient of [{table}] ends after {length}, and then stays at its "
                    "last row. With repeat = true it would begin again."
                )


def on_row(found: Solution, scaled: ScaledCase) -> list[str]:
    """The notes on one row of a sweep."""
    physical, _, notes = on_solution(Answer.of(found), scaled)
    if wet := physical.get("wet_by_surface_m2"):
        notes.append(f"Water forms on {scaled.units.text(sum(wet.values()), 'm²')} of the outside.")
    return [f"With {scaled.in_litres(found.mass)}. {note}" for note in notes]


def limit_warning(passed: dict[str, Any], units: Units) -> str:
    """The words for a limit that is passed."""
    (table, _, key), point = passed["key"].rpartition("."), passed.get("point_mm", [])
    size = max(map(abs, point), default=0) * units.factor("mm")
    place = ", ".join(rounded(units.convert(x, "mm"), beside=size) for x in point)
    where = f" at ({place}) {units.name('mm')}" * bool(point)
    limit, excess = units.given(passed["limit_C"], "°C", 4), units.text(passed["beyond_K"], "K", 2)
    reached = units.text(passed["temperature_C"], "°C")
    start = f"Warning: {table} reaches {reached}{where}, which is {excess}"
    if key == "max_temperature":
        return f"{start} above its max_temperature of {limit}."
    side = "above the last" if passed["temperature_C"] > passed["limit_C"] else "below the first"
    return f"{start} {side} row of its conductivity, at {limit}. The table's end is continued."


def _dew(
    solution: Answer, scaled: ScaledCase
) -> tuple[dict[str, Any], dict[str, dict[str, float]]]:
    """The dew points, and in a steady state how far the outside stays above them."""
    case, scales, points = scaled.case, scaled.scales, dew_points(solution.problem, scaled)
    if not points:
        return {}, {}
    common = max(points.values())
    if case.surfaces.humidity and case.ambient:
        common = scales.temperature(dew_point(case.ambient, case.surfaces.humidity))
    physical: dict[str, Any] = {"dew_point_C": scales.celsius(common)}
    by_face = {name: {"dew_point_C": scales.celsius(each)} for name, each in points.items()}
    if not solution.problem.is_driven:
        return physical, by_face
    body, parts = exposed_surface(solution)
    physical["wet_by_surface_m2"] = wet = {}
    for name in [name for name in parts if name in points]:
        sides, values = parts[name]
        if greatest(body.comm, points[name] - values) > 0:
            area = total(body.comm, (body.facet_shares(sides) * (values < points[name])).sum())
            wet[name] = float(area) * scales.square_metres(scaled.dim)
    return physical, by_face


def _air(solution: Answer, scaled: ScaledCase, slope: float) -> dict[str, Any]:
    assert solution.air is not None
    scales, sizing = scaled.scales, solution.sizing
    found: dict[str, Any] = {
        "films": [
            {
                "of": each["of"],
                "faces": each["faces"],
                "orientation": each["orientation"],
                "correlation": CORRELATIONS[each["orientation"]].name,
                "length_mm": 1e3 * each["length"],
                "film_W_m2K": each["film"],
                "radiation_W_m2K": each["radiation"],
            }
            for each in solution.air["films"]
        ]
    }
    for name in STRENGTHS:
        values = solution.air[name]
        goals = [each for each in GOALS.values() if each.quantity.key in values]
        own = {g.physical.key: g.in_physical_units(values[g.quantity.key], scales) for g in goals}
        if sizing is not None and slope:
            goal = GOALS[sizing["of"]]
            change = values[goal.quantity.key] - solution.values[goal.quantity.key]
            growth = math.exp(min(-goal.sense(solution.warming) * change / slope, 10))
            own["insulant_litres"] = growth * solution.mass * scales.litres(scaled.dim)
        found[f"{name}_convection"] = own
    return found


def _on_air(air: dict[str, Any], solution: Answer, scaled: ScaledCase) -> Iterator[str]:
    units, films = scaled.units, air["films"]
    for film in films:
        names = some_names(film["faces"])
        where = "the bare faces" if film["of"] == "bare" else "the jacket"
        where += f" at {names}" * (sum(each["of"] == film["of"] for each in films) > 1)
        yield (
            f"The air gives {where} a mean heat transfer coefficient of "
            f"{units.text(film['film_W_m2K']['mean'], 'W/(m² K)')}, of which "
            f"{film['radiation_W_m2K'] / film['film_W_m2K']['mean']:.0%} is radiation. That is by "
            f"ASTM C680 for {film['correlation']}, with a length of "
            f"{units.text(film['length_mm'], 'mm')}."
        )
    outside = solution.coat.body if solution.coat else solution.body
    if not scaled.case.surfaces.air_length and count_pieces(outside) > 1:
        yield "Warning: one length serves all the pieces. For each one's own, give it air_length."
    assert solution.air is not None
    changes, pair = [], [solution.air[name] for name in STRENGTHS]
    for goal in dict.fromkeys(
        [solution.problem.goal, GOALS["heat_loss"], GOALS["jacket_temperature"]]
    ):
        if (key := goal.quantity.key) in pair[0]:
            sign = -1 if goal.is_heat_supply and pair[0][key] < 0 else 1
            texts = " or ".join(scaled.in_units(goal, sign * each[key], digits=4) for each in pair)
            changes.append(f"the {goal.physical.label if sign > 0 else 'heat gain'} is {texts}")
    if "insulant_litres" in air["weaker_convection"]:
        litres = (
            units.text(air[f"{name}_convection"]["insulant_litres"], "L", 2) for name in STRENGTHS
        )
        changes.append(f"the target needs about {' or '.join(litres)}")
    yield (
        "The air's correlation is made for a simple shape. On any other, its error outweighs "
        f"the mesh's. If convection is 25% weaker or stronger, {'; '.join(changes)}."
    )
