"""Refinement to a tolerance: the true error, its estimate, grading and the limit of memory."""

import numpy as np
import pytest

import insulate
from insulate.studies import tolerance
from insulate.studies.adaptivity import refine_worst
from insulate.studies.extrapolation import extrapolate

from tests.support.processes import ROOT
from tests.truth import BEST_LAYER, last_digit, round_body

L_SHAPE = ROOT / "meshes" / "l-shape.geo"
# The L-shape of three unit squares, bare all round: the well-known L-shaped membrane.
BARE_L = 9.6397238440219


def check(result, exact, tol, doubt=0.0):
    """The error is below the tolerance, and below twice the estimate of each level."""
    assert abs(result.eigenvalue / exact - 1) < tol + doubt
    assert result.error_estimate <= tol
    for level in result.levels:
        if "extrapolated" in level:
            assert abs(level["extrapolated"] / exact - 1) < 2 * level["error_estimate"] + doubt


@pytest.fixture(params=["curved", "linear"])
def cells(request, monkeypatch):
    if request.param == "linear":
        monkeypatch.setattr(tolerance, "on_curved_cells", lambda *_: None)


@pytest.mark.parametrize(("name", "mass", "optimal", "uniform", "bare"), BEST_LAYER)
def test_six_digits_in_the_plane(cells, name, mass, optimal, uniform, bare):
    result = insulate.solve(name, mass, tol=1e-6, axisymmetric=name == "ball")
    check(result, optimal, 1e-6, last_digit(optimal))
    assert result.mesh_eigenvalue == result.levels[-1]["eigenvalue"] > result.eigenvalue
    if uniform is not None:
        assert result.uniform_eigenvalue == pytest.approx(uniform, rel=2e-6)
    if bare is not None:
        assert result.bare_fraction == pytest.approx(bare, abs=0.015)


@pytest.mark.parametrize(("mass", "optimal"), [(2, 6.87107), (5, 4.692859), (8, 3.487316)])
def test_four_digits_in_space(mass, optimal):
    check(insulate.solve("ball", mass, tol=1e-4), optimal, 1e-4, last_digit(optimal))


def test_eight_digits_against_a_closed_form():
    check(insulate.solve("disk", 3, tol=1e-8), round_body(2, 3 / (2 * np.pi)), 1e-8)


def test_new_vertices_land_on_a_curve_from_a_file(cells, tmp_path):
    path = tmp_path / "disk.geo"
    path.write_text('SetFactory("OpenCASCADE");\nDisk(1) = {40, -7, 0, 100};\n')
    result = insulate.solve(path, 0.9e4, size=20, tol=1e-6)
    check(result, 4.335788e-4, 1e-6, 2e-7)


def test_new_vertices_land_on_a_face_from_a_file():
    result = insulate.solve(ROOT / "meshes" / "ball.geo", 8, size=0.4, tol=3e-4)
    check(result, 3.487316, 3e-4)


@pytest.mark.parametrize("tol", [1e-2, 1e-3, 3e-5])
def test_a_singular_corner(cells, tol):
    result = insulate.evaluate(L_SHAPE, thickness=0, size=0.2, tol=tol)
    check(result, BARE_L, tol)
    assert result.body.num_vertices < 120_000


def test_the_best_layer_beside_a_singular_corner():
    result = insulate.solve(L_SHAPE, 1, size=0.1, bare=["notch"], tol=2e-5)
    check(result, 5.939771, 2e-5, 1e-6)
    assert result.body.num_vertices < 50_000


@pytest.mark.parametrize("options", [{}, {"max_thickness": 0.05}, {"insulated": ["notch"]}])
def test_estimates_hold_against_a_finer_run(options):
    """There is no closed form, so a run from another mesh with a tenth of the error judges."""
    finer = insulate.solve(L_SHAPE, 0.3, size=0.09, tol=2e-5, **options)
    result = insulate.solve(L_SHAPE, 0.3, size=0.25, tol=2e-4, **options)
    check(result, finer.eigenvalue, 2e-4, finer.error_estimate)


def test_a_corner_between_bare_and_insulated(cells, tmp_path):
    """There u grows as r^(1/3), and the first levels converge far more slowly than they seem to."""
    path = tmp_path / "corner.geo"
    parts = 'Physical Curve("one") = {1};\nPhysical Curve("other") = {6};\n'
    path.write_text(L_SHAPE.read_text() + parts)
    options = {"bare": ["one"], "insulated": ["other"], "size": 0.2, "starts": 1}
    finer = insulate.solve(path, 0.5, tol=1e-3, **options)
    check(insulate.solve(path, 0.5, tol=3e-2, **options), finer.eigenvalue, 3e-2, 1e-3)


def test_grading_makes_the_error_fall_as_one_over_the_vertices():
    """Uniform refinement has the power 2/3."""
    body, vertices, errors = insulate.make_body(L_SHAPE, size=0.2), [], []
    while body.num_vertices < 4000:
        result = insulate.solve(body, 1, bare=["notch"], starts=1)
        if body.num_vertices > 400:
            vertices.append(body.num_vertices)
            errors.append(result.eigenvalue / 5.939771 - 1)
        temperature = result.temperature.x.array
        body, _ = refine_worst(result.problem, temperature, temperature)
    assert np.polyfit(np.log(vertices), np.log(errors), 1)[0] == pytest.approx(-1, abs=0.1)


@pytest.mark.parametrize("order", [0.5, 1, 4 / 3, 2, 3, 4])
@pytest.mark.parametrize("levels", [2, 3, 5])
def test_the_estimate_bounds_a_power_law(order, levels):
    values = [1 + 0.01 * 2.0 ** (-order * level) for level in range(levels)]
    limit, error = extrapolate(values, min(order, 2))
    assert abs(limit - 1) <= error * limit + 1e-15


@pytest.mark.parametrize(
    ("cells", "gigabytes"), [("curved", "0.0012"), ("linear", "0.004")], indirect=["cells"]
)
def test_too_little_memory_returns_the_best_so_far(cells, gigabytes, monkeypatch):
    monkeypatch.setenv("INSULATE_MEMORY_GB", gigabytes)
    with pytest.raises(insulate.ConvergenceError, match=f"{gigabytes} GB") as caught:
        insulate.solve("disk", 0.4, tol=1e-8)
    result = caught.value.result
    assert not result.converged
    assert abs(result.eigenvalue / 5.071692 - 1) < result.error_estimate < 1e-3


def test_a_coarse_mesh_does_not_refuse_bounds_that_the_true_body_can_hold(cells):
    thickest = 1.001 * 0.9 / (2 * np.pi)
    result = insulate.solve("disk", 0.9, max_thickness=thickest, tol=1e-4)
    assert 4.335788 < result.eigenvalue < 4.380636 * (1 + 1e-4)
    with pytest.raises(insulate.InputError, match="cannot hold"):
        insulate.solve("disk", 0.902, max_thickness=thickest, tol=1e-4)
    least = insulate.least_mass("disk", 5, min_thickness=0.1, tol=1e-3)
    assert least.mass == pytest.approx(0.2 * np.pi, rel=1e-3)


@pytest.mark.parametrize("tol", [1e-2, 1e-4, pytest.param(2e-6, marks=pytest.mark.slow)])
def test_a_singular_edge(tmp_path, tol):
    path = tmp_path / "prism.geo"
    path.write_text(
        'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 2, 2, 1};\nBox(2) = {1, 1, 0, 1, 1, 1};\n'
        "BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};\n"
    )
    check(insulate.evaluate(path, thickness=0, size=0.4, tol=tol), BARE_L + np.pi**2, tol)
