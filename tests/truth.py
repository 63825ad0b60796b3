"""Values that were computed without this package, and closed forms.

tests/verification/series.py recomputes the tables, from series for the Dirichlet-to-Neumann map and
from closed forms. They are good to one unit in the last digit, and the bare fractions to 0.01.
"""

import math

from scipy.optimize import brentq
from scipy.special import jv

# body, mass, optimal, uniform, bare fraction
BEST_LAYER = [
    ("disk", 0.4, 5.071692, 5.096349, 0.37),
    ("disk", 0.9, 4.335788, 4.380636, 0.28),
    ("disk", 1.4, 3.780184, 3.808354, 0.18),
    ("disk", 1.9, 3.351576, 3.351576, 0),
    ("disk", 3, 2.630433, 2.630433, 0),
    ("square", 0.1, 17.08846, 17.90721, None),
    ("square", 1, 8.923812, None, 0),
    ("ball", 2, 6.87107, 7.145861, 0.37),
    ("ball", 5, 4.692859, 4.743769, 0.09),
    ("ball", 8, 3.487316, 3.487316, 0),
]

# body, mass, conditions, optimal, uniform
BOUNDS_AND_FILM = [
    ("disk", 0.4, {"min_thickness": 0.03}, 5.089218, 5.096349),
    ("disk", 0.4, {"film": 0.05}, 4.614431, 4.628592),
    ("disk", 0.9, {"min_thickness": 0.05, "max_thickness": 0.2}, 4.372477, 4.380636),
    ("ball", 2, {"min_thickness": 0.05}, 6.997012, 7.145861),
    ("ball", 2, {"film": 0.1}, 5.839090, 5.933526),
]

# The optimal values of both tables, in their order, from 1024 modes. They are good to 1e-8.
EIGHT_DIGITS = [
    *(5.07169152, 4.33578777, 3.78018415, 3.35157606, 2.63043285, 17.08845534, 8.92381225),
    *(6.87107535, 4.69285864, 3.48731598),
    *(5.08921826, 4.61443050, 4.37247726, 6.99701232, 5.83908992),
]

CRITICAL_MASS = {"disk": 1.853470, "square": 8 / math.pi**2, "ball": 5.800365}


def last_digit(value):
    """One unit in the last digit of a tabulated value, relative to it."""
    return 10.0 ** -len(repr(value).partition(".")[2]) / value


def first_root(function, step=0.01):
    """The least positive root."""
    x = step
    while function(x) * function(x + step) > 0:
        x += step
    return brentq(function, x, x + step, xtol=1e-14)


def round_body(dim, resistance):
    """The decay rate of the unit disk or ball under the Robin condition of this resistance."""
    return first_root(lambda k: resistance * k * jv(dim / 2, k) - jv(dim / 2 - 1, k)) ** 2


def slab(left, right, length=1.0):
    """The decay rate of an interval with these resistances at its ends, which may be infinite."""

    def phase(k):
        return k * length + math.atan(k * left) + math.atan(k * right) - math.pi

    return brentq(phase, 1e-9, 4 / length, xtol=1e-14) ** 2
