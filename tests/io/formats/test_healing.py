"""CAD models whose faces touch: within one solid, between solids, and with no solid at all."""

from math import pi

import pytest
from pytest import approx

from insulate.errors import InputError

from tests.support.meshes import measures, model, read, regions
from tests.support.processes import python


def boxes(*each):
    return lambda occ: [occ.addBox(*box) for box in each]


def cut(occ, whole, part, keep=False):
    occ.cut([(3, whole)], [(3, part)], removeTool=not keep)


def one_wall_for_two(occ):
    occ.fragment([(3, occ.addBox(0, 0, 0, 1, 1, 1))], [(3, occ.addBox(1, 0, 0, 1, 1, 1))])


def rods(occ):
    for z in (0, 1):
        occ.addCylinder(0, 0, z, 0, 0, 1, 1)


def pipe_and_fluid(occ):
    cut(occ, occ.addCylinder(0, 0, 0, 0, 0, 2, 1), occ.addCylinder(0, 0, 0, 0, 0, 2, 0.6), True)


def hollow_vessel(occ):
    cut(occ, occ.addBox(0, 0, 0, 3, 3, 3), occ.addBox(1, 1, 1, 1, 1, 1))


def full_vessel(occ):
    hollow_vessel(occ)
    occ.addBox(1, 1, 1, 1, 1, 1)


def cup_and_lid(occ):
    cut(occ, occ.addBox(0, 0, 0, 3, 3, 2), occ.addBox(1, 1, 1, 1, 1, 1))
    occ.addBox(0, 0, 2, 3, 3, 1)


UNIT = (0, 0, 0, 1, 1, 1)
BODIES = {
    "one face": (boxes(UNIT, (1, 0, 0, 1, 1, 1)), 2, 10),
    "one wall for two": (one_wall_for_two, 2, 10),
    "flush at a corner": (boxes((0, 0, 0, 2, 2, 1), (0, 0, 1, 1, 1, 1)), 5, 20),
    "four in a square": (boxes(*[(x, y, 0, 1, 1, 1) for x in (0, 1) for y in (0, 1)]), 4, 16),
    "flush and overlapping": (boxes(UNIT, (0.5, 0, 0, 1, 1, 1)), 1.5, 8),
    "touching and crossing": (
        boxes(UNIT, (-1, 0, 0, 1, 1, 1), (0.5, 0.5, 0.5, 1, 1, 1)),
        2.875,
        14.5,
    ),
    "rods": (rods, 2 * pi, 6 * pi),
    "pipe and fluid": (pipe_and_fluid, 2 * pi, 6 * pi),
    "hollow vessel": (hollow_vessel, 26, 60),
    "full vessel": (full_vessel, 27, 54),
    "cup and lid": (cup_and_lid, 26, 60),
}


@pytest.mark.parametrize("suffix", [".iges", ".step"])
@pytest.mark.parametrize("name", BODIES)
def test_faces_between_solids_are_no_surface(tmp_path, name, suffix):
    draw, *expected = BODIES[name]
    with model(tmp_path / f"body{suffix}") as occ:
        draw(occ)
    size, tolerance = (0.25, 0.02) if draw in (rods, pipe_and_fluid) else (0.6, 1e-9)
    assert measures(read(tmp_path / f"body{suffix}", size)) == approx(expected, rel=tolerance)


def test_loose_faces_of_a_round_vessel_and_its_water(tmp_path):
    with model(tmp_path / "vessel.iges") as occ:
        cut(occ, occ.addSphere(0, 0, 0, 1), occ.addSphere(0, 0, 0, 0.7), keep=True)
    assert measures(read(tmp_path / "vessel.iges", 0.2)) == approx((4 * pi / 3, 4 * pi), rel=0.02)


def test_a_solid_that_the_file_holds_twice_is_refused_rather_than_lost(tmp_path):
    """HXT crashes on the way."""
    with model(tmp_path / "twice.iges") as occ:
        occ.addBox(*UNIT)
        for _ in range(2):
            occ.addSphere(3, 0, 0, 1)
    with pytest.raises(InputError, match="even after healing: its faces touch"):
        read(tmp_path / "twice.iges", 0.5)


def test_a_public_part_on_which_gmsh_crashes(public):
    path = public.parent / "inputs" / "verin.step"
    if not path.exists():
        pytest.skip("the part is absent")
    assert measures(read(path)) == approx((537161, 48976), rel=0.005)


def test_a_cavity_that_touches_the_outside_along_a_circle(tmp_path):
    """The two shells cut that circle at other points, so their meshes cross."""
    path = tmp_path / "jack.step"
    with model(path) as occ:
        occ.fuse(
            [(3, occ.addCylinder(0, 0, 0, 0, 0, 3, 2))],
            [(3, occ.addCylinder(0, 0, -1, 0, 0, 1, 1))],
        )
        cavity = [(3, occ.addCylinder(0, 0, 0, 0, 0, 1, 1))]
        occ.rotate(cavity, 0, 0, 0, 0, 0, 1, 1)
        solids = occ.getEntities(3)
        shells = [occ.getSurfaceLoops(tag)[0][0] for _, tag in solids]
        occ.addVolume(shells)
        occ.remove(solids)
    path.write_text(path.read_text().replace("Open CASCADE STEP translator", "jack"))
    raw = read(path, 0.25)
    assert measures(raw) == approx((12 * pi, 26 * pi), rel=0.01)
    assert "rebuilt" in raw.notes[0]
    (name,) = raw.regions
    assert name.startswith("jack")
    assert regions(raw)[name] == approx(12 * pi, rel=0.01)


@pytest.mark.slow
def test_solids_that_share_a_face_in_a_file_without_solids_on_two_ranks(tmp_path):
    with model(tmp_path / "rods.iges") as occ:
        rods(occ)
    script = f"""
import insulate
from insulate.mesh.refinement.refine import refine
from insulate.runtime.parallel import total
body = refine(insulate.make_body({str(tmp_path / "rods.iges")!r}, size=0.3))[0]
found = body.volume, total(body.comm, body.facet_shares(body.surface_sides).sum())
if body.comm.rank == 0:
    print(*found)
"""
    run = python("-c", script, ranks=2)
    assert run.returncode == 0, run.stderr
    assert list(map(float, run.stdout.split())) == approx([2 * pi, 6 * pi], rel=0.005)
