"""The conditions that a problem can have. A new one is a file here and a line in `CONDITIONS`."""

from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.conditions.bare import Bare
from insulate.model.conditions.base import Condition, RegionProperty, SurfaceCondition
from insulate.model.conditions.fixed_layer import FixedLayer
from insulate.model.conditions.heat_source import HeatSource
from insulate.model.conditions.materials import Capacity, Conductivity

__all__ = ["CONDITIONS", "Condition", "RegionProperty", "SurfaceCondition"]

CONDITIONS: list[type[Condition]] = [
    HeatSource,
    Bare,
    Adiabatic,
    FixedLayer,
    Conductivity,
    Capacity,
]
