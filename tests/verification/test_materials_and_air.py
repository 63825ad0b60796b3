"""Cases with data sheets, layers and real air, against the integral of the conductivity.

To see how Newton's method fares on random cases:

    python -m tests.verification.test_materials_and_air 0 200
"""

import math
import sys

import numpy as np
import pytest
from pytest import approx

import insulate
from insulate.model.air import CORRELATIONS

from tests.support import fitted, pipes
from tests.support.cases import changed
from tests.support.pipes import SILICATE, WOOL, between, pipe, table
from tests.support.random_sections import random_section
from tests.support.taylor import taylor_rates

slow = pytest.mark.slow
HEAT, KELVINS, SIZE = 0.005, 0.3, 0.01
QUICK = {"solver": {"size": "15 mm"}}
STEAM = pipe(114.3, 400, table(WOOL), 10, 0.1, wind=5, evaluate={"thickness": "100 mm"})
CHILLED = pipe(114.3, 6, "0.036 W/(m K)", 30, 0.9, surfaces={"humidity": "80%"})
FILM = {"film": "10 W/(m2 K)", "emissivity": None, "wind": None}
EVEN = {"shaped": False}


def answer(case, **tables):
    return insulate.run_case(changed(case, **tables)).physical


def jacket(found):
    return list(found["jacket_temperature_C"].values())


def test_silicate_under_wool(tmp_path, no_pictures):
    inner = [{"thickness": "50 mm", "conductivity": table(SILICATE)}]
    case = pipe(168.3, 550, table(WOOL), 20, 0.2, wind=1, evaluate={"thickness": "80 mm"})
    case = changed(case, insulant={"inner": inner, "max_temperature": "350 °C"}, **QUICK)
    result = insulate.run_case(case, out=tmp_path)
    found = result.physical
    assert found["heat_loss_W"] == approx(294.57, rel=1e-3)
    assert found["interface_temperature_C"] == [
        approx({"least": 361.84, "greatest": 361.84}, abs=KELVINS)
    ]
    assert jacket(found) == approx([49.11] * 2, abs=0.05)
    assert found["insulant_litres"] == approx(math.pi * (214.15**2 - 134.15**2) / 1e3, rel=1e-3)
    assert found["body_litres"] == approx(math.pi * 84.15**2 / 1e3, rel=1e-3)
    assert found["temperature_by_surface_C"]["outside"]["least"] == approx(550)
    assert result.by_face["outside"]["area_m2"] == approx(math.pi * 0.1683, rel=2e-3)
    bare = math.pi * 0.1683 * 530 * pipes.film(550, 20, 0.1683, 0.8, 1)
    assert found["bare_heat_loss_W"] == approx(bare, rel=1e-3)
    assert found["heat_saved_fraction"] == approx(1 - 294.57 / bare, abs=1e-4)

    ((film,), (limit,)) = found["air"]["films"], found["limits_passed"]
    assert film["length_mm"] == approx(428.3, rel=2e-3)
    assert film["film_W_m2K"]["mean"] == approx(pipes.film(49.11, 20, 0.4283, 0.2, 1), rel=2e-3)
    assert (limit["key"], limit["beyond_K"]) == ("insulant.max_temperature", approx(11.84, abs=0.5))
    assert math.hypot(*limit["point_mm"]) == approx(134.15, rel=1e-3)
    shells = [(0.05, between(SILICATE)), (0.08, between(WOOL))]
    for name, strength in (("weaker", 0.75), ("stronger", 1.25)):

        def coefficient(t, length, strength=strength):
            return pipes.film(t, 20, length, 0.2, 1) + (strength - 1) * pipes.film(
                t, 20, length, 0, 1
            )

        heat, (_, outside) = pipes.through_shells(550, 0.08415, shells, 20, coefficient)
        other = found["air"][f"{name}_convection"]
        assert [other["heat_loss_W"], other["worst_jacket_temperature_C"]] == approx(
            [heat, outside], rel=2e-3
        )

    saved = insulate.load(tmp_path)
    assert (saved.physical, repr(saved)) == (found, repr(result))
    assert set(saved.problem.imposed) == set(result.problem.imposed)
    assert "max_temperature is passed by 12 K" in repr(result).split("\n")[0]


@slow
def test_a_steam_line_in_wind():
    found = answer(STEAM)
    assert [found["heat_loss_W"], found["bare_heat_loss_W"]] == approx([172.60, 6561.5], rel=HEAT)
    assert jacket(found) == approx([19.31] * 2, abs=KELVINS)


@slow
def test_wool_for_a_jacket_that_can_be_touched():
    target = {"jacket_temperature": "55 °C", "uniform": True}
    found = answer(STEAM, surfaces={"ambient": "25 °C", "wind": None}, evaluate=None, target=target)
    assert found["least_uniform_thickness_mm"] == approx(106.46, rel=SIZE)
    assert found["least_shaped_litres"] == approx(found["least_uniform_litres"], rel=0.03)
    assert found["bare_heat_loss_W"] == approx(4335.0, rel=HEAT)


@slow
@pytest.mark.parametrize(("emissivity", "least"), [(0.9, 23.25), (0.1, 53.50)])
def test_foam_against_dew(emissivity, least):
    found = answer(
        CHILLED, surfaces={"emissivity": emissivity}, target={"dew_margin": "0.5 K"} | EVEN
    )
    assert found["dew_point_C"] == approx(26.17, abs=0.005)
    assert found["least_uniform_thickness_mm"] == approx(least, rel=SIZE)
    assert found["wet_by_surface_m2"] == {}


@slow
@pytest.mark.parametrize(
    ("diameter", "fahrenheit", "k", "air", "thickness", "btu", "outside"),
    [
        ("89.66 mm", 350, [0.0324732, 9.37935e-5, 3.17095e-7], (0.1, "8 mph"), "51.945 mm", 58, 84),
        *(
            ("4.5 in", 850, [0.0315264, 9.53882e-5, 5.34055e-7], (0.9, "0 mph"), *row)
            for row in [
                ("1.06 in", 632.7, 222.0),
                ("2.06 in", 389.1, 157.5),
                ("4.125 in", 247.5, 116.6),
            ]
        ),
    ],
)
def test_published_results(diameter, fahrenheit, k, air, thickness, btu, outside):
    found = answer(
        STEAM,
        body={"diameter": diameter},
        material={"temperature": f"{fahrenheit} °F"},
        insulant={"conductivity": {"polynomial": k, "temperature_unit": "°C", "unit": "W/(m K)"}},
        surfaces={"ambient": "75 °F", "emissivity": air[0], "wind": air[1]},
        evaluate={"thickness": thickness},
    )
    heat, bare = (found[key] / 0.9615193 for key in ("heat_loss_W", "bare_heat_loss_W"))
    print(f"{heat:.1f} Btu/(h ft), {1.8 * jacket(found)[1] + 32:.1f} °F; bare {bare:.0f}")
    assert heat == approx(btu, rel=0.02)
    assert jacket(found) == approx([(outside - 32) / 1.8] * 2, abs=1.5)
    assert fahrenheit == 350 or bare == approx(5911, rel=0.02)


@slow
@pytest.mark.parametrize("layers", [0, 1])
def test_a_pipe_in_space_agrees_with_its_section(tmp_path, layers):
    """It is shorter than its diameter, and lies off the axes."""
    path = tmp_path / "pipe.geo"
    path.write_text(
        'SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 60, 60, 30, 57.15};'
        'Physical Volume("pipe") = {1}; Physical Surface("outside") = {1};'
        'Physical Surface("ends") = {2, 3};'
    )
    inner = {"inner": [{"thickness": "30 mm", "conductivity": table(SILICATE)}] * layers}
    case = changed(STEAM, insulant=inner, evaluate={"thickness": "60 mm"})
    section = answer(case)
    solid = answer(case | {"body": {"file": path, "unit": "mm"}}, surfaces={"adiabatic": "ends"})
    for key in ("heat_loss_W", "bare_heat_loss_W", "insulant_litres"):
        print(key, f"{solid[key] / 0.09 / section[key] - 1:+.3%}")
        assert solid[key] / 0.09 == approx(section[key], rel=0.01)
    assert jacket(solid)[1] == approx(jacket(section)[1], abs=KELVINS)
    ranges = [
        [each["jacket_temperature_C"], *each.get("interface_temperature_C", [])]
        for each in (solid, section, solid["errors"])
    ]
    for own, planar, errors in zip(*ranges, strict=True):
        assert own == approx(planar, abs=0.01 * 390 if layers else KELVINS)
        assert all(abs(own[end] - planar[end]) < 2 * errors[end] for end in own)


def test_a_fixed_layer_of_another_material_has_its_true_thickness():
    layer = {"thickness": "40 mm", "conductivity": "0.1 W/(m K)"}
    case = changed(STEAM, surfaces=FILM | {"fixed": {"outside": layer}}, evaluate=None, **QUICK)
    del case["insulant"]
    found = answer(case)
    heat = 2 * math.pi * 390 / (math.log(97.15 / 57.15) / 0.1 + 1 / (10 * 0.09715))
    assert found["heat_loss_W"] == found["bare_heat_loss_W"] == approx(heat, rel=1e-3)
    assert found["exposed_temperature_C"]["greatest"] == approx(
        10 + heat / (20 * math.pi * 0.09715), abs=0.1
    )


def test_a_fixed_layer_joins_the_coat_round_a_corner():
    square = {"builtin": "square", "unit": "100 mm", "diameter": None}
    case = changed(STEAM, body=square, surfaces=FILM, insulant={"conductivity": "0.04 W/(m K)"})
    case = changed(case, evaluate={"thickness": "25 mm"}, **QUICK)
    whole, parts = answer(case), answer(case, surfaces={"fixed": {"top": "25 mm"}})
    assert parts["heat_loss_W"] == approx(whole["heat_loss_W"], rel=3e-3)
    assert parts["insulant_litres"] == approx(7.5 + math.pi * 0.625 / 2, rel=3e-3)
    for face, heat in whole["heat_loss_by_surface_W"].items():
        assert parts["heat_loss_by_surface_W"][face] == approx(heat, rel=0.01)


@slow
@pytest.mark.parametrize("seed", [0, *range(2, 30)])
def test_two_layers_of_one_material_are_one_coat(seed, tmp_path):
    """The bodies have slots, mouths, several pieces and mixed conditions.

    With the seed 1, the inner layer's square end faces a slit. The outer one then covers that end
    too, and so is another coat.
    """
    section = random_section(seed)
    reference, case = fitted.solve(section), section.case(tmp_path / "body.geo")
    whole = float(case["evaluate"]["thickness"].split()[0])
    inner = {"inner": [{"thickness": f"{0.4 * whole} mm"}]}
    try:
        found = answer(case, insulant=inner, evaluate={"thickness": f"{0.6 * whole} mm"})
    except insulate.InputError as error:
        assert "would lie against an adiabatic face" in str(error)
    else:
        print(f"{seed}: {found['heat_loss_W'] / reference.heat_loss - 1:+.2%}")
        assert found["heat_loss_W"] == approx(reference.heat_loss, rel=0.01)


def test_a_stirred_pipe_holds_its_heat_under_two_layers():
    water = {"temperature": None, "made_of": "water", "stirred": True}
    inner = {
        "conductivity": "0.04 W/mK",
        "inner": {"thickness": "1 cm", "conductivity": "0.1 W/mK"},
    }
    case = changed(STEAM, material=water, insulant=inner, surfaces=FILM, **QUICK)
    case = changed(
        case, cooling={"start": "80 °C", "end": "45 °C"}, solver={"cooling_curve": False}
    )
    found = answer(case)
    resistance = math.log(67.15 / 57.15) / 0.1 + math.log(167.15 / 67.15) / 0.04 + 1 / 1.6715
    time = 4.19e6 * 0.05715**2 / 2 * resistance * math.log(2)
    assert found["holding_time_s"] == approx(time, rel=1e-3)
    assert found["errors"]["holding_time_s"] < 1e-3 * time


def test_nitrogen_boils_off_and_water_forms(tmp_path):
    case = {
        "body": {"builtin": "sphere", "diameter": "500 mm"},
        "material": {"temperature": "-196 °C", "boil_off": "199 kJ/kg"},
        "insulant": {"conductivity": "0.02 W/(m K)"},
        "surfaces": {"film": "20 W/(m2 K)", "ambient": "27 °C", "humidity": 0.9},
        "evaluate": {"thickness": "25 mm"},
        "solver": {"size": "40 mm"},
    }
    result = insulate.run_case(case, out=tmp_path, imperial=True)
    gain, found = (
        4 * math.pi * 223 / ((4 - 1 / 0.275) / 0.02 + 1 / (20 * 0.275**2)),
        result.physical,
    )
    assert found["boil_off_kg_per_day"] == approx(gain * 86400 / 199e3, rel=1e-3)
    assert found["bare_heat_loss_W"] == approx(-20 * 223 * math.pi * 0.25, rel=1e-3)
    assert found["wet_by_surface_m2"] == approx({"outside": 4 * math.pi * 0.275**2}, rel=0.01)
    assert found["errors"].keys() >= {
        "boil_off_kg_per_day",
        "bare_heat_loss_W",
        "heat_saved_fraction",
    }
    text, page = repr(result), (tmp_path / "report.html").read_text()
    assert f"{gain / 0.2930711:.1f}"[:4] in text and "water forms" in text and "lb/day" in text
    assert not any(unit in text for unit in ("°C", " mm", " W,", " L ", "m²"))
    assert "Where water would form" in page and (tmp_path / "dew.png").exists()


@pytest.mark.parametrize("goal", ["heat_loss", pytest.param("mean_temperature", marks=slow)])
def test_the_gradient_passes_a_taylor_test_with_every_law(goal):
    case = {
        "body": {"builtin": "rectangle:2,1", "unit": "10 cm"},
        "material": {"conductivity": table({0: 1.0, 300: 2.5, 700: 1.5})},
        "insulant": {
            "conductivity": {
                "polynomial": [0.03, 1e-4, 4e-7],
                "temperature_unit": "°C",
                "unit": "W/(m K)",
            },
            "inner": [{"thickness": "10 mm", "conductivity": table(SILICATE)}],
            "volume": "5 L/m",
        },
        "surfaces": {"ambient": "20 °C", "emissivity": 0.3, "wind": "2 m/s", "bare": "right"},
        "boundary": {
            "left": {"temperature": "600 °C"},
            "top": {"ambient": "-10 °C", "wind": "9 m/s"},
        },
        "goal": {"kind": goal},
        "solver": {"size": "20 mm"},
    }
    assert taylor_rates(case, (4e-3, 2e-3, 1e-3)) == approx([2, 2], abs=0.1)


def random_job(seed, orientations=tuple(CORRELATIONS)):
    """A pipe or a sphere with a wall, random laws and a random drive; its true heat and jacket."""
    random = np.random.default_rng(seed)
    inside = float(random.choice([-196, 800, random.uniform(-196, 800)], p=[0.15, 0.15, 0.7]))
    ambient, emissivity = random.uniform([-30, 0.03], [45, 0.95]).tolist()
    radius, thickness = (10 ** random.uniform([-1.9, -2.5], [-0.3, -0.7])).tolist()
    wind, orientation = (
        float(random.choice([0, random.uniform(0, 15)])),
        str(random.choice(orientations)),
    )
    length, is_ball, celsius = (
        float(random.uniform(0.1, 0.5)),
        seed % 4 == 3,
        [-200, 0, 150, 400, 810],
    )
    wool = dict(zip(celsius, 0.008 * np.cumprod(random.uniform(0.9, 3, 5)), strict=True))
    wall = dict(
        zip(celsius, 10 ** random.uniform(-0.5, 2) * random.uniform(0.4, 1.6, 5), strict=True)
    )
    heat, (_, outside) = pipes.through_shells(
        inside,
        0.8 * radius,
        [(0.2 * radius, between(wall)), (thickness, between(wool))],
        ambient,
        lambda t, _: pipes.film(t, ambient, length, emissivity, wind, orientation),
        is_ball,
    )
    case = pipe(2e3 * radius, inside, table(wool), ambient, emissivity, wind)
    face, bore = (
        "inside" if is_ball else "bore",
        (4 * math.pi * 0.8 * radius if is_ball else 2 * math.pi) * 0.8 * radius,
    )
    drives = [
        {"boundary": {face: {"temperature": f"{inside} °C"}}},
        {"boundary": {face: {"fluid": f"{inside + heat / bore / 2e4} °C", "film": "2e4 W/(m2 K)"}}},
        {"regions": {"contents": {"stirred": True, "power": f"{heat} W" + "/m" * (not is_ball)}}},
    ]
    case = changed(
        case,
        body={"builtin": "sphere" if is_ball else "pipe", "thickness": f"{0.2 * radius} m"},
        material={"temperature": None, "conductivity": table(wall)},
        surfaces={"orientation": orientation, "air_length": f"{length} m"},
        evaluate={"thickness": f"{thickness} m"},
        solver={"size": f"{0.3 * radius} m"},
        **drives[seed % 3],
    )
    return case, heat, outside


def errors_of_job(*arguments):
    """The relative errors of the heat, and of the jacket's rise."""
    case, heat, outside = random_job(*arguments)
    found, ambient = answer(case), float(case["surfaces"]["ambient"].split()[0])
    rise = found["worst_jacket_temperature_C"] - ambient
    return found["heat_loss_W"] / heat - 1, rise / (outside - ambient) - 1


@pytest.mark.parametrize("seed", [1, 2])
def test_newtons_method_converges(seed):
    assert errors_of_job(seed, ["horizontal"]) == approx([0, 0], abs=HEAT)


@slow
@pytest.mark.parametrize("seed", range(200))
def test_newtons_method_converges_in_any_air(seed):
    heat, rise = errors_of_job(seed)
    assert abs(heat) < 2 * HEAT and abs(rise) < 0.04  # ht's level plate jumps, and ours does not


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        try:
            print(seed, *(f"{each:+.3%}" for each in errors_of_job(seed)), flush=True)
        except insulate.InsulateError as error:
            print(seed, error, flush=True)
