"""A resolved coat, as a solution holds it."""

from dataclasses import dataclass

import dolfinx
import numpy as np

from insulate.mesh.body import Body
from insulate.mesh.geometry.surface import Patch, gather_facets, sides_round
from insulate.model.goals import Goal
from insulate.runtime.parallel import greatest, total


def tag_offsets(body: Body) -> tuple[int, int]:
    """What is added to a face's tag for a coat's edge over it, and for its other facets there."""
    named = [abs(tag) for tags in body.traits.surfaces.values() for tag in tags]
    to_edge = 2 * int(max([greatest(body.comm, 1.0 * abs(body.facet_tags)), 0, *named])) + 1
    return to_edge, 2 * to_edge


@dataclass(frozen=True)
class Coat:
    """One mesh of a body and its coat, in the body's unit of length. Its methods are collective."""

    body: Body
    """Both. The coat is its last region, whose outside has the names of the faces beneath."""
    fields: dict[str, dolfinx.fem.Function]
    """The ``temperature``, and any ``state``, as the solution has them on the body alone."""

    @property
    def cells(self) -> np.ndarray:
        """Whether each owned cell belongs to the coat."""
        *_, (tag,) = self.body.traits.regions.values()
        return self.body.cell_tags == tag

    @property
    def body_cells(self) -> np.ndarray:
        """Whether each owned cell belongs to the body, and not to any insulant or enclosed air."""
        return ~self.cells & self.body.own_cells()

    @property
    def enclosed_air(self) -> float:
        """The volume of the voids that the coat closes."""
        return float(total(self.body.comm, self.body.cell_volumes() @ (self.body.cell_tags < 0)))

    def actual(self, goal: Goal) -> dolfinx.fem.Function | None:
        """The temperature of `Solution.actual_temperature`, in both the body and the coat."""
        return self.fields.get("temperature" if goal.has_temperature else "state")

    def boundary(self, cells: np.ndarray | None = None, **values: np.ndarray) -> Patch:
        """The closed surface of the coat, or of other ``cells``, facing out of them, on rank 0.

        Its tags are 1 on the outside, and 0 between the body and the coat or along an axis.
        """
        body, cells = self.body, self.cells if cells is None else cells
        sides, is_outside = sides_round(body, cells), np.zeros(body.cells.shape, dtype=np.int32)
        is_outside[tuple(body.surface_sides.T)] = 1
        return gather_facets(body, sides, is_outside[tuple(sides.T)], **values)
