"""A problem without its body, which can be checked before any meshing."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

from insulate.errors import Conflict, Key
from insulate.mesh.body import Body
from insulate.model.conditions import CONDITIONS, Condition
from insulate.model.goals import DECAY_RATE, GOALS, Goal
from insulate.model.insulation import Insulation
from insulate.model.problem import Problem


@dataclass(frozen=True)
class Terms:
    """The insulation, the goal and the conditions, as keywords or a case state them."""

    insulation: Insulation[Problem, Any]
    goal: Goal
    imposed: tuple[Condition, ...]

    @classmethod
    def of(
        cls, insulation: Insulation[Problem, Any], goal: str | None, given: Iterable[Condition]
    ) -> Self:
        """Check that the goal has a meaning. If none is named, the conditions imply one."""
        imposed = tuple(sorted(given, key=lambda condition: CONDITIONS.index(type(condition))))
        entries = {condition.option.name: condition.entry for condition in imposed}
        start, end = Key("start_temperature"), Key("end_temperature")
        if end.option in entries and entries[end.option] == entries[start.option]:
            raise Conflict("{} must differ from {}", end, start)
        name = goal or next((each.default_goal for each in imposed if each.default_goal), None)
        chosen = GOALS[name] if name else DECAY_RATE
        chosen.check(imposed)
        return cls(insulation, chosen, imposed)

    def on(self, body: Body, mass: float = 0.0) -> Problem:
        """The problem on this body, if the model of the insulation can honour it. Collective."""
        problem = Problem(body, replace(self.insulation, mass=float(mass)), self.goal, self.imposed)
        problem.insulation.check(problem)
        return problem
