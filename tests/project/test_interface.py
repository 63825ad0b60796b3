"""The public names, as editors, type checkers and `help` see them."""

import inspect
import re

import pytest

import insulate
from insulate.insulation import MODEL, MODELS
from insulate.model.keywords import Conditions, problem_options
from insulate.settings import DESCENT, FAMILY
from insulate.shape.families import FAMILIES
from insulate.shape.step_rules import RULES

from tests.support.processes import ROOT, python

USER = """import insulate
x: str = insulate.solve("disk", 0.4).eigenvalue
insulate.solve("disk", 0.4, film="thin")
insulate.slove
y: float = insulate.solve("disk", 0.4, adiabatic=["top"]).gain
"""


@pytest.mark.slow
def test_mypy_finds_a_users_mistakes(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "user.py").write_text(USER)
    done = python("-m", "mypy", tmp_path / "user.py", cwd=ROOT)
    found = re.findall(r"user\.py:(\d): error: .*\[(.*)\]$", done.stdout, re.MULTILINE)
    assert found == [("2", "assignment"), ("3", "arg-type"), ("4", "attr-defined")]


@pytest.mark.parametrize("name", insulate.__all__)
def test_every_argument_is_documented(name):
    item = getattr(insulate, name)
    assert item.__doc__
    if inspect.isfunction(item):
        parameters = inspect.signature(item).parameters.keys() - {"conditions"}
        assert [key for key in parameters if f"\n    {key}: " not in inspect.getdoc(item)] == []
        assert "\nReturns:" in inspect.getdoc(item)


def test_the_typed_keywords_are_the_options():
    of_models = [option for model in MODELS.values() for option in model.options]
    names = {name for option in (MODEL, *of_models, *problem_options()) for name in option.names}
    assert Conditions.__annotations__.keys() == names | {"conditions"}


def test_the_shapes_choices_are_those_that_are_built():
    assert (set(FAMILY.kind.names), set(DESCENT.kind.names)) == (set(FAMILIES), set(RULES))


def test_the_command_line_loads_no_numerical_library():
    code = "import sys, insulate.cli; print({'numpy', 'mpi4py', 'ufl'} & set(sys.modules))"
    assert python("-c", code).stdout == "set()\n"
