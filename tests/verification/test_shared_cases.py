"""Ordinary jobs with known answers, through the command line on one rank and on two.

The cases are no part of the project. Their values come from fitted meshes, closed forms and
ISO 10211.
"""

import json

import pytest
from pytest import approx

from tests.support.processes import ROOT, cli

pytestmark = pytest.mark.slow

CASES = ROOT.parent / "shared" / "cases"
HEAT, SIZE = 0.005, 0.01  # the second is for times, thicknesses and volumes


@pytest.fixture(params=[1, 2], ids=["one_rank", "two_ranks"])
def printed(request):
    """Runs a case with default settings, and returns what it prints."""
    if not CASES.is_dir():
        pytest.skip("the shared cases are absent")

    def printed(name, *options):
        case = CASES / f"{name}.toml"
        done = cli("run", case, "--quiet", *options, ranks=request.param, timeout=800)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return printed


@pytest.fixture
def physical(printed):
    return lambda name: json.loads(printed(name, "--json"))["physical"]


def test_a_coat_closes_a_channel(physical):
    found = physical("channel")
    assert found["insulant_litres"] == approx(10, rel=1e-3)
    assert found["uniform_thickness_mm"] == approx(13.184, rel=SIZE)
    assert found["heat_loss_W"] == approx(101.93, rel=HEAT)
    assert found["enclosed_air_litres"] > 0


def test_a_coat_closes_a_jar(physical):
    found = physical("jar")
    assert found["heat_loss_W"] == approx(12.601, rel=HEAT)
    assert found["enclosed_air_litres"] > 0


def test_the_best_coat_on_a_slit_ring_is_no_worse_than_the_uniform_one(physical):
    found = physical("slit_ring")
    assert found["uniform_thickness_mm"] == approx(6.641, rel=SIZE)
    assert found["uniform_heat_loss_W"] == approx(128.46, rel=HEAT)
    assert found["uniform_enclosed_air_litres"] > 0
    assert found["heat_loss_W"] <= found["uniform_heat_loss_W"]


def test_a_board_butts_against_a_balcony(physical):
    found = physical("balcony")
    assert found["heat_loss_W"] == approx(44.35, rel=HEAT)
    assert found["insulant_litres"] == approx(352, rel=SIZE)
    assert found["temperature_by_surface_C"]["inside"]["least"] == approx(15.48, abs=0.1)


def test_two_thicknesses_meet_in_a_step(physical):
    found = physical("step")
    assert found["heat_loss_W"] == approx(25.22, rel=HEAT)
    assert found["insulant_litres"] == approx(7, rel=SIZE)


def test_the_colder_of_twin_pipes_gains_heat(physical):
    by_face = physical("twin_pipes")["heat_loss_by_surface_W"]
    assert sorted(by_face.values()) == approx([-8.62, 24.64], abs=0.1)


def test_the_bare_foot_of_a_pipe_shoe_breaks_the_limit(printed, physical):
    assert physical("pipe_shoe")["limit_met_everywhere"] is False
    headline = printed("pipe_shoe").strip().split("\n\n")[0]
    assert "foot" in headline


def test_a_long_thin_wall(physical):
    assert physical("long_wall")["heat_loss_W"] == approx(117.63, rel=HEAT)


def test_the_holding_time_of_a_slab(physical):
    assert physical("slab_hold")["holding_time_s"] == approx(795.94, rel=SIZE)


def test_an_iron_bar_through_a_slab_with_no_insulant(physical):
    found = physical("iron_bar")
    assert found["heat_loss_by_surface_W"]["inside"] == approx(-0.540, rel=0.01)
    assert found["temperature_by_surface_C"]["outside"]["greatest"] == approx(0.805, abs=0.005)


def test_a_body_above_the_critical_radius_is_not_warned_of_it(printed):
    found = json.loads(printed("contrast", "--json"))
    assert not [note for note in found["notes"] if "critical radius" in note]
    is_better_bare = "bare_worst_jacket_temperature_C" in found["physical"]
    assert any("better bare" in note for note in found["notes"]) == is_better_bare
