"""What every model of the insulation has. The models themselves are in `insulate.insulation`."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, TypeVar

from insulate.errors import InputError
from insulate.options import Coefficient, Number, Option

if TYPE_CHECKING:
    import numpy as np

    from insulate.checkpointer import Checkpointer
    from insulate.model.scales import Scales
    from insulate.settings import Settings

P = TypeVar("P")
"""The problem. It holds its insulation, so this module cannot import it."""
S = TypeVar("S")
"""The model's kind of solution, or the answer that is made from one."""

MASS = Option(
    "mass",
    Number(),
    "The amount of insulation: its thickness, integrated over the surface.",
    metavar="M",
    noun="the mass",
)
MIN_THICKNESS = Option(
    "min_thickness",
    Number(or_zero=True),
    "The least thickness of the layer.",
    0.0,
    "L",
    noun="the least thickness",
)
MAX_THICKNESS = Option(
    "max_thickness",
    Number(),
    "The greatest thickness of the layer.",
    metavar="L",
    noun="the greatest thickness",
)
FILM = Option(
    "film",
    Coefficient(or_zero=True),
    "The surface resistance outside, which is 1 over the heat transfer coefficient.",
    0.0,
    "R",
    noun="the film's surface resistance",
)
INSULATION_OPTIONS = (MIN_THICKNESS, MAX_THICKNESS, FILM)
INSULANT_CONDUCTIVITY = Option(
    "insulant_conductivity",
    Number(),
    "The insulant's conductivity over the body's. A resolved coat's real thickness and volume "
    "are this times the model's.",
    1.0,
    noun="the insulant's conductivity",
)
INSULANT_CAPACITY = Option(
    "insulant_capacity",
    Number(or_zero=True),
    "The heat capacity of a resolved coat, over the body's.",
    0.0,
    noun="the insulant's heat capacity",
)

_ROUND_OFF = 1e-12  # of an area that is summed in another order


class InsulantOutOfRange(InputError):
    """The bounds on the thickness cannot hold ``mass``.

    The ``bound`` at fault is ``thickness``, which on a surface of this ``area`` takes ``limit``.
    """

    def __init__(
        self, mass: float, bound: Literal["min", "max"], thickness: float, area: float, limit: float
    ) -> None:
        self.mass, self.bound, self.thickness = mass, bound, thickness
        self.area, self.limit = area, limit
        which, verb = ("least", "already takes") if bound == "min" else ("greatest", "takes only")
        super().__init__(
            f"the bounds cannot hold the mass {mass:g}: the {which} thickness, {thickness:g}, on a "
            f"surface of {area:.6g} {verb} {limit:.6g}"
        )


class NoRoom(InputError):
    """The space and the faces' bounds cannot hold ``mass``. The nearest they do is ``limit``."""

    def __init__(self, mass: float, limit: float) -> None:
        self.mass, self.limit = mass, limit
        end = "most" if mass > limit else "least"
        super().__init__(f"the mass {mass:g} does not fit: the coat takes at {end} {limit:.4g}")


@dataclass(frozen=True)
class InsulantRange:
    """The masses that the bounds on the thickness allow on a surface of this area."""

    low: float
    high: float
    area: float
    is_limited: bool = False
    """Whether a space, or a face's own bound, has a part in that."""

    def __contains__(self, mass: float) -> bool:
        return self.low * (1 - _ROUND_OFF) <= mass <= self.high * (1 + _ROUND_OFF)


@dataclass(frozen=True)
class JacketPoints:
    """Points of a coat's outside. Each lies over a foot on the body, in a direction from it."""

    feet: np.ndarray
    thickness: np.ndarray
    """The distance between the two."""
    directions: np.ndarray
    normals: np.ndarray
    """The unit normals of the coat's outside."""


@dataclass(frozen=True)
class GivenLayer:
    """A thickness at the owned vertices."""

    thickness: np.ndarray
    """The thickness. With a ``mass``, it has a row for each exposure that takes the layer."""
    mass: float | None = None
    """The exact mass of a layer that jumps between surfaces, which the vertices would blur."""
    bare_area: float | None = None
    """The exact area that such a layer leaves bare."""
    by_tag: dict[int, float] | None = None
    """The thickness of such a layer on each of the body's faces that has one."""
    jacket: JacketPoints | None = None
    """The outside of a resolved coat, of which the thickness at the vertices is only a summary."""


@dataclass(frozen=True)
class Insulation(ABC, Generic[P, S]):
    """An amount of insulant, its bounds, and the model by which it conducts.

    Studies, cases and reports reach the solvers only through these methods, which are collective.
    """

    mass: float
    min_thickness: float = MIN_THICKNESS.default
    max_thickness: float | None = MAX_THICKNESS.default
    film: float = FILM.default
    """The surface resistance, which is in series with the layer everywhere."""

    name: ClassVar[str]
    """The model's key in the table of models, and in saved results."""
    options: ClassVar[tuple[Option, ...]] = INSULATION_OPTIONS
    """The options that set its fields."""
    is_meshed: ClassVar[bool] = False
    """Whether it is a solid round the body. Such a model refines its own mesh to a tolerance."""

    def check(self, problem: P) -> None:
        """Raise an `InputError` if the model cannot honour the problem's laws."""

    def for_many_solves(self) -> Insulation[P, S]:
        """The same model, which spends less on each solve, for a search among masses."""
        return self

    def noise(self, problem: P) -> float:
        """The share by which a value may jump when the mass changes a little."""
        return 0.0

    def stand_in(self, problem: P, thickest: float | None = None) -> tuple[P, list[str]]:
        """The problem in the model that can solve it, with a note if that is not this one.

        ``thickest`` is the greatest thickness of a given layer. Without it, the mass decides.
        """
        return problem, []

    @abstractmethod
    def uniform_thickness(self, solution: S) -> float:
        """The thickness of the uniform layer that has the solution's mass."""

    @property
    def bounds(self) -> tuple[float, float]:
        return self.min_thickness, self.max_thickness or math.inf

    @abstractmethod
    def insulant_range(self, problem: P, area: float | None = None) -> InsulantRange:
        """The masses that fit on the problem's mesh. ``area`` is any known area of the layer."""

    def require_insulant(self, allowed: InsulantRange) -> None:
        """Refuse a mass that the bounds cannot hold."""
        if self.mass in allowed:
            return
        if allowed.is_limited:
            raise NoRoom(self.mass, min(max(self.mass, allowed.low), allowed.high))
        low, high = self.bounds
        if self.mass < allowed.low:
            raise InsulantOutOfRange(self.mass, "min", low, allowed.area, allowed.low)
        raise InsulantOutOfRange(self.mass, "max", high, allowed.area, allowed.high)

    @abstractmethod
    def optimise(
        self,
        problem: P,
        settings: Settings,
        checkpointer: Checkpointer | None = None,
        warm: np.ndarray | None = None,
    ) -> S:
        """The best layer on the problem's mesh. ``warm`` is the `warm_start` of a solution."""

    @abstractmethod
    def evaluate(
        self,
        problem: P,
        layer: GivenLayer | None = None,
        rescale: bool = False,
        tol: float | None = None,
        warm: np.ndarray | None = None,
    ) -> S:
        """The performance of a layer on the problem's mesh; by default, of the uniform one.

        A given layer brings its own mass or, with ``rescale``, is scaled to the problem's. Only a
        model that `is_meshed` refines to a ``tol``. Any other solves its equations well within it.
        """

    @abstractmethod
    def under_uniform(
        self, problem: P
    ) -> AbstractContextManager[tuple[Callable[[float], float], bool]]:
        """The goal's value by the mass of a uniform layer; and whether the body is warming.

        It is for a search on one mesh, and keeps what all masses share. A time that is never
        reached raises `NeverReached`.
        """

    @abstractmethod
    def cooling_curves(self, solution: S) -> dict[str, list[float]]:
        """The solution's ``cooling``."""

    @abstractmethod
    def in_physical_units(self, solution: S, scales: Scales) -> tuple[dict[str, Any], list[str]]:
        """The layer's figures for the answer of a case, and warnings about the model's validity."""

    @abstractmethod
    def most_valid_insulant(self, problem: P, scales: Scales) -> tuple[float, str]:
        """The mass beyond which a uniform layer is outside the model, and the words for that."""

    @abstractmethod
    def rows(self, physical: dict[str, Any]) -> list[tuple[str, str]]:
        """The labels and texts of the model's own figures, for the summary."""


def scale_to(wanted: float | None, mass: float) -> float:
    """The factor that gives a layer of this mass the one that is wanted, if any is."""
    if wanted is not None and mass == 0:
        raise InputError("the thickness is zero everywhere, and cannot be scaled to a mass")
    return 1.0 if wanted is None else wanted / mass
