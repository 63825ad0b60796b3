"""Parts on which gmsh's usual way fails or takes minutes, against their exact measures."""

from itertools import product
from math import pi

import numpy as np
import pytest
from manifold3d import Manifold, OpType
from pytest import approx
from scipy.spatial.transform import Rotation

import insulate
from insulate.mesh.cad.crossing import crossing_facets
from insulate.mesh.cad.gmsh_session import gmsh_model
from insulate.mesh.cad.shells import arrays_of
from insulate.mesh.cad.splines import on_spline
from insulate.runtime.isolation import isolated

from tests.io.formats.last_resort import read_by_the_last_resort
from tests.support.meshes import BUDGET, measures, model, read, write
from tests.support.piping import piping_part

LAGGED_BEND = """SetFactory("OpenCASCADE");
Torus(1) = {0, 0, 0, 100, 20, Pi / 2};
Torus(2) = {0, 0, 0, 100, 40, Pi / 2};
Cylinder(3) = {100, 0, 0, 0, 10, 0, 40};
Physical Volume("pipe") = {1};
Physical Volume("lagging") = {2};
Physical Volume("flange") = {3};
"""


def finger_jointed_plates(side=10, finger=2):
    """A box of unit cubes with two shelves each way. Plates take turns where they meet."""
    walls = [(axis, at) for axis in range(3) for at in (0, side - 1)]
    walls += [(axis, at) for axis in range(2) for at in (3, 6)]
    cubes = {wall: [] for wall in walls}
    for place in product(range(side), repeat=3):
        if own := [wall for wall in walls if place[wall[0]] == wall[1]]:
            turn = sum(place) // finger % len(own)
            cubes[own[turn]].append(Manifold.cube((1, 1, 1)).translate(place))
    return [Manifold.batch_boolean(each, OpType.Add) for each in cubes.values()]


def write_binary_stl(path, corners):
    facets = np.zeros(len(corners), [("normal", "<f4", 3), ("at", "<f4", (3, 3)), ("free", "<u2")])
    facets["at"] = corners
    path.write_bytes(bytes(80) + np.uint32(len(corners)).tobytes() + facets.tobytes())


def test_ten_finger_jointed_plates_in_single_precision_and_turned_off_the_axes(tmp_path):
    plates = finger_jointed_plates()
    whole = Manifold.batch_boolean(plates, OpType.Add)
    corners = np.concatenate([points[triangles] for points, triangles, _ in map(arrays_of, plates)])
    turn = Rotation.from_rotvec([0.3, -0.7, 0.5]).as_matrix()
    write_binary_stl(tmp_path / "box.stl", 3 * corners @ turn.T + [40, -25, 70])
    raw = read(tmp_path / "box.stl", 6)
    assert measures(raw) == approx((27 * whole.volume(), 9 * whole.surface_area()), rel=1e-4)
    assert "were joined" in " ".join(raw.notes)


def test_a_flange_that_touches_the_lagging_of_a_bend_tangentially(tmp_path):
    found = insulate.inspect(write(tmp_path / "bend.geo", LAGGED_BEND), size=15).summary()
    bend = pi * 40**2 * 50 * pi
    assert found["volume"] == approx(bend, rel=0.03)
    assert "knife edge" in found["notes"][-1]


@pytest.mark.slow
def test_faces_with_no_area_are_patched_over(tmp_path):
    volume, surface, _ = piping_part(2, path := tmp_path / "reducer.step")
    found = insulate.inspect(path).summary()
    assert (found["volume"], found["surface"]) == approx((volume, surface), rel=0.02)
    assert "have no area" in " ".join(found["notes"])


@pytest.mark.slow
def test_the_last_resort_keeps_the_measures_and_says_how_far_they_moved(tmp_path):
    pytest.importorskip("pytetwild")
    with model(path := tmp_path / "ring.step") as occ:
        occ.cut([(3, occ.addBox(0, 0, 0, 4, 4, 2))], [(3, occ.addCylinder(2, 2, 0, 0, 0, 2, 1))])
    raw = isolated(read_by_the_last_resort, path, 0.8, BUDGET)
    assert measures(raw) == approx((32 - 2 * pi, 64 + 2 * pi), rel=0.005)
    assert "moved its volume by" in raw.notes[-1]


def test_facets_cross_only_where_one_passes_through_another():
    flat = [[0, 0, 0], [2, 0, 0], [0, 2, 0]]
    through, above = ([[0.5, 0.5, low], [0.5, 0.5, 1], [3, 3, 1]] for low in (-1, 0.1))
    facets = np.arange(6).reshape(2, 3)
    assert crossing_facets(np.array(flat + through, float), facets).all()
    assert not crossing_facets(np.array(flat + above, float), facets).any()


def test_newtons_method_finds_the_nearest_points_of_a_spline():
    """The spline is an exact patch of the unit sphere."""
    random = np.random.default_rng(0)
    around, up = random.uniform([0.1, -0.4], [1.4, 0.4], (50, 2)).T
    exact = np.column_stack([np.cos(around) * np.cos(up), np.sin(around) * np.cos(up), np.sin(up)])
    with gmsh_model() as gmsh:
        occ = gmsh.model.occ
        occ.convertToNURBS([(3, occ.addSphere(0, 0, 0, 1, angle1=-0.5, angle2=0.5, angle3=1.5))])
        occ.synchronize()
        patch = max(occ.getEntities(2), key=lambda face: occ.getMass(*face))
        found = on_spline(gmsh, patch, exact * random.uniform(0.97, 1.03, (50, 1)))
    assert found == approx(exact, abs=1e-6)
