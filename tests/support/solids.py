"""An exported coat, as other programs read it."""

import manifold3d
import meshio
import numpy as np
from igl.copyleft import cgal


def sound_solid(path):
    """It is closed once its points are welded, and no two of its triangles cross."""
    surface = meshio.read(path)
    points, cells = surface.points.astype(float), surface.cells_dict["triangle"].astype(np.int64)
    sides = np.column_stack([cells.ravel(), np.roll(cells, 1, axis=1).ravel()])
    assert np.array_equal(np.unique(sides, axis=0), sides[np.lexsort(sides.T), ::-1])
    assert not len(cgal.remesh_self_intersections(points, cells, detect_only=True)[2])
    solid = manifold3d.Manifold(manifold3d.Mesh64(points, cells.astype(np.uint64)))
    assert not solid.is_empty()
    return solid
