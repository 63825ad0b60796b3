"""Stanford PLY files, through VTK."""

import re
from pathlib import Path

import numpy as np

from insulate.errors import InputError, damaged
from insulate.io.files import HEAD, decode, load, narrow, private_copy
from insulate.io.formats import vtk
from insulate.mesh.conversion.elements import Elements

_HEADER = re.compile(rb"\s*ply\s+(?s:.*?)\bend_header[ \t]*(?:\r\n|\r|\n)")
_BYTES = {"char": 1, "int8": 1, "short": 2, "int16": 2, "double": 8, "float64": 8}  # others have 4
_LONGEST_LIST = 255 * 8  # bytes: a face's corners are counted in one byte


def read(path: Path) -> Elements:
    data = narrow(load(path))
    header = _HEADER.match(data[:HEAD])
    if header is None:
        raise InputError("this is not a whole PLY file: it lacks 'ply' or 'end_header'")
    head, body = decode(header[0]).lstrip(), data[header.end() :]
    counts = {name: int(n) for name, n in re.findall(r"(?m)^element +(\w+) +(\d{1,18})", head)}
    if not counts.get("face"):
        raise InputError("it has no faces. A cloud of points encloses no volume")
    # VTK takes the counts on trust, and crashes where the data ends early.
    if re.search(r"format +ascii", head):
        lines = [line for line in decode(body).split("\n") if line.strip()]
        whole, body = len(lines) >= sum(counts.values()), "\n".join([*lines, ""]).encode()
    else:
        least = _least_bytes(head)
        whole = len(body) >= least
        body += bytes(min(least, len(body)) + _LONGEST_LIST)  # read as faces without corners
    if not whole:
        raise damaged("it has fewer vertices or faces than its header states")
    with vtk.listening(), private_copy(head.encode() + body, ".ply") as copy:
        from vtkmodules.util.numpy_support import vtk_to_numpy
        from vtkmodules.vtkIOPLY import vtkPLYReader

        reader = vtkPLYReader()
        reader.SetDuplicatePointsForFaceTexture(False)
        surface = vtk.output(reader, copy)
        corners = np.diff(vtk_to_numpy(surface.GetPolys().GetOffsetsArray()))
    if len(corners) != counts["face"] or not corners.all():
        raise damaged("some of its faces are missing")
    surface.GetCellData().Initialize()  # colours are no tags
    return vtk.elements_of([surface])


def _least_bytes(head: str) -> int:
    """The size of the binary data if all its lists are empty."""
    total = 0
    for count, properties in re.findall(
        r"(?m)^element +\w+ +(\d{1,18})((?:.*\n(?!element))*.*)", head
    ):
        types = re.findall(r"(?m)^property +(?:list +)?u?(\w+)", properties)
        total += int(count) * sum(_BYTES.get(name, 4) for name in types)
    return total
