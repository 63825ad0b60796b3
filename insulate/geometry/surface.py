"""A body's surface, or a whole planar body, gathered on rank 0 for output and for gmsh."""

from dataclasses import dataclass

import numpy as np

from insulate.geometry import simplex
from insulate.geometry.body import Body
from insulate.parallel import gather


@dataclass
class Patch:
    """Simplices on rank 0, with values at their points. On other ranks it is empty."""

    points: np.ndarray
    cells: np.ndarray
    """Facets are ordered to face outwards."""
    tags: np.ndarray
    values: dict[str, np.ndarray]
    numbers: np.ndarray
    """The global number of each point in the body."""

    def normals(self) -> np.ndarray:
        """The unit normal at each point of a surface: the mean of its facets', by area."""
        areas = simplex.area_vectors(self.points, self.cells)
        normals = simplex.spread(self.cells, areas, len(self.points))
        return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)


def gather_facets(body: Body, sides: np.ndarray, **values: np.ndarray) -> Patch:
    """These facets, with values that are given on owned and ghost vertices. Collective."""
    return _gather(body, body.facets(sides), body.facet_tags[tuple(sides.T)], values)


def gather_cells(body: Body, **values: np.ndarray) -> Patch:
    """All cells. Collective."""
    return _gather(body, body.cells, body.cell_tags, values)


def _gather(body: Body, cells: np.ndarray, tags: np.ndarray, values: dict[str, np.ndarray]) -> Patch:
    comm, used, numbers = body.comm, np.unique(cells), body.global_numbers()
    kept, first = np.unique(gather(comm, numbers[used]), return_index=True)
    return Patch(
        gather(comm, body.points[used])[first],
        np.searchsorted(kept, gather(comm, numbers[cells])),
        gather(comm, tags),
        {name: gather(comm, value[used])[first] for name, value in values.items()},
        kept,
    )
