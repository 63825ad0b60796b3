"""A result in physical units."""

from dataclasses import replace
from typing import Any

from insulate.case.cooling_time import cooling_time, equally_lasting_mass
from insulate.case.nondimensional import ScaledCase
from insulate.model.goals import Goal, reported_with
from insulate.model.quantity import COOLING_TIME
from insulate.model.solution import NO_GAIN, Solution, goal_of
from insulate.result import Result, Sweep
from insulate.runtime import progress
from insulate.solvers.bdf2 import cooling_curves
from insulate.studies.least_mass import equivalent_uniform_mass

_SLIGHT_GAIN = 0.01  # less than the uncertainty of any insulant's conductivity


def in_physical_units(outcome: Result | Sweep, scaled: ScaledCase) -> Result | Sweep:
    """The outcome with its scales, its physical figures and its warnings. Collective."""
    seconds = outcome.seconds | {"mesh": scaled.meshing}
    outcome = replace(outcome, notes=outcome.notes + scaled.notes)
    if isinstance(outcome, Sweep):
        return replace(outcome, scales=scaled.scales, seconds=seconds, **_of_sweep(outcome, scaled))
    return replace(outcome, scales=scaled.scales, seconds=seconds, **_of_result(outcome, scaled))


def _of_sweep(table: Sweep, scaled: ScaledCase) -> dict[str, Any]:
    rows = [_performance(goal_of(table), row, scaled) | row for row in table.rows]
    problem, warnings = scaled.problem(), []
    most, why = problem.insulation.greatest_valid_mass(problem, scaled.scales)
    if most < rows[-1]["mass"]:
        warnings.append(f"Warning: above {scaled.in_litres(most)} {why}")
    return {"rows": rows, "notes": table.notes + warnings}


def _of_result(result: Result, scaled: ScaledCase) -> dict[str, Any]:
    scales, dim, problem = scaled.scales, scaled.dim, result.problem
    layer, warnings = problem.insulation.in_physical_units(result, scales)
    physical = _performance(problem.goal, {"mass": result.mass, **result.values}, scaled) | {
        **layer,
        "body_litres": 1e3 * result.volume * scales.cubic_metres(dim),
        "surface_m2": result.surface * scales.square_metres(dim),
        "per_metre": scales.per_metre(dim),
    }
    if not result.converged:
        return {"physical": physical, "notes": result.notes + warnings}
    physical |= _saving(result, scaled)
    curves = None
    if scaled.case.solver.cooling_curve:
        progress.stage(result.body.comm, "solving for the cooling curve")
        curves = cooling_curves(result)
    if (cooling := scaled.case.cooling) is not None:
        for key, uniform in ((COOLING_TIME.key, False), (COOLING_TIME.uniform_key, True)):
            physical[key] = scales.seconds * cooling_time(result, cooling.left, uniform=uniform)
    notes = result.notes + warnings + _advice(result, physical)
    return {"physical": physical, "cooling": curves, "notes": notes}


def _performance(own: Goal, values: dict[str, Any], scaled: ScaledCase) -> dict[str, Any]:
    """From the mass and the values of a result, or of a sweep's row."""
    scales = scaled.scales
    found = {"insulant_litres": values["mass"] * scales.litres(scaled.dim)}
    for goal in reported_with(own):
        model, physical = goal.quantity, goal.physical
        found[physical.key] = goal.in_physical_units(values[model.key], scales)
        found[physical.uniform_key] = goal.in_physical_units(values[model.uniform_key], scales)
    return found


def _saving(solution: Solution, scaled: ScaledCase) -> dict[str, float]:
    """Beside the uniform layer that does as well, if there is one."""
    target, cooling = scaled.case.target, scaled.case.cooling
    equal: float | None = solution.mass
    if target and target.cooling_time and cooling:
        equal = equally_lasting_mass(solution, cooling.left)
    elif solution.mass and abs(solution.gain) > NO_GAIN:
        equal = equivalent_uniform_mass(solution)
    if equal is None:
        return {}
    fraction = round(1 - solution.mass / equal, 12) if equal else 0.0
    return {
        "insulant_saved_litres": fraction * equal * scaled.scales.litres(scaled.dim),
        "insulant_saved_fraction": fraction,
    }


def _advice(solution: Solution, physical: dict[str, Any]) -> list[str]:
    if solution.method == "given":
        return []
    if abs(solution.gain) < _SLIGHT_GAIN:
        return [
            f"A uniform layer of {physical['uniform_thickness_mm']:.3g} mm does nearly as well: "
            f"the best one gains less than {_SLIGHT_GAIN:.0%}."
        ]
    if (longer := physical.get(COOLING_TIME.uniform_key, 0)) > physical.get(COOLING_TIME.key, 0):
        return [
            f"Over this range of temperature a uniform layer keeps the heat longer, for "
            f"{COOLING_TIME.text(longer)}. This layer is best in the long run; with [target], ask "
            "for a cooling_time instead."
        ]
    return []
