"""What a design is asked for, and the figures by which designs are compared."""

import math
from dataclasses import dataclass

import numpy as np

from insulate.insulation.resolved.zoned import ZonedCoat
from insulate.model.goals import GOALS, Goal
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.studies.design.surrogate import Figure
from insulate.studies.design.zones import Zones
from insulate.studies.least_mass import Target

HEAT = GOALS["heat_loss"]


@dataclass(frozen=True)
class Criteria:
    """The least cost, if that is the goal. Otherwise the least mass that meets any target, or else
    the best value of the goal. The problem's mass, if it has one, is not exceeded.
    """

    problem: Problem
    target: Target | None
    warming: bool

    @property
    def lowers_mass(self) -> bool:
        return self.target is not None and not self.problem.goal.is_cost

    @property
    def wanted(self) -> float:
        """The target's value. A limit on a cold body's gain may be given with either sign."""
        assert self.target is not None
        is_gain = self.warming and self.target.goal.is_heat_supply
        return -abs(self.target.value) if is_gain else self.target.value

    def badness(self, goal: Goal, value: float) -> float:
        """A goal's value in a form that is less where it is better, and adds up over the zones."""
        if goal.is_timed:
            return 1 / max(value, 1e-30)
        return -goal.sense(self.warming) * value

    def rank(self, solution: Solution) -> float:
        """A number that is less for the better of two allowed designs."""
        return (
            solution.mass if self.lowers_mass else self.badness(self.problem.goal, solution.value)
        )

    def is_met(self, value: float) -> bool:
        """Whether this value of the target's goal meets it."""
        assert self.target is not None
        return self.badness(self.target.goal, value) <= self.badness(self.target.goal, self.wanted)

    def figures(self, zones: Zones) -> list[Figure]:
        """The one to lower comes first. A limit on the jacket holds in each zone."""
        goal, target = self.problem.goal, self.target
        found = [Figure(not self.lowers_mass, self.lowers_mass or goal.is_cost)]
        if self.problem.mass:
            found.append(Figure(False, True, self.problem.mass * (1 + 1e-9)))
        if target is not None:
            parts = range(len(zones)) if target.goal.reads_jacket else [None]
            limit = self.badness(target.goal, self.wanted)
            found += [Figure(True, False, limit, zone) for zone in parts]
        return found

    def of(self, coat: ZonedCoat, zones: Zones) -> np.ndarray:
        """The values of those `figures`. That of a zone with no jacket is NaN."""
        goal, target = self.problem.goal, self.target
        found = [coat.mass if self.lowers_mass else self.badness(goal, coat.values[goal])]
        found += [coat.mass] * bool(self.problem.mass)
        if target is not None and target.goal.reads_jacket:
            for tags in zones.values():
                own = (coat.jackets[tag] for tag in tags if tag in coat.jackets)
                found.append(max((self.badness(target.goal, x) for x in own), default=math.nan))
        elif target is not None:
            found.append(self.badness(target.goal, coat.values[target.goal]))
        return np.array(found)
