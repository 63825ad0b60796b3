"""A result in physical units."""

from dataclasses import replace
from typing import Any

import numpy as np

from insulate.case import bare, conversion, designs, remarks
from insulate.case.assumptions import assumptions
from insulate.case.figure_errors import errors_of, of_derived, own_surface, target_slope
from insulate.case.nondimensional import ScaledCase
from insulate.case.problem import given_layers, unlayered
from insulate.case.substances import Substance
from insulate.insulation.faces import area_by_face
from insulate.model.answer import Answer
from insulate.model.conditions.heat_source import HeatSource
from insulate.model.goals import GOALS
from insulate.model.problem import Problem
from insulate.model.solution import NO_GAIN
from insulate.report.exposed import parts_beyond_limit
from insulate.report.readout import layer_word
from insulate.result import Result, Sweep
from insulate.runtime import progress
from insulate.runtime.parallel import total
from insulate.studies.least_mass import equivalent_uniform_insulant
from insulate.studies.thin_layer_errors import figures_of

_SLIGHT_GAIN = 0.01  # less than the uncertainty of any insulant's conductivity
_CRITICAL = "is below the critical radius, where it adds more surface than resistance, so "


def in_physical_units(outcome: Result | Sweep, scaled: ScaledCase) -> Result | Sweep:
    """The outcome with its scales, its physical figures and its warnings. Collective."""
    outcome = replace(
        outcome,
        scales=scaled.scales,
        inputs=scaled.case.written,
        title_block=scaled.case.report.title_block,
        assumptions=assumptions(outcome, scaled),
        notes=outcome.notes + remarks.on_inputs(scaled),
        seconds=outcome.seconds | {"mesh": scaled.meshing},
        tolerance=scaled.case.solver.tol or outcome.tolerance,
    )
    found = (
        _of_sweep(outcome, scaled) if isinstance(outcome, Sweep) else _of_result(outcome, scaled)
    )
    return replace(outcome, **found | {"notes": scaled.notes + found["notes"]})


def _of_sweep(table: Sweep, scaled: ScaledCase) -> dict[str, Any]:
    problem, warnings = unlayered(scaled, table.model), []
    loss = bare.heat_loss(table.rows[0], scaled, table.model)
    rows = [row | loss.value_beside(row) if loss else row for row in table.rows]
    is_harmful = any(_is_better_bare(row, problem, bool(row.get("warming"))) for row in rows)
    rows = [
        conversion.performance(row, scaled)
        | conversion.jackets(row, scaled.scales)
        | conversion.meaningful(row, scaled.scales)
        for row in rows
    ]
    most, why = problem.insulation.most_valid_insulant(problem, scaled.scales)
    if most < rows[-1]["mass"]:
        warnings.append(f"Warning: above {scaled.in_litres(most)} {why}")
    if is_harmful:
        warnings.append(_better_bare("at some of these volumes", problem))
    by_region = _by_region(problem, scaled)
    return {"rows": rows, "by_region": by_region, "notes": table.notes + warnings}


def _of_result(result: Result, scaled: ScaledCase) -> dict[str, Any]:
    scales, dim, problem = scaled.scales, scaled.dim, result.problem
    layer, warnings = problem.insulation.in_physical_units(result, scales)
    loss = (
        bare.heat_loss(result.values, scaled, problem.insulation.name) if result.converged else None
    )
    if loss is not None:
        result = replace(result, values=result.values | loss.value_beside(result.values))
    found = {
        "values": conversion.meaningful(result.values, scales),
        "mesh_eigenvalue": scales.capacity and result.mesh_eigenvalue,
        "by_face": layer.pop("surfaces"),
        "by_region": _by_region(problem, scaled) | _of_layers(problem, scaled),
    }
    if problem.body.traits.layers:  # the faces that the coat lies on are larger than the body's
        areas = area_by_face(unlayered(scaled, problem.insulation.name), scales)
        for name in areas.keys() & found["by_face"].keys():
            found["by_face"][name]["area_m2"] = areas[name]
    figures = figures_of(result)
    physical = {
        "model": problem.insulation.name,
        **conversion.converted(figures, scaled),
        **layer,
        "body_litres": 1e3 * result.volume * scales.cubic_metres(dim),
        "surface_m2": own_surface(result, scaled) * scales.square_metres(dim),
        "per_metre": scales.per_metre(dim),
    }
    if (failing := parts_beyond_limit(result)) is not None:
        physical["limit_met_everywhere"] = not failing
    if "leaves_above" in result.values:
        physical["band_left"] = "above" if result.values["leaves_above"] else "below"
    if result.worst_point is not None:
        physical["worst_point_mm"] = [1e3 * scales.length * x for x in result.worst_point]
    if result.error_estimate is not None:
        physical["error_estimate"] = result.error_estimate
    if result.mass and physical.get("annual_saving", 0) < 0:
        warnings.append(
            "Warning: the insulation costs more than it saves. Bare, the body is cheaper."
        )
    elif result.mass and _is_better_bare(result.values, problem, result.warming):
        value = result.values[f"bare_{problem.goal.quantity.key}"]
        warnings.append(
            f"{_better_bare('at this volume', problem)} Bare, its "
            f"{problem.goal.physical.label} is {scaled.in_units(problem.goal, value, digits=3)}."
        )
    if not result.converged:
        return found | {"physical": physical, "notes": result.notes + warnings}
    equal = _equal_uniform_mass(result)
    of_design, design_errors = designs.figures(result, scaled) if result.design else ({}, {})
    physical = of_design | physical | _saving(result, equal, scaled)
    slope = target_slope(result)
    more, by_face, notes = remarks.on_solution(result, scaled, slope)
    physical |= more
    found["by_face"] = {
        name: face | by_face.get(name, {}) for name, face in found["by_face"].items()
    }
    if (errors := errors_of(result, scaled, equal, slope)) is not None:
        if loss is not None:
            errors["values"] |= loss.error_beside(errors["values"])
        found["errors"] = errors
        physical["errors"] = conversion.spread(figures, errors, scaled) | of_derived(
            physical, errors, scaled
        )
        physical["errors"] = design_errors | physical["errors"]
        physical["errors"] |= dict.fromkeys(physical.keys() & {"dew_point_C"}, 0.0)
    if scaled.case.solver.cooling_curve and _has_curve(result, scaled):
        progress.stage(result.body.comm, "solving for the cooling curve")
        found["cooling"] = problem.insulation.cooling_curves(result)
    return found | {
        "physical": physical,
        "notes": result.notes + warnings + notes + _advice(result, physical, scaled),
    }


def _is_better_bare(values: dict[str, Any], problem: Problem, warming: bool) -> bool:
    """Whether the bare body serves the goal better than the uniform layer does."""
    goal, keys = problem.goal, [twin + problem.goal.quantity.key for twin in ("bare_", "uniform_")]
    return (
        set(keys) <= values.keys()
        and goal.gain(values[keys[0]], values[keys[1]], warming) > NO_GAIN
    )


def _better_bare(when: str, problem: Problem) -> str:
    """The warning that an even coat does harm, with the cause if that is known. Collective."""
    body = problem.body
    surface = float(total(body.comm, body.facet_shares(body.surface_sides).sum()))
    if problem.is_below_critical_radius(body.volume / surface):
        return f"Warning: {when} an even coat {_CRITICAL}the body does better bare."
    return f"Warning: {when} the body does better bare than under an even coat."


def _has_curve(solution: Answer, scaled: ScaledCase) -> bool:
    """Whether there is a cooling curve. With no start, the body has to cool to its ambient."""
    driven = any(
        each.drives and not isinstance(each, HeatSource) for each in solution.problem.imposed
    )
    if solution.problem.has_real_cooling:
        return any(solution.values.get(twin + "holding_time") for twin in ("", "uniform_"))
    return bool(scaled.scales.capacity and (scaled.case.has_limit or not driven))


def _by_region(problem: Problem, scaled: ScaledCase) -> dict[str, dict[str, Any]]:
    """Each material with its volume, so that two that are swapped show. Collective."""
    body, scales, case = problem.body, scaled.scales, scaled.case
    cells = {name: problem.cells_of(name) for name in case.regions}
    rest = ~np.any([~body.own_cells(), *cells.values()], axis=0)
    volumes, found = body.cell_volumes(), {}
    for name, material in case.materials.items():
        volume = float(total(body.comm, volumes @ (rest if name is None else cells[name])))
        own = _of_substance(material, volume, scaled) | {
            "temperature_C": material.temperature
            and scales.celsius(scales.temperature(material.temperature)),
            "power_W": material.power and scaled.whole(material.power, "power", "W"),
            "stirred": material.stirred or None,
        }
        if volume:
            found[scaled.rest if name is None else name] = _without_none(own)
    return found


def _of_layers(problem: Problem, scaled: ScaledCase) -> dict[str, dict[str, Any]]:
    """The same for each layer of given thickness that is meshed. Collective."""
    body, found = problem.body, {}
    for layer in given_layers(scaled):
        if layer.name in body.traits.layers:
            volume = float(total(body.comm, body.cell_volumes() @ problem.cells_of(layer.name)))
            found[layer.name] = _without_none(_of_substance(layer.substance, volume, scaled))
    return found


def _of_substance(substance: Substance, volume: float, scaled: ScaledCase) -> dict[str, Any]:
    return {
        "litres": 1e3 * volume * scaled.scales.cubic_metres(scaled.dim),
        "made_of": substance.made_of,
        "conductivity_W_mK": None if substance.sheet else substance.conductivity,
        "conductivity_by_temperature": bool(substance.sheet) or None,
        "heat_capacity_J_m3K": substance.capacity,
    }


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}


def _equal_uniform_mass(solution: Answer) -> float | None:
    """The mass of the uniform layer that does as well, if there is one. Collective."""
    if solution.problem.goal.is_cost or (solution.design and not solution.sizing):
        return None
    if solution.sizing is not None:
        return solution.sizing["uniform_mass"]
    if solution.mass and abs(solution.gain) > NO_GAIN:
        return equivalent_uniform_insulant(solution)
    return solution.mass


def _saving(solution: Answer, equal: float | None, scaled: ScaledCase) -> dict[str, float]:
    """The insulant saved beside a uniform layer of the ``equal`` mass, and a target's answers."""
    litres, found = scaled.scales.litres(scaled.dim), {}
    if (sizing := solution.sizing) is not None:
        found = {
            "least_uniform_litres": sizing["uniform_mass"] * litres,
            "least_uniform_thickness_mm": sizing["uniform_thickness"] * scaled.scales.millimetres,
        }
        if "shaped_mass" in sizing:
            found["least_shaped_litres"] = sizing["shaped_mass"] * litres
    if equal is None:
        return {}
    fraction = round(1 - solution.mass / equal, 12) + 0.0 if equal else 0.0
    return found | {
        "insulant_saved_litres": fraction * equal * litres,
        "insulant_saved_fraction": fraction,
    }


def _advice(solution: Answer, physical: dict[str, Any], scaled: ScaledCase) -> list[str]:
    if solution.method == "given" or solution.design:
        return []
    layer = layer_word(solution)
    if physical.get("insulant_saved_fraction", 1) < _SLIGHT_GAIN or (
        abs(solution.gain) < _SLIGHT_GAIN and not solution.sizing
    ):
        even = scaled.units.given(physical["uniform_thickness_mm"], "mm", 3)
        return [
            f"A uniform {layer} of {even} does nearly as well: "
            f"the best one gains less than {_SLIGHT_GAIN:.0%}."
        ]
    if not solution.problem.goal.is_eigenvalue:
        return []
    return [
        f"Over this range of temperature a uniform {layer} has the longer {goal.physical.label}, "
        f"{goal.physical.text(longer, digits=3)}. This {layer} is best in the long run; ask for "
        f'kind = "{goal.name}" under [goal] instead.'
        for goal in GOALS.values()
        if goal.is_timed
        and (longer := physical.get(goal.physical.uniform_key, 0))
        > physical.get(goal.physical.key, 0)
    ]
