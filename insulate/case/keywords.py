"""A case's goal, insulation and conditions as the library's keywords. All of it is collective."""

from dataclasses import replace
from typing import Any

from insulate.case import schema
from insulate.case.nondimensional import ScaledCase
from insulate.case.values import Amount
from insulate.errors import InputError
from insulate.insulation import MODELS, make_problem
from insulate.mesh.refinement.refine import refine
from insulate.model.conditions import INSULANT
from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.conditions.heat_source import HeatSource
from insulate.model.conditions.materials import Capacity, Conductivity
from insulate.model.conditions.surroundings import Ambient
from insulate.model.goals import GOALS, Goal
from insulate.model.goals.heat_loss import HeatLoss
from insulate.model.problem import Problem, surface_tags_of
from insulate.studies.least_mass import Target


def problem_of(scaled: ScaledCase, model: str) -> Problem:
    """With a mass of zero."""
    case, scales = scaled.case, scaled.scales
    low, high = case.insulant.min_thickness, case.insulant.max_thickness
    keywords = {
        "goal": case.goal_name,
        "region": case.goal.region,
        "model": model,
        "min_thickness": scales.thickness(low),
        "max_thickness": high and scales.thickness(max(low, high)),
        "film": scales.film(case.surfaces.film) if case.surfaces.film else 0.0,
    }
    if MODELS[model].is_meshed:
        keywords["insulant_conductivity"] = scales.thinning
        keywords["insulant_capacity"] = insulant_capacity(scaled)
    if case.heating:
        keywords["source"] = HeatSource.in_model_units(scales, _power_density(scaled, case.heating))
    if case.limits:
        keywords["start_temperature"], keywords["end_temperature"] = map(
            scales.temperature, case.limits
        )
    keywords |= _of_regions(scaled) | _of_surfaces(scaled) | _of_boundaries(scaled)
    keywords |= _laws(scaled)
    problem = make_problem(scaled.body, 0.0, **keywords)
    if case.ambient is None and scales.ambient is not None:
        _require_own_ambients(problem)
    if not (case.has_insulant or case.goal_name):
        problem = replace(problem, goal=_of_interest(problem, case))
    return problem


def _of_interest(problem: Problem, case: schema.Case) -> Goal:
    """The figure that answers a case with no insulant, and whose error is estimated."""
    if case.limits and not case.heating:
        return GOALS["cooling_time"]
    if isinstance(problem.goal, HeatLoss):
        is_passing = problem.two_temperatures() is None or len(problem.given_temperatures()) < 2
    else:
        is_passing = case.has_several_ambients and problem.is_driven and not problem.is_heated
    return GOALS["heat_flow"] if is_passing else problem.goal


def insulant_capacity(scaled: ScaledCase) -> float:
    """In the model's units. A steady case has no use for it."""
    own, capacity = scaled.case.insulant.capacity, scaled.scales.capacity
    return own / capacity if own and capacity else 0.0


def target_of(scaled: ScaledCase, target: schema.Target) -> Target:
    value = target.value
    if isinstance(value, Amount):
        value = scaled.whole(value, f"target.{target.key}", "W")
    wanted = target.goal.in_model_units(value, scaled.scales)
    return Target(target.goal, wanted, target.uniform, target.shaped)


def _power(scaled: ScaledCase, power: Amount, table: str) -> float:
    assert scaled.scales.watts is not None
    return scaled.whole(power, f"{table}.power", "W") / scaled.scales.watts


def _of_regions(scaled: ScaledCase) -> dict[str, Any]:
    scales, stirred = scaled.scales, []
    found: dict[str, dict] = {"conductivity": {}, "capacity": {}, "held_region": {}, "power": {}}
    for region, material in scaled.case.materials.items():
        name = scaled.rest if region is None else region
        if region is not None and material.conductivity:
            found["conductivity"][name] = Conductivity.in_model_units(scales, material.conductivity)
        if region is not None and material.capacity and scales.capacity:
            found["capacity"][name] = Capacity.in_model_units(scales, material.capacity)
        if material.temperature is not None:
            found["held_region"][name] = scales.temperature(material.temperature)
        elif material.stirred:
            stirred.append(name)
        if material.power is not None:
            found["power"][name] = _power(scaled, material.power, schema.material_table(region))
    return {**found, "stirred": stirred}


def _laws(scaled: ScaledCase) -> dict[str, Any]:
    materials = scaled.case.materials.items()
    tables = {scaled.rest if name is None else name: each for name, each in materials}
    return {
        key: {
            region: kind.in_model_units(scaled.scales, **getattr(table, key))
            for region, table in (tables | {INSULANT: scaled.case.insulant}).items()
            if table.given(key)
        }
        for key, kind in schema.LAW_KEYS.items()
    }


def _of_surfaces(scaled: ScaledCase) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, kind in schema.SURFACE_KEYS.items():
        given = getattr(scaled.case.surfaces, key)
        if kind.quantities:
            convert = kind.in_model_units
            found[key] = scaled.by_name(
                {at: convert(scaled.scales, **si) for at, si in given.items()}
            )
        else:
            found[key] = [scaled.names[surface] for surface in given]
    if scaled.sealed is not None:
        found[Adiabatic.option.name].append(scaled.sealed)
    return found


def _of_boundaries(scaled: ScaledCase) -> dict[str, Any]:
    scales, given = scaled.scales, scaled.case.boundary.items()
    found = {
        option: {
            name: scales.temperature(getattr(each, key)) for name, each in given if each.given(key)
        }
        for option, key in (("held", "temperature"), ("fluid", "fluid"), ("ambient", "ambient"))
    }
    return found | {
        "surface_film": {name: scales.film(each.film) for name, each in given if each.film},
        "surface_power": {
            name: _power(scaled, each.power, f"boundary.{name}")
            for name, each in given
            if each.power
        },
    }


def _require_own_ambients(problem: Problem) -> None:
    """A case may leave out the common ambient only if no face needs it."""
    body, faces = problem.body, problem.face_by_tag()
    given = {tag for each in problem.having(Ambient) for tag in surface_tags_of(body, each.surface)}
    for tag, exposure in problem.exposure_by_tag().items():
        if not (tag in given or exposure.supplies or isinstance(exposure.condition, Adiabatic)):
            raise InputError(f"surfaces.ambient is missing, and {faces[tag]!r} has none of its own")


def _power_density(scaled: ScaledCase, heating: schema.Heating) -> float:
    if heating.power is None:
        return heating.power_density or 0.0
    body = scaled.body
    volume = body.volume
    if scaled.case.solver.tol is not None or scaled.case.shape is not None:  # of the true body
        volume = body.traits.volume or volume + (refine(body)[0].volume - volume) * 4 / 3
    watts = scaled.whole(heating.power, "heating.power", "W")
    return watts / (volume * scaled.scales.cubic_metres(scaled.dim))
