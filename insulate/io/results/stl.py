"""A closed surface as a binary STL file, whose points have single precision."""

from pathlib import Path

import meshio
import numpy as np

from insulate.mesh.conversion.arrays import distinct, multiplicity, repeats_vertex
from insulate.mesh.surface import Patch


def write_stl(path: Path, surface: Patch, axis: int | None) -> None:
    """A profile's outline is revolved about its ``axis``.

    A reader joins the points that rounding makes equal. That is done here first, and the triangles
    that it flattens or folds onto each other are left out, so the surface stays closed.
    """
    surface = surface if axis is None else surface.revolved(axis)
    points = surface.points.astype(np.float32)
    first, kind = distinct(points)
    cells = kind[surface.cells]
    cells = cells[~repeats_vertex(cells)]
    mesh = meshio.Mesh(
        points[first].astype(float), [("triangle", cells[multiplicity(cells) % 2 == 1])]
    )
    meshio.stl.write(path, mesh, binary=True)
