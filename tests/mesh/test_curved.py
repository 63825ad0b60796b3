"""Curved cells: their quadrature, their matrices, their geometry and their refinement."""

import math

import numpy as np
import pytest
from pytest import approx

import insulate
from insulate.fem.system import System
from insulate.insulation import make_problem
from insulate.io.bodies import first_mesh
from insulate.mesh.curved.body import CurvedBody
from insulate.mesh.curved.curving import curve, cut_curved, is_folded, subdivide
from insulate.mesh.curved.element import DEGREES, lattice, monomials, richest
from insulate.mesh.memory import COARSEST
from insulate.mesh.refinement.cutting import Edges
from insulate.mesh.refinement.grading import cuts_along, dihedral_angles, halving, reentrant_edges
from insulate.mesh.refinement.refine import refine

from tests.support.processes import ROOT

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def tank():
    return first_mesh(ROOT / "meshes" / "tank.step", None, False, COARSEST)


@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize("dim", [2, 3])
def test_the_nodes_of_a_facet_are_a_positive_rule_of_twice_the_degree_less_one(dim, degree):
    element, exact_to = richest(dim, degree), 2 * degree - 1
    slots, weights, _ = element.facet_rule(0)
    powers = np.rint(lattice(dim - 1, exact_to) * exact_to).astype(int)
    exact = [math.prod(map(math.factorial, k)) / math.factorial(exact_to + dim - 1) for k in powers]
    assert weights @ monomials(powers, element.nodes[slots, 1:]) == approx(exact, rel=1e-12)
    assert weights.min() > 0


@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize("name", ["square", "cube"])
def test_the_matrices_are_exact_for_a_polynomial(name, degree):
    body = CurvedBody(insulate.make_body(name, size=0.4), degree)
    x, y = body.points.T[:2]
    u, k = x ** (degree - 1) * y, degree - 1
    with System(make_problem(body, 1)) as system:
        assert u @ system.mass_matrix.apply(u) == approx(1 / (2 * k + 1) / 3, rel=1e-11)
        energy = k**2 / (2 * k - 1) / 3 + 1 / (2 * k + 1)
        assert u @ system.stiffness.apply(u) == approx(energy, rel=1e-11)


@pytest.mark.parametrize(("degree", "order"), [(2, 4), (3, 6), (4, 8)])
def test_the_eigenvalue_converges_at_twice_the_degree(degree, order):
    """The test is on the bare disk, where the cells' shape matters as much as their functions."""
    coarse = insulate.disk(size=0.7)
    errors = [
        make_problem(body, 0).insulation.evaluate(make_problem(body, 0), tol=1e-9).value
        / 5.783185962946785
        - 1
        for body in (curve(each, degree) for each in (coarse, refine(coarse)[0]))
    ]
    assert math.log2(abs(errors[0] / errors[1])) > order - 0.7


def test_a_coarse_ball_has_its_volume_and_its_surface():
    body = curve(insulate.ball(size=0.5), 4)
    assert body.volume == approx(4 * np.pi / 3, rel=1e-7)
    assert body.facet_shares(body.surface_sides).sum() == approx(4 * np.pi, rel=1e-7)


def test_only_the_foot_of_the_nozzle_is_reentrant(tank):
    edges = Edges(tank)
    ends = tank.points[edges.ends[reentrant_edges(dihedral_angles(edges))]]
    assert len(ends) >= 7
    assert np.hypot(*ends[..., :2].T) == approx(300)
    assert np.ptp(ends[..., 2]) < 200


@pytest.mark.parametrize("thin", [False, True])
def test_cuts_keep_the_body_and_a_function_on_it(tank, thin):
    body, edges = curve(tank, 4), Edges(tank)
    marked = np.random.default_rng(0).random(len(tank.cells)) < 0.02
    shares = (
        cuts_along(edges, reentrant_edges(dihedral_angles(edges)))
        if thin
        else halving(edges, marked)
    )
    fine, height = cut_curved(body, edges, shares, body.points[:, 2].copy())
    assert body.num_cells < fine.num_cells < (1.5 if thin else 4) * body.num_cells
    assert fine.volume == approx(body.volume, rel=1e-6)
    assert height == approx(fine.points[:, 2], abs=0.5)
    assert not is_folded(fine)


def test_the_thin_walls_of_the_valve_unfold_without_a_change_of_shape():
    linear = first_mesh(ROOT / "meshes" / "valve.geo", None, False, COARSEST)
    folded, unfolded = CurvedBody(linear, 4), curve(linear, 4)
    assert is_folded(folded) and not is_folded(unfolded)
    areas = [body.facet_shares(body.surface_sides).sum() for body in (folded, unfolded)]
    assert areas[1] == approx(areas[0], rel=1e-5)


def test_linear_cells_within_curved_ones_lie_on_the_sphere():
    body = curve(insulate.ball(size=0.5), 4)
    fine, columns = subdivide(body, body.points[:, :1] ** 2, 1000)
    assert fine.num_vertices >= 1000
    assert np.linalg.norm(fine.points[fine.facets(fine.boundary)], axis=2) == approx(1, abs=1e-4)
    assert columns[:, 0] == approx(fine.points[:, 0] ** 2, abs=1e-3)
