"""A sealed cavity takes no insulant and loses no heat, whatever a case asks."""

import math
import signal

import numpy as np
import pytest
from scipy.optimize import brentq

import insulate
from insulate.io.results.checkpoint import Checkpoint, _FileCheckpointer

from tests.mesh.grids import body_of, voxels
from tests.support.cases import changed, hollow_ball, hollow_cube, shared_input, write_stl

SEALED = "A sealed cavity takes no insulant and loses no heat"
# With these, the model's numbers are the physical ones, and a thickness in m is l.
UNITY = {
    "material": {"conductivity": "1 W/(m K)", "heat_capacity": "1 J/(m3 K)"},
    "insulant": {"conductivity": "1 W/(m K)", "volume": f"{8 * math.pi} m3"},
    "solver": {"cooling_curve": False, "starts": 1, "model": "thin"},
}


@pytest.fixture
def ball(tmp_path):
    """Its insulant makes a layer of 0.5 on the outer sphere."""
    body = {"file": hollow_ball(tmp_path / "ball.geo"), "unit": "m", "axisymmetric": "x"}
    return changed(UNITY, body=body, solver={"size": "0.2 m"})


def of_body(body, **tables):
    return changed(UNITY, body={"mesh": body, "unit": "m"}, **tables)


def radial_rate(layer, inner_is_bare=False):
    """u = w / r with w'' = -k^2 w; u' = 0 or u = 0 at r = 1, and l u' + u = 0 at r = 2."""

    def residual(k):
        cosine = 0 if inner_is_bare else k
        w = math.sin(k) + cosine * math.cos(k)
        return layer * (k * (math.cos(k) - cosine * math.sin(k)) - w / 2) + w

    return brentq(residual, 0.1, 3) ** 2


def says(outcome, words):
    return any(words in note for note in outcome.notes)


def in_cavity(result):
    """The greatest thickness on the hollow ball's inner sphere."""
    inner = np.linalg.norm(result.body.points, axis=1) < 1.001
    assert inner.any()
    return result.thickness.x.array[inner].max()


def test_a_hollow_ball_cools_through_its_outside_only(ball):
    result = insulate.run_case(changed(ball, evaluate={}, solver={"tol": 1e-5, "starts": None}))
    assert result.eigenvalue == pytest.approx(radial_rate(0.5), rel=1e-5)
    assert result.physical["uniform_thickness_mm"] == pytest.approx(500, rel=1e-3)
    assert says(result, SEALED) and not says(result, "count as surface")


def test_the_best_layer_of_a_heated_hollow_ball(ball):
    """It is uniform. With f = 1, u = 7/12 l + (4 - r^2) / 6 + (1/2 - 1/r) / 3."""
    mean = 7 / 24 + 3 / 7 * (5 / 6 * 7 / 3 - 31 / 30 - 1 / 2)
    case = changed(ball, heating={"power_density": "1 W/m3"}, solver={"tol": 1e-5})
    result = insulate.run_case(case)
    assert result.physical["mean_temperature_rise_K"] == pytest.approx(mean, rel=1e-5)
    assert in_cavity(result) == 0


@pytest.mark.parametrize("wall", ["skin (cavity 1)", {"near": [0, 1]}])
def test_a_condition_opens_the_cavity(ball, wall):
    solver = {"tol": 1e-5, "starts": None}
    result = insulate.run_case(changed(ball, evaluate={}, surfaces={"bare": wall}, solver=solver))
    assert result.eigenvalue == pytest.approx(radial_rate(0.5, inner_is_bare=True), rel=1e-5)
    assert not says(result, SEALED)


def test_layers_by_surface(ball):
    def run(name):
        layer = {"by_surface": {name: "0.5 m"}}
        tables = {"insulant": {"volume": None}, "solver": {"starts": None}}
        return insulate.run_case(changed(ball, evaluate=layer, **tables))

    assert run("skin (outer)").eigenvalue == pytest.approx(radial_rate(0.5), rel=1e-2)
    both = run("skin")
    assert in_cavity(both) == pytest.approx(0.5)
    assert says(both, "'skin' lies both outside and in a sealed cavity")


def test_a_target_and_a_sweep(ball):
    ball = changed(ball, insulant={"volume": None})
    found = insulate.run_case(changed(ball, target={"decay_rate": f"{radial_rate(8)} 1/s"}))
    table = insulate.run_case(changed(ball, sweep={"volumes": [f"{found.mass} m3"]}))
    assert in_cavity(found) == 0
    assert found.uniform_eigenvalue == pytest.approx(radial_rate(found.mass / 16 / math.pi), 1e-2)
    assert table.rows[0]["uniform_eigenvalue"] == pytest.approx(found.uniform_eigenvalue, 1e-6)
    assert says(found, SEALED) and says(table, SEALED)


@pytest.mark.slow
def test_a_shape_keeps_its_cavity_sealed(ball):
    case = changed(ball, heating={"power": "1 W"}, shape={}, solver={"tol": 1e-2, "size": "0.3 m"})
    result = insulate.run_case(case)
    assert in_cavity(result) == 0 and says(result, SEALED)
    with pytest.raises(insulate.InputError, match=r"shape\.convex.*has a sealed cavity"):
        insulate.run_case(changed(case, shape={"convex": True}))


@pytest.mark.usefixtures("no_pictures")
def test_it_is_resumed_saved_and_reopened(ball, tmp_path, monkeypatch):
    whole, save = insulate.run_case(ball), _FileCheckpointer.save_if_due

    def stop(self, body):
        signal.raise_signal(signal.SIGTERM)
        save(self, body)

    with monkeypatch.context() as patch, pytest.raises(insulate.Interrupted):
        patch.setattr(_FileCheckpointer, "save_if_due", stop)
        insulate.run_case(ball, out=tmp_path / "out")
    assert Checkpoint(tmp_path / "out").path.exists()
    insulate.run_case(ball, out=tmp_path / "out", resume=True)
    again = insulate.load(tmp_path / "out")
    assert again.eigenvalue == pytest.approx(whole.eigenvalue, rel=1e-6)
    assert again.notes == whole.notes and in_cavity(again) == 0
    asked = insulate.evaluate(again.body, again.mass, **again.problem.conditions())
    assert asked.eigenvalue == pytest.approx(whole.uniform_eigenvalue, rel=1e-6)
    body = {"file": tmp_path / "out" / "result.vtu", "unit": None}
    reused = insulate.run_case(changed(ball, body=body, solver={"size": None}))
    assert reused.uniform_eigenvalue == pytest.approx(whole.uniform_eigenvalue, rel=1e-6)
    assert reused.body.traits.surfaces == again.body.traits.surfaces


@pytest.mark.parametrize("name", ["", "skin"])
def test_an_stl_with_no_name_or_with_one_for_all(tmp_path, name):
    body = {"file": write_stl(tmp_path / "box.stl", hollow_cube(), name), "unit": "m"}
    result = insulate.run_case(changed(UNITY, body=body, solver={"size": "1 m"}))
    assert result.physical["uniform_thickness_mm"] == pytest.approx(8e3 * math.pi / 150)
    assert result.physical["surface_m2"] == pytest.approx(150 + 54)


def test_the_rest_of_a_cavity_with_a_condition_stays_sealed():
    result = insulate.run_case(of_body(hollow_cube(), surfaces={"bare": {"near": [1, 2.5, 2.5]}}))
    assert result.physical["uniform_thickness_mm"] == pytest.approx(8e3 * math.pi / 150)
    assert says(result, f"{SEALED}, except where a condition is given")


def test_a_loose_piece_is_left_out_unless_it_has_a_condition():
    body = hollow_cube(core=True)
    without, found = (insulate.run_case(of_body(each)) for each in (hollow_cube(), body))
    assert found.uniform_eigenvalue == pytest.approx(without.uniform_eigenvalue, rel=1e-7)
    assert found.volume == pytest.approx(98) and says(found, "loose in a sealed cavity, with 1.0%")
    layer = [{"near": [2, 2.5, 2.5], "thickness": "1 m"}]
    assert insulate.run_case(of_body(body, surfaces={"fixed": layer})).volume == pytest.approx(99)
    assert not body.traits.surfaces and not body.facet_tags.any()


def test_without_a_case_the_cavity_is_surface_and_a_note_says_so(tmp_path):
    path = hollow_ball(tmp_path / "ball.geo")
    options = {"size": 0.2, "axisymmetric": True}
    result = insulate.evaluate(path, 10 * math.pi, **options)
    assert in_cavity(result) == pytest.approx(0.5, rel=1e-2)
    assert says(result, "sealed cavities ('skin (cavity 1)') count as surface")
    closed = insulate.evaluate(path, 8 * math.pi, adiabatic="skin (cavity 1)", **options)
    assert closed.eigenvalue == pytest.approx(radial_rate(0.5), rel=1e-2)
    assert not says(closed, "count as surface")


def test_a_planar_hole_takes_the_layer_and_a_note_says_so():
    frame = body_of(voxels(np.abs(np.indices((4, 4)) - 1.5).max(axis=0) > 1))
    result = insulate.run_case(of_body(frame, insulant={"volume": "24 m3/m"}))
    assert result.physical["uniform_thickness_mm"] == pytest.approx(1000)
    assert says(result, "holes (") and not says(result, SEALED)
    outside_only = insulate.evaluate(frame, thickness=lambda x: np.abs(x - 2).max(axis=0) > 1.5)
    assert not says(outside_only, "holes")
    assert says(insulate.sweep(frame, [24], starts=1), "holes")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "has_cavity"), [("shell.step", True), ("vessel.step", False)])
def test_a_vessel_has_its_wool_outside(name, has_cavity):
    steel = {"conductivity": "50 W/(m K)", "heat_capacity": "3.7 MJ/(m3 K)"}
    wool = {"conductivity": "0.04 W/(m K)", "volume": "40 L"}
    case = changed(UNITY, body={"file": shared_input(name)}, material=steel, insulant=wool)
    result = insulate.run_case(case)
    assert result.physical["uniform_thickness_mm"] == pytest.approx(40e6 / 2026798, rel=2e-3)
    assert says(result, SEALED) == has_cavity


def test_a_resolved_coat_leaves_the_cavity_sealed(ball):
    """The coat's resistance is (1/2 - 1/2.5) / 4 pi, and all of the heat passes through it."""
    tables = {"material": {"temperature": "1 °C"}, "surfaces": {"ambient": "0 °C"}}
    solver = {"model": "auto", "starts": None, "size": "0.1 m"}
    case = changed(ball, **tables, evaluate={"thickness": "0.5 m"}, solver=solver)
    result = insulate.run_case(changed(case, insulant={"volume": None}))
    assert result.physical["heat_loss_W"] == pytest.approx(40 * math.pi, rel=3e-3)
    assert in_cavity(result) == 0 and says(result, SEALED)
