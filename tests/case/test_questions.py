"""Each question that a case can ask, against a closed form or another question."""

import math

import pint
import pytest

import insulate

from tests.support.cases import WATER, answer, changed, figures, two_slabs

RANGE = {"start": "60 °C", "end": "40 °C", "ambient": "20 °C"}
NO_VOLUME = {"volume": None}


@pytest.fixture(scope="module")
def best():
    return answer()


def test_the_disk_scales_to_its_reference_value():
    """m = 0.4 on a radius of 0.1 m: 0.4 * 0.1^2 * 0.04 / 0.6 m^2."""
    found = answer(
        body={"builtin": "disk"},
        insulant={"volume": f"{4 / 15} L/m"},
        solver={"size": None, "tol": 1e-4},
    )
    seconds = 4e6 * 0.1**2 / 0.6
    assert found["time_constant_s"] == pytest.approx(seconds / 5.071692, rel=1e-4)
    assert found["uniform_time_constant_s"] == pytest.approx(seconds / 5.096349, rel=1e-4)
    assert found["thickness_mm"]["least"] == 0
    assert found["per_metre"]


def test_a_uniform_layer_with_the_saving_added_does_as_well(best):
    litres = best["insulant_litres"] + best["insulant_saved_litres"]
    uniform = answer(insulant={"volume": f"{litres} L/m"}, evaluate={})
    assert best["insulant_saved_fraction"] == pytest.approx(1 - 1.2 / litres)
    assert best["insulant_saved_fraction"] > 0.05
    assert uniform["time_constant_s"] == pytest.approx(best["time_constant_s"], rel=1e-5)


@pytest.mark.parametrize("volume", ["3.6 L", "1.2 L/m"])
def test_a_planar_body_with_a_length(best, volume):
    found = answer(body={"length": "3 m"}, insulant={"volume": volume})
    assert found["time_constant_s"] == pytest.approx(best["time_constant_s"])
    sizes = [found[key] for key in ("insulant_litres", "body_litres", "surface_m2", "per_metre")]
    assert sizes == pytest.approx([3.6, 60, 1.8, False])


def test_a_callers_mesh_and_quantities(best):
    unit = pint.UnitRegistry()
    body = insulate.rectangle(2, 1, size=0.12)
    found = answer(
        body={"builtin": None, "mesh": body, "unit": unit.decimeter},
        insulant={"volume": 12 * unit.cm**2},
        solver={"size": None},
    )
    assert figures(found) == pytest.approx(figures(best), rel=1e-3)
    assert body.traits.unit is None


@pytest.mark.parametrize("key", ["time_constant", "decay_rate"])
def test_the_inverse_returns_the_volume(best, key):
    seconds = best["time_constant_s"]
    wanted = f"{seconds} s" if key == "time_constant" else f"{3600 / seconds} 1/h"
    found = answer(insulant=NO_VOLUME, target={key: wanted})
    assert found["insulant_litres"] == pytest.approx(1.2, rel=1e-5)


def test_a_cooling_time_takes_less_than_a_uniform_layer():
    uniform = answer(evaluate={}, cooling=RANGE)
    wanted = uniform["cooling_time_s"]
    found = answer(insulant=NO_VOLUME, cooling=RANGE, target={"cooling_time": f"{wanted} s"})
    assert found["cooling_time_s"] == pytest.approx(wanted, rel=1e-4)
    assert found["insulant_litres"] < 1.19
    assert found["insulant_litres"] + found["insulant_saved_litres"] == pytest.approx(1.2, rel=1e-3)


def test_a_sweep_has_the_rows_of_single_solves(best):
    sweep = insulate.run_case(
        changed(insulant=NO_VOLUME, sweep={"start": "1.2 L/m", "end": "13.2 L/m", "count": 3})
    )
    assert [row["insulant_litres"] for row in sweep.rows] == pytest.approx([1.2, 7.2, 13.2])
    assert sweep.rows[0]["time_constant_s"] == pytest.approx(best["time_constant_s"], rel=1e-6)
    assert any("too thick" in note for note in sweep.notes)


def test_a_heated_wall_of_two_materials(tmp_path):
    """All heat leaves through one end, by a fixed layer of another material and the film."""
    found = answer(
        body={"builtin": None, "file": two_slabs(tmp_path / "wall.geo"), "unit": "m"},
        material=None,
        regions={"core": WATER, "jacket": {**WATER, "conductivity": "3 W/mK"}},
        insulant=NO_VOLUME,
        surfaces={
            "film": "8 W/m2K",
            "insulated": "walls",
            "fixed": {"end": {"thickness": "20 mm", "conductivity": "0.1 W/mK"}},
        },
        heating={"power": "10 W/m"},
        evaluate={"by_surface": {"côté": "1000 km"}},
        solver={"size": None, "tol": 1e-6},
    )
    q, a = 500, 0.1
    outside = 2 * a * q * (0.02 / 0.1 + 1 / 8)
    jacket = outside + 5 * q * a**2 / (6 * 3)
    core = outside + 3 * q * a**2 / (2 * 3) + q * a**2 / (3 * 0.6)
    assert found["mean_temperature_rise_K"] == pytest.approx((core + jacket) / 2, rel=1e-5)


def test_a_short_cooling_time_is_resolved():
    """A bare slab 0.1 m thick first loses the share 4 sqrt(alpha t / pi) / 0.1."""
    found = answer(
        insulant=NO_VOLUME,
        surfaces={"insulated": ["left", "right"]},
        evaluate={"thickness": "0 mm"},
        cooling={"start": "10 °C", "end": "7 °C", "ambient": "0 °C"},
        solver={"size": "4 mm"},
    )
    assert found["cooling_time_s"] == pytest.approx(math.pi * 0.0075**2 / 1.5e-7, rel=0.03)


@pytest.mark.parametrize(
    ("body", "size", "error"),
    [
        ("square", "10 cm", 0.01 * 2**-0.5),
        ("square", "1 cm", 0.01 * 2**-0.5),
        ("cube", "10 cm", 0.01 * 2**0.5),
        ("ball", "25 cm", 0.01),
    ],
)
def test_sharp_edges_alone_raise_no_warning(body, size, error):
    result = insulate.run_case(
        changed(
            body={"builtin": body, "unit": "m"},
            insulant=NO_VOLUME,
            evaluate={"thickness": "10 mm"},
            solver={"size": size},
        )
    )
    assert result.physical["thin_film_volume_error"] == pytest.approx(error, rel=0.1)
    assert not result.notes


def test_the_best_ellipsoid_scales_to_its_reference_value():
    """m = 5 on a radius of 0.1 m: 5 * 0.1^3 * 0.04 / 0.6 m^3."""
    result = insulate.run_case(
        changed(
            body={"builtin": "ball"},
            insulant={"volume": f"{1 / 3} L"},
            shape={"family": "Ellipsoid"},
            solver={"size": None, "tol": 1e-3},
        )
    )
    assert result.physical["time_constant_s"] == pytest.approx(4e4 / 0.6 / 4.59053, rel=1e-3)
    assert result.physical["body_litres"] == pytest.approx(4 * math.pi / 3, rel=0.01)
