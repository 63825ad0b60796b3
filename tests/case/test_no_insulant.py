"""A case with no insulant says how the body performs as it is."""

import json
import math

import pytest
from pytest import approx

import insulate

from tests.support.cases import WATER, answer, changed, outline

WALL = {
    "body": {"builtin": "rectangle:2,1", "unit": "10 cm"},
    "material": {"conductivity": "0.5 W/(m K)"},
    "surfaces": {"adiabatic": ["top", "bottom"]},
    "boundary": {
        "left": {"fluid": "20 °C", "film": "8 W/(m2 K)"},
        "right": {"fluid": "-5 °C", "film": "25 W/(m2 K)"},
    },
}
FLUX = 25 / (1 / 8 + 0.2 / 0.5 + 1 / 25)


@pytest.mark.parametrize("kind", ["fluid", "ambient"])
def test_a_wall_between_two_temperatures(kind, tmp_path):
    sides = {
        name: {kind: side["fluid"], "film": side["film"]} for name, side in WALL["boundary"].items()
    }
    result = insulate.run_case(changed(WALL, boundary=sides), out=tmp_path)
    found = result.physical
    assert found["heat_flow_W"] == approx(0.1 * FLUX, rel=1e-6)
    assert found["heat_loss_by_surface_W"]["left"] == approx(-0.1 * FLUX, rel=1e-6)
    inside, outside = 20 - FLUX / 8, -5 + FLUX / 25
    ranges = found["temperature_by_surface_C"]
    assert ranges["left"] == approx({"least": inside, "greatest": inside}, abs=1e-5)
    assert ranges["top"] == approx({"least": outside, "greatest": inside}, abs=1e-5)
    assert str(result).startswith("With no insulant, the heat flow through")
    assert insulate.load(tmp_path).physical == json.loads(json.dumps(found))


def test_a_corner_refines_itself_and_estimates_its_error(tmp_path):
    """Between two held faces, a corner of equal walls adds 1 - 2 ln 2 / pi to the shape factor."""
    corners = [(0, 0), (5, 0), (5, 1), (1, 1), (1, 5), (0, 5)]
    file = outline(tmp_path / "corner.geo", corners, outside=[1, 6], inside=[3, 4], cut=[2, 5])
    found = answer(
        {
            "body": {"file": str(file), "unit": "20 cm"},
            "material": {"conductivity": "1 W/(m K)"},
            "surfaces": {"adiabatic": ["cut"]},
            "boundary": {"inside": {"temperature": "21 °C"}, "outside": {"temperature": "20 °C"}},
        }
    )
    error = abs(found["heat_flow_W"] / (9 - 2 * math.log(2) / math.pi) - 1)
    assert error < found["error_estimate"] < 1e-3


def test_a_bare_body_cools():
    case = {
        "body": {"builtin": "disk", "unit": "10 cm"},
        "material": {"stirred": True, **WATER},
        "surfaces": {"film": "10 W/(m2 K)"},
        "cooling": {"start": "80 °C", "end": "50 °C", "ambient": "20 °C"},
    }
    assert answer(case)["cooling_time_s"] == approx(4e6 * 0.05 / 10 * math.log(2), rel=1e-3)


@pytest.mark.parametrize(
    ("tables", "needing"),
    [
        ({"target": {"heat_loss": "1 W/m"}}, r"\[target\]"),
        ({"sweep": {"volumes": ["1 L/m", "2 L/m"]}}, r"\[sweep\]"),
        ({"evaluate": {"thickness": "1 mm"}}, "evaluate.thickness"),
        ({"solver": {"starts": 3}}, "solver.starts"),
    ],
)
def test_a_question_about_insulant_needs_one(tables, needing):
    with pytest.raises(insulate.InputError, match=rf"\[insulant\] is missing, and {needing}"):
        answer(WALL, **tables)


def test_the_heat_flow_is_no_goal_for_a_layer():
    with pytest.raises(insulate.InputError, match="for a body with no insulant"):
        insulate.solve("square", 1.0, goal="heat_flow", held={"left": 1.0}, size=0.3)
