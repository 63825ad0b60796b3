"""The factors between the model's numbers and physical ones."""

from dataclasses import dataclass
from typing import Any

from insulate.errors import InputError
from insulate.model.air import ZERO_CELSIUS
from insulate.model.display import Units


@dataclass(frozen=True)
class Scales:
    """The model is solved in the mesh's own unit of length, with a conductivity and capacity of 1.

    A layer of real thickness t counts as l = k t / k_i, and the decay rate is lambda k / (rho c).
    """

    length: float
    """The metres in one unit of the mesh."""
    conductivity: float
    """k, in W/(m K)."""
    capacity: float | None
    """rho c, in J/(m^3 K). A steady case need not give it."""
    insulant_conductivity: float
    """k_i, in W/(m K)."""
    depth: float | None = None
    """The length of a planar body, in metres. Without it, amounts are for each metre."""
    ambient: float | None = None
    """The ambient in kelvin, if the case gives it. The model's temperature counts from it."""
    watts: float | None = None
    """The watts in a heat flow of 1."""
    imperial: bool = False
    """Whether texts and pictures give inches, °F and Btu."""
    currency: str = ""
    """What they call money."""

    def units(self, dim: int = 3) -> Units:
        """The units that are shown."""
        return Units(self.imperial, self.per_metre(dim), self.currency)

    @property
    def thinning(self) -> float:
        """The real thickness over the model's, both in the mesh's unit."""
        return self.insulant_conductivity / self.conductivity

    @property
    def millimetres(self) -> float:
        """The real thickness of a layer with l = 1."""
        return 1e3 * self.length * self.thinning

    @property
    def seconds(self) -> float:
        """The time constant of a body with lambda = 1."""
        assert self.capacity is not None
        return self.capacity * self.length**2 / self.conductivity

    @property
    def absolute_ambient(self) -> float:
        """The kelvins at which the model's temperature is zero, for a law that needs them."""
        if self.ambient is None:
            raise InputError("surfaces.ambient is missing")
        return self.ambient

    def celsius(self, temperature: Any) -> Any:
        """A temperature of the model, or an array of them, in °C."""
        return temperature + (self.absolute_ambient - ZERO_CELSIUS)

    def temperature(self, kelvins: float) -> float:
        """The model's temperature for an absolute one, rounded so that equal ones stay equal."""
        return round(kelvins - self.absolute_ambient, 10)

    def litres(self, dim: int) -> float:
        """The insulant in a mass of 1."""
        return 1e3 * self.cubic_metres(dim) * self.thinning

    def cubic_metres(self, dim: int) -> float:
        """The size of a body whose volume, or area in the plane, is 1."""
        return self.length**dim * ((self.depth or 1.0) if dim == 2 else 1.0)

    def square_metres(self, dim: int) -> float:
        """The size of a surface whose measure is 1."""
        return self.cubic_metres(dim) / self.length

    def per_metre(self, dim: int) -> bool:
        """Whether amounts are for each metre of a planar body's length."""
        return dim == 2 and self.depth is None

    def thickness(self, metres: float, conductivity: float | None = None) -> float:
        """l = k t / k_i, for the insulant or for a layer of another conductivity."""
        ratio = self.conductivity / (conductivity or self.insulant_conductivity)
        return ratio * metres / self.length

    def film(self, coefficient: float) -> float:
        """r = k / h, for h in W/(m^2 K)."""
        return self.conductivity / (coefficient * self.length)
