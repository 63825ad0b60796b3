"""The longest time until a given share of the heat is lost."""

from insulate.model.goals.base import TimedGoal
from insulate.model.quantity import Quantity
from insulate.model.response import GoalValue, Response


class CoolingTime(TimedGoal):
    """The time until the mean temperature, weighted by heat capacity, has reached the end."""

    name = "cooling_time"
    quantity = Quantity("cooling_time", "cooling time", cold_label="warming time")
    physical = Quantity("cooling_time_s", "cooling time", "s", cold_label="warming time")
    accuracy = 1e-6

    def measure(self, response: Response) -> GoalValue:
        return response.time_to_limit(worst=False)
