"""Sweeps, critical masses, and the least mass that reaches a decay rate."""

import numpy as np
import pytest

import insulate
from insulate.studies.least_mass import equivalent_uniform_insulant

from tests.truth import CRITICAL_MASS


@pytest.mark.parametrize(
    ("name", "masses", "options"),
    [
        ("disk", [1, 3], {}),
        ("square", [0.1, 0.5, 2], {}),
        ("ball", [4, 8], {"axisymmetric": True}),
        pytest.param("ball", [4, 8], {}, marks=pytest.mark.slow),
        ("disk", [0.4, 1.4, 3], {"method": "flow", "size": 0.05}),
        ("square", [0.5, 2], {"tol": 1e-4}),
        ("disk", [1, 3], {"tol": 1e-4}),
    ],
)
def test_critical_mass(name, masses, options):
    sweep = insulate.sweep(name, masses, **options)
    assert sweep.critical_mass == pytest.approx(CRITICAL_MASS[name], rel=0.01)


def test_rows_are_those_of_single_solves():
    body = insulate.make_body("rectangle:3,1", size=0.1)
    sweep = insulate.sweep(body, np.array([3, 0.05, 0.5, 0.5, 20]), film=0.01)
    assert [row["mass"] for row in sweep.rows] == [0.05, 0.5, 3, 20]
    for row in sweep.rows:
        single = insulate.solve(body, row["mass"], film=0.01)
        assert row["eigenvalue"] == pytest.approx(single.eigenvalue, rel=1e-5)
        assert row["uniform_eigenvalue"] == pytest.approx(single.uniform_eigenvalue, rel=1e-7)


def test_a_sweep_to_a_tolerance():
    sweep = insulate.sweep("disk", [0.4, 0.9], tol=1e-5)
    assert [row["eigenvalue"] for row in sweep.rows] == pytest.approx([5.071692, 4.335788], 1e-5)
    assert sweep.critical_mass is None


def test_a_heated_square_has_a_gap_below_two_thirds():
    sweep = insulate.sweep("square", [0.3, 1], source=1)
    assert sweep.critical_mass == pytest.approx(2 / 3, rel=0.01)
    assert sweep.rows[1]["mean_temperature"] == pytest.approx(1 / 16 + 1 / 24, rel=1e-3)


def test_a_sweep_that_does_not_converge_keeps_its_rows():
    with pytest.raises(insulate.ConvergenceError, match=r"m = 0\.4, 3") as caught:
        insulate.sweep("disk", [0.4, 3], size=0.2, max_iterations=1)
    assert len(caught.value.result.rows) == 2


@pytest.mark.parametrize(
    ("masses", "options"), [([], {}), ([1, -1], {}), (3, {}), ([1, 9], {"max_thickness": 1})]
)
def test_bad_masses(masses, options):
    with pytest.raises(insulate.InputError, match="mass"):
        insulate.sweep("disk", masses, size=0.5, **options)


@pytest.mark.parametrize(
    ("name", "rate", "mass", "options"),
    [
        ("disk", 4.335788, 0.9, {}),
        ("square", 8.923812, 1, {}),
        ("disk", 4.614431, 0.4, {"film": 0.05}),
        ("disk", 4.372477, 0.9, {"min_thickness": 0.05, "max_thickness": 0.2}),
    ],
)
def test_least_mass(name, rate, mass, options):
    result = insulate.least_mass(name, rate, tol=1e-5, **options)
    assert result.mass == pytest.approx(mass, rel=1e-4)
    assert result.eigenvalue == pytest.approx(rate, rel=2e-6)


@pytest.mark.parametrize("mass", [1e-3, 1, 1e4])
def test_least_mass_inverts_solve(mass):
    forward = insulate.solve("ellipse:2,1", mass, size=0.2)
    assert insulate.least_mass(forward.body, forward.eigenvalue).mass == pytest.approx(mass, 1e-3)


@pytest.mark.parametrize(
    ("rate", "options", "words"),
    [
        (30, {}, "needs no insulation"),
        (1, {"bare": ["left"]}, "no mass reaches"),
        (1, {"max_thickness": 0.1}, "no mass reaches"),
        (1, {"source": 1}, "source"),
        (0, {}, "decay rate"),
    ],
)
def test_rates_out_of_reach(rate, options, words):
    with pytest.raises(insulate.InputError, match=words):
        insulate.least_mass("square", rate, size=0.2, **options)


def test_the_least_thickness_may_be_enough():
    result = insulate.least_mass("square", 19, size=0.2, min_thickness=0.1)
    assert result.mass == pytest.approx(0.4)
    assert "already does better" in result.notes[-1]


@pytest.mark.parametrize("source", [None, 2])
def test_the_uniform_layer_that_does_as_well(source):
    best = insulate.solve("square", 0.1, size=0.1, source=source)
    uniform = insulate.evaluate(best.body, equivalent_uniform_insulant(best), source=source)
    goal = "mean_temperature" if source else "eigenvalue"
    assert uniform.mass > 0.11
    assert getattr(uniform, goal) == pytest.approx(getattr(best, goal), rel=1e-5)


def test_a_rate_close_to_the_bare_body_is_reached():
    """On the way, a descent meets a Ritz vector that lies beyond infinity."""
    assert insulate.least_mass("disk", 5.8, size=0.2).eigenvalue == pytest.approx(5.8, rel=1e-7)
