"""The coarse space, and the multistart that runs in it."""

import numpy as np
import pytest
from pytest import approx

import insulate
from insulate.fem.coarse_system import CoarseSystem
from insulate.fem.system import System
from insulate.insulation import make_problem
from insulate.mesh.refinement.refine import refine
from insulate.solvers import multistart
from insulate.solvers.active_set import least_under
from insulate.solvers.thickness_law import robin_law

from tests.support.processes import ROOT


@pytest.mark.parametrize(("name", "size"), [("disk", 0.03), ("ball", 0.1)])
def test_the_coarse_space_keeps_constants_the_surface_and_the_decay_rate(name, size):
    body = insulate.make_body(name, size=size)
    with System(make_problem(body, 1)) as fine, CoarseSystem(fine) as coarse:
        ones = np.ones(len(coarse.lumped_mass))
        assert len(ones) < body.num_vertices / 6
        assert coarse.prolonged(ones) == approx(1)
        inside = coarse.prolonged(ones - coarse.on_vertices(ones[coarse.nodes]))
        assert inside.min() == 0 and not inside[fine.nodes].any()
        rates = [
            least_under(each, robin_law(each, 0.1), start=np.ones(len(each.lumped_mass))).value
            for each in (fine, coarse)
        ]
    assert rates[1] == approx(rates[0], rel=0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("source", "mass", "size"),
    [("ellipse:2,1", 0.4, 0.06), (ROOT / "meshes" / "l-shape.geo", 0.1, 0.05)],
    ids=["ellipse", "L"],
)
def test_it_finds_what_the_search_on_the_mesh_finds(source, mass, size, seed, monkeypatch):
    body = insulate.make_body(source, size=size)
    expected = insulate.solve(body, mass, seed=seed).eigenvalue
    monkeypatch.setattr(multistart, "_COARSE_SEARCH", 0)
    assert insulate.solve(body, mass, seed=seed).eigenvalue == approx(expected, rel=1e-5)


def test_it_leaves_the_basin_of_the_first_start(public, monkeypatch):
    """The elbow is refined once, so that it has some hundreds of aggregates."""
    body = refine(insulate.make_body(public / "elbow.mesh"))[0]
    expected = insulate.solve(body, 0.001).eigenvalue
    assert insulate.solve(body, 0.001, starts=1).eigenvalue > 1.03 * expected
    monkeypatch.setattr(multistart, "_COARSE_SEARCH", 0)
    assert insulate.solve(body, 0.001).eigenvalue == approx(expected, rel=1e-5)
