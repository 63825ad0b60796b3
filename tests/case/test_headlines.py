"""What a case says first, what it warns of, and how it reports its progress."""

import logging
from dataclasses import replace

import pytest
from pytest import approx

import insulate
from insulate.report.answer import sentence

from tests.support.cases import PLATE, answer, changed

COOLING = {"start": "80 °C", "end": "50 °C", "ambient": "20 °C"}
WALL = changed(
    PLATE,
    material={"heat_capacity": None},
    insulant={"volume": None},
    surfaces={"film": "10 W/(m2 K)", "ambient": "0 °C", "adiabatic": ["top", "bottom"]},
    boundary={"left": {"fluid": "60 °C", "film": "50 W/(m2 K)"}},
    solver={"size": "25 mm"},
)
RESISTANCE = 1 / 50 + 0.2 / 0.6 + 1 / 10  # of the bare wall


@pytest.mark.parametrize("model", ["thin", "resolved"])
def test_each_face_has_its_range_of_temperature(model):
    found = answer(WALL, evaluate={"thickness": "20 mm"}, solver={"model": model})
    flux = 60 / (RESISTANCE + 0.02 / 0.04)
    warm, cold = 60 - flux / 50, flux * (0.02 / 0.04 + 1 / 10)
    ranges = found["temperature_by_surface_C"]
    assert ranges["left"] == approx({"least": warm, "greatest": warm}, abs=1e-3)
    assert ranges["right"] == approx({"least": cold, "greatest": cold}, abs=1e-3)
    assert ranges["top"] == approx({"least": cold, "greatest": warm}, abs=1e-3)


def test_the_time_that_was_asked_about_leads_and_the_goal_stays():
    result = insulate.run_case(changed(material={"stirred": True}, cooling=COOLING))
    assert result.summary()["goal"] == "time_constant"
    minutes = result.physical["cooling_time_s"] / 60
    assert sentence(result).startswith(
        f"From 80 °C to 50 °C, the mean temperature takes {minutes:.1f} min"
    )


def test_the_even_answer_comes_first_and_may_come_alone(caplog):
    target = {"heat_loss": "5 W/m", "uniform": True}
    thickness = 40 * (60 * 0.1 / 5 - RESISTANCE)
    with caplog.at_level(logging.INFO, "insulate"):
        both = answer(WALL, target=target)
    even = caplog.text.index(f"the least even thickness is {thickness:.5g} mm")
    assert "L/m: heat loss 5 W/m" in caplog.text[even:]
    alone = insulate.run_case(changed(WALL, target={"heat_loss": "5 W/m", "shaped": False}))
    assert alone.physical["least_uniform_thickness_mm"] == approx(thickness, rel=1e-5)
    assert both.keys() - alone.physical.keys() == {"least_shaped_litres"}
    assert "even thickness" in sentence(alone)
    assert "shaped" not in str(alone)
    with pytest.raises(insulate.InputError, match="both false"):
        answer(WALL, target=target | {"uniform": False, "shaped": False})


def test_an_error_above_the_tolerance_is_a_warning_in_the_headline(caplog):
    case = changed(WALL, evaluate={"thickness": "20 mm"}, solver={"model": "resolved"})
    with caplog.at_level(logging.INFO, "insulate"):
        result = insulate.run_case(case)
    assert "vertices: heat loss 6.29" in caplog.text
    assert "Warning" not in sentence(result)
    assert sentence(replace(result, error_estimate=0.031)).endswith(
        "Warning: the estimated error, 3.1%, is above the tolerance of 0.070%."
    )


@pytest.mark.parametrize(("radius", "is_critical"), [(1, True), (50, False)])
def test_only_a_body_below_the_critical_radius_is_told_so(radius, is_critical):
    """The larger one does better bare because its coat keeps out the warmth of its upper side."""
    case = {
        "body": {"builtin": "square", "unit": f"{2 * radius} mm"},
        "material": {"conductivity": "50 W/(m K)", "power": "0.1 W/m"},
        "insulant": {"conductivity": "0.04 W/(m K)"},
        "surfaces": {"film": "10 W/(m2 K)", "ambient": "20 °C"},
        "evaluate": {"thickness": "1 mm"},
        "solver": {"model": "resolved", "size": f"{radius / 3} mm"},
    }
    if not is_critical:
        case["boundary"] = {"top": {"ambient": "60 °C", "film": "100 W/(m2 K)"}}
    (warning,) = [note for note in insulate.run_case(case).notes if "better bare" in note]
    assert ("critical radius" in warning) == is_critical


def test_the_starts_have_a_limit():
    with pytest.raises(insulate.InputError, match="at most 1,000"):
        answer(solver={"starts": 1e9})


def test_a_case_saves_its_state_as_often_as_asked(tmp_path, monkeypatch):
    made = []
    real = insulate.Checkpoint

    def recorded(*arguments, **keywords):
        made.append(real(*arguments, **keywords))
        return made[-1]

    monkeypatch.setattr("insulate.case.running.Checkpoint", recorded)
    insulate.run_case(changed(solver={"size": "50 mm"}), out=tmp_path, checkpoint_every=7)
    assert made[0].every == 7
    with pytest.raises(insulate.InputError, match="give --out"):
        insulate.run_case(PLATE, checkpoint_every=7)
