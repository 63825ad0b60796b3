"""The public value and gradient, and the start, the callback and the communicator of a solve."""

from mpi4py import MPI

import numpy as np
import pytest
from pytest import approx

import insulate

from tests.truth import round_body

HEATED = {"source": 1, "film": 0.1}
COOLING = {"end_temperature": 0.5, "film": 0.1}


@pytest.fixture(scope="module")
def square():
    return insulate.square(size=0.15)


@pytest.mark.parametrize(
    "conditions",
    [
        {},
        {"conductivity": [[2, 0.5], [0.5, 1]], "capacity": lambda x: 1 + x[0]},
        {"held": {"left": 1}, "ambient": {"top": -0.5}, "film": lambda x: 0.1 + x[1]},
        HEATED,
        HEATED | {"goal": "worst_temperature"},
        COOLING | {"goal": "cooling_time"},
    ],
)
def test_the_gradient_passes_its_taylor_test_and_the_value_is_evaluates(square, conditions):
    def thickness(x):
        return 0.1 + 0.3 * x[0] + 0.2 * x[1] ** 2

    with insulate.Problem(square, **conditions) as problem:
        layer = problem.layer(thickness)
        assert problem.taylor_test(layer).rate == approx(2, abs=0.1)
        given = insulate.evaluate(square, thickness=thickness, **conditions)
        assert (problem.value(layer), problem.mass(layer)) == approx((given.value, given.mass))
        assert problem.result(layer).value == approx(given.value)


def test_the_taylor_test_finds_a_wrong_gradient(square, monkeypatch):
    with insulate.Problem(square) as problem:
        value, gradient = problem.value_and_gradient(problem.uniform(1))
        monkeypatch.setattr(problem, "value_and_gradient", lambda _: (value, 1.2 * gradient))
        assert problem.taylor_test(problem.uniform(1)).rate == approx(1, abs=0.2)


def test_the_gradient_on_the_disk_is_that_of_the_closed_form():
    with insulate.Problem("disk", size=0.05) as problem:
        slope = problem.gradient(problem.uniform(0.3 * problem.area)).sum()
    assert slope == approx((round_body(2, 0.3001) - round_body(2, 0.2999)) / 2e-4, rel=2e-3)


def test_the_gradient_on_a_gap_is_the_one_sided_derivative():
    """At the optimum it is the same wherever there is insulant, and smaller on the gap."""
    best = insulate.solve("disk", 0.4, size=0.1)
    with insulate.Problem(best.body) as problem:
        layer = problem.layer(best.thickness)
        value, gradient = problem.value_and_gradient(layer)
        gap, density = layer < 1e-12, -gradient / problem.weights
        assert value == approx(best.eigenvalue, rel=1e-7) and gap.any()
        assert density[~gap] == approx(density.max(), rel=2e-3)
        difference = (problem.value(layer + 1e-5 * gap) - value) / 1e-5
        assert gradient[gap].sum() == approx(difference, rel=2e-3)


def test_a_problem_refuses_what_it_cannot_take(square):
    with insulate.Problem(square) as problem:
        for layer, words in ((np.ones(3), "one thickness for each"), (-problem.weights, "zero or")):
            with pytest.raises(insulate.InputError, match=words):
                problem.value(layer)
    with pytest.raises(insulate.InputError, match="closed"):
        problem.value(problem.weights)
    with pytest.raises(insulate.InputError, match="thin layer"):
        insulate.Problem(square, model="resolved")


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("options", [{"size": 0.1}, {"tol": 1e-4}])
def test_the_initial_layer_chooses_where_the_gap_opens(side, options):
    found = insulate.solve("disk", 0.4, initial=lambda x: 1 + side * x[0], starts=1, **options)
    assert side * found.body.points[found.gap.x.array > 0, 0].mean() < -0.5


def test_a_result_on_another_mesh_shortens_the_descent():
    options = {"held": {"left": 1}, "film": 0.05}
    coarse, cold = (insulate.solve("square", 0.5, size=size, **options) for size in (0.1, 0.08))
    warm = insulate.solve("square", 0.5, size=0.08, initial=coarse, **options)
    assert warm.value == approx(cold.value, rel=1e-6) and warm.iterations < cold.iterations


@pytest.mark.parametrize(
    "options", [{"starts": 1}, {"method": "flow"}, HEATED, {"held": {"left": 1}, "film": 0.1}]
)
def test_the_callback_sees_each_iteration(square, options):
    seen = []
    found = insulate.solve(square, 1, callback=seen.append, **options)
    assert seen[-1].number == found.iterations
    assert seen[-1].value == approx(found.value, rel=1e-3)
    assert seen[-1].thickness.x.array == approx(found.thickness.x.array, abs=1e-3)


def test_a_callback_stops_the_solve_by_raising(square):
    def stop(iteration):
        raise KeyError(iteration.number)

    with pytest.raises(KeyError):
        insulate.solve(square, 1, callback=stop)
    assert insulate.solve(square, 1, comm=MPI.COMM_SELF).converged
    with pytest.raises(insulate.InputError, match="communicator of mpi4py"):
        insulate.solve(square, 1, comm=0)
