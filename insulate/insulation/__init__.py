"""Models of the insulation, and problems posed in them.

A new model is a file here and a line in `MODELS`.
"""

from collections.abc import Mapping
from typing import Any

from insulate.insulation.thin_film import ThinFilm
from insulate.mesh.body import Body
from insulate.model.goals import GOALS
from insulate.model.insulation import INSULATION_OPTIONS, Insulation
from insulate.model.keywords import check_keywords, conditions_of
from insulate.model.problem import Problem
from insulate.options import Choice, Option

MODELS: dict[str, type[Insulation]] = {
    model.name: model
    for model in [
        ThinFilm,
    ]
}

MODEL = Option("model", Choice(MODELS), "The model of the insulation.", ThinFilm.name)


def check_problem(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The checked value of the model and of every other keyword of a problem."""
    others = {key: value for key, value in keywords.items() if key != MODEL.name}
    return check_keywords(others) | {MODEL.name: MODEL.pick(keywords)}


def make_problem(body: Body, mass: float, **keywords: Any) -> Problem:
    """The problem that the library's keywords describe."""
    values = check_problem(keywords)
    layer = {option.name: values[option.name] for option in INSULATION_OPTIONS}
    insulation = MODELS[values["model"]](float(mass), **layer)
    return Problem(body, insulation, GOALS[values["goal"]], tuple(conditions_of(values)))
