"""The goals that a layer can serve. A new one is a file here and a line in `GOALS`."""

from collections.abc import Mapping

from insulate.model.goals.base import Goal, QuotientGoal
from insulate.model.goals.cooling_time import CoolingTime
from insulate.model.goals.decay_rate import DECAY_RATE
from insulate.model.goals.heat_flow import HeatFlow
from insulate.model.goals.heat_loss import HeatLoss
from insulate.model.goals.holding_time import HoldingTime
from insulate.model.goals.jacket_temperature import JacketTemperature
from insulate.model.goals.mean_temperature import MeanTemperature
from insulate.model.goals.worst_temperature import WorstTemperature
from insulate.options import Choice, Option

__all__ = ["DECAY_RATE", "GOAL", "GOALS", "Goal", "QuotientGoal", "goals_in"]

GOALS: dict[str, Goal] = {
    goal.name: goal
    for goal in [
        DECAY_RATE,
        MeanTemperature(),
        HeatLoss(),
        WorstTemperature(),
        JacketTemperature(),
        HoldingTime(),
        CoolingTime(),
        HeatFlow(),
    ]
}

GOAL = Option(
    "goal",
    Choice(GOALS),
    "What to optimise. By default heat_loss if anything is held or wetted, mean_temperature if "
    "anything heats, and otherwise time_constant.",
)


def goals_in(values: Mapping[str, object]) -> list[Goal]:
    """The goals whose values a result, or a row of a sweep, holds."""
    return [goal for goal in GOALS.values() if goal.quantity.key in values]
