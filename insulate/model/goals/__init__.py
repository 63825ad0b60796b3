"""The goals that a layer can serve. A new one is a file here, whose class has a name."""

from collections.abc import Mapping
from typing import cast

from insulate.model.discovery import classes_in
from insulate.model.goals.base import Goal, QuotientGoal
from insulate.options import Choice, Option

__all__ = ["DECAY_RATE", "GOAL", "GOALS", "Goal", "QuotientGoal", "goals_in", "goals_with"]

# The order in which results list them.
_ORDER = (
    *("time_constant", "mean_temperature", "heat_loss", "worst_temperature"),
    *("jacket_temperature", "holding_time", "cooling_time", "heat_flow", "annual_cost"),
)
GOALS: dict[str, Goal] = {
    kind.name: kind() for kind in classes_in(__name__, "name", lambda kind: kind.name, _ORDER)
}
DECAY_RATE = cast(QuotientGoal, GOALS["time_constant"])
"""The paper's goal, which is the default."""

GOAL = Option(
    "goal",
    Choice(GOALS),
    "What to optimise. By default heat_loss if anything is held or wetted, mean_temperature if "
    "anything heats, and otherwise time_constant.",
)


def goals_with(own: Goal | None) -> list[Goal]:
    """The package's goals, and then this one if it is a user's."""
    return [*GOALS.values(), *([own] if own and own.name not in GOALS else [])]


def goals_in(values: Mapping[str, object], own: Goal | None = None) -> list[Goal]:
    """The goals whose values a result, or a row of a sweep, holds. ``own`` may be a user's."""
    return [goal for goal in goals_with(own) if goal.quantity.key in values]
