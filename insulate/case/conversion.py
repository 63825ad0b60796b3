"""The figures of a solution in physical units, and their errors."""

from collections.abc import Callable
from functools import partial
from operator import add, sub
from typing import Any

from insulate.case.nondimensional import ScaledCase
from insulate.model.goals import goals_in
from insulate.model.quantity import combined, distance
from insulate.model.scales import Scales
from insulate.studies.thin_layer_errors import Figures

_TWINS = ("", "uniform_")
_DAY = 86400


def meaningful(values: dict[str, Any], scales: Scales) -> dict[str, Any]:
    """The values without the decay rate, if the case gives no heat capacity."""
    rates = [goal.quantity.key for goal in goals_in(values) if goal.is_eigenvalue]
    dropped = [] if scales.capacity else [twin + key for twin in _TWINS for key in rates]
    return {key: value for key, value in values.items() if key not in dropped}


def performance(values: dict[str, Any], scaled: ScaledCase) -> dict[str, Any]:
    """The mass and the values of a result, or of a sweep's row, in physical units."""
    scales = scaled.scales
    found = {"insulant_litres": values["mass"] * scales.litres(scaled.dim)}
    keys: dict[str, tuple[str, Callable[[float], float]]] = {
        goal.quantity.key: (goal.physical.key, partial(goal.in_physical_units, scales=scales))
        for goal in goals_in(values)
        if goal.has_units(scales)
    }
    keys["initial_heat_loss"] = "initial_heat_loss_W", lambda value: value * (scales.watts or 0)
    cubic_metres = scales.cubic_metres(scaled.dim)
    keys["enclosed_air"] = "enclosed_air_litres", lambda value: 1e3 * value * cubic_metres
    keys["boil_off"] = "boil_off_kg_per_day", lambda value: _DAY * value * (scales.watts or 0)
    keys |= {"melted": ("melted_fraction", float), "energy_imbalance": ("energy_imbalance", float)}
    keys["investment"] = "investment", float
    keys["jacket_area"] = "jacket_area_m2", lambda value: value * scales.square_metres(scaled.dim)
    if values.get("bare_heat_loss"):
        found["heat_saved_fraction"] = 1 - values["heat_loss"] / values["bare_heat_loss"]
    for twin in (*_TWINS, "bare_"):
        for key, (physical, convert) in keys.items():
            if twin + key in values:
                found[twin + physical] = convert(values[twin + key])
        if scales.ambient is not None and f"{twin}mean_temperature" in values:
            found[f"{twin}mean_temperature_C"] = scales.celsius(values[f"{twin}mean_temperature"])
    return found | _money(found, scaled)


def _money(physical: dict[str, Any], scaled: ScaledCase) -> dict[str, float]:
    """What the heat costs, and what the insulation saves beside the bare body."""
    if (cost := scaled.case.cost) is None or "annual_cost" not in physical:
        return {}
    energy = cost.kwh_per_watt * abs(physical["heat_loss_W"])
    found = {"annual_energy_cost": cost.energy_per_kwh * energy}
    if "bare_heat_loss_W" not in physical:
        return found
    bare = cost.kwh_per_watt * abs(physical["bare_heat_loss_W"])
    found["bare_annual_cost"] = cost.energy_per_kwh * bare
    found["annual_saving"] = found["bare_annual_cost"] - physical["annual_cost"]
    if (returns := cost.energy_per_kwh * (bare - energy)) > 0 and cost.has_investment:
        found["payback_years"] = physical["investment"] / returns
    if cost.co2_kg_per_kwh is not None:
        found["co2_saved_kg"] = cost.co2_kg_per_kwh * (bare - energy)
    return found


def jackets(values: dict[str, Any], scales: Scales) -> dict[str, float]:
    """The ends of the jacket's range for a row of a sweep, which has no nested keys."""
    keys = [f"{twin}{end}_jacket" for twin in _TWINS for end in ("least", "greatest")]
    if scales.ambient is None:
        return {}
    return {f"{key}_C": scales.celsius(values[key]) for key in keys if key in values}


def converted(figures: Figures, scaled: ScaledCase) -> dict[str, Any]:
    """The figures of a result in physical units, with its ranges of temperature and its faces."""
    values, scales = figures["values"], scaled.scales
    found = performance({"mass": figures["mass"], **values}, scaled)
    if "heat_by_face" in figures and scales.watts is not None:
        key = "initial_" * ("initial_heat_loss" in values) + "heat_loss_by_surface_W"
        found[key] = {name: heat * scales.watts for name, heat in figures["heat_by_face"].items()}
    if scales.ambient is None:
        return found

    def in_celsius(least: float, greatest: float) -> dict[str, float]:
        return {"least": scales.celsius(least), "greatest": scales.celsius(greatest)}

    for twin in (each for each in _TWINS if f"{each}least_jacket" in values):
        ends = values[f"{twin}least_jacket"], values[f"{twin}greatest_jacket"]
        found[f"{twin}jacket_temperature_C"] = in_celsius(*ends)
    if "temperature_by_face" in figures:
        by_face = figures["temperature_by_face"].items()
        found["temperature_by_surface_C"] = {name: in_celsius(*ends) for name, ends in by_face}
    by_layer = figures.get("temperature_by_layer", {})
    if inner := [ends for name, ends in by_layer.items() if name.startswith("inner")]:
        found["interface_temperature_C"] = [in_celsius(*ends) for ends in inner]
    if ranges := [ends for parts in figures.get("exposed", {}).values() for ends in parts.values()]:
        lows, highs = zip(*ranges, strict=True)
        found["exposed_temperature_C"] = in_celsius(min(lows), max(highs))
    return found


def spread(figures: Figures, errors: Figures, scaled: ScaledCase) -> dict[str, Any]:
    """How far each physical figure moves when the model's figures move by their errors."""
    physical = converted(figures, scaled)
    # Half an error each way stays clear of the pole of a time constant, where nothing is known.
    halves = combined(lambda _, error: error / 2, figures, errors)
    above, below = (converted(combined(move, figures, halves), scaled) for move in (add, sub))
    changes = (combined(distance, physical, moved) for moved in (above, below))
    return combined(lambda up, down: 2 * max(up, down), *changes)
