"""The conditions that a problem can have. A new one is a file here and a line in `CONDITIONS`."""

from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.conditions.bare import Bare
from insulate.model.conditions.base import (
    Condition,
    RegionCondition,
    RegionProperty,
    SurfaceCondition,
    SurfaceProperty,
)
from insulate.model.conditions.fixed_layer import FixedLayer
from insulate.model.conditions.heat_source import HeatSource
from insulate.model.conditions.heaters import Heater, HeatingPad
from insulate.model.conditions.held import HeldRegion, HeldSurface
from insulate.model.conditions.judging import EndTemperature, JudgedRegion, StartTemperature
from insulate.model.conditions.materials import Capacity, Conductivity
from insulate.model.conditions.stirred import Stirred
from insulate.model.conditions.surroundings import Ambient, SurfaceResistance
from insulate.model.conditions.wetted import Wetted

__all__ = [
    "CONDITIONS",
    "Condition",
    "RegionCondition",
    "RegionProperty",
    "SurfaceCondition",
    "SurfaceProperty",
]

# The first of a problem's conditions that has a default goal sets it.
CONDITIONS: list[type[Condition]] = [
    HeldSurface,
    HeldRegion,
    Wetted,
    HeatSource,
    Heater,
    HeatingPad,
    Ambient,
    SurfaceResistance,
    Bare,
    Adiabatic,
    FixedLayer,
    Conductivity,
    Capacity,
    Stirred,
    JudgedRegion,
    StartTemperature,
    EndTemperature,
]
