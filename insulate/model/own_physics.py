"""A goal, a law or a condition that a user passes in: its checks, and what a saved result keeps.

Code is never saved. A reopened result holds stand-ins, which have the names and the labels that a
report needs, and refuse to be solved again.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, NoReturn

import ufl
from ufl.classes import ConstantValue, MultiIndex
from ufl.corealg.traversal import traverse_unique_terminals

from insulate.errors import InputError
from insulate.model.conditions import Condition, ConductivityLaw, SurfaceCondition
from insulate.model.goals import GOALS, Goal
from insulate.model.goals.functional import FunctionalGoal

_OTHER_FIGURES = ("mass", "gain", "volume", "surface", "energy", "vertices", "cells", "degree")
_FLAGS = ("drawn_as", "is_bare", "is_adiabatic", "supplies", "drives", "is_linear")
_ABSENT = "absent"


def checked_goal(goal: Any) -> Goal:
    """A user's goal, unless it lacks something or takes the name of another figure."""
    if not isinstance(goal, FunctionalGoal):
        raise InputError(f"a goal is a name, or an instance of a FunctionalGoal, not {goal!r}")
    kind, name = type(goal).__name__, getattr(goal, "name", None)
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(f'the goal {kind} needs a name such as "reaction_rate"')
    if name in (*GOALS, *(each.quantity.key for each in GOALS.values()), *_OTHER_FIGURES):
        raise InputError(f"a result has a figure called {name!r} already. Rename the goal {kind}")
    if not isinstance(getattr(goal, "maximise", None), bool):
        raise InputError(f"the goal {kind} needs `maximise = True` or `maximise = False`")
    if hasattr(goal, "region"):
        raise InputError(
            f"the goal {kind} has a region of its own. Pass region= to the call instead"
        )
    return goal


def checked_conditions(given: Any) -> list[Condition]:
    """A user's conditions and laws. One may stand alone."""
    found = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for each in found:
        if not isinstance(each, SurfaceCondition | ConductivityLaw):
            raise InputError(
                f"conditions takes instances of SurfaceCondition or ConductivityLaw, not {each!r}"
            )
        # Solvers tell conditions apart by their fields, and put constants in place of the numbers.
        if vars(each).keys() - {item.name for item in fields(each)}:
            raise InputError(
                f"declare {type(each).__name__} with @dataclass(frozen=True), and its numbers as "
                "its fields"
            )
        try:
            hash(each)
        except TypeError:
            raise InputError(
                f"the fields of {type(each).__name__} must be numbers or tuples of numbers"
            ) from None
    return found


def check_expression(condition: Condition, surface_resistance: float) -> None:
    """Refuse a user's flux or law that the solvers would misread. It is tried at u = 1."""
    if isinstance(condition, _AbsentCondition | _AbsentLaw):
        return
    if isinstance(condition, ConductivityLaw):
        value = condition.conductivity(1.0, 1.0)
    elif isinstance(condition, SurfaceCondition) and not condition.is_dirichlet(surface_resistance):
        try:
            value = condition.heat_flux(1.0, surface_resistance)
        except ZeroDivisionError:
            raise InputError(
                f"{condition.key} divides by zero. If that is its surface resistance, give a film "
                "above zero"
            ) from None
    else:
        return
    terminals = traverse_unique_terminals(ufl.as_ufl(value))
    if not all(isinstance(each, ConstantValue | MultiIndex) for each in terminals):
        raise InputError(
            f"{condition.key} may hold u and plain numbers, but no coordinate, Constant or "
            "Function. For what varies in space, give a conductivity, or a film on a bare surface"
        )
    if condition.is_linear and float(value) < 0:
        raise InputError(
            f"the heat flux of {condition.key} falls as the temperature rises. It is the flux out "
            "of the body, so check its sign"
        )


def note_on(goal: Goal, imposed: Iterable[Condition]) -> list[str]:
    """A note that names whatever is not the package's own."""
    own = [f"the goal {goal.name}"] * (goal.name not in GOALS)
    own += [f"{each.key.option} on {each.key.name!r}" for each in imposed if each.is_own]
    return [f"This result uses the caller's own code for {', '.join(own)}."] * bool(own)


def _refuse(what: str) -> NoReturn:
    raise InputError(
        f"{what} came from a script, and a saved result does not hold it. Pass it again, in a new "
        "call"
    )


@dataclass(frozen=True)
class AbsentFunction:
    """It stands for a coefficient that varied in space."""

    called: str

    def __call__(self, points: Any) -> NoReturn:
        _refuse(self.called)


class _AbsentGoal(FunctionalGoal):
    def functional(self, u: Any, dx: Any) -> NoReturn:
        _refuse(f"the goal {self.name}")


class _AbsentCondition(SurfaceCondition):
    def heat_flux(self, u: Any, surface_resistance: float) -> NoReturn:
        _refuse(f"the condition {type(self).__name__}")


class _AbsentLaw(ConductivityLaw):
    def conductivity(self, k: Any, u: Any) -> NoReturn:
        _refuse(f"the law {type(self).__name__}")


def described(value: Any) -> Any:
    """A keyword's value as plain data, with a description in place of each piece of code."""
    if isinstance(value, Goal):
        return {_ABSENT: "goal", "name": value.name, "maximise": value.maximise}
    if isinstance(value, Condition):
        is_law = isinstance(value, ConductivityLaw)
        numbers = [each for each in value.entry[1:] if isinstance(each, int | float)]
        return {
            _ABSENT: "law" if is_law else "condition",
            "name": value.key.option,
            "on": value.key.name,
            "numbers": getattr(value, "saved_numbers", numbers),
            "flags": {} if is_law else {flag: getattr(value, flag) for flag in _FLAGS},
        }
    if isinstance(value, Mapping):
        return {key: described(each) for key, each in value.items()}
    if isinstance(value, tuple):  # which may be a record that is callable, as a data sheet is
        return [described(each) for each in value]
    return {_ABSENT: "function"} if callable(value) else value


def stand_ins(value: Any, called: str) -> Any:
    """What `described` was given, with stand-ins for the code."""
    if isinstance(value, list):
        return [stand_ins(each, called) for each in value]
    if not isinstance(value, dict):
        return value
    if not isinstance(kind := value.get(_ABSENT), str):
        return {key: stand_ins(each, called) for key, each in value.items()}
    if kind == "function":
        return AbsentFunction(f"the {called}")
    if kind == "goal":
        return type("Goal", (_AbsentGoal,), {key: value[key] for key in ("name", "maximise")})()
    flags = {flag: value["flags"][flag] for flag in _FLAGS if kind != "law"}
    base = _AbsentLaw if kind == "law" else _AbsentCondition
    return type(value["name"], (base,), flags | {"saved_numbers": value["numbers"]})(value["on"])
