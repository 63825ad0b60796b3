"""A resolved coat, as a solution holds it."""

from dataclasses import dataclass

import dolfinx
import numpy as np

from insulate.mesh.body import Body
from insulate.mesh.surface import Patch, gather_facets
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

    @property
    def outside(self) -> np.ndarray:
        """The coat's facets on the surface, as rows of a cell and a local facet number."""
        sides = self.body.surface_sides
        return sides[self.cells[sides[:, 0]]]

    def boundary(self) -> Patch:
        """All of the coat's surface, inner and outer, on rank 0. A profile's is open at its axis."""
        body = self.body
        facets, index_map = body.entities(body.dim - 1), body.mesh.topology.index_map(body.dim - 1)
        own = np.bincount(
            facets[self.cells].ravel(), None, index_map.size_local + index_map.num_ghosts
        )
        sides = np.argwhere(self.cells[:, None] & (combine(index_map, own, "sum")[facets] == 1))
        sides = sides[~body.on_axis()[body.facets(sides)].all(axis=1)]
        return gather_facets(body, sides, **{name: f.x.array for name, f in self.fields.items()})
