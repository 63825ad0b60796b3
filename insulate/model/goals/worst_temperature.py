"""No cold spot under steady heating, and no warm one under steady cooling."""

from insulate.model.goals.base import SteadyGoal
from insulate.model.quantity import Quantity
from insulate.model.response import GoalValue, Response


class WorstTemperature(SteadyGoal):
    """The steady temperature that is nearest to the ambient."""

    name = "worst_temperature"
    quantity = Quantity("worst_temperature", "worst temperature")
    physical = Quantity("worst_temperature_C", "worst temperature", "°C")
    maximise = pointwise = True
    accuracy = 1e-3

    def measure(self, response: Response) -> GoalValue:
        return response.steady_temperature(worst=True)
