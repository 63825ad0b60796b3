"""A smooth stand-in for the least of many values, for the exponential method of multipliers."""

import math

import numpy as np

from insulate.runtime.parallel import Comm, least, total

# The share of the multipliers that is spread evenly. A point whose own has vanished could otherwise
# fall far below the others, unseen.
_EVEN_SHARE = 1e-2


class SoftMinimum:
    """-width log(sum(multipliers exp(-values / width))), with multipliers that sum to 1.

    It is never below the true minimum. So its optimum bounds the true one, and the gap between the
    two says how much is left to gain. That gap closes as the width shrinks, and also as the
    multipliers near those of the optimum, which keeps the width from having to be small.
    A width of 0 gives the true minimum. The multipliers start even. Its methods are collective.
    """

    def __init__(
        self, comm: Comm, width: float = 0.0, multipliers: np.ndarray | None = None
    ) -> None:
        self._comm, self.width, self.multipliers = comm, width, multipliers
        self.sizes: np.ndarray | None = None
        """The volume or area that each point stands for. If set, even means in proportion to it."""

    def _even(self, number: int) -> np.ndarray:
        sizes = np.ones(number) if self.sizes is None else self.sizes
        return sizes / total(self._comm, sizes.sum())

    def __call__(self, values: np.ndarray) -> float:
        low = least(self._comm, values)
        if not self.width:
            return low
        return low - self.width * math.log(total(self._comm, self._terms(values, low).sum()))

    def weights(self, values: np.ndarray) -> np.ndarray:
        """The gradient of the soft minimum with respect to the values. It sums to 1."""
        low = least(self._comm, values)
        terms = self._terms(values, low) if self.width else 1.0 * (values == low)
        return terms / total(self._comm, terms.sum())

    def _terms(self, values: np.ndarray, low: float) -> np.ndarray:
        if self.multipliers is None:
            self.multipliers = self._even(len(values))
        return self.multipliers * np.exp((low - values) / self.width)

    def update(self, weights: np.ndarray) -> None:
        """Take the `weights` at an optimum as the next multipliers."""
        self.multipliers = (1 - _EVEN_SHARE) * weights + _EVEN_SHARE * self._even(len(weights))
