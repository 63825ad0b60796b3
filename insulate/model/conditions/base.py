"""What every condition has. Conditions load without FEniCSx or NumPy, for ``--help``."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, ClassVar, Literal, Self

from insulate.errors import Key
from insulate.options import Option

INSULANT = "@insulant"
"""The reserved name by which a `ConductivityLaw` applies to the insulant, and not to the body."""


@dataclass(frozen=True)
class Condition:
    """Something that holds on one part of the body, whatever the layer.

    A subclass is a frozen dataclass. Its fields are one entry of its option: a name, a name and its
    numbers, or a number.
    """

    option: ClassVar[Option]
    default_goal: ClassVar[str | None] = None
    """The goal of a problem that has this condition and names none."""
    in_model_units: ClassVar[Callable[..., float | tuple[float, ...]]]
    """A static method that makes its number, or a tuple of them, from `Scales` and SI values."""
    quantities: ClassVar[Mapping[str, str]] = {}
    """The keys that it takes in a case file, with their types in `insulate.case.values`.

    They are the arguments of ``in_model_units``. Each is required unless it has a default there,
    and the first may stand alone.
    """
    case_key: ClassVar[str | None] = None
    """Where a case file gives it, with ``{}`` for the table of its surface or region.

    By default it is a key of ``[surfaces]``, or of a material's table, made from ``quantities``.
    """
    drives: ClassVar[bool] = False
    """Whether it can keep the steady state away from the ambient."""
    stays_on: ClassVar[bool] = True
    """Whether it still holds while the body cools."""
    fits_quotient: ClassVar[bool] = True
    """Whether the Rayleigh quotient of a `QuotientGoal` takes account of it."""
    is_of_cooling: ClassVar[bool] = False
    """Whether it describes cooling in time beyond an even start, an even ambient and one limit."""
    needs_steps: ClassVar[bool] = False
    """Whether cooling under it takes time steps, even where every law is linear."""
    limits_coat: ClassVar[bool] = False
    """Whether it says where a resolved coat may lie, and has no part in the heat equation."""

    @classmethod
    def all_in(cls, value: Any) -> list[Self]:
        """One condition for each entry in a checked value of its option."""
        return [cls(*entry) for entry in cls.option.kind.split(value)]

    @property
    def is_linear(self) -> bool:
        """Whether the heat equation stays linear under it."""
        return True

    @property
    def entry(self) -> tuple:
        return tuple(getattr(self, item.name) for item in fields(self))

    @property
    def is_own(self) -> bool:
        """Whether a user has passed it in, so that no option sets it."""
        return not hasattr(self, "option")

    @property
    def key(self) -> Key:
        """What a message calls it."""
        name = getattr(self, "surface", getattr(self, "region", None))
        return Key(type(self).__name__ if self.is_own else self.option.name, name)


@dataclass(frozen=True)
class SurfaceCondition(Condition, ABC):
    """A boundary condition on a named surface, which then takes none of the layer.

    To add your own, derive a frozen dataclass whose fields are its numbers, give it a `heat_flux`,
    and pass an instance in ``conditions=[...]``. Its first argument is the surface's name.

    Conditions that differ only in their surface are equal, and are assembled together.
    """

    surface: str = field(compare=False)

    drawn_as: ClassVar[Literal["bare", "fixed", "adiabatic", "held", "wetted"]] = "fixed"
    """The kind of surface whose colour and label it takes in figures."""
    is_bare: ClassVar[bool] = False
    """Whether its surface counts towards the bare fraction."""
    is_adiabatic: ClassVar[bool] = False
    """Whether no heat crosses its surface."""
    supplies: ClassVar[bool] = False
    """Whether the heat that crosses it is supplied to the body, and not lost to an ambient."""
    is_wrapped: ClassVar[bool] = False
    """Whether a neighbour's coat goes round a convex edge as far as this surface's normal."""
    refuses: ClassVar[tuple[str, ...]] = ()
    """The options that would contradict it on its surface."""

    @abstractmethod
    def heat_flux(self, u: Any, surface_resistance: float) -> Any:
        """-k du/dn, as any UFL expression of u, where the surface has this resistance.

        u is measured from the temperature `outside`. The weak form gains the integral of
        ``heat_flux(u) * v`` over the surface.
        """

    @property
    def is_linear(self) -> bool:
        """Whether the flux is a multiple of u. UFL decides that from the expression."""
        import ufl
        from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity

        if self.is_dirichlet(1.0):
            return True
        flux = ufl.as_ufl(self.heat_flux(u := _any_temperature(), 1.0))
        try:
            check_integrand_arity(flux, (u,))
        except ArityMismatch:
            return isinstance(flux, ufl.constantvalue.Zero)
        return True

    @property
    def fits_quotient(self) -> bool:  # type: ignore[override]
        return self.is_linear

    def outside(self, ambient: float) -> float:
        """The temperature that its surface exchanges heat with."""
        return ambient

    def is_dirichlet(self, surface_resistance: float) -> bool:
        """Whether it holds u = 0, in place of a `heat_flux`."""
        return False

    def coat_thickness(self) -> float:
        """The thickness of any insulation that it puts on its surface."""
        return 0.0

    def simplified(self) -> "SurfaceCondition":
        """The simplest condition that means the same."""
        return self


@cache
def _any_temperature() -> Any:
    """A UFL argument that belongs to no real mesh."""
    import ufl
    from basix.ufl import element

    mesh = ufl.Mesh(element("P", "triangle", 1, shape=(2,)), ufl_id=0)
    return ufl.TestFunction(ufl.FunctionSpace(mesh, element("P", "triangle", 1)))


@dataclass(frozen=True)
class SurfaceProperty(Condition):
    """A number for a named surface, which keeps its layer or its condition."""

    surface: str
    value: float

    fits_quotient = False
    is_buried: ClassVar[bool] = False
    """Whether its surface may lie inside the mesh, under a resolved coat."""


@dataclass(frozen=True)
class RegionCondition(Condition):
    """Something that holds in a named region. The whole body is ``"all"``."""

    region: str

    fits_quotient = False


@dataclass(frozen=True)
class ConductivityLaw(RegionCondition, ABC):
    """A conductivity that depends on the temperature.

    To add your own, derive a frozen dataclass whose fields are its numbers, give it a
    `conductivity`, and pass an instance in ``conditions=[...]``. Its first argument is the name of
    a region, ``"all"`` for the whole body, or ``"@insulant"`` for the coat.
    """

    @property
    def is_linear(self) -> bool:
        return False

    @abstractmethod
    def conductivity(self, k: Any, u: Any) -> Any:
        """The UFL conductivity, from the region's constant k and the temperature u.

        u is measured from the ambient. The law's own numbers may be UFL constants here.
        """


@dataclass(frozen=True)
class RegionProperty(Condition):
    """A coefficient of the heat equation in a named region. It is 1 where none is given."""

    region: str
    value: Any
    """A number, or what a `Coefficient` may be."""
