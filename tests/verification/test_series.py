"""The tables of tests/truth.py follow from the series, and the series from the equation."""

import numpy as np
import pytest
from scipy.special import jv, jvp, spherical_jn

from tests.truth import BEST_LAYER, BOUNDS_AND_FILM, CRITICAL_MASS, last_digit
from tests.verification import series

ROWS = [(name, mass, {}, *values) for name, mass, *values in BEST_LAYER]
ROWS += [(*row, None) for row in BOUNDS_AND_FILM]


@pytest.mark.parametrize(
    "modes", [series.MODES, pytest.param(2 * series.MODES, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(("name", "mass", "conditions", "optimal", "uniform", "bare"), ROWS)
def test_row_is_right_to_its_last_digit(name, mass, conditions, optimal, uniform, bare, modes):
    found = series.best_layer(name, mass, modes, **conditions)
    assert found.optimal == pytest.approx(optimal, rel=last_digit(optimal))
    assert uniform is None or found.uniform == pytest.approx(uniform, rel=last_digit(uniform))
    assert bare is None or found.bare_fraction == pytest.approx(bare, abs=0.01)


@pytest.mark.parametrize(("name", "mass"), CRITICAL_MASS.items())
def test_there_is_a_gap_only_below_the_critical_mass(name, mass):
    assert series.body_named(name).critical_mass() == pytest.approx(mass, abs=1e-6)
    assert series.best_layer(name, 0.8 * mass, 128).bare_fraction > 0.02
    assert series.best_layer(name, 1.05 * mass, 64).bare_fraction < 1e-12


def test_the_recurrence_gives_scipys_bessel_functions():
    k, n = 2.2, np.arange(40)
    assert series.Round(2, 40).symbol(k**2) == pytest.approx(k * jvp(n, k) / jv(n, k), rel=1e-11)
    spherical = k * spherical_jn(n, k, derivative=True) / spherical_jn(n, k)
    assert series.Round(3, 40).symbol(k**2) == pytest.approx(spherical, rel=1e-11)


@pytest.mark.slow
def test_the_squares_series_meets_its_closed_form_at_the_critical_mass():
    """The gap is just the corners there, which leaves an error of second order."""
    mass = (1 - 1e-9) * CRITICAL_MASS["square"]
    coarse, fine = (series.best_layer("square", mass, modes).optimal for modes in (127, 255))
    assert (coarse - np.pi**2) / (fine - np.pi**2) == pytest.approx(4, rel=0.05)
    assert (4 * fine - coarse) / 3 == pytest.approx(np.pi**2, rel=1e-6)


def test_the_script_prints_every_row(capsys):
    series.main(modes=32)
    printed = capsys.readouterr().out
    assert all(f"({row[3]})" in printed for row in ROWS)
