"""Limits on where a resolved coat may lie: the space that it stays in, and each face's bounds."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from insulate.model.conditions.base import Condition, SurfaceProperty
from insulate.options import ByName, Name, of_cases


class Solid(NamedTuple):
    """A `Body` that the coat stays inside, or else out of."""

    body: Any
    scale: float
    """Its unit of length, in that of the insulated body."""
    is_kept_out: bool


@dataclass(frozen=True)
class Confined(Condition):
    """The coat stays in a box, and inside or outside some solids.

    A saved result keeps only the fingerprint, which tells one geometry from another.
    """

    fingerprint: str
    box: tuple[tuple[float, ...], ...] = field(default=(), compare=False)
    """The least and the greatest coordinates, if there is a box."""
    solids: tuple[Solid, ...] = field(default=(), compare=False)

    option = of_cases("space", Name())
    case_key = "[space]"
    limits_coat = True

    @property
    def entry(self) -> tuple:
        return (self.fingerprint,)


class LeastThickness(SurfaceProperty):
    option = of_cases("surface_min_thickness", ByName(or_zero=True))
    case_key = "{}.min_thickness"
    limits_coat = True


class GreatestThickness(SurfaceProperty):
    option = of_cases("surface_max_thickness", ByName(or_zero=True))
    case_key = "{}.max_thickness"
    limits_coat = True
