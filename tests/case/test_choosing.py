"""The model ``auto`` keeps the thin layer only where it is nearly right."""

import logging

import pytest

import insulate
from insulate.case import choosing
from insulate.insulation.resolved import envelope

from tests.support.cases import WATER, answer, changed, figures, outline

BAR = {
    "body": {"builtin": "square", "unit": "1 m"},
    "material": {"temperature": "80 °C"},
    "insulant": {"conductivity": "0.04 W/(m K)"},
    "surfaces": {"film": "10 W/(m2 K)", "ambient": "0 °C"},
    "solver": {"size": "10 cm", "cooling_curve": False},
}


@pytest.mark.parametrize(("millimetres", "model"), [(4, "thin"), (8, "thin"), (40, "resolved")])
def test_the_thin_film_is_kept_within_two_percent(millimetres, model):
    case = changed(BAR, insulant={"volume": f"{4 * millimetres} L/m"}, evaluate={})
    found = {name: answer(case, solver={"model": name}) for name in ("auto", "thin", "resolved")}
    assert [each["model"] for each in found.values()] == [model, "thin", "resolved"]
    assert figures(found["auto"]) == figures(found[model])
    error = found["resolved"]["heat_loss_W"] / found["thin"]["heat_loss_W"] - 1
    assert (0 < error < 0.02) == (model == "thin")


def test_a_corner_counts_in_full_for_the_holding_time():
    case = changed(
        BAR,
        material={"temperature": None, **WATER},
        insulant={"volume": "32 L/m"},
        cooling={"start": "80 °C", "end": "30 °C"},
        evaluate={},
    )
    thin, found = answer(case, solver={"model": "thin"}), answer(case)
    assert thin["thin_film_error"] < 0.01
    assert found["model"] == "resolved"
    assert found["holding_time_s"] < 0.95 * thin["holding_time_s"]


def test_an_insulant_that_stores_much_heat_is_resolved():
    case = changed(
        BAR,
        material={"temperature": None, "stirred": True, "heat_capacity": "1.2 kJ/(m3 K)"},
        insulant={"volume": "16 L/m"},
        evaluate={},
    )
    light, heavy = answer(case), answer(case, insulant={"heat_capacity": "100 kJ/(m3 K)"})
    assert (light["model"], heavy["model"]) == ("thin", "resolved")
    assert heavy["time_constant_s"] > 1.4 * light["time_constant_s"]


@pytest.mark.slow
def test_a_sweep_has_one_model_and_a_shape_stays_thin():
    sweep = insulate.run_case(changed(BAR, sweep={"volumes": ["8 L/m", "400 L/m"]}))
    assert sweep.model == "resolved"
    assert [row["insulant_litres"] for row in sweep.rows] == pytest.approx([8, 400])
    assert sweep.rows[0]["heat_loss_W"] == pytest.approx(4 * 80 / 0.15, rel=0.01)
    with pytest.raises(insulate.InputError, match=r"\[shape\] is for the thin layer"):
        answer(BAR, insulant={"volume": "8 L/m"}, shape={}, solver={"model": "resolved"})


def test_the_thin_film_says_which_way_it_errs():
    case = changed(BAR, evaluate={"thickness": "150 mm"}, solver={"model": "thin"})
    assert any("more heat" in note for note in insulate.run_case(case).notes)


def test_without_memory_for_the_coat_the_thin_film_answers(monkeypatch):
    monkeypatch.setenv("INSULATE_MEMORY_GB", "0.001")
    case = changed(BAR, evaluate={"thickness": "150 mm"})
    result = insulate.run_case(case)
    assert result.physical["model"] == "thin"
    assert any("does not fit" in note for note in result.notes)
    with pytest.raises(insulate.InputError, match="does not fit"):
        answer(case, solver={"model": "resolved"})


def test_a_tolerance_beyond_a_resolved_coat_is_eased_or_soon_given_up():
    case = changed(BAR, evaluate={"thickness": "150 mm"}, solver={"tol": 1e-9})
    eased = insulate.run_case(case)
    assert 1e-4 < eased.physical["error_estimate"] < 5e-4
    assert any("not to solver.tol = 1e-09" in note for note in eased.notes)
    with pytest.raises(insulate.ConvergenceError, match="within the memory") as stopped:
        answer(case, solver={"model": "resolved"})
    assert stopped.value.result.value == pytest.approx(eased.value, rel=3e-3)


@pytest.mark.parametrize("model", ["thin", "resolved"])
@pytest.mark.parametrize("stirred", [False, True])
def test_a_time_constant_alone_gives_no_watts_or_degrees(model, stirred):
    material = {"temperature": None, "stirred": stirred, **WATER}
    layer = {"thickness": "100 mm"}
    found = answer(BAR, material=material, evaluate=layer, solver={"model": model})
    assert "time_constant_s" in found
    assert not [key for key in found if key.endswith(("_W", "_C"))]


def drawn(tmp_path, corners, size="25 mm", **names):
    file = outline(tmp_path / "body.geo", corners, **names)
    body = {"builtin": None, "file": str(file), "unit": "mm"}
    return changed(BAR, body=body, solver={"size": size})


ELBOW = [(0, 0), (800, 0), (800, 300), (300, 300), (300, 800), (0, 800)]
# A square tube whose slit, between two knife edges, is 0.4 mm wide.
SLIT_TUBE = [(0, 0), (600, 0), (600, 297), (595, 299.8), (595, 5), (5, 5), (5, 595), (595, 595)]
SLIT_TUBE += [(595, 300.2), (600, 303), (600, 600), (0, 600)]


@pytest.mark.slow
def test_a_step_in_a_flat_coat_is_resolved(tmp_path):
    corners = [(0, 0), (120, 0), (120, 8), (50, 8), (0, 8)]
    case = drawn(tmp_path, corners, "4 mm", cut=[1, 2, 5], thick=[3], thin=[4])
    layers = {"by_surface": {"thick": "40 mm", "thin": "10 mm"}}
    case = changed(case, surfaces={"adiabatic": ["cut"]}, evaluate=layers)
    thin, found = answer(case, solver={"model": "thin"}), answer(case)
    assert thin["thin_film_error"] == pytest.approx(0, abs=1e-9)
    assert found["model"] == "resolved"
    assert found["heat_loss_W"] > 1.04 * thin["heat_loss_W"]
    assert found["insulant_litres"] == pytest.approx(3.3, rel=2e-3)


@pytest.mark.parametrize(
    "question",
    [
        {"evaluate": {"thickness": "1 mm"}},
        {"insulant": {"volume": "4.8 L/m"}},
        {"sweep": {"volumes": ["0.1 L/m", "4.8 L/m"]}},
        {"target": {"heat_loss": "3000 W/m", "uniform": True}},
    ],
    ids=lambda question: next(iter(question)),
)
def test_every_question_sees_that_a_thin_coat_closes_a_slit(
    tmp_path, monkeypatch, caplog, question
):
    class Chosen(Exception):
        pass

    def stop(scaled):
        raise Chosen

    monkeypatch.setattr(choosing, "within_reach", stop)  # the resolved answer itself takes long
    with pytest.raises(Chosen), caplog.at_level(logging.INFO, "insulate"):
        insulate.run_case(changed(drawn(tmp_path, SLIT_TUBE), **question))
    assert "the two differ by" in caplog.text  # the estimate from the curvature had let it pass


def test_a_thin_coat_stays_a_film_once_a_real_one_agrees(tmp_path, caplog):
    case = changed(drawn(tmp_path, ELBOW, "100 mm"), target={"heat_loss": "1800 W/m"})
    with caplog.at_level(logging.INFO, "insulate"):
        assert answer(case)["model"] == "thin"
    assert "the two differ by 0." in caplog.text


@pytest.mark.parametrize(
    "body",
    [{}, {"builtin": "ball", "axisymmetric": True}, {"builtin": "cube"}],
    ids=["planar", "profile", "solid"],
)
def test_a_thin_coat_all_round_a_convex_body_needs_no_mesh(monkeypatch, body):
    monkeypatch.delattr(envelope, "_first_envelope")
    material, volume = {"temperature": None, **WATER}, {"volume": "8 L" if body else "8 L/m"}
    found = answer(BAR, body=body, material=material, insulant=volume, solver={"size": "20 cm"})
    assert found["model"] == "thin"


def test_a_film_that_cannot_be_checked_comes_with_a_warning(monkeypatch):
    monkeypatch.setenv("INSULATE_MEMORY_GB", "0.001")
    case = changed(BAR, surfaces={"bare": ["top"]}, evaluate={"thickness": "1 mm"})
    result = insulate.run_case(case)
    assert result.physical["model"] == "thin"
    assert any("this is a thin layer's answer" in note for note in result.notes)
