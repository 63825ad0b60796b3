"""The solvers' refusals, restated with a case's keys and in its units."""

from functools import partial
from typing import Any

from insulate.case.nondimensional import CaseWording, ScaledCase
from insulate.case.problem import given_layers
from insulate.case.schema import material_table
from insulate.errors import Conflict, InputError, Key
from insulate.model.conditions import CONDITIONS, INSULANT, RegionCondition, RegionProperty
from insulate.model.goals import GOALS
from insulate.model.insulation import InsulantOutOfRange, NoRoom
from insulate.model.response import Temperature, Time
from insulate.studies.design import OutOfStock
from insulate.studies.least_mass import TargetMissed

_KINDS = {kind.option.name: kind for kind in CONDITIONS}


def restated(error: InputError, scaled: ScaledCase) -> InputError:
    """The error in the case's words, if it carries its facts. Any other stays as it is."""
    if isinstance(error, Conflict):
        return error.reworded(error.spelled(partial(_spelled, scaled=scaled)))
    if isinstance(error, InsulantOutOfRange):
        return error.reworded(_out_of_range(error, scaled))
    if isinstance(error, NoRoom):
        return error.reworded(_no_room(error, scaled))
    if isinstance(error, OutOfStock):
        return error.reworded(_out_of_stock(error, scaled))
    if isinstance(error, TargetMissed):
        return error.reworded(_missed(error, scaled))
    return error


def _spelled(fact: Any, scaled: ScaledCase) -> str:
    if isinstance(fact, Temperature):
        return scaled.units.given(scaled.scales.celsius(fact), "°C")
    if isinstance(fact, Time):
        return scaled.in_units(GOALS["holding_time"], fact, 3)
    if not isinstance(fact, Key):
        return str(fact)
    if (kind := _KINDS.get(fact.option)) is None:
        return {"film": "surfaces.film", "goal": "goal.kind"}[fact.option]
    if issubclass(kind, RegionCondition | RegionProperty):
        table = material_table(None if fact.name in (None, scaled.rest) else fact.name)
        layers = {each.name: each.table for each in given_layers(scaled)}
        table = (layers | {INSULANT: "insulant"}).get(fact.name or "", table)
        return (kind.case_key or f"{{}}.{fact.option}").format(table)
    if kind.case_key is None:
        return f"surfaces.{fact.option} ({fact.name!r})"
    if fact.option in ("air", "surface_air"):  # by the first of its keys that the case gives
        table = "surfaces" if fact.name is None else f"boundary.{fact.name}"
        return f"{table}.{next(iter(scaled.case.surroundings[table].air_keys))}"
    return kind.case_key.format(f"boundary.{fact.name or 'NAME'}")


def _out_of_range(error: InsulantOutOfRange, scaled: ScaledCase) -> str:
    """Say that the bounds cannot hold the volume, on the surface that the solver has refined."""
    scales, dim = scaled.scales, scaled.dim
    surface = scaled.units.given(error.area * scales.square_metres(dim), "m²", 4).replace("²", "2")
    thickness = scaled.units.given(error.thickness * scales.millimetres, "mm", 6)
    verb = "already takes" if error.bound == "min" else "takes only"
    return (
        f"the bounds cannot hold {scaled.in_litres(error.mass)} of insulant: "
        f"{error.bound}_thickness, {thickness}, on a surface of "
        f"{surface} {verb} {scaled.in_litres(error.limit)}"
    )


def _no_room(error: NoRoom, scaled: ScaledCase) -> str:
    case, asked = scaled.case, scaled.in_litres(error.mass)
    limit = scaled.units.given(error.limit * scaled.scales.litres(scaled.dim), "L", 4)
    if error.mass < error.limit:
        return f"{asked} of insulant is too little: min_thickness already takes {limit}"
    is_bounded = case.insulant.max_thickness or case.keys_given("max_thickness")
    keys = ["[space]"] * (not case.space.is_empty) + ["max_thickness"] * bool(is_bounded)
    within = f"within {' and '.join(keys)}, " * bool(keys)
    return f"there is no room for {asked} of insulant: {within}at most {limit} fits"


def _out_of_stock(error: OutOfStock, scaled: ScaledCase) -> str:
    thickness, target = CaseWording(scaled).thickness(error.thickness), scaled.case.target
    if target is None or error.reached is None:
        return (
            f"insulant.volume is too little for insulant.stock: the thinnest, {thickness}, "
            f"already takes {scaled.in_litres(error.mass)}"
        )
    return (
        f"no thickness of insulant.stock meets target.{target.key}: the thickest, {thickness}, "
        f"gives a {target.goal.physical.label} of {scaled.in_units(target.goal, error.reached, 4)}"
    )


def _missed(error: TargetMissed, scaled: ScaledCase) -> str:
    goal, case = GOALS[error.goal], scaled.case
    assert case.target is not None
    wanted, reached = (scaled.in_units(goal, value) for value in (error.target, error.reached))
    target = f"target.{case.target.key}, a {goal.physical.label} of {wanted}"
    if error.is_met:
        body = "the body under its inner layers" if case.insulant.inner else "the bare body"
        if error.reached == float("inf"):
            return f"no insulant is needed for {target}: {body} never reaches cooling.end"
        return f"no insulant is needed for {target}: {body} already has {reached}"
    limit = "even with a perfect layer, the best that can be had is"
    if error.is_finite:
        limit = f"the thickest coat, of {scaled.in_litres(error.mass)}, gives"
    if (most := case.insulant.max_thickness) and not case.keys_given("max_thickness"):
        thickness = scaled.units.given(1e3 * most, "mm", 6)
        limit = f"max_thickness, {thickness}, holds {scaled.in_litres(error.mass)} and gives"
    return f"no amount of insulant reaches {target}: {limit} {reached}"
