"""The longest time until the first cold spot."""

from insulate.model.goals.base import TimedGoal
from insulate.model.quantity import Quantity
from insulate.model.response import GoalValue, Response


class HoldingTime(TimedGoal):
    """The time until any point has reached the end temperature."""

    name = "holding_time"
    quantity = Quantity("holding_time", "holding time")
    physical = Quantity("holding_time_s", "holding time", "s")
    pointwise = True
    accuracy = 1e-3

    def measure(self, response: Response) -> GoalValue:
        return response.time_to_limit(worst=True)
