"""Even points on the unit sphere."""

import math

import numpy as np


def directions(number: int) -> np.ndarray:
    """So many evenly spread unit vectors, from a Fibonacci lattice."""
    index = np.arange(number) + 0.5
    height, angle = 1 - 2 * index / number, np.pi * (3 - math.sqrt(5)) * index
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
