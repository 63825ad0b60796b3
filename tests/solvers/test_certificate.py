"""The parts of the proof against dense matrices, and the proof when its parts are made to fail."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.optimize import linprog
from scipy.spatial import Delaunay

import insulate
from insulate.fem.system import System
from insulate.insulation import make_problem
from insulate.mesh.body import Traits
from insulate.mesh.build import from_serial
from insulate.mesh.raw import RawMesh
from insulate.settings import Settings
from insulate.solvers import certificate
from insulate.solvers.active_set import descend
from insulate.solvers.certificate import polytope, support
from insulate.solvers.certificate.fluxes import dual_energy
from insulate.solvers.certificate.modes import Modes, lowest_modes
from insulate.solvers.certificate.quadratic_form import QuadraticForm
from insulate.solvers.rayleigh_quotient import Quotient
from insulate.solvers.thickness_law import BestLayer

from tests.support.dense import dense, small_system

LAYERS = [{}, {"film": 0.05}, {"min_thickness": 0.02, "max_thickness": 0.1, "film": 0.01}]


@pytest.mark.parametrize("layer", LAYERS)
def test_the_dual_energy_is_the_greatest_over_all_layers(layer):
    with small_system(0.3, **layer) as system:
        b, r = system.weights, layer.get("film", 0)
        fluxes = np.random.default_rng(0).normal(size=(3, len(b)))
        bounds = layer.get("min_thickness", 0), layer.get("max_thickness")
        costs = fluxes[0] ** 2 / b
        worst = linprog(-costs, A_eq=[b], b_eq=[0.3], bounds=bounds).x
        assert dual_energy(system, fluxes[0]) == pytest.approx(costs @ (r + worst), rel=1e-8)
        under_that = np.linalg.norm(fluxes * np.sqrt((r + worst) / b), 2) ** 2
        assert dual_energy(system, fluxes) >= under_that


def spectrum(system):
    free = system.on_vertices(system.dirichlet) == 0
    stiffness = dense(system, system.stiffness) + np.diag(system.on_vertices(system.conductance))
    return eigh(*(each[free][:, free] for each in (stiffness, dense(system, system.mass_matrix))))[
        0
    ]


def test_all_the_low_modes_are_found():
    with small_system(0.3, bare=["left"], fixed={"top": 0.5}) as system:
        nothing, random = np.empty((0, system.body.owned)), np.random.default_rng(0)
        found = lowest_modes(QuadraticForm(system, 90), 90, 1e-9, random, nothing).below(90)
        true = spectrum(system)
    assert found.values == pytest.approx(true[true < 90], rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_form_is_definite_just_below_its_least_eigenvalue(seed):
    with small_system(0.3, bare=["left"]) as system:
        least, random = spectrum(system)[0], np.random.default_rng(seed)
        assert QuadraticForm(system, least, least * (1 - 1e-6)).exceeds(0, random)
        assert not QuadraticForm(system, least, least * (1 + 1e-6)).exceeds(0, random)


@pytest.fixture
def pear():
    """The body's system, the local minimum at its thin end, and the least one at the other."""
    body = insulate.disk(size=0.12)
    x, y = body.points.T
    body.move_to(np.column_stack([2 * x, y * (1 + 0.05 * x - 0.7 * np.exp(-9 * x**2))]))
    with System(make_problem(body, 0.5)) as system:
        quotient = Quotient(system, BestLayer(system))
        ends = [descend(quotient, np.exp(sign * 5 * x)) for sign in (-1, 1)]
        assert all(end.converged for end in ends)
        assert ends[0].value > 1.01 * ends[1].value
        yield system, *ends


@pytest.mark.slow
def test_a_local_minimum_is_refuted(pear):
    system, local, least = pear
    found = certificate.prove(system, local, Settings(prove=1e-4))
    assert found.best.value == pytest.approx(least.value, rel=1e-7)
    assert least.value / (1 + 1e-4) <= found.lower_bound <= least.value


@pytest.mark.parametrize("fault", ["none", "solves", "modes", "a missed mode"])
def test_no_fault_lets_it_prove_what_is_false(pear, monkeypatch, fault):
    """The proof is kept from taking the better layer, so it must fail on the local one."""
    system, local, least = pear
    monkeypatch.setattr(certificate._Proof, "_follow", lambda *_: None)
    monkeypatch.setattr(certificate._Proof, "_try", lambda *_: None)
    if fault == "solves":
        monkeypatch.setattr(support, "_MOST_ITERATIONS", 1)
        monkeypatch.setattr(support, "_LINEAR_ERROR", 300)

    def faulty(*arguments):
        modes = lowest_modes(*arguments)
        if fault == "a missed mode":
            return Modes(*(np.delete(each, 1, axis=0) for each in (modes.values, modes.vectors)))
        mixed = modes.vectors + 0.02 * np.roll(modes.vectors, -2, axis=0)
        return replace(modes, vectors=mixed) if fault == "modes" else modes

    monkeypatch.setattr(certificate, "lowest_modes", faulty)
    found = certificate.prove(system, local, Settings(prove=1e-3))
    assert found.stop is not None
    assert 0 < found.lower_bound <= least.value


@pytest.mark.parametrize(
    ("module", "limit", "reason"),
    [(certificate, "MOST_SOLVES", "8 convex solves"), (polytope, "MOST_PLANES", "8 planes")],
)
def test_a_spent_budget_leaves_a_true_bound(monkeypatch, module, limit, reason):
    monkeypatch.setattr(module, limit, 8)
    result = insulate.solve("disk", 0.4, size=0.1, prove=1e-5)
    assert 0.9 * result.eigenvalue < result.lower_bound < result.eigenvalue / (1 + 1e-5)
    assert any(reason in note for note in result.notes)
    assert "within 0.001%" not in repr(result)


def test_the_best_temperature_may_be_negative_on_obtuse_cells():
    """No descent on the cone finds this layer, and a bound on the cone would lie above it."""
    points = np.random.default_rng(78).uniform(size=(40, 3))
    cells = Delaunay(points * [1, 10, 1]).simplices.astype(np.int64)
    body = from_serial(MPI.COMM_WORLD, RawMesh(points, cells), Traits())
    result = insulate.solve(body, 0.1, prove=True)
    assert result.temperature.x.array.min() < 0
    assert result.eigenvalue < insulate.solve(body, 0.1, starts=30).eigenvalue / 1.001
    again = insulate.evaluate(body, thickness=result.thickness)
    assert result.lower_bound <= again.eigenvalue == pytest.approx(result.eigenvalue, rel=1e-7)


def test_a_wide_gap_needs_no_modes():
    result = insulate.solve("square", 0.01, size=0.2, bare=["left", "right", "top"], prove=0.9)
    assert result.proof["modes"] == 0
    assert result.lower_bound >= result.eigenvalue / 1.9


def test_the_bound_is_shown_and_saved(tmp_path):
    result = insulate.solve("disk", 0.4, size=0.1, prove=True)
    result.save(tmp_path)
    loaded = insulate.load(tmp_path)
    assert (loaded.lower_bound, loaded.proof) == (result.lower_bound, result.proof)
    for text in (repr(loaded), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "within 0.1% of the best possible on this mesh" in text
    assert "lower_bound" not in insulate.solve("disk", 0.4, size=0.1, prove=False).summary()


def test_a_resolved_coat_is_refused():
    with pytest.raises(insulate.InputError, match="cannot honour the model resolved"):
        insulate.solve("disk", 1, size=0.3, prove=True, model="resolved")
