"""Layers that the user gives, in each of their forms."""

import dolfinx
import numpy as np
import pytest

import insulate

from tests.truth import round_body, slab


@pytest.fixture(scope="module")
def best():
    return insulate.solve("ellipse:1.3,1", 0.5, size=0.1)


@pytest.mark.parametrize(
    ("options", "resistance"),
    [
        ({"mass": 0.4}, 0.2 / np.pi),
        ({"thickness": 0.3}, 0.3),
        ({"thickness": 0.3, "film": 0.2}, 0.5),
        ({"thickness": 5, "mass": 0.4}, 0.2 / np.pi),
        ({"thickness": lambda x: 0.3 * np.hypot(*x)}, 0.3),
        ({"thickness": 0}, 0),
    ],
)
def test_a_uniform_layer_on_the_disk(options, resistance):
    result = insulate.evaluate("disk", tol=1e-6, **options)
    assert result.eigenvalue == pytest.approx(round_body(2, resistance), rel=1e-6)
    assert result.mass == pytest.approx(2 * np.pi * (resistance - options.get("film", 0)), abs=1e-3)
    assert abs(result.gain) < 1e-6


@pytest.mark.parametrize(
    "thickness",
    [
        {"left": 0.1, "right": 0.3, "top": 0.2, "bottom": 0.05},
        {"left": 0.1, "top": 0.2},
    ],
)
def test_a_thickness_for_each_side_separates(thickness):
    result = insulate.evaluate("square", thickness=thickness, tol=1e-5)
    left, right, bottom, top = (thickness.get(key, 0) for key in ("left", "right", "bottom", "top"))
    assert result.eigenvalue == pytest.approx(slab(left, right) + slab(bottom, top), rel=1e-5)
    assert result.mass == pytest.approx(sum(thickness.values()), rel=1e-12)
    assert result.bare_fraction == pytest.approx(1 - len(thickness) / 4, abs=1e-12)


def test_a_thickness_by_surface_is_scaled_on_a_cylinder():
    """The mantle alone has the area 2 pi, and the closed ends make it a disk."""
    options = {"axisymmetric": True, "insulated": ["left", "right"], "film": 0.1, "tol": 1e-6}
    result = insulate.evaluate("square", np.pi, thickness={"top": 7}, **options)
    assert result.eigenvalue == pytest.approx(round_body(2, 0.6), rel=1e-6)


def test_the_best_layer_as_a_function(best):
    result = insulate.evaluate(best.body, thickness=best.thickness)
    assert (result.eigenvalue, result.mass) == pytest.approx((best.eigenvalue, 0.5), rel=1e-7)
    assert result.bare_fraction == pytest.approx(best.bare_fraction)


def test_the_best_layer_from_its_file(best, tmp_path, no_pictures):
    best.save(tmp_path)
    result = insulate.evaluate("ellipse:1.3,1", size=0.1, thickness=tmp_path / "thickness.csv")
    assert result.eigenvalue == pytest.approx(best.eigenvalue, rel=1e-7)
    finer = insulate.evaluate("ellipse:1.3,1", size=0.03, thickness=tmp_path / "thickness.csv")
    assert finer.eigenvalue == pytest.approx(best.eigenvalue, rel=5e-3)
    assert finer.gain > 0.9 * best.gain


def test_a_function_of_another_space():
    mesh = insulate.square(size=0.1).mesh
    thickness = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 2)))
    thickness.interpolate(lambda x: 0.1 + x[0] ** 2)
    by_function = insulate.evaluate(mesh, thickness=thickness)
    by_formula = insulate.evaluate(mesh, thickness=lambda x: 0.1 + x[0] ** 2)
    assert by_function.eigenvalue == pytest.approx(by_formula.eigenvalue, rel=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_no_layer_of_the_same_mass_beats_the_best(best, seed):
    waves = np.random.default_rng(seed).normal(size=(3, 2))
    result = insulate.evaluate(best.body, 0.5, thickness=lambda x: np.sin(waves @ x).sum(0) ** 2)
    assert result.mass == 0.5
    assert result.eigenvalue > best.eigenvalue


def test_a_heated_disk():
    result = insulate.evaluate("disk", thickness=0.2, source=3, tol=1e-6)
    assert result.mean_temperature == pytest.approx(3 * (0.1 + 1 / 8), rel=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "mass, or its thickness"),
        ({"thickness": -1}, "thickness"),
        ({"thickness": lambda x: x[0] - 0.5}, "zero or more"),
        ({"thickness": lambda x: x}, "one number for each point"),
        ({"thickness": 0, "mass": 1}, "cannot be scaled"),
        ({"thickness": {"lft": 1}}, "Did you mean 'left'"),
        ({"thickness": {"left": -1}}, "thickness of 'left'"),
        ({"thickness": {"left": 1}, "bare": ["left"]}, "overlap"),
        ({"thickness": {"left": 1}, "fixed": {"left": 2}}, "overlap"),
        ({"thickness": "absent.csv"}, "absent.csv"),
        ({"mass": 1, "max_thickness": 1}, "cannot be honoured"),
    ],
)
def test_bad_layers_are_named(options, words):
    with pytest.raises(insulate.InputError, match=words):
        insulate.evaluate("square", size=0.5, **options)


def test_a_table_in_another_unit_is_refused(tmp_path):
    (tmp_path / "layer.csv").write_text("x,y,thickness\n0,0,1\n1000,0,1\n")
    with pytest.raises(insulate.InputError, match="unit of length"):
        insulate.evaluate("square", size=0.5, thickness=tmp_path / "layer.csv")


def test_a_function_serves_on_another_mesh_that_it_covers(best):
    other = insulate.evaluate("ellipse:1.3,1", size=0.08, thickness=best.thickness)
    assert other.eigenvalue == pytest.approx(best.eigenvalue, rel=0.02)
    with pytest.raises(insulate.InputError, match="finite"):
        insulate.evaluate("ellipse:3,1", thickness=best.thickness, tol=1e-3)
