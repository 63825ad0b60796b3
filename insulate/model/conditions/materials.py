"""The materials of regions, relative to that of the rest of the body."""

from insulate.model.conditions.base import RegionProperty
from insulate.options import ByName, Option


class Conductivity(RegionProperty):
    """k, the coefficient of the stiffness form."""

    option = Option(
        "conductivity",
        ByName(),
        "The conductivity of a region, where it is not 1.",
        {},
        "REGION=K",
        noun="the conductivity",
    )


class Capacity(RegionProperty):
    """rho c, the coefficient of the mass form."""

    option = Option(
        "capacity",
        ByName(),
        "The heat capacity of a region, where it is not 1.",
        {},
        "REGION=C",
        noun="the capacity",
    )
