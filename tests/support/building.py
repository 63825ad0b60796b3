"""Cases of coats that are to be built, and the closed forms of lagged pipes."""

import math

import numpy as np

from tests.support.cases import changed, outline

WOOL = {"conductivity": "0.04 W/(m K)"}
ROOM = {"film": "10 W/(m2 K)", "ambient": "20 °C"}
PRICES = {
    "energy_per_kWh": 0.04,
    "hours_per_year": 8000,
    "efficiency": 0.85,
    "insulant_per_m3": 1200,
    "jacket_per_m2": 60,
    "years": 10,
    "interest": 0.08,
}
ANNUITY = 0.08 / (1 - 1.08**-10)
PER_WATT = 0.04 * 8 / 0.85


def millimetres(*sizes):
    return [f"{each} mm" for each in sizes]


def pipe(diameter, celsius, size=8, **tables):
    """A held pipe, on cells of this ``size`` in mm, or else on the default ones."""
    case = {
        "body": {"builtin": "pipe", "diameter": f"{diameter} mm"},
        "material": {"temperature": f"{celsius} °C"},
        "insulant": WOOL,
        "surfaces": ROOM,
        "solver": {"size": size and f"{size} mm"},
    }
    return changed(case, **tables)


def pipe_loss(radius, thickness, rise, k=0.04):
    """The watts for each metre, from lengths in mm."""
    outer = radius + thickness
    return 2 * math.pi * rise / (math.log(outer / radius) / k + 1 / (1e-2 * outer))


def script(path, text):
    path.write_text(f'SetFactory("OpenCASCADE");\n{text}\n')
    return path


def two_pipes(folder, size=12, **tables):
    """One of radius 15 mm at 220 °C, and far from it one of 80 mm at 80 °C."""
    text = """Disk(1) = {0, 0, 0, 15}; Disk(2) = {1000, 0, 0, 80};
        Physical Surface("steam") = {1}; Physical Surface("water") = {2};
        Physical Curve("small") = {1}; Physical Curve("large") = {2};"""
    case = {
        "body": {"file": script(folder / "pipes.geo", text), "unit": "mm"},
        "regions": {"steam": {"temperature": "220 °C"}, "water": {"temperature": "80 °C"}},
        "insulant": WOOL,
        "surfaces": ROOM,
        "solver": {"size": size and f"{size} mm"},
    }
    return changed(case, **tables)


def seeded_zones(seed, folder):
    """A polygon with three zones and five sizes. The question goes round with the seed."""
    random = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(7) + random.uniform(-0.25, 0.25, 7)) / 7
    radii = random.uniform(35, 110, 7)
    corners = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]).round(2)
    sides = (2 + random.permutation(6)).tolist()
    names = {"hot": [1], "a": sides[:1], "b": sides[1:3], "c": sides[3:]}
    case = {
        "body": {"file": outline(folder / f"{seed}.geo", corners, **names), "unit": "mm"},
        "material": {"conductivity": f"{0.15 * 20 ** random.random():.3f} W/(m K)"},
        "insulant": WOOL | {"stock": millimetres(10, 20, 30, 45, 60)},
        "surfaces": ROOM,
        "boundary": {"hot": {"temperature": "180 °C"}},
        "zones": {"names": ["a", "b", "c"]},
        "solver": {"size": "20 mm"},
    }
    return case, random.uniform(0.25, 0.75)
