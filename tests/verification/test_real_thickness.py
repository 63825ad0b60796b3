"""Coats of real thickness, against closed forms and fitted meshes, with default settings."""

import math

import pytest
from pytest import approx

import insulate

from tests.support.cases import changed

slow = pytest.mark.slow
PIPE = {
    "body": {"builtin": "disk", "unit": "30 mm"},
    "material": {"temperature": "180 °C"},
    "insulant": {"conductivity": "0.04 W/(m K)"},
    "surfaces": {"film": "10 W/(m2 K)", "ambient": "20 °C"},
    "solver": {"cooling_curve": False},
}
WATER = changed(
    PIPE,
    body={"unit": "25 mm"},
    material={"temperature": None, "stirred": True, "heat_capacity": "4.19 MJ/(m3 K)"},
    surfaces={"ambient": "-10 °C"},
    cooling={"start": "10 °C", "end": "0 °C"},
)
HELD = {"model": "resolved", "held_region": {"all": 1}, "film": 1 / 40}
ACCURACIES = [(None, 1e-3), (1e-3, 1e-3)]


def run(case, tol=None, **tables):
    return insulate.run_case(changed(case, solver={"tol": tol}, **tables))


def resistance(inner, outer, conductivity=0.04, film=10):
    """Of a metre of a round coat, with radii in mm."""
    return (math.log(outer / inner) / conductivity + 1e3 / (film * outer)) / (2 * math.pi)


def script(path, text):
    path.write_text(f'SetFactory("OpenCASCADE");\n{text}\n')
    return {"builtin": None, "file": path, "unit": "mm"}


@pytest.mark.parametrize(("tol", "within"), ACCURACIES)
def test_a_hot_pipe(tol, within):
    found = run(PIPE, tol, evaluate={"thickness": "50 mm"}).physical
    loss = 160 / resistance(30, 80)
    assert found["model"] == "resolved"
    assert abs(found["heat_loss_W"] / loss - 1) < found["error_estimate"] < within
    assert found["insulant_litres"] == approx(math.pi * (80**2 - 30**2) / 1e3, rel=within)
    rises = [each - 20 for each in found["jacket_temperature_C"].values()]
    assert rises == approx([loss / (2 * math.pi * 0.8)] * 2, rel=2 * within)


@slow
@pytest.mark.parametrize(("tol", "within"), ACCURACIES[:2])
def test_it_is_sized_to_be_touched(tol, within):
    found = run(PIPE, tol, target={"jacket_temperature": "40 °C", "uniform": True}).physical
    assert found["least_uniform_thickness_mm"] == approx(21.61, rel=within)
    assert found["jacket_temperature_C"]["greatest"] <= 40


@pytest.mark.parametrize(
    ("tol", "within"), [ACCURACIES[0], pytest.param(*ACCURACIES[1], marks=slow)]
)
def test_steam_in_a_steel_pipe(tmp_path, tol, within):
    ring = "Disk(1) = {0, 0, 0, 27.5}; Disk(2) = {0, 0, 0, 25};"
    found = run(
        PIPE,
        tol,
        body=script(
            tmp_path / "a.geo", ring + "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"
        ),
        material={"temperature": None, "conductivity": "80 W/(m K)"},
        boundary={"bore": {"near": [25, 0], "fluid": "320 °C", "film": "60 W/(m2 K)"}},
        insulant={"conductivity": "0.05 W/(m K)"},
        surfaces={"film": "18 W/(m2 K)", "ambient": "5 °C"},
        evaluate={"thickness": "30 mm"},
    ).physical
    inside = (1 / (60 * 0.025) + math.log(1.1) / 80) / (2 * math.pi)
    assert found["heat_loss_W"] == approx(
        315 / (inside + resistance(27.5, 57.5, 0.05, 18)), rel=within
    )


@pytest.mark.parametrize(("tol", "within"), ACCURACIES)
def test_a_sphere_of_liquid_nitrogen(tol, within):
    result = run(
        PIPE,
        tol,
        body={"builtin": "ball", "unit": "250 mm", "axisymmetric": True},
        material={"temperature": "-196 °C"},
        insulant={"conductivity": "0.0017 W/(m K)"},
        surfaces={"film": "20 W/(m2 K)", "ambient": "27 °C"},
        evaluate={"thickness": "25 mm"},
    )
    loss = -223 * 4 * math.pi / ((1 / 0.25 - 1 / 0.275) / 0.0017 + 1 / (20 * 0.275**2))
    assert result.warming
    assert result.physical["heat_loss_W"] == approx(loss, rel=within)


@slow
@pytest.mark.parametrize(("tol", "within"), ACCURACIES)
def test_water_is_sized_against_frost(tol, within):
    found = run(WATER, tol, target={"holding_time": "8 h"}).physical
    thickness = found["least_uniform_thickness_mm"]
    seconds = 4.19e6 * math.pi * 0.025**2 * resistance(25, 25 + thickness) * math.log(2)
    assert seconds == approx(8 * 3600, rel=within)
    assert thickness == approx(59.86, rel=within)
    assert found["least_shaped_litres"] == approx(found["least_uniform_litres"], rel=5e-3)


@pytest.mark.slow
def test_two_pipes_share_their_insulant(tmp_path):
    result = run(
        PIPE,
        body=script(tmp_path / "a.geo", "Disk(1) = {0, 0, 0, 10}; Disk(2) = {1000, 0, 0, 100};"),
        material={"temperature": "120 °C"},
        insulant={"volume": "20 L/m"},
    )
    found = result.physical
    assert [found["heat_loss_W"], found["uniform_heat_loss_W"]] == approx(
        [119.203, 121.085], rel=2e-3
    )
    assert found["uniform_thickness_mm"] == approx(23.79, rel=2e-3)
    means = [face["thickness_mm"]["mean"] for face in result.by_face.values()]
    assert means == approx([16.8, 25.5], rel=1.5e-2)


def test_a_wire_is_below_the_critical_radius():
    wire = changed(
        PIPE,
        body={"unit": "1 mm"},
        material={"temperature": "70 °C"},
        insulant={"conductivity": "0.15 W/(m K)"},
    )
    result = run(wire, evaluate={"thickness": "2 mm"})
    assert result.physical["heat_loss_W"] == approx(50 / resistance(1, 3, 0.15), rel=1e-3)
    assert result.physical["bare_heat_loss_W"] == approx(math.pi, rel=1e-3)
    assert any("critical radius" in note and "3.14 W/m" in note for note in result.notes)
    with pytest.raises(insulate.InputError, match=r"no insulant is needed.*3\.14"):
        run(wire, target={"heat_loss": "5 W/m"})


def test_no_coat_stops_the_loss_of_a_ball():
    ball = {"builtin": "ball", "axisymmetric": True}
    with pytest.raises(insulate.InputError, match=r"thickest coat.*gives 2\.4\d* W"):
        run(PIPE, body=ball, target={"heat_loss": "2 W"})  # 4 pi k R 160 K is 2.41 W


# From fitted meshes and extrapolation, within 0.1%.
@pytest.mark.parametrize(
    ("body", "volume", "uniform", "best"),
    [("square", 1.19635, 16.881, 16.461), ("rectangle:2,0.5", 1.44635, 20.517, 19.991)],
)
@pytest.mark.slow
def test_the_best_coat_of_a_bar(body, volume, uniform, best):
    result = insulate.solve(body, volume, **HELD)
    assert [result.values["uniform_heat_loss"], result.value] == approx([uniform, best], rel=1e-3)
    assert result.offset == approx(0.25, rel=1e-3)


@slow
def test_the_slots_of_a_comb_fill(tmp_path):
    """The reference is from an unfitted level set, within 0.3%."""
    fins = "".join(
        f"Rectangle({i + 4}) = {{{i / 2 - 0.0625}, -1, 0, 0.125, 2}};" for i in range(-2, 3)
    )
    union = "BooleanUnion{Surface{1}; Delete;}{Surface{2:6}; Delete;}"
    script(tmp_path / "comb.geo", f"Rectangle(1) = {{-1.25, -0.25, 0, 2.5, 0.5}};{fins}{union}")
    result = insulate.solve(tmp_path / "comb.geo", 2.60702, **HELD)
    assert result.values["uniform_heat_loss"] == approx(127.4, rel=5e-3)
    assert result.value < 93.5


@slow
def test_a_cube():
    """The reference is from NGSolve, within 0.1%."""
    result = insulate.evaluate("cube", thickness=0.25, **HELD)
    assert abs(result.value / 29.04 - 1) < result.error_estimate < 5e-3
    assert result.mass == approx(2.1545, rel=1e-3)


@pytest.mark.slow
def test_a_box_on_few_cells(tmp_path):
    """The reference is from NGSolve, with the coat drawn as a solid."""
    script(path := tmp_path / "box.geo", "Box(1) = {0, 0, 0, 1.5, 1, 0.75};")
    result = insulate.evaluate(path, thickness=0.2, size=0.3, **HELD | {"film": 1 / 25})
    assert abs(result.value / 35.832 - 1) < min(result.error_estimate, 2.5e-3)
    coarsest = insulate.evaluate(path, thickness=0.2, size=1, tol=0.05, **HELD | {"film": 1 / 25})
    assert abs(coarsest.value / 35.832 - 1) < coarsest.error_estimate


@slow
def test_every_public_solid_takes_a_coat(public):
    for path in sorted(public.iterdir()):
        if path.suffix != ".tsv" and (body := insulate.make_body(path)).dim == 3:
            thickness = 0.03 * (body.box[1] - body.box[0]).max()
            keywords = HELD | {"film": thickness / 3}
            found = insulate.evaluate(body, thickness=thickness, tol=0.1, **keywords)
            assert 0.9 < found.value * (4 / 3 * thickness) / found.surface < 1.4, path.name
