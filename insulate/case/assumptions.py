"""What a case's answer takes for granted, in plain words, for the reader who signs its report."""

from collections.abc import Iterator

from insulate.case.cooling import melts_upwards, weather_of
from insulate.case.nondimensional import ScaledCase
from insulate.case.problem import BARE_EMISSIVITY
from insulate.model.air import ZERO_CELSIUS
from insulate.model.answer import Answer
from insulate.model.goals import GOALS
from insulate.model.solution import SweepTable
from insulate.report.layout import listed, some_names
from insulate.report.readout import layer_word


def assumptions(outcome: Answer | SweepTable, scaled: ScaledCase) -> list[str]:
    parts = (
        _of_body(scaled),
        _of_cooling(scaled),
        _of_surfaces(scaled),
        _of_insulant(outcome, scaled),
        _of_money(scaled),
    )
    return [sentence for part in parts for sentence in part]


def _temperature(kelvins: float, scaled: ScaledCase) -> str:
    return scaled.units.given(kelvins - ZERO_CELSIUS, "°C")


def _of_body(scaled: ScaledCase) -> Iterator[str]:
    case, units = scaled.case, scaled.units
    if scaled.dim == 2:
        amounts = f"for each {units.length} of its length"
        if case.body.length:
            amounts = f"for a length of {units.given(1e3 * case.body.length, 'mm', 6)}"
        yield f"The body is a long section whose ends lose no heat. Amounts are {amounts}."
    elif scaled.body.traits.axis is not None:
        yield "The body and its insulation are the same all round their axis."
    for name, material in case.materials.items():
        part = (
            f"The region {name!r}"
            if name
            else "The rest of the body"
            if case.regions
            else "The body"
        )
        if material.temperature is not None:
            when = " in service" if material.during else ""
            yield f"{part} is held at {_temperature(material.temperature, scaled)}{when}."
        elif material.stirred:
            yield f"{part} is stirred, so it has one temperature."
    yield "Heat moves through solids by conduction alone, and its parts are in perfect contact."


def _of_cooling(scaled: ScaledCase) -> Iterator[str]:
    case = scaled.case
    if case.cooling is None or not case.has_limit:
        return
    own = {table: each.start for table, each in case.substances.items() if each.start}
    parts = [f"{table} is at {_temperature(start, scaled)}" for table, start in own.items()]
    if isinstance(start := case.cooling.start, float):
        parts.append(
            f"{'the rest' if own else 'all'} of the body is at {_temperature(start, scaled)}"
        )
    yield f"When cooling begins, {listed(parts or ['the body is in its steady state of service'])}."
    if stopping := [key.removesuffix(".during") for key in case.keys_given("during")]:
        yield f"Then the supply of {listed(stopping)} stops, and a wetted face passes no heat."
    for name, each in case.materials.items():
        if each.melting and not each.is_held:
            where = " and ".join(_temperature(end, scaled) for end in each.melting)
            where = f"evenly between {where}"
            if len(each.melting) == 1:
                phase = "solid" if melts_upwards(case, each.melting[0]) else "liquid"
                where = (
                    f"at {_temperature(each.melting[0], scaled)}, at which it would start {phase}"
                )
            part = f"The region {name!r}" if name else "The body"
            yield f"{part} melts {where}. It neither flows, swells nor supercools."
    for table, surroundings in case.surroundings.items():
        if weather := weather_of(case, surroundings):
            length = GOALS["holding_time"].physical.text(weather[0][-1][0], 4)
            end = (
                f"repeats every {length}" if weather[1] else f"stays at its last row after {length}"
            )
            yield (
                f"The ambient of [{table}] is linear between its rows, and {end}. Steady figures "
                "take its first row."
            )


def _of_surfaces(scaled: ScaledCase) -> Iterator[str]:
    case, units, surfaces = scaled.case, scaled.units, scaled.case.surfaces
    around = "The surroundings" + (
        f" are at {_temperature(case.ambient, scaled)}, and" if case.ambient else ""
    )
    if surfaces.film:
        film = units.given(surfaces.film, "W/(m² K)", 4)
        yield f"{around} take heat with a coefficient of {film}, which includes radiation."
    elif surfaces.air_keys:
        wind = f"a wind of {units.given(surfaces.wind, 'm/s', 3)}" if surfaces.wind else "still air"
        yield f"{around} take heat by radiation and by convection in {wind}, after ASTM C680."
        bare = BARE_EMISSIVITY if surfaces.bare_emissivity is None else surfaces.bare_emissivity
        jacket = bare if surfaces.emissivity is None else surfaces.emissivity
        yield (
            f"The emissivity is {jacket:g} on the jacket, and {bare:g} on faces with no insulant. "
            "The latter also sets the loss of the bare body, and so any saving."
            if case.has_insulant
            else f"The emissivity of the surface is {bare:g}."
        )
    elif case.has_insulant:
        yield f"{around} hold the outer surface at their temperature, which overstates the loss."
    for name, own in case.boundary.items():
        if own.temperature is not None:
            yield f"The face {name!r} is held at {_temperature(own.temperature, scaled)}."
        elif own.fluid is not None and own.film is not None:
            film = units.given(own.film, "W/(m² K)", 4)
            fluid = _temperature(own.fluid, scaled)
            yield f"A fluid at {fluid} wets {name!r}, with a coefficient of {film}."
        elif own.opens_cavity:
            yield f"The face {name!r} has surroundings of its own, as the inputs give them."
    shut = [
        scaled.names[each] for each in (*surfaces.adiabatic, *surfaces.insulated)
    ] + scaled.sealed
    if shut:
        yield f"No heat crosses {some_names(shut, 8)}."
    if surfaces.bare:
        yield f"No insulant is laid on {some_names([scaled.names[x] for x in surfaces.bare], 8)}."


def _of_insulant(outcome: Answer | SweepTable, scaled: ScaledCase) -> Iterator[str]:
    insulant, space = scaled.case.insulant, scaled.case.space
    if not scaled.case.has_insulant:
        return
    conductivity = "that follows the temperature, as its data give it"
    if insulant.sheet is None:
        conductivity = f"of {scaled.units.given(insulant.conductivity, 'W/(m K)', 4)}"
    yield (
        f"The insulant has a conductivity {conductivity}. It is dry and tightly fitted, with no "
        "open joints or metal fixings, and its jacket neither resists nor spreads heat."
    )
    if layer_word(outcome) == "layer":
        yield "The insulant is taken as a thin layer, which heat crosses at right angles."
    else:
        yield "The insulant is a solid of its true thickness, which ends square at uncovered faces."
    if not space.is_empty:
        limits = ["inside the given box"] * bool(space.box)
        limits += [f"inside {space.within.name}"] if space.within else []
        limits += [f"out of {each.name}" for each in space.keep_out]
        yield f"The coat stays {listed(limits)}. Where that cuts it, it meets the air."


def _of_money(scaled: ScaledCase) -> Iterator[str]:
    if (cost := scaled.case.cost) is None:
        return
    currency = f" {cost.currency}".rstrip()
    yield (
        f"The plant runs {cost.hours_per_year:g} hours a year at this state. Energy costs "
        f"{cost.energy_per_kwh:g}{currency} a kWh, and is used with an efficiency of "
        f"{cost.efficiency:g}."
    )
    if cost.has_investment:
        yield (
            f"Insulant costs {cost.insulant_per_m3:g}{currency} a m³, and jacket "
            f"{cost.jacket_per_m2:g}{currency} a m². That is paid off in {cost.years:g} years at "
            f"{100 * cost.interest:g}% interest. The payback leaves out interest, and prices "
            "stay level."
        )
