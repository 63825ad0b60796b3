"""Models of the insulation, and problems posed in them.

A new model is a file here and a line in `MODELS`.
"""

from collections.abc import Mapping
from typing import Any

from insulate.insulation.resolved import ResolvedCoat
from insulate.insulation.thin_layer import ThinLayer
from insulate.mesh.body import Body
from insulate.model.goals import GOALS
from insulate.model.insulation import INSULATION_OPTIONS, Insulation
from insulate.model.keywords import check_keywords, conditions_of
from insulate.model.problem import Problem
from insulate.options import Choice, Option

_MODELS: list[type[Insulation]] = [
    ThinLayer,
    ResolvedCoat,
]
MODELS = {model.name: model for model in _MODELS}

MODEL = Option("model", Choice(MODELS), "The model of the insulation.", ThinLayer.name)


def check_problem(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The checked value of the model and of every other keyword of a problem."""
    model = MODEL.pick(keywords)
    own = [option for option in MODELS[model].options if option not in INSULATION_OPTIONS]
    values = {MODEL.name: model} | {option.name: option.pick(keywords) for option in own}
    return check_keywords({key: keywords[key] for key in keywords if key not in values}) | values


def make_problem(body: Body, mass: float, **keywords: Any) -> Problem:
    """The problem that the library's keywords describe."""
    values = check_problem(keywords)
    model = MODELS[values["model"]]
    insulation = model(float(mass), **{each.name: values[each.name] for each in model.options})
    problem = Problem(body, insulation, GOALS[values["goal"]], tuple(conditions_of(values)))
    insulation.check(problem)
    return problem
