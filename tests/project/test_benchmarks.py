"""The benchmark's baselines solve what they claim to, and its page follows its results."""

import json
from importlib.util import find_spec

import pytest

import insulate

from tests.support.processes import ROOT, python


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)


def test_the_peer_meets_the_papers_table_with_each_solver():
    pytest.importorskip("skfem")
    pytest.importorskip("pyamg")
    from benchmarks import peer

    body = insulate.paper_disk(5)
    for solve in peer.SOLVERS.values():
        *_, value = peer.flow(body.points, body.cells, 0.4, 2**-5, solve)
        assert value == pytest.approx(5.07148833, rel=1e-3)


@pytest.mark.slow
def test_ngsolve_meets_the_boxs_heat_loss_with_each_solver(tmp_path):
    if not find_spec("ngsolve"):  # it is kept out of a process that has MPI
        pytest.skip("the ngsolve extra is not installed")
    from benchmarks.cases import BOX

    for solver in ("bddc", "sparsecholesky"):
        setting = {"mesh": (1, 1, 0.6), "layers": 2, "order": 3, "solver": solver}
        job = tmp_path / "box.json", "box", json.dumps({"tol": 5e-4, "setting": setting})
        run = python("-m", "benchmarks.ngsolve_peer", *job, cwd=ROOT)
        assert run.returncode == 0, run.stderr
        loss = json.loads(job[0].read_text())["heat_loss"]
        assert loss == pytest.approx(BOX["heat_loss"], rel=5e-4)


def test_the_page_shows_the_kept_results():
    from benchmarks import tables

    results = json.loads((ROOT / "benchmarks" / "results.json").read_text())
    page = (ROOT / "docs" / "performance.md").read_text(encoding="utf-8")
    sections = tables.sections(results)
    assert all(text in page for text in sections.values())
    assert tables.fill(page, sections) == page


@pytest.mark.slow
def test_every_part_runs():
    pytest.importorskip("skfem")
    run = python("-m", "benchmarks", "--quick", cwd=ROOT, timeout=800)
    assert run.returncode == 0, run.stderr
    assert "10⁸ vertices" in run.stdout
