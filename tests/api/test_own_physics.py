"""A goal, a law and a condition that a script passes in, against closed forms."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
import ufl
from pytest import approx
from scipy.optimize import brentq

import insulate

from tests.api.test_coefficients import SLAB, function_of
from tests.truth import slab


class ReactionRate(insulate.FunctionalGoal):
    name, maximise = "reaction_rate", True

    def functional(self, u, dx):
        return 2 ** (u / 10) * dx


class Misfit(insulate.FunctionalGoal):
    name, maximise = "misfit", False

    def __init__(self, wanted):
        self.wanted = wanted

    def functional(self, u, dx):
        return ((u - self.wanted) ** 2 + ufl.grad(u - self.wanted) ** 2) * dx


class Distance(Misfit):
    def functional(self, u, dx):
        return (u - self.wanted) ** 2 * dx


@dataclass(frozen=True)
class Cooled(insulate.SurfaceCondition):
    resistance: float

    def heat_flux(self, u, surface_resistance):
        return u / self.resistance


@dataclass(frozen=True)
class Radiating(insulate.SurfaceCondition):
    coefficient: float

    def heat_flux(self, u, surface_resistance):
        return self.coefficient * ((u + 3) ** 4 - 3**4)


@dataclass(frozen=True)
class Sloped(insulate.ConductivityLaw):
    slope: float

    def conductivity(self, k, u):
        return k * (1 + self.slope * u)


def wall():
    """Heat passes from a held face through a body whose k grows with u, and is radiated."""
    laws = [Sloped("all", 0.5), Radiating("right", 0.02)]
    options = {"held": {"left": 2}, "adiabatic": "bottom", "model": "resolved", "size": 0.25}
    return insulate.evaluate("square", thickness=0.2, film=1e9, conditions=laws, **options)


def test_a_goal_to_a_tolerance():
    """On the unit disk the best layer is even, and u = f (m / (4 pi) + (1 - r^2) / 4)."""
    found = insulate.solve("disk", 2, source=40, goal=ReactionRate(), tol=1e-4)
    assert found.value == approx(2 ** (2 / math.pi) / math.log(2), rel=1e-4)
    assert "own code for the goal reaction_rate" in found.notes[-1]


@pytest.mark.parametrize("options", [{"tol": 1e-4}, {"model": "resolved", "size": 0.15}])
@pytest.mark.slow
def test_a_goal_may_hold_gradients_and_the_functions_of_the_first_mesh(options):
    """The temperature is 4 (R / 2 + (1 - r^2) / 4), and the wanted one is 1 - 2 r^2."""
    body = insulate.disk(size=0.3)
    x, one = ufl.SpatialCoordinate(body.mesh), function_of(body.mesh, ("P", 2), lambda x: x[0] ** 2)
    goal = Misfit(1 - 2 * (one + x[1] ** 2))
    found = insulate.evaluate(body, thickness=0.3, source=4, goal=goal, **options)
    rim = 2 * (0.3 if "tol" in options else math.log(1.3))
    assert found.value == approx(rim**2 + rim + 1 / 3 + 2, rel=options.get("tol", 5e-4))


def test_a_goal_that_is_minimised_on_a_cold_body_stays_minimised():
    found = insulate.solve("square", 1, size=0.2, held={"left": -1}, film=0.1, goal=Misfit(-1))
    assert found.warming and found.value < found.values["uniform_misfit"] and found.gain > 0


def test_a_linear_condition_under_a_thin_layer():
    own = [Cooled("left", 0.1)]
    found = insulate.evaluate("square", thickness=0.3, conditions=own, tol=1e-6, **SLAB)
    assert found.eigenvalue == approx(slab(0.3, 0.1), rel=1e-6)


@pytest.mark.slow
def test_a_law_and_a_radiating_face():
    def flux(u):
        return 0.02 * ((u + 3) ** 4 - 81)

    rim = brentq(lambda u: (2 - u) * (1 + 0.25 * (2 + u)) - flux(u), 0, 2)
    thin = insulate.evaluate(
        "square",
        thickness=0,
        model="resolved",
        held={"left": 2},
        conditions=[Sloped("all", 0.5), Radiating("right", 0.02)],
        adiabatic=["top", "bottom"],
        size=0.25,
    )
    assert thin.value == approx(flux(rim), rel=1e-4)
    with pytest.raises(insulate.InputError, match=r"cannot honour Sloped\['all'\]"):
        insulate.solve("square", 1, held={"left": 2}, conditions=Sloped("all", 0.5))


def test_a_law_for_the_insulant():
    options = {"held_region": {"all": 2}, "model": "resolved", "size": 0.2}
    found = insulate.evaluate("disk", thickness=0.5, conditions=[Sloped("@insulant", 1)], **options)
    assert found.value == approx(2 * np.pi * (2 + 2) / math.log(1.5), rel=1e-3)


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(wall, marks=pytest.mark.slow),
        lambda: insulate.solve(
            "square", 1, size=0.2, source=9, goal=ReactionRate(), conditions=[Cooled("top", 1)]
        ),
        lambda: insulate.least_mass("disk", target=2, size=0.3, source=9, goal=ReactionRate()),
        lambda: insulate.sweep("disk", [1, 2], size=0.3, source=9, goal=ReactionRate()),
    ],
)
def test_a_result_reopens_without_the_code(make, tmp_path):
    (found := make()).save(tmp_path / "first")
    again = insulate.load(tmp_path / "first")
    assert again.summary() == found.summary() and repr(again) == repr(found)
    assert "own code for" in repr(again)
    again.save(tmp_path / "second")
    assert insulate.load(tmp_path / "second").summary() == found.summary()


def test_slips_are_named():
    class Plain(insulate.SurfaceCondition):
        def __init__(self, surface, resistance):
            super().__init__(surface)
            self.resistance = resistance

        def heat_flux(self, u, surface_resistance):
            return u / self.resistance

    def goal(**attributes):
        return type("Mine", (ReactionRate,), attributes)()

    x = ufl.SpatialCoordinate(insulate.square(size=0.5).mesh)
    for given, words in [
        ({"goal": ReactionRate}, "an instance"),
        ({"goal": goal(name="heat_loss")}, "already"),
        ({"goal": goal(maximise=None)}, "maximise"),
        ({"goal": goal(functional=lambda self, u, dx: u**2)}, "must return a form"),
        ({"goal": goal(functional=lambda self, u, dx: u * ufl.dx)}, "only by the dx"),
        ({"goal": goal(functional=lambda self, u, dx: u * dx + u * ufl.ds)}, "only by the dx"),
        ({"goal": goal(functional=lambda self, u, dx: u * dx(1))}, "only by the dx"),
        ({"goal": goal(functional=lambda self, u, dx: 0 * u * dx)}, "not 0"),
        ({"goal": goal(functional=lambda self, u, dx: ufl.ln(-u) * dx)}, "not a finite number"),
        ({"goal": goal(region="core")}, "region="),
        ({"conditions": [Cooled("top", -1)]}, "check its sign"),
        ({"conditions": [Cooled("top", 0)]}, "divides by zero"),
        ({"conditions": [Cooled("top", 1 + x[0])]}, "no coordinate"),
        ({"initial": np.ones(5)}, "problem.function"),
        ({"conditions": [Cooled]}, "instances"),
        ({"conditions": [Plain("top", 1)]}, "dataclass"),
        ({"conditions": [Cooled("tpo", 1)]}, "Did you mean 'top'"),
        ({"conditions": [Cooled("top", 1)], "bare": "top"}, "overlap"),
    ]:
        with pytest.raises(insulate.InputError, match=words):
            insulate.solve("square", 1, size=0.3, source=1, **given)


def test_a_checkpoint_is_not_resumed_for_a_goal_that_has_changed(tmp_path):
    saved = insulate.Checkpoint(tmp_path, every=0, resume=True, keep=True)
    solve = partial(insulate.solve, "square", 1, source=1, size=0.3, checkpoint=saved)
    first = solve(goal=Distance(0.2))
    assert solve(goal=Distance(0.2)).value == approx(first.value, rel=1e-4)
    with pytest.raises(insulate.InputError, match="another run: its goal's functional"):
        solve(goal=Distance(0.21))
