"""Each goal by adjoints: its gradient, and what holds of its best layer on any body."""

import numpy as np
import pytest
from pytest import approx

import insulate
from insulate.fem.system import System
from insulate.insulation import make_problem
from insulate.insulation.thin_layer.response import ThinLayerResponse, evaluating
from insulate.model.goals import GOALS
from insulate.solvers.soft_minimum import SoftMinimum

from tests.support.cases import two_slabs, vessel

TIMED = {"end_temperature": 0.6}
QUESTIONS = {
    "heat_loss": {},
    "mean_temperature": {},
    "worst_temperature": {},
    "jacket_temperature": {},
    "time_constant": {},
    "holding_time": TIMED,
    "cooling_time": TIMED,
}


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    """Bodies of each kind, which between them have every condition. All settle below 0.6."""
    folder = tmp_path_factory.mktemp("bodies")
    profile = insulate.make_body(vessel(folder / "vessel.geo"), size=0.12, axisymmetric="x")
    return {
        "regions": (
            insulate.make_body(two_slabs(folder / "slabs.geo", 10)),
            {
                "stirred": ["core"],
                "power": {"jacket": 0.3},
                "fluid": {"end": 0.5},
                "surface_film": {"end": 0.2, "côté": 0.3},
                "ambient": {"côté": -0.1},
                "conductivity": {"jacket": 3},
                "capacity": {"jacket": 0.5},
                "region": "jacket",
            },
        ),
        "profile": (profile, {"fluid": {"6": 0.7}, "surface_film": {"6": 0.1}}),
        "solid": (
            insulate.make_body("cube", size=0.25),
            {"held": {"left": 0.8}, "surface_power": {"top": 0.1}, "adiabatic": ["bottom"]},
        ),
    }


@pytest.mark.parametrize("kind", ["regions", "profile", "solid"])
@pytest.mark.parametrize("name", QUESTIONS)
def test_the_gradient_passes_a_taylor_test(settings, kind, name):
    body, conditions = settings[kind]
    problem = make_problem(body, 2, film=0.05, goal=name, **conditions, **QUESTIONS[name])
    random = np.random.default_rng(1)
    with System(problem) as system, evaluating(system, 2) as evaluator:
        layer = evaluator.uniform.layer * random.uniform(0.5, 1.5, len(evaluator.uniform.layer))
        change = layer * random.uniform(-0.5, 1, len(layer))
        soft = SoftMinimum(body.comm, 0.02)

        def measure(step):
            return GOALS[name].measure(
                ThinLayerResponse(evaluator, layer + step * change, soft, 1e-10)
            )

        here = measure(0)
        slope = here.gradient() @ change
        rests = [abs(measure(step).smooth - here.smooth - step * slope) for step in (0.04, 0.02)]
        assert np.log2(rests[0] / rests[1]) == approx(2, abs=0.1)
        assert slope == approx((measure(1e-3).smooth - measure(-1e-3).smooth) / 2e-3, rel=2e-4)


@pytest.mark.parametrize("kind", ["regions", "profile", "solid"])
@pytest.mark.parametrize("name", QUESTIONS)
def test_the_best_layer_is_admissible_balanced_and_no_worse(settings, kind, name):
    body, conditions = settings[kind]
    keywords = {"film": 0.05, "goal": name, **conditions, **QUESTIONS[name]}
    with System(make_problem(body, 2, **keywords)) as system:
        low, high = 0.5 * 2 / system.area, 1.5 * 2 / system.area
    result = insulate.solve(body, 2, min_thickness=low, max_thickness=high, starts=1, **keywords)
    mass = 0
    exposures = result.problem.exposures().items()
    covered = [sides for exposure, sides in exposures if exposure.condition is None]
    for sides, layer in zip(covered, result.thickness_by_exposure(), strict=True):
        thickness = layer.x.array[body.facets(sides)]
        mass += (body.facet_shares(sides) * thickness).sum()
        assert low <= thickness.min() <= thickness.max() <= high
    assert mass == approx(2, rel=1e-12)
    assert result.gain > 1e-4
    assert abs(result.imbalance) < 1e-8
    power = sum(sum(conditions.get(key, {}).values()) for key in ("power", "surface_power"))
    assert sum(result.heat_by_face.values()) == approx(power, abs=1e-8)


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_cold_body_mirrors_a_warm_one(name):
    def solved(scale):
        timed = (
            {"start_temperature": scale, "end_temperature": 0.6 * scale} if QUESTIONS[name] else {}
        )
        return insulate.solve(
            body, 1, film=0.05, goal=name, held={"left": 0.8 * scale}, starts=1, **timed
        )

    body = insulate.square(size=0.2)
    warm, cold = solved(1), solved(-4)
    assert (warm.warming, cold.warming) == (False, True)
    assert cold.value == approx(
        warm.value * (-4 if GOALS[name].changes_sign_when_cold else 1), rel=1e-6
    )
    assert cold.gain == approx(warm.gain, rel=1e-4)


@pytest.mark.parametrize("name", QUESTIONS)
def test_more_insulant_never_does_worse(name):
    keywords = {"film": 0.05, "goal": name, "fluid": {"left": 0.7}, "surface_film": {"left": 0.1}}
    table = insulate.sweep("square", [0.3, 0.6, 1.2], size=0.2, **keywords, **QUESTIONS[name])
    values = [row[GOALS[name].quantity.key] for row in table.rows]
    assert (GOALS[name].sense() * np.diff(values) > 0).all()
    assert all(row["gain"] >= 0 for row in table.rows)


def test_the_holding_time_scales_with_the_square_of_the_size():
    def solved(side):
        keywords = {"size": side / 4, "film": 0.05 * side, "goal": "holding_time", **TIMED}
        return insulate.solve(f"rectangle:{2 * side},{side}", side**2, **keywords).value

    assert solved(100) == approx(1e4 * solved(1), rel=2e-3)


def test_the_descent_finds_what_the_active_set_method_does():
    """A heater in all of the body is an even source that is not solved as a quotient."""
    body = insulate.rectangle(2, 1, size=0.15)
    quotient = insulate.solve(body, 0.2, source=1)
    adjoint = insulate.solve(body, 0.2, power={"all": 2})
    assert (adjoint.method, adjoint.proven_global, adjoint.has_gap) == ("adjoint", True, True)
    assert adjoint.value == approx(quotient.value, rel=1e-6)
    assert adjoint.bare_fraction == approx(quotient.bare_fraction, abs=0.03)


def test_only_a_convex_problem_is_called_global():
    def is_global(**keywords):
        return insulate.solve("square", 1, size=0.3, film=0.1, **keywords).proven_global

    assert is_global(held={"left": 1})
    assert is_global(stirred=["all"], goal="holding_time", **TIMED)
    assert not is_global(held={"left": 1, "right": 2})
    assert not is_global(goal="holding_time", **TIMED)
