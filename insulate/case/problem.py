"""The problem that a case poses, in the model's units. All of it is collective."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from insulate.case import schema
from insulate.case.nondimensional import ScaledCase
from insulate.case.values import Amount
from insulate.errors import InputError
from insulate.insulation import MODELS
from insulate.mesh.refinement.refine import refine
from insulate.model.conditions import INSULANT, Condition
from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.conditions.heat_source import HeatSource
from insulate.model.conditions.heaters import Heater, HeatingPad
from insulate.model.conditions.held import HeldRegion, HeldSurface
from insulate.model.conditions.judging import EndTemperature, JudgedRegion, StartTemperature
from insulate.model.conditions.materials import Capacity, Conductivity
from insulate.model.conditions.stirred import Stirred
from insulate.model.conditions.surroundings import Ambient, SurfaceResistance
from insulate.model.conditions.wetted import Wetted
from insulate.model.goals import GOALS, Goal
from insulate.model.insulation import Insulation
from insulate.model.problem import Problem, surface_tags_of
from insulate.model.terms import Terms
from insulate.studies.least_mass import Target


def problem_of(scaled: ScaledCase, model: str) -> Problem:
    """The case's problem in this model of the insulation, with a mass of zero."""
    case = scaled.case
    conditions = [
        *_of_whole_body(scaled, MODELS[model].is_meshed),
        *_of_regions(scaled),
        *_of_surfaces(scaled),
    ]
    problem = Terms.of(_insulation(scaled, model), case.goal_name, conditions).on(scaled.body)
    if case.ambient is None and scaled.scales.ambient is not None:
        _require_own_ambients(problem)
    if not (case.has_insulant or case.goal_name):
        problem = replace(problem, goal=_of_interest(problem, case))
    return problem


def _insulation(scaled: ScaledCase, model: str) -> Insulation:
    scales, insulant, coefficient = scaled.scales, scaled.case.insulant, scaled.case.surfaces.film
    low, high = insulant.min_thickness, insulant.max_thickness
    bounds = scales.thickness(low), high and scales.thickness(max(low, high))
    material = (scales.thinning, insulant_capacity(scaled)) if MODELS[model].is_meshed else ()
    return MODELS[model](0.0, *bounds, scales.film(coefficient) if coefficient else 0.0, *material)


def _of_interest(problem: Problem, case: schema.Case) -> Goal:
    """The figure that answers a case with no insulant, and whose error is estimated."""
    if case.limits and not case.heating:
        return GOALS["cooling_time"]
    if problem.goal.is_heat_supply:
        is_passing = problem.two_temperatures() is None or len(problem.given_temperatures()) < 2
    else:
        is_passing = case.has_several_ambients and problem.is_driven and not problem.is_heated
    return GOALS["heat_flow"] if is_passing else problem.goal


def insulant_capacity(scaled: ScaledCase) -> float:
    """The insulant's heat capacity in the model's units. A steady case has no use for it."""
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


def _of_whole_body(scaled: ScaledCase, is_meshed: bool) -> Iterator[Condition]:
    case, scales = scaled.case, scaled.scales
    if case.goal.region is not None:
        yield JudgedRegion(case.goal.region)
    if case.heating:
        yield HeatSource(
            HeatSource.in_model_units(scales, _power_density(scaled, case.heating, is_meshed))
        )
    if case.limits:
        start, end = map(scales.temperature, case.limits)
        yield from (StartTemperature(start), EndTemperature(end))


def _of_regions(scaled: ScaledCase) -> Iterator[Condition]:
    scales, tables = scaled.scales, dict[str, schema.Substance]()
    for region, material in scaled.case.materials.items():
        tables[name := scaled.rest if region is None else region] = material
        if region is not None and material.conductivity:
            yield Conductivity(name, material.conductivity / scales.conductivity)
        if region is not None and material.capacity and scales.capacity:
            yield Capacity(name, material.capacity / scales.capacity)
        if material.temperature is not None:
            yield HeldRegion(name, scales.temperature(material.temperature))
        elif material.stirred:
            yield Stirred(name)
        if material.power is not None:
            yield Heater(name, _power(scaled, material.power, schema.material_table(region)))
    tables[INSULANT] = scaled.case.insulant
    for key, law in schema.LAW_KEYS.items():
        given = {name: getattr(table, key) for name, table in tables.items() if table.given(key)}
        yield from _converted(scaled, law, given)


def _of_surfaces(scaled: ScaledCase) -> Iterator[Condition]:
    case, scales = scaled.case, scaled.scales
    for key, kind in schema.SURFACE_KEYS.items():
        given = getattr(case.surfaces, key)
        if kind.quantities:
            yield from _converted(scaled, kind, scaled.by_name(given))
        else:
            yield from kind.all_in(scaled.names[surface] for surface in given)
        if key == Adiabatic.option.name and scaled.sealed is not None:
            yield Adiabatic(scaled.sealed)
    for name, boundary in case.boundary.items():
        if boundary.temperature is not None:
            yield HeldSurface(name, scales.temperature(boundary.temperature))
        if boundary.fluid is not None:
            yield Wetted(name, scales.temperature(boundary.fluid))
        if boundary.ambient is not None:
            yield Ambient(name, scales.temperature(boundary.ambient))
        if boundary.film is not None:
            yield SurfaceResistance(name, scales.film(boundary.film))
        if boundary.power is not None:
            yield HeatingPad(name, _power(scaled, boundary.power, f"boundary.{name}"))


def _converted(
    scaled: ScaledCase, kind: type[Condition], given: Mapping[str, dict[str, Any]]
) -> list[Condition]:
    """The conditions of a kind that converts its own quantities, from those on each part."""
    numbers = {name: kind.in_model_units(scaled.scales, **si) for name, si in given.items()}
    return kind.all_in(kind.option.check(numbers))


def _require_own_ambients(problem: Problem) -> None:
    """A case may leave out the common ambient only if no face needs it."""
    body, faces = problem.body, problem.face_by_tag()
    given = {tag for each in problem.having(Ambient) for tag in surface_tags_of(body, each.surface)}
    for tag, exposure in problem.exposure_by_tag().items():
        if not (tag in given or exposure.supplies or exposure.is_adiabatic):
            raise InputError(f"surfaces.ambient is missing, and {faces[tag]!r} has none of its own")


def _power_density(scaled: ScaledCase, heating: schema.Heating, is_meshed: bool) -> float:
    if heating.power is None:
        return heating.power_density or 0.0
    body = scaled.body
    volume = body.volume  # or that of the true body, where it is solved on curved cells
    if is_meshed or scaled.case.solver.tol is not None or scaled.case.shape is not None:
        volume = body.traits.volume or volume + (refine(body)[0].volume - volume) * 4 / 3
    watts = scaled.whole(heating.power, "heating.power", "W")
    return watts / (volume * scaled.scales.cubic_metres(scaled.dim))
