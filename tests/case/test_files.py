"""Case files as people save them, their folders, and the command."""

import json
import math
import tomllib
import unicodedata

import pytest

import insulate

from tests.support.cases import answer, changed, figures, two_slabs
from tests.support.processes import ROOT, cli

TEXT = """\
[body]
file = "parts/pièce.geo"
unit = "m"
[material]
conductivity = "0.6 W/(m·K)"
heat_capacity = "4 MJ/(m³ K)"
[regions.Jacket]
conductivity = "2 W/(m·K)"
heat_capacity = "1 MJ/(m³ K)"
[insulant]
conductivity = "0.04 W/(m·K)"
volume = "1.2 L/m"
[surfaces]
bare = ["Côté"]
[solver]
cooling_curve = false
"""
VARIANTS = {
    "mark": TEXT.encode("utf-8-sig"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "windows-1252": TEXT.encode("cp1252"),
    "capitals": TEXT.upper().replace("FALSE", "false").encode(),
    "unbreakable spaces": TEXT.replace(" ", "\xa0").encode(),
    "hyphens": TEXT.replace("_", "-").encode(),
    "backslash": TEXT.replace('"parts/pièce.geo"', r"'parts\pièce.geo'").encode(),
    "decomposed accent": TEXT.replace("è", unicodedata.normalize("NFD", "è")).encode(),
}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases") / "Chaudière n° 2"
    (folder / "parts").mkdir(parents=True)
    two_slabs(folder / "parts" / "pièce.geo")
    path = folder / "plain.toml"
    path.write_text(TEXT, encoding="utf-8")
    return path, insulate.run_case(path).physical


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.slow
def test_a_variant_has_the_same_answer(plain, variant):
    path, expected = plain
    path = path.with_name("Étude A.TOML")
    path.write_bytes(VARIANTS[variant])
    assert figures(insulate.run_case(path).physical) == pytest.approx(figures(expected), rel=1e-9)


@pytest.mark.slow
def test_the_command_on_two_ranks(plain):
    path, expected = plain
    done = cli("run", path, "--json", ranks=2)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)["physical"]
    assert figures(found) == pytest.approx(figures(expected), rel=1e-3, abs=1e-6)
    assert found["time_constant_s"] == pytest.approx(expected["time_constant_s"], rel=1e-6)


def test_a_slip_on_two_ranks_gives_one_message(plain):
    path = plain[0].with_name("slip.toml")
    path.write_text(TEXT.replace("1.2", "1,2"), encoding="utf-8")
    done = cli("run", path, ranks=2)
    assert done.returncode == 2
    assert done.stderr.count("decimal comma") == 1
    assert "Traceback" not in done.stderr


def test_the_last_iterate_is_saved_and_its_thickness_can_be_evaluated(tmp_path, no_pictures):
    with pytest.raises(insulate.ConvergenceError) as caught:
        insulate.run_case(changed(solver={"max_iterations": 2, "starts": 1}), out=tmp_path)
    last = caught.value.result
    assert last.physical["insulant_litres"] == pytest.approx(1.2)
    saved = insulate.load(tmp_path)
    assert (saved.physical, saved.scales, saved.converged) == (last.physical, last.scales, False)
    with pytest.raises(insulate.InputError, match="already holds"):
        insulate.run_case(changed(), out=tmp_path)

    again = answer(insulant={"volume": None}, evaluate={"table": tmp_path / "thickness.csv"})
    assert again["thickness_mm"] == pytest.approx(last.physical["thickness_mm"])
    assert again["insulant_litres"] == pytest.approx(1.2)


def test_the_tank_of_stirred_water():
    case = tomllib.loads((ROOT / "demos" / "tank.toml").read_text(encoding="utf-8"))
    found = answer(case, body={"file": ROOT / "meshes" / "tank.step"}, solver={"model": "thin"})
    resistance = 48 * 3600 / math.log(2) * found["surface_m2"] / (4186 * found["body_litres"])
    assert found["least_uniform_thickness_mm"] == pytest.approx(40 * (resistance - 0.1), rel=1e-5)
    assert found["least_shaped_litres"] == pytest.approx(found["least_uniform_litres"], rel=1e-5)


def test_the_tank_of_still_water():
    result = insulate.run_case(
        {
            "body": {"file": ROOT / "meshes" / "tank.step"},
            "material": {"conductivity": "0.6 W/(m K)", "heat_capacity": "4.186 MJ/(m3 K)"},
            "insulant": {
                "conductivity": "0.04 W/(m K)",
                "volume": "40 L",
                "min_thickness": "10 mm",
            },
            "surfaces": {"film": "10 W/(m2 K)"},
            "solver": {"model": "thin"},
        }
    )
    found = result.physical
    assert found["body_litres"] == pytest.approx(311, rel=0.01)
    assert found["thickness_mm"] == pytest.approx(
        {"least": 10, "mean": 16, "greatest": 26}, rel=0.02
    )
    assert found["time_constant_s"] / 3600 == pytest.approx(97, rel=0.02)
    assert found["insulant_saved_litres"] == pytest.approx(2.7, rel=0.1)
    assert result.cooling["layer"][-1] > result.cooling["uniform"][-1]
    assert not any("too thick" in note for note in result.notes)


@pytest.mark.slow
def test_the_other_examples():
    pipe = insulate.run_case(ROOT / "demos" / "pipe.toml").physical
    assert pipe["holding_time_s"] == pytest.approx(6 * 3600, rel=1e-4)
    drum = insulate.run_case(ROOT / "demos" / "chilled_drum.toml")
    assert drum.warming and drum.gain > 0.5
    rows = insulate.run_case(ROOT / "demos" / "block.toml").rows
    rises = [row["mean_temperature_rise_K"] for row in rows]
    assert len(rises) == 5
    assert rises == sorted(set(rises))
