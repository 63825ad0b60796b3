"""The goals that a layer can serve. A new one is a file here and a line in `GOALS`."""

from insulate.model.goals.base import Goal
from insulate.model.goals.decay_rate import DECAY_RATE
from insulate.model.goals.mean_temperature import MeanTemperature
from insulate.options import Choice, Option

__all__ = ["DECAY_RATE", "GOAL", "GOALS", "Goal", "reported_with"]

GOALS: dict[str, Goal] = {
    goal.name: goal
    for goal in [
        DECAY_RATE,
        MeanTemperature(),
    ]
}

GOAL = Option(
    "goal",
    Choice(GOALS),
    "What to optimise; by default time_constant, or with a source mean_temperature.",
)


def reported_with(goal: Goal) -> list[Goal]:
    """The goals whose values a result holds: always the decay rate, and last its own."""
    return [DECAY_RATE] if goal is DECAY_RATE else [DECAY_RATE, goal]
