"""Each rule of what a coat is, on a body of its own, against a fitted mesh or a closed form."""

import math
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

import insulate

from tests.support import fitted
from tests.support.fitted_solids import Solid, plane
from tests.support.sections import Face, Piece, Section, Side, circle, polygon

HEAT = 5e-3
BARE, CUT, AXIS = Face("bare"), Face("adiabatic"), Face("axis")


def covered(thickness):
    return Face("covered", thickness)


@pytest.fixture
def run(tmp_path):
    """Answers a section's case. Tables replace the case's, and None removes one."""

    def run(section, litres=None, **tables):
        case = section.case(tmp_path / "body.geo", litres)
        case |= {"solver": {"model": "resolved"}} | tables
        return insulate.run_case({name: own for name, own in case.items() if own is not None})

    return run


def agreeing(found, section):
    """The reference, once the volume, the loss and any enclosed air are seen to be its own."""
    reference = fitted.solve(section)
    assert found["insulant_litres"] == approx(reference.litres, rel=HEAT)
    assert found["heat_loss_W"] == approx(reference.heat_loss, rel=HEAT)
    assert found.get("enclosed_air_litres", 0) == approx(reference.enclosed_litres, rel=0.01)
    return reference


def lipped_channel(thickness):
    """Its mouth is 16 mm wide."""
    corners = [(0, 0), (80, 0), (80, 60), (48, 60), (48, 54), (74, 54), (74, 6), (6, 6), (6, 54)]
    outline = polygon([*corners, (32, 54), (32, 60), (0, 60)], "skin")
    return Section({"steel": Piece([outline], 90)}, {"skin": covered(thickness)})


def test_a_volume_that_closes_a_mouth_is_laid_in_full(run):
    section = lipped_channel(11)
    result = run(section, fitted.solve(section).litres)
    assert agreeing(result.physical, section).enclosed_litres > 1
    assert result.physical["uniform_thickness_mm"] == approx(11, rel=HEAT)
    assert "air" in str(result).split("\n\n")[0]


@pytest.mark.slow
def test_the_best_coat_of_a_closed_mouth_is_no_worse_than_the_uniform_one(run):
    section = lipped_channel(9)
    reference = fitted.solve(section)
    found = run(section, reference.litres, evaluate=None, solver={"model": "resolved", "tol": 0.01})
    assert found.physical["uniform_heat_loss_W"] == approx(reference.heat_loss, rel=0.01)
    assert found.physical["heat_loss_W"] < 0.9 * reference.heat_loss
    assert found.physical["thickness_mm"]["least"] < 1  # on the walls of the void


@pytest.mark.slow
def test_only_the_void_makes_a_jump_as_a_mouth_closes(run):
    """The inner jacket stops losing heat at 8 mm. The volume does not notice."""
    thicknesses = [7.6, 7.95, 8.05, 8.4]
    found = [run(lipped_channel(each)).physical for each in thicknesses]
    for own, thickness in zip(found, thicknesses, strict=True):
        assert (agreeing(own, lipped_channel(thickness)).enclosed_litres > 0) == (thickness > 8)
    growth = np.diff([each["insulant_litres"] for each in found]) / np.diff(thicknesses)
    assert growth == approx(growth.mean(), rel=0.06)
    assert all(more["heat_loss_W"] > less["heat_loss_W"] for more, less in pairwise(found))


def test_a_coat_closes_a_flask_of_revolution(run):
    corners = [(0, 0), (40, 0), (40, 70), (12, 70), (12, 90), (7, 90), (7, 65), (35, 65), (35, 5)]
    outline = polygon([*corners, (0, 5)], ["base", *["skin"] * 8, "axis"])
    faces = {"base": Face("held", temperature=80), "skin": covered(9), "axis": AXIS}
    section = Section({"glass": Piece([outline], conductivity=1)}, faces, axisymmetric=True)
    assert agreeing(run(section).physical, section).enclosed_litres > 0.08


def test_a_board_butts_against_a_bare_shelf(run):
    corners = [(0, 0), (100, 0), (100, 200), (260, 200), (260, 260), (100, 260), (100, 500)]
    names = ["cut", "wall", "shelf", "shelf", "shelf", "wall", "cut", "room"]
    faces = {"cut": CUT, "wall": covered(60), "shelf": BARE, "room": Face("wetted", 0, 45, 8)}
    section = Section({"wall": Piece([polygon([*corners, (0, 500)], names)], None, 2)}, faces)
    found = run(section).physical
    reference = agreeing(found, section)
    assert found["insulant_litres"] == approx(60 * 440 / 1e3, rel=1e-4)
    coldest = found["temperature_by_surface_C"]["room"]["least"]
    assert coldest == approx(reference.temperature_by_face["room"][0], abs=0.05)


def stepped_plate():
    names = ["hot", "cut", "thick", "thin", "cut"]
    outline = polygon([(0, 0), (160, 0), (160, 10), (60, 10), (0, 10)], names)
    faces = {"hot": Face("held", temperature=100), "cut": CUT}
    faces |= {"thick": covered(35), "thin": covered(12)}
    return Section({"plate": Piece([outline], conductivity=50)}, faces)


@pytest.mark.slow
def test_thicknesses_by_face_meet_in_a_step(run):
    result = run(stepped_plate(), solver=None)
    found = result.physical
    agreeing(found, stepped_plate())
    assert found["insulant_litres"] == approx((100 * 35 + 60 * 12) / 1e3, rel=1e-3)
    for name, given in stepped_plate().thicknesses.items():
        assert list(result.by_face[name]["thickness_mm"].values()) == approx([given] * 3)


def bracket():
    corners = [(0, 0), (90, 0), (90, 20), (25, 20), (25, 70), (0, 70)]
    faces = {"foot": Face("held", temperature=120), "skin": covered(15)}
    return Section({"steel": Piece([polygon(corners, ["foot", *["skin"] * 5])], None, 1)}, faces)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("section", "litres"),
    [(stepped_plate(), None), (lipped_channel(10), None), (bracket(), 4)],
)
def test_a_saved_table_of_thicknesses_gives_the_same_coat(run, tmp_path, section, litres):
    first = run(section, litres, **{"evaluate": None} if litres else {})
    first.save(tmp_path / "saved")
    again = run(section, evaluate={"table": tmp_path / "saved" / "thickness.csv"}).physical
    for key in ("insulant_litres", "heat_loss_W"):
        assert again[key] == approx(first.physical[key], rel=HEAT)


@pytest.mark.slow
def test_heat_that_passes_between_two_pipes_counts_on_both(run):
    pieces = {
        "steam": Piece([circle(0, 0, 20, "steam_wall")], 140),
        "water": Piece([circle(45, 0, 15, "water_wall")], 35),
    }
    section = Section(pieces, {"steam_wall": covered(25), "water_wall": covered(25)})
    found = run(section).physical
    expected = agreeing(found, section).heat_by_face
    assert expected["water_wall"] < -5
    assert found["heat_loss_by_surface_W"] == approx(expected, abs=0.1)


def test_a_lining_does_not_reach_through_its_wall_to_join_another_coat(run):
    pieces = {
        "duct": Piece([circle(0, 0, 20, "outside"), circle(0, 0, 17, "bore", hole=True)], 60),
        "bar": Piece([circle(38, 0, 5, "skin")], 120),
    }
    section = Section(pieces, {"outside": BARE, "bore": covered(10), "skin": covered(10)})
    found = run(section).physical
    agreeing(found, section)
    assert found["insulant_litres"] == approx(math.pi * (17**2 - 7**2 + 15**2 - 5**2) / 1e3, 3e-3)


def test_a_coat_that_fills_its_space_has_no_jacket(run):
    loops = [circle(0, 0, 30, "outside"), circle(0, 0, 8, "bore", hole=True)]
    section = Section({"tube": Piece(loops, 60)}, {"outside": BARE, "bore": covered(10)})
    found = run(section).physical
    assert found["heat_loss_W"] == approx(10 * 40 * 2 * math.pi * 0.03, rel=1e-3)
    assert found["insulant_litres"] == approx(math.pi * 8**2 / 1e3, rel=HEAT)
    assert "jacket_temperature_C" not in found


def cold_block(thickness, leg):
    """It stands on a leg that is bare, or covered like the rest."""
    corners = [(0, 0), (25, 0), (25, -60), (35, -60), (35, 0), (60, 0), (60, 40), (0, 40)]
    outline = polygon(corners, ["skin", "leg", "leg", "leg", "skin", "skin", "skin", "skin"])
    faces = {"skin": covered(thickness), "leg": leg or covered(thickness)}
    return Section({"block": Piece([outline], 4)}, faces, ambient=28)


@pytest.mark.slow
@pytest.mark.parametrize("leg", [BARE, None])
def test_a_limit_covers_all_that_the_air_touches(run, leg):
    target = {"jacket_temperature": "24 °C", "shaped": False}
    result = run(cold_block(1, leg), evaluate=None, target=target)
    found, headline = result.physical, str(result).split("\n\n")[0]
    reference = fitted.solve(cold_block(found["uniform_thickness_mm"], leg))
    assert reference.jacket_temperature[0] == approx(24, abs=0.06)
    exposed = found["exposed_temperature_C"]
    assert exposed["least"] == approx(reference.exposed_temperature[0], abs=0.06)
    assert found["limit_met_everywhere"] is (leg is None)
    assert ("the face 'leg' is at 4.00 °C, which is 20.0 K too cold" in headline) == bool(leg)


TROUGH = [(0, 0), (150, 0), (150, 120), (130, 120), (130, 20), (20, 20), (20, 120), (0, 120)]


def trough(thickness):
    """Its slot is 110 mm wide."""
    return Section({"steel": Piece([polygon(TROUGH, "skin")], 180)}, {"skin": covered(thickness)})


@pytest.mark.parametrize("thickness", [30, pytest.param(53, marks=pytest.mark.slow)])
def test_the_hottest_point_of_a_jacket_lies_in_a_crease(run, thickness):
    found, reference = run(trough(thickness)).physical, fitted.solve(trough(thickness))
    assert found["jacket_temperature_C"] == found["exposed_temperature_C"]
    hottest = found["jacket_temperature_C"]["greatest"]
    assert hottest == approx(reference.jacket_temperature[1], abs=0.3)


@pytest.mark.slow
def test_a_crevice_on_a_solid_is_exposed_but_no_part_of_the_jacket(tmp_path):
    """The slot is 10 mm wide, so that no hand could reach its bottom."""
    shape = """
    Box(1) = {0, 0, 0, 150, 120, 30}; Box(2) = {20, 20, 0, 110, 100, 30};
    BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
    """
    solid = Solid(shape, 50, {"cut": (CUT, [plane(2, 0), plane(2, 30)])}, temperature=180)
    case = solid.case(tmp_path / "trough.geo") | {"solver": {"model": "resolved", "tol": 0.03}}
    found, reference = insulate.run_case(case).physical, fitted.solve(trough(50))
    assert found["heat_loss_W"] == approx(0.03 * reference.heat_loss, rel=0.03)
    hottest = reference.exposed_temperature[1]
    assert found["exposed_temperature_C"]["greatest"] == approx(hottest, abs=5)
    assert found["jacket_temperature_C"]["greatest"] < hottest - 12


def test_a_void_between_parts_held_at_different_temperatures_is_refused(run):
    """Stirred air would carry endless heat from one bare face to the other."""

    def half(side, temperature):
        outer, inner = side * 30, side * 22
        names = f"skin_{temperature}", f"inner_{temperature}"
        loop = [Side((side * 2, -outer), names[0], math.pi), Side((side * 2, outer), names[0])]
        loop += [Side((side * 2, inner), names[1], -math.pi), Side((side * 2, -inner), names[0])]
        return Piece([loop], temperature)

    faces = {"skin_90": covered(8), "skin_40": covered(8), "inner_90": BARE, "inner_40": BARE}
    with pytest.raises(insulate.InputError, match="enclose"):
        run(Section({"hot": half(1, 90), "warm": half(-1, 40)}, faces))


def test_a_very_thin_coat_meets_the_thin_limit():
    keywords = {"model": "resolved", "insulant_conductivity": 1e-4, "tol": 1e-6}
    assert insulate.solve("square", 0.1, **keywords).value == approx(17.088, rel=1e-3)
