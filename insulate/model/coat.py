"""A resolved coat, as a solution holds it."""

from dataclasses import dataclass

import dolfinx
import numpy as np

from insulate.mesh.body import Body
from insulate.mesh.surface import Patch, gather_facets
from insulate.model.goals import Goal
from insulate.runtime.parallel import combine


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

    def actual(self, goal: Goal) -> dolfinx.fem.Function | None:
        """As `Solution.actual_temperature`, in the body and the coat."""
        return self.fields.get("temperature" if goal.has_temperature else "state")

    def boundary(self, cells: np.ndarray | None = None, **values: np.ndarray) -> Patch:
        """The closed surface of the coat, or of other ``cells``, facing out of them, on rank 0.

        Its tags are 1 on the outside, and 0 between the body and the coat or along an axis.
        """
        body, cells = self.body, self.cells if cells is None else cells
        facets, index_map = body.entities(body.dim - 1), body.mesh.topology.index_map(body.dim - 1)
        own = np.bincount(facets[cells].ravel(), None, index_map.size_local + index_map.num_ghosts)
        sides = np.argwhere(cells[:, None] & (combine(index_map, own, "sum")[facets] == 1))
        is_outside = np.zeros(facets.shape, dtype=np.int32)
        is_outside[tuple(body.surface_sides.T)] = 1
        return gather_facets(body, sides, is_outside[tuple(sides.T)], **values)
