"""A surface that already carries a layer."""

from dataclasses import dataclass
from typing import Any

from insulate.model.conditions.bare import Bare
from insulate.model.conditions.base import SurfaceCondition
from insulate.model.scales import Scales
from insulate.options import ByName, Option


@dataclass(frozen=True)
class FixedLayer(SurfaceCondition):
    """The Robin condition of a given thickness, in series with the surface resistance."""

    thickness: float

    option = Option(
        "fixed",
        ByName(or_zero=True),
        "A surface that already carries a layer, which is no part of the mass.",
        {},
        "SURFACE=L",
        noun="the fixed thickness",
    )
    quantities = {"thickness": "Thickness", "conductivity": "Conductivity"}  # noqa: RUF012

    @staticmethod
    def in_model_units(
        scales: Scales, thickness: float, conductivity: float | None = None
    ) -> float:
        """A layer of another material counts as the insulant of equal resistance."""
        return scales.thickness(thickness, conductivity)

    def heat_flux(self, u: Any, surface_resistance: float) -> Any:
        return u / (self.thickness + surface_resistance)

    def coat_thickness(self) -> float:
        return self.thickness

    def simplified(self) -> SurfaceCondition:
        return self if self.thickness else Bare(self.surface)
