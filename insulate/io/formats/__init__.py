"""The readers of geometry and mesh files, by suffix. They use neither MPI nor DOLFINx."""

from collections.abc import Callable
from pathlib import Path

from insulate.errors import InputError, unknown
from insulate.io.files import decode, load, naming
from insulate.io.formats import cad, cad_headers, geo, medit, msh, stl, vtk
from insulate.io.formats.abaqus import deck as abaqus
from insulate.io.formats.xdmf import reader as xdmf
from insulate.mesh.conversion.elements import Elements
from insulate.mesh.conversion.plane import lay_flat
from insulate.mesh.conversion.to_simplices import assemble
from insulate.mesh.memory import Budget
from insulate.mesh.raw import Reading

GEOMETRY: dict[str, Callable[[Path, float | None, Budget], Reading]] = {
    **dict.fromkeys(cad_headers.FORMATS, cad.read),
    ".geo": geo.read,
}
MESHES: dict[str, Callable[[Path], Elements]] = {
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
SUFFIXES = (*GEOMETRY, *MESHES)


def read(path: Path, size: float | None, budget: Budget) -> Reading:
    """The file's simplices, which may be the triangles of a closed surface."""
    suffix = path.suffix.lower()
    if suffix in GEOMETRY:
        return GEOMETRY[suffix](path, size, budget)
    if suffix in MESHES:
        reading = Reading(assemble(MESHES[suffix](path)))
        lay_flat(reading.raw)
        return reading
    if suffix == ".toml":
        raise InputError("this is a case file, which `insulate run` (run_case) takes")
    problem = f"the suffix '{path.suffix}' is unknown" if suffix else "it has no suffix"
    raise InputError(f"{problem}. The known ones are {', '.join(SUFFIXES)}")


def declared_unit(path: Path) -> str | None:
    """The unit of length that a CAD file declares. Its mesh is in millimetres all the same."""
    suffix = path.suffix.lower()
    with naming(path):
        if suffix not in SUFFIXES:
            raise unknown("suffix", path.suffix, SUFFIXES)
        if suffix not in cad_headers.FORMATS:
            return None
        _, inspect = cad_headers.FORMATS[suffix]
        return inspect(decode(load(path)))[1]
