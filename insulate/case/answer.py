"""A result in physical units."""

from typing import Any

from insulate.case.cooling_time import cooling_time, equally_lasting_mass
from insulate.case.nondimensional import Setting
from insulate.insulation import thin_film_error
from insulate.model.problem import Problem
from insulate.report.summary import duration
from insulate.result import Result, Sweep
from insulate.runtime import progress
from insulate.runtime.parallel import greatest, least, total
from insulate.studies.least_mass import equivalent_uniform_mass

_SLIGHT_GAIN = 0.01
_NO_GAIN = 1e-8  # the solver's own error is not far below


def attach(outcome: Result | Sweep, setting: Setting) -> None:
    """Give the outcome its scales, its physical figures and its warnings. Collective."""
    outcome.scales = setting.scales
    outcome.seconds["mesh"] = setting.meshing
    if isinstance(outcome, Sweep):
        _attach_to_rows(outcome, setting)
        return
    cover = thin_film_error.Cover.of(outcome.problem)
    outcome.physical = physical = _figures(outcome, setting, cover)
    loss, volume = thin_film_error.errors(outcome, cover, setting.scales)
    physical |= {"thin_film_error": loss, "thin_film_volume_error": volume}
    outcome.notes += thin_film_error.warnings(outcome, setting.scales, loss, volume)
    if outcome.converged:
        physical |= _saving(outcome, setting) | _cooling(outcome, setting)
        outcome.notes += _remarks(outcome, physical)


def _performance(values: dict[str, Any], setting: Setting) -> dict[str, Any]:
    """From the keys that a result's summary shares with a sweep's row."""
    scales = setting.scales
    found = {"insulant_litres": values["mass"] * scales.litres(setting.dim)}
    for layer in ("", "uniform_"):
        found[f"{layer}time_constant_s"] = scales.seconds / values[f"{layer}eigenvalue"]
        if f"{layer}mean_temperature" in values:
            found[f"{layer}mean_temperature_rise_K"] = values[f"{layer}mean_temperature"]
    return found


def _figures(result: Result, setting: Setting, cover: thin_film_error.Cover) -> dict[str, Any]:
    scales, dim, comm = setting.scales, setting.dim, result.body.comm
    thickness = result.thickness.x.array[: result.body.owned][cover.areas > 0] * scales.millimetres
    thickest = greatest(comm, thickness)
    mass = result.mass if thickest else 0.0  # a bare body's mass is not quite zero
    mean = mass / float(total(comm, cover.areas.sum())) * scales.millimetres
    return _performance(result.summary() | {"mass": mass}, setting) | {
        "thickness_mm": {
            "least": least(comm, thickness),
            "mean": mean,
            "greatest": thickest,
        },
        "uniform_thickness_mm": mean,
        "body_litres": 1e3 * result.volume * scales.cubic_metres(dim),
        "surface_m2": result.surface * scales.square_metres(dim),
        "per_metre": scales.per_metre(dim),
    }


def _saving(result: Result, setting: Setting) -> dict[str, float]:
    """Beside the uniform layer that does as well, if there is one."""
    target, cooling = setting.case.target, setting.case.cooling
    equal: float | None = result.mass
    if target and target.cooling_time and cooling:
        equal = equally_lasting_mass(result, cooling.left)
    elif abs(result.gain) > _NO_GAIN:
        equal = equivalent_uniform_mass(result)
    if equal is None:
        return {}
    fraction = round(1 - result.mass / equal, 12)
    return {
        "insulant_saved_litres": fraction * equal * setting.scales.litres(setting.dim),
        "insulant_saved_fraction": fraction,
    }


def _cooling(result: Result, setting: Setting) -> dict[str, float]:
    case = setting.case
    if case.solver.cooling_curve:
        progress.stage(result.body.comm, "solving for the cooling curve")
        result.cool()
    if case.cooling is None:
        return {}
    return {
        key: setting.scales.seconds * cooling_time(result, case.cooling.left, uniform=uniform)
        for key, uniform in (("cooling_time_s", False), ("uniform_cooling_time_s", True))
    }


def _remarks(result: Result, physical: dict[str, Any]) -> list[str]:
    if result.method == "given":
        return []
    if abs(result.gain) < _SLIGHT_GAIN:
        return [
            f"A uniform layer of {physical['uniform_thickness_mm']:.3g} mm does nearly as well: "
            f"the best one gains less than {_SLIGHT_GAIN:.0%}."
        ]
    if (longer := physical.get("uniform_cooling_time_s", 0)) > physical.get("cooling_time_s", 0):
        return [
            f"Over this range of temperature a uniform layer keeps the heat longer, for "
            f"{duration(longer)}. This layer is best in the long run; with [target], ask for a "
            "cooling_time instead."
        ]
    return []


def _attach_to_rows(table: Sweep, setting: Setting) -> None:
    table.rows = [_performance(row, setting) | row for row in table.rows]
    problem = Problem(setting.body, 1.0, **setting.conditions)
    if (most := thin_film_error.thin_enough(problem, setting.scales)) < table.rows[-1]["mass"]:
        table.notes.append(
            f"Warning: above {setting.in_litres(most)} the layer is too thick for the thin-film "
            f"model, beside the body's size or curvature. "
            f"Errors may exceed {thin_film_error.LIMIT:.0%}."
        )
