"""The summary and the page show the digits that are known, with the errors beside them."""

import re

import pytest

import insulate
from insulate.model.quantity import Estimate, rounded
from insulate.report import page, summary
from insulate.report.readout import TEMPERATURE, Readout

from tests.report.test_answers import COLD, NO_VOLUME, PLATE, by_label, figures, without_errors
from tests.support import cases
from tests.support.cases import changed

THIN_FOAM = changed(
    PLATE,
    material={"conductivity": "50 W/(m K)"},
    insulant={"volume": "1.2 L/m"},
    solver={"model": "auto", "size": "20 mm"},
)


@pytest.fixture(scope="module")
def foam():
    return insulate.run_case(THIN_FOAM)


def assert_shows(text, value, error):
    """The error has one digit, and the value ends at that digit."""
    shown, doubt = re.match(r"(\S+) ± (\S+)", text).groups()
    assert len(doubt.replace(".", "").strip("0")) == 1
    last = float(re.sub("[1-9]", "1", doubt))
    assert float(shown) == pytest.approx(round(value / last) * last)
    assert float(doubt) == pytest.approx(max(round(error / last), 1) * last)


@pytest.mark.parametrize(
    ("value", "error", "alone", "with_error"),
    [
        (39.0097, 0.03, "39.01", "39.01 ± 0.03"),
        (39.0097, 0.3, "39.0", "39.0 ± 0.3"),
        (39.0097, 0.97, "39", "39 ± 1"),
        (1723.3, 24, "1720", "1720 ± 20"),
        (39.0097, 0.002, "39.01", "39.01 ± 0.01"),
        (39.0097, 1e-6, "39.01", "39.01"),
        (-0.2, 3, "0", "0 ± 3"),
        (0.0, 0.04, "0.00", "0.00 ± 0.04"),
        (2.512e-7, 3e-9, "2.51e-07", "2.51e-07 ± 3e-09"),
    ],
)
def test_a_number_ends_where_its_error_begins(value, error, alone, with_error):
    assert rounded(Estimate(value, error), 4) == alone
    assert rounded(Estimate(value, error), 4, show_error=True) == with_error


def test_every_number_of_the_answer_has_an_error(foam):
    no_error = {"thin_film_error", "thin_film_volume_error", "per_metre"}
    errors = cases.figures(foam.physical["errors"])
    assert errors.keys() == cases.figures(foam.physical).keys() - no_error
    assert min(errors.values()) >= 0


def test_the_main_figures_have_their_errors_beside_them(foam):
    physical, told = foam.physical, summary.summarise(foam)
    assert physical["model"] == "thin"
    for text, twin in zip(figures(foam)["Heat loss"], ("", "uniform_"), strict=True):
        assert_shows(text, physical[f"{twin}heat_loss_W"], physical["errors"][f"{twin}heat_loss_W"])
        assert text in told.sentence and text in page.page(foam, {}).decode()
    assert dict(told.rows)["Estimated error"].endswith("from the mesh and that model")
    assert "leave out" not in told.sentence


def test_a_coarse_mesh_leaves_few_digits_and_the_model_is_named():
    cold = insulate.run_case(COLD)
    hours = [
        each["uniform_holding_time_s"] / 3600 for each in (cold.physical, cold.physical["errors"])
    ]
    assert hours[1] > 0.1 * hours[0]
    assert_shows(figures(cold)["Holding time"][1], *hours)
    assert "The errors leave out that of the thin-layer model" in summary.summarise(cold).sentence
    assert "±" not in repr(without_errors(cold))


def test_a_target_has_errors_for_both_answers():
    result = insulate.run_case(changed(PLATE, insulant=NO_VOLUME, target={"heat_loss": "100 W/m"}))
    physical, told = result.physical, summary.summarise(result)
    texts = by_label(told.comparisons[0])["Least insulant"]
    for text, key in zip(texts, ("least_shaped_litres", "least_uniform_litres"), strict=True):
        assert_shows(text, physical[key], physical["errors"][key])
        assert text in told.sentence


def test_the_ends_of_a_range_stay_in_order(foam):
    ends = Estimate(10.2, 0.1), Estimate(10.3, 2.0)
    assert Readout(foam).span(TEMPERATURE, *ends) == "30 °C"


def test_the_errors_are_saved(foam, tmp_path, no_pictures):
    foam.save(tmp_path)
    again = insulate.load(tmp_path)
    assert again.physical["errors"] == foam.physical["errors"]
    assert repr(again) == repr(foam)
