"""The lower bound of ``prove``: that it closes the gap, and that it is never above any layer."""

import math

from mpi4py import MPI

import numpy as np
import pytest
from scipy.spatial import Delaunay

import insulate
from insulate.mesh.body import Traits
from insulate.mesh.build import from_serial
from insulate.mesh.raw import RawMesh

from tests.support.processes import ROOT

L_SHAPE = ROOT / "meshes" / "l-shape.geo"


def within(result, gap):
    return result.lower_bound <= result.eigenvalue <= result.lower_bound * (1 + gap)


@pytest.mark.parametrize(
    ("body", "mass", "gap"),
    [("disk", 0.4, 1e-5), ("square", 0.1, 1e-5), (L_SHAPE, 0.3, 1e-5), ("ball", 5, 1e-3)],
)
def test_the_papers_bodies_are_proven(body, mass, gap):
    result = insulate.solve(body, mass, prove=gap)
    assert result.has_gap
    assert within(result, gap)
    assert result.proof["stop"] is None


@pytest.mark.parametrize(
    "seed", [4, 6, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(7, 40))]
)
def test_one_start_is_enough_for_the_elbow(public, seed):
    """Its other end has a minimum that is worse by only 5e-5, and these seeds meet that first."""
    result = insulate.solve(public / "elbow.mesh", 0.001, starts=1, seed=seed, prove=True)
    assert result.eigenvalue == pytest.approx(1539.125, abs=1e-3)
    assert within(result, 1e-3)


def test_with_a_tolerance_it_bounds_the_curved_cells():
    result = insulate.solve("disk", 0.4, tol=1e-6, prove=True)
    assert result.eigenvalue == pytest.approx(5.071692, rel=1e-6)
    assert within(result, 1e-3)


def test_a_thin_tube_gets_the_bound_that_the_budget_buys(tmp_path):
    (tube := tmp_path / "tube.geo").write_text(
        'SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 20, 0, 0, 0.3};'
    )
    result = insulate.solve(tube, 1.0, size=0.25, prove=True)
    best = insulate.solve(result.body, 1.0, starts=20).eigenvalue
    assert 15 <= result.proof["modes"] <= 25
    assert 0.7 * best < result.lower_bound <= best
    assert any(f"{result.proof['modes']} modes" in note for note in result.notes)
    assert f"within {math.ceil(100 * result.proof['gap'])}% of the best possible" in repr(result)


def random_mesh(random, dim):
    """Bent and pinched round bodies, pairs of them, and clouds of badly shaped cells."""
    kind = random.choice(["round", "pair", "cloud"], p=[0.6, 0.2, 0.2])
    if kind == "cloud":
        points = random.uniform(-1, 1, (150, dim)) * random.uniform(0.6, 1.6, dim)
        return points, Delaunay(points).simplices.astype(np.int64)
    ball = insulate.disk(size=0.15) if dim == 2 else insulate.ball(size=0.4)
    points, cells = ball.points, ball.cells.astype(np.int64)
    waist = np.exp(-((3 * (points[:, :1] - random.uniform(-0.3, 0.3))) ** 2))
    points[:, 1:] *= 1 - random.uniform(0, 0.6) * waist
    points *= random.uniform(0.7, 1.8, dim)
    points[:, 0] += random.uniform(0, 0.4) * points[:, 1] ** 2
    if kind == "pair":
        other = points * random.uniform(0.7, 1.1) + 5 * np.eye(dim)[1]
        return np.vstack([points, other]), np.vstack([cells, cells + len(points)])
    return points, cells


def random_problem(seed):
    """A body with two named surfaces and two regions, a mass, and some of every condition."""
    random = np.random.default_rng(seed)
    dim = int(random.choice([2, 2, 3]))
    points, cells = random_mesh(random, dim)
    plain = from_serial(MPI.COMM_WORLD, RawMesh(points, cells), Traits())
    points, cells, facets = plain.points, plain.cells.astype(np.int64), plain.facets(plain.boundary)
    height = points[facets].mean(axis=1) @ random.normal(size=dim)
    depth = points[cells].mean(axis=1) @ random.normal(size=dim)
    tags = 1 + np.digitize(height, np.quantile(height, [0.15, 0.8]))
    names = {"regions": {"soft": (1,), "hard": (2,)}, "surfaces": {"foot": (1,), "head": (3,)}}
    raw = RawMesh(points, cells, 1 + (depth > np.median(depth)), facets, tags, **names)
    traits = Traits()
    if dim == 2 and random.random() < 0.2:  # a ring
        raw.points[:, 1] += 0.3 - points[:, 1].min()
        traits = Traits(axis=0)
    body = from_serial(MPI.COMM_WORLD, raw, traits)

    def often(chance):
        return random.random() < chance

    mean, conditions = 10 ** random.uniform(-2, -0.3), {}
    area = body.facet_shares(body.boundary).sum(axis=1)
    free = body.facet_tags[tuple(body.boundary.T)]
    for name, tag in (("foot", 1), ("head", 3)):
        if often(0.4):
            kind = str(random.choice(["bare", "adiabatic", "fixed"]))
            entry = {name: random.uniform(0.05, 0.5)} if kind == "fixed" else [name]
            earlier = conditions.get(kind, type(entry)())
            conditions[kind] = earlier | entry if kind == "fixed" else earlier + entry
            area = area * (free != tag)
    if often(0.4):
        conditions["film"] = mean * 10 ** random.uniform(-3, 0.5)
    if often(0.3):
        conditions["min_thickness"] = mean * random.uniform(0.02, 0.9)
    if often(0.3):
        conditions["max_thickness"] = mean * random.uniform(1.1, 4)
    for key in ("conductivity", "capacity"):
        if often(0.3):
            conditions[key] = {"hard": 10 ** random.uniform(-0.7, 0.7)}
    return body, mean * area.sum(), conditions


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 200))]
)
def test_the_bound_is_never_above_the_best_of_many_starts(seed):
    """The proof is handed a single descent, so it is often wrong to begin with."""
    body, mass, conditions = random_problem(seed)
    best = insulate.solve(body, mass, starts=80, **conditions).eigenvalue
    result = insulate.solve(body, mass, starts=1, seed=seed, prove=True, **conditions)
    assert 0 < result.lower_bound <= best
    assert within(result, 1e-3) or result.proof["modes"] > 5
    again = insulate.evaluate(
        body,
        thickness=result.thickness,
        **{key: value for key, value in conditions.items() if not key.endswith("_thickness")},
    )
    assert again.eigenvalue == pytest.approx(result.eigenvalue, rel=1e-5)
