"""Small cases that the tests of cases share."""

import copy

import insulate

WATER = {"conductivity": "0.6 W/(m K)", "heat_capacity": "4 MJ/(m3 K)"}
PLATE = {
    "body": {"builtin": "rectangle:2,1", "unit": "10 cm"},
    "material": WATER,
    "insulant": {"conductivity": "0.04 W/(m K)", "volume": "1.2 L/m"},
    "solver": {"size": "12 mm", "cooling_curve": False},
}


def changed(case=PLATE, **tables):
    """A copy with these keys set. None removes a key or a table."""
    case = copy.deepcopy(case)
    for name, keys in tables.items():
        case[name] = {**case.get(name, {}), **keys} if isinstance(keys, dict) else keys
    return case


def answer(case=PLATE, **tables):
    return insulate.run_case(changed(case, **tables)).physical


def figures(physical):
    """The answer without nesting, for pytest.approx."""
    return {**physical, **physical["thickness_mm"], "thickness_mm": 0}


def two_slabs(path, scale=1.0):
    """A script for two squares side by side, each with sides of 0.1 times ``scale``."""
    path.write_text(
        f"""
        a = {0.1 * scale};
        Point(1) = {{0, 0, 0}}; Point(2) = {{a, 0, 0}}; Point(3) = {{2 * a, 0, 0}};
        Point(4) = {{2 * a, a, 0}}; Point(5) = {{a, a, 0}}; Point(6) = {{0, a, 0}};
        For i In {{1:6}}
          Line(i) = {{i, i % 6 + 1}};
        EndFor
        Line(7) = {{2, 5}};
        Curve Loop(1) = {{1, 7, 5, 6}}; Curve Loop(2) = {{2, 3, 4, -7}};
        Plane Surface(1) = {{1}}; Plane Surface(2) = {{2}};
        Transfinite Curve{{:}} = 13; Transfinite Surface{{:}};
        Physical Surface("Core") = {{1}}; Physical Surface("Jacket") = {{2}};
        Physical Curve("Côté") = {{6}}; Physical Curve("End") = {{3}};
        Physical Curve("Walls") = {{1, 2, 4, 5}};
        """,
        encoding="utf-8",
    )
    return path
