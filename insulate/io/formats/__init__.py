"""The readers of geometry and mesh files, by suffix. They use neither MPI nor DOLFINx."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from insulate.errors import InputError, MeshTooLarge, unknown
from insulate.io.files import decode, head, load, naming, suffix_of
from insulate.io.formats import (
    cad,
    cad_headers,
    exodus,
    foreign,
    geo,
    med,
    medit,
    msh,
    obj,
    ply,
    stl,
    unv,
    vtk,
)
from insulate.io.formats.abaqus import deck as abaqus
from insulate.io.formats.nastran import reader as nastran
from insulate.io.formats.xdmf import reader as xdmf
from insulate.mesh.conversion.elements import Elements
from insulate.mesh.conversion.plane import lay_flat
from insulate.mesh.conversion.to_simplices import assemble, straightened
from insulate.mesh.memory import Budget
from insulate.mesh.raw import Reading

Reader = Callable[[Path, float | None, Budget], Reading]


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: str
    read: Reader
    signature: bytes | None = None
    """A pattern in the head of such a file, by which it is named under another suffix."""


def _mesh(read_elements: Callable[[Path], Elements]) -> Reader:
    def read_mesh(path: Path, size: float | None, budget: Budget) -> Reading:
        reading = Reading(assemble(elements := read_elements(path)))
        if not len(reading.raw.cells):
            raise InputError("all its cells are degenerate: each has one point twice")
        reading.raw.straightened = straightened(elements, reading.raw)
        lay_flat(reading.raw)
        return reading

    return read_mesh


FORMATS = (
    Format("STEP", ".step .stp", cad.read, rb"\A\s*ISO-10303-21"),
    Format("IGES", ".iges .igs", cad.read, rb"\A.{72}S[ 0]{6}1"),
    Format("BREP", ".brep", cad.read, rb"CASCADE Topology V"),
    Format("gmsh script", ".geo", geo.read),
    Format("STL", ".stl", _mesh(stl.read), rb"(?i)\A\s*solid\b.*\s+facet\s"),
    Format("OBJ", ".obj", _mesh(obj.read), rb"(?m)^v(?:[ \t]+[-+.\deE]+){3}"),
    Format("PLY", ".ply", _mesh(ply.read), rb"\Aply\s"),
    Format("gmsh MSH", ".msh", _mesh(msh.read), rb"(?m)^\$MeshFormat"),
    Format("XDMF", ".xdmf .xmf", _mesh(xdmf.read), rb"<Xdmf\b"),
    Format("legacy VTK", ".vtk", _mesh(vtk.read_legacy), rb"(?i)\A\s*# vtk DataFile"),
    Format("parallel VTK", ".pvtu", _mesh(vtk.read_pieces), rb"<PUnstructuredGrid\b"),
    Format("VTK XML", ".vtu .vtp", _mesh(vtk.read_xml), rb"<(?:UnstructuredGrid|PolyData)\b"),
    Format("Abaqus", ".inp", _mesh(abaqus.read), rb"(?im)^\*(?:heading|node[ \t]*,|part,)"),
    Format("Medit", ".mesh", _mesh(medit.read_text), rb"MeshVersionFormatted"),
    Format("binary Medit", ".meshb", _mesh(medit.read_binary), rb"\A\x01\0\0\0[\x01-\x04]\0\0\0"),
    Format("Nastran", ".bdf .nas .nastran .dat .fem .blk", _mesh(nastran.read), rb"\nGRID[ ,*]"),
    Format("I-DEAS universal", ".unv .uff", _mesh(unv.read), rb"\A\s*-1\s+\d+[ \r]*\n"),
    Format("MED", ".med .rmed .mmed", _mesh(med.read), rb"(?s)\A\x89HDF.*(?:ENS_MAA|INFOS_GEN)"),
    Format(
        "Exodus", ".exo .e .ex2 .exii .exoii .g .gen", _mesh(exodus.read), rb"num_dim\0|num_el_blk"
    ),
)
_BY_SUFFIX = {suffix: each for each in FORMATS for suffix in each.suffixes.split()}
SUFFIXES = tuple(_BY_SUFFIX)


def read(path: Path, size: float | None, budget: Budget) -> Reading:
    """The file's simplices, which may be the triangles of a closed surface."""
    suffix = suffix_of(path)
    with _identifying(path):
        if suffix in _BY_SUFFIX:
            return _BY_SUFFIX[suffix].read(path, size, budget)
        if suffix == ".toml":
            raise InputError("this is a case file, which `insulate run` (run_case) takes")
        problem = f"the suffix '{suffix}' is unknown" if suffix else "it has no suffix"
        raise InputError(f"{problem}. The known ones are {', '.join(SUFFIXES)}")


def declared_unit(path: Path) -> str | None:
    """The unit of length that a CAD file declares. Its mesh is in millimetres all the same."""
    suffix = suffix_of(path)
    with naming(path), _identifying(path):
        if suffix not in SUFFIXES:
            raise unknown("suffix", suffix, SUFFIXES)
        if suffix not in cad_headers.FORMATS:
            return None
        _, inspect = cad_headers.FORMATS[suffix]
        return inspect(decode(load(path)))[1]


@contextmanager
def _identifying(path: Path) -> Iterator[None]:
    """If the block refuses a file that is in another format, say so instead.

    Signatures are consulted only then, so that a chance match never costs a sound file.
    """
    try:
        yield
    except MeshTooLarge:
        raise
    except InputError:
        start = b""
        with suppress(InputError, OSError):
            start = head(path)
        claimed = _BY_SUFFIX.get(suffix_of(path))
        matches = [each for each in FORMATS if each.signature and re.search(each.signature, start)]
        if claimed in matches:
            raise
        instead = f", not {claimed.name}" if claimed else ""
        for each in matches:
            raise InputError(
                f"its format is {each.name}{instead}. Give it the suffix {each.suffixes.split()[0]}"
            ) from None
        for signature, kind, remedy in foreign.SIGNATURES:
            if re.search(signature, start):
                raise InputError(f"this is {kind}{instead}. {remedy}") from None
        raise
