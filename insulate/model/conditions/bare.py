"""A surface that must stay bare."""

from dataclasses import dataclass
from typing import Any

from insulate.model.conditions.base import SurfaceCondition
from insulate.options import Names, Option


@dataclass(frozen=True)
class Bare(SurfaceCondition):
    """The Robin condition of the outer film alone, or u = 0 where there is no film."""

    option = Option("bare", Names(), "A surface that stays bare.", (), "SURFACE")
    drawn_as = "bare"
    is_bare = True

    def heat_flux(self, u: Any, film: float) -> Any:
        return u / film

    def is_dirichlet(self, film: float) -> bool:
        return film == 0
