"""The heat equation in time, with no time steps: Galerkin's method in a rational Krylov space.

The operator does not change in time. So M dw/dt + A w = 0 with M w(0) = load is solved for all
times at once, in the span of S load, S M S load, ..., where S is the inverse of A + sigma M. About
a dozen solves resolve the times near 6 / sigma, however fine the mesh (van den Eshof and
Hochbruck's shift-and-invert method). The solves only choose the space, so they need not be exact.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from insulate.errors import ConvergenceError
from insulate.fem.heat_equation import Conduction
from insulate.runtime.parallel import greatest, total

_BEST_SHIFT = 6.0  # the best shift sigma is this number over the time to resolve
# Where shift times time lies between these, a few more solves cost less than a new set-up.
_SHIFTS = 1.5, 30.0
_MOST_VECTORS = 120  # a safeguard: ten times the usual number
# A solve's error counts as much as its vector does in the answer, and each counts less than half as
# much as the last. So the first solve is this share of the tolerance, and later ones are rougher.
_FIRST_SOLVE, _RELAXING, _LOOSEST = 0.1, 2.0, 1e-3
_NO_MASS = 1e-14  # a mass below this share of the slowest mode's is round-off, and decays at once
_DEPENDENT = 1e-12  # what is left of a new vector below this is round-off: the space is invariant


def shift_for(conduction: Conduction, time: float) -> float:
    """The shift whose solver is set up already, if it suits this time."""
    present = conduction.equation.shift
    return present if suits(present, time) else _BEST_SHIFT / time


def suits(shift: float, time: float) -> bool:
    return _SHIFTS[0] <= shift * time <= _SHIFTS[1]


class Modes:
    """w(t) as a sum of Ritz modes, each of which decays at its own rate. Collective."""

    def __init__(
        self, conduction: Conduction, load: np.ndarray, shift: float, tolerance: float
    ) -> None:
        """The ``tolerance`` is relative and pointwise, and holds at every time that is resolved."""
        self._conduction, self._load, self.shift, self._tolerance = (
            conduction,
            load,
            shift,
            tolerance,
        )
        self._comm, self._mass = conduction.comm, conduction.equation.mass_matrix
        self._basis = np.empty((0, len(load)))
        """The basis is orthonormal in A + sigma M, as M is singular where a coat stores no heat."""
        self._masses, self._loads = np.empty((0, 0)), np.empty(0)
        self._ritz = [(np.empty(0), np.empty((0, 0)))]
        """The rates, and the coordinates of the modes times their amplitudes, at each size."""
        self._next, self._is_whole = load, False

    @property
    def rates(self) -> np.ndarray:
        """The decay rates of the modes, in rising order."""
        return self._ritz[-1][0]

    def combined(self, factors: np.ndarray) -> np.ndarray:
        """The sum of the modes' parts, each times its factor."""
        return factors @ self._ritz[-1][1].T @ self._basis

    def at(self, time: float) -> np.ndarray:
        return self.combined(np.exp(-self.rates * time))

    def slope(self, time: float) -> np.ndarray:
        """Return dw/dt at this time."""
        return self.combined(-self.rates * np.exp(-self.rates * time))

    def resolve(self, *times: float) -> None:
        """Grow the space until w has settled at these times."""
        self._grow_until_settled(lambda rates: np.exp(-np.outer(times, rates)))

    def resolve_integral(self, time: float) -> None:
        """Grow the space until the integrals of w up to this time and a third of it settle."""
        spans = np.array([[time], [time / 3]])
        self._grow_until_settled(lambda rates: exprel(-spans * rates))

    def _grow_until_settled(self, factors: Callable[[np.ndarray], np.ndarray]) -> None:
        def is_changing(size: int) -> bool:
            old, new = (
                factors(rates) @ parts.T for rates, parts in self._ritz[size - 1 : size + 1]
            )
            fields = np.vstack([new, new - np.pad(old, ((0, 0), (0, 1)))]) @ self._basis[:size]
            peaks = np.array([greatest(self._comm, np.abs(field)) for field in fields])
            return bool((peaks[len(new) :] > self._tolerance * peaks[: len(new)]).any())

        while not self._is_whole:
            size = len(self._basis)
            # One small change may be chance, so it takes two in a row.
            if size > 2 and not is_changing(size) and not is_changing(size - 1):
                return
            if size == _MOST_VECTORS:
                raise ConvergenceError(
                    f"the heat equation was not resolved in {size} solves. Mesh the body with "
                    "better cells."
                )
            self._grow()

    def _grow(self) -> None:
        tolerance = min(_FIRST_SOLVE * self._tolerance * _RELAXING ** len(self._basis), _LOOSEST)
        v = self._conduction.solve(self._next, tolerance, self.shift)
        sizes: list[float] = []
        for _ in range(2):  # Gram-Schmidt loses digits where v is nearly in the space already
            product = self._conduction.apply(v, self.shift)
            *parts, size = total(self._comm, [*self._basis @ product, v @ product])
            v, sizes = v - np.array(parts) @ self._basis, [*sizes, size]
        if sizes[1] <= _DEPENDENT**2 * sizes[0] or len(self._basis) == self._conduction.unknowns:
            self._is_whole = True
            return
        v /= np.sqrt(total(self._comm, v @ self._conduction.apply(v, self.shift)))
        if not len(self._basis):  # beside a very good conductor, no more digits can be had
            self._tolerance = max(self._tolerance, min(self._conduction.round_off(v), _LOOSEST))
        self._basis, weighted = np.vstack([self._basis, v]), self._mass.apply(v)
        *row, load = total(self._comm, [*self._basis @ weighted, v @ self._load])
        # S A v = v - sigma S M v gives the same space. The smaller of the two repeats less of v,
        # which would drown what is new in the solve's error.
        self._next = self._conduction.apply(v) if 2 * self.shift * row[-1] > 1 else weighted
        self._masses, self._loads = np.pad(self._masses, (0, 1)), np.append(self._loads, load)
        self._masses[-1] = row
        masses, vectors = (each[..., ::-1] for each in np.linalg.eigh(self._masses, UPLO="L"))
        masses = np.maximum(masses, _NO_MASS * masses[0])
        rates = np.maximum(1 / masses - self.shift, 1e-300)
        self._ritz.append((rates, vectors * (self._loads @ vectors) / masses))


def convolution(one: np.ndarray, other: np.ndarray, time: float) -> np.ndarray:
    """The integral of exp(-a (time - t)) exp(-b t) up to the time, for each pair of rates."""
    a, b = one[:, None], other[None, :]
    return time * np.exp(-np.minimum(a, b) * time) * exprel(-np.abs(a - b) * time)
