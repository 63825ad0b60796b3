"""The materials of regions, relative to that of the rest of the body."""

from insulate.model.conditions.base import RegionProperty
from insulate.options import ByName, ByRegion, Option, of_cases


class Conductivity(RegionProperty):
    """k, the coefficient of the stiffness form."""

    option = Option(
        "conductivity",
        ByRegion(takes_matrix=True),
        "The conductivity of a region, where it is not 1.",
        {},
        "REGION=K",
        noun="the conductivity",
    )


class Capacity(RegionProperty):
    """rho c, the coefficient of the mass form."""

    option = Option(
        "capacity",
        ByRegion(),
        "The heat capacity of a region, where it is not 1.",
        {},
        "REGION=C",
        noun="the capacity",
    )


class InsulantCapacity(Capacity):
    """The capacity of insulant that is meshed, or of the air that it encloses. It may be zero."""

    option = of_cases("layer_capacity", ByName(or_zero=True))
    case_key = "{}.heat_capacity"
