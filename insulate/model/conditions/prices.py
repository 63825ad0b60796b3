"""What heat and insulation cost."""

from dataclasses import dataclass
from typing import NamedTuple

from insulate.model.conditions.base import Condition
from insulate.options import Record, of_cases


class Prices(NamedTuple):
    """Each is for one of the model's units, in the case's currency."""

    heat: float
    """That of a steady heat loss, for a year."""
    insulant: float
    """That of a mass."""
    jacket: float
    annuity: float
    """The share of an investment that is charged to each year."""
    inner_layers: float = 0.0
    """The whole price of the layers beneath the coat."""

    def investment(self, mass: float, jacket_area: float) -> float:
        return self.insulant * mass + self.jacket * jacket_area + self.inner_layers


@dataclass(frozen=True)
class Priced(Condition):
    prices: Prices

    option = of_cases("prices", Record(Prices))
    case_key = "[cost]"
    fits_quotient = False
