"""Optimised bodies: their values, volumes and constraints."""

import json
import math
import signal
import time
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import insulate
from insulate.mesh import simplex
from insulate.report.figures.charts import draw_history
from insulate.report.figures.shape_history import frame_caption
from insulate.shape.convex import is_convex
from insulate.shape.mesh_quality import overlaps

from tests.support.processes import ROOT, cli, launch

QUICK = {"size": 0.08, "tol": 1e-3}


def one_sided(body):
    """No cell is inverted: the cells' volumes add up to what the surface encloses."""
    facets = body.facets(body.boundary)
    enclosed = np.vdot(body.points[facets[:, 0]], simplex.area_vectors(body.points, facets))
    cells = np.abs(simplex.signed_volumes(body.points, body.cells)).sum()
    return enclosed / body.dim == pytest.approx(cells, rel=1e-10)


@pytest.mark.parametrize(
    ("mass", "most"),
    [
        pytest.param(0.4, 5.0570, marks=pytest.mark.slow),
        pytest.param(0.9, 4.3270, marks=pytest.mark.slow),
        pytest.param(1.4, 3.7700, marks=pytest.mark.slow),
        (1.9, 3.3365),
    ],
)
@pytest.mark.slow
def test_saved_body_beats_the_paper(mass, most, tmp_path, no_pictures):
    result = insulate.optimise_shape("disk", mass)
    result.save(tmp_path)
    again = insulate.solve(tmp_path / "shape.msh", mass, tol=1e-5)
    assert again.eigenvalue <= most
    assert result.eigenvalue == pytest.approx(again.eigenvalue, rel=2e-5)
    assert again.volume == pytest.approx(math.pi, abs=1e-8)
    assert result.history["volume"] == pytest.approx([math.pi] * len(result.frames), rel=1e-11)
    loaded = insulate.load(tmp_path)
    assert loaded.shape == result.shape
    assert len(loaded.frames) == len(result.frames)


def test_gradient_descent_falls_and_leaves_the_mesh_alone():
    body = insulate.disk(size=0.08)
    before = body.mesh.geometry.x.copy()
    result = insulate.optimise_shape(body.mesh, 0.9, descent="gradient", tol=1e-3)
    assert np.array_equal(body.mesh.geometry.x, before)
    assert result.volume == pytest.approx(body.volume, rel=1e-11)
    assert np.all(np.diff(result.history["eigenvalue"]) < 0)
    assert result.shape["gain"] > 2e-3


def test_a_round_body_stays_where_it_is_best():
    result = insulate.optimise_shape("disk", 4.0, **QUICK)
    assert np.ptp(result.body.box, axis=0) == pytest.approx(2, abs=0.01)
    assert any("No better body" in note for note in result.notes)


def plotted_steps(answer):
    axes = Figure().add_subplot()
    draw_history(axes, answer)
    return axes.lines[0].get_xdata().tolist()


@pytest.mark.parametrize(
    ("body", "mass", "extra_row"),
    [("disk", 4.0, None), ("disk", 1.9, "pushed"), ("rectangle:3,1", 0.9, "remeshed")],
    ids=["the egg is discarded", "the egg is kept", "the body is remeshed"],
)
def test_the_summary_and_the_pictures_count_the_same_steps(body, mass, extra_row):
    result = insulate.optimise_shape(body, mass, size=0.08, tol=1e-2, starts=1)
    steps = result.shape["steps"]
    assert any(result.history[extra_row]) if extra_row else not any(result.history["pushed"])
    assert result.iterations == steps
    assert sorted(set(plotted_steps(result))) == list(range(steps + 1))
    assert frame_caption(result, len(result.frames) - 1) == f"step {steps} of {steps}"

    older = replace(result, history={"eigenvalue": result.history["eigenvalue"]})
    assert plotted_steps(older) == list(range(len(result.history["eigenvalue"])))


def test_heated_body_becomes_a_disk():
    result = insulate.optimise_shape("ellipse:2,0.5", 1.0, source=1.0, **QUICK)
    assert result.mean_temperature == pytest.approx(1 / 8 + 1 / (4 * math.pi), rel=1e-3)


@pytest.mark.parametrize("convex", [False, True])
def test_a_file_is_remeshed_on_its_way_to_the_same_optimum(convex):
    """An area of 3 in place of pi scales the mass by 3 / pi, and the eigenvalue by its inverse."""
    path, scale = ROOT / "meshes" / "l-shape.geo", 3 / math.pi
    result = insulate.optimise_shape(path, 0.9 * scale, convex=convex, **QUICK)
    assert result.eigenvalue * scale == pytest.approx(4.3255, abs=1.5e-3)
    assert any(result.history["remeshed"])
    assert one_sided(result.coarse_body)


def test_units_of_length_do_not_matter():
    small = insulate.optimise_shape("disk", 0.9, **QUICK)
    large = insulate.optimise_shape("ellipse:1000,1000", 0.9e6, size=80, tol=1e-3)
    assert large.eigenvalue * 1e6 == pytest.approx(small.eigenvalue, rel=1e-4)


def test_surfaces_with_a_condition_are_held():
    """Half the best body, beside a plane of symmetry, cannot beat the whole one."""
    result = insulate.optimise_shape("rectangle:2,0.785398", 0.45, insulated=["bottom"], **QUICK)
    skin = result.skin()
    held = skin.points[skin.cells[skin.tags == result.body.traits.surfaces["bottom"][0]]]
    assert np.all(held[..., 1] == 0)
    assert (held[..., 0].min(), held[..., 0].max()) == (0, 2)
    assert result.volume == pytest.approx(2 * 0.785398, rel=1e-10)
    assert 4.325 < result.eigenvalue < 4.336


def test_each_material_keeps_its_volume():
    body = insulate.paper_square(4)
    body.cell_tags = 1 + (body.points[body.cells].mean(axis=1)[:, 0] > 0.5).astype(np.int32)
    body = body.copy(regions={"soft": (1,), "hard": (2,)})
    result = insulate.optimise_shape(body, 0.3, conductivity={"hard": 3.0}, tol=1e-3)
    moved = result.coarse_body
    assert moved.cell_volumes()[moved.cell_tags == 2].sum() == pytest.approx(0.5, rel=1e-10)
    assert result.shape["gain"] > 0.02
    assert (
        insulate.taylor_test(body, 0.3, conductivity={"hard": 3}, capacity={"soft": 2}).rate > 1.9
    )


@pytest.mark.slow
def test_best_convex_body_of_revolution_holds_in_full_3d():
    result = insulate.optimise_shape("ball", 5.0, axisymmetric=True, convex=True, size=0.05)
    assert result.eigenvalue <= 4.552
    assert result.volume == pytest.approx(4 * math.pi / 3, rel=1e-10)
    assert is_convex(result.coarse_body)
    assert result.check_in_3d()["agrees"]


def test_the_check_in_3d_finds_a_layer_without_an_axis():
    """A flat ellipsoid is best kept warm on one side of its rim."""
    result = insulate.solve("ellipsoid:0.5,1.4,1.4", 15.0, axisymmetric=True, size=0.08)
    check = result.check_in_3d(tol=5e-3)
    assert not check["agrees"]
    assert check["difference"] < -0.02


def test_a_ring_is_checked_in_3d(tmp_path):
    (tmp_path / "ring.geo").write_text('SetFactory("OpenCASCADE"); Disk(1) = {2, 0, 0, 0.5};')
    result = insulate.solve(tmp_path / "ring.geo", 3.0, axisymmetric=True, size=0.08)
    assert result.check_in_3d()["difference"] < -0.3


def test_best_ellipsoid():
    result = insulate.optimise_shape("ball", 5.0, family="ellipsoid")
    assert result.shape["a"] == pytest.approx(1.234, abs=0.01)
    assert result.eigenvalue == pytest.approx(4.59053, abs=5e-5)
    assert result.shape["initial_eigenvalue"] == pytest.approx(4.69286, abs=1e-5)


@pytest.mark.slow
def test_best_egg():
    result = insulate.optimise_shape("ball", 5.0, family="egg")
    assert (result.shape["a"], result.shape["b"]) == pytest.approx((1.65, 0.64), abs=0.02)
    assert result.eigenvalue == pytest.approx(4.5761, abs=1e-4)


def test_a_surface_that_crosses_itself_is_seen():
    body = insulate.rectangle(10, 1, size=0.2)
    x, y = body.points.T
    for turn, crosses in ((6.0, False), (6.8, True)):
        radius, angle = 2 + y + 0.03 * x, -turn * x / 10
        body.move_to(radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]))
        assert overlaps(body) == crosses


@pytest.mark.parametrize(
    ("body", "options", "message"),
    [
        ("square", {"convex": True, "bare": ["left"]}, "convexity cannot be honoured"),
        ("square", {"family": "egg", "bare": ["left"]}, "cannot honour bare"),
        ("disk", {"family": "pear"}, "ellipsoid, egg"),
        ("disk", {"descent": "newton"}, "quasi-newton, gradient"),
        ("disk", {"max_steps": 0}, "max_steps"),
    ],
)
def test_what_cannot_be_honoured_is_refused(body, options, message):
    with pytest.raises(insulate.InputError, match=message):
        insulate.optimise_shape(body, 1.0, **options)


def test_the_limit_on_steps_is_no_convergence():
    with pytest.raises(insulate.ConvergenceError, match="still improving") as caught:
        insulate.optimise_shape("disk", 0.9, max_steps=2, **QUICK)
    assert caught.value.result.shape["steps"] == 2


@pytest.mark.parametrize(
    "arguments",
    [
        ["square", "--mass", 0.2, "--size", 0.04],
        ["disk", "--mass", 1.9, "--size", 0.07],
        ["ball", "--mass", 5, "--axisymmetric", "--convex"],
        ["cube", "--mass", 1, "--size", 0.09, "--convex"],
    ],
)
@pytest.mark.slow
def test_a_killed_run_resumes_on_two_ranks(arguments, tmp_path):
    command = ["shape", *arguments, "--tol", 1e-3, "--json"]
    whole = json.loads(cli(*command).stdout)
    process = launch("-m", "insulate", *command, "--out", tmp_path, "--checkpoint-every", 0)
    versions, checkpoint = set(), tmp_path / "checkpoint.vtu"
    while len(versions) < 4 and process.poll() is None:
        versions |= {checkpoint.stat().st_mtime_ns} if checkpoint.exists() else set()
        time.sleep(0.005)
    process.kill()
    process.communicate()
    assert process.returncode == -signal.SIGKILL
    run = cli(*command, "--out", tmp_path, "--resume", ranks=2)
    assert "resuming" in run.stderr
    assert json.loads(run.stdout)["eigenvalue"] == pytest.approx(whole["eigenvalue"], rel=1e-4)
    names = {path.name for path in tmp_path.iterdir()}
    surface = "shape.stl" if arguments[0] == "cube" else "outline.csv"
    assert {"shape.msh", surface, "history.csv", "shape.png", "shape.gif"} <= names
    assert checkpoint.name not in names


@pytest.mark.slow
def test_descent_in_full_3d_on_two_ranks(tmp_path):
    run = cli("shape", "ball", "--mass", 5, "--json", "--out", tmp_path, ranks=2, timeout=850)
    answer = json.loads(run.stdout)
    body = insulate.make_body(tmp_path / "shape.msh")
    assert answer["eigenvalue"] * (1 + answer["error_estimate"]) <= 4.60
    assert any("no best body exists" in note for note in answer["notes"])
    assert body.volume == pytest.approx(4 * math.pi / 3, rel=1e-10)
    assert one_sided(body)
