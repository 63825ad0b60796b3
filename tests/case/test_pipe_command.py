"""`insulate pipe` and `insulate materials`, against integrals and published tables."""

import json
import shlex

import pytest
from pytest import approx

from insulate.cli import insulate as command
from insulate.errors import InputError

from tests.support import pipes
from tests.support.processes import cli

WOOL = " ".join(f"--conductivity '{t} °C={k} W/(m K)'" for t, k in pipes.WOOL.items())
STEAM = f"--size 4 --temperature '400 °C' {WOOL} --emissivity 0.1"
CHILLED = "--size DN100 --temperature '6 °C' --conductivity '0.036 W/mK' --ambient '30 °C'"
BTU = 0.9615193  # W/m in a Btu/(h ft)


@pytest.fixture
def printed(capsys):
    def printed(words):
        command.main(shlex.split(words), standalone_mode=False)
        return capsys.readouterr().out

    return printed


@pytest.fixture
def table(monkeypatch, printed):
    monkeypatch.setattr("insulate.cli.session.sole_output", lambda: print)
    return lambda words: json.loads(printed(f"pipe {words} --json"))


def polynomial(*coefficients):
    """The flags of a table that follows a polynomial in °C."""
    rows = {t: sum(c * t**n for n, c in enumerate(coefficients)) for t in range(0, 470, 5)}
    return " ".join(f"--conductivity '{t} °C={k} W/(m K)'" for t, k in rows.items())


def test_a_steam_line_in_wind(table):
    bare, lagged = table(f"{STEAM} --ambient '10 °C' --wind '5 m/s' --thickness 100mm")["rows"]
    assert [bare["heat_loss_W"], lagged["heat_loss_W"]] == approx([6561.5, 172.60], rel=1e-4)
    assert lagged["jacket_temperature_C"] == approx(19.31, abs=0.01)


def test_the_least_thickness_for_touch_and_against_dew(table):
    found = table(f"{STEAM} --ambient '25 °C' --jacket-temperature '55 °C'")
    assert found["least_uniform_thickness_mm"] == approx(106.46, abs=0.02)
    assert found["bare_heat_loss_W"] == approx(4335.0, rel=1e-4)
    for emissivity, least in ((0.9, 23.25), (0.1, 53.50)):
        found = table(f"{CHILLED} --humidity 80% --dew-margin '0.5 K' --emissivity {emissivity}")
        assert found["dew_point_C"] == approx(26.17, abs=0.005)
        assert found["least_uniform_thickness_mm"] == approx(least, abs=0.02)


def test_a_wall_and_an_inner_layer(table):
    words = "--size 2 --schedule 160 --wall concrete --temperature '300 °C' --ambient '0 °C'"
    words += f" {WOOL} --inner '20 mm=0.1 W/(m K)' --thickness '30 mm' --emissivity 0.5"
    lagged = table(words)["rows"][1]
    shells = [(0.00874, lambda _: 2.0), (0.02, lambda _: 0.1), (0.03, pipes.between(pipes.WOOL))]
    heat, (_, interface, jacket) = pipes.through_shells(
        300, 0.03015 - 0.00874, shells, 0, lambda t, length: pipes.film(t, 0, length, 0.5)
    )
    found = [
        lagged["heat_loss_W"],
        *lagged["interface_temperature_C"],
        lagged["jacket_temperature_C"],
    ]
    assert found == approx([heat, interface, jacket], rel=1e-5)


def test_the_national_insulation_associations_example(table):
    words = "--diameter '89.66 mm' --temperature '350 °F' --ambient '75 °F' --wind '8 mph'"
    words += (
        f" --emissivity 0.1 --thickness '51.945 mm' {polynomial(0.0324732, 9.37935e-5, 3.17095e-7)}"
    )
    lagged = table(words)["rows"][1]
    assert lagged["heat_loss_W"] == approx(58 * BTU, rel=0.02)
    assert lagged["jacket_temperature_C"] == approx((84 - 32) / 1.8, abs=1.5)


def test_a_printout_of_3e_plus(table):
    words = "--diameter '4.5 in' --temperature '850 °F' --ambient '75 °F' --emissivity 0.9"
    words += (
        f" --thickness '1.06 in, 2.06 in,4.125 in' {polynomial(0.0315264, 9.53882e-5, 5.34055e-7)}"
    )
    rows = table(words)["rows"]
    assert [row["heat_loss_W"] / BTU for row in rows] == approx(
        [5911, 632.7, 389.1, 247.5], rel=0.02
    )
    jackets = [1.8 * row["jacket_temperature_C"] + 32 for row in rows[1:]]
    assert jackets == approx([222.0, 157.5, 116.6], abs=1.8 * 1.5)


def test_the_table_in_imperial_units():
    words = "pipe --size 4 --temperature 850F --ambient 75F --insulant Rock-Wool --emissivity 0.9"
    done = cli(*words.split(), "--imperial")
    assert done.returncode == 0, done.stderr
    assert "Btu/(h ft)" in done.stdout and "850.0" in done.stdout and "typical" in done.stdout
    assert "°C" not in done.stdout and " mm" not in done.stdout
    assert "above the last row of its conductivity, at 752 °F" in done.stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"{STEAM}", "give --ambient"),
        (f"{CHILLED} --emissivity 90", "--emissivity: it must be from 0 to 1"),
        (f"{CHILLED} --film '8 W/m2K' --wind '1 m/s'", "film and wind contradict"),
        (f"{CHILLED} --emissivity 0.9 --dew-margin 1K", "--humidity is missing"),
        (f"{CHILLED} --emissivity 0.9 --thickness '2,5 cm'", "--thickness: .* has a comma"),
        (f"{CHILLED} --emissivity 0.9 --schedule 41", "unknown schedule '41'"),
        (f"{CHILLED} --emissivity 0.9 --size 4.2", "no pipe of nominal size '4.2'"),
        (f"{CHILLED} --emissivity 0.9 --inner 50mm", "write --inner with its thickness first"),
        (f"{CHILLED} --emissivity 0.9 --jacket-temperature 31C", "no thickness up to 100 m meets"),
    ],
)
def test_bad_flags_are_named(printed, words, message):
    with pytest.raises(InputError, match=message):
        printed(f"pipe {words}")


def test_the_materials_are_listed_with_their_ranges_and_sources(printed):
    text, found = printed("materials"), json.loads(printed("materials --json"))
    assert len(found) > 20 and all(name in text and each["source"] for name, each in found.items())
    assert "10 to 400" in text and "typical" in text
    assert "50 to 752" in printed("materials --imperial")
