"""A new goal, condition, format or model is one file. The last two also enter a table."""

import json
import math
import re
import shutil

import pytest
from scipy.special import j0, j1

import insulate
from insulate.insulation import MODELS
from insulate.insulation.thin_layer import ThinLayer
from insulate.model.goals import GOALS, QuotientGoal
from insulate.model.quantity import Quantity

from tests.support.cases import PLATE, answer, changed
from tests.support.processes import ROOT, cli, python
from tests.truth import first_root, slab

EXAMPLES = {"model/goals/residence_time.py", "model/conditions/cooled.py", "io/formats/off.py"}


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Options for a process that runs a copy of the package, with the manual's examples added."""
    folder = tmp_path_factory.mktemp("extended")
    package = shutil.copytree(ROOT / "insulate", folder / "insulate")
    manual = (ROOT / "docs" / "architecture.md").read_text()
    sources = dict(re.findall(r"```python\n# insulate/(\S+)\n(.*?)```", manual, re.DOTALL))
    assert sources.keys() == EXAMPLES
    for name, source in sources.items():
        (package / name).write_text(source)
    table = package / "io" / "formats" / "__init__.py"
    imported, start = "from insulate.io.formats import off", "\nFORMATS = (\n"
    text = table.read_text().replace("from insulate.", f"{imported}\nfrom insulate.", 1)
    table.write_text(text.replace(start, f'{start}Format("OFF", ".off", _mesh(off.read)),\n'))
    return {"cwd": folder, "env": {"PYTHONPATH": str(folder)}}


def test_the_manuals_goal_on_the_command_line(extended):
    """On the unit disk the mean of u, with -div grad u = 1, is 1/8 + m / (4 pi)."""
    words = "solve disk --mass 2 --tol 1e-6 --goal residence_time --out result"
    done = cli(*words.split(), **extended)
    assert done.returncode == 0, done.stderr
    summary = json.loads((extended["cwd"] / "result" / "summary.json").read_text())
    assert summary["residence_time"] == pytest.approx(1 / 8 + 2 / (4 * math.pi), rel=1e-6)
    assert summary["proven_global"]
    assert "Residence time" in done.stdout
    assert "Residence time" in (extended["cwd"] / "result" / "report.html").read_text()


def test_the_manuals_condition_on_the_command_line(extended):
    words = "evaluate square --thickness 0.3 --cooled top=0.1 --tol 1e-6 --json"
    done = cli(*words.split(), "--adiabatic", "left", "--adiabatic", "right", **extended)
    assert json.loads(done.stdout)["eigenvalue"] == pytest.approx(slab(0.3, 0.1), rel=1e-6)


def test_the_manuals_format(extended):
    corners, faces = "0 0 0\n1 0 0\n0 1 0\n0 0 1", "3 0 2 1\n3 0 1 3\n3 0 3 2\n3 1 2 3"
    (extended["cwd"] / "corner.off").write_text(f"OFF\n4 4 0\n{corners}\n{faces}\n")
    done = cli("evaluate", "corner.off", "--mass", 1, "--size", 0.3, "--json", **extended)
    assert json.loads(done.stdout)["volume"] == pytest.approx(1 / 6)


def test_both_in_a_case(extended):
    """A slab 0.1 m thick, with the resistances 2 and 0.5 at its faces in the model's units."""
    case = changed(
        insulant={"volume": None},
        goal={"kind": "residence_time"},
        surfaces={"adiabatic": ["left", "right"], "cooled": {"top": "12 W/(m2 K)"}},
        evaluate={"thickness": f"{2 * 100 * 0.04 / 0.6} mm"},
        solver={"size": "30 mm", "tol": 1e-6},
    )
    code = f"import insulate, json; print(json.dumps(insulate.run_case({case!r}).physical))"
    slope = (1 / 2 + 0.5) / (1 + 2 + 0.5)  # of u = slope (2 + y) - y^2 / 2, at y = 0
    mean, seconds = slope * 2.5 - 1 / 6, 4e6 * 0.1**2 / 0.6
    physical = json.loads(python("-c", code, **extended).stdout)
    assert physical["residence_time_s"] == pytest.approx(mean * seconds, rel=1e-5)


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
    assert result.values["rim_rate"] == pytest.approx(k**2, rel=1e-6)
    assert insulate.taylor_test("disk", 1, size=0.2, **rim).rate == pytest.approx(2, abs=0.1)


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
    assert even["time_constant_s"] == pytest.approx(thin["uniform_time_constant_s"])
    assert even["time_constant_s"] < 0.999 * thin["time_constant_s"]
