"""The pages that docs/generate.py writes are current, and leave nothing out."""

import re
import runpy
import tomllib

from mpi4py import MPI

import pytest

from insulate import cli
from insulate.case.reading import read_case
from insulate.case.schema import keys_by_table
from insulate.case.values import Section
from insulate.model.keywords import Conditions

from tests.support.processes import ROOT

DOCS = ROOT / "docs"
GENERATOR = runpy.run_path(str(DOCS / "generate.py"))


def read(name):
    return (DOCS / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", GENERATOR["PAGES"])
def test_the_page_is_current(name):
    assert read(name) == GENERATOR["PAGES"][name](), "run: ./run python docs/generate.py"


def test_every_flag_and_keyword_is_listed():
    flags = {name for x in cli.insulate.commands.values() for y in x.params for name in y.opts}
    wanted = {name for name in flags if name.startswith("--")} | set(Conditions.__annotations__)
    listed = set(re.findall(r"`([\w-]+)", read("options.md")))
    assert not {name for name in wanted if not {name, f"--{name}"} & listed}


def test_every_case_key_is_listed():
    wanted = {key for keys in keys_by_table().values() for key in keys}
    assert wanted <= set(re.findall(r"^\| `(\w+)` \| \w", read("case-keys.md"), re.MULTILINE))


class Undescribed(Section):
    colour: str = "red"


def test_a_key_without_a_description_is_refused():
    with pytest.raises(ValueError, match=r"Undescribed\.colour needs a docstring"):
        GENERATOR["meanings"](Undescribed)


@pytest.mark.parametrize("page", ["first-case.md", "../README.md"])
def test_the_first_case_is_valid(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    tables = re.findall(r"```toml\n(.*?)```", read(page), re.DOTALL)
    case = read_case(tomllib.loads("\n".join(tables)), MPI.COMM_SELF)
    assert case.insulant.sheet and case.surfaces.bare == ("20",)
