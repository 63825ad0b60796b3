"""The conditions of a case that cools or warms in time: its start, its weather and its limit."""

from collections.abc import Iterator

from insulate.case.nondimensional import ScaledCase
from insulate.case.schema import STEADY, Case
from insulate.case.substances import Material
from insulate.case.surroundings import Boundary, Surroundings
from insulate.case.weather import Record
from insulate.errors import InputError
from insulate.model.conditions import INSULANT, Condition
from insulate.model.conditions.cooling import (
    CommonWeather,
    OtherEnd,
    OwnWeather,
    RegionInService,
    RegionStart,
    ShareLimit,
    SteadyStart,
    Storage,
    StoresHeat,
    SurfaceInService,
    Weather,
)
from insulate.model.conditions.judging import EndTemperature, StartTemperature

_SHARP = 1e-3  # kelvins: the range over which a material with one melting point melts


def conditions_of(scaled: ScaledCase) -> Iterator[Condition]:
    case, scales = scaled.case, scaled.scales
    if not (cooling := case.cooling) or not case.has_limit:
        return
    start, end, *other = _start_and_limits(case)
    yield from (
        StartTemperature(scales.temperature(start)),
        EndTemperature(scales.temperature(end)),
    )
    yield from (OtherEnd(scales.temperature(each)) for each in other)
    yield from [SteadyStart()] * (cooling.start == STEADY)
    if share := cooling.frozen or cooling.melted:
        yield ShareLimit(share)
    is_uneven = any(each.start for each in case.substances.values())
    for region, material in case.materials.items():
        name = scaled.rest if region is None else region
        yield from [RegionInService(name)] * bool(material.during)
        if material.is_held:
            continue
        if is_uneven:
            yield RegionStart(name, scales.temperature(_start_of(material, case)))
        if material.melts or material.capacity_rows:
            yield StoresHeat(name, _storage(material, scaled))
    if case.insulant.start is not None:
        yield RegionStart(INSULANT, scales.temperature(case.insulant.start))
    if weather := weather_of(case, case.surfaces):
        yield CommonWeather(_in_model_units(*weather, scaled))
    for name, boundary in case.boundary.items():
        yield from [SurfaceInService(name)] * bool(boundary.during)
        if weather := weather_of(case, boundary):
            yield OwnWeather(name, _in_model_units(*weather, scaled))


def weather_of(case: Case, table: Surroundings) -> tuple[list[tuple[float, float]], bool] | None:
    """The rows of a table's ambient and whether they repeat, if it changes."""
    ambient, repeats = table.ambient, table.repeat
    if table is case.surfaces:
        ambient, repeats = case.ambient, repeats or bool(case.cooling and case.cooling.repeat)
    if not isinstance(ambient, Record):
        return None
    return ambient.cycle() if repeats else list(ambient.rows), repeats


def _in_model_units(rows: list[tuple[float, float]], repeats: bool, scaled: ScaledCase) -> Weather:
    scales = scaled.scales
    if scales.capacity is None:
        raise InputError("all of the body is held at its temperature, so it does not cool")
    times = tuple(seconds / scales.seconds for seconds, _ in rows)
    return Weather(times, tuple(scales.temperature(kelvins) for _, kelvins in rows), repeats)


def _start_of(material: Material, case: Case) -> float:
    assert case.cooling is not None
    return float(material.start or case.cooling.start or material.temperature or 0.0)


def _judged(case: Case) -> list[Material]:
    """The materials in which the limit is watched."""
    name = (case.goal.region or "").strip().casefold()
    own = [each for region, each in case.materials.items() if (region or "").casefold() == name]
    if not name or (not own and (name == "all" or case.material is None)):
        own = list(case.materials.values())
    own = own or [case.materials[None]]
    return [each for each in own if not each.is_held] or own


def _surroundings(case: Case) -> float:
    """About the temperature that the body tends to."""
    tables = list(case.boundary.values())
    given = [each.temperature or each.fluid for each in tables if not each.during]
    given += [each.temperature for each in case.materials.values() if each.is_held]
    found = next(filter(None, [*given, case.ambient, *(each.ambient for each in tables)]), 0.0)
    return found.mean if isinstance(found, Record) else found


def _start_and_limits(case: Case) -> list[float]:
    """A typical start, the limit that the body is expected to reach, and any other, in kelvins.

    The first two say whether it cools or warms. A share's limit is where that change of phase ends.
    """
    cooling, judged = case.cooling, _judged(case)
    assert cooling is not None
    if cooling.end is None:
        if not (melting := [_melting(each, case) for each in judged if each.melts]):
            key = "frozen" if cooling.frozen else "melted"
            raise InputError(f"cooling.{key} needs latent_heat in the region that is judged")
        ends, side = ([min(min(melting))], 1) if cooling.frozen else ([max(max(melting))], -1)
    else:
        ends, outside = list(cooling.end), _surroundings(case)
        ends.sort(key=lambda each: abs(each - outside))
        side = 0
    if cooling.start != STEADY:
        start = _start_of(judged[0], case)
        if len(ends) == 2 and not min(ends) < start < max(ends):
            raise InputError("the judged region must start inside the band of cooling.end")
        if side and side * (start - ends[0]) <= 0:
            raise InputError(
                f"the judged region is all {'frozen' if side > 0 else 'melted'} at the start"
            )
        return [start, *ends]
    parts: list[Material | Boundary] = [*case.materials.values(), *case.boundary.values()]
    stopping = [each for each in parts if each.during]
    if not (stopping or case.heating or any("ambient" in key for key in case.of_real_cooling)):
        raise InputError(
            'from cooling.start = "steady" nothing would ever change. Give during = "service" to '
            "the temperatures, fluids and powers that stop"
        )
    if len(ends) == 2:
        return [sum(ends) / 2, *ends]
    supplies = [each.temperature or getattr(each, "fluid", None) for each in stopping]
    supply = max(
        filter(None, supplies), key=lambda each: abs(each - _surroundings(case)), default=None
    )
    if supply is None or side * (supply - ends[0]) < 0:  # only the way is known
        powers = [each.power.value for each in stopping if each.power] + [1.0] * bool(case.heating)
        is_warm = powers[0] > 0 if powers else (case.zero or 0.0) > ends[0]
        supply = ends[0] + (side or (1 if is_warm else -1))
    return [supply, *ends]


def melts_upwards(case: Case, point: float) -> bool:
    """Whether a material with this one melting point is solid there, and not liquid."""
    cooling = case.cooling
    if cooling is not None and (cooling.frozen or cooling.melted):
        return bool(cooling.melted)
    return _surroundings(case) > point


def _melting(material: Material, case: Case) -> tuple[float, float]:
    """The range of melting. One point is the end at which a body that starts there is fresh."""
    assert material.melting is not None
    low, high = material.melting[0], material.melting[-1]
    if high - low >= _SHARP:
        return low, high
    return (low, low + _SHARP) if melts_upwards(case, low) else (low - _SHARP, low)


def _storage(material: Material, scaled: ScaledCase) -> Storage:
    scales = scaled.scales
    assert scales.capacity and material.capacity
    rows = material.capacity_rows or [(scales.absolute_ambient, material.capacity)]
    found = Storage(
        tuple(scales.temperature(kelvins) for kelvins, _ in rows),
        tuple(capacity / scales.capacity for _, capacity in rows),
    )
    if material.latent_heat is None:
        return found
    heat, is_per_mass = material.latent_heat
    heat *= material.density or 0.0 if is_per_mass else 1.0
    melting = tuple(map(scales.temperature, _melting(material, scaled.case)))
    return found._replace(latent_heat=heat / scales.capacity, melting=melting)
