"""The paper's flow against its tables and its Proposition on stability."""

import numpy as np
import pytest

import insulate
from insulate.fem.system import System
from insulate.insulation import make_problem
from insulate.solvers import gradient_flow
from insulate.solvers.saddle_escape import SaddleEscape

from tests.support.dense import dense, random_temperature

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("make", "mass", "level", "vertices", "paper"),
    [
        (insulate.paper_disk, 0.4, 5, 2113, 5.07148833),
        (insulate.paper_disk, 0.4, 6, 8321, 5.07164264),
        pytest.param(insulate.paper_disk, 0.4, 7, 33025, 5.07172485, marks=slow),
        (insulate.paper_square, 0.1, 5, 1089, 17.09352138),
        (insulate.paper_square, 0.1, 6, 4225, 17.09444134),
        (insulate.paper_square, 0.1, 7, 16641, 17.09198963),
    ],
)
def test_planar_tables(make, mass, level, vertices, paper):
    result = insulate.solve(make(level), mass, method="flow")
    assert result.body.num_vertices == vertices
    assert result.eigenvalue == pytest.approx(paper, rel=1e-3)


@pytest.mark.parametrize(
    ("level", "paper"), [(4, 4.69236422), pytest.param(5, 4.69273272, marks=slow)]
)
def test_table_of_the_ball(level, paper):
    result = insulate.solve(insulate.ball(size=2.0**-level), 5, method="flow")
    assert result.eigenvalue == pytest.approx(paper, rel=1e-3)


def steps_before_any_restart(result):
    history = result.history
    steps = min([*history["restarts"], len(history["speed"])])
    assert steps >= 3
    energy, norm = (np.array(history[key][: steps + 1]) for key in ("energy", "norm"))
    return energy, norm, np.array(history["speed"][:steps])


@pytest.mark.parametrize("metric", ["l2", "h1"])
@pytest.mark.parametrize("step", [1.0, 0.01])
def test_energy_estimate(metric, step):
    """J(u_K) + 2 (1 - c^2 tau / 2m) tau sum |d_t u|^2 <= J(u_0) + eps / m T (1 + eps) |surface|^2.

    On the unit disk |v|_L1(boundary) <= sqrt(pi) (2 |v| + |grad v| / sqrt(2)), so the trace
    inequality holds with c^2 = 16 in the H1 metric. The L2 metric has no such constant, and yet
    the estimate is met with 0.
    """
    epsilon, mass = 1e-4, 0.4
    flow = insulate.Flow(epsilon=epsilon, step=step, stop=0.3 / step**0.5 / 10, metric=metric)
    result = insulate.solve(insulate.paper_disk(3), mass, method=flow)
    energy, _, speed = steps_before_any_restart(result)
    time = step * np.arange(1, len(energy))
    allowance = epsilon / mass * time * (1 + epsilon) * result.surface**2
    assert np.all(energy[1:] + 2 * step * np.cumsum(speed**2) <= energy[0] + allowance)
    assert np.all(np.diff(energy) <= 1e-9)


@pytest.mark.parametrize("step", [1.0, 0.05])
def test_norm_identity(step):
    """|u_K|^2 = 1 + tau^2 sum |d_t u|^2."""
    result = insulate.solve(insulate.paper_disk(4), 0.4, method=insulate.Flow(step=step))
    _, norm, speed = steps_before_any_restart(result)
    np.testing.assert_allclose(norm[1:] ** 2, 1 + step**2 * np.cumsum(speed**2), rtol=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_never_the_radial_saddle(seed):
    """The saddle has 5.097. A loose stopping rule fires close to it."""
    flow = insulate.Flow(stop=0.01 if seed % 2 else None)
    result = insulate.solve(insulate.paper_disk(5), 0.4, method=flow, seed=seed)
    assert result.eigenvalue < 5.09
    assert result.has_gap


def test_the_metrics_agree():
    body = insulate.paper_square(4)
    l2, h1 = (
        insulate.solve(body, 0.1, method=insulate.Flow(stop=1e-4, step=step, metric=metric))
        for metric, step in (("l2", 1), ("h1", 10))
    )
    assert h1.eigenvalue == pytest.approx(l2.eigenvalue, rel=1e-3)


def test_above_the_critical_mass_there_is_no_gap():
    result = insulate.solve(insulate.paper_disk(5), 3, method="flow")
    assert result.eigenvalue == pytest.approx(2.630433, rel=1e-3)
    assert not result.has_gap


def test_the_profile_of_the_ball():
    result = insulate.solve("ball", 5, size=0.03, axisymmetric=True, method="flow")
    assert result.eigenvalue == pytest.approx(4.692859, rel=1e-3)


@pytest.mark.parametrize(
    "options", [{"film": 0.1}, {"tol": 1e-3}, {"source": 1}, {"bare": ["left"]}], ids=str
)
def test_what_the_flow_cannot_honour_is_refused(options):
    with pytest.raises(insulate.InputError, match="cannot honour"):
        insulate.solve("square", 1, size=0.3, method="flow", **options)


def test_too_few_steps():
    with pytest.raises(insulate.ConvergenceError, match="3 iterations"):
        insulate.solve(insulate.paper_disk(4), 0.4, method="flow", max_iterations=3)


@pytest.mark.parametrize("metric", ["l2", "h1"])
def test_a_step_solves_the_papers_saddle_point_system(metric, monkeypatch):
    monkeypatch.setattr(gradient_flow, "_SOLVE_TOLERANCE", 1e-13)
    mass, tau, epsilon = 0.4, 0.3, 0.05
    with System(make_problem(insulate.paper_square(2), mass)) as system:
        p, beta = random_temperature(system, 0) - 0.4, system.on_vertices(system.weights)
        stiffness, lumped = dense(system, system.stiffness), np.diag(system.lumped_mass)
        u = gradient_flow.GradientFlow(system, insulate.Flow(epsilon, tau, metric=metric)).step(p)
    star, modulus = lumped + (metric == "h1") * stiffness, np.hypot(p, epsilon)
    operator = star / tau + stiffness + np.diag(beta @ modulus / mass * beta / modulus)
    constraint = (lumped @ p)[None]
    matrix = np.block([[operator, constraint.T], [constraint, 0]])
    exact = np.linalg.solve(matrix, [*star @ p / tau, p @ lumped @ p])
    assert u == pytest.approx(exact[:-1], abs=1e-10)


def test_without_the_escape_it_is_the_papers_algorithm():
    escaping, plain = (
        insulate.solve(
            insulate.paper_disk(4), 0.4, method=insulate.Flow(stop=0.02, escape=on), seed=1
        )
        for on in (True, False)
    )
    assert (plain.history["restarts"], plain.converged) == ([], True)
    assert escaping.history["restarts"] == [plain.iterations]
    assert escaping.eigenvalue < plain.eigenvalue


def test_it_never_converges_where_it_has_found_a_lower_point():
    """This flow stops early eight times."""
    body, flow = insulate.paper_square(3), insulate.Flow(epsilon=0.1, step=200, stop=0.003)
    result = insulate.solve(body, 0.6, method=flow)
    restarts = result.history["restarts"]
    assert len(restarts) > 6
    with System(result.problem) as system:
        escape = SaddleEscape(system, gradient_flow.GradientFlow(system, flow), 0)
        assert escape.lower_point(result.history["norm"][-1] * result.temperature.x.array) is None
    with pytest.raises(insulate.ConvergenceError):
        insulate.solve(body, 0.6, method=flow, max_iterations=restarts[6])
