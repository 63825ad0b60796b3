"""A Gaussian process that predicts one figure of a coat from the thickness of each zone.

It expects what physics does. Each zone adds its own part, which falls with the thickness like a
conductance, or rises like a volume. Smooth departures from that are smaller, and the effect of one
zone on another is smaller again. Their sizes are averaged over, by how well each explains the data.
Quick solves count as the truth plus a smooth bias and some noise.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import cho_factor, cho_solve

_SMOOTH, _INTERPLAY = (0.02, 0.08, 0.3), (0.003, 0.02, 0.1)  # as shares of the figure
_LENGTH = 1.0  # in the logarithm of a zone's resistance, over which such departures change
_BIAS, _DRIFT = 6.0, 2.5  # times the noise: the common and the varying part of a quick solve's bias
# Where the heat flux is singular, that bias is many times greater. It is taken to be under a tenth.
_BIAS_FACTORS, _MOST_BIAS = (6.0, 36.0), 0.1
_EXACT = 0.05  # times the noise: that of an accurate solve


@dataclass(frozen=True)
class Figure:
    """How a figure depends on the thicknesses."""

    falls: bool
    """Whether it has a part like a conductance."""
    rises: bool
    """Whether it has one like a volume."""
    limit: float = np.inf
    """What it may be at most."""
    zone: int | None = None
    """The zone that it mostly depends on, if there is one."""


class Surrogate:
    def __init__(
        self,
        figure: Figure,
        designs: np.ndarray,
        values: np.ndarray,
        is_quick: np.ndarray,
        resistance: float,
        noise: float,
    ) -> None:
        """``designs`` has a row of thicknesses for each of the ``values``, which may be NaN.

        The surface ``resistance`` is a thickness too, and the ``noise`` is relative.
        """
        known = np.isfinite(values)
        self._figure, self._resistance, self._typical = figure, resistance, designs.mean(axis=0)
        self._typical = np.maximum(self._typical, 0.2 * designs.mean())
        self._designs, values, is_quick = designs[known], values[known], is_quick[known]
        self._scale = (float(np.mean(abs(values))) if len(values) else 0.0) or 1.0
        values, parts = values / self._scale, self._parts(self._designs, self._designs)
        errors = noise * np.maximum(abs(values), 0.1)
        biases = np.outer(errors * is_quick, errors * is_quick) * (_BIAS**2 + _DRIFT**2 * parts[2])
        scatter = np.diag((errors * np.where(is_quick, 1, _EXACT)) ** 2 + 1e-11)
        self._models, evidence = [], []
        times = [1.0, *(each for each in _BIAS_FACTORS if each * _BIAS * noise < _MOST_BIAS)]
        for *sizes, bias in product([1.0], _SMOOTH, _INTERPLAY, times):
            expected = np.tensordot(np.square(sizes), parts, 1)
            factor = cho_factor(expected + bias**2 * biases + scatter)
            self._models.append((np.square(sizes), factor, weights := cho_solve(factor, values)))
            evidence.append(-values @ weights / 2 - np.log(np.diag(factor[0])).sum())
        self._shares = np.exp(np.array(evidence) - max(evidence))
        self._shares /= self._shares.sum()

    def _features(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The terms that physics expects; the logarithms of the resistances; each zone's weight."""
        figure, zones = self._figure, designs.shape[1]
        weights = np.full(zones, zones**-0.5)
        if figure.zone is not None:
            weights = np.where(np.arange(zones) == figure.zone, 1.0, 0.15)
        resistances = (designs + self._resistance) / (self._typical + self._resistance)
        terms = [1 / resistances] * figure.falls
        terms += [designs / self._typical, (designs / self._typical) ** 2 / 2] * figure.rises
        terms = [np.full((len(designs), 1), 2.0), *(weights * each for each in terms)]
        return np.hstack(terms), np.log(resistances), weights

    def _parts(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The covariances of the expected terms, of each zone's departure, and of the interplay."""
        (terms, places, weights), (others, theirs, _) = map(self._features, (one, other))
        near = np.exp(-0.5 * ((places[:, None] - theirs) / _LENGTH) ** 2)
        return np.array([terms @ others.T, near @ weights**2, near.prod(axis=2)])

    def mean(self, designs: np.ndarray) -> np.ndarray:
        """The figure that an accurate solve is expected to give."""
        parts = self._parts(designs, self._designs)
        means = [np.tensordot(sizes, parts, 1) @ weights for sizes, _, weights in self._models]
        return self._scale * self._shares @ means

    def deviation(self, designs: np.ndarray) -> np.ndarray:
        """The standard deviation of that figure."""
        parts, (terms, _, weights) = self._parts(designs, self._designs), self._features(designs)
        mean, found = self.mean(designs) / self._scale, np.zeros(len(designs))
        for share, (sizes, factor, own) in zip(self._shares, self._models, strict=True):
            cross = np.tensordot(sizes, parts, 1)
            prior = np.sum(terms**2, axis=1) + sizes[1] * weights @ weights + sizes[2]
            explained = np.sum(cross * cho_solve(factor, cross.T).T, axis=1)
            found += share * (np.maximum(prior - explained, 0) + (cross @ own - mean) ** 2)
        return self._scale * np.sqrt(found + 1e-14)
