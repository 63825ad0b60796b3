"""A problem without its body, which can be checked before any meshing."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

from insulate.errors import Conflict, Key
from insulate.mesh.body import Body
from insulate.model.conditions import CONDITIONS, Condition
from insulate.model.goals import DECAY_RATE, GOALS, Goal
from insulate.model.insulation import Insulation
from insulate.model.own_physics import check_expression
from insulate.model.problem import Problem


@dataclass(frozen=True)
class Terms:
    """The insulation, the goal and the conditions, as keywords or a case state them."""

    insulation: Insulation[Problem, Any]
    goal: Goal
    imposed: tuple[Condition, ...]

    @classmethod
    def of(
        cls,
        insulation: Insulation[Problem, Any],
        goal: str | Goal | None,
        given: Iterable[Condition],
    ) -> Self:
        """Check that the goal has a meaning. If none is named, the conditions imply one."""
        imposed = tuple(sorted(given, key=_place_of))
        entries = {condition.key.option: condition.entry for condition in imposed}
        start, end = Key("start_temperature"), Key("end_temperature")
        if end.option in entries and entries[end.option] == entries[start.option]:
            raise Conflict("{} must differ from {}", end, start)
        name = goal or next((each.default_goal for each in imposed if each.default_goal), None)
        if name is None and any(each.is_own and each.drives for each in imposed):
            name = "mean_temperature"
        chosen = GOALS[name] if isinstance(name, str) else name or DECAY_RATE
        chosen.check(imposed)
        return cls(insulation, chosen, imposed)

    def on(self, body: Body, mass: float = 0.0) -> Problem:
        """The problem on this body, if the model of the insulation can honour it. Collective."""
        problem = Problem(body, replace(self.insulation, mass=float(mass)), self.goal, self.imposed)
        if problem.varying_resistance is not None:
            insulation = replace(problem.insulation, film=problem.mean_resistance())
            problem = replace(problem, insulation=insulation)
        if any(each.is_own for each in self.imposed):
            faces = [
                (e.condition, e.surface_resistance) for e in problem.exposure_by_tag().values()
            ]
            for condition, resistance in (
                *faces,
                *((law, 0.0) for law in problem.conductivity_laws),
            ):
                if condition is not None and condition.is_own:
                    check_expression(condition, resistance)
        problem.insulation.check(problem)
        return problem


def _place_of(condition: Condition) -> int:
    """A user's own conditions come last."""
    return len(CONDITIONS) if condition.is_own else CONDITIONS.index(type(condition))
