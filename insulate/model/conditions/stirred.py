"""Contents that have one temperature, as a liquid does."""

from insulate.model.conditions.base import RegionCondition
from insulate.options import Names, Option


class Stirred(RegionCondition):
    """The limit of an infinite conductivity."""

    option = Option(
        "stirred", Names(), "A region that has one temperature, as a liquid does.", (), "REGION"
    )
    case_key = "{}.stirred"
