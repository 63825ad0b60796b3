"""XDMF files, read whole or a share on each rank."""

from pathlib import Path

import numpy as np

from insulate.io.files import naming
from insulate.io.formats.xdmf.cells import cells_of, tag_arrays
from insulate.io.formats.xdmf.distributed import Share, share_of
from insulate.io.formats.xdmf.grids import Grid, open_grids
from insulate.mesh.conversion.elements import Block, Elements, groups_of, joined

_TOUCHING = 1e-9  # boxes that overlap by a smaller share of the extent differ only by rounding


def read_share(path: Path, rank: int, ranks: int) -> Share | None:
    """This rank's even slices of the file's arrays, for `mesh_of`. It does not communicate.

    Every rank gets None unless the file is one mesh of linear simplices in HDF5.
    """
    with naming(path), open_grids(path) as grids:
        return share_of(grids, rank, ranks)


def read(path: Path) -> Elements:
    with open_grids(path) as grids:
        tagged = [(grid, cells, tag_arrays(grid)) for grid in grids for cells in [cells_of(grid)]]
        meshes: list[tuple[Grid, Elements]] = []
        for grid, cells, arrays in tagged:
            blocks = []
            for shape, nodes, rows in cells:
                arrays_of_dim = {
                    name
                    for _, others, names in tagged
                    if any(other.dim == shape.dim for other, _, _ in others)
                    for name in names
                }
                own = {name: values[rows] for name, values in arrays.items()}
                blocks.append(Block(shape, nodes, groups_of(own, len(arrays_of_dim) > 1)))
            for first, mesh in meshes:
                if grid.points is first.points or np.array_equal(grid.points, mesh.points):
                    mesh.blocks += blocks
                    break
            else:
                meshes.append((grid, Elements(np.asarray(grid.points, dtype=np.float64), blocks)))
    return meshes[0][1] if len(meshes) == 1 else _body(meshes)


def _body(meshes: list[tuple[Grid, Elements]]) -> Elements:
    """Join grids that lie side by side into one body, and leave out any that overlaps another."""

    def dim(mesh: Elements) -> int:
        return max((block.shape.dim for block in mesh.blocks if len(block.nodes)), default=0)

    top = max((dim(mesh) for _, mesh in meshes), default=0)
    kept: list[tuple[Grid, Elements]] = []
    notes = []
    for grid, mesh in meshes:
        overlapping = [
            other.name
            for other, known in kept
            if other.whole != grid.whole and dim(mesh) == dim(known) == top > 0
            if _overlap(mesh, known)
        ]
        if overlapping:
            notes.append(f"The grid '{grid.name}' overlaps '{overlapping[0]}' and was left out.")
        else:
            kept.append((grid, mesh))
    body = joined([mesh for _, mesh in kept]).welded()
    body.notes += notes
    return body


def _overlap(one: Elements, other: Elements) -> bool:
    """Whether the bounding boxes share more than a side."""
    both = joined([one, other]).points
    a, b = np.split(both, [len(one.points)])
    shared = np.minimum(a.max(axis=0), b.max(axis=0)) - np.maximum(a.min(axis=0), b.min(axis=0))
    span = np.ptp(both, axis=0)
    return bool((shared > _TOUCHING * span)[span > 0].all())
