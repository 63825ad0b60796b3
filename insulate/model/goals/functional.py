"""Goals that are given by a UFL form of the steady temperature."""

from abc import abstractmethod
from typing import Any, ClassVar

from insulate.model.goals.base import SteadyGoal
from insulate.model.quantity import Quantity
from insulate.model.response import GoalValue, Response


class FunctionalGoal(SteadyGoal):
    """The mean of an expression of the steady temperature, over the body or over its ``region``.

    To add your own, derive a class with a ``name``, a ``maximise`` and a `functional`, and pass an
    instance as ``goal``. Its adjoint and its gradient follow from the form.
    """

    accuracy = 1e-6
    turns_when_cold: ClassVar[bool] = False
    """Whether ``maximise`` is reversed for a body that is colder than its surroundings."""

    def __init_subclass__(cls) -> None:
        """Unless it gives its own, its key and its label follow from its name."""
        if isinstance(name := vars(cls).get("name"), str) and "quantity" not in vars(cls):
            cls.quantity = cls.physical = Quantity(name, name.replace("_", " "))

    def sense(self, warming: bool = False) -> int:
        return super().sense(warming and self.turns_when_cold)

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
