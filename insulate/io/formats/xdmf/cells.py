"""The cells of an XDMF grid, and their tags."""

import h5py
import numpy as np

from insulate.errors import InputError, damaged
from insulate.io.files import as_integers
from insulate.io.formats.xdmf.grids import Grid
from insulate.mesh.conversion import reference_cells
from insulate.mesh.conversion.elements import holds_tags
from insulate.mesh.conversion.reference_cells import Shape

# The names, shape and number of nodes for the code that precedes each cell of a mixed topology.
_KINDS = {
    2: ("polyline", reference_cells.LINE, 2),
    4: ("triangle", reference_cells.TRIANGLE, 3),
    5: ("quadrilateral", reference_cells.QUADRILATERAL, 4),
    6: ("tetrahedron", reference_cells.TETRAHEDRON, 4),
    7: ("pyramid", reference_cells.PYRAMID, 5),
    8: ("wedge", reference_cells.PRISM, 6),
    9: ("hexahedron", reference_cells.HEXAHEDRON, 8),
    34: ("edge_3", reference_cells.LINE, 3),
    35: ("quadrilateral_9 quad_9", reference_cells.QUADRILATERAL, 9),
    36: ("triangle_6 tri_6", reference_cells.TRIANGLE, 6),
    37: ("quadrilateral_8 quad_8", reference_cells.QUADRILATERAL, 8),
    38: ("tetrahedron_10 tet_10", reference_cells.TETRAHEDRON, 10),
    39: ("pyramid_13", reference_cells.PYRAMID, 13),
    40: ("wedge_15", reference_cells.PRISM, 15),
    41: ("wedge_18", reference_cells.PRISM, 18),
    48: ("hexahedron_20 hex_20", reference_cells.HEXAHEDRON, 20),
    50: ("hexahedron_27 hex_27", reference_cells.HEXAHEDRON, 27),
}
_BY_NAME = {name: (shape, n) for names, shape, n in _KINDS.values() for name in names.split()}
_VERTEX, _LINE, _POLYGON = 1, 2, 3  # these codes are followed by their number of nodes
_RUN = 1000  # cells compared at once, so that a list of short runs still takes linear time

Cells = list[tuple[Shape, np.ndarray, np.ndarray]]
"""The shape, the nodes, and the cells' places in the grid, for each kind of cell."""


def cells_of(grid: Grid) -> Cells:
    if grid.kind == "polyvertex":
        return []
    data = as_integers(np.ravel(grid.topology), f"the cells of the grid '{grid.name}'")
    if grid.kind == "mixed":
        cells = _mixed(data)
    else:
        shape, width = _kind(grid.kind, grid.width)
        if len(data) % width:
            raise damaged(f"the cells of the grid '{grid.name}' do not have {width} nodes each")
        cells = [(shape, data.reshape(-1, width), np.arange(len(data) // width))]
    count = max((rows.max(initial=-1) + 1 for _, _, rows in cells), default=0)
    if any(len(values) < count for values in tag_arrays(grid).values()):
        raise damaged(f"the grid '{grid.name}' has fewer tags than cells")
    return [(shape, nodes - grid.base, rows) for shape, nodes, rows in cells]


def tag_arrays(grid: Grid) -> dict[str, np.ndarray]:
    """The cell data that marks groups."""
    scalars = {
        name: np.ravel(data)
        for name, data in grid.cell_data.items()
        if data.ndim == 1 or data.shape[1:] == (1,)
    }
    return {name: values for name, values in scalars.items() if holds_tags(name, values)}


def is_linear(grid: Grid, dim: int) -> bool:
    """Whether the grid is a table of linear simplices of this dimension, in HDF5."""
    return (
        grid.kind == ("polyline", "triangle", "tetrahedron")[dim - 1]
        and isinstance(grid.topology, h5py.Dataset)
        and grid.topology.shape[1:] == (dim + 1,)
        and grid.base == 0
    )


def _kind(name: str, width: int | None) -> tuple[Shape, int]:
    if name == "polygon" and width in (3, 4):
        return reference_cells.BY_CORNERS[2, width], width
    if name not in _BY_NAME or width not in (None, _BY_NAME[name][1]):
        nodes = f" with {width} nodes" if width else ""
        raise InputError(f"cells of the type '{name}'{nodes} are not supported")
    return _BY_NAME[name]


def _mixed(data: np.ndarray) -> Cells:
    """Walk through the list a run of like cells at a time."""
    runs: dict[tuple[Shape, int], list[tuple[np.ndarray, np.ndarray]]] = {}
    position = count = 0
    while position < len(data):
        code = int(data[position])
        head = 2 if code in (_VERTEX, _LINE, _POLYGON) else 1
        stated = int(data[position + 1 : position + 2].sum()) if head == 2 else None
        kind = None
        if code != _VERTEX:
            other = "polygon" if code == _POLYGON else str(code)
            kind = _kind(_KINDS[code][0].split()[0] if code in _KINDS else other, stated)
        step = head + (kind[1] if kind else max(stated or 0, 0))
        length = min(_RUN, (len(data) - position) // step)
        if not length:
            raise damaged("the list of mixed cells stops inside a cell")
        run = data[position : position + length * step].reshape(length, step)
        length = int(np.argmin(np.append((run[:, :head] == run[0, :head]).all(axis=1), False)))
        if kind:
            runs.setdefault(kind, []).append((run[:length, head:], count + np.arange(length)))
        position += length * step
        count += length
    return [
        (shape, np.concatenate([n for n, _ in parts]), np.concatenate([r for _, r in parts]))
        for (shape, _), parts in runs.items()
    ]
