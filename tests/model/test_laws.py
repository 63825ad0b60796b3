"""Laws that are not linear: how they are told apart, given, saved and refused."""

import json
import shutil
from dataclasses import dataclass, replace

import pytest
import ufl

import insulate
from insulate.insulation import make_problem
from insulate.model.conditions import INSULANT, ConductivityLaw, SurfaceCondition
from insulate.model.goals import GOALS
from insulate.options import ByName, Option

from tests.support.cases import changed, two_slabs
from tests.support.processes import ROOT, cli, python

LAWS = """
from dataclasses import dataclass

from insulate.model.conditions import ConductivityLaw, SurfaceCondition
from insulate.options import ByName, Option


@dataclass(frozen=True)
class Glowing(SurfaceCondition):
    coefficient: float
    ambient: float

    option = Option("glowing", ByName(count=2, or_zero=True), "It radiates.", {})
    quantities = {"emissivity": "Fraction"}

    @staticmethod
    def in_model_units(scales, emissivity):
        return emissivity, scales.absolute_ambient

    def heat_flux(self, u, surface_resistance):
        return u + self.coefficient * ((u + self.ambient) ** 4 - self.ambient**4)


@dataclass(frozen=True)
class Sloped(ConductivityLaw):
    slope: float
    offset: float

    option = Option("sloped", ByName(count=2, signed=True), "k is linear in T.", {})
    quantities = {"slope": "PerKelvin", "at": "Temperature"}

    @staticmethod
    def in_model_units(scales, slope, at=273.15):
        return slope, scales.temperature(at)

    def conductivity(self, k, u):
        return k * (1 + self.slope * (u - self.offset))
"""

# It prints what each case raises, or else the model and the laws that reach the solver.
RUN = """
import json, sys
import insulate
from insulate.insulation.resolved import ResolvedCoat

def stop(self, problem, *_):
    laws = [each.entry for each in problem.imposed if not each.is_linear]
    raise insulate.InputError(f"{self.name} {laws}")

ResolvedCoat.optimise = stop
for case in json.loads(sys.argv[1]):
    try:
        insulate.run_case(case)
    except insulate.InputError as error:
        print(error)
"""


@pytest.mark.parametrize(
    ("flux", "is_linear"),
    [
        (lambda u: 3 * u + u / 2, True),
        (lambda u: 0 * u, True),
        (lambda u: 0.0, True),
        (lambda u: 2.0, False),
        (lambda u: u - 1, False),
        (lambda u: (u + 300) ** 4 - 300**4, False),
        (lambda u: abs(u) ** 0.25 * u, False),
        (lambda u: ufl.conditional(u > 0, 2 * u, u), False),
    ],
)
def test_linearity_is_read_from_the_flux(flux, is_linear):
    class Given(SurfaceCondition):
        def heat_flux(self, u, surface_resistance):
            return flux(u)

    assert Given("top").is_linear == is_linear


@dataclass(frozen=True)
class Doubling(ConductivityLaw):
    option = Option("doubling", ByName(), "")

    def conductivity(self, k, u):
        return k * 2**u


@pytest.fixture(scope="module")
def held():
    given = {"held": {"left": 1}, "fixed": {"top": 1}, "adiabatic": "right", "bare": "bottom"}
    return make_problem(insulate.square(size=0.5), 1, **given)


def with_laws(problem, *laws):
    return replace(problem, imposed=(*problem.imposed, *laws))


def test_a_law_leaves_only_the_steady_goals(held):
    problem = with_laws(held, Doubling("all"), Doubling(INSULANT))
    assert held.is_linear
    assert not (problem.is_linear or problem.is_least_energy)
    assert not problem.cells_of(INSULANT).any()
    assert not GOALS["time_constant"].applies(problem)
    with pytest.raises(insulate.InputError, match=r"the time constant needs .* doubling\['all'\]"):
        replace(problem, goal=GOALS["time_constant"])
    with pytest.raises(insulate.InputError, match=r"the thin layer needs .* doubling\['all'\]"):
        problem.insulation.evaluate(problem)


def test_one_place_has_one_law(tmp_path):
    slabs = insulate.make_body(two_slabs(tmp_path / "slabs.geo"))
    problem = make_problem(slabs, 1, source=1)
    with_laws(problem, Doubling("Core"), Doubling("Jacket"), Doubling(INSULANT))
    for regions in [("all", "core"), ("all", "all"), (INSULANT, INSULANT)]:
        with pytest.raises(insulate.InputError, match="two conductivities"):
            with_laws(problem, *map(Doubling, regions))
    with pytest.raises(insulate.InputError, match="not the insulant"):
        make_problem(slabs, 1, held_region={INSULANT: 1})


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Options for a process that runs a copy of the package, with one more file."""
    folder = tmp_path_factory.mktemp("laws")
    package = shutil.copytree(ROOT / "insulate", folder / "insulate")
    (package / "model" / "conditions" / "laws.py").write_text(LAWS)
    return {"cwd": folder, "env": {"PYTHONPATH": str(folder)}}


def test_cases_with_laws(extended):
    hot = changed(
        surfaces={"ambient": "20 °C", "film": "10 W/(m2 K)"},
        boundary={"left": {"temperature": "80 °C"}},
        solver={"size": "50 mm", "model": "auto"},
    )
    glowing = changed(hot, surfaces={"glowing": {"top": 0.5}})
    slope = {"sloped": "-0.002 1/K"}
    slabs = {"builtin": None, "file": str(two_slabs(extended["cwd"] / "slabs.geo")), "unit": "m"}
    parts = changed(hot, body=slabs, boundary=None, regions={"Core": {"power": "1 W/m"}})
    no_volume = {"volume": None}
    expected = [
        (glowing, "resolved [('top', 0.5, 293.15)]"),
        (changed(hot, insulant=slope), "resolved [('@insulant', -0.002, -20.0)]"),
        (
            changed(parts, material={"sloped": {"slope": "0.001 1/K", "at": "30 °C"}}),
            "resolved [('rest', 0.001, 10.0), ('Core', 0.001, 10.0)]",
        ),
        (changed(hot, material=slope, solver={"model": "thin"}), "cannot honour material.sloped"),
        (changed(glowing, shape={}), "[shape] needs laws"),
        (changed(hot, insulant=slope, goal={"kind": "time_constant"}), "honour insulant.sloped"),
        (changed(glowing, cooling={"start": "80 °C", "end": "50 °C"}), "resolved [('top', 0.5,"),
        (changed(hot, surfaces={"glowing": {"top": 1.5}}), "surfaces.glowing.top.emissivity"),
        (changed(material=slope, heating={"power": "1 W/m"}), "surfaces.ambient is missing"),
    ]
    thin = changed(glowing, solver={"model": "thin"})
    for question in (
        {"evaluate": {}},
        {"insulant": no_volume, "sweep": {"volumes": ["1 L/m"]}},
        {"insulant": no_volume, "target": {"heat_loss": "1 W/m"}},
    ):
        expected.append((changed(thin, **question), "cannot honour surfaces.glowing ('top')"))
    done = python("-c", RUN, json.dumps([case for case, _ in expected]), **extended)
    assert done.returncode == 0, done.stderr
    for line, (_, words) in zip(done.stdout.splitlines(), expected, strict=True):
        assert words in line


@pytest.mark.slow
def test_several_numbers_on_the_command_line_and_in_a_saved_result(extended):
    words = ["evaluate", "square", "--mass", "1", "--size", "0.5", "--held", "left=1", "--glowing"]
    assert "NAME=NUMBER,NUMBER" in cli(*words, "top=1", **extended).stderr
    assert "cannot honour glowing['top']" in cli(*words, "top=1,300", **extended).stderr
    done = cli(*words, "top=0,300", "--out", "saved", **extended)
    assert done.returncode == 0, done.stderr
    code = "import insulate; print(insulate.load('saved').problem.glowing)"
    assert python("-c", code, **extended).stdout == "{'top': (0.0, 300.0)}\n"
