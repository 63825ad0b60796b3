"""Each check of an answer passes a sound solution, and stops one that has been corrupted."""

from dataclasses import replace

import numpy as np
import pytest

import insulate
from insulate import CheckFailed, cli
from insulate.insulation.thin_layer import ThinLayer
from insulate.studies.self_check import Request, check

from tests.support.cases import changed

WALL = {"held": {"bottom": 1.0}, "adiabatic": ["left", "right"], "film": 0.1}
LEDGE = """
Point(1) = {0, 0, 0}; Point(2) = {3, 0, 0}; Point(3) = {3, 1, 0};
Point(4) = {1, 1, 0}; Point(5) = {1, 2, 0}; Point(6) = {0, 2, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6}; Plane Surface(1) = {1};
Physical Surface("body") = {1}; Physical Curve("wall") = {4};
"""
ENDS = {"adiabatic": ["left", "right"]}


@pytest.fixture(scope="module")
def body():
    return insulate.square(size=0.25)


@pytest.fixture(scope="module")
def best(body):
    return insulate.solve(body, 0.6, held={"bottom": 1.0}, film=0.1)


@pytest.fixture(scope="module")
def coated(body):
    return insulate.evaluate(body, thickness=0.2, model="resolved", **WALL)


def failure(solution, request=None):
    with pytest.raises(CheckFailed) as caught:
        check(solution, request or Request())
    return caught.value.check, caught.value.found, caught.value.expected


def scaled(solution, name, factor):
    values = factor * getattr(solution, name).x.array[: solution.body.owned]
    return replace(solution, **{name: solution.body.function(values, name)})


def test_a_mass_that_the_model_overwrote(best):
    assert failure(best, Request(0.7)) == ("volume", 0.6, 0.7)


def test_a_layer_that_lacks_insulant(best):
    found = failure(scaled(best, "thickness", 0.999), Request(0.6))
    assert found == ("volume", pytest.approx(0.5994), 0.6)


def test_a_coat_that_lacks_insulant(coated):
    claimed = replace(coated, problem=coated.problem.with_insulant(0.21))
    assert failure(claimed, Request(0.21)) == ("volume", pytest.approx(0.2), 0.21)


@pytest.mark.parametrize(("bounds", "broken"), [((0.19, np.inf), 0.19), ((0, 0.21), 0.21)])
def test_a_broken_bound(best, bounds, broken):
    assert failure(best, Request(0.6, bounds=bounds))[::2] == ("thickness", broken)


@pytest.mark.parametrize("other", [0.21, {"top": 0.21}, lambda x: 0.2 + 0.01 * x[0]])
def test_another_thickness_than_was_given(body, other):
    found = insulate.evaluate(body, thickness=0.2, **WALL)
    assert failure(found, Request(thickness=other)) == ("thickness", 0.2, pytest.approx(0.21))


@pytest.mark.parametrize("claimed", [0.18, 0.22])
def test_a_jacket_that_is_not_where_the_answer_says(coated, claimed):
    found = failure(scaled(coated, "thickness", claimed / 0.2), Request(thickness=claimed))
    assert found == ("thickness", pytest.approx(0.2, rel=0.02), pytest.approx(claimed))


def test_a_board_that_butts_against_a_bare_face_passes(tmp_path):
    (path := tmp_path / "ledge.geo").write_text(LEDGE)
    asked = {"thickness": {"wall": 0.8}, "source": 1, "film": 1, "size": 0.4, "tol": 0.1}
    assert insulate.evaluate(path, model="resolved", **asked).mass == pytest.approx(0.8, rel=0.01)


@pytest.mark.parametrize(
    "conditions",
    [WALL, {"source": 2.0}, {"held_region": {"all": 1.0}}, {"end_temperature": 0.5, "film": 0.1}],
)
def test_heat_that_goes_missing(body, conditions):
    found = insulate.evaluate(body, 0.4, **conditions)
    flows = found.heat_by_face | {"top": 0.99 * found.heat_by_face["top"]}
    name, leaving, supplied = failure(replace(found, heat_by_face=flows))
    assert name == "heat balance"
    assert supplied - leaving == pytest.approx(0.01 * found.heat_by_face["top"])


def test_an_imbalance_of_the_equations(best):
    assert failure(replace(best, imbalance=1e-3))[0] == "heat balance"


def test_a_body_through_which_no_heat_flows_passes(body):
    found = insulate.evaluate(body, 0.4, held={"bottom": 70.0}, ambient={"top": 70.0}, **ENDS)
    assert found.mean_temperature == pytest.approx(70)


@pytest.mark.parametrize(("factor", "limit"), [(1.05, 1), (-1, 0), (np.nan, 1)])
def test_a_temperature_beyond_those_given(best, factor, limit):
    assert failure(scaled(best, "temperature", factor))[::2] == ("temperature range", limit)


def test_a_best_layer_that_is_worse_than_the_uniform_one(best):
    uniform = 0.999 * best.value
    worse = replace(best, values=best.values | {"uniform_heat_loss": uniform})
    assert failure(worse) == ("gain", best.value, uniform)


@pytest.fixture
def losing_insulant(monkeypatch):
    """A model that lays half of the mass."""

    def faulty(sound):
        return lambda *given, **named: scaled(sound(*given, **named), "thickness", 0.5)

    for name in ("optimise", "evaluate"):
        monkeypatch.setattr(ThinLayer, name, faulty(getattr(ThinLayer, name)))


@pytest.mark.parametrize(
    "ask",
    [
        lambda body: insulate.solve(body, 1),
        lambda body: insulate.evaluate(body, 1),
        lambda body: insulate.sweep(body, [1, 2]),
        lambda body: insulate.least_mass(body, target=0.5, **WALL),
    ],
)
def test_no_question_returns_a_faulty_answer(body, losing_insulant, ask):
    with pytest.raises(CheckFailed, match="check of the volume"):
        ask(body)


def test_a_case_is_told_in_its_own_units_and_saves_nothing(losing_insulant, tmp_path):
    with pytest.raises(CheckFailed, match=r"has 0\.6 L/m, in place of 1\.2 L/m"):
        insulate.run_case(changed(solver={"size": "40 mm"}), out=tmp_path / "out")
    assert not list(tmp_path.rglob("*.json"))


def test_the_command_line_prints_no_answer_and_has_the_status_4(losing_insulant, capsys):
    with pytest.raises(SystemExit) as caught:
        cli.main(["evaluate", "square", "--mass", "1", "--size", "0.3", "--quiet"])
    printed = capsys.readouterr()
    assert (caught.value.code, printed.out) == (4, "")
    assert "mass 0.5, in place of mass 1" in printed.err
