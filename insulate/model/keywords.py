"""The keywords that describe a problem, beside its body and its mass."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, TypedDict

from insulate.model.conditions import CONDITIONS, Condition
from insulate.model.goals import GOAL, Goal
from insulate.model.insulation import INSULATION_OPTIONS
from insulate.options import Option

Varying: TypeAlias = float | Callable[..., Any]
"""Constants, functions and expressions of DOLFINx and UFL are all callable."""
Matrix: TypeAlias = Iterable[Iterable[float]]


class Conditions(TypedDict, total=False):
    """The types of `problem_options`, for editors and type checkers."""

    goal: str | Goal | None
    conditions: Iterable[Condition]
    model: str
    min_thickness: float
    max_thickness: float | None
    film: Varying
    insulant_conductivity: float
    insulant_capacity: float
    held: Mapping[str, float]
    held_region: Mapping[str, float]
    fluid: Mapping[str, float]
    source: Varying | None
    power: Mapping[str, float]
    surface_power: Mapping[str, float]
    ambient: Mapping[str, float]
    surface_film: Mapping[str, float]
    bare: Iterable[str]
    adiabatic: Iterable[str]
    insulated: Iterable[str]
    fixed: Mapping[str, float]
    conductivity: Varying | Matrix | Mapping[str, Varying | Matrix]
    capacity: Varying | Mapping[str, Varying]
    stirred: Iterable[str]
    region: str | None
    start_temperature: float | None
    end_temperature: float | None


def problem_options() -> list[Option]:
    public = [kind.option for kind in CONDITIONS if kind.option.is_public]
    return [GOAL, *INSULATION_OPTIONS, *public]
