"""Serial readers of geometry and mesh files. They use neither MPI nor DOLFINx."""

from collections.abc import Callable
from pathlib import Path

from insulate.errors import InputError
from insulate.geometry.budget import Budget
from insulate.geometry.readers import abaqus, cad, cad_text, geo, medit, msh, stl, vtk, xdmf
from insulate.geometry.readers.assembly import assemble
from insulate.geometry.readers.elements import Elements
from insulate.geometry.readers.files import naming, require_file
from insulate.geometry.readers.filling import fill
from insulate.geometry.readers.plane import lay_flat
from insulate.geometry.readers.reading import Reading

__all__ = ["SUFFIXES", "Reading", "read_file"]

_GEOMETRY: dict[str, Callable[[Path, float | None, Budget], Reading]] = {
    **dict.fromkeys(cad_text.FORMATS, cad.read),
    ".geo": geo.read,
}
_MESHES: dict[str, Callable[[Path], Elements]] = {
    ".stl": stl.read,
    ".msh": msh.read,
    ".xdmf": xdmf.read,
    ".xmf": xdmf.read,
    ".vtk": vtk.read_legacy,
    ".vtu": vtk.read_xml,
    ".vtp": vtk.read_xml,
    ".pvtu": vtk.read_pieces,
    ".inp": abaqus.read,
    ".mesh": medit.read_text,
    ".meshb": medit.read_binary,
}
SUFFIXES = (*_GEOMETRY, *_MESHES)


def read_file(path: Path, size: float | None, budget: Budget) -> Reading:
    """Read a body as triangles or tetrahedra, on one rank.

    Geometry and closed surfaces are meshed with edges of length ``size``. A mesh is taken as it is.
    """
    suffix = path.suffix.lower()
    with naming(path):
        require_file(path)
        if suffix in _GEOMETRY:
            reading = _GEOMETRY[suffix](path, size, budget)
        elif suffix in _MESHES:
            reading = Reading(assemble(_MESHES[suffix](path)))
            lay_flat(reading.raw)
        elif suffix == ".toml":
            raise InputError("this is a case file, which `insulate run` (run_case) takes")
        else:
            problem = f"the suffix '{path.suffix}' is unknown" if suffix else "it has no suffix"
            raise InputError(f"{problem}. The known ones are {', '.join(SUFFIXES)}")
        if reading.raw.cells.shape[1] == reading.raw.points.shape[1]:  # triangles in space
            return fill(reading.raw, size, budget)
        return reading
