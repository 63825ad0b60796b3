"""The shape derivative against differences, and the Stokes velocity against its equations."""

import numpy as np
import pytest

import insulate
from insulate.fem.system import System
from insulate.insulation import make_problem
from insulate.mesh.refinement.refine import refine
from insulate.shape.derivative import Derivative
from insulate.shape.moving_mesh import nearest_minimum
from insulate.shape.stokes import Stokes
from insulate.shape.velocity import Velocity
from insulate.shape.volumes import Volumes

NOTHING = np.empty((0, 2), dtype=int)


@pytest.mark.parametrize(
    ("body", "mass", "options"),
    [
        ("disk", 0.4, {"size": 0.08}),
        ("ball", 5.0, {"size": 0.08, "axisymmetric": True}),
        ("ball", 5.0, {"size": 0.3}),
        ("ellipse:1.3,1", 0.9, {"size": 0.1, "min_thickness": 0.05, "max_thickness": 0.2}),
        ("square", 0.1, {"size": 0.06, "film": 0.01, "bare": ["left"], "fixed": {"top": 0.1}}),
        ("square", 0.1, {"size": 0.06, "source": 1.0}),
    ],
)
def test_taylor_remainder_falls_at_second_order(body, mass, options):
    assert insulate.taylor_test(body, mass, **options).rate > 1.9


@pytest.mark.parametrize(("body", "mass", "profile"), [("disk", 0.4, False), ("ball", 5.0, True)])
def test_boundary_formula_tends_to_the_derivative(body, mass, profile):
    tests = [insulate.taylor_test(body, mass, size=h, axisymmetric=profile) for h in (0.1, 0.025)]
    coarse, fine = (abs(test.boundary_formula - test.derivative) for test in tests)
    assert fine < coarse / 3
    assert fine < 0.1 * abs(tests[1].derivative)


def test_derivative_knows_rigid_moves_and_scaling():
    """Scaling by s gives lambda(s body, m) = lambda(body, m / s^2) / s^2."""
    body, mass = insulate.ellipse(1.4, 1, size=0.1), 0.7
    start = insulate.solve(body, mass).temperature.x.array
    with System(make_problem(body, mass)) as system:
        minimum = nearest_minimum(system, start, 1e-14)
        force = Derivative(system)(minimum)
    more, less = (insulate.solve(body, mass * (1 + e)).eigenvalue for e in (1e-3, -1e-3))
    assert force.sum(axis=0) == pytest.approx(0, abs=1e-10)
    assert np.vdot(force, body.points @ [[0, 1], [-1, 0]]) == pytest.approx(0, abs=1e-10)
    assert np.vdot(force, body.points) == pytest.approx(
        -2 * minimum.value - 2 * (more - less) / 2e-3, rel=1e-5
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: insulate.disk(size=0.1),
        lambda: insulate.ball(size=0.1, axisymmetric=True),
        lambda: insulate.ball(size=0.3),
    ],
)
def test_velocity_is_symmetric_and_keeps_the_volume(make):
    body = make()
    velocity = Velocity(body, 1.0, NOTHING, 0.0)
    volumes = Volumes(make_problem(body, 1.0), np.array([body.volume]), None)
    volumes.follow()
    growth, x = volumes.gradients[0], body.points[:, :1]
    one, other = growth * (1 + x**2), growth * np.exp(x)
    move = velocity(one)
    assert np.vdot(one, move) > 0
    assert np.vdot(other, move) == pytest.approx(np.vdot(one, velocity(other)), rel=1e-7)
    assert abs(np.vdot(growth, move)) < 0.02 * np.abs((growth * move).sum(axis=1)).sum()
    velocity.stokes.destroy()


def stokes_solve(body, direct):
    stokes = Stokes(body, 1.0, NOTHING, 0.3, direct=direct)
    stokes.assemble()
    nodes = stokes.space.tabulate_dof_coordinates()[:, : body.dim]
    velocity = stokes.solve(np.sin(2 * nodes[:, ::-1] + nodes).ravel())
    stokes.destroy()
    return velocity, stokes.iterations


def test_both_stokes_solvers_agree():
    body = insulate.disk(size=0.1)
    (exact, _), (iterated, _) = stokes_solve(body, True), stokes_solve(body, False)
    assert np.linalg.norm(iterated - exact) < 1e-3 * np.linalg.norm(exact)


@pytest.mark.parametrize(
    "make",
    [
        lambda: insulate.disk(size=0.12),
        lambda: insulate.ball(size=0.12, axisymmetric=True),
        pytest.param(lambda: insulate.ball(size=0.25), marks=pytest.mark.slow),
    ],
)
def test_stokes_iterations_hardly_grow(make):
    coarse = make()
    first, last = (stokes_solve(b, False)[1] for b in (coarse, refine(refine(coarse)[0])[0]))
    print(first, last)
    assert last <= 1.5 * first
