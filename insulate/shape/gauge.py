"""Smooth convex solids, by the spherical harmonics of their gauge. It does not communicate.

The gauge g is the reciprocal of the distance from an inner point to the surface. The solid is
convex just if g + g'' >= 0 along every great circle, which is linear in the coefficients.
"""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from scipy.special import gammaln, lpmv

from insulate.mesh.shapes.sphere import directions
from insulate.shape.derivative import unit

_SAMPLES = 8  # of the curvature, for each coefficient: about six to the shortest wave
_ARC = 0.01  # radians, for the second difference: a thirtieth of the shortest wave
# The least g + g'', where a ball has 1, and by how much it may be missed. The margin covers the
# directions between the samples, and keeps the triangles of the surface's hull from being needles.
_LEAST_CURVATURE, _SLACK = 0.01, 0.002
_MOST_ROUNDS = 30  # of cutting planes; about five are usual


def tangents(normals: np.ndarray) -> np.ndarray:
    """Two that are orthonormal for each, shape (2, n, 3)."""
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    return np.array([first, np.cross(normals, first)])


class Harmonics:
    """The real ones up to a degree. Each has the mean square 1, and the first is the constant."""

    def __init__(self, degree: int) -> None:
        self.degrees = np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)
        self._orders = np.arange(len(self.degrees)) - self.degrees * (self.degrees + 1)
        self.ball = (self.degrees == 0).astype(float)
        self.samples = directions(_SAMPLES * len(self.degrees))
        self._cuts = np.empty((0, len(self.degrees)))
        """The constraints that bounded the last move, and are likely to bound the next."""

    def at(self, towards: np.ndarray) -> np.ndarray:
        """A row for each unit vector."""
        n, m = self.degrees, np.abs(self._orders)
        norms = np.sqrt(
            (2 - (m == 0)) * (2 * n + 1) * np.exp(gammaln(n - m + 1) - gammaln(n + m + 1))
        )
        angles = m * np.arctan2(towards[:, 1:2], towards[:, :1]) - np.pi / 2 * (self._orders < 0)
        return norms * lpmv(m, n, towards[:, 2:].clip(-1, 1)) * np.cos(angles)

    @cached_property
    def _bending(self) -> np.ndarray:
        """The rows whose product with (1, cos 2t, sin 2t) gives g + g'' at the angle t."""
        (first, second), here = tangents(self.samples), math.cos(_ARC) * self.samples
        middle = 2 * math.cos(_ARC) * self.at(self.samples)
        along, across, between = (
            (self.at(here + step) + self.at(here - step) - middle) / _ARC**2
            for step in math.sin(_ARC) * np.array([first, second, unit(first + second)])
        )
        mean = (along + across) / 2
        return np.array([mean, along - mean, between - mean])

    def nearest_convex(self, wanted: np.ndarray, inverse_metric: np.ndarray) -> np.ndarray:
        """The coefficients of the convex solid that is nearest in this metric.

        Each round adds the worst direction of the worst samples as a constraint, and solves the
        least-distance problem by non-negative least squares.
        """
        squares, axes = np.linalg.eigh(inverse_metric)
        root = axes * np.sqrt(np.maximum(squares, 0))
        found, cuts = wanted, self._cuts
        for _ in range(_MOST_ROUNDS):
            if len(cuts):
                rows, lack = cuts @ root, _LEAST_CURVATURE - cuts @ wanted
                sizes = np.linalg.norm(rows, axis=1)
                scale = np.abs(lack / sizes).max()
                matrix = np.vstack([rows.T, lack / scale]) / sizes
                target = np.append(np.zeros(len(wanted)), 1)
                multipliers = nnls(matrix, target, maxiter=50 * len(cuts))[0]
                *shift, rest = matrix @ multipliers - target
                found, cuts = wanted - scale * root @ shift / rest, cuts[multipliers > 0]
            mean, cosine, sine = self._bending @ found
            spread = np.hypot(cosine, sine).clip(1e-300)
            worst = np.argsort(mean - spread)[: len(wanted)]
            worst = worst[(mean - spread)[worst] < _LEAST_CURVATURE - _SLACK]
            if not len(worst):
                break
            weights = (np.array([spread, -cosine, -sine]) / spread)[:, worst]
            cuts = np.vstack([cuts, np.einsum("ts,tsk->sk", weights, self._bending[:, worst])])
        self._cuts = cuts
        return found
