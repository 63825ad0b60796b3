"""Watts, temperatures and times, against closed forms and other people's methods."""

import math

import numpy as np
import pytest
from pytest import approx

import insulate

from tests.support.cases import WATER, answer, changed, two_slabs, vessel
from tests.support.stepping import cool, passing

BAR = {
    "body": {"builtin": "square", "unit": "1 m"},
    "material": {"temperature": "80 °C"},
    "insulant": {"conductivity": "0.04 W/(m K)"},
    "surfaces": {"film": "10 W/(m2 K)", "ambient": "0 °C"},
    "solver": {"size": "20 cm", "cooling_curve": False, "model": "thin"},
}
PIPE = changed(
    BAR,
    body={"builtin": "disk", "unit": "25 mm"},
    material={"temperature": None, "stirred": True, "heat_capacity": "4.19 MJ/(m3 K)"},
    surfaces={"ambient": "-10 °C"},
    cooling={"start": "10 °C", "end": "0 °C"},
    solver={"size": None, "tol": 1e-5},
)
# Heat flows along x, through two slabs of 0.1 m and then through the insulant on "end".
WALL = changed(
    BAR,
    material={"temperature": None, "conductivity": "0.5 W/(m K)"},
    regions={"jacket": {"conductivity": "2 W/(m K)"}},
    surfaces={"adiabatic": "walls"},
    insulant={"volume": "2 L/m"},
    solver={"size": None},
)
OUTSIDE = 0.02 / 0.04 + 1 / 10


@pytest.fixture
def wall(tmp_path):
    return changed(WALL, body={"builtin": None, "file": two_slabs(tmp_path / "wall.geo")})


def test_two_ambients():
    """The best resistance on each side goes as the root of its difference of temperature."""
    result = insulate.run_case(
        changed(BAR, insulant={"volume": "80 L/m"}, boundary={"bottom": {"ambient": "70 °C"}})
    )
    found, faces = result.physical, result.by_face
    assert found["heat_loss_W"] == approx(374.877, rel=2e-6)
    assert found["uniform_heat_loss_W"] == approx(416.667, rel=2e-6)
    assert list(faces["top"]["thickness_mm"].values()) == approx([24.626] * 3, rel=1e-4)
    assert list(faces["bottom"]["thickness_mm"].values()) == approx([6.121] * 3, rel=1e-4)
    assert found["heat_loss_by_surface_W"]["bottom"] == approx(10 / (6.121 / 40 + 0.1), rel=1e-4)
    jacket = {"least": 80 / 6, "greatest": 70 + 10 / 6}
    assert found["uniform_jacket_temperature_C"] == approx(jacket)
    assert result.proven_global


@pytest.mark.parametrize("inside", [120, -40])
@pytest.mark.parametrize(
    ("table", "keys", "resistance"),
    [
        ("boundary", {"côté": {"temperature": "{} °C"}}, 0.25),
        ("boundary", {"côté": {"fluid": "{} °C", "film": "20 W/(m2 K)"}}, 0.3),
        ("regions", {"core": {"temperature": "{} °C"}}, 0.05),
    ],
)
def test_resistances_add_up_in_a_wall(wall, inside, table, keys, resistance):
    keys = {
        name: {key: value.format(inside) for key, value in own.items()}
        for name, own in keys.items()
    }
    shut = {"adiabatic": ["walls", "côté"]} if table == "regions" else {}
    result = insulate.run_case(changed(wall, surfaces=shut, **{table: keys}))
    found, flux = result.physical, inside / (resistance + OUTSIDE)
    assert found["heat_loss_W"] == approx(0.1 * flux, rel=1e-8)
    assert found["worst_temperature_C"] == approx(flux * OUTSIDE, rel=1e-7)
    assert list(found["jacket_temperature_C"].values()) == approx([flux / 10] * 2, rel=1e-7)
    assert found["worst_point_mm"][0] == approx(200)
    assert result.warming == (inside < 0)


def test_a_heater_in_a_stirred_region_with_a_cooler_outside(wall):
    found = answer(
        wall,
        regions={"core": {"stirred": True, "power": "10 W/m"}},
        boundary={"end": {"power": "-4 W/m", "ambient": "15 °C", "film": "5 W/(m2 K)"}},
        surfaces={"adiabatic": ["walls", "côté"]},
        goal={"kind": "worst_temperature", "region": "core"},
    )
    assert found["heat_loss_W"] == approx(6)
    assert found["worst_temperature_C"] == approx(15 + 60 * (0.5 + 0.2) + 100 * 0.05, rel=1e-7)


def test_a_stirred_pipe_is_sized_against_frost():
    """Its time constant is rho c (r / 2) (t / k + 1 / h)."""
    found = answer(PIPE, target={"holding_time": "4 h", "uniform": True})
    thickness = 40 * (4 * 3600 / math.log(2) / (4.19e6 * 0.0125) - 0.1)
    assert found["uniform_thickness_mm"] == approx(thickness, rel=1e-4)
    assert found["least_uniform_thickness_mm"] == approx(thickness, rel=1e-4)
    assert found["least_shaped_litres"] == approx(found["least_uniform_litres"], rel=1e-4)
    assert 4 * 3600 <= found["holding_time_s"] == approx(found["cooling_time_s"])


def test_a_heater_that_stays_on_delays_the_frost():
    found = answer(
        PIPE,
        material={"power": "2 W/m"},
        evaluate={"thickness": "12 mm"},
        goal={"kind": "holding_time"},
    )
    settled = 2 * 0.4 / (math.pi * 0.05)
    seconds = 4.19e6 * 0.0125 * 0.4 * math.log((20 - settled) / (10 - settled))
    assert found["holding_time_s"] == approx(seconds, rel=2e-5)


@pytest.mark.parametrize(
    ("held", "target", "thickness"),
    [
        ("80 °C", {"heat_loss": "400 W/m"}, 28),
        ("-80 °C", {"heat_loss": "-400 W/m"}, 28),
        ("-80 °C", {"heat_loss": "400 W/m"}, 28),
        ("80 °C", {"jacket_temperature": "8 °C"}, 36),
        ("-80 °C", {"jacket_temperature": "-8 °C"}, 36),
    ],
)
def test_a_held_bar_is_sized(held, target, thickness):
    found = answer(BAR, material={"temperature": held}, target=target)
    assert found["least_uniform_thickness_mm"] == approx(thickness, rel=1e-5)
    assert found["least_shaped_litres"] == approx(4 * thickness, rel=5e-3)


def test_both_answers_to_a_target_meet_it():
    case = changed(
        BAR,
        material={"temperature": None, **WATER, "power": "200 W/m"},
        goal={"kind": "worst_temperature"},
    )
    found = answer(case, target={"worst_temperature": "20 °C"})
    even = answer(case, evaluate={"thickness": f"{found['least_uniform_thickness_mm']} mm"})
    assert 20 <= found["worst_temperature_C"] < 20.1
    assert even["worst_temperature_C"] == approx(20, rel=1e-6)
    assert found["insulant_litres"] == found["least_shaped_litres"] < 0.9 * even["insulant_litres"]


def test_a_source_may_be_a_function():
    """On the unit disk, f = |x|^2 gives u = (1 - |x|^4) / 16 + l / 4."""
    result = insulate.solve("disk", math.pi, source=lambda x: x[0] ** 2 + x[1] ** 2, tol=1e-5)
    assert result.mean_temperature == approx(1 / 24 + 0.5 / 4, rel=1e-5)
    assert result.values["worst_temperature"] == approx(0.5 / 4, rel=1e-3)


# The uniform times are from series, or P1 for the vessel. The best are from P1 and a time-stepped
# adjoint. The last column is the gain for the mean's time, to one digit after the point.
@pytest.mark.parametrize(
    ("name", "layer", "film", "uniform", "best", "gain"),
    [
        ("square", 0.5, 0.05, 0.035218, 0.0548, 0.9),
        ("rectangle:3,1", 2, 0.2, 0.38616, 0.4632, 0.6),
        ("vessel", 5, 0.5, 0.2163, 0.4867, 2.8),
    ],
)
def test_the_time_until_the_first_point_is_half_cold(
    tmp_path, name, layer, film, uniform, best, gain
):
    if name == "vessel":
        body = insulate.make_body(vessel(tmp_path / "vessel.geo"), axisymmetric="x")
    else:
        body = insulate.make_body(name)
    mass = layer * body.facet_shares(body.surface_sides).sum()
    result = insulate.solve(body, mass, film=film, goal="holding_time", end_temperature=0.5)
    assert result.values["uniform_holding_time"] == approx(uniform, rel=3e-3)
    assert 0.99 * best < result.value < 1.01 * best

    times, means, minima = cool(body, result.thickness.x.array + film, 1.1 * result.value)
    assert passing(times, minima, 0.5) == approx(result.value, rel=1e-4)
    curves = result.cool()
    early = np.array(curves["time"]) < times[-1]
    for key, stepped in (("mean", means), ("worst", minima)):
        expected = np.interp(curves["time"], times, stepped)[early]
        assert np.array(curves[key])[early] == approx(expected, abs=5e-4)

    mean = insulate.solve(body, mass, film=film, goal="cooling_time", end_temperature=0.5)
    assert 100 * mean.gain == approx(gain, abs=0.1)


def test_a_tolerance_holds_for_the_worst_point():
    keywords = {"film": 0.05, "goal": "holding_time", "end_temperature": 0.5}
    coarse = insulate.evaluate("square", 2, size=0.1, **keywords)
    assert coarse.value > 1.02 * 0.035218
    assert any("cells deep" in note for note in coarse.notes)
    result = insulate.evaluate("square", 2, tol=3e-3, **keywords)
    assert abs(result.value / 0.035218 - 1) < result.error_estimate < 3e-3
    assert not result.notes
