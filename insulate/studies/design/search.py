"""The best thickness for each zone, from few solves.

Every solve so far goes into a `Surrogate` of each figure, and those choose the next. The first
figure is lowered, and the others stay within their limits. Rank 0 chooses, so all take one path.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations, product

import numpy as np
import scipy.optimize
from scipy.special import ndtr

from insulate.runtime.parallel import Comm, from_root
from insulate.studies.design.surrogate import Figure, Surrogate

Design = tuple[float, ...]
"""The thickness of each zone."""

_SURE = 3.0  # standard deviations: a design that would need more to win is given up
_MOST_CANDIDATES = 8000  # beyond these, only those near the best are weighed
_STENCIL, _REACH = 1.5, 2.5  # factors on a thickness: of the first solves, and of a step beyond all
_SAME = 0.03  # designs whose thicknesses all differ by less than this share are as good as one
_TIGHTENINGS = 5


class DesignSearch:
    """Its public methods are collective."""

    def __init__(
        self,
        comm: Comm,
        solve: Callable[[Design, bool], np.ndarray],
        figures: Sequence[Figure],
        resistance: float,
        noise: float,
        budget: int,
        tie: float = 0.0,
    ) -> None:
        """``solve`` gives the figures of a design: quickly, or accurately if it is told to.

        ``resistance`` and ``noise`` are as for a `Surrogate`. A search ends after the ``budget`` of
        solves, once it has an answer. It seeks no gain below the noise, or below the share ``tie``.
        """
        self._comm, self._solve, self._figures = comm, solve, figures
        self._resistance, self._noise, self._budget = resistance, noise, budget
        self._tie, self._is_dear = max(noise, tie), tie > 0
        self._limits = np.array([each.limit for each in figures[1:]])
        self.known: dict[tuple[Design, bool], np.ndarray] = {}
        """The figures of each solve, by its design and whether it was accurate."""
        self.is_settled = True
        """False if the budget ran out while other designs could still have been better."""

    def solved(self, design: Sequence[float], is_accurate: bool = False) -> np.ndarray:
        key = tuple(map(float, design)), is_accurate
        if key not in self.known:
            self.known[key] = self._solve(*key)
        return self.known[key]

    def is_allowed(self, figures: np.ndarray) -> bool:
        return not np.any(figures[1:] > self._limits)

    def best(self) -> Design | None:
        """The best of the designs that an accurate solve has shown to be within the limits."""
        allowed = [key for key, own in self.known.items() if key[1] and self.is_allowed(own)]
        return min(allowed, key=lambda key: self.known[key][0])[0] if allowed else None

    def _surrogates(self) -> list[Surrogate]:
        designs, is_accurate = map(np.array, zip(*self.known, strict=True))
        columns = np.array(list(self.known.values())).T
        return [
            Surrogate(figure, designs, values, ~is_accurate, self._resistance, self._noise)
            for figure, values in zip(self._figures, columns, strict=True)
        ]

    def from_stock(self, choices: Sequence[np.ndarray], start: Sequence[float]) -> Design | None:
        """The best design with one of its ``choices`` in each zone, or None if none is allowed."""
        places = [int(abs(own - each).argmin()) for own, each in zip(choices, start, strict=True)]
        first = [float(own[place]) for own, place in zip(choices, places, strict=True)]
        if not any(first):
            first = [float(own[-1]) for own in choices]
        self.solved(first)
        for zone, (own, place) in enumerate(zip(choices, places, strict=True)):
            other = own[place + 1 if place + 1 < len(own) else max(place - 1, 0)]
            if any(design := [*first[:zone], other, *first[zone + 1 :]]):
                self.solved(design)
        while (step := from_root(self._comm, lambda: self._next(choices))) is not None:
            if len(self.known) >= self._budget and self.best() is not None:
                self.is_settled = False
                break
            self.solved(*step)
        return self.best()

    def _next(self, choices: Sequence[np.ndarray]) -> tuple[Design, bool] | None:
        """The design with the greatest expected gain, and whether to solve it accurately."""
        surrogates, best = self._surrogates(), self.best()
        designs = self._candidates(choices, surrogates)
        if len(self.known) >= self._budget - 1:  # there is only time to confirm one
            allowed = [key[0] for key, own in self.known.items() if self.is_allowed(own)]
            quick = [design for design in allowed if (design, True) not in self.known]
            designs = np.array(quick) if quick and best is None else designs
        means = np.array([each.mean(designs) for each in surrogates])
        deviations = np.array([each.deviation(designs) for each in surrogates])
        margins = (self._limits[:, None] - means[1:]) / deviations[1:]
        keys = list(map(tuple, designs.tolist()))
        is_open = np.array([(key, True) not in self.known for key in keys])
        is_open &= (margins > -_SURE).all(axis=0)
        is_tried = np.array([(key, False) in self.known for key in keys])
        to_beat = means[0, is_tried & (margins > 0).all(axis=0)].min(initial=np.inf)
        if best is not None:
            to_beat = self.known[best, True][0]
            is_open &= means[0] - _SURE * deviations[0] < to_beat - self._tie * abs(to_beat)
        if self._is_dear and (rival := self.known.get((best or (), False))) is not None:
            to_confirm = rival[0] - self._tie * abs(rival[0])  # a clear win between quick solves
            is_open &= [self.known.get((key, False), [-np.inf])[0] < to_confirm for key in keys]
        if self._is_dear and best is None and len(choices) == 1:
            # The sizes that may win are all tried quickly, so that only the best one is confirmed.
            may_win = is_open & ~is_tried & (means[0] - deviations[0] < to_beat)
            is_open = may_win if may_win.any() else is_open
        if not is_open.any():
            return None
        gains = np.ones(len(designs))
        if math.isfinite(to_beat):
            z = (to_beat - means[0]) / deviations[0]
            gains = deviations[0] * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
        chosen = np.where(is_open, gains * ndtr(margins).prod(axis=0), -1).argmax()
        return keys[chosen], bool(is_tried[chosen])

    def _candidates(self, choices: Sequence[np.ndarray], surrogates: list[Surrogate]) -> np.ndarray:
        """All designs, or those near the one that is expected to win.

        Those differ from it in two zones by any amount, or in every zone by one size at most.
        """
        if math.prod(map(len, choices)) <= _MOST_CANDIDATES:
            designs = np.array(list(product(*choices)))
            return designs[designs.any(axis=1)]
        tried = np.array([design for design, _ in self.known])
        designs, visited, random = tried, set[Design](), np.random.default_rng(0)
        while True:
            means = np.array([each.mean(designs) for each in surrogates])
            excess = np.maximum(
                means[1:] / abs(self._limits[:, None]) - np.sign(self._limits)[:, None], 0
            )
            centre = tuple(designs[np.lexsort([means[0], excess.sum(axis=0)])[0]].tolist())
            if centre in visited:
                return designs
            visited.add(centre)
            near = [
                product(
                    *(own if zone in pair else [centre[zone]] for zone, own in enumerate(choices))
                )
                for pair in combinations(range(len(choices)), 2)
            ]
            steps = [
                own[abs(np.arange(len(own)) - abs(own - each).argmin()) <= 1]
                for own, each in zip(choices, centre, strict=True)
            ]
            drawn = [random.choice(own, _MOST_CANDIDATES // 2) for own in steps]
            designs = np.unique(
                [*tried, *np.transpose(drawn), *(each for some in near for each in some)], axis=0
            )
            designs = designs[designs.any(axis=1)]

    def freely(self, ranges: np.ndarray, start: Sequence[float]) -> Design:
        """About the best design within these ranges, a row for each zone, from quick solves."""
        design, centre = tuple(np.clip(start, *ranges.T).tolist()), None
        self.solved(design)
        while len(self.known) < self._budget:
            if centre is None or _apart(design, centre) > math.log(_STENCIL):
                for zone, factor in product(range(len(design)), (_STENCIL, 1 / _STENCIL)):
                    moved = np.array(design) * np.where(np.arange(len(design)) == zone, factor, 1)
                    self._try(tuple(np.clip(moved, *ranges.T).tolist()))
                centre = design
            design = self._expected_best(ranges, design)
            while len(self.known) < self._budget and self._try(design):
                design = self._expected_best(ranges, design)
            if _apart(design, centre) <= math.log(_STENCIL):
                return design
        self.is_settled = False
        return design

    def _try(self, design: Design) -> bool:
        """Solve quickly, unless nearly the same design is known. Returns whether it did."""
        if is_new := all(_apart(design, other) > _SAME for other, _ in self.known):
            self.solved(design)
        return is_new

    def tightened(self, ranges: np.ndarray, design: Design, width: float) -> Design | None:
        """An allowed design near this one, that leaves at most this share of a limit unused."""
        for attempt in range(_TIGHTENINGS):
            figures = self.solved(design, is_accurate=True)
            closer = self._expected_best(ranges, design, width / 2 * (1 + attempt))
            gain = 1 - from_root(self._comm, lambda: self._expected(closer)) / figures[0]  # noqa: B023
            if self.is_allowed(figures) and gain < width:
                break
            design = closer
        return self.best()

    def _expected(self, design: Design) -> float:
        return float(self._surrogates()[0].mean(np.array([design]))[0])

    def _expected_best(self, ranges: np.ndarray, start: Design, margin: float = 0.0) -> Design:
        """The optimum of the surrogates, not far beyond the designs that are known."""

        def optimum() -> Design:
            (objective, *others), tried = self._surrogates(), np.array([x for x, _ in self.known])
            reach = np.clip([tried.min(axis=0) / _REACH, tried.max(axis=0) * _REACH], *ranges.T)
            size = abs(objective.mean(np.array([start]))[0]) or 1.0

            def slack(logs: np.ndarray) -> np.ndarray:
                means = np.array([each.mean(np.exp([logs]))[0] for each in others])
                return (self._limits - means) / np.maximum(abs(self._limits), 1e-300) - margin

            found = scipy.optimize.minimize(
                lambda logs: objective.mean(np.exp([logs]))[0] / size,
                np.log(start),
                method="SLSQP",
                bounds=np.log(reach).T,
                constraints=[{"type": "ineq", "fun": slack}] * bool(others),
                options={"ftol": 1e-10, "eps": 1e-5},
            )
            return tuple(np.clip(np.exp(found.x), *reach).tolist())

        return from_root(self._comm, optimum)


def _apart(one: Design, other: Design) -> float:
    return float(abs(np.log(np.divide(one, other))).max())
