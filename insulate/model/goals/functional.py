"""Goals that are given by a UFL form of the steady temperature."""

from abc import abstractmethod
from typing import Any

from insulate.model.goals.base import SteadyGoal
from insulate.model.response import GoalValue, Response


class FunctionalGoal(SteadyGoal):
    """A mean over the judged region. Its adjoint and its gradient follow from its form."""

    accuracy = 1e-6

    @abstractmethod
    def functional(self, u: Any, dx: Any) -> Any:
        """The form, such as ``u**2 * dx``, which is then divided by the region's volume.

        u is the temperature above the ambient. In a case it is in kelvin.
        """

    def applies(self, problem: Any) -> bool:
        """Only a problem that asks for it pays for its forms."""
        return False

    def measure(self, response: Response) -> GoalValue:
        return response.steady_functional(self.functional)
