"""The conditions that a problem can have. A new one is a file here, whose class has an option."""

from insulate.model.conditions.base import (
    INSULANT,
    Condition,
    ConductivityLaw,
    RegionCondition,
    RegionProperty,
    SurfaceCondition,
    SurfaceProperty,
)
from insulate.model.discovery import classes_in

__all__ = [
    "CONDITIONS",
    "INSULANT",
    "Condition",
    "ConductivityLaw",
    "RegionCondition",
    "RegionProperty",
    "SurfaceCondition",
    "SurfaceProperty",
]

# The order of ``--help``. The first of a problem's conditions that has a default goal sets it.
_ORDER = (
    *("held", "held_region", "fluid", "source", "power", "surface_power"),
    *("ambient", "surface_film", "bare", "adiabatic", "fixed"),
    *("conductivity", "capacity", "stirred", "region", "start_temperature", "end_temperature"),
)
CONDITIONS: list[type[Condition]] = classes_in(
    __name__, "option", lambda kind: kind.option.name, _ORDER
)
