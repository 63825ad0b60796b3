"""Lagged pipes in real air, and their answers from the integral of the conductivity."""

import math

import ht
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

WOOL = {0: 0.035, 100: 0.046, 200: 0.064, 300: 0.092, 450: 0.150}
SILICATE = {0: 0.055, 150: 0.072, 370: 0.102, 600: 0.140}


def table(rows):
    return [[f"{celsius} °C", f"{k} W/(m K)"] for celsius, k in rows.items()]


def pipe(millimetres, celsius, conductivity, ambient, emissivity, wind=0, **tables):
    """A case for a held pipe of this outer diameter."""
    air = {"ambient": f"{ambient} °C", "emissivity": emissivity, "wind": f"{wind} m/s"}
    case = {
        "body": {"builtin": "pipe", "diameter": f"{millimetres} mm"},
        "material": {"temperature": f"{celsius} °C"},
        "insulant": {"conductivity": conductivity},
        "surfaces": air,
    }
    return case | {name: case.get(name, {}) | keys for name, keys in tables.items()}


def film(surface, air, length, emissivity, wind=0.0, orientation="horizontal"):
    """The heat transfer coefficient from temperatures in °C, with ht's own choice of formulas."""
    hot, cold = surface + 273.15, air + 273.15
    mean, fahrenheit = (hot + cold) / 2, 0.9 * (surface + air) + 32
    k = 2.6464e-3 * mean**1.5 / (mean + 245.4 * 10 ** (-12 / mean))
    viscosity, density = 1.458e-6 * mean**1.5 / (mean + 110.4), 353.196 / mean
    prandtl = np.polyval([-5.6617e-11, 1.8106e-7, -1.6349e-4, 0.7189], fahrenheit)
    grashof = 9.80665 * abs(hot - cold) / mean * length**3 * (density / viscosity) ** 2
    reynolds = wind * length * density / viscosity
    plate = ht.Nu_external_horizontal_plate(reynolds, prandtl, Method="Churchill Ozoe")
    if reynolds > 5e5:
        plate = (0.037 * reynolds**0.8 - 871) * prandtl ** (1 / 3)
    if orientation == "horizontal":
        natural = ht.Nu_horizontal_cylinder_Churchill_Chu(prandtl, grashof)
        forced = ht.Nu_cylinder_Churchill_Bernstein(reynolds, prandtl)
        power, least = 4, 0.3
    elif orientation == "sphere":
        natural = ht.Nu_sphere_Churchill(prandtl, grashof)
        forced = 2 + (0.4 * reynolds**0.5 + 0.06 * reynolds ** (2 / 3)) * prandtl**0.4
        power, least = 4, 2
    elif orientation == "vertical":
        natural, forced, power, least = ht.Nu_free_vertical_plate(prandtl, grashof), plate, 3, 0
    else:
        rises = (hot > cold) == (orientation == "up")
        natural = ht.Nu_free_horizontal_plate(prandtl, grashof, rises, Method="McAdams")
        forced, power, least = plate, 3.5, 0
    nusselt = least + ((natural - least) ** power + (forced - least) ** power) ** (1 / power)
    return nusselt * k / length + ht.q_rad(emissivity, hot, cold) / (hot - cold)


def through_shells(inside, radius, shells, ambient, coefficient, is_ball=False):
    """The heat loss, and the temperature outside each shell, by shooting inwards from the jacket.

    A shell is its thickness in metres and k(T). ``coefficient`` takes the jacket's temperature
    and its diameter.
    """
    radii = radius + np.cumsum([0, *(thickness for thickness, _ in shells)])
    low, high = sorted([inside, ambient])

    def area(r):
        return 4 * math.pi * r**2 if is_ball else 2 * math.pi * r

    def inwards(jacket):
        heat = area(radii[-1]) * coefficient(jacket, 2 * radii[-1]) * (jacket - ambient)
        found = [jacket]
        for (_, k), inner, outer in reversed(list(zip(shells, radii, radii[1:], strict=False))):

            def slope(r, t, k=k):
                return -heat / (area(r) * k(np.clip(t, low, high)))

            found.insert(0, solve_ivp(slope, (outer, inner), found[:1], rtol=1e-9).y[0, -1])
        return heat, found

    start = ambient + 1e-7 * (inside - ambient)
    heat, found = inwards(brentq(lambda jacket: inwards(jacket)[1][0] - inside, start, inside))
    return heat, found[1:]


def between(rows):
    """k(T) that is linear between these rows."""
    return lambda celsius: np.interp(celsius, list(rows), list(rows.values()))
