"""The command line, as a user meets it: output, messages and exit statuses."""

import json
import logging

import pytest

from insulate.cli import insulate as commands
from insulate.cli import main

from tests.support.processes import ROOT, cli

COARSE = ("--size", 0.15)
KEYS = {"eigenvalue", "uniform_eigenvalue", "bare_fraction", "converged", "iterations"}
KEYS |= {"vertices", "cells", "volume", "surface", "seconds"}
FLAT_CELL = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 2 0 0\n4 0 1 0\n$EndNodes
$Elements\n2\n1 2 0 1 2 4\n2 2 0 1 3 2\n$EndElements\n"""
FILES = {"empty.msh": "", "cut.msh": FLAT_CELL[:60], "flat.msh": FLAT_CELL}
BAD_INPUT = [
    ("solve disk --mass 0", "mass must be a positive"),
    ("solve disk --mass -1", "mass must be a positive"),
    ("solve disk --mass nan", "mass must be a positive"),
    ("solve dusk --mass 1", "Did you mean 'disk'"),
    ("solve missing.msh --mass 1", "missing.msh"),
    ("solve empty.msh --mass 1", "empty"),
    ("solve cut.msh --mass 1", "cut off"),
    ("solve flat.msh --mass 1", "degenerate"),
    ("solve ball --mass 1 --size 1e-4", "GB of memory"),
    ("solve disk --mass 0,4", "'0,4'"),
]
MISUSE = [
    ("solve disk", "--mass or --rate"),
    ("solve disk --mass 1 --epsilon 0.1", "--method flow"),
    ("solve disk --mass 1 --size 0.3 --method flow --film 0.1", "cannot honour film"),
    ("solve disk --rate 4 --method flow", "cannot honour"),
    ("solve disk --rate 4 --prove", "--prove needs --mass"),
    ("solve disk --mass 1 --prove 2", "the gap to prove must be"),
    ("solve disk --mass 1 --prove --method flow", "cannot honour a proof"),
    ("solve disk --mass 1 --size 0.3 --prove --source 1", "cannot honour the goal mean_temp"),
    ("solve disk --mass 1 --resume", "--out"),
    ("solve disk --mass 1 --check-3d", "--axisymmetric"),
    ("solve disk --mass 1 --size 0", "size must be"),
    ("solve disk --mass 1 --starts 0", "starts must be"),
    ("solve square --mass 1 --size 0.3 --bare lft", "left, right, bottom, top"),
    ("solve square --mass 1 --fixed left", "NAME=NUMBER"),
    ("solve disk --mass 1 --out flat.msh/results", "is a file"),
    ("evaluate disk", "mass, or its thickness"),
    ("sweep disk --mass 1:2", "FIRST:LAST:COUNT"),
    ("sweep disk --mass 0:2:3", "mass must be a positive"),
    ("plot nowhere", "no such folder"),
    ("run nowhere.toml", "nowhere.toml"),
    ("paper circle", "disk"),
    ("slove", "No such command"),
]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(folder, capsys, monkeypatch):
    """The command line in this process, which is quick."""
    monkeypatch.setattr("insulate.runtime.environment.default_to_one_thread", lambda: None)

    def call(line):
        with pytest.raises(SystemExit) as caught:
            main(line.split())
        assert not logging.getLogger("insulate").handlers
        return caught.value.code, *capsys.readouterr()

    return call


def figure(text, label):
    return float(text.split(label)[1].split()[0].rstrip(";"))


@pytest.mark.parametrize(("line", "cause"), BAD_INPUT + MISUSE)
def test_bad_input_gets_one_message(run, line, cause):
    status, out, err = run(f"{line} --quiet")
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        item if number in (6, 9) else pytest.param(*item, marks=pytest.mark.slow)
        for number, item in enumerate(BAD_INPUT)
    ],
)
def test_bad_input_on_three_ranks(folder, line, cause):
    done = cli(*line.split(), ranks=3, timeout=90)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count(cause) >= 1 == done.stderr.count("insulate:")
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_json_is_one_object_even_when_petsc_prints(folder):
    options = ("--tol", 1e-3, "--source", 1, "--petsc", "-log_view")
    done = cli("solve", "disk", "--mass", 1, *options, "--json", ranks=2)
    answer = json.loads(done.stdout)
    assert answer.keys() >= KEYS | {"error_estimate", "mean_temperature"}
    assert answer["seconds"].keys() == {"mesh", "solve"}
    assert "PETSc Performance Summary" in done.stderr


def test_a_run_that_does_not_converge_is_saved_and_exits_with_3(folder):
    options = (*COARSE, "--max-iterations", 2, "--out", "a b", "--json")
    done = cli("solve", "disk", "--mass", 0.4, *options, ranks=2)
    assert done.returncode == 3
    assert json.loads(done.stdout)["converged"] is False
    assert done.stderr.count("not converged") == 1
    assert (folder / "a b" / "result.vtu").exists()


def test_solve_save_plot_and_evaluate(run, folder):
    status, out, _ = run("solve disk --mass 0.4 --size 0.15 --out r")
    best, saved = figure(out, "Eigenvalue"), (folder / "r" / "result.vtu").read_bytes()
    assert status == 0
    assert "best of" in out
    assert run("solve disk --mass 1 --size 0.15 --out r")[0] == 2
    assert run("plot r --cooling --out pictures")[0] == 0
    assert run("plot r --out pictures")[0] == 2
    assert (folder / "pictures" / "cooling.png").exists()
    assert (folder / "r" / "result.vtu").read_bytes() == saved
    _, out, _ = run("evaluate disk --size 0.15 --layer r/thickness.csv")
    assert figure(out, "Eigenvalue") == pytest.approx(best, rel=1e-6)


def test_a_saved_profile_is_still_one_as_a_body(run, no_pictures):
    first = run("solve ball --mass 5 --size 0.15 --axisymmetric --cooling --out r")[1]
    again = run("solve r/result.vtu --mass 5")[1]
    assert figure(again, "Eigenvalue") == pytest.approx(figure(first, "Eigenvalue"))
    assert "Heat left" in first


def test_a_solid_layer_is_refused_on_a_planar_body(run, folder):
    (folder / "t.csv").write_text("x,y,z,thickness\n1,0,0,1\n0,0,1,2\n")
    status, _, err = run("evaluate disk --size 0.3 --layer t.csv")
    assert (status, "z varies" in err) == (2, True)


def test_an_unconverged_rate_is_saved(run, folder, no_pictures):
    status, out, _ = run("solve disk --rate 4 --size 0.2 --max-iterations 2 --out r")
    assert (status, "NOT CONVERGED" in out) == (3, True)
    assert (folder / "r" / "result.vtu").exists()


def test_a_layer_that_serves_one_part_is_flagged(run):
    assert "lets the rest cool" in run("solve rectangle:20,1 --mass 10 --size 0.4")[1]
    assert "Note" not in run("solve disk --mass 0.9 --size 0.2")[1]


def test_rate_inverts_the_mass(run):
    _, out, _ = run("solve disk --rate 2.630433 --tol 1e-5")
    assert figure(out, "Mass") == pytest.approx(3, rel=1e-4)


def test_sweep_reports_the_critical_mass(run):
    _, out, _ = run("sweep disk --mass 1:3:3 --size 0.1")
    assert figure(out, "Critical mass") == pytest.approx(1.85347, rel=0.01)


def test_a_file_with_named_surfaces(run):
    line = f"evaluate {ROOT / 'meshes' / 'l-shape.geo'} --size 0.2"
    sides = " ".join(f"--thickness {name}=0.1" for name in ("notch", "left", "right", "top"))
    by_name = figure(run(f"{line} {sides} --fixed bottom=0.1")[1], "Eigenvalue")
    assert by_name == pytest.approx(figure(run(f"{line} --thickness 0.1")[1], "Eigenvalue"))


@pytest.mark.parametrize("name", ["", *commands.commands])
def test_every_help_has_an_example(run, name):
    status, out, _ = run(f"{name} --help")
    assert status == 0
    assert f"insulate {name}" in out.split("Example")[1]


@pytest.mark.parametrize(("words", "gap"), [("--prove", 1e-3), ("--prove 1e-4", 1e-4)])
def test_the_gap_of_a_proof_may_be_left_out(run, words, gap):
    status, out, _ = run(f"solve square {words} --mass 0.1 --size 0.1 --quiet")
    assert status == 0
    assert 0 < figure(out, "Eigenvalue") / figure(out, "lower bound") - 1 <= gap
    assert f"within {100 * gap:g}% of the best possible on this mesh" in out


@pytest.mark.timeout(1800)
@pytest.mark.parametrize("name", ["square", pytest.param("all", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_paper_prints_both_and_draws(folder, name):
    done = cli("paper", name, "--json", timeout=1700)
    tables = json.loads(done.stdout)
    assert len(tables) == (7 if name == "all" else 1)
    for row in tables["square"][4:]:
        assert row["flow"] == pytest.approx(row["paper"], rel=1e-3)
    for table in tables:
        assert (folder / f"paper-{name}" / f"{table}.png").stat().st_size > 20_000
