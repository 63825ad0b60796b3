"""Salome's MED files, through gmsh."""

import io
from pathlib import Path

import h5py

from insulate.errors import InputError, damaged
from insulate.io.files import load
from insulate.io.formats.gmsh_files import merged
from insulate.mesh.cad.gmsh_model import elements_of, physical_names
from insulate.mesh.conversion.elements import Elements

# The kinds of cell that gmsh would leave out without a word.
_UNREAD = {
    "POG": "polygons",
    "PO2": "polygons",
    "POE": "polyhedra",
    "TR7": "triangles with 7 nodes",
    "O12": "hexagonal prisms",
}


def read(path: Path) -> Elements:
    data, meshes = _first_mesh(load(path))
    with merged(data, ".med", MedSingleModel=1) as gmsh:
        # An entity's tag is its family's. gmsh names a family in only one of its dimensions.
        groups = {tag: own for (dim, tag), own in physical_names(gmsh).items() if dim}
        elements = elements_of(gmsh, lambda entity: [n.strip() for n in groups.get(entity[1], [])])
    if len(meshes) > 1:
        elements.notes.append(f"Of the file's {len(meshes)} meshes, '{meshes[0]}' was read.")
    return elements


def _first_mesh(data: bytes) -> tuple[bytes, list[str]]:
    """The file without its other meshes and its fields, and the names of all its meshes."""
    copy = io.BytesIO(data)
    try:
        with h5py.File(copy, "r+") as file:
            meshes = list(file.get("ENS_MAA", ()))
            if not meshes:
                raise InputError("this is not a MED file with a mesh: it has no ENS_MAA")
            paths: list[str] = []
            file["ENS_MAA"][meshes[0]].visit(paths.append)
            for name in ["CHA", *(f"ENS_MAA/{mesh}" for mesh in meshes[1:])]:
                file.pop(name, None)
    except (OSError, KeyError, RuntimeError) as error:
        raise damaged(f"it is not a whole HDF5 file, as MED files are ({error})") from None
    for code, kind in _UNREAD.items():
        if any(name.endswith(f"MAI/{code}") for name in paths):
            raise InputError(f"{kind} are not supported")
    return copy.getvalue(), meshes
