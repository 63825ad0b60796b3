"""The model against what it stands for. `pytest -s` prints the tables of docs/model.md."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j0, j1

import insulate
from insulate.insulation.thin_layer.error import LIMIT

from tests.support.cases import WATER, answer, changed, figures, two_slabs
from tests.support.stepping import cool

# Water of radius 0.25 m under 5 mm of wool, in still air.
SPHERE = {
    "body": {"builtin": "ball", "unit": "250 mm", "axisymmetric": True},
    "material": {
        "conductivity": "0.6 W/mK",
        "density": "1000 kg/m3",
        "specific_heat": "4186 J/kgK",
    },
    "insulant": {"conductivity": "0.04 W/mK"},
    "surfaces": {"film": "10 W/m2K"},
    "evaluate": {"thickness": "5 mm"},
    "solver": {"tol": 1e-6, "cooling_curve": False, "model": "thin"},
}
TRANSMITTANCE = 1 / (0.005 / 0.04 + 1 / 10)


def sphere_roots(biot, number):
    """Those of 1 - z cot z = Bi."""
    ends = np.pi * np.arange(number + 1)
    return np.array(
        [brentq(lambda z: 1 - z / np.tan(z) - biot, a + 1e-9, a + np.pi - 1e-9) for a in ends[:-1]]
    )


@pytest.mark.parametrize(
    ("body", "mass", "conditions"),
    [("disk", 0.4, {}), ("ball", 5.0, {}), ("rectangle:2,1", 1.0, {"film": 0.1, "bare": ["left"]})],
)
def test_the_heat_equation_decays_at_the_predicted_rate(body, mass, conditions):
    result = insulate.solve(body, mass, size=0.25 if body == "ball" else 0.08, **conditions)
    uniform = insulate.evaluate(result.body, mass, **conditions)
    for layer, predicted in ((result, result.eigenvalue), (uniform, result.uniform_eigenvalue)):
        resistance = layer.thickness.x.array + conditions.get("film", 0)
        time, mean, _ = cool(layer.body, resistance, 6 / predicted, 150)
        observed = -np.polyfit(time[-25:], np.log(mean[-25:]), 1)[0]
        print(f"{body}, m = {mass}: predicted {predicted:.5f}, observed {observed:.5f}")
        assert observed == pytest.approx(predicted, rel=0.005)


def test_a_sphere_in_si_units_matches_the_hand_calculation():
    biot = TRANSMITTANCE * 0.25 / 0.6
    z = sphere_roots(biot, 30)
    constants = 4186e3 * 0.25**2 / (0.6 * z**2)
    shares = 6 * biot**2 / (z**2 * (z**2 + biot**2 - biot))
    cooling = brentq(lambda t: shares @ np.exp(-t / constants) - 1 / 3, 0, 1e7)
    found = answer(SPHERE, cooling={"start": "80 °C", "end": "40 °C", "ambient": "20 °C"})
    print(f"Bi {biot}, z {z[0]}, by hand {constants[0]} s and {cooling} s; {found}")
    assert found["time_constant_s"] == pytest.approx(constants[0], rel=2e-6)
    assert found["cooling_time_s"] == pytest.approx(cooling, rel=5e-4)
    assert found["insulant_litres"] == pytest.approx(4e3 * math.pi * 0.25**2 * 0.005, rel=5e-4)
    assert found["body_litres"] == pytest.approx(4e3 / 3 * math.pi * 0.25**3, rel=5e-4)
    assert found["surface_m2"] == pytest.approx(4 * math.pi * 0.25**2, rel=5e-4)
    assert found["thin_film_volume_error"] == pytest.approx(5 / 250, rel=1e-3)


def test_a_heated_sphere_matches_the_hand_calculation():
    density = 100 / (4 / 3 * math.pi * 0.25**3)
    rise = density * 0.25**2 / (15 * 0.6) + density * 0.25 / (3 * TRANSMITTANCE)
    found = answer(SPHERE, heating={"power": "100 W"})
    print(f"by hand {rise} K; {found['mean_temperature_rise_K']}")
    assert found["mean_temperature_rise_K"] == pytest.approx(rise, rel=2e-6)


@pytest.mark.parametrize(("conductivity", "radius"), [(50, 0.25), (400, 0.25), (400, 0.01)])
def test_metal_under_wool_is_right_and_gains_nothing(conductivity, radius):
    """The model's l is up to 5,000 radii here, and the best layer is the uniform one."""
    z = sphere_roots(radius / (0.005 / 0.04) / conductivity, 1)[0]
    result = insulate.run_case(
        changed(
            SPHERE,
            body={"unit": f"{radius} m"},
            material={"conductivity": f"{conductivity} W/mK"},
            insulant={"volume": f"{4 * math.pi * radius**2 * 0.005} m3"},
            surfaces=None,
            evaluate=None,
        )
    )
    found = result.physical
    assert found["time_constant_s"] == pytest.approx(
        4186e3 * radius**2 / conductivity / z**2, rel=2e-6
    )
    assert result.proven_global
    assert abs(result.gain) < 1e-7
    assert found["insulant_saved_fraction"] == pytest.approx(0, abs=1e-6)
    even = found["insulant_litres"] / found["surface_m2"]
    assert list(found["thickness_mm"].values()) == pytest.approx([even] * 3, rel=1e-3)
    assert any("nearly as well" in note for note in result.notes)


def test_a_part_in_metres_and_in_millimetres_has_one_answer(tmp_path):
    def solved(unit, scale):
        return answer(
            body={
                "builtin": None,
                "file": two_slabs(tmp_path / f"{unit}.geo", scale),
                "unit": unit,
            },
            regions={"jacket": {**WATER, "conductivity": "2 W/mK"}},
            insulant={"min_thickness": "0.5 mm", "max_thickness": "2.5 mm"},
            surfaces={"film": "25 W/m2K", "fixed": {"end": "1 mm"}},
            cooling={"start": "60 °C", "end": "30 °C", "ambient": "20 °C"},
            solver={"size": None},
        )

    assert figures(solved("mm", 1e3)) == pytest.approx(figures(solved("m", 1)), rel=1e-5)


def coated(path, shape, thickness):
    """A script for a disk of radius 1, its half, or a square of side 2, inside a meshed layer."""
    corners = (
        [(1, 1), (-1, 1), (-1, -1), (1, -1)]
        if shape == "square"
        else [(1, 0), (0, 1), (-1, 0), (0, -1)]
    )
    sides = 2 if shape == "ball" else 4
    lines = ["Point(99) = {0, 0, 0}; Mesh.MeshSizeMax = 0.04; Mesh.MeshSizeExtendFromBoundary = 0;"]
    for first, radius in ((0, 1), (10, 1 + thickness)):
        for i, (x, y) in enumerate(corners, start=first + 1):
            lines.append(f"Point({i}) = {{{radius * x}, {radius * y}, 0}};")
        for i in range(1, sides + 1):
            a, b = first + i, first + i % 4 + 1
            lines.append(
                f"Line({a}) = {{{a}, {b}}};"
                if shape == "square"
                else f"Circle({a}) = {{{a}, 99, {b}}};"
            )
    lines.append(f"Transfinite Curve{{:}} = {201 if shape == 'square' else 81};")
    if shape == "ball":
        lines.append("Line(21) = {3, 1}; Line(22) = {1, 11}; Line(23) = {13, 3};")
        lines.append("Curve Loop(1) = {1, 2, 21}; Curve Loop(2) = {22, 11, 12, 23, -2, -1};")
        lines.append("Plane Surface(1) = {1}; Plane Surface(2) = {2};")
    else:
        lines.append("Curve Loop(1) = {1:4}; Curve Loop(2) = {11:14};")
        lines.append("Plane Surface(1) = {1}; Plane Surface(2) = {2, 1};")
    lines.append('Physical Surface("body") = {1}; Physical Surface("layer") = {2};')
    path.write_text("\n".join(lines) + "\n")
    return path


def compared(folder, shape, thickness, film=None):
    """With l = 1: the time constants of the film and of the meshed layer, and the film's result."""
    insulant = {"conductivity": f"{thickness} W/mK"}
    case = {
        "body": {"unit": "m", "axisymmetric": shape == "ball"},
        "material": {"conductivity": "1 W/mK", "heat_capacity": "1 J/m3K"},
        "insulant": insulant,
        "surfaces": {"film": film},
        "solver": {"cooling_curve": False, "model": "thin"},
    }
    thin = insulate.run_case(
        changed(
            case,
            body={"builtin": "rectangle:2,2" if shape == "square" else shape},
            evaluate={"thickness": f"{thickness} m"},
            solver={"size": "4 cm"},
        )
    )
    meshed = answer(
        case,
        body={"file": coated(folder / "coated.geo", shape, thickness)},
        regions={"layer": {**insulant, "heat_capacity": "1e-9 J/m3K"}},
        evaluate={"thickness": "0 m"},
    )
    error = thin.physical["time_constant_s"] / meshed["time_constant_s"] - 1
    estimate = thin.physical["thin_film_error"]
    warned = any("too thick" in note for note in thin.notes)
    print(
        f"{shape}, film {film}, t {thickness}: error {error:.2%}, estimate {estimate:.2%}, {warned}"
    )
    return error, estimate, warned, meshed["time_constant_s"]


def test_a_meshed_layer_tends_to_the_thin_film(tmp_path):
    errors = []
    for thickness in (0.4, 0.2, 0.1, 0.05, 0.025, 0.0125):
        error, estimate, warned, seconds = compared(tmp_path, "disk", thickness)
        resistance = math.log1p(thickness) / thickness  # exact for a ring that holds no heat
        k = brentq(lambda k, r=resistance: j0(k) - r * k * j1(k), 0.1, 2.4)
        assert seconds == pytest.approx(1 / k**2, rel=1.5e-3)
        assert 0.8 * estimate < error < 1.05 * estimate
        assert warned or error < LIMIT
        assert not warned or error > LIMIT / 2
        errors.append(error)
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([1] * 5, abs=0.12)


@pytest.mark.parametrize(("shape", "film"), [("disk", "1 W/m2K"), ("ball", None), ("square", None)])
@pytest.mark.parametrize("thickness", [0.2, 0.025])
def test_the_warning_estimates_the_error(tmp_path, shape, film, thickness):
    error, estimate, warned, _ = compared(tmp_path, shape, thickness, film)
    assert 0.6 * estimate < error < 1.1 * estimate
    assert warned == (thickness == 0.2)  # on the square, for the volume of its corners


def test_a_layers_own_heat_capacity_adds_a_third_of_itself(tmp_path):
    """For a body that is evenly warm. The model leaves this out."""

    def seconds(capacity):
        return answer(
            body={"builtin": None, "file": coated(tmp_path / "c.geo", "disk", 0.1), "unit": "m"},
            material={"conductivity": "1000 W/mK", "heat_capacity": "1 J/m3K"},
            regions={"layer": {"conductivity": "0.1 W/mK", "heat_capacity": f"{capacity} J/m3K"}},
            insulant={"volume": None},
            evaluate={"thickness": "0 m"},
            solver={"size": None},
        )["time_constant_s"]

    assert seconds(0.2) / seconds(1e-9) - 1 == pytest.approx(0.2 * (1.1**2 - 1) / 3, rel=0.1)
