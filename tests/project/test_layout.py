"""Imports point one way, and the manual's links and names hold."""

import ast
import re
from graphlib import TopologicalSorter

import pytest

import insulate

from tests.support.processes import ROOT

LAYERS = [
    {"errors"},
    {"runtime", "options"},
    {"mesh", "settings"},
    {"checkpointer"},
    {"model"},
    {"fem"},
    {"solvers"},
    {"insulation"},
    {"io"},
    {"studies", "report"},
    {"shape"},
    {"result"},
    {"api"},
    {"case", "paper", "doctor"},
    {"cli"},
    {"__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_imports_point_downwards():
    upwards = []
    for path in (ROOT / "insulate").rglob("*.py"):
        own = path.relative_to(ROOT / "insulate").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and own != "__init__":
                for parts in (f"{node.module}.{name.name}".split(".") for name in node.names):
                    inner = parts[0] == "insulate" and parts[1] != own
                    if inner and LEVEL.get(parts[1], -1) >= LEVEL[own]:
                        upwards.append((path.name, parts[1]))
    assert not upwards


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count, and so do those for type checkers alone."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "insulate").rglob("*.py")
    }
    imports = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imports[name] |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                named = (f"{node.module}.{each.name}" for each in node.names)
                imports[name] |= {each if each in paths else node.module for each in named}
    TopologicalSorter(imports).prepare()  # its error lists the circle


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text()
    for name in insulate.__all__:
        assert getattr(insulate, name).__doc__
        assert re.search(rf"\b{name}\b", manual), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            }
