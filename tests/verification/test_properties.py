"""What must hold on any body, tried on seeded random ones."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy.spatial import Delaunay
from scipy.stats import ortho_group

import insulate
from insulate.mesh import simplex
from insulate.mesh.body import Traits
from insulate.mesh.build import from_serial
from insulate.mesh.raw import RawMesh

pytestmark = pytest.mark.parametrize(("seed", "dim"), [(0, 2), (1, 2), (2, 2), (3, 3)])


def random_mesh(seed, dim):
    """A stretched and bent disk or ball."""
    random = np.random.default_rng(seed)
    round_body = insulate.disk(size=0.15) if dim == 2 else insulate.ball(size=0.35)
    points = round_body.points * random.uniform(0.7, 1.6, dim)
    points[:, 0] += random.uniform(0.1, 0.5) * points[:, 1] ** 2
    points[:, 1] *= 1 + random.uniform(-0.2, 0.2) * points[:, 0]
    return random, points, round_body.cells.astype(np.int64)


def body(points, cells):
    return from_serial(MPI.COMM_WORLD, RawMesh(points, cells), Traits())


@pytest.mark.parametrize("factor", [1e-6, 1e5])
def test_scaling(seed, dim, factor):
    _, points, cells = random_mesh(seed, dim)
    lengths = {"film": 0.01, "max_thickness": 0.3} if seed % 2 else {}
    unit = insulate.solve(body(points, cells), 0.5, **lengths)
    lengths = {key: factor * value for key, value in lengths.items()}
    scaled = insulate.solve(body(factor * points, cells), 0.5 * factor**dim, **lengths)
    assert scaled.eigenvalue * factor**2 == pytest.approx(unit.eigenvalue, rel=1e-6)
    assert scaled.uniform_eigenvalue * factor**2 == pytest.approx(unit.uniform_eigenvalue, 1e-7)
    assert scaled.bare_fraction == pytest.approx(unit.bare_fraction, abs=0.02)


def test_the_flow_scales_too(seed, dim):
    _, points, cells = random_mesh(seed, dim)
    unit, scaled = (
        insulate.solve(body(factor * points, cells), 0.5 * factor**dim, method="flow")
        for factor in (1, 1000)
    )
    assert scaled.eigenvalue * 1e6 == pytest.approx(unit.eigenvalue, rel=1e-5)


def test_rotation_reflection_and_shift(seed, dim):
    random, points, cells = random_mesh(seed, dim)
    moved = points @ ortho_group.rvs(dim, random_state=seed) + random.uniform(-1e3, 1e3, dim)
    here, there = (insulate.solve(body(x, cells), 0.5).eigenvalue for x in (points, moved))
    assert there == pytest.approx(here, rel=1e-5)


def test_renumbering(seed, dim):
    random, points, cells = random_mesh(seed, dim)
    order = random.permutation(len(points))
    shuffled = random.permuted(random.permutation(np.argsort(order)[cells]), axis=1)
    one, other = (
        insulate.solve(body(*mesh), 0.5) for mesh in ((points, cells), (points[order], shuffled))
    )
    assert other.eigenvalue == pytest.approx(one.eigenvalue, rel=1e-5)


def test_more_mass_is_better_but_never_in_proportion(seed, dim):
    """The quotient is A + B / m, so its least value falls with m, and m times it rises."""
    random, points, cells = random_mesh(seed, dim)
    made, masses = body(points, cells), np.sort(10 ** random.uniform(-2, 2, 5))
    results = [insulate.solve(made, mass) for mass in masses]
    values = np.array([result.eigenvalue for result in results])
    assert np.all(np.diff(values) < 0)
    assert np.all(np.diff(values * masses) > 0)
    assert all(result.gain > -1e-8 for result in results)


def test_badly_shaped_cells(seed, dim):
    points = np.random.default_rng(seed).uniform(size=(300, dim))
    cells = Delaunay(points).simplices.astype(np.int64)
    assert np.abs(simplex.quality(points, cells)).min() < 0.05
    result = insulate.solve(body(points, cells), 0.1)
    again = insulate.evaluate(result.body, thickness=result.thickness)
    assert again.eigenvalue == pytest.approx(result.eigenvalue, rel=1e-6)
    assert result.gain > 0
