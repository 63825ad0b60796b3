"""The model ``auto`` keeps the thin film only where it is nearly right."""

import pytest

import insulate

from tests.support.cases import WATER, answer, changed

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
    assert found["auto"] == found[model]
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


def test_a_sweep_has_one_model_and_a_shape_stays_thin():
    sweep = insulate.run_case(changed(BAR, sweep={"volumes": ["8 L/m", "400 L/m"]}))
    assert sweep.model == "resolved"
    assert [row["insulant_litres"] for row in sweep.rows] == pytest.approx([8, 400])
    assert sweep.rows[0]["heat_loss_W"] == pytest.approx(4 * 80 / 0.15, rel=0.01)
    with pytest.raises(insulate.InputError, match=r"\[shape\] is for the thin film"):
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
