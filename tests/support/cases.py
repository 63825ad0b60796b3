"""Small cases that the tests of cases share."""

import copy

import numpy as np
import pytest

import insulate

from tests.mesh.grids import body_of, voxels
from tests.support.processes import ROOT

WATER = {"conductivity": "0.6 W/(m K)", "heat_capacity": "4 MJ/(m3 K)"}
PLATE = {
    "body": {"builtin": "rectangle:2,1", "unit": "10 cm"},
    "material": WATER,
    "insulant": {"conductivity": "0.04 W/(m K)", "volume": "1.2 L/m"},
    "solver": {"size": "12 mm", "cooling_curve": False, "model": "thin"},
}


def changed(case=PLATE, **tables):
    """A copy with these keys set. None removes a key or a table."""
    case = copy.deepcopy(case)
    for name, keys in tables.items():
        case[name] = {**case.get(name, {}), **keys} if isinstance(keys, dict) else keys
    return case


def answer(case=PLATE, **tables):
    return insulate.run_case(changed(case, **tables)).physical


def figures(physical, prefix=""):
    """The answer without nesting or errors, for pytest.approx. Any tied point may be the worst."""
    found = {}
    for key, value in physical.items():
        if key in ("worst_point_mm", "model", "errors"):
            continue
        if isinstance(value, dict):
            found |= figures(value, f"{prefix}{key}.")
        else:
            found[prefix + key] = value
    return found


def hollow_cube(core=False):
    """A cube of side 5 with a cavity of side 3 and no names; with a loose ``core`` of side 1."""
    ring = np.abs(np.indices((5, 5, 5)) - 2).max(axis=0)
    return body_of(voxels((ring == 2) | (core & (ring == 0))))


def hollow_ball(path):
    """A script for the profile about x of a ball of radius 2, with a cavity of radius 1.

    Both spheres are the one surface ``skin``.
    """
    path.write_text(
        """
        Point(1) = {0, 0, 0};
        Point(2) = {2, 0, 0}; Point(3) = {0, 2, 0}; Point(4) = {-2, 0, 0};
        Point(5) = {-1, 0, 0}; Point(6) = {0, 1, 0}; Point(7) = {1, 0, 0};
        Circle(1) = {2, 1, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5};
        Circle(4) = {5, 1, 6}; Circle(5) = {6, 1, 7}; Line(6) = {7, 2};
        Curve Loop(1) = {1:6}; Plane Surface(1) = {1};
        Physical Surface("wall") = {1}; Physical Curve("skin") = {1, 2, 4, 5};
        """
    )
    return path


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
        Physical Curve("Walls") = {{1, 2, 4, 5}}; Physical Curve("Joint") = {{7}};
        """,
        encoding="utf-8",
    )
    return path


def shared_input(name):
    """One of other people's files, which are no part of the project."""
    path = ROOT.parent / "shared" / "inputs" / name
    if not path.is_file():
        pytest.skip("the shared inputs are absent")
    return path


def write_stl(path, body, name=""):
    """The surface of a body on one rank, as text. With a ``name``, as two solids of that name."""
    facets = [
        "facet normal 0 0 0\nouter loop\n"
        + "".join(f"vertex {x} {y} {z}\n" for x, y, z in corners)
        + "endloop\nendfacet\n"
        for corners in body.points[body.facets(body.surface_sides)]
    ]
    solids = [facets[:1], facets[1:]] if name else [facets]
    path.write_text("".join(f"solid {name}\n{''.join(own)}endsolid\n" for own in solids))
    return path


def vessel(path):
    """The profile about x of a cylinder 1 wide and 1 long, with a leg 0.25 wide and 1 long."""
    corners = [(0, 0), (2, 0), (2, 0.125), (1, 0.125), (1, 0.5), (0, 0.5)]
    points = "".join(f"Point({i + 1}) = {{{x}, {y}, 0}};\n" for i, (x, y) in enumerate(corners))
    lines = "".join(f"Line({i}) = {{{i}, {i % 6 + 1}}};\n" for i in range(1, 7))
    path.write_text(f"{points}{lines}Curve Loop(1) = {{1:6}}; Plane Surface(1) = {{1}};\n")
    return path


def outline(path, corners, **names):
    """A script for a polygon. Each name has the numbers of its sides, which count from 1."""
    count = len(corners)
    lines = [f"Point({i + 1}) = {{{x}, {y}, 0}};" for i, (x, y) in enumerate(corners)]
    lines += [f"Line({i}) = {{{i}, {i % count + 1}}};" for i in range(1, count + 1)]
    lines += [f"Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}};"]
    lines += ['Physical Surface("body") = {1};']
    for name, sides in names.items():
        lines += [f'Physical Curve("{name}") = {{{", ".join(map(str, sides))}}};']
    path.write_text("\n".join(lines) + "\n")
    return path
