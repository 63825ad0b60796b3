"""The keywords that describe a problem, beside its body and its mass."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypedDict

from insulate.errors import Conflict, InputError, Key, unknown
from insulate.model.conditions import CONDITIONS, Condition
from insulate.model.goals import DECAY_RATE, GOAL, GOALS
from insulate.model.insulation import INSULATION_OPTIONS
from insulate.options import Option
from insulate.settings import SOLVE_OPTIONS


class Conditions(TypedDict, total=False):
    """The types of `problem_options`, for editors and type checkers."""

    goal: str | None
    model: str
    min_thickness: float
    max_thickness: float | None
    film: float
    insulant_conductivity: float
    insulant_capacity: float
    held: Mapping[str, float]
    held_region: Mapping[str, float]
    fluid: Mapping[str, float]
    source: float | Callable[..., Any] | None
    power: Mapping[str, float]
    surface_power: Mapping[str, float]
    ambient: Mapping[str, float]
    surface_film: Mapping[str, float]
    bare: Iterable[str]
    adiabatic: Iterable[str]
    insulated: Iterable[str]
    fixed: Mapping[str, float]
    conductivity: Mapping[str, float]
    capacity: Mapping[str, float]
    stirred: Iterable[str]
    region: str | None
    start_temperature: float | None
    end_temperature: float | None


def problem_options() -> list[Option]:
    return [GOAL, *INSULATION_OPTIONS, *(kind.option for kind in CONDITIONS)]


def check_keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """The checked value of every option. It needs no body, so a slip costs no meshing."""
    options = problem_options()
    known = [name for option in options for name in option.names]
    for key in given.keys() - known:
        raise unknown("option", key, [*known, *(option.name for option in SOLVE_OPTIONS)])
    values = {option.name: option.pick(given) for option in options}
    low, high = values["min_thickness"], values["max_thickness"]
    if high is not None and high < low:
        raise InputError(f"the least thickness, {low:g}, exceeds the greatest, {high:g}")
    if values["end_temperature"] is not None:
        if values["start_temperature"] is None:
            values["start_temperature"] = 1.0
        if values["start_temperature"] == values["end_temperature"]:
            raise Conflict(
                "{} must differ from {}", Key("end_temperature"), Key("start_temperature")
            )
    conditions = conditions_of(values)
    implied = (condition.default_goal for condition in conditions if condition.default_goal)
    values["goal"] = values["goal"] or next(implied, DECAY_RATE.name)
    GOALS[values["goal"]].check(conditions)
    return values


def conditions_of(values: Mapping[str, Any]) -> list[Condition]:
    """One condition for each entry of each checked option."""
    return [
        kind(*entry)
        for kind in CONDITIONS
        for entry in kind.option.kind.split(values[kind.option.name])
    ]
