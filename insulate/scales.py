"""The factors between the model's numbers and physical ones."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scales:
    """The model is solved in the mesh's own unit of length, with a conductivity and capacity of 1.

    A layer of real thickness t counts as l = k t / k_i, and the decay rate is lambda k / (rho c).
    """

    length: float
    """The metres in one unit of the mesh."""
    conductivity: float
    """k, in W/(m K)."""
    capacity: float
    """rho c, in J/(m^3 K)."""
    insulant_conductivity: float
    """k_i, in W/(m K)."""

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
        return self.capacity * self.length**2 / self.conductivity

    def litres(self, dim: int) -> float:
        """The insulant in a mass of 1. For a planar body, that on each metre of its length."""
        return 1e3 * self.length**dim * self.thinning
