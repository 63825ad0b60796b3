"""A closed surface as an STL file: binary, with single precision, where that is enough."""

from pathlib import Path

import meshio
import numpy as np

from insulate.mesh.conversion.arrays import distinct, multiplicity, repeats_vertex
from insulate.mesh.geometry.surface import Patch

# Of a surface's extent. Farther from the origin, as in the coordinates of a plant, single precision
# can push the thinnest parts of a coat through each other. The file is then text, with all digits.
_FAR = 10


def write_stl(path: Path, surface: Patch, axis: int | None) -> None:
    """A profile's outline is revolved about its ``axis``.

    A reader joins the points that rounding makes equal. That is done here first, and the triangles
    that it flattens or folds onto each other are left out, so the surface stays closed.
    """
    surface = surface if axis is None else surface.revolved(axis)
    is_near = np.abs(surface.points).max() <= _FAR * np.ptp(surface.points, axis=0).max()
    points = surface.points.astype(np.float32 if is_near else np.float64)
    first, kind = distinct(points)
    cells = kind[surface.cells]
    cells = cells[~repeats_vertex(cells)]
    mesh = meshio.Mesh(
        points[first].astype(float), [("triangle", cells[multiplicity(cells) % 2 == 1])]
    )
    meshio.stl.write(path, mesh, binary=bool(is_near))
