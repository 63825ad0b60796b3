"""Cooling from service, through weather and through freezing, against answers by other routes."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import insulate

from tests.support import cooling
from tests.support.building import pipe, pipe_loss
from tests.support.cases import changed
from tests.support.cooling import material
from tests.support.fitted_cooling import holding_hours
from tests.support.taylor import taylor_rates

HOUR = 3600
WATER = {"temperature": None, "stirred": True, "heat_capacity": "4.19 MJ/(m3 K)"}
ICE = {"latent_heat": "334 MJ/m3", "melting": "0 °C"}
# The pipe of `water_pipe`: its volume for each metre, its loss for each kelvin, its time constant.
VOLUME, CONDUCTANCE = math.pi * 0.03**2, pipe_loss(30, 20, 1)
LAG = 4.19e6 * VOLUME / CONDUCTANCE


def water_pipe(**tables):
    case = pipe(60, 0, material=WATER, evaluate={"thickness": "20 mm"})
    return changed(case, **({"goal": {"kind": "holding_time"}} | tables))


def assert_holds(found, seconds, known_to=0.0):
    """Within 1%, and within the estimated error of a value that is itself ``known_to`` so much."""
    miss = abs(found["holding_time_s"] - seconds)
    print(f"off by {miss / seconds:.1e}, estimated {found['error_estimate']:.1e}")
    assert miss < 0.01 * seconds
    assert miss < found["errors"]["holding_time_s"] + known_to


@pytest.mark.parametrize("size", ["20 mm", pytest.param(None, marks=pytest.mark.slow)])
def test_a_subsea_pipe_cools_from_its_steady_state(tmp_path, size):
    case = cooling.subsea_pipe(tmp_path, solver={"size": size})
    assert_holds(insulate.run_case(case).physical, 15.76 * HOUR, 0.005 * HOUR)


@pytest.mark.parametrize("solver", [{"size": "20 mm"}, pytest.param({}, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_dead_leg_starts_with_a_cool_tip(solver):
    found = insulate.run_case(cooling.dead_leg(solver=solver)).physical
    assert found["worst_temperature_C"] == pytest.approx(28.53, abs=0.01)
    assert_holds(found, 10.439 * HOUR, 0.0005 * HOUR)


@pytest.mark.parametrize("size", ["15 mm", pytest.param(None, marks=pytest.mark.slow)])
def test_a_shipper_with_ice_packs_leaves_its_band_at_the_top(tmp_path, size):
    result = insulate.run_case(cooling.shipper(tmp_path, solver={"size": size}))
    assert_holds(result.physical, 37.04 * HOUR, 0.005 * HOUR)
    assert result.physical["band_left"] == "above"
    assert abs(result.physical["energy_imbalance"]) < 1e-6
    curves = result.cooling
    assert curves["melted"][0] < 0.01 and curves["melted"][-1] == pytest.approx(1)
    assert np.all(np.array(curves["coldest"]) <= np.array(curves["warmest"]) + 1e-9)


@pytest.mark.slow
def test_the_shipper_in_full_3d(tmp_path):
    text = """Sphere(1) = {0, 0, 0, 100}; Sphere(2) = {0, 0, 0, 120};
    BooleanDifference(3) = {Volume{2}; Delete;}{Volume{1};};
    BooleanFragments{Volume{1, 3}; Delete;}{}
    Physical Volume("payload") = {1}; Physical Volume("packs") = {3};"""
    case = cooling.shipper(tmp_path) | {"body": cooling.drawn(tmp_path, "ball", text)}
    found = insulate.run_case(case).physical
    print(f"{found['holding_time_s'] / HOUR:.3f} h, estimated {found['error_estimate']:.1e}")
    assert abs(found["holding_time_s"] - 37.04 * HOUR) < found["errors"]["holding_time_s"]


@pytest.mark.slow
def test_water_freezes_as_in_neumanns_solution(tmp_path):
    found = insulate.run_case(cooling.freezing_slab(tmp_path)).physical
    assert_holds(found, 10 * HOUR, 6)
    assert abs(found["energy_imbalance"]) < 1e-6
    found = insulate.run_case(cooling.freezing_slab(tmp_path, probe=20)).physical
    assert_holds(found, 10 * HOUR, 12)


def test_a_quarter_of_a_stirred_pipe_freezes_on_time():
    tables = {"surfaces": {"ambient": "-15 °C"}, "cooling": {"start": "10 °C", "frozen": "25 %"}}
    found = insulate.run_case(water_pipe(material=ICE, **tables)).physical
    assert_holds(found, LAG * math.log(25 / 15) + 0.25 * 334e6 * VOLUME / (15 * CONDUCTANCE))
    assert found["melted_fraction"] == pytest.approx(0.75, abs=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_a_stirred_pipe_follows_random_weather_out_of_its_band(seed):
    random = np.random.default_rng(seed)
    hours = np.append(0, np.cumsum(random.uniform(0.2, 1.5, 12)))
    degrees = 10 + (-1) ** seed * np.linspace(0, 25, 13) + random.uniform(-8, 8, 13)
    rows = [[f"{time} h", f"{each} °C"] for time, each in zip(hours, degrees, strict=True)]
    tables = {
        "surfaces": {"ambient": rows},
        "cooling": {"start": "10 °C", "end": ["3 °C", "17 °C"]},
    }
    found = insulate.run_case(water_pipe(**tables)).physical
    (true,) = solve_ivp(
        lambda time, u: (np.interp(time / HOUR, hours, degrees) - u) / LAG,
        (0, 30 * HOUR),
        [10.0],
        events=lambda _, u: abs(u[0] - 10) - 7,
        max_step=60,
        rtol=1e-9,
    ).t_events
    assert_holds(found, true[0])
    assert found["band_left"] == ("above", "below")[seed]


@pytest.mark.slow
def test_a_conductivity_table_is_carried_through_time():
    """With k = 0.04 (1 + T / 100) and no film, the excess over 0 °C obeys a logistic equation."""
    tables = {
        "insulant": {"conductivity": [["0 °C", "0.04 W/(m K)"], ["100 °C", "0.08 W/(m K)"]]},
        "surfaces": {"ambient": "0 °C", "film": "1e7 W/(m2 K)"},
        "cooling": {"start": "90 °C", "end": "30 °C"},
    }
    lag = 4.19e6 * VOLUME * math.log(50 / 30) / (2 * math.pi * 0.04)
    true = lag * math.log(90 * (200 + 30) / (30 * (200 + 90)))
    assert_holds(insulate.run_case(water_pipe(**tables)).physical, true)


def test_an_earlier_peak_that_all_but_reaches_the_limit_is_warned_of():
    """A warm spell of one time constant leaves the water at 1 - 1/e of its rise."""
    rows = [(0, 10), (1, 10), (1, 0), (3, 0), (3, 20), (9, 20)]
    surfaces = {"ambient": [[f"{time * LAG} s", f"{each} °C"] for time, each in rows]}
    for end, is_warned in (("6.35 °C", True), ("7 °C", False)):
        case = water_pipe(surfaces=surfaces, cooling={"start": "0 °C", "end": end})
        assert any("all but reached" in x for x in insulate.run_case(case).notes) == is_warned


def test_a_limit_that_a_daily_cycle_never_reaches_is_said_to_be_so():
    day = [["0 h", "4 °C"], ["12 h", "6 °C"], ["24 h", "4 °C"]]
    case = water_pipe(
        surfaces={"ambient": day, "repeat": True},
        cooling={"start": "7 °C", "end": ["2 °C", "8 °C"]},
    )
    with pytest.raises(insulate.InputError, match=r"never reached.* settled into its ambient's"):
        insulate.run_case(case)


@pytest.mark.parametrize("kind", ["cooling_time", "holding_time"])
@pytest.mark.parametrize("start", ["steady", "packs"])
def test_the_gradient_of_a_time_passes_a_taylor_test(tmp_path, start, kind):
    solver = {"size": "25 mm"}
    if start == "steady":
        case = cooling.dead_leg(solver=solver, cooling={"end": "10 °C"}, goal={"kind": kind})
        steps = (8e-3, 4e-3, 2e-3)
    else:
        case = cooling.shipper(tmp_path, solver=solver, goal={"kind": kind})
        steps = (1e-4, 5e-5, 2.5e-5)  # so small that no node passes an end of the melting range
    assert min(rates := taylor_rates(case, steps, size=200)) > 1.8, rates


@pytest.mark.slow
@pytest.mark.parametrize("solver", [{"size": "20 mm", "tol": 5e-3}, {}])
def test_the_dead_legs_best_coat_holds_longer_on_a_mesh_of_its_export(tmp_path, solver):
    case = cooling.dead_leg(evaluate=None, insulant={"volume": "60.743 L"}, solver=solver)
    found = insulate.run_case(case, out=tmp_path).physical
    assert found["holding_time_s"] > 1.05 * found["uniform_holding_time_s"]
    fitted = HOUR * holding_hours(tmp_path / "coat.dxf")
    print(f"{found['holding_time_s'] / HOUR:.4f} h, and {fitted / HOUR:.4f} h on the fitted mesh")
    assert fitted == pytest.approx(found["holding_time_s"], rel=0.01)


@pytest.mark.slow
def test_a_coat_is_sized_against_freezing():
    case = water_pipe(
        material=ICE,
        evaluate=None,
        surfaces={"ambient": "-15 °C"},
        cooling={"start": "0 °C", "frozen": 0.25},
        target={"holding_time": f"{0.25 * 334e6 * VOLUME / (15 * CONDUCTANCE)} s", "uniform": True},
    )
    assert insulate.run_case(case).physical["uniform_thickness_mm"] == pytest.approx(20, rel=0.03)


@pytest.mark.slow
def test_sweeps_and_zones_take_a_shipper(tmp_path):
    """A ball has no use for shaping, so each answer is that of the even coat."""
    case = cooling.shipper(tmp_path, evaluate=None, solver={"size": "15 mm"})
    rows = insulate.run_case(changed(case, sweep={"volumes": ["5 L", "9.919 L"]})).rows
    hours = [row["holding_time_s"] / HOUR for row in rows]
    assert hours[0] < hours[1] == pytest.approx(37.04, rel=0.01)
    stock = {"volume": "11 L", "stock": ["30 mm", "40 mm", "50 mm"]}
    found = insulate.run_case(changed(case, insulant=stock, zones={"count": 1})).physical
    assert_holds(found, 37.04 * HOUR, 0.005 * HOUR)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"material": {"latent_heat": "334 MJ/m3"}}, "latent_heat needs melting"),
        ({"material": ICE | {"latent_heat": "334 kJ/kg"}}, "needs density"),
        ({"cooling": {"start": "9 °C", "frozen": 0.2}}, "frozen needs latent_heat"),
        ({"cooling": {"start": "steady", "end": "5 °C"}}, "nothing would ever change"),
        ({"cooling": {"start": "9 °C", "end": ["2 °C", "8 °C"]}}, "start inside the band"),
        ({"surfaces": {"ambient": [["2 h", "4 °C"], ["1 h", "5 °C"]]}}, "before that of the row"),
        ({"material": ICE, "solver": {"model": "thin"}}, "needs the resolved coat"),
        ({"material": material(1, 1, during="service")}, "during needs a temperature"),
    ],
)
def test_cooling_that_makes_no_sense_is_refused(tables, message):
    case = water_pipe(**({"cooling": {"start": "60 °C", "end": "30 °C"}} | tables))
    with pytest.raises(insulate.InputError, match=message):
        insulate.run_case(case)
