"""Long steel walls under foam, whose slowest modes are clustered and whose cells are stretched."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import insulate
from insulate.fem import multigrid

STEEL = {
    "material": {"conductivity": "45 W/(m K)"},
    "insulant": {"conductivity": "0.05 W/(m K)"},
    "evaluate": {"thickness": "20 mm"},
}
AIR = {"film": "8 W/(m2 K)", "ambient": "10 degC"}
WALL = {"held": {"bottom": 1.0}, "adiabatic": ["left", "right"]}


def test_a_wall_300_times_as_long_as_thick():
    found = insulate.evaluate("rectangle:300,1", thickness=500.0, size=0.5, **WALL)
    wave = brentq(lambda x: np.tan(x) + 500 * x, math.pi / 2 + 1e-9, math.pi)
    assert found.value == pytest.approx(300 / 501, rel=1e-8)
    assert found.eigenvalue == pytest.approx(wave**2, rel=0.06)  # two cells span the wall


@pytest.mark.parametrize("slow", [0, 100])
def test_sturdier_solvers_take_over_from_one_that_is_slow_or_fails(monkeypatch, slow):
    monkeypatch.setattr(multigrid, "_SLOW", slow)
    if slow:
        for options in (multigrid.OPTIONS, multigrid._STRONG):
            monkeypatch.setitem(options, "ksp_max_it", 2)
    found = insulate.evaluate(insulate.square(size=0.04), thickness=0.5, **WALL)
    assert found.value == pytest.approx(1 / 1.5, rel=1e-8)
    wave = brentq(lambda x: np.tan(x) + 0.5 * x, math.pi / 2 + 1e-9, math.pi)
    assert found.eigenvalue == pytest.approx(wave**2, rel=2e-3)


PROFILE = """
Point(1) = {0, 40, 0}; Point(2) = {1000, 40, 0}; Point(3) = {1000, 45, 0}; Point(4) = {0, 45, 0};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
EndFor
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Physical Surface("steel") = {1}; Physical Curve("bore") = {1}; Physical Curve("ends") = {2, 4};
"""
SOLID = """
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 1000, 0, 0, 45}; Cylinder(2) = {0, 0, 0, 1000, 0, 0, 40};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
ends() = Surface In BoundingBox{-1, -46, -46, 1, 46, 46};
ends() += Surface In BoundingBox{999, -46, -46, 1001, 46, 46};
Physical Volume("steel") = {3}; Physical Surface("ends") = {ends()};
Physical Surface("bore") = Surface In BoundingBox{-1, -41, -41, 1001, 41, 41};
"""


@pytest.mark.slow
@pytest.mark.parametrize(("script", "within"), [(PROFILE, 1e-3), (SOLID, 1e-2)], ids=["2D", "3D"])
def test_a_pipe_200_times_as_long_as_its_wall_is_thick(tmp_path, script, within):
    (path := tmp_path / "pipe.geo").write_text(script)
    case = STEEL | {
        "body": {"file": str(path), "unit": "mm", "axisymmetric": script is PROFILE and "x"},
        "surfaces": AIR | {"adiabatic": ["ends"]},
        "boundary": {"bore": {"temperature": "90 degC"}},
    }
    resistance = math.log(45 / 40) / 45 + math.log(65 / 45) / 0.05 + 1 / (8 * 0.065)
    found = insulate.run_case(case).physical["heat_loss_W"]
    assert found == pytest.approx(2 * math.pi * 80 / resistance, rel=within)
