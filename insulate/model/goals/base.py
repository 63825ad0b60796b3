"""What every goal has. Goals load without FEniCSx or NumPy, for ``--help``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from insulate.model.conditions import Condition
from insulate.model.quantity import Quantity
from insulate.model.scales import Scales

if TYPE_CHECKING:
    from insulate.model.forms import Forms
    from insulate.model.problem import Problem


class Goal(ABC):
    """What the best layer is best at.

    The solvers find the least Rayleigh quotient E(u) / N(u), where E is the energy of the body and
    its surface. A goal gives N, and says what the least quotient means.
    """

    name: ClassVar[str]
    """The value of the option ``goal``."""
    quantity: ClassVar[Quantity]
    """Its value in the model's units."""
    physical: ClassVar[Quantity]
    """Its value in a case."""
    maximise: ClassVar[bool]
    """Whether a greater value is better."""
    convex: ClassVar[bool]
    """Whether a local optimum is global, so that one descent will do. It is if N is a square."""

    def check(self, conditions: Sequence[Condition]) -> None:  # noqa: B027
        """Raise an `InputError` if the goal has no meaning under these conditions."""

    @abstractmethod
    def denominator(self, forms: Forms, u: Any, v: Any) -> Any:
        """The UFL form of N: symmetric and bilinear, or else linear in v, and N is its square."""

    @abstractmethod
    def value(self, problem: Problem, quotient: float, volume: float) -> float:
        """The goal's value, from the least quotient on a body of this volume."""

    def amplitude(self, problem: Problem, quotient: float) -> float:
        """The factor that turns the minimiser with N = 1 into the temperature to report."""
        return 1.0

    @abstractmethod
    def in_physical_units(self, value: Any, scales: Scales) -> Any:
        """The value, or an array of values, as the `physical` quantity."""

    def temperature_label(self, physical: bool) -> str:
        """For the colour bar of the temperature."""
        return "temperature rise (K)" if physical else "temperature"

    def cost(self, value: Any) -> Any:
        """What the goal lowers: the value, or its reciprocal."""
        return 1 / value if self.maximise else value

    def gain(self, value: float, reference: float) -> float:
        """The share by which a value is better than the reference."""
        return value / reference - 1 if self.maximise else 1 - value / reference
