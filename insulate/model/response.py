"""What a goal can ask of a body under one layer, in any model of the insulation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from insulate.errors import Conflict

if TYPE_CHECKING:
    import numpy as np

Functional = Callable[[Any, Any], Any]
"""From a temperature and a measure to a UFL form, as ``lambda u, dx: u**2 * dx``."""


class NeverReached(Conflict):
    """The temperature settles before it reaches the limit, so the time is infinite."""


class Temperature(float):
    """A temperature in the model's units that a `Conflict` quotes. A case gives it in °C."""

    def __str__(self) -> str:
        return f"{self:.5g}"


class Time(float):
    """A time in the model's units that a `Conflict` quotes. A case gives it in its own."""

    def __str__(self) -> str:
        return f"t = {self:.3g}"


@dataclass(frozen=True)
class GoalValue:
    """A goal's value under one layer, and how it changes with the layer."""

    value: float
    smooth: float
    """The value with any worst point softened, so that it has a derivative."""
    gradient: Callable[[], np.ndarray]
    """The derivative of ``smooth`` by the thickness, by an adjoint solve. Collective."""
    temperature: np.ndarray
    """The temperature field that the value was read from, at the owned vertices."""
    per_kelvin: float = 1.0
    """The value changes by this much for a unit change of the temperature that the goal reads."""
    weights: np.ndarray | None = None
    """How much each of the points that compete for the worst counts in ``smooth``."""
    candidates: tuple[np.ndarray, np.ndarray] | None = None
    """The competing points' owned nodes, and their temperatures, signed so the least is worst."""
    adjoint: Callable[[], np.ndarray] | None = None
    """The field that weighs errors by their effect on the value, unless that is ``temperature``."""


class Response(ABC):
    """The values that goals can ask of a body under one layer. Collective.

    Temperatures count from the ambient, and are read in the problem's region.
    """

    @abstractmethod
    def decay_rate(self) -> GoalValue:
        """The least eigenvalue."""

    @abstractmethod
    def heat_loss(self) -> GoalValue:
        """The steady heat that held parts, fluids and heaters supply."""

    @abstractmethod
    def annual_cost(self) -> GoalValue:
        """The yearly price of that heat, plus the annuity of the insulant and its jacket."""

    def heat_flow(self) -> GoalValue:
        """All the steady heat that enters a body with no insulant."""
        raise NotImplementedError

    @abstractmethod
    def steady_functional(self, functional: Functional) -> GoalValue:
        """A functional of the steady temperature, divided by the volume of the goal's region."""

    @abstractmethod
    def steady_temperature(self, worst: bool) -> GoalValue:
        """The mean by volume, or the worst: least on a warm body, and greatest on a cold one."""

    @abstractmethod
    def jacket_temperature(self) -> GoalValue:
        """The jacket's greatest temperature on a warm body, and its least on a cold one."""

    @abstractmethod
    def time_to_limit(self, worst: bool) -> GoalValue:
        """The time until the first point, or the mean by heat capacity, is at the end temperature.

        It raises `NeverReached` if that does not happen.
        """
