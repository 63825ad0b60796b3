"""One rank's share of an XDMF mesh. What all ranks must agree on, each works out for itself."""

from collections.abc import Iterator

import h5py
import numpy as np

from insulate.io.formats.xdmf.cells import is_linear, tag_arrays
from insulate.io.formats.xdmf.grids import Grid
from insulate.mesh.conversion.arrays import locate, multiplicity
from insulate.mesh.conversion.elements import holds_tags
from insulate.mesh.conversion.plane import FLAT
from insulate.mesh.conversion.to_simplices import tags_for
from insulate.mesh.raw import Names, RawMesh

_CHUNK = 2**20  # rows held at once in a pass over a whole array


def share_of(grids: list[Grid], rank: int, ranks: int) -> RawMesh | None:
    if not grids or not isinstance(grids[0].points, h5py.Dataset):
        return None
    mesh = grids[0]
    dim = 3 if mesh.kind == "tetrahedron" else 2
    if not is_linear(mesh, dim) or not len(mesh.topology) or mesh.points.shape[1] < dim:
        return None
    if any(grid.points != mesh.points for grid in grids if isinstance(grid.points, h5py.Dataset)):
        return None
    if not all(isinstance(grid.points, h5py.Dataset) for grid in grids):
        return None
    of_cells = [grid for grid in grids if is_linear(grid, dim)]
    of_facets = [grid for grid in grids if is_linear(grid, dim - 1)]
    if len(of_cells) + len(of_facets) < len(grids):
        return None
    if not all(map(_by_dolfinx, of_cells)) and (len(of_cells) > 1 or _repeats(mesh.topology)):
        return None
    if mesh.points.shape[1] > dim and not _level(mesh.points):
        return None
    cell_marks = [
        (grid, data, found)
        for grid in of_cells
        for name, data in grid.cell_data.items()
        if data.shape[1:] in ((), (1,)) and holds_tags(name, found := _values(data))
    ]
    facet_marks = [(grid, values) for grid in of_facets for values in tag_arrays(grid).values()]
    if len(cell_marks) > 1 or len(facet_marks) > 1:
        return None
    marks = [mark[:2] for mark in cell_marks] + facet_marks
    if any(len(data) != len(grid.topology) for grid, data in marks):
        return None

    def mine(length: int) -> slice:
        return slice(length * rank // ranks, length * (rank + 1) // ranks)

    rows = mine(len(mesh.topology))
    points = mesh.points[mine(len(mesh.points)), :dim]
    raw = RawMesh(points.astype(np.float64), mesh.topology[rows].astype(np.int64))
    for grid, values in facet_marks:
        raw.facets = grid.topology[()].astype(np.int64)
        if (multiplicity(raw.facets) > 1).any():
            return None
        found, which = np.unique(values, return_inverse=True)
        tags, raw.surfaces = _tags(found)
        raw.facet_tags = tags[which]
    for grid, data, found in cell_marks:
        tags, raw.regions = _tags(found)
        raw.cell_tags = np.zeros(len(raw.cells), dtype=np.int32)
        if grid is mesh or np.array_equal(grid.topology[rows], raw.cells):
            raw.cell_tags[:] = tags[np.searchsorted(found, np.ravel(data[rows]))]
            continue
        # The tags list their own cells, in another order or only some of them.
        touched = np.unique(raw.cells)
        for chunk in _chunks(data):
            cells = grid.topology[chunk]
            near = np.isin(cells, touched).all(axis=1)
            place = locate(cells[near], raw.cells)
            values = np.ravel(data[chunk])[near][place >= 0]
            raw.cell_tags[place[place >= 0]] = tags[np.searchsorted(found, values)]
    return raw


def _chunks(data: h5py.Dataset) -> Iterator[slice]:
    return (slice(start, start + _CHUNK) for start in range(0, len(data), _CHUNK))


def _by_dolfinx(grid: Grid) -> bool:
    """DOLFINx writes each cell once, and tags only cells of the mesh."""
    return grid.topology.name.startswith(("/Mesh/", "/MeshTags/"))


def _repeats(topology: h5py.Dataset) -> bool:
    """Whether two cells may be the same, judged from a hash of eight bytes a cell."""
    hashes = np.empty(len(topology), dtype=np.uint64)
    for chunk in _chunks(topology):
        mixed = topology[chunk].astype(np.uint64) + np.uint64(1)
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            mixed *= np.uint64(factor)
            mixed ^= mixed >> np.uint64(29)
        hashes[chunk] = mixed.sum(axis=1)
    hashes.sort()
    return bool((hashes[1:] == hashes[:-1]).any())


def _level(points: h5py.Dataset) -> bool:
    """Whether z is constant."""
    blocks = (points[chunk] for chunk in _chunks(points))
    bounds = [bound for block in blocks for bound in (block.min(axis=0), block.max(axis=0))]
    span = np.ptp(bounds or np.zeros((1, 3)), axis=0)
    return bool(span[2] <= FLAT * np.linalg.norm(span))


def _values(data: h5py.Dataset) -> np.ndarray:
    """The distinct values; only those found so far, once they are seen to be no tags."""
    found = np.empty(0, dtype=data.dtype)
    for chunk in _chunks(data):
        found = np.union1d(found, data[chunk])
        if found.any() and not holds_tags("", found):
            break
    return found


def _tags(values: np.ndarray) -> tuple[np.ndarray, Names]:
    return tags_for([(str(int(value)),) for value in values])
