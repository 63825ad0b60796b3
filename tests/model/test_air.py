"""The air's correlations, the dew point, and curves of conductivity."""

import numpy as np
import pytest
from pytest import approx

from insulate.model.air import CORRELATIONS, Air, Box, dew_point, properties
from insulate.model.conditions.conductivity_curve import Curve
from insulate.model.display import Units

from tests.support import pipes


def air(orientation, length, emissivity, wind, celsius=0.0):
    return Air(orientation, wind, emissivity, 0.8, length, 273.15 + celsius, 1.0, 1.0)


def test_the_air_has_its_tabulated_properties():
    """Incropera and DeWitt's table A.4, at 300 K and 600 K."""
    assert properties(300.0) == approx((0.0263, 15.89e-6, 0.707), rel=0.015)
    assert properties(600.0) == approx((0.0469, 52.69e-6, 0.685), rel=0.03)


@pytest.mark.parametrize("orientation", CORRELATIONS)
def test_the_coefficient_agrees_with_ht(orientation):
    """The plates' formulas are blended where ht jumps between two, and McAdams's ends at 1e10."""
    random, errors = np.random.default_rng(1), []
    for _ in range(200):
        surface, ambient, emissivity = random.uniform([-190, -30, 0], [800, 50, 1])
        length, wind = 10 ** random.uniform(-2, -0.65), random.choice([0, random.uniform(0, 12)])
        own = air(orientation, length, emissivity, wind, ambient).coefficient(surface - ambient, 0)
        errors.append(own / pipes.film(surface, ambient, length, emissivity, wind, orientation) - 1)
    assert np.median(np.abs(errors)) < 1e-5
    assert np.abs(errors).max() < (0.04 if orientation in ("up", "down") else 1e-4)


@pytest.mark.parametrize("orientation", CORRELATIONS)
@pytest.mark.parametrize("wind", [0, 6])
def test_the_flux_grows_with_the_temperature(orientation, wind):
    """So there is one steady state, and Newton's method finds it."""
    rises = np.concatenate([-np.geomspace(215, 1e-6, 500), np.geomspace(1e-6, 1500, 500)])
    for length in (0.01, 0.3, 10):
        flux = air(orientation, length, 0.1, wind, 20).coefficient(rises, 0.0) * rises
        assert np.diff(flux).min() > 0


def test_the_length_comes_from_the_box():
    box = Box([10, 300, 320], [True, False, False])
    lengths = {name: air(name, 0, 0.9, 0).around(box).length for name in CORRELATIONS}
    plate = 300 * 320 / 1240
    expected = {"horizontal": 310, "vertical": 320, "up": plate, "down": plate, "sphere": 210}
    assert lengths == approx(expected)
    assert air("vertical", 2.5, 0.9, 0).around(box).length == 2.5


def test_the_dew_point():
    assert dew_point(303.15, 0.8) == approx(273.15 + 26.17, abs=0.005)
    assert dew_point(280, 1) == approx(280)


def test_a_table_is_linear_between_its_rows_and_stays_positive_beyond_them():
    random = np.random.default_rng(2)
    for rows in range(2, 30):
        u, k = np.sort(random.uniform(-200, 800, rows)), random.uniform(0.01, 0.2, rows)
        curve = Curve.through(list(zip(u, k, strict=True))).padded()
        inside = np.linspace(u[0], u[-1], 101)
        assert curve(inside) == approx(np.interp(inside, u, k), rel=1e-6)
        assert curve(u[-1] + 1e-3) == approx(k[-1] + 1e-3 * np.diff(k)[-1] / np.diff(u)[-1])
        assert curve(np.linspace(-500, 3000, 500)).min() >= 0.499 * k.min()


def test_imperial_units():
    """The factors of NIST's Special Publication 811."""
    whole, planar = Units(True), Units(True, per_length=True)
    assert whole.convert(100, "°C") == approx(212)
    assert [whole.convert(0.2930711, "W"), planar.convert(0.9615193, "W")] == approx([1, 1])
    assert whole.convert(0.1442279, "W/(m K)") == approx(1)
    assert planar.convert(5.678263, "W/(m² K)") == approx(1)
    assert [planar.name(unit) for unit in ("W", "L", "mm")] == ["Btu/(h ft)", "ft³/ft", "in"]
