"""VTK's legacy and XML files, through VTK's own readers, which load only when needed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from insulate.errors import InputError, SetupError, damaged
from insulate.io.files import (
    HEAD,
    decode,
    load,
    naming,
    narrow,
    neighbour,
    parse_xml,
    private_copy,
    without_declaration,
)
from insulate.io.formats import vtk_cells
from insulate.mesh.conversion.elements import Elements, joined

_LEGACY_HEADER = re.compile(rb"\s*# vtk DataFile.*\n.*\n\s*(ASCII|BINARY)", re.IGNORECASE)


def read_legacy(path: Path) -> Elements:
    data = narrow(load(path))
    header = _LEGACY_HEADER.match(data)
    if header is None:
        raise InputError("this is not a whole legacy VTK file: its first three lines are wrong")
    if header[1].upper() == b"ASCII":
        data = decode(data).lstrip().encode() + b"\n"
    with listening(), private_copy(data, ".vtk") as copy:
        from vtkmodules.vtkIOLegacy import vtkDataSetReader

        reader = vtkDataSetReader()
        reader.ReadAllScalarsOn()
        reader.ReadAllFieldsOn()
        grid = output(reader, copy)
    if grid is None or (re.search(rb"\nCELLS\s", data) and not re.search(rb"\nCELL_TYPES\s", data)):
        raise damaged("its cells are incomplete")
    return elements_of([grid])


def read_xml(path: Path) -> Elements:
    data = load(path)
    return elements_of([_xml_grid(data)], in_pieces=narrow(data).count(b"<Piece") > 1)


def read_pieces(path: Path) -> Elements:
    """A .pvtu file. VTK's own reader would pass over a piece that is missing."""
    grids = []
    for piece in parse_xml(load(path)).iter("Piece"):
        source = piece.get("Source", "")
        with naming(f"its piece {source}"):
            grids.append(_xml_grid(load(neighbour(source, path))))
    return elements_of(grids, in_pieces=True)


def _xml_grid(data: bytes) -> Any:
    data = narrow(data)
    kind = re.search(rb"<VTKFile[^>]*\stype\s*=\s*[\"'](UnstructuredGrid|PolyData)", data[:HEAD])
    if kind is None:
        raise InputError("this is not a whole VTK XML file of an UnstructuredGrid or of PolyData")
    if b"</VTKFile>" not in data[-HEAD:]:
        raise damaged("it does not end with </VTKFile>")
    if b"<AppendedData" not in data:
        data = without_declaration(decode(data)).encode()
    with listening(), private_copy(data, ".xml") as copy:
        from vtkmodules import vtkIOXML

        return output(getattr(vtkIOXML, f"vtkXML{kind[1].decode()}Reader")(), copy)


def output(reader: Any, name: str) -> Any:
    reader.SetFileName(name)
    reader.Update()
    return reader.GetOutput()


def elements_of(grids: list[Any], in_pieces: bool = False) -> Elements:
    """One mesh. Pieces, polygon soups and cells that each have their own points are welded."""
    if not grids:
        return Elements(np.empty((0, 3)), [])
    with listening():
        elements = joined(vtk_cells.pieces(grids))
    soup = grids[0].IsA("vtkPolyData")
    return elements.welded() if in_pieces or soup or _cells_apart(elements) else elements


def polygons(points: np.ndarray, widths: np.ndarray, corners: np.ndarray) -> Elements:
    """The triangles of polygons, which may be concave. Each has so many of the ``corners``."""
    with listening():
        from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
        from vtkmodules.vtkCommonCore import vtkPoints
        from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData

        surface, places, cells = vtkPolyData(), vtkPoints(), vtkCellArray()
        places.SetData(numpy_to_vtk(points, deep=True))
        lists = np.append(0, np.cumsum(widths)), corners
        cells.SetData(
            *(numpy_to_vtkIdTypeArray(each.astype(np.int64), deep=True) for each in lists)
        )
        surface.SetPoints(places)
        surface.SetPolys(cells)
    return elements_of([surface])


def _cells_apart(elements: Elements) -> bool:
    """Whether no point serves two cells, as in the output of a discontinuous field."""
    return bool(elements.used().sum() == sum(block.nodes.size for block in elements.blocks))


@contextmanager
def listening() -> Iterator[None]:
    """Turn what VTK would print into an error: its readers go on after any failure."""
    try:
        from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow
    except ImportError as error:
        raise SetupError(f"VTK cannot be loaded ({error}). Install pyvista") from None
    window, before = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkOutputWindow.SetInstance(before)
        vtkLogger.SetStderrVerbosity(verbosity)
    for level, message in re.findall(r"(ERROR|Warning): In .*\n(.*)", window.GetOutput() or ""):
        if level == "ERROR" or re.search("error|unexpected", message, re.IGNORECASE):
            message = re.sub(r"^\w+ \(0x\w+\): | for file: .*|\S*insulate-\S+", "", message)
            raise damaged(f"VTK reports '{message.strip()}'")
