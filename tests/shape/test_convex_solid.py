"""Convex bodies in full 3D: the gauge, its derivative, the last body, and the needle."""

import json
import math

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import insulate
from insulate.fem.system import System
from insulate.insulation import make_problem
from insulate.mesh.shapes.sphere import directions
from insulate.paper.convex_experiment import rod
from insulate.shape.convex_solid import ConvexSolid, polyhedron, smooth_hull
from insulate.shape.gauge import Harmonics
from insulate.shape.moving_mesh import nearest_minimum
from insulate.shape.needle import needle_eigenvalue
from insulate.shape.revolution import nearest_axis

from tests.support.processes import cli

BALL = 4 * math.pi / 3


def fills_its_hull(body):
    return ConvexHull(body.points).volume == pytest.approx(body.volume, rel=1e-12)


def test_the_harmonics_are_orthonormal():
    values = Harmonics(5).at(directions(20_000))
    assert values.T @ values / len(values) == pytest.approx(np.eye(36), abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_nearest_convex_gauge_is_convex_between_its_samples(seed):
    harmonics, towards = Harmonics(6), directions(3000)
    wanted = harmonics.ball + 0.02 * np.random.default_rng(seed).normal(size=49)

    def depth(series):
        points = towards / (harmonics.at(towards) @ series)[:, None]
        planes = ConvexHull(points).equations
        return -(points @ planes[:, :-1].T + planes[:, -1]).max(axis=1).min()

    found = harmonics.nearest_convex(wanted, np.eye(49))
    assert depth(found) < 1e-3 < 0.02 < depth(wanted)
    # A projection onto a convex set sees the rest of it at an obtuse angle.
    assert (wanted - found) @ (harmonics.ball - found) < 0
    assert np.array_equal(Harmonics(6).nearest_convex(harmonics.ball, np.eye(49)), harmonics.ball)


def test_the_force_is_the_derivative():
    start, centre = insulate.make_body("egg:1.4,0.7", size=0.4), np.array([0.1, 0.05, 0])
    with System(make_problem(smooth_hull(start, centre, BALL, 0.3), 3.0)) as system:
        moving = ConvexSolid(system, BALL, centre)

        def value_at(position):
            assert moving.attempt(position - moving.position, math.inf)
            moving.minimum = nearest_minimum(system, moving.minimum.temperature, 1e-14)
            return math.log(moving.minimum.value)

        value_at(moving.position)
        move = moving.velocity(np.random.default_rng(0).normal(size=len(moving.position)))
        slope, here = moving.dot(moving.force(), move), moving.position
        difference = value_at(here + 1e-5 * move) - value_at(here - 1e-5 * move)
    assert difference / 2e-5 == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("across", [(1, 1), (1.05, 0.95)])
def test_the_axis_and_the_distance_of_an_ellipsoid(across):
    turn = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
    axis, distance = nearest_axis(directions(3000) * (1.5, *across) @ turn)
    assert abs(axis @ turn[0]) == pytest.approx(1, abs=1e-4)
    assert distance == pytest.approx(across[0] - 1, abs=2e-3)


@pytest.mark.slow
def test_a_hollow_start_ends_as_a_convex_egg(tmp_path):
    (path := tmp_path / "step.geo").write_text(
        'SetFactory("OpenCASCADE"); Box(1) = {100, 0, 0, 20, 20, 10};'
        "Box(2) = {110, 10, 0, 10, 10, 10};"
        "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}"
    )
    scale = 3000 / BALL
    result = insulate.optimise_shape(path, 5 * scale, convex=True, size=1.9, tol=1e-2)
    assert 4.544 < result.eigenvalue * scale ** (2 / 3) < 4.6
    assert result.coarse_body.volume == pytest.approx(3000, rel=1e-12)
    assert fills_its_hull(result.coarse_body)
    assert fills_its_hull(result.body)
    assert result.shape["asymmetry"] < 0.03
    warmest = result.body.points[result.thickness.x.array.argmax()] - result.shape["centre"]
    assert warmest @ result.shape["axis"] > 0.95 * np.linalg.norm(warmest)
    assert all(any(word in note for note in result.notes) for word in ("hull", "needle"))
    assert "about the axis" in repr(result)


@pytest.mark.parametrize("bound", ["min_thickness", "max_thickness"])
def test_the_last_body_holds_the_mass_at_a_bound(bound):
    """The hull's own area is half a percent beyond what the bound allows."""
    body = insulate.make_body("ellipsoid:1.5,0.9,0.7", size=0.4)
    area = body.facet_shares(body.boundary).sum() * (0.995 if bound == "min_thickness" else 1.005)
    last = polyhedron(make_problem(body, 0.4 * area, **{bound: 0.4}), body.volume, 0.4)
    assert last.facet_shares(last.boundary).sum() == pytest.approx(area, rel=1e-9)
    assert last.volume == pytest.approx(body.volume, rel=1e-12)
    assert fills_its_hull(last)


def test_a_rounded_start_that_cannot_hold_the_mass_is_named():
    with pytest.raises(insulate.InputError, match=r"convex body near the given one.*% less"):
        insulate.optimise_shape("cube", 1.25, convex=True, max_thickness=0.21, size=0.2)


def test_thin_rods_tend_to_the_needle():
    """Their end faces add an error in proportion to the radius."""
    thick, thin = (
        insulate.solve(rod(radius), 5, axisymmetric="x").eigenvalue for radius in (0.2, 0.1)
    )
    assert thin < 4.544
    assert 2 * thin - thick == pytest.approx(needle_eigenvalue(5), rel=0.015)


@pytest.mark.slow
def test_a_convex_body_of_revolution_stops_as_it_draws_out():
    result = insulate.optimise_shape("egg:2.2,0.5", 12, convex=True, axisymmetric=True, size=0.08)
    assert "degenerates" in result.shape["stop"]
    assert needle_eigenvalue(12) < result.eigenvalue < result.shape["initial_eigenvalue"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "volume"), [("ball", BALL), ("cube", 1), ("ellipsoid:1.4,0.9,0.7", 0.882 * BALL)]
)
def test_each_start_comes_near_the_best_body_of_revolution(start, volume, tmp_path):
    scale = volume / BALL
    command = ["shape", start, "--mass", 5 * scale, "--convex", "--json", "--out", tmp_path]
    answer = json.loads(cli(*command, ranks=2, timeout=600).stdout)
    assert answer["eigenvalue"] * scale ** (2 / 3) * (1 + answer["error_estimate"]) <= 4.552
    assert answer["shape"]["asymmetry"] < 0.01
    body = insulate.make_body(tmp_path / "shape.msh")
    assert body.volume == pytest.approx(volume, rel=1e-12)
    assert fills_its_hull(body)
