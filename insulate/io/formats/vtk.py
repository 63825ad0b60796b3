"""VTK's legacy and XML files, through VTK's own readers, which load only when needed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from insulate.errors import InputError, SetupError, damaged
from insulate.io.files import (
    decode,
    load,
    naming,
    narrow,
    parse_xml,
    private_copy,
    without_declaration,
)
from insulate.io.formats import vtk_cells
from insulate.mesh.conversion.elements import Elements, joined
from insulate.runtime.silence import silenced

_LEGACY_HEADER = re.compile(rb"\s*# vtk DataFile.*\n.*\n\s*(ASCII|BINARY)", re.IGNORECASE)


def read_legacy(path: Path) -> Elements:
    data = narrow(load(path))
    header = _LEGACY_HEADER.match(data)
    if header is None:
        raise InputError("this is not a whole legacy VTK file: its first three lines are wrong")
    if header[1].upper() == b"ASCII":
        data = decode(data).lstrip().encode() + b"\n"
    with _listening(), private_copy(data, ".vtk") as copy:
        from vtkmodules.vtkIOLegacy import vtkDataSetReader

        reader = vtkDataSetReader()
        reader.ReadAllScalarsOn()
        reader.ReadAllFieldsOn()
        grid = _output(reader, copy)
    if grid is None or (re.search(rb"\nCELLS\s", data) and not re.search(rb"\nCELL_TYPES\s", data)):
        raise damaged("its cells are incomplete")
    return _elements([grid])


def read_xml(path: Path) -> Elements:
    return _elements([_xml_grid(path)])


def read_pieces(path: Path) -> Elements:
    """A .pvtu file. VTK's own reader would pass over a piece that is missing."""
    grids = []
    for piece in parse_xml(load(path)).iter("Piece"):
        source = piece.get("Source", "")
        with naming(f"its piece {source}"):
            grids.append(_xml_grid(path.parent / source))
    return _elements(grids)


def _xml_grid(path: Path) -> Any:
    data = narrow(load(path))
    kind = re.search(rb"<VTKFile[^>]*\stype\s*=\s*[\"'](UnstructuredGrid|PolyData)", data[:100_000])
    if kind is None:
        raise InputError("this is not a whole VTK XML file of an UnstructuredGrid or of PolyData")
    if b"</VTKFile>" not in data[-10_000:]:
        raise damaged("it does not end with </VTKFile>")
    if b"<AppendedData" not in data:
        data = without_declaration(decode(data)).encode()
    with _listening(), private_copy(data, ".xml") as copy:
        from vtkmodules import vtkIOXML

        return _output(getattr(vtkIOXML, f"vtkXML{kind[1].decode()}Reader")(), copy)


def _output(reader: Any, name: str) -> Any:
    reader.SetFileName(name)
    reader.Update()
    return reader.GetOutput()


def _elements(grids: list[Any]) -> Elements:
    if not grids:
        return Elements(np.empty((0, 3)), [])
    with _listening():
        return joined(vtk_cells.elements_of(grids)).welded()


@contextmanager
def _listening() -> Iterator[None]:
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
        with silenced():
            yield
    finally:
        vtkOutputWindow.SetInstance(before)
        vtkLogger.SetStderrVerbosity(verbosity)
    for level, message in re.findall(r"(ERROR|Warning): In .*\n(.*)", window.GetOutput() or ""):
        if level == "ERROR" or re.search("error|unexpected", message, re.IGNORECASE):
            message = re.sub(r"^\w+ \(0x\w+\): | for file: .*|\S*insulate-\S+", "", message)
            raise damaged(f"VTK reports '{message.strip()}'")
