"""Bounds, an outer film, a heat source, named surfaces and materials, against known values."""

import math

import numpy as np
import pytest
import ufl
from dolfinx import fem

import insulate

from tests.truth import BOUNDS_AND_FILM, first_root, round_body, slab

TWO_MATERIALS = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 0.25};
Rectangle(2) = {1, 0, 0, 1, 0.25};
Coherence;
all() = Abs(CombinedBoundary { Surface{1, 2}; });
end() = Curve In BoundingBox {1.9, -1, -1, 2.1, 1, 1};
all() -= end();
Physical Surface("core") = {1};
Physical Surface("Mantle") = {2};
Physical Curve("walls") = {all()};
Physical Curve("joint") = Curve In BoundingBox {0.9, -1, -1, 1.1, 1, 1};
"""


@pytest.fixture
def two_materials(tmp_path):
    path = tmp_path / "two.geo"
    path.write_text(TWO_MATERIALS)
    return path


def check_layer(result, min_thickness=0.0, max_thickness=math.inf, **_):
    """The mass is exact, and the bounds hold."""
    weight = 1
    if result.body.traits.axis is not None:
        weight = 2 * np.pi * ufl.SpatialCoordinate(result.mesh)[1]
    mass = fem.assemble_scalar(fem.form(result.thickness * weight * ufl.ds))
    assert mass == pytest.approx(result.mass, rel=1e-10)
    thickness = result.skin().values["thickness"]
    assert min_thickness <= thickness.min() <= thickness.max() <= max_thickness


@pytest.mark.parametrize(("name", "mass", "conditions", "optimal", "uniform"), BOUNDS_AND_FILM)
def test_bounds_and_film(name, mass, conditions, optimal, uniform):
    result = insulate.solve(name, mass, tol=1e-5, axisymmetric=name == "ball", **conditions)
    assert result.eigenvalue == pytest.approx(optimal, rel=1e-5)
    assert result.uniform_eigenvalue == pytest.approx(uniform, rel=1e-5)
    check_layer(result, **conditions)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mass", "conditions", "optimal", "uniform"), BOUNDS_AND_FILM[3:])
def test_bounds_and_film_in_3d(name, mass, conditions, optimal, uniform):
    result = insulate.solve(name, mass, tol=1e-4, **conditions)
    assert result.eigenvalue == pytest.approx(optimal, rel=1e-4)
    assert result.uniform_eigenvalue == pytest.approx(uniform, rel=1e-4)
    check_layer(result, **conditions)


@pytest.mark.parametrize("seed", range(12))
def test_mass_and_bounds_hold_for_any_bounds(seed):
    random = np.random.default_rng(seed)
    mean = 10 ** random.uniform(-2.5, 0)
    bounds = {
        "min_thickness": mean * random.choice([0, random.uniform(), 0.999]),
        "max_thickness": mean / random.choice([0.01, random.uniform(), 0.999]),
    }
    film = mean * random.choice([0, 0.01, 3])
    result = insulate.solve("rectangle:2,1", 6 * mean, size=0.12, film=film, **bounds)
    check_layer(result, **bounds)
    free = insulate.solve(result.body, 6 * mean, film=film)
    assert free.eigenvalue * (1 - 1e-6) <= result.eigenvalue <= result.uniform_eigenvalue


@pytest.mark.parametrize("bound", ["min_thickness", "max_thickness"])
def test_a_bound_that_takes_the_whole_mass_gives_the_uniform_layer(bound):
    result = insulate.solve("square", 0.4, size=0.1, **{bound: 0.1})
    assert result.eigenvalue == pytest.approx(result.uniform_eigenvalue, rel=1e-8)
    check_layer(result, **{bound: 0.1})


@pytest.mark.parametrize("film", [0, 0.3])
@pytest.mark.parametrize(
    ("name", "profile", "tol"),
    [
        ("disk", False, 1e-5),
        ("ball", True, 1e-5),
        pytest.param("ball", False, 1e-4, marks=pytest.mark.slow),
    ],
)
def test_a_heated_round_body(name, profile, tol, film):
    dim, surface = (2, 2 * np.pi) if name == "disk" else (3, 4 * np.pi)
    result = insulate.solve(name, 2, source=1, film=film, tol=tol, axisymmetric=profile)
    outside = (film + 2 / surface) / dim
    assert result.mean_temperature == pytest.approx(outside + 1 / (dim * (dim + 2)), rel=tol)
    exact = (1 - (result.body.points**2).sum(axis=1)) / (2 * dim) + outside
    np.testing.assert_allclose(result.temperature.x.array, exact, atol=2e-3)
    assert result.eigenvalue == pytest.approx(round_body(dim, film + 2 / surface), rel=10 * tol)
    assert result.proven_global
    check_layer(result)


@pytest.mark.parametrize(("mass", "source"), [(2 / 3, 1), (2, 7)])
def test_a_heated_square(mass, source):
    result = insulate.solve("square", mass, source=source, tol=1e-5)
    assert result.mean_temperature == pytest.approx(source * (mass / 16 + 1 / 24), rel=1e-5)
    exact = mass / 16 + 1 / 12 - ((result.body.points - 0.5) ** 2).sum(axis=1) / 4
    np.testing.assert_allclose(result.temperature.x.array / source, exact, atol=5e-4)
    assert result.gain > 0


@pytest.mark.parametrize(
    ("conditions", "left", "right"),
    [
        ({"insulated": ["top", "bottom", "left"]}, math.inf, 0.4),
        ({"insulated": ["top", "bottom"], "bare": "LEFT"}, 0, 0.4),
        ({"insulated": ["top", "bottom"], "fixed": {"left": 0.7}}, 0.7, 0.4),
        ({"insulated": ["top", "bottom"], "bare": ["left"], "film": 0.2}, 0.2, 0.6),
        ({"insulated": ["top", "bottom"], "fixed": {"left": 0.7}, "film": 0.2}, 0.9, 0.6),
    ],
)
def test_named_surfaces_make_a_slab(conditions, left, right):
    result = insulate.solve("rectangle:1,0.25", 0.1, tol=1e-6, **conditions)
    assert result.eigenvalue == pytest.approx(slab(left, right), rel=1e-6)
    assert result.bare_fraction == pytest.approx(0.1 * ("bare" in conditions))
    assert not result.has_gap


def test_a_cube_with_one_face_open():
    closed = ["left", "front", "back", "bottom", "top"]
    result = insulate.solve("cube", 0.5, insulated=closed, tol=1e-4)
    assert result.eigenvalue == pytest.approx(slab(math.inf, 0.5), rel=1e-4)


@pytest.mark.parametrize(("axis", "ends"), [("x", ["left", "right"]), ("y", ["bottom", "top"])])
def test_a_cylinder_with_closed_ends_is_a_disk(axis, ends):
    result = insulate.solve("square", 3, axisymmetric=axis, insulated=ends, tol=1e-6)
    assert result.eigenvalue == pytest.approx(2.630433, rel=1.4e-6)
    assert (result.volume, result.surface) == pytest.approx((np.pi, 4 * np.pi))


def test_two_materials(two_materials):
    k, c, thickness = 5.0, 0.3, 0.8

    def outer_condition(w):
        q = w * math.sqrt(c / k)
        u = math.cos(w) * math.cos(q) - w * math.sin(w) * math.sin(q) / (k * q)
        flux = -k * q * math.cos(w) * math.sin(q) - w * math.sin(w) * math.cos(q)
        return thickness * flux + u

    options = {"conductivity": {"mantle": k}, "capacity": {"mantle": c}, "insulated": ["walls"]}
    result = insulate.solve(two_materials, thickness / 4, size=0.1, tol=1e-6, **options)
    assert result.eigenvalue == pytest.approx(first_root(outer_condition) ** 2, rel=1e-6)
    heated = insulate.solve(two_materials, thickness / 4, size=0.1, tol=1e-6, source=1, **options)
    mean = 2 * thickness + (3 / (2 * k) + 1 / 3 + 5 / (6 * k)) / 2
    assert heated.mean_temperature == pytest.approx(mean, rel=1e-6)


@pytest.mark.parametrize(
    ("conditions", "words"),
    [
        ({"bare": ["wall"]}, "Did you mean 'walls'"),
        ({"conductivity": {"cor": 2}}, "Did you mean 'core'"),
        ({"capacity": {"core": 0}}, "capacity of 'core'"),
        ({"bare": ["joint"]}, "not on the outside"),
        ({"bare": ["walls"], "insulated": ["walls"]}, "overlap"),
        ({"min_thickness": 1}, "cannot hold"),
        ({"max_thickness": 0.01}, "cannot hold"),
        ({"min_thickness": 0.2, "max_thickness": 0.1}, "exceeds"),
        ({"film": -1}, "film"),
    ],
)
def test_conditions_that_cannot_hold_are_named(two_materials, conditions, words):
    with pytest.raises(insulate.InputError, match=words):
        insulate.solve(two_materials, 1, size=0.25, **conditions)


def test_a_piece_that_cannot_cool_is_refused(tmp_path):
    path = tmp_path / "two.geo"
    path.write_text(
        'SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 1};\nDisk(2) = {3, 0, 0, 1};\n'
    )
    with pytest.raises(insulate.InputError, match="1 of the body's 2 pieces"):
        insulate.solve(path, 1, size=0.3, insulated=["1"])


def test_a_mesh_with_no_free_vertex_is_refused():
    with pytest.raises(insulate.InputError, match="smaller size"):
        insulate.solve(insulate.paper_square(0), 1, bare=["left", "right"])


def test_some_surface_must_take_the_layer():
    with pytest.raises(insulate.InputError, match="no surface is left"):
        insulate.solve("square", 1, size=0.5, bare=["left", "right"], insulated=["top", "bottom"])


@pytest.mark.parametrize(
    ("name", "options"),
    [("disk", {}), ("ball", {"axisymmetric": True, "film": 0.1}), ("cube", {"bare": ["top"]})],
)
def test_the_body_cools_at_the_predicted_rate(name, options):
    result = insulate.solve(name, 0.9, size=0.1, starts=1, **options)
    curves = result.cool()
    span = curves["time"][-1] - curves["time"][-6]
    for key, rate in (("layer", result.eigenvalue), ("uniform", result.uniform_eigenvalue)):
        assert math.log(curves[key][-6] / curves[key][-1]) / span == pytest.approx(rate, rel=5e-3)
