"""Exodus II files, through VTK."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from insulate.errors import InputError, damaged
from insulate.io.files import decode, load, private_copy
from insulate.io.formats import vtk, vtk_cells
from insulate.io.formats.sides import sides_of
from insulate.mesh.conversion.elements import Elements


def read(path: Path) -> Elements:
    data = load(path)
    _require_whole(data)
    with private_copy(data, ".exo") as copy:
        with vtk.listening():
            from vtkmodules.vtkIOExodus import vtkExodusIIReader

            reader = vtkExodusIIReader()
            reader.SetFileName(copy)
            reader.UpdateInformation()
        with vtk.listening():
            reader.ApplyDisplacementsOff()
            reader.SetSqueezePoints(False)  # so that all blocks and sets number the points alike
            for kind in (reader.ELEM_BLOCK, reader.SIDE_SET, reader.NODE_SET):
                for index in range(reader.GetNumberOfObjects(kind)):
                    reader.SetObjectStatus(kind, index, 1)
            reader.Update()
    with vtk.listening():
        return _elements(reader)


def _require_whole(data: bytes) -> None:
    """Refuse a file that is cut off. SciPy notices that, where netCDF would read zeros."""
    if not data.startswith((b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF\r\n\x1a\n")):
        raise InputError("this is not a whole Exodus file: it is neither netCDF nor HDF5")
    if data.startswith((b"CDF\1", b"CDF\2")):
        try:
            netcdf_file(io.BytesIO(data)).close()
        except (ValueError, TypeError, LookupError, OverflowError):
            raise damaged("it is not a whole netCDF file") from None
    if b"bex_elem_degrees" in data:
        raise InputError("Bézier cells are not supported")


def _elements(reader: Any) -> Elements:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    elements = Elements(np.empty((0, 3)), [])
    names: dict[int, set[str]] = {}
    for kind, title in ((reader.ELEM_BLOCK, "Element Blocks"), (reader.SIDE_SET, "Side Sets")):
        names[kind] = set()
        for name, number, grid in _objects(reader, kind, title):
            piece = vtk_cells.piece(grid, {})
            for block in piece.blocks:
                block.groups = {name or number: np.arange(len(block.nodes))}
            elements.points = piece.points
            elements.blocks += piece.blocks
            names[kind].add(name)
    elements.check()
    node_sets = [
        (name or f"nodeset:{number}", vtk_to_numpy(grid.GetCells().GetConnectivityArray()))
        for name, number, grid in _objects(reader, reader.NODE_SET, "Node Sets")
        if not name or name not in names[reader.SIDE_SET]
    ]
    sides = sides_of(elements.blocks) if node_sets else []
    for name, nodes in node_sets:
        node_set = np.isin(np.arange(len(elements.points)), nodes)
        elements.blocks += [side.named(name, side.within(node_set)) for side in sides]
    return elements


def _objects(reader: Any, kind: int, title: str) -> Iterator[tuple[str, str, Any]]:
    """The name, if any, the number and the cells of each block or set of a kind."""
    output = reader.GetOutput()
    for index in range(output.GetNumberOfBlocks()):
        if output.GetMetaData(index).Get(output.NAME()) != title:
            continue
        for own in range(reader.GetNumberOfObjects(kind)):
            grid, name = output.GetBlock(index).GetBlock(own), reader.GetObjectName(kind, own)
            name = decode(name) if isinstance(name, bytes) else name
            if grid is not None and grid.GetNumberOfCells():
                unnamed = name.startswith(("Unnamed block ID", "Unnamed set ID"))
                yield "" if unnamed else name.strip(), str(reader.GetObjectId(kind, own)), grid
