"""The problem that a case poses, in the model's units. All of it is collective."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from insulate.case import cooling, schema, substances
from insulate.case.condition_keys import LAW_KEYS, SURFACE_KEYS
from insulate.case.limits import coat_limits, require_room_for_layers
from insulate.case.nondimensional import ScaledCase
from insulate.case.surroundings import Surroundings
from insulate.case.values import Amount
from insulate.errors import Conflict, InputError
from insulate.insulation import MODELS
from insulate.insulation.resolved import ResolvedCoat
from insulate.insulation.resolved.envelope import Unresolvable
from insulate.insulation.resolved.layers import Layer, with_layer
from insulate.mesh.memory import Budget
from insulate.mesh.refinement.refine import refine
from insulate.model.air import Air, dew_point
from insulate.model.conditions import INSULANT, Condition
from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.conditions.boil_off import BoilOff
from insulate.model.conditions.conductivity_curve import ConductivityCurve
from insulate.model.conditions.cooling import RegionStart
from insulate.model.conditions.heat_source import HeatSource
from insulate.model.conditions.heaters import Heater, HeatingPad
from insulate.model.conditions.held import HeldRegion, HeldSurface
from insulate.model.conditions.judging import JudgedRegion
from insulate.model.conditions.materials import Capacity, Conductivity
from insulate.model.conditions.open_air import CommonAir, KeepsDry, OwnAir
from insulate.model.conditions.prices import Priced, Prices
from insulate.model.conditions.stirred import Stirred
from insulate.model.conditions.surroundings import Ambient, SurfaceResistance
from insulate.model.conditions.wetted import Wetted
from insulate.model.goals import GOALS, Goal
from insulate.model.insulation import Insulation
from insulate.model.problem import Problem, surface_tags_of
from insulate.model.terms import Terms
from insulate.runtime import progress
from insulate.runtime.parallel import total
from insulate.studies.design import Brief
from insulate.studies.least_mass import Target
from insulate.studies.tolerance import true_to

BARE_EMISSIVITY = 0.8  # that of oxidised steel


def problem_of(scaled: ScaledCase, model: str, with_inner: bool = True) -> Problem:
    """The case's problem in this model of the insulation, with a mass of zero.

    In the resolved model its body has the fixed layers, and ``with_inner`` the inner ones too.
    """
    problem = unlayered(scaled, model)
    if not problem.insulation.is_meshed:
        return problem
    layers = [each for each in given_layers(scaled) if with_inner or each.surfaces]
    if layers and (tol := scaled.case.solver.tol) and not scaled.layered:
        problem = replace(problem, body=true_to(problem.body, tol, Budget.of(problem.body.comm)))
    for number, layer in enumerate(layers):
        if number not in scaled.layered:
            scaled.layered[number] = _with_layer(scaled, problem, layer)
        problem = scaled.layered[number]
    if not with_inner:
        return problem
    imposed = [_with_inner_layers(each, problem) for each in problem.imposed]
    problem = replace(problem, imposed=(*imposed, *coat_limits(scaled)))
    require_room_for_layers(problem, scaled)
    return problem


def _with_inner_layers(condition: Condition, problem: Problem) -> Condition:
    """Prices that count the inner layers, at the insulant's price for their volume."""
    body = problem.body
    names = [name for name in body.traits.layers if name.startswith("inner")]
    if not (isinstance(condition, Priced) and names):
        return condition
    volume = total(body.comm, sum(body.cell_volumes() @ problem.cells_of(each) for each in names))
    mass = float(volume) / problem.conditions()["insulant_conductivity"]
    return Priced(condition.prices._replace(inner_layers=condition.prices.insulant * mass))


class GivenLayer(NamedTuple):
    """A layer of given thickness, with the name of its region and of its table in the case."""

    name: str
    table: str
    substance: substances.Layer
    surfaces: tuple[str, ...] = ()


def given_layers(scaled: ScaledCase) -> list[GivenLayer]:
    """The fixed layers, with those that are alike as one, and then the inner ones."""
    fixed, found = scaled.by_name(scaled.case.fixed_layers), list[GivenLayer]()
    for surface, layer in fixed.items():
        alike = tuple(name for name, other in fixed.items() if other == layer)
        if layer.thickness and surface == alike[0]:
            found.append(
                GivenLayer(
                    f"fixed layer {len(found) + 1}", f"surfaces.fixed.{surface}", layer, alike
                )
            )
    return found + [
        GivenLayer(f"inner layer {number}", f"insulant.inner[{number}]", layer)
        for number, layer in enumerate(scaled.case.inner_layers, start=1)
    ]


def _with_layer(scaled: ScaledCase, problem: Problem, given: GivenLayer) -> Problem:
    scales, layer = scaled.scales, given.substance
    progress.stage(problem.body.comm, f"meshing {given.name}")
    conductivity = (layer.conductivity or scales.insulant_conductivity) / scales.conductivity
    capacity = layer.capacity / scales.capacity if layer.capacity and scales.capacity else 0.0
    real = Layer(
        given.name, layer.thickness / scales.length, conductivity, capacity, given.surfaces
    )
    try:
        problem = with_layer(problem, real)
    except Unresolvable as error:
        if not given.surfaces or problem.has_air or any(laws_of(scaled, {given.name: layer})):
            raise
        scaled.notes.append(f"Warning: {given.table} counts as a thin layer, since {error}.")
        return problem
    laws = list(laws_of(scaled, {(region := list(problem.body.traits.regions)[-1]): layer}))
    if start := layer.start or (None if given.surfaces else scaled.case.insulant.start):
        laws.append(RegionStart(region, scales.temperature(start)))
    return replace(problem, imposed=(*problem.imposed, *laws))


def unlayered(scaled: ScaledCase, model: str, is_bare: bool = False) -> Problem:
    """The problem on the body alone. If that ``is_bare``, it has no law of the insulant."""
    case = scaled.case
    conditions = [
        *_of_whole_body(scaled, MODELS[model].is_meshed),
        *_of_regions(scaled),
        *laws_of(scaled, {} if is_bare else {INSULANT: case.insulant}),
        *_of_surfaces(scaled),
    ]
    if not MODELS[model].is_meshed:  # which refuses these by name
        fixed = {each.name: each.substance for each in given_layers(scaled) if each.surfaces}
        for law in laws_of(scaled, fixed):
            raise Conflict("the thin layer cannot honour {}. Only a resolved coat can", law.key)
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
    air = air_of(scaled, scaled.case.surfaces)
    resistance = (
        scales.film(coefficient) if coefficient else air.typical_resistance(0.0) if air else 0.0
    )
    return MODELS[model](0.0, *bounds, resistance, *material)


def _of_interest(problem: Problem, case: schema.Case) -> Goal:
    """The figure that answers a case with no insulant, and whose error is estimated."""
    if case.has_limit and not case.heating:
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
    if target.dew_margin is not None:
        value = scaled.scales.absolute_ambient + _dew_target(scaled, target.dew_margin)
    if isinstance(value, Amount):
        value = scaled.whole(value, f"target.{target.key}", "W")
    wanted = target.goal.in_model_units(value, scaled.scales)
    return Target(target.goal, wanted, target.uniform, target.shaped)


def brief_of(scaled: ScaledCase) -> Brief:
    """What a case asks of a design. A zone with no name has those of its surfaces, joined."""
    case, zones = scaled.case, scaled.case.zones.count if scaled.case.zones else None
    stock = tuple(map(scaled.scales.thickness, case.insulant.stock))
    target = target_of(scaled, case.target) if case.target else None
    if not (case.zones and case.zones.names):
        return Brief(zones, stock, target)
    by_name: dict[str, list[str]] = {}
    for key, surfaces in case.zones.names.items():
        own = [scaled.names.get(each, str(each)) for each in surfaces]
        name = key if isinstance(key, str) else " + ".join(own)
        if by_name.setdefault(name, own) is not own:
            raise InputError(f"zones.names has {name!r} twice")
    return Brief(by_name, stock, target)


def _dew_target(scaled: ScaledCase, margin: float) -> float:
    """The least temperature of the jacket, by the most humid of the faces that take insulant."""
    problem = unlayered(scaled, ResolvedCoat.name)
    faces, points = problem.face_by_tag(), dew_points(problem, scaled)
    covered = {
        faces[tag]: each for tag, each in problem.exposure_by_tag().items() if not each.condition
    }
    if not (humid := [points[name] for name in covered if name in points]):
        raise InputError("target.dew_margin needs the humidity at a face that takes insulant")
    if (wanted := max(humid) + margin) >= (air := min(each.ambient for each in covered.values())):
        text = partial(scaled.in_units, GOALS["worst_temperature"], digits=4)
        raise InputError(
            f"target.dew_margin cannot be met: it asks for a jacket of {text(wanted)}, and no "
            f"insulant keeps a cold body's jacket as warm as the air, at {text(air)}"
        )
    return wanted


def dew_points(problem: Problem, scaled: ScaledCase) -> dict[str, float]:
    """The dew point in the model's units, at each face that meets air of a given humidity."""
    case, zero, faces, found = scaled.case, scaled.scales.ambient or 0.0, problem.face_by_tag(), {}
    humidities = {
        tag: each.humidity
        for name, each in case.boundary.items()
        if each.humidity
        for tag in surface_tags_of(problem.body, name)
    }
    for tag, each in problem.exposure_by_tag().items():
        humidity = humidities.get(tag, case.surfaces.humidity)
        if humidity and not (each.supplies or each.is_adiabatic):
            found[faces[tag]] = dew_point(zero + each.ambient, humidity) - zero
    return found


def air_of(scaled: ScaledCase, own: Surroundings) -> Air | None:
    """The air that a table describes, if it does. What it leaves out is as in ``[surfaces]``."""
    if not own.air_keys:
        return None
    case, scales = scaled.case, scaled.scales
    return air_from(case, own, scales.absolute_ambient, scales.length, scales.conductivity)


def air_from(case: schema.Case, own: Surroundings, *scales: float) -> Air:
    """The air of a table, with the last three numbers of an `Air`."""
    keys = case.surfaces.air_keys | own.air_keys
    orientation = keys.get(
        "orientation", case.drawing.orientation if case.drawing else "horizontal"
    )
    bare, length = keys.get("bare_emissivity", BARE_EMISSIVITY), keys.get("air_length", 0.0)
    if orientation == "vertical" and case.body.builtin == "pipe":  # it stands on its length
        length = length or case.body.length or 0.0
    return Air(
        orientation, keys.get("wind", 0.0), keys.get("emissivity", bare), bare, length, *scales
    )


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
    if case.target and case.target.dew_margin is not None and not case.goal.kind:
        yield KeepsDry(case.target.dew_margin)
    if air := air_of(scaled, case.surfaces):
        yield CommonAir(air)
    if cost := case.cost:
        assert scales.watts is not None
        yield Priced(
            Prices(
                cost.energy_per_kwh * cost.kwh_per_watt * scales.watts,
                cost.insulant_per_m3 * scales.litres(scaled.dim) / 1e3,
                cost.jacket_per_m2 * scales.square_metres(scaled.dim),
                cost.annuity,
            )
        )
    yield from cooling.conditions_of(scaled)


def _of_regions(scaled: ScaledCase) -> Iterator[Condition]:
    scales = scaled.scales
    for region, material in scaled.case.materials.items():
        name = scaled.rest if region is None else region
        if region is not None and material.conductivity:
            yield Conductivity(name, material.conductivity / scales.conductivity)
        if region is not None and material.capacity and scales.capacity:
            yield Capacity(name, material.capacity / scales.capacity)
        if material.temperature is not None:
            yield HeldRegion(name, scales.temperature(material.temperature))
        if material.stirred and not material.is_held:
            yield Stirred(name)
        if material.power is not None:
            yield Heater(name, _power(scaled, material.power, schema.material_table(region)))
        if material.boil_off:
            yield BoilOff(name, material.boil_off)
        if not material.is_isothermal:
            yield from laws_of(scaled, {name: material})


def laws_of(scaled: ScaledCase, tables: Mapping[str, substances.Substance]) -> Iterator[Condition]:
    """The laws of conduction that these tables give, each to the region of its name."""
    for name, table in tables.items():
        if table.sheet is not None:
            yield ConductivityCurve(
                name, table.sheet.factor(scaled.scales.absolute_ambient, table.melts)
            )
    for key, law in LAW_KEYS.items():
        given = {name: getattr(table, key) for name, table in tables.items() if table.given(key)}
        yield from _converted(scaled, law, given)


def _of_surfaces(scaled: ScaledCase) -> Iterator[Condition]:
    case, scales = scaled.case, scaled.scales
    for key, kind in SURFACE_KEYS.items():
        given = getattr(case.surfaces, key)
        if key == "fixed":
            given = {
                at: {name: getattr(each, name) for name in kind.quantities}
                for at, each in given.items()
            }
        if kind.quantities:
            yield from _converted(scaled, kind, scaled.by_name(given))
        else:
            yield from kind.all_in(scaled.names[surface] for surface in given)
        if key == Adiabatic.option.name:
            yield from map(Adiabatic, scaled.sealed)
    for name, boundary in case.boundary.items():
        if boundary.temperature is not None:
            yield HeldSurface(name, scales.temperature(boundary.temperature))
        if boundary.fluid is not None:
            yield Wetted(name, scales.temperature(boundary.fluid))
        if boundary.ambient is not None:
            yield Ambient(name, scales.temperature(boundary.ambient))
        if boundary.film is not None:
            yield SurfaceResistance(name, scales.film(boundary.film))
        if air := air_of(scaled, boundary):
            yield OwnAir(name, air)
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
