"""The independent reference for coats, against closed forms. The package takes no part."""

import math

import pytest
from pytest import approx

from tests.support.fitted import solve
from tests.support.sections import Face, Piece, Section, Side, circle, draw, polygon

FACES = {
    "coat": Face("covered", 20),
    "bare": Face("bare"),
    "cut": Face("adiabatic"),
    "axis": Face("axis"),
    "hot": Face("held", temperature=120),
    "wet": Face("wetted", temperature=120, film=60),
}


def section(*outlines, conductivity=None, **options):
    """Pieces, each given by its loops, that conduct or else are held at 120 °C."""
    state = {"conductivity": conductivity} if conductivity else {"temperature": 120}
    pieces = {f"piece_{i}": Piece(loops, **state) for i, loops in enumerate(outlines)}
    faces = {side.face: FACES[side.face] for loops in outlines for loop in loops for side in loop}
    return Section(pieces, faces, **options)


def box(left, low, right, high, faces):
    """The faces are those of the bottom, the right, the top and the left."""
    return polygon([(left, low), (right, low), (right, high), (left, high)], faces.split())


def litres(body):
    drawing = draw(body)
    return body.litres(drawing.coat), body.litres(drawing.voids)


def test_a_wetted_pipe_in_the_plane_and_as_a_profile():
    ring = section([circle(0, 0, 30, "coat"), circle(0, 0, 25, "wet", hole=True)], conductivity=2)
    metre = section([box(25, 0, 30, 1000, "cut coat cut wet")], conductivity=2, axisymmetric=True)
    resistances = [1 / (60 * 0.025), math.log(30 / 25) / 2, math.log(50 / 30) / 0.04, 1 / 0.5]
    loss = 200 * math.pi / sum(resistances)
    for found in map(solve, (ring, metre)):
        assert found.litres == approx(math.pi * (50**2 - 30**2) / 1e3, rel=5e-4)
        assert found.heat_loss == approx(loss, rel=5e-4)
        by_face = found.heat_by_face
        assert [by_face["coat"], by_face["wet"]] == approx([loss, -loss], rel=5e-4)
        assert found.jacket_temperature == approx([20 + loss / math.pi] * 2, abs=0.1)


def test_a_ball():
    profile = [Side((0, -50), "coat", math.pi), Side((0, 50), "axis")]
    found = solve(section([profile], axisymmetric=True))
    resistance = ((1 / 0.05 - 1 / 0.07) / 0.04 + 1 / (10 * 0.07**2)) / (4 * math.pi)
    assert found.litres == approx(4 / 3 * math.pi * (70**3 - 50**3) / 1e6, rel=1e-3)
    assert found.heat_loss == approx(100 / resistance, rel=1e-3)


def test_a_held_wall_between_planes_of_symmetry():
    found = solve(section([box(0, 0, 100, 10, "hot cut coat cut")], conductivity=0.5))
    assert found.heat_loss == approx(10 / (0.01 / 0.5 + 0.02 / 0.04 + 0.1), rel=1e-5)


def test_a_void_has_one_temperature_and_no_film():
    """The coat closes a hairline slit in a tube, and so shuts in the air round a bare, held rod."""
    turn = 2 * math.pi - 0.002
    tube = [Side((60, 0.06), "coat", turn), Side((60, -0.06), "coat")]
    tube += [Side((50, -0.05), "bare", -turn), Side((50, 0.05), "coat")]
    rod = circle(0, 0, 20, "bare")
    pieces = {"rod": Piece([rod], temperature=120), "tube": Piece([tube], conductivity=0.5)}
    found = solve(Section(pieces, {name: FACES[name] for name in ("bare", "coat")}))
    resistances = [math.log(60 / 50) / 0.5, math.log(80 / 60) / 0.04, 1 / 0.8]
    assert found.enclosed_litres == approx(math.pi * (50**2 - 20**2) / 1e3, rel=1e-3)
    assert found.heat_loss == approx(200 * math.pi / sum(resistances), rel=1e-3)


def test_half_a_body_loses_half_its_heat():
    whole = solve(section([polygon([(-40, 0), (0, -90), (40, 0), (0, 15)], "coat")]))
    half = solve(section([polygon([(0, -90), (40, 0), (0, 15)], ["coat", "coat", "cut"])]))
    assert [2 * half.litres, 2 * half.heat_loss] == approx([whole.litres, whole.heat_loss], 2e-4)


@pytest.mark.parametrize(
    ("faces", "area"),
    [
        ("coat coat coat coat", 300 * 20 + math.pi * 400),
        ("coat coat bare coat", 200 * 20 + math.pi * 200),
        ("coat wet coat hot", 200 * 20),
    ],
)
def test_wedges_lie_between_covered_faces_only(faces, area):
    assert litres(section([box(0, 0, 100, 50, faces)])) == approx((area / 1e3, 0), rel=2e-4)


def test_a_column_does_not_come_out_behind_the_body():
    board, plate = box(0, 0, 100, 10, "bare bare coat bare"), box(30, 15, 70, 18, "bare " * 4)
    assert litres(section([board], [plate])) == approx(((2000 - 40 * 15) / 1e3, 0), rel=1e-4)


def test_the_columns_of_a_hollow_cross_its_centre():
    quarter = [Side((12, 0), "bare"), Side((30, 0), "bare", math.pi / 2), Side((0, 30), "bare")]
    hollow = section([[*quarter, Side((0, 12), "coat", -math.pi / 2)]])
    assert litres(hollow) == approx((math.pi / 4 * (12**2 + 8**2) / 1e3, 0), rel=1e-3)


@pytest.mark.parametrize(("floor", "enclosed"), [("bare", 60 * 40 / 1e3), ("wet", 0)])
def test_a_pocket_is_a_void_unless_it_is_wetted(floor, enclosed):
    corners = [(0, 0), (80, 0), (80, 60), (45, 60), (45, 50), (70, 50), (70, 10), (10, 10)]
    corners += [(10, 50), (35, 50), (35, 60), (0, 60)]
    faces = ["bare"] * 3 + ["coat", "bare", "bare", floor] + ["bare"] * 5
    assert litres(section([polygon(corners, faces)])) == approx((0.1, enclosed), rel=1e-4)


def test_a_hole_stays_open():
    found = solve(section([circle(0, 0, 60, "coat"), circle(0, 0, 50, "coat", hole=True)]))
    resistances = math.log(80 / 60) / 0.04 + 1 / 0.8, math.log(50 / 30) / 0.04 + 1 / 0.3
    assert found.enclosed_litres == 0
    assert found.heat_loss == approx(sum(200 * math.pi / each for each in resistances), rel=5e-4)
