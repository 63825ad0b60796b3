"""The best layer for a given temperature."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, minimize

from insulate.solvers.thickness_law import BestLayer, robin_law

from tests.support.dense import random_temperature, small_system

MASS = 0.5
LAWS = [
    {},
    {"film": 0.2},
    {"min_thickness": 0.07},
    {"max_thickness": 0.12},
    {"min_thickness": 0.05, "max_thickness": 0.15, "film": 0.03},
]


def energy(layer, u):
    return layer.conductance @ u**2 + (0 if layer.coupling is None else (layer.coupling @ u) ** 2)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("keywords", LAWS, ids=str)
def test_it_is_the_optimum_that_a_general_solver_finds(keywords, seed):
    with small_system(MASS, **keywords) as system:
        b, u = system.weights, random_temperature(system, seed)[system.nodes]
        law, (low, high) = BestLayer(system), system.problem.insulation.bounds
        (best, _), near, r = law.thickness(u), law.energy_near(u), keywords.get("film", 0)
    general = minimize(
        lambda thickness: b @ (u**2 / (r + thickness)),
        np.full(len(b), MASS / b.sum()),
        jac=lambda thickness: -b * (u / (r + thickness)) ** 2,
        method="SLSQP",
        bounds=Bounds(max(low, 1e-9), high),
        constraints=LinearConstraint(b, MASS, MASS),
        options={"ftol": 1e-13, "maxiter": 500},
    )
    assert b @ best == pytest.approx(MASS, rel=1e-12)
    assert low <= best.min() <= best.max() <= high
    assert best == pytest.approx(general.x, abs=1e-5)
    assert [b @ (u**2 / (r + best)), energy(near, u)] == pytest.approx([general.fun] * 2, rel=1e-7)


@pytest.mark.parametrize("keywords", LAWS, ids=str)
def test_the_amplitude_does_not_matter_and_the_relaxed_energy_is_lower(keywords):
    with small_system(MASS, **keywords) as system:
        law, u = BestLayer(system), random_temperature(system, 2)[system.nodes]
        best, _ = law.thickness(u)
        assert law.thickness(1e6 * u)[0] == pytest.approx(best, abs=1e-12)
        assert energy(law.relaxed().energy, u) <= energy(law.energy_near(u), u) * (1 + 1e-14)


def test_the_papers_law_leaves_cold_vertices_bare():
    with small_system(MASS) as system:
        u = np.maximum(random_temperature(system, 0)[system.nodes] - 0.5, 0)
        law = BestLayer(system)
        assert law.thickness(u)[0] == pytest.approx(MASS * u / (system.weights @ u))
        assert law.touches_bound(u)
        assert not law.touches_bound(u + 0.1)
        assert law.project(u - 0.1, None) == pytest.approx(np.maximum(u - 0.1, 0))


def test_what_the_warm_part_cannot_hold_lies_evenly_on_the_rest():
    with small_system(MASS, max_thickness=0.2) as system:
        b, u = system.weights, (np.arange(len(system.nodes)) < 3).astype(float)
        thickness = BestLayer(system).thickness(u)[0]
    assert thickness[:3] == pytest.approx(0.2)
    assert thickness[3:] == pytest.approx((MASS - 0.2 * b[:3].sum()) / b[3:].sum())


def test_a_given_layer_is_robin_or_else_dirichlet():
    with small_system(MASS) as system:
        thickness = np.where(np.arange(len(system.nodes)) % 2, 0.25, 0)
        layer = robin_law(system, thickness).energy
        assert layer.dirichlet.tolist() == (thickness == 0).tolist()
        assert layer.conductance == pytest.approx(4 * system.weights * (thickness > 0))
