"""A saved result serves as a body wherever a file does."""

import pytest

import insulate

from tests.support.cases import WATER


def test_names_unit_and_axis_come_back(no_pictures, tmp_path):
    case = {
        "body": {"builtin": "rectangle:2,1", "unit": "10 cm", "axisymmetric": True},
        "material": WATER,
        "insulant": {"conductivity": "0.04 W/(m K)", "volume": "1 L"},
        "surfaces": {"bare": "left"},
        "solver": {"size": "20 mm", "cooling_curve": False},
    }
    first, file = insulate.run_case(case, out=tmp_path), tmp_path / "result.vtu"
    traits = insulate.make_body(file).traits
    assert (traits.unit, traits.axis) == ("units of 0.1 m", 0)
    assert traits.surfaces == first.body.traits.surfaces
    again = insulate.run_case(case | {"body": {"file": file}, "solver": {"cooling_curve": False}})
    assert again.physical["time_constant_s"] == pytest.approx(first.physical["time_constant_s"])
    with pytest.raises(insulate.InputError, match=r"body\.unit says mm"):
        insulate.run_case(case | {"body": {"file": file, "unit": "mm"}})
