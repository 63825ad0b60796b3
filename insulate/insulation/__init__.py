"""Models of the insulation, and problems posed in them.

A new model is a file here and an entry in `MODELS`.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from insulate.errors import InputError, unknown
from insulate.insulation.resolved import ResolvedCoat
from insulate.insulation.thin_layer import ThinLayer
from insulate.mesh.body import Body
from insulate.model.conditions import CONDITIONS
from insulate.model.conditions.surroundings import VaryingResistance
from insulate.model.goals import GOAL
from insulate.model.insulation import FILM, Insulation
from insulate.model.keywords import problem_options
from insulate.model.own_physics import checked_conditions, checked_goal
from insulate.model.problem import OWN_CONDITIONS, Problem
from insulate.model.terms import Terms
from insulate.options import Choice, Option

MODELS: dict[str, type[Insulation]] = {ThinLayer.name: ThinLayer, ResolvedCoat.name: ResolvedCoat}

MODEL = Option("model", Choice(MODELS), "The model of the insulation.", ThinLayer.name)


def terms_of(keywords: Mapping[str, Any], caller: Callable[..., Any] | None = None) -> Terms:
    """Check the library's keywords. That needs no body, so a slip costs no meshing.

    The ``caller``'s own arguments are among those that a misspelt one is compared with.
    """
    model = MODELS[MODEL.pick(keywords)]
    options = [MODEL, *model.options, *problem_options()]
    known = [*dict.fromkeys(name for option in options for name in option.names), OWN_CONDITIONS]
    options += [kind.option for kind in CONDITIONS if not kind.option.is_public]
    for key in keywords.keys() - known - {option.name for option in options}:
        own = inspect.signature(caller).parameters.values() if caller else ()
        named = [each.name for each in own if each.kind != each.VAR_KEYWORD]
        raise unknown("option", key, [*known, *named])
    goal = keywords.get(GOAL.name)
    goal = GOAL.check(goal) if isinstance(goal, str | None) else checked_goal(goal)
    values = {option.name: option.pick(keywords) for option in options if option is not GOAL}
    if callable(values[FILM.name]):
        values[VaryingResistance.option.name], values[FILM.name] = values[FILM.name], 1.0
    low, high = values["min_thickness"], values["max_thickness"]
    if high is not None and high < low:
        raise InputError(f"the least thickness, {low:g}, exceeds the greatest, {high:g}")
    if values["end_temperature"] is not None and values["start_temperature"] is None:
        values["start_temperature"] = 1.0
    insulation = model(0.0, **{option.name: values[option.name] for option in model.options})
    conditions = [each for kind in CONDITIONS for each in kind.all_in(values[kind.option.name])]
    conditions += checked_conditions(keywords.get(OWN_CONDITIONS, ()))
    return Terms.of(insulation, goal, conditions)


def make_problem(body: Body, mass: float, **keywords: Any) -> Problem:
    """The problem that the library's keywords describe. Collective."""
    return terms_of(keywords).on(body, mass)
