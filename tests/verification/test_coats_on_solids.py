"""Coats on whole solids, against the same coats built and solved by other means."""

import math

import gmsh
import pytest
from pytest import approx

import insulate

from tests.support import fitted, fitted_solids
from tests.support.fitted_solids import Solid, plane, revolved
from tests.support.sections import Face, Piece, Section, Side, polygon

pytestmark = pytest.mark.slow

BARE, CUT = Face("bare"), Face("adiabatic")
HOT, WET = Face("held", temperature=120), Face("wetted", temperature=120, film=1000)
QUARTER = math.pi / 2

HUB = """
Cylinder(1) = {0, 0, 0, 0, 0, 16, 80}; Cylinder(2) = {0, 0, 0, 0, 0, 70, 30};
BooleanUnion(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
Cylinder(4) = {0, 0, 0, 0, 0, 70, 24};
BooleanDifference(5) = {Volume{3}; Delete;}{Volume{4}; Delete;};
"""
BOLT_HOLES = """
Cylinder(6) = {42, 42, 0, 0, 0, 16, 9}; Cylinder(7) = {-42, 42, 0, 0, 0, 16, 9};
Cylinder(8) = {42, -42, 0, 0, 0, 16, 9}; Cylinder(9) = {-42, -42, 0, 0, 0, 16, 9};
BooleanDifference(10) = {Volume{5}; Delete;}{Volume{6:9}; Delete;};
"""
FLANGE_FACES = {"cut": (CUT, [plane(2, 70)]), "bore": (WET, [(-26, -26, -1, 26, 26, 71)])}
FLANGE = Solid(HUB + BOLT_HOLES, 12, FLANGE_FACES, conductivity=50)

TEE = Solid(
    """
    Cylinder(1) = {-80, 0, 0, 160, 0, 0, 30}; Cylinder(2) = {0, 0, 0, 0, 0, 90, 22};
    Cylinder(3) = {-80, 0, 0, 160, 0, 0, 24}; Cylinder(4) = {0, 0, 0, 0, 0, 90, 16};
    BooleanUnion(5) = {Volume{1}; Delete;}{Volume{2}; Delete;};
    BooleanDifference(6) = {Volume{5}; Delete;}{Volume{3, 4}; Delete;};
    """,
    20,
    {
        "cut": (CUT, [plane(0, -80), plane(0, 80), plane(2, 90)]),
        "bore": (WET, [(-81, -27, -27, 81, 27, 27), (-19, -19, 0, 19, 19, 91)]),
    },
    conductivity=15,
)

POST = Solid(
    """
    Box(1) = {-50, -30, 0, 100, 60, 40}; Box(2) = {-8, -8, 40, 16, 16, 35};
    BooleanUnion(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
    """,
    15,
    {"base": (HOT, [(-51, -31, -1, 51, 31, 1)]), "post": (BARE, [(-9, -9, 39, 9, 9, 76)])},
    conductivity=2,
)

TUBE = Solid(
    """
    Cylinder(1) = {0, 0, 0, 0, 0, 120, 36}; Cylinder(2) = {0, 0, 0, 0, 0, 120, 30};
    BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
    """,
    12,
    {},
    temperature=120,
)

JAR = Solid(
    """
    Cylinder(1) = {0, 0, 0, 0, 0, 90, 50};
    Cylinder(2) = {0, 0, 8, 0, 0, 74, 42}; Cylinder(3) = {0, 0, 80, 0, 0, 10, 10};
    BooleanDifference(4) = {Volume{1}; Delete;}{Volume{2, 3}; Delete;};
    """,
    14,
    {"base": (HOT, [plane(2, 0)])},
    conductivity=1,
)


def hub_coat():
    """It is round at the rim of the disk, and ends square at the bore."""
    sides = [Side((24, -12), ""), Side((80, -12), "", QUARTER), Side((92, 0), "")]
    sides += [Side((92, 16), "", QUARTER), *polygon([(80, 28), (42, 28), (42, 70), (24, 70)], "")]
    return revolved(sides)


def flange_coat():
    """The wedges round a bolt hole meet over it, and leave a dimple on each side.

    gmsh cannot mesh a dimple's point, so its last half millimetre is flat.
    """
    occ, turn, depth = gmsh.model.occ, math.asin(8.5 / 12), math.sqrt(12**2 - 8.5**2)
    plug = [Side((0, -depth), ""), Side((0.5, -depth), "", turn), Side((9, -12), "")]
    plug += [Side((9, 28), "", turn), *polygon([(0.5, 16 + depth), (0, 16 + depth)], "")]
    pierced = occ.cut(hub_coat(), [(3, occ.addCylinder(42, 42, -20, 0, 0, 60, 9))])[0]
    return occ.fuse(pierced, revolved(plug, 42, 42))[0]


def tee_coat():
    occ = gmsh.model.occ

    def pipes(run, branch):
        first = occ.addCylinder(-80, 0, 0, 160, 0, 0, run)
        return occ.fuse([(3, first)], [(3, occ.addCylinder(0, 0, 0, 0, 0, 90, branch))])[0]

    return occ.cut(pipes(50, 42), pipes(24, 16))[0]


def post_coat():
    """A box with round edges and corners, which ends square at the level of the base."""
    occ = gmsh.model.occ
    before = set(occ.getEntities(1))
    box = occ.addBox(-65, -45, -30, 130, 90, 85)
    rounded = occ.fillet([box], [tag for _, tag in set(occ.getEntities(1)) - before], [15])
    return occ.cut(rounded, [(3, occ.addBox(-70, -50, -40, 140, 100, 40))])[0]


def of_profile(solid, corners, names):
    """The litres of the coat, the watts lost and the litres of enclosed air."""
    faces = {name: face for name, (face, _) in solid.faces.items()}
    faces |= {"coat": Face("covered", solid.thickness), "axis": Face("axis")}
    piece = Piece([polygon(corners, names)], solid.temperature, solid.conductivity)
    used = {side.face: faces[side.face] for side in piece.loops[0]}
    found = fitted.solve(Section({"body": piece}, used, axisymmetric=True))
    return found.litres, found.heat_loss, found.enclosed_litres


SOLIDS = {"flange": FLANGE, "tee": TEE, "post": POST, "tube": TUBE, "jar": JAR}
COATS = {"flange": flange_coat, "tee": tee_coat, "post": post_coat}
PROFILES = {
    "tube": ([(30, 0), (36, 0), (36, 120), (30, 120)], "coat"),
    "jar": (
        [(0, 0), (50, 0), (50, 90), (10, 90), (10, 82), (42, 82), (42, 8), (0, 8)],
        ["base", *["coat"] * 6, "axis"],
    ),
}


@pytest.mark.parametrize("name", SOLIDS)
def test_the_coat_is_the_one_that_was_asked_for(name, tmp_path):
    solid, air = SOLIDS[name], 0
    if name in PROFILES:
        litres, loss, air = of_profile(solid, *PROFILES[name])
    else:
        litres, loss = fitted_solids.solve(solid, COATS[name], tmp_path)
    assert (air > 0) == (name == "jar")
    case = solid.case(tmp_path / f"{name}.geo") | {"solver": {"model": "resolved"}}
    found = insulate.run_case(case).physical
    enclosed = found.get("enclosed_air_litres", 0)
    print(
        f"{name}: {found['insulant_litres']:.5f} L for {litres:.5f},",
        f"{found['heat_loss_W']:.4f} W for {loss:.4f}, {enclosed:.5f} L of air for {air:.5f}",
    )
    assert found["insulant_litres"] == approx(litres, rel=0.02)
    assert found["heat_loss_W"] == approx(loss, rel=0.02)
    assert enclosed == approx(air, abs=0.02 * litres)


def test_the_two_references_agree_on_a_flange_with_no_bolt_holes(tmp_path):
    hub = Solid(HUB, 12, FLANGE_FACES, conductivity=50)
    corners = [(24, 0), (80, 0), (80, 16), (30, 16), (30, 70), (24, 70)]
    expected = of_profile(hub, corners, ["coat"] * 4 + ["cut", "bore"])[:2]
    assert fitted_solids.solve(hub, hub_coat, tmp_path) == approx(expected, rel=2e-3)


def test_the_reference_has_converged_beside_a_bare_face(tmp_path):
    coarse, fine = (fitted_solids.solve(POST, post_coat, tmp_path, each) for each in (1, 1.6))
    assert coarse == approx(fine, rel=2e-3)
    flat = 15 * (100 * 60 - 16 * 16 + 320 * 40)
    edges, corners = math.pi / 4 * 15**2 * (320 + 4 * 40), 2 / 3 * math.pi * 15**3
    assert coarse[0] == approx((flat + edges + corners) / 1e6, rel=1e-4)


def test_the_crease_round_a_stem_has_the_temperature_of_its_profile(tmp_path):
    shape = """
    Cylinder(1) = {0, 0, 0, 0, 0, 30, 90}; Cylinder(2) = {0, 0, 30, 0, 0, 110, 20};
    BooleanUnion(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
    """
    corners = [(0, 0), (90, 0), (90, 30), (20, 30), (20, 140), (0, 140)]
    profile = {"body": Piece([polygon(corners, [*["coat"] * 5, "axis"])], 180)}
    rises = []
    for thickness in (25, 35, 45):
        faces = {"coat": Face("covered", thickness), "axis": Face("axis")}
        expected = fitted.solve(Section(profile, faces, True)).jacket_temperature[1] - 20
        case = Solid(shape, thickness, {}, temperature=180).case(tmp_path / "stem.geo")
        case |= {"goal": {"kind": "jacket_temperature"}, "solver": {"model": "resolved"}}
        result = insulate.run_case(case)
        rises.append(result.physical["jacket_temperature_C"]["greatest"] - 20)
        print(f"{thickness} mm: {rises[-1]:.2f} K for {expected:.2f}, {result.error_estimate:.1%}")
        assert rises[-1] == approx(expected, rel=5e-3)
    assert rises == sorted(rises, reverse=True)
