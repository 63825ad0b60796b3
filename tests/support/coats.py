"""Small resolved coats. Each is solved once in a process."""

from functools import cache

import insulate

HELD = {"model": "resolved", "held_region": {"all": 1}, "film": 1 / 40}


@cache
def square():
    """A case, with a bare side."""
    return insulate.run_case(
        {
            "body": {"builtin": "square", "unit": "100 mm"},
            "material": {"temperature": "80 °C"},
            "insulant": {"conductivity": "0.04 W/(m K)", "volume": "10 L/m"},
            "surfaces": {"film": "10 W/(m2 K)", "ambient": "20 °C", "bare": ["top"]},
            "solver": {"size": "20 mm", "tol": 0.05},
        }
    )


@cache
def ball():
    """A profile, whose thin coat has a gap."""
    options = {"model": "resolved", "insulant_conductivity": 0.01}
    return insulate.solve("ball", 2, size=0.1, axisymmetric=True, **options)


@cache
def cube():
    """Its coat ends flush with one face, and has an edge beside another."""
    faces = {"adiabatic": ["left"], "bare": ["top"]}
    return insulate.evaluate("cube", thickness=0.25, size=0.5, tol=0.2, **faces, **HELD)
