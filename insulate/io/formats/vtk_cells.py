"""The cells of VTK data sets, and their tags."""

from typing import Any

import numpy as np

from insulate.errors import InputError, damaged
from insulate.mesh.conversion import reference_cells
from insulate.mesh.conversion.elements import Block, Elements, groups_of, holds_tags

# VTK's cell types, with the numbers of nodes that they have.
_FIXED = {
    reference_cells.LINE: {3: 2, 21: 3},
    reference_cells.TRIANGLE: {5: 3, 22: 6, 34: 7},
    reference_cells.QUADRILATERAL: {8: 4, 9: 4, 23: 8, 28: 9},
    reference_cells.TETRAHEDRON: {10: 4, 24: 10},
    reference_cells.PYRAMID: {14: 5, 27: 13, 37: 19},
    reference_cells.PRISM: {13: 6, 26: 15, 32: 18},
    reference_cells.HEXAHEDRON: {11: 8, 12: 8, 25: 20, 29: 27},
}
_KINDS = {code: (shape, n) for shape, codes in _FIXED.items() for code, n in codes.items()}
_LAGRANGE = {
    68: reference_cells.LINE,
    69: reference_cells.TRIANGLE,
    70: reference_cells.QUADRILATERAL,
    71: reference_cells.TETRAHEDRON,
    72: reference_cells.HEXAHEDRON,
    73: reference_cells.PRISM,
}
_REORDERED = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels
_EMPTY, _VERTEX, _VERTICES, _POLYLINE, _STRIP, _POLYGON = 0, 1, 2, 4, 6, 7


def pieces(grids: list[Any]) -> list[Elements]:
    """The pieces of one mesh. An array holds tags if it does so over all of them."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    grids = [_unstructured(grid) for grid in grids if grid.GetNumberOfCells()]
    data = [
        {
            array.GetName() or "": vtk_to_numpy(array)
            for index in range(grid.GetCellData().GetNumberOfArrays())
            if (array := grid.GetCellData().GetArray(index)) is not None
            if array.GetNumberOfComponents() == 1 and not array.IsA("vtkBitArray")
            if array.GetNumberOfTuples() == grid.GetNumberOfCells()
        }
        for grid in grids
    ]
    names = [
        name
        for name in (data[0] if data else ())
        if all(name in own for own in data)
        if holds_tags(name, np.concatenate([own[name] for own in data]))
    ]
    return [
        piece(grid, {name: own[name] for name in names})
        for grid, own in zip(grids, data, strict=True)
    ]


def _unstructured(grid: Any) -> Any:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkTriangleFilter

    if grid.IsA("vtkUnstructuredGrid"):
        return grid
    if grid.IsA("vtkPointSet") and not grid.GetNumberOfPoints():
        raise damaged("it has no points")
    if grid.IsA("vtkPolyData"):  # before VTK follows the numbers
        for cells in (grid.GetLines(), grid.GetPolys(), grid.GetStrips()):
            nodes = vtk_to_numpy(cells.GetConnectivityArray())
            if len(nodes) and not 0 <= nodes.min() <= nodes.max() < grid.GetNumberOfPoints():
                raise damaged("a polygon refers to a point that does not exist")
    for step in [vtkTriangleFilter()] * grid.IsA("vtkPolyData") + [vtkAppendFilter()]:
        step.SetInputData(grid)
        step.Update()
        grid = step.GetOutput()
    return grid


def piece(grid: Any, tags: dict[str, np.ndarray]) -> Elements:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonDataModel import vtkCellTypes

    try:
        types = grid.GetCellTypes()
    except TypeError:  # before VTK 9.6
        types = grid.GetCellTypesArray()
    if types is None or grid.GetPoints() is None:
        raise damaged("its points or the types of its cells are missing")
    codes = vtk_to_numpy(types).astype(np.int64)
    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray()).astype(np.int64)
    connectivity = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    widths = np.diff(offsets)
    if len(codes) != len(widths) or widths.min() < 0 or offsets[-1] > len(connectivity):
        raise damaged("its lists of cells do not agree")
    elements = Elements(vtk_to_numpy(grid.GetPoints().GetData()).astype(np.float64), [])
    for key in np.unique(256 * widths + codes).tolist():  # a type's code is one byte
        width, code = divmod(key, 256)
        if code in (_EMPTY, _VERTICES, _POLYLINE) or (code, width) == (_VERTEX, 1):
            continue
        rows = np.flatnonzero((codes == code) & (widths == width))
        nodes = connectivity[offsets[rows, None] + np.arange(width)].astype(np.int64)
        groups = groups_of({name: values[rows] for name, values in tags.items()}, len(tags) > 1)
        if code in _LAGRANGE and width >= _LAGRANGE[code].size:
            block = Block(_LAGRANGE[code], nodes, groups)
            Elements(elements.points, [block]).check()  # before VTK follows the numbers
            block.layout = _lagrange_layout(grid, int(rows[0]), block.shape, width)
        elif code in _KINDS and _KINDS[code][1] == width:
            shape = _KINDS[code][0]
            order = _REORDERED.get(code, slice(len(shape.parents())))
            block = Block(shape, nodes[:, order], groups)
        elif (code, width) in ((_STRIP, 3), (_POLYGON, 3), (_POLYGON, 4)):
            block = Block(reference_cells.BY_CORNERS[2, width], nodes, groups)
        elif code in _KINDS or code in _LAGRANGE or code == _VERTEX:
            raise damaged(f"a cell of type {code} has {width} nodes")
        else:
            name = vtkCellTypes.GetClassNameFromTypeId(code)
            raise InputError(f"cells of type {code} ({name}) with {width} nodes are not supported")
        elements.blocks.append(block)
    return elements


def _lagrange_layout(
    grid: Any, row: int, shape: reference_cells.Shape, width: int
) -> np.ndarray | None:
    if width == shape.size:
        return None
    coordinates = grid.GetCell(row).GetParametricCoords()
    return np.reshape(coordinates, (-1, 3))[:width, : shape.dim]
