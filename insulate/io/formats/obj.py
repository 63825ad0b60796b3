"""Wavefront OBJ files, through VTK, which reads the polygons but not the names of their groups."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from insulate.errors import InputError, damaged
from insulate.io.files import decode, load, private_copy
from insulate.io.formats import vtk
from insulate.mesh.conversion.elements import Elements
from insulate.mesh.conversion.plane import Plane

_GEOMETRY = re.compile(r"^[ \t]*([vf][ \t][^#\n]*)", re.MULTILINE)
_POSITION = re.compile(r"^(v(?:[ \t]+\S+){3}).*", re.MULTILINE)
_FACE = re.compile(r"^[ \t]*f[ \t]", re.MULTILINE)
_GROUPING = re.compile(r"^[ \t]*(o|g|usemtl)\b(.*)", re.MULTILINE)


def read(path: Path) -> Elements:
    text = decode(load(path)).replace("\\\n", " ")
    if not _FACE.search(text):
        raise InputError("this is not an OBJ file of polygons: no line starts with f")
    # Textures and normals would make VTK repeat points, and refuse a file for their errors.
    geometry = re.sub(r"/\S*", "", "\n".join(_GEOMETRY.findall(text))) + "\n"
    # A colour or a weight may follow a position, and VTK 9.4 reports that as unexpected.
    geometry = _POSITION.sub(r"\1", geometry)
    with vtk.listening(), private_copy(geometry.encode(), ".obj") as copy:
        from vtkmodules.util.numpy_support import numpy_to_vtk
        from vtkmodules.vtkIOGeometry import vtkOBJReader

        surface = vtk.output(vtkOBJReader(), copy)
    tags, names = _tags(text)
    if surface.GetNumberOfPolys() != len(tags):
        raise damaged("its faces cannot be read")
    surface.GetCellData().Initialize()
    array = numpy_to_vtk(tags, deep=True)
    array.SetName("tags")  # VTK's filters do not copy the values of an array without a name
    surface.GetCellData().AddArray(array)
    elements = vtk.elements_of([surface])
    # The format has no end mark, and the first faces of a solid would pass for a planar body.
    used = elements.used()
    if used.any() and Plane.through(elements.points[used]) and not Plane.through(elements.points):
        raise damaged("its faces lie in a plane, and its vertices do not")
    for block in elements.blocks:
        rows = defaultdict(list)
        for tag, own in block.groups.items():
            for name in names[int(tag)]:
                rows[name].append(own)
        block.groups = {name: np.concatenate(own) for name, own in rows.items()}
    return elements


def _tags(text: str) -> tuple[np.ndarray, list[list[str]]]:
    """A tag for each face, and each tag's object, groups and material, unless all share them."""
    parts = ["o", "", *_GROUPING.split(text)]
    current: dict[str, list[str]] = {}
    tag_of: dict[frozenset[str], int] = {}
    tags = []
    for keyword, name, lines in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        current[keyword] = name.split() if keyword == "g" else [name.strip()]
        if faces := len(_FACE.findall(lines)):
            own = frozenset(name for each in current.values() for name in each if name)
            tags += [tag_of.setdefault(own, len(tag_of))] * faces
    common = frozenset.intersection(*tag_of)
    return np.array(tags, dtype=np.int32), [sorted(own - common) for own in tag_of]
