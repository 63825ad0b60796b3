"""Each notebook runs in a real kernel, and its numbers are checked there."""

import re

import pytest

from insulate.runtime import environment

from tests.support.processes import ROOT, python

DEMOS = ROOT / "demos"
QUICK = {"ball"}
CHECKS = {
    "symmetry_breaking": [
        "plenty.proven_global and not plenty.has_gap",
        "abs(little.bare_fraction - 0.37) < 0.015",
        "abs(precise.eigenvalue - 5.071692) < 6e-6",
        "abs(sweep.critical_mass / 1.853470 - 1) < 0.01",
        "0.009 < max(row['gain'] for row in sweep.rows) < 0.011",
    ],
    "ball": [
        "abs(result.eigenvalue / 4.692859 - 1) < 5e-3",
        "angle > 165",
        "abs(profile.eigenvalue - 4.692859) < 6e-6",
    ],
    "two_methods": [
        "abs(flows[6].eigenvalue / 5.07164264 - 1) < 1e-3",
        "flows[6].iterations > 2 * flows[3].iterations",
        "max(descent.iterations for descent in descents.values()) <= 40",
        "abs(smoother.eigenvalue / 5.071692 - 1) < 2e-3",
    ],
    "best_shape": [
        "taylor.rate > 1.9",
        "4.324 < planar.eigenvalue < 4.3270",
        "4.54 < solid.eigenvalue < 4.552",
    ],
    "thick_coat": [
        "all(coat.has_gap and coat.gain > 1e-3 for coat in coats.values())",
        "coats[0.3].value > coats[0.1].value > coats[0.03].value > coats[0.005].value > PAPER",
        "coats[0.005].eigenvalue < 1.001 * PAPER",
    ],
    "real_cooling": [
        "abs(leg.physical['uniform_holding_time_s'] / 3600 - 10.439) < 0.01 and leg.gain > 0.05",
        "shipper.physical['band_left'] == 'above' and shipper.gain > 0.05",
    ],
    "tank": [
        "water.physical['model'] == 'resolved'",
        "0 <= water.physical['holding_time_s'] / (48 * 3600) - 1 < 0.01",
        "0 <= water.physical.get('insulant_saved_fraction', 0) < 0.01",
        "abs(sand.physical['insulant_litres'] - water.physical['insulant_litres']) < 1e-6",
        "sand.gain > 0.05",
    ],
}


def test_every_demo_is_checked():
    assert {path.stem for path in DEMOS.glob("*.py")} == {*CHECKS, "parallel"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in CHECKS]
)
def test_notebook_runs_and_shows_a_summary_and_a_picture(name):
    jupytext, nbclient = pytest.importorskip("jupytext"), pytest.importorskip("nbclient")
    from nbformat.v4 import new_code_cell

    notebook = jupytext.read(DEMOS / f"{name}.py")
    notebook.cells += [new_code_cell(f"assert {check}") for check in CHECKS[name]]
    client = nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": DEMOS}})
    client.execute(env=environment.outside_job())
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert any("image/png" in data for data in shown)
    assert any("<table" in data.get("text/html", "") for data in shown)
    assert not [output.text for output in outputs if output.get("name") == "stderr"]


@pytest.mark.slow
def test_script_runs_on_two_ranks():
    run = python(DEMOS / "parallel.py", ranks=2)
    assert run.returncode == 0, run.stderr
    (value,) = re.findall(r"^Eigenvalue +([\d.]+)", run.stdout, re.MULTILINE)
    assert float(value) == pytest.approx(4.692859, rel=1e-3)
