"""The errors of a case's figures that do not come from one solve: sizes, savings and the body's."""

import math
from dataclasses import replace
from typing import Any

from insulate.case.nondimensional import ScaledCase
from insulate.case.problem import insulant_capacity
from insulate.insulation.thin_layer import ThinLayer
from insulate.mesh.curved.body import CurvedBody
from insulate.model.answer import Answer
from insulate.model.goals import GOALS, Goal
from insulate.model.response import NeverReached
from insulate.runtime import progress
from insulate.runtime.parallel import total
from insulate.studies.least_mass import AT_LOWER_END
from insulate.studies.thin_layer_errors import Figures, Given, thin_layer_errors

_STEP = 0.1  # in the logarithm of the mass: over a shorter one, a slope would follow a coat's noise
_ECONOMIC = {2: 0.01, 3: 0.04}  # by dimension, the relative error of an economic thickness
_LEAST_SLOPE = 1e-7  # relative: it keeps an error finite if the value does not depend on the mass


def errors_of(
    solution: Answer, scaled: ScaledCase, equal: float | None, slope: float
) -> Figures | None:
    """The errors of the solution in the model's units, if they can be estimated. Collective.

    ``equal`` is the mass of a uniform layer that does as well, if there is one, and ``slope``
    is the `target_slope`. Beside the keys of
    `Answer.errors`, they have the body's ``volume`` and ``surface``, the ``saved`` mass, and
    the ``sizing`` with the keys of the solution's own.
    """
    errors = solution.errors or _of_thin_layer(solution, scaled)
    if errors is None:
        return None
    if solution.errors:
        values = _of_bare_body(solution, scaled) | errors["values"]
        errors = _of_flat_facets(solution, scaled) | errors | {"values": values}
        if _given(scaled).mass:  # the error of laying it is then all in the thickness
            errors["mass"] = 0.0
    if solution.design is not None:
        return errors | _of_design(solution, errors, slope)
    if solution.sizing is not None:
        return errors | _of_sizing(solution, errors, slope)
    if equal is None or (equal == solution.mass and solution.method == "given"):
        return errors
    goal = solution.problem.goal
    slope = _slope(solution, goal, equal, solution.value)
    return errors | {"saved": equal * max(_twins(goal, errors)) / slope}


def _of_thin_layer(solution: Answer, scaled: ScaledCase) -> Figures | None:
    """A thin layer's errors. Where the case names that model, it counts as the truth."""
    progress.stage(solution.body.comm, "estimating the error of each figure")
    is_asked_for = scaled.case.solver.model == solution.problem.insulation.name
    capacity = None if is_asked_for else insulant_capacity(scaled)
    return thin_layer_errors(solution, scaled.scales, _given(scaled), capacity)


def _given(scaled: ScaledCase) -> Given:
    case = scaled.case
    return Given(
        mass=case.evaluate is None or case.insulant.volume is not None,
        power=case.heating is not None and case.heating.power is not None,
    )


def _of_flat_facets(solution: Answer, scaled: ScaledCase) -> Figures:
    """How far the body's volume and surface are from those of quadratic cells. Collective.

    The relative error of those cells is about the square of that of flat ones.
    """
    flat = scaled.body if solution.body.traits.layers else solution.body
    curved = CurvedBody(flat, 2) if flat.traits.projection is not None else flat
    surface = float(total(flat.comm, curved.facet_shares(curved.surface_sides).sum()))
    left = (curved.volume / flat.volume - 1) ** 2
    return {
        "volume": abs(curved.volume - solution.volume) + left * curved.volume,
        "surface": abs(surface - own_surface(solution, scaled)) + left * surface,
    }


def own_surface(solution: Answer, scaled: ScaledCase) -> float:
    """The area of the body's surface, beneath any layers. Collective."""
    if not solution.body.traits.layers:
        return solution.surface
    return float(total(scaled.body.comm, scaled.body.facet_shares(scaled.body.surface_sides).sum()))


def _of_bare_body(solution: Answer, scaled: ScaledCase) -> dict[str, float]:
    """The error of the goal's value with no insulant, if the solution gives that. Collective."""
    problem, key = solution.problem, solution.problem.goal.quantity.key
    if (value := solution.values.get(f"bare_{key}")) is None or problem.goal.is_heat_supply:
        return {}
    bare = replace(problem, insulation=ThinLayer(0.0, film=problem.surface_resistance))
    found = bare.insulation.evaluate(bare)
    errors = thin_layer_errors(found, scaled.scales, _given(scaled), None)
    mesh = errors["values"][key] if errors else abs(value)
    return {f"bare_{key}": mesh + abs(found.value - value)}


def _of_sizing(solution: Answer, errors: Figures, slope: float) -> Figures:
    """The errors of the least masses: that of the target's value, over that value's slope.

    The search also stops short of the target, by an amount that it has recorded.
    """
    sizing, insulation = solution.sizing, solution.problem.insulation
    assert sizing is not None
    goal, target = GOALS[sizing["of"]], sizing["target"]
    # A thin layer's errors are found only after the search, and a coat's are part of its doubt.
    own, even = _twins(goal, errors) if solution.coat is None else (0.0, 0.0)
    descent = solution.problem.goal.accuracy * abs(target)
    shaped = (own + descent + sizing.get("shaped_doubt", 0.0)) / slope
    uniform = (even + sizing["uniform_doubt"]) / slope
    if AT_LOWER_END in solution.notes:  # the bound on the thickness has set both masses
        shaped = uniform = 0.0
    thickness = solution.mass and insulation.uniform_thickness(solution)
    laying = errors["mass"] / solution.mass + errors["offset"] / thickness if thickness else 0.0
    shares = {"shaped_mass": shaped, "uniform_mass": uniform, "uniform_thickness": uniform}
    found = {key: (share + laying) * sizing[key] for key, share in shares.items() if key in sizing}
    reported = (uniform if sizing["uniform"] else shaped) + laying
    return {
        "sizing": found,
        "mass": reported * solution.mass,
        "offset": reported * thickness,
        "saved": 0.0 if sizing["uniform"] else max(shaped, uniform) * sizing["uniform_mass"],
    }


def _of_design(solution: Answer, errors: Figures, slope: float) -> Figures:
    """The errors of a design's amounts. A thickness that is chosen from stock has none."""
    design, sizing = solution.design, solution.sizing
    assert design is not None
    even = design["designs"]["uniform"]
    found: Figures = {"mass": design["designs"][design["answer"]]["errors"]["mass"]}
    if design["stock"]:
        found["offset"] = 0.0
    elif solution.problem.goal.is_cost:  # near its least, the cost hardly depends on the thickness
        found["offset"] = _ECONOMIC[solution.body.dim] * (solution.offset or 0.0)
    if sizing is not None:
        share = sizing["uniform_doubt"] / slope if slope else 0.0
        mass = even["errors"]["mass"] + share * even["mass"]
        thickness = share * sizing["uniform_thickness"]
        found["sizing"] = {"uniform_mass": mass, "uniform_thickness": thickness}
        found["saved"] = (mass + found["mass"]) * (not sizing["uniform"])
    return found


def target_slope(solution: Answer) -> float:
    """The `_slope` of the value that a sizing has just met, or else 0. Collective."""
    if (sizing := solution.sizing) is None:
        return 0.0
    if (design := solution.design) is not None:
        if design["stock"] or design["lowers"] != "mass":
            return 0.0
        solution = replace(solution, problem=solution.problem.with_insulant(sizing["uniform_mass"]))
    return _slope(solution, GOALS[sizing["of"]], sizing["uniform_mass"], sizing["target"])


def _twins(goal: Goal, errors: Figures) -> tuple[float, float]:
    """The errors of the goal's value under the layer, and under the uniform one."""
    own = errors["values"].get(goal.quantity.key, 0.0)
    return own, errors["values"].get(goal.quantity.uniform_key, own)


def _slope(solution: Answer, goal: Goal, mass: float, value: float) -> float:
    """How fast the goal's value under a uniform layer changes with the logarithm of its mass.

    That layer is known to have this value at this mass. Where the solution's own mass is far
    enough from that, the two give the slope without a solve. Collective.
    """
    step, uniform = math.log(mass / solution.mass), solution.values.get(goal.quantity.uniform_key)
    if abs(step) < _STEP / 2 or uniform is None:
        problem = replace(solution.problem, goal=goal)
        problem = replace(problem, insulation=replace(problem.insulation, max_thickness=None))
        step = _STEP
        with problem.insulation.under_uniform(problem) as (on_mesh, _):
            try:
                value, uniform = on_mesh(solution.mass), on_mesh(solution.mass * math.exp(-step))
            except NeverReached:  # the time is about to become endless
                return math.inf
    # A power law holds over a longer step than a straight line does.
    change = value * math.log(value / uniform) if value * uniform > 0 else value - uniform
    return max(abs(change / step), _LEAST_SLOPE * abs(value), 1e-300)


def of_derived(physical: dict[str, Any], errors: Figures, scaled: ScaledCase) -> dict[str, Any]:
    """The errors of the physical figures that measure the layer, the body and the saving."""
    scales, dim = scaled.scales, scaled.dim
    sizing, litres = errors.get("sizing", {}), scales.litres(dim)
    even = physical["uniform_thickness_mm"]
    share = errors.get("offset", 0.0) * scales.millimetres / even if even else 0.0
    saved = errors.get("saved", 0.0) * litres
    equal = physical["insulant_litres"] + physical.get("insulant_saved_litres", 0.0)
    found = {
        "thickness_mm": {key: share * each for key, each in physical["thickness_mm"].items()},
        "uniform_thickness_mm": share * even,
        "body_litres": 1e3 * errors["volume"] * scales.cubic_metres(dim),
        "surface_m2": errors["surface"] * scales.square_metres(dim),
        "least_shaped_litres": sizing.get("shaped_mass", 0.0) * litres,
        "least_uniform_litres": sizing.get("uniform_mass", 0.0) * litres,
        "least_uniform_thickness_mm": sizing.get("uniform_thickness", 0.0) * scales.millimetres,
        "insulant_saved_litres": saved,
        "insulant_saved_fraction": equal and saved / equal,
    }
    return {key: each for key, each in found.items() if key in physical}
