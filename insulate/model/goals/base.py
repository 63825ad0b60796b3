"""What every goal has. Goals load without FEniCSx or NumPy, for ``--help``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from insulate.errors import Conflict, InputError, Key
from insulate.model.conditions import Condition
from insulate.model.conditions.cooling import SteadyStart
from insulate.model.quantity import Quantity
from insulate.model.response import GoalValue, Response
from insulate.model.scales import Scales

if TYPE_CHECKING:
    from insulate.model.thermal_setup import ThermalSetup


class Goal(ABC):
    """What the best layer is best at. It reads its value, and its gradient, from a `Response`."""

    name: ClassVar[str]
    """The value of the option ``goal``."""
    quantity: ClassVar[Quantity]
    """The key and the label of its value in the model's units."""
    physical: ClassVar[Quantity]
    """The key, the label and the unit of its value in a case."""
    extremes: ClassVar[tuple[str, str]] = ("least", "greatest")
    """The words for its best value, where less is better and where more is."""
    maximise: ClassVar[bool]
    """Whether a greater value is better, on a body that is warmer than its surroundings."""
    changes_sign_when_cold: ClassVar[bool] = False
    """Whether its value changes sign on a cold body, as a temperature or a heat flow does."""
    pointwise: ClassVar[bool] = False
    """Whether it is read at the worst point, and so has no derivative where points tie."""
    has_temperature: ClassVar[bool] = True
    """Whether the field that it is read from is a temperature, and not a mode of any size."""
    is_eigenvalue: ClassVar[bool] = False
    """Whether it is the decay rate of the paper's problem, which is read from the slowest mode."""
    is_timed: ClassVar[bool] = False
    """Whether it is the time from the start temperature to the end temperature."""
    is_heat_supply: ClassVar[bool] = False
    """Whether it is the net heat that is supplied, which on a cold body is a gain."""
    is_cost: ClassVar[bool] = False
    """Whether it counts the price of the insulant, so that there is a best amount of it."""
    reads_jacket: ClassVar[bool] = False
    """Whether it is read on the insulant's outer face, and not in the body."""
    takes_insulant: ClassVar[bool] = True
    """False for a figure that is only evaluated, on a body with no insulant."""
    needs_linearity: ClassVar[bool] = False
    """Whether it can be found only where every law is linear."""
    accuracy: ClassVar[float] = 1e-9
    """The relative distance from the optimum at which a descent stops."""
    starts: ClassVar[int] = 1
    """How many starts a descent by adjoints takes by default."""

    def check(self, conditions: Sequence[Condition]) -> None:  # noqa: B027
        """Raise an `InputError` if the goal has no meaning under these conditions."""

    def applies(self, problem: ThermalSetup) -> bool:
        """Whether a result gives its value even where another goal is pursued."""
        return False

    @abstractmethod
    def measure(self, response: Response) -> GoalValue:
        """The goal's value under one layer, with its gradient. Collective."""

    def is_convex(self, problem: ThermalSetup) -> bool:
        """Whether a local optimum is known to be global. Collective."""
        return False

    def in_physical_units(self, value: Any, scales: Scales) -> Any:
        """The value, or an array of values, as the `physical` quantity.

        A goal overrides this unless it is a time in s, a heat in W, a temperature in °C or K, or
        a plain number.
        """
        if (unit := self.physical.unit) == "°C":
            return scales.celsius(value)
        return value * (scales.seconds if unit == "s" else {"W": scales.watts, "K": 1, "": 1}[unit])

    def in_model_units(self, value: float, scales: Scales) -> float:
        """A target in the model's units. It is given in SI units, so a temperature is in kelvin."""
        if self.physical.unit == "°C":
            return scales.temperature(value)
        return value / self.in_physical_units(1.0, scales)

    def has_units(self, scales: Scales) -> bool:
        """Whether the case gives what `in_physical_units` needs."""
        needs = {"s": scales.capacity, "°C": scales.ambient}
        return needs.get(self.physical.unit, 1) is not None

    def sense(self, warming: bool = False) -> int:
        """1 if a greater value is better, and otherwise -1. A cold body is ``warming``."""
        return 1 if self.maximise != (self.changes_sign_when_cold and warming) else -1

    def gain(self, value: float, reference: float, warming: bool = False) -> float:
        """The share by which a value is better than the reference."""
        return self.sense(warming) * (value - reference) / abs(reference) if reference else 0.0


class QuotientGoal(Goal):
    """A goal that is also the least Rayleigh quotient E(u) / N(u), where the conditions fit one.

    E is the energy of the body and its surface. The goal gives N, and says what the least quotient
    means. The active-set method and the shape optimiser then serve it.
    """

    convex: ClassVar[bool]
    """Whether a local optimum is global, so that one descent will do. It is if N is a square."""

    @abstractmethod
    def denominator(self, forms: Any, u: Any, v: Any) -> Any:
        """The UFL form of N, made with the problem's `insulate.model.forms.Forms`.

        It is symmetric and bilinear, or else it is linear in v, and N is its square.
        """

    @abstractmethod
    def value(self, problem: ThermalSetup, quotient: float, volume: float) -> float:
        """The goal's value, from the least quotient on a body of this volume."""

    def amplitude(self, problem: ThermalSetup, quotient: float) -> float:
        """The factor that turns the minimiser with N = 1 into the temperature to report."""
        return 1.0

    def cost(self, value: Any) -> Any:
        """What the goal lowers: the value, or its reciprocal."""
        return 1 / value if self.maximise else value

    def measure(self, response: Response) -> GoalValue:
        raise InputError(f"the goal {self.name} is a quotient, and cannot honour these conditions")


class SteadyGoal(Goal):
    """A goal that is read from the steady state."""

    changes_sign_when_cold = True
    extremes = ("lowest", "highest")

    def check(self, conditions: Sequence[Condition]) -> None:
        if not any(condition.drives for condition in conditions):
            raise Conflict(
                f"the {self.quantity.label} as a goal needs a source, or something that is held or "
                "wetted: give one of {}",
                [Key(option) for option in ("source", "power", "held_region", "held", "fluid")],
            )

    def applies(self, problem: ThermalSetup) -> bool:
        return problem.is_driven


class TimedGoal(Goal):
    """The time that a body takes from its start temperature to its end temperature."""

    maximise = is_timed = True
    extremes = ("shortest", "longest")

    def check(self, conditions: Sequence[Condition]) -> None:
        if (end := Key("end_temperature")) not in (each.key for each in conditions):
            raise Conflict(f"the {self.quantity.label} needs {{}}", end)
        starts_steady = any(isinstance(each, SteadyStart) for each in conditions)
        if switched_off := [x.key for x in conditions if not (x.stays_on or starts_steady)]:
            raise Conflict(
                f"{{}} is switched off while the body cools, and has no part in the "
                f"{self.quantity.label}. Remove it, or give a heater that stays on as {{}}",
                switched_off,
                Key("power"),
            )

    def applies(self, problem: ThermalSetup) -> bool:
        return problem.end_temperature is not None
