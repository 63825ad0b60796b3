"""One descent, against dense eigenproblems and the conditions for a constrained minimum."""

import numpy as np
import pytest
import scipy.linalg

from insulate.solvers.active_set import descend, least_under
from insulate.solvers.rayleigh_quotient import Quotient
from insulate.solvers.thickness_law import BestLayer, robin_law

from tests.support.dense import dense, random_temperature, small_system


@pytest.mark.parametrize("source", [None, 1])
def test_under_a_given_layer_it_solves_the_linear_problem(source):
    with small_system(0.5, source=source) as system:
        layer = robin_law(system, 0.1)
        energy = dense(system, system.stiffness) + np.diag(
            system.on_vertices(layer.energy.conductance)
        )
        mass, found = dense(system, system.mass_matrix), least_under(system, layer)
    load = mass.sum(axis=1)
    exact = (
        1 / (load @ np.linalg.solve(energy, load))
        if source
        else scipy.linalg.eigvalsh(energy, mass)[0]
    )
    assert found.converged
    assert found.value == pytest.approx(exact, rel=1e-8)
    assert found.temperature.min() > 0


@pytest.mark.parametrize("seed", range(3))
def test_it_falls_to_a_point_that_meets_the_kkt_conditions(seed):
    with small_system(0.1) as system:
        start, b = random_temperature(system, seed), system.on_vertices(system.weights)
        found = descend(Quotient(system, BestLayer(system)), start, tolerance=1e-13)
        energy = dense(system, system.stiffness) + np.outer(b, b) / 0.1
        mass = dense(system, system.mass_matrix)
    u = found.temperature
    gap, multiplier = (b > 0) & (u < 1e-12), energy @ u - found.value * mass @ u
    assert found.converged
    assert np.all(np.diff(found.history) < 0)
    assert u @ mass @ u == pytest.approx(1)
    assert gap.any()
    assert u[b > 0].min() >= 0
    assert multiplier[gap].min() > 0
    assert multiplier[~gap] == pytest.approx(0, abs=1e-5)
    free = np.ix_(~gap, ~gap)
    assert np.abs(scipy.linalg.eigvalsh(energy[free], mass[free]) / found.value - 1).min() < 1e-10


def test_it_stops_at_its_limit_or_when_told_and_leaves_the_start_alone():
    with small_system(0.1) as system:
        quotient, start = Quotient(system, BestLayer(system)), random_temperature(system, 0) - 0.2
        kept = start.copy()
        limited = descend(quotient, start, max_iterations=2)
        told = descend(quotient, start, watch=lambda state: state.iterations == 1)
    assert (limited.iterations, limited.converged) == (2, False)
    assert (told.iterations, told.converged) == (1, False)
    assert start.tolist() == kept.tolist()
