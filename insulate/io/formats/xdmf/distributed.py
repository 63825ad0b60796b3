"""An XDMF mesh, of which each rank reads an even share of every array, and no more."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import h5py
import numpy as np

from insulate.io.formats.xdmf.cells import is_linear
from insulate.io.formats.xdmf.grids import Grid
from insulate.mesh.conversion.arrays import locate
from insulate.mesh.conversion.elements import MAX_GROUPS, holds_tags
from insulate.mesh.conversion.plane import FLAT
from insulate.mesh.conversion.to_simplices import tags_for
from insulate.mesh.raw import RawMesh
from insulate.runtime.routing import deliver, ranges

if TYPE_CHECKING:
    from insulate.runtime.parallel import Comm


@dataclass
class Share:
    """One rank's rows of a file's arrays. Vertex numbers are global."""

    points: np.ndarray
    cells: np.ndarray
    may_repeat: bool
    """Whether the writer may have listed a cell twice."""
    data: list[tuple[str, np.ndarray, np.ndarray]]
    """The name of each scalar array, the cells or facets that it lies on, and its values."""


def share_of(grids: list[Grid], rank: int, ranks: int) -> Share | None:
    """One rank's share. Every rank gets None unless the grids are one linear mesh in HDF5."""
    if not grids or not all(isinstance(grid.points, h5py.Dataset) for grid in grids):
        return None
    mesh = grids[0]
    dim = 3 if mesh.kind == "tetrahedron" else 2
    if not is_linear(mesh, dim) or not len(mesh.topology) or mesh.points.shape[1] < dim:
        return None
    of_cells = [grid for grid in grids if is_linear(grid, dim)]
    of_facets = [grid for grid in grids if is_linear(grid, dim - 1)]
    if len(of_cells + of_facets) < len(grids) or any(grid.points != mesh.points for grid in grids):
        return None
    # DOLFINx writes each cell once, and tags only cells of the mesh.
    by_dolfinx = all(grid.topology.name.startswith(("/Mesh/", "/MeshTags/")) for grid in of_cells)
    if len(of_cells) > 1 and not by_dolfinx:
        return None

    def mine(array: h5py.Dataset) -> np.ndarray:
        return array[len(array) * rank // ranks : len(array) * (rank + 1) // ranks]

    points, cells = mine(mesh.points).astype(np.float64), mine(mesh.topology).astype(np.int64)
    share = Share(points, cells, not by_dolfinx, [])
    for grid in grids:
        scalars = {name: a for name, a in grid.cell_data.items() if a.shape[1:] in ((), (1,))}
        if any(len(array) != len(grid.topology) for array in scalars.values()):
            return None
        entities = cells if grid is mesh or not scalars else mine(grid.topology).astype(np.int64)
        share.data += [(name, entities, np.ravel(mine(array))) for name, array in scalars.items()]
    return share


def mesh_of(comm: "Comm", share: Share) -> RawMesh | None:
    """This rank's points and cells, with their tags and those of their facets. Collective.

    None if the file has to be read whole: it is a surface in space, repeats a cell, or has several
    arrays of tags on cells or on facets.
    """
    cells = share.cells
    dim = cells.shape[1] - 1
    if share.points.shape[1] > dim and not _level(comm, share.points):
        return None
    if share.may_repeat and _repeats(comm, cells):
        return None
    raw = RawMesh(share.points[:, :dim], cells)
    for name, entities, values in share.data:
        found = np.unique(np.concatenate(comm.allgather(np.unique(values)[: MAX_GROUPS + 1])))
        if not holds_tags(name, found):
            continue
        tags, names = tags_for([(str(int(value)),) for value in found])
        tags = tags[np.searchsorted(found, values)]
        if entities.shape[1] == dim:
            if raw.surfaces or _repeats(comm, entities):
                return None
            raw.surfaces, (raw.facets, raw.facet_tags) = names, _near(comm, entities, tags, cells)
        elif raw.regions:
            return None
        elif all(comm.allgather(np.array_equal(entities, cells))):
            raw.regions, raw.cell_tags = names, tags
        else:  # the tags list their own cells, in another order or only some of them
            entities, tags = _near(comm, entities, tags, cells)
            raw.regions, raw.cell_tags = names, np.append(tags, 0)[locate(cells, entities)]
    return raw


def _near(
    comm: "Comm", entities: np.ndarray, tags: np.ndarray, cells: np.ndarray
) -> list[np.ndarray]:
    """All ranks' tagged entities whose least vertex is one of these cells'. Collective."""
    entities, tags = deliver(comm, entities.min(axis=1) % comm.size, entities, tags)
    vertices = np.unique(cells)
    vertices, asker = deliver(
        comm, vertices % comm.size, vertices, np.full(len(vertices), comm.rank)
    )
    order = np.argsort(entities.min(axis=1), kind="stable")
    least = entities.min(axis=1)[order]
    asked, rows = ranges(*(np.searchsorted(least, vertices, side) for side in ("left", "right")))
    return deliver(comm, asker[asked], entities[order[rows]], tags[order[rows]])


def _repeats(comm: "Comm", entities: np.ndarray) -> bool:
    """Whether two entities may be the same, going by a hash of eight bytes. Collective."""
    mixed = entities.astype(np.uint64) + np.uint64(1)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # the multipliers of SplitMix64
        mixed *= np.uint64(factor)
        mixed ^= mixed >> np.uint64(29)
    hashes = mixed.sum(axis=1).view(np.int64)
    hashes = np.sort(deliver(comm, hashes % comm.size, hashes)[0])
    return any(comm.allgather((hashes[1:] == hashes[:-1]).any()))


def _level(comm: "Comm", points: np.ndarray) -> bool:
    """Whether z is constant. Collective."""
    bounds = [points.min(axis=0), points.max(axis=0)] if len(points) else []
    span = np.ptp([row for own in comm.allgather(bounds) for row in own] or [[0] * 3], axis=0)
    return bool(span[2] <= FLAT * np.linalg.norm(span))
