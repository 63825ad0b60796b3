"""The default method against known values, and what its layers look like."""

import numpy as np
import pytest

import insulate
from insulate.mesh import simplex
from insulate.mesh.refinement.refine import refine

from tests.truth import BEST_LAYER


@pytest.mark.parametrize(("name", "mass", "optimal", "uniform", "bare"), BEST_LAYER)
def test_second_order(name, mass, optimal, uniform, bare):
    """A ball is taken by its profile here, and in full in the next test."""
    body = insulate.make_body(name, size=0.06, axisymmetric=name == "ball")
    results = [insulate.solve(body, mass), insulate.solve(refine(body)[0], mass)]
    coarse, fine = (result.eigenvalue / optimal - 1 for result in results)
    assert 0 < fine < 1e-3
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    if uniform is not None:
        coarse, fine = (result.uniform_eigenvalue / uniform - 1 for result in results)
        assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    if bare is not None:
        assert results[1].bare_fraction == pytest.approx(bare, abs=0.02)
        assert results[1].has_gap == (bare > 0)
    if bare == 0:
        assert results[1].proven_global


@pytest.mark.parametrize(("mass", "optimal"), [row[1:3] for row in BEST_LAYER if row[0] == "ball"])
def test_second_order_in_3d(mass, optimal):
    body = insulate.ball(size=0.25)
    coarse, fine = (
        insulate.solve(mesh, mass, starts=1).eigenvalue / optimal - 1
        for mesh in (body, refine(body)[0])
    )
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15)


def test_a_gap_opens_just_below_the_critical_mass():
    result = insulate.solve("disk", 1.8)
    assert result.has_gap
    assert result.eigenvalue < result.uniform_eigenvalue * (1 - 1e-4)
    assert not result.proven_global


def test_the_gap_of_the_ball_is_a_round_cap_opposite_the_thickest_point():
    result = insulate.solve(insulate.ball(size=0.1), 5, starts=1)
    skin = result.skin()
    bare = skin.values["gap"] == 1
    areas = np.linalg.norm(simplex.area_vectors(skin.points, skin.cells), axis=1)
    centre = (simplex.spread(skin.cells, areas, len(bare)) * bare) @ skin.points
    angle = np.arccos(np.clip(skin.points @ centre / np.linalg.norm(centre), -1, 1))
    rim = np.arccos(1 - 2 * result.bare_fraction)
    assert bare[angle < rim - 0.07].all()
    assert not bare[angle > rim + 0.07].any()
    assert angle[skin.values["thickness"].argmax()] > np.pi - 0.15
    assert result.bare_fraction == pytest.approx(0.09, abs=0.02)


def test_the_thickness_is_proportional_to_the_temperature():
    values = insulate.solve("ellipse:1.5,1", 0.5, size=0.1).skin().values
    ratio = values["thickness"].max() / values["temperature"].max()
    np.testing.assert_allclose(values["thickness"], ratio * values["temperature"], atol=1e-12)
    np.testing.assert_array_equal(values["gap"] == 1, values["thickness"] == 0)


@pytest.mark.parametrize("level", [5, 6, 7, pytest.param(8, marks=pytest.mark.slow)])
def test_iterations_do_not_grow_on_the_disk(level):
    assert insulate.solve(insulate.paper_disk(level), 0.4, starts=1).iterations <= 40


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mass", "size"), [("disk", 0.4, 0.0053), ("ball", 5, 0.0285)])
def test_iterations_on_large_meshes_from_gmsh(name, mass, size):
    result = insulate.solve(name, mass, size=size, starts=1)
    assert result.body.num_vertices > 115_000
    assert result.iterations <= 40


@pytest.mark.parametrize("seed", range(3))
def test_the_search_tries_every_piece(tmp_path, seed):
    """Of separate pieces the best layer serves one, here the disk among larger, thinner ones."""
    script = tmp_path / "pieces.geo"
    strips = "".join(f"Rectangle({i}) = {{0, {i}, 0, 7, 0.5}};\n" for i in (2, 3, 4, 6))
    script.write_text(f'SetFactory("OpenCASCADE");\nDisk(1) = {{3, 0, 0, 1}};\n{strips}')
    result = insulate.solve(script, 0.9, size=0.1, seed=seed)
    assert result.eigenvalue == pytest.approx(4.335788, rel=5e-3)
    skin = result.skin()
    assert skin.values["thickness"][skin.points[:, 1] > 1.5].max() < 1e-3


def test_numpy_numbers_are_numbers():
    result = insulate.solve("disk", np.float32(3), size=np.float32(0.1), seed=np.int64(2))
    assert result.eigenvalue == pytest.approx(insulate.solve("disk", 3, size=0.1).eigenvalue, 1e-5)


def test_too_few_iterations_raise_with_the_best_so_far():
    with pytest.raises(insulate.ConvergenceError, match="max_iterations") as caught:
        insulate.solve("disk", 0.4, size=0.1, max_iterations=2)
    result = caught.value.result
    assert not result.converged
    assert not result.proven_global
    assert 5.07 < result.eigenvalue < 6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mass": 0}, "mass"),
        ({"mass": float("nan")}, "mass"),
        ({"mass": "1"}, "mass"),
        ({"method": "newton"}, "active-set, flow"),
        ({"starts": 0}, "starts"),
        ({"seed": -1}, "seed"),
        ({"tol": 2}, "tolerance"),
        ({"size": 1e-7}, "memory"),
        ({"flim": 1}, "Did you mean 'film'"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(insulate.InputError, match=words):
        insulate.solve("disk", **{"mass": 1} | options)
