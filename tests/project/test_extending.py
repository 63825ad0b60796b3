"""A new law, condition, goal, format or model is one file. The last two also enter a table.

The manual's examples are added to a copy of the package, which other processes run.
"""

import json
import math
import os
import re
import shutil
import tomllib

import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import j0, j1

import insulate
from insulate.insulation import MODELS
from insulate.insulation.thin_layer import ThinLayer
from insulate.model.goals import GOALS, QuotientGoal
from insulate.model.quantity import Quantity
from insulate.runtime import jit

from tests.support.cases import PLATE, answer, changed
from tests.support.processes import ROOT, cli, python
from tests.support.taylor import taylor_rates
from tests.truth import first_root, slab

MANUAL = (ROOT / "docs" / "adding.md").read_text(encoding="utf-8")
EXAMPLES = dict(re.findall(r"```python\n# insulate/(\S+)\n(.*?)```", MANUAL, re.DOTALL))
WOOL, GLOW = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL))
COOLED = """
from dataclasses import dataclass

from insulate.model.conditions.base import SurfaceCondition
from insulate.options import ByName, Option


@dataclass(frozen=True)
class Cooled(SurfaceCondition):
    resistance: float

    option = Option("cooled", ByName(), "A bare surface with its own film.", {}, "SURFACE=R")
    quantities = {"coefficient": "Film"}

    @staticmethod
    def in_model_units(scales, coefficient):
        return scales.film(coefficient)

    def heat_flux(self, u, surface_resistance):
        return u / self.resistance
"""

AIR = {"film": "10 W/(m2 K)", "ambient": "20 °C"}
PIPE = WOOL | {
    "body": {"builtin": "disk", "unit": "30 mm"},
    "material": {"conductivity": "50 W/(m K)", "temperature": "400 °C"},
    "surfaces": AIR,
    "evaluate": {"thickness": "50 mm"},
}
WALL = {
    "body": {"builtin": "square", "unit": "10 cm"},
    "material": {"conductivity": "2 W/(m K)"},
    "insulant": {"conductivity": "0.04 W/(m K)"},
    "surfaces": GLOW["surfaces"] | {"adiabatic": ["left", "right"]},
    "heating": {"power_density": "330 kW/m3"},
    "evaluate": {"thickness": "30 mm"},
}
VAT = {
    "body": {"builtin": "disk", "unit": "10 cm"},
    "material": {"conductivity": "0.2 W/(m K)"},
    "insulant": {"conductivity": "0.04 W/(m K)"},
    "surfaces": AIR,
    "heating": {"power_density": "1 kW/m3"},
    "goal": {"kind": "reaction_rate"},
    "evaluate": {"thickness": "30 mm"},
}
# A bar with all three examples, whose best coat is far from even.
BAR = WOOL | {
    "body": {"builtin": "rectangle:2,1", "unit": "10 cm"},
    "material": {"conductivity": "1 W/(m K)", "sloped": {"slope": "0.01 1/K", "at": "20 °C"}},
    "surfaces": GLOW["surfaces"],
    "boundary": {"left": {"fluid": "120 °C", "film": "100 W/(m2 K)"}},
    "goal": {"kind": "reaction_rate"},
    "solver": {"size": "20 mm"},
}
COARSE = {"size": "6 mm"}


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Options for a process that runs a copy of the package, with the manual's examples added."""
    folder = tmp_path_factory.mktemp("extended")
    package = shutil.copytree(ROOT / "insulate", folder / "insulate")
    for name, source in (EXAMPLES | {"model/conditions/cooled.py": COOLED}).items():
        (package / name).write_text(source, encoding="utf-8")
    table = package / "io" / "formats" / "__init__.py"
    imported, start = "from insulate.io.formats import off", "\nFORMATS = (\n"
    text = table.read_text().replace("from insulate.", f"{imported}\nfrom insulate.", 1)
    table.write_text(text.replace(start, f'{start}Format("OFF", ".off", _mesh(off.read)),\n'))
    return {"cwd": folder, "env": {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}}


@pytest.fixture(scope="module")
def each(extended):
    """It maps a function of this module over cases, in one process that runs the copy."""

    def run(function, *cases, ranks=1):
        code = (
            "import json\nfrom mpi4py import MPI\n"
            f"from {function.__module__} import {function.__name__} as run\n"
            f"found = [run(case) for case in {cases!r}]\n"
            "if MPI.COMM_WORLD.rank == 0: print(json.dumps(found))"
        )
        done = python("-c", code, ranks=ranks, **extended)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


def outcome(case):
    """The answer with the number of forms that this process has used, or else the error."""
    try:
        return insulate.run_case(case).physical | {"forms": len(jit._signatures)}
    except (insulate.InputError, insulate.ConvergenceError) as error:
        return str(error)


def reopened(case):
    """The summary and the conditions of a result, and then those of its saved copy."""
    own = insulate.run_case(case, out="saved", overwrite=True)
    return [(each.summary(), repr(each.problem.imposed)) for each in (own, insulate.load("saved"))]


def assert_meets(physical, rel=1e-3, **truths):
    """Each figure is near its true value, and within twice its own estimated error."""
    for key, truth in truths.items():
        assert physical[key] == approx(truth, rel=rel), key
        assert abs(physical[key] - truth) <= 2 * physical["errors"][key], key


def sloped(slope, at="0 °C"):
    return {"sloped": {"slope": f"{slope} 1/K", "at": at}}


def lagged(inside=400, slope=0.004, thickness=0.05, inner_resistance=0.0, is_ball=False):
    """The loss and the jacket of wool on a radius of 30 mm, by Kirchhoff's transform.

    The integral of k over the temperature is harmonic in the wool.
    """
    outer = 0.03 + thickness
    area, shape = 2 * math.pi * outer, 2 * math.pi / math.log(outer / 0.03)
    if is_ball:
        area, shape = 4 * math.pi * outer**2, 4 * math.pi / (1 / 0.03 - 1 / outer)

    def surplus(loss):
        hot, cold = inside - loss * inner_resistance, 20 + loss / (10 * area)
        return shape * 0.035 * (hot - cold) * (1 + slope * (hot + cold) / 2) - loss

    loss = brentq(surplus, 0, (inside - 20) / (inner_resistance + 1 / (10 * area)))
    return {"heat_loss_W": loss, "worst_jacket_temperature_C": 20 + loss / (10 * area)}


def radiating_wall(emissivity=0.8, source=330e3):
    """The temperature is a parabola between the radiating face and the coated one."""

    def flux(top):
        return 10 * (top - 20) + emissivity * 5.670374419e-8 * ((top + 273.15) ** 4 - 293.15**4)

    def at(depth, top):
        return top + (flux(top) * depth - source * depth**2 / 2) / 2

    top = brentq(lambda t: (at(0.1, t) - 20) / (0.75 + 0.1) + flux(t) - 0.1 * source, 20, 5000)
    return {"worst_temperature_C": top, "mean_temperature_C": quad(at, 0, 0.1, top)[0] / 0.1}


def reaction_rate(resistance):
    """In the vat u is a parabola, and so is spread evenly between its rim's and its centre's."""
    rim, rise = 1e3 * 0.1 / 2 * resistance, 1e3 * 0.1**2 / (4 * 0.2)
    return {"relative_reaction_rate": quad(lambda u: 2 ** (u / 10), rim, rim + rise)[0] / rise}


def test_each_example_is_one_short_file():
    assert len(EXAMPLES) == 4
    assert all(len(source.splitlines()) < 40 for source in EXAMPLES.values())


@pytest.mark.slow
def test_the_manuals_conductivity(each):
    """In the second case k grows fourfold. Its new data sheet needs no new form."""
    steep = changed(PIPE, insulant=sloped(0.0085), material={"temperature": "600 °C"})
    first, second = each(outcome, PIPE, steep)
    assert first["model"] == "resolved"
    assert_meets(first, **lagged())
    assert_meets(second, **lagged(600, 0.0085))
    assert second["forms"] == first["forms"]


@pytest.mark.slow
def test_the_manuals_radiating_face(each):
    """The face is at 600 °C, where four fifths of its loss is radiation."""
    dull = changed(WALL, surfaces={"radiating": {"top": 0.1}})
    own_ambient = changed(WALL, boundary={"top": {"ambient": "0 °C"}})
    first, second, refusal = each(outcome, WALL, dull, own_ambient)
    assert first["model"] == "resolved"
    assert_meets(first, **radiating_wall())
    assert_meets(second, **radiating_wall(0.1))
    assert second["forms"] == first["forms"]
    assert "surfaces.radiating ('top') and boundary.top.ambient contradict" in refusal


@pytest.mark.slow
def test_the_manuals_goal(each):
    (real,) = each(outcome, VAT)
    assert real["model"] == "resolved"
    assert_meets(real, **reaction_rate(0.1 * math.log(1.3) / 0.04 + 1 / (10 * 1.3)))


@pytest.mark.slow
def test_the_manuals_goal_under_a_thin_layer(each):
    thin = changed(VAT, solver={"model": "thin"})
    plain, exact = each(outcome, thin, changed(thin, solver={"tol": 1e-5}))
    assert_meets(plain, 2e-3, **reaction_rate(0.03 / 0.04 + 1 / 10))
    assert_meets(exact, 1e-5, **reaction_rate(0.03 / 0.04 + 1 / 10))


@pytest.mark.slow
def test_the_gradient_of_each_example_passes_a_taylor_test(each):
    plain = changed(BAR, insulant={"volume": "1 L/m"}, goal={"kind": "heat_loss"})
    plain = changed(plain, boundary={"left": {"temperature": "600 °C"}})
    law = changed(plain, surfaces={"radiating": {}})
    constant = {"insulant": {"sloped": None}, "material": {"sloped": None}}
    goal = changed(law, **constant, goal=BAR["goal"], boundary=BAR["boundary"])
    for rates in each(taylor_rates, law, changed(plain, **constant), goal):
        assert rates == approx([2, 2], abs=0.1)


@pytest.mark.slow
def test_a_law_with_no_steady_state_is_an_error(each):
    """Where k falls to zero at 500 °C, the wool can pass no more than 49.5 W/m."""
    pipe = changed(PIPE, solver=COARSE, insulant=sloped(-0.002))
    held, heated, idle = each(
        outcome,
        changed(pipe, material={"temperature": "510 °C"}),
        changed(pipe, material={"temperature": None, "power": "70 W/m"}),
        changed(pipe, material={"temperature": "20 °C"}),
    )
    assert held == "insulant.sloped gives a conductivity that is not positive at 510 °C"
    assert "conductivity" in heated
    assert idle["heat_loss_W"] == 0


@pytest.mark.slow
def test_a_law_is_positive_wherever_the_heat_takes_it(each):
    """Here Newton's method finds a root, or meets a matrix that is not definite."""
    heated = changed(PIPE, solver=COARSE, material={"temperature": None, "power": "50 W/m"})
    wetted = changed(BAR, insulant={"volume": "5 L/m"}, evaluate={})
    cases = [changed(heated, insulant=sloped(slope)) for slope in (-0.002, -0.1)]
    cases += [changed(wetted, insulant=sloped(slope)) for slope in (-0.0105, -0.02, -0.1)]
    for message in each(outcome, *cases):
        assert isinstance(message, str) and "conductivity" in message


@pytest.mark.slow
def test_a_law_beside_other_conditions(each):
    pipe = changed(PIPE, solver=COARSE)
    power = f"{lagged()['heat_loss_W']} W/m"
    wall = changed(WALL, heating=None, material=sloped(0.01), surfaces={"radiating": {}})
    stirred, cold, wetted = each(
        outcome,
        changed(pipe, material={"temperature": None, "stirred": True, "power": power}),
        changed(pipe, material={"temperature": "-196 °C"}),
        changed(wall, boundary={"top": {"fluid": "300 °C", "film": "50 W/(m2 K)"}}),
    )
    assert_meets(stirred, mean_temperature_C=400)
    assert_meets(cold, **lagged(-196))

    def surplus(flux):
        hot, cold = 300 - flux / 50, 20 + flux * (0.75 + 0.1)
        return 2 / 0.1 * (hot - cold) * (1 + 0.01 * (hot + cold) / 2) - flux

    assert_meets(wetted, heat_loss_W=0.1 * brentq(surplus, 0, 1e3))


@pytest.mark.slow
def test_a_law_on_a_profile_and_on_a_solid(each):
    profile, solid = each(
        outcome,
        changed(PIPE, body={"builtin": "ball", "axisymmetric": "x"}, solver=COARSE),
        changed(PIPE, body={"builtin": "ball"}, solver={"size": "12 mm", "tol": 0.05}),
    )
    assert_meets(profile, **lagged(is_ball=True))
    assert_meets(solid, 5e-3, heat_loss_W=lagged(is_ball=True)["heat_loss_W"])
    assert_meets(solid, 0.05, **lagged(is_ball=True))  # the tolerance that it was given


@pytest.mark.slow
def test_the_best_coat_and_a_target_under_a_law(each):
    """The best coat of a pipe is even."""
    pipe, litres = changed(PIPE, evaluate=None, solver=COARSE), 1e3 * math.pi * (0.08**2 - 0.03**2)
    best, by_loss, by_jacket = each(
        outcome,
        changed(pipe, insulant={"volume": f"{litres} L/m"}),
        changed(pipe, target={"heat_loss": f"{lagged()['heat_loss_W']} W/m"}),
        changed(
            pipe, target={"jacket_temperature": f"{lagged()['worst_jacket_temperature_C']} °C"}
        ),
    )
    assert_meets(best, heat_loss_W=lagged()["heat_loss_W"])
    assert_meets(by_loss, 5e-3, insulant_litres=litres)
    assert_meets(by_jacket, 5e-3, insulant_litres=litres)


@pytest.mark.slow
def test_the_best_coat_for_all_three_beats_the_even_one(each):
    (best,) = each(outcome, changed(BAR, insulant={"volume": "5 L/m"}))
    gain = best["relative_reaction_rate"] - best["uniform_relative_reaction_rate"]
    assert gain > 10 * best["errors"]["relative_reaction_rate"]


@pytest.mark.slow
def test_all_three_on_one_rank_and_on_two(each):
    case = changed(BAR, evaluate={"thickness": "20 mm"})
    refused = changed(case, insulant=sloped(-0.02))
    (one,), (two, refusal) = each(outcome, case), each(outcome, case, refused, ranks=2)
    for key in ("relative_reaction_rate", "heat_loss_W"):
        assert two[key] == approx(one[key], rel=1e-3)
    assert "conductivity" in refusal
    assert each(taylor_rates, case, ranks=2) == [approx([2, 2], abs=0.1)]


@pytest.mark.slow
def test_all_three_are_saved_and_reopened(each):
    ((own, saved),) = each(reopened, changed(BAR, evaluate={"thickness": "20 mm"}))
    assert saved == own
    assert all(name in saved[1] for name in ("Sloped", "Radiating"))


def test_the_manuals_goal_on_the_command_line(extended):
    """On the unit disk the best layer is even, and u = f (m / (4 pi) + (1 - r^2) / 4)."""
    words = "solve disk --mass 2 --source 40 --tol 1e-5 --goal reaction_rate --json"
    done = cli(*words.split(), **extended)
    assert done.returncode == 0, done.stderr
    truth = 2 ** (2 / math.pi) / math.log(2)
    assert json.loads(done.stdout)["reaction_rate"] == approx(truth, rel=1e-5)


def test_a_linear_condition_on_the_command_line(extended):
    words = "evaluate square --thickness 0.3 --cooled top=0.1 --tol 1e-6 --json"
    done = cli(*words.split(), "--adiabatic", "left", "--adiabatic", "right", **extended)
    assert json.loads(done.stdout)["eigenvalue"] == approx(slab(0.3, 0.1), rel=1e-6)


def test_the_manuals_format(extended):
    corners, faces = "0 0 0\n1 0 0\n0 1 0\n0 0 1", "3 0 2 1\n3 0 1 3\n3 0 3 2\n3 1 2 3"
    (extended["cwd"] / "corner.off").write_text(f"OFF\n4 4 0\n{corners}\n{faces}\n")
    done = cli("evaluate", "corner.off", "--mass", 1, "--size", 0.3, "--json", **extended)
    assert json.loads(done.stdout)["volume"] == approx(1 / 6)


@pytest.mark.slow
def test_a_linear_condition_and_the_goal_in_a_case(each):
    """A slab 0.1 m thick, with the resistances 2 and 0.5 at its faces in the model's units."""
    case = changed(
        insulant={"volume": None},
        goal={"kind": "reaction_rate"},
        heating={"power_density": "600 W/m3"},  # which is 10 K in those units
        surfaces={"adiabatic": ["left", "right"], "cooled": {"top": "12 W/(m2 K)"}},
        evaluate={"thickness": f"{2 * 100 * 0.04 / 0.6} mm"},
        solver={"size": "30 mm", "tol": 1e-6},
    )
    slope = (1 / 2 + 0.5) / (1 + 2 + 0.5)  # of u = slope (2 + y) - y^2 / 2, at y = 0
    mean = quad(lambda y: 2 ** (slope * (2 + y) - y**2 / 2), 0, 1)[0]
    assert each(outcome, case)[0]["relative_reaction_rate"] == approx(mean, rel=1e-5)


class RimDecay(QuotientGoal):
    """The decay rate of a body whose heat capacity is |x|^2."""

    name = "rim_decay"
    quantity = Quantity("rim_rate", "rim rate")
    physical = Quantity("rim_time_s", "rim time", "s")
    maximise = False
    convex = False

    def denominator(self, forms, u, v):
        return forms.volume_integral(forms.x**2 * u * v)

    def value(self, problem, quotient, volume):
        return quotient

    def in_physical_units(self, value, scales):
        return scales.seconds / value


@pytest.fixture
def rim(monkeypatch):
    monkeypatch.setitem(GOALS, RimDecay.name, RimDecay())
    return {"goal": RimDecay.name}


def test_a_goal_with_a_bilinear_form(rim):
    """The mode is J0(k r^2 / 2), with the rate k^2."""
    result = insulate.solve("disk", 10, tol=1e-6, **rim)
    k = first_root(lambda k: j0(k / 2) - 10 / (2 * math.pi) * k * j1(k / 2))
    assert result.values["rim_rate"] == approx(k**2, rel=1e-6)
    assert insulate.taylor_test("disk", 1, size=0.2, **rim).rate == approx(2, abs=0.1)


def test_it_is_swept_drawn_and_reopened(rim, tmp_path):
    sweep = insulate.sweep("disk", [0.5, 1], size=0.2, starts=2, **rim)
    assert all(row["rim_rate"] < row["uniform_rim_rate"] for row in sweep.rows)
    sweep.save(tmp_path)
    assert "rim rate" in repr(insulate.load(tmp_path))


@pytest.mark.slow
def test_it_shapes_a_body(rim, no_pictures, tmp_path):
    result = insulate.optimise_shape("ellipse:1.3,1", 10, size=0.25, tol=1e-3, **rim)
    assert result.shape["initial_rim_rate"] > result.values["rim_rate"]
    assert result.history["rim_rate"] == sorted(result.history["rim_rate"], reverse=True)
    result.save(tmp_path)
    assert insulate.load(tmp_path).summary() == result.summary()


def test_a_model_of_the_insulation(monkeypatch):
    class EvenOnly(ThinLayer):
        name = "even"

        def optimise(self, problem, *_):
            return self.evaluate(problem)

    monkeypatch.setitem(MODELS, EvenOnly.name, EvenOnly)
    thin, even = answer(PLATE), answer(PLATE, solver={"model": "even"})
    assert even["time_constant_s"] == approx(thin["uniform_time_constant_s"])
    assert even["time_constant_s"] < 0.999 * thin["time_constant_s"]
