"""What every condition has. Conditions load without FEniCSx or NumPy, for ``--help``."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from insulate.options import Option


@dataclass(frozen=True)
class Condition:
    """Something that holds on one part of the body, whatever the layer.

    A subclass is a frozen dataclass. Its fields are one entry of its option: a name, a name and a
    number, or a number.
    """

    option: ClassVar[Option]
    default_goal: ClassVar[str | None] = None
    """The goal of a problem that has this condition and names none."""
    in_model_units: ClassVar[Callable[..., float]]
    """If it has a number: a static method that makes it from the `Scales` and from SI values."""


@dataclass(frozen=True)
class SurfaceCondition(Condition, ABC):
    """A boundary condition on a named surface, which then takes none of the layer.

    Conditions that differ only in their surface are equal, and are assembled together.
    """

    surface: str = field(compare=False)

    drawn_as: ClassVar[Literal["bare", "fixed", "adiabatic"]] = "fixed"
    """Its colour and its label in figures."""
    quantities: ClassVar[Mapping[str, str]] = {}
    """The keys that it takes in a case file, with their types in `insulate.case.values`.

    They are the arguments of ``in_model_units``. The first is required, and may stand alone.
    """
    is_bare: ClassVar[bool] = False
    """Whether its surface counts towards the bare fraction."""

    @abstractmethod
    def heat_flux(self, u: Any, film: float) -> Any:
        """-k du/dn, which is linear in u, under an outer film of this resistance.

        The weak form gains the integral of ``heat_flux(u) * v`` over the surface.
        """

    def is_dirichlet(self, film: float) -> bool:
        """Whether it holds u = 0, in place of a `heat_flux`."""
        return False

    def coat_thickness(self) -> float:
        """Of the insulation that it puts on its surface, for exports."""
        return 0.0

    def simplified(self) -> "SurfaceCondition":
        """The simplest condition that means the same."""
        return self


@dataclass(frozen=True)
class RegionProperty(Condition):
    """A coefficient of the heat equation in a named region. It is 1 where none is given."""

    region: str
    value: float
