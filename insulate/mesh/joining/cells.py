"""Cells that rank 0 has gathered to join them."""

from dataclasses import dataclass

import numpy as np

from insulate.mesh import simplex


@dataclass
class Cells:
    """Some or all cells of a body, with tags as a `Body` has them."""

    points: np.ndarray
    cells: np.ndarray
    cell_tags: np.ndarray
    facet_tags: np.ndarray

    def faces(self) -> np.ndarray:
        """The facets of each cell, facing outwards, shape (cells, dim + 1, dim)."""
        dim = self.points.shape[1]
        faces = self.cells[:, simplex.FACETS[dim]]
        negative = simplex.signed_volumes(self.points, self.cells) < 0
        inward = negative[:, None] ^ (np.arange(dim + 1) % 2 == 1)
        faces[inward] = faces[inward, ::-1]
        return faces
