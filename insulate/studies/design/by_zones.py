"""The best coat with one thickness in each zone. The uniform coat is that of a single zone."""

import math
from collections.abc import Sequence

import numpy as np

from insulate.errors import InputError
from insulate.insulation.resolved import zoned
from insulate.insulation.resolved.by_faces import Bounds
from insulate.insulation.resolved.envelope import THICKEST, extent_of
from insulate.insulation.resolved.search import default_error
from insulate.insulation.resolved.zoned import ZonedCoat
from insulate.model.insulation import INSULANT_CONDUCTIVITY
from insulate.model.problem import Problem
from insulate.runtime import progress
from insulate.studies.design.criteria import HEAT, Criteria
from insulate.studies.design.search import Design, DesignSearch
from insulate.studies.design.zones import Zones
from insulate.studies.least_mass import Target

_NOISE = {2: 3e-4, 3: 3e-3}  # by dimension, the relative scatter of quick solves
_JACKET_NOISE = {2: 2e-3, 3: 2e-2}
_LEAST_BUDGET, _BUDGET_PER_ZONE = 32, 8  # solves
_THINNEST = 5e-4  # of the body's extent: the range of a thickness that is not from stock
_ALIKE = 1e-9  # relative: a thickness from stock may be a bound in other units


class Solves:
    """The solves of one question, so that no coat is solved twice. Its methods are collective."""

    def __init__(self, problem: Problem, target: Target | None, tol: float | None) -> None:
        self.problem, self._tol = problem, tol
        self.tie = (tol or default_error(problem)) * (problem.body.dim == 3 or problem.is_stepped)
        """Where solves are dear, no gain is sought that is within their relative error."""
        goals = [
            problem.goal,
            target.goal if target else None,
            HEAT if problem.goal.is_cost else None,
        ]
        self._goals = list(dict.fromkeys(filter(None, goals)))
        self.coats: dict[tuple[tuple[tuple[int, float], ...], bool], ZonedCoat] = {}
        """Each coat, by its thickness on each tag and whether the solve was accurate."""

    def __call__(self, by_tag: dict[int, float], is_accurate: bool) -> ZonedCoat:
        key, problem = (tuple(sorted(by_tag.items())), is_accurate), self.problem
        found = self.coats.get(key)
        if found is None or (found.solution and found.solution.body.traits != problem.body.traits):
            if is_accurate:
                found = zoned.evaluate(problem, by_tag, self._goals, self._tol)
            else:
                found = zoned.estimate(problem, by_tag, self._goals)
            self._record(key, found)
        return found

    def of_mass(self, by_tag: dict[int, float], mass: float, bounds: Bounds) -> ZonedCoat:
        """The coat of about these thicknesses that has this mass, solved accurately."""
        found = zoned.evaluate(self.problem, by_tag, self._goals, self._tol, (mass, bounds))
        self._record((tuple(sorted(found.by_tag.items())), True), found)
        return found

    def _record(self, key: tuple, coat: ZonedCoat) -> None:
        self.coats[key], words = coat, progress.wording()
        laid = ", ".join(map(words.thickness, dict.fromkeys(coat.by_tag.values())))
        values = ", ".join(words.value(goal, value) for goal, value in coat.values.items())
        progress.stage(self.problem.body.comm, f"solve {len(self.coats)}, with {laid}: {values}")


class ZoneFamily:
    """The designs of some zones, and the search among them. Its methods are collective."""

    def __init__(
        self,
        criteria: Criteria,
        solves: Solves,
        zones: Zones,
        stock: Sequence[float],
        typical: float,
        is_even: bool = False,
    ) -> None:
        """``typical`` is a guess at the thickness.

        In a family that ``is_even``, each face keeps to its own bounds. In any other, each zone
        keeps to those of all its faces.
        """
        problem, self._solves, self.zones = criteria.problem, solves, zones
        self._criteria, self._stock = criteria, np.array(sorted(stock))
        extent = extent_of(problem.body) / problem.conditions()[INSULANT_CONDUCTIVITY.name]
        self._bounds = {
            tag: self._within_reach(*each, extent) for tag, each in problem.bounds_by_tag().items()
        }
        ends = [np.array([self._bounds[tag] for tag in tags]).T for tags in zones.values()]
        outer, inner = (np.min, np.max) if is_even else (np.max, np.min)
        self.ranges = np.array([[outer(lows), inner(highs)] for lows, highs in ends])
        for name in np.array(list(zones))[self.ranges[:, 0] > self.ranges[:, 1]].tolist():
            raise InputError(f"no thickness suits the bounds of all the faces of the zone {name!r}")
        goals = [problem.goal, *([criteria.target.goal] if criteria.target else [])]
        noise = _JACKET_NOISE if any(each.reads_jacket for each in goals) else _NOISE
        self.search = DesignSearch(
            problem.body.comm,
            lambda design, is_accurate: criteria.of(self.coat(design, is_accurate), zones),
            criteria.figures(zones),
            problem.surface_resistance + 0.1 * typical,
            noise[problem.body.dim],
            max(_LEAST_BUDGET, _BUDGET_PER_ZONE * len(zones)),
            self._solves.tie,
        )
        for (items, is_accurate), coat in solves.coats.items():
            design = tuple(dict(items)[tags[0]] for tags in zones.values())
            is_allowed = not len(stock) or set(design) <= set(stock)
            if self.by_tag(design) == dict(items) and is_allowed:
                self.search.known[design, is_accurate] = criteria.of(coat, zones)

    def _within_reach(self, low: float, high: float, extent: float) -> tuple[float, float]:
        """A face's bounds, as the thinnest and the thickest that can be laid."""
        if not len(self._stock):
            return min(max(low, _THINNEST * extent), high), min(high, THICKEST * extent / 2)
        sold = self._stock[
            (low * (1 - _ALIKE) <= self._stock) & (self._stock <= high * (1 + _ALIKE))
        ]
        if not len(sold):
            raise InputError(
                "insulant.stock has no thickness between min_thickness and max_thickness"
            )
        return float(sold[0]), float(sold[-1])

    def by_tag(self, design: Design) -> dict[int, float]:
        return {
            tag: min(max(thickness, self._bounds[tag][0]), self._bounds[tag][1])
            for tags, thickness in zip(self.zones.values(), design, strict=True)
            for tag in tags
        }

    def coat(self, design: Design, is_accurate: bool = True) -> ZonedCoat:
        return self._solves(self.by_tag(design), is_accurate)

    @property
    def choices(self) -> list[np.ndarray]:
        """The stock that each zone may take."""
        return [
            self._stock[(low <= self._stock) & (self._stock <= high)] for low, high in self.ranges
        ]

    def best(self, start: Sequence[float]) -> ZonedCoat | None:
        """The best coat, solved accurately, or None if none is allowed."""
        search, problem = self.search, self._criteria.problem
        if len(self._stock):
            found = search.from_stock(self.choices, start)
        elif self._criteria.target is not None:
            width = 2 * problem.insulation.noise(problem)
            found = search.tightened(self.ranges, search.freely(self.ranges, start), width)
        else:
            found = search.freely(self.ranges, start)
            is_spare = problem.goal.is_cost and self.coat(found).mass <= (problem.mass or math.inf)
            if not is_spare:
                return self.of_mass(found)
        return None if found is None else self.coat(found)

    def of_mass(self, design: Design) -> ZonedCoat:
        """The coat of the problem's mass, in which the zones keep this design's proportions."""
        zones = list(zip(self.zones.values(), design, self.ranges.tolist(), strict=True))
        weights = {tag: thickness for tags, thickness, _ in zones for tag in tags}
        bounds = {
            tag: (max(low, self._bounds[tag][0]), min(high, self._bounds[tag][1]))
            for tags, _, (low, high) in zones
            for tag in tags
        }
        return self._solves.of_mass(weights, self._criteria.problem.mass, bounds)
