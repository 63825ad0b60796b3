"""The quotient's value, gradient and Ritz step, against dense algebra and differences."""

import numpy as np
import pytest
import scipy.linalg

from insulate.solvers.rayleigh_quotient import Quotient
from insulate.solvers.thickness_law import BestLayer, robin_law

from tests.support.dense import dense, random_temperature, small_system

PROBLEMS = [
    {},
    {"source": 1},
    {"min_thickness": 0.05, "max_thickness": 0.15, "film": 0.03},
    {"fixed": {"top": 0.2}, "adiabatic": ["left"], "bare": ["right"], "film": 0.1},
]


def test_the_value_is_the_papers_functional():
    with small_system(0.5) as system:
        u, b = random_temperature(system, 0), system.on_vertices(system.weights)
        stiffness, mass = dense(system, system.stiffness), dense(system, system.mass_matrix)
        value = Quotient(system, BestLayer(system)).at(u.copy()).value
    assert value == pytest.approx((u @ stiffness @ u + (b @ u) ** 2 / 0.5) / (u @ mass @ u))


@pytest.mark.parametrize("keywords", PROBLEMS, ids=str)
def test_the_residual_is_half_the_gradient(keywords):
    with small_system(0.5, **keywords) as system:
        quotient = Quotient(system, BestLayer(system))
        u, direction = random_temperature(system, 1), random_temperature(system, 2) - 0.5
        iterate = quotient.at(u.copy())
        residual, active = quotient.residual(iterate)
        ahead, behind = (quotient.at(u + step * direction).value for step in (1e-6, -1e-6))
        assert quotient.at(7 * u).value == pytest.approx(iterate.value, rel=1e-12)
    assert not active.any()
    slope = 2 * residual @ direction / iterate.denominator
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)


@pytest.mark.parametrize("keywords", PROBLEMS, ids=str)
def test_a_projected_step_keeps_its_products(keywords):
    with small_system(0.5, **keywords) as system:
        quotient = Quotient(system, BestLayer(system))
        iterate = quotient.at(random_temperature(system, 3))
        step = quotient.products(random_temperature(system, 4) - 0.9)
        unprojected = iterate.trace + step[0][system.nodes]
        after = quotient.after(iterate, step)
        assert after.trace != pytest.approx(unprojected)
        assert after.vectors == pytest.approx(quotient.products(after.vectors[0]), abs=1e-13)


def test_the_obstacle_is_active_only_where_the_gradient_pushes_against_it():
    with small_system(0.05) as system:
        u, b = np.ones(system.body.owned), system.on_vertices(system.weights)
        u[system.nodes[::2]] = 0
        gradient = dense(system, system.stiffness) @ u + b * (b @ u) / 0.05
        quotient = Quotient(system, BestLayer(system))
        iterate = quotient.at(u)
        gradient -= iterate.value * dense(system, system.mass_matrix) @ u
        _, active = quotient.residual(iterate)
        assert active.any()
        assert active.tolist() == ((u == 0) & (gradient > 0))[system.nodes].tolist()


def test_the_ritz_step_reaches_the_least_value_of_its_span():
    with small_system(0.5) as system:
        layer = robin_law(system, 0.1)
        energy = dense(system, system.stiffness) + np.diag(
            system.on_vertices(layer.energy.conductance)
        )
        mass, quotient = dense(system, system.mass_matrix), Quotient(system, layer)
        span = np.array([random_temperature(system, seed) for seed in range(3)])
        directions = np.array([quotient.products(vector) for vector in span[1:]])
        weights = quotient.ritz_weights(quotient.at(span[0].copy()), directions)
        reached = quotient.at(span[0] + weights @ span[1:]).value
    least = scipy.linalg.eigvalsh(span @ energy @ span.T, span @ mass @ span.T)[0]
    assert reached == pytest.approx(least, rel=1e-10)
