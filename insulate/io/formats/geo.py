"""gmsh's .geo scripts."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from insulate.errors import InputError, damaged
from insulate.io.files import decode, load, private_copy
from insulate.mesh.cad import meshing, sizing
from insulate.mesh.cad.attempts import Mesher
from insulate.mesh.cad.gmsh_model import elements_of, physical_names
from insulate.mesh.cad.gmsh_session import Gmsh, gmsh_model
from insulate.mesh.cad.meshing import Measures
from insulate.mesh.cad.models import Loaded, MeshingFailed, fuse
from insulate.mesh.conversion.arrays import extent, volume_and_surface
from insulate.mesh.conversion.to_simplices import assemble
from insulate.mesh.memory import Budget
from insulate.mesh.raw import RawMesh, Reading
from insulate.runtime.isolation import isolated

_STRING = r'"[^"]*"'
_COMMENT = re.compile(rf"({_STRING})|//[^\n]*|/\*.*?\*/", re.DOTALL)
_OUTPUT = re.compile(rf"({_STRING})|\b(?:Exit\b[^;]*|(?:Save|Print)\b(?!\.)(?:{_STRING}|[^;])*);")
_INPUT = re.compile(rf"{_STRING}|\b(Include|Merge|ShapeFromFile)\b((?:{_STRING}|[^;])*);")
_MESHING = re.compile(r"\b(?:Mesh\s+[123]|RefineMesh)\s*;")
_STRUCTURED = re.compile(r"\b(?:Transfinite|Layers)\b")
_LAYERS = re.compile(r"\b(?:Layers\s*\{[^;]*|Recombine\s*|QuadTri\w+[^;]*);")
_UNSET = 1e22  # gmsh's size where none is given
# Added to the time limit where a script sets its own sizes, as it may ask for millions of vertices.
_SECONDS_AS_WRITTEN = 3000


@dataclass(frozen=True)
class Script:
    text: str
    name: str

    def load(self, gmsh: Gmsh) -> Loaded:
        with private_copy(self.text.encode(), ".geo") as copy:
            try:
                gmsh.merge(copy)
            except Exception as error:  # gmsh raises the bare class
                raise InputError(f"gmsh reports: {str(error).replace(copy, self.name)}") from None
        gmsh.set("General.Terminal", 0)
        gmsh.set("General.NumThreads", 1)
        labels = physical_names(gmsh)
        if not meshing.in_opencascade(gmsh):
            return Loaded(labels, [])
        return fuse(gmsh, labels)


def read(path: Path, size: float | None, budget: Budget) -> Reading:
    script = Script(_portable(decode(load(path)), path.absolute().parent), path.name)
    geometry = Script(_LAYERS.sub("", _MESHING.sub("", script.text)), script.name)
    dim, measures, own, discrete = isolated(_survey, script, geometry)
    if discrete:  # a mesh that the script merges, with no geometry to mesh again
        return isolated(_as_written, script, geometry, dim)
    if size is None and own is not None:
        if own < _UNSET:
            measures = measures or _estimate(geometry, dim)
            sizing.plan(measures.volume, measures.surface, dim, own, budget)
        return isolated(_as_written, script, geometry, dim, extra_seconds=_SECONDS_AS_WRITTEN)
    return isolated(_meshed, geometry, measures or _estimate(geometry, dim), size, budget)


def _meshed(geometry: Script, measures: Measures, size: float | None, budget: Budget) -> Reading:
    with gmsh_model() as gmsh:
        mesher, failures = Mesher(gmsh, geometry, geometry.load(gmsh), measures, size, budget), []
        ways = [mesher.in_any_way, mesher.without_knife_edges, mesher.without_slivers]
        for way in (*ways, mesher.at_the_default_size, mesher.remeshed):
            try:
                return way()
            except MeshingFailed as failure:
                failures.append(failure)
    raise InputError(f"gmsh cannot mesh it: {failures[0]}. Try another size")


def _survey(script: Script, geometry: Script) -> tuple[int, Measures | None, float | None, bool]:
    """Returns the dimension, any exact measures, any size that is set, and if a mesh is merged."""
    with gmsh_model() as gmsh:
        geometry.load(gmsh)
        dim = meshing.dimension(gmsh)
        measures = meshing.exact_measures(gmsh) if meshing.in_opencascade(gmsh) else None
        own = _own_size(gmsh, script.text)
        kinds = [gmsh.model.getType(*entity) for entity in gmsh.model.getEntities(dim)]
    return dim, measures, own, any(kind.startswith("Discrete") for kind in kinds)


def _portable(text: str, folder: Path) -> str:
    """The script as it runs from any folder, without the commands that save or exit."""

    def blank(match: re.Match[str]) -> str:
        return match[1] or " " + "\n" * match[0].count("\n")

    def anchored(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        name = match[2].strip()
        if match[1] == "ShapeFromFile":
            name = name[1:-1]
        prefix = f'StrChoice(StrCmp(StrSub({name}, 0, 1), "/"), "{folder}/", "")'
        full = f"StrCat({prefix}, {name})"
        return f"{match[1]}({full});" if match[1] == "ShapeFromFile" else f"{match[1]} {full};"

    text = _COMMENT.sub(blank, text)
    if "\0" in text:
        raise InputError("this is not a gmsh script: it holds binary data")
    # gmsh runs the statements before an unfinished one, and says nothing of that one.
    if text.strip() and not re.search(r"(?:[;}]|\bEndFor|\bEndIf|\bReturn)\Z", text.rstrip()):
        raise damaged("its last statement is unfinished")
    text = re.sub(r"\bCurrentDir(?:ectory)?\b", lambda _: f'"{folder}/"', text)
    return _INPUT.sub(anchored, _OUTPUT.sub(blank, text)) + "\n"


def _own_size(gmsh: Gmsh, text: str) -> float | None:
    """A bound on the edge length that the script sets, or None if it leaves sizes alone."""
    option = gmsh.option.getNumber
    sizes = gmsh.model.mesh.getSizes(gmsh.model.getEntities(0))
    sizes = sizes[(sizes > 0) & (sizes < _UNSET)]
    largest = min(option("Mesh.MeshSizeMax"), sizes.max() if len(sizes) else _UNSET)
    if largest < _UNSET:
        return max(largest, option("Mesh.MeshSizeMin")) * option("Mesh.MeshSizeFactor")
    other = (
        len(gmsh.model.mesh.field.list())
        or option("Mesh.MeshSizeMin")
        or option("Mesh.MeshSizeFromCurvature")
        or option("Mesh.MeshSizeFactor") != 1
        or _STRUCTURED.search(text)
    )
    return _UNSET if other else None


def _as_written(script: Script, geometry: Script, dim: int) -> Reading:
    with gmsh_model() as gmsh:
        loaded = script.load(gmsh)
        if not all(len(gmsh.model.mesh.getElementTypes(*e)) for e in gmsh.model.getEntities(dim)):
            try:
                meshing.generate(gmsh, dim)
            except MeshingFailed as failure:
                raise InputError(
                    f"gmsh cannot mesh it with the script's sizes: {failure}. Try giving a size"
                ) from None
        return meshing.extract_mesh(gmsh, geometry, loaded)


def _estimate(geometry: Script, dim: int) -> Measures:
    """Measures from a coarse mesh, or else from the bounding box: the built-in kernel has none."""
    try:
        raw = isolated(_coarse_mesh, geometry, dim)
    except InputError:
        spans = np.sort(np.ptp(isolated(_bounding_box, geometry), axis=0))[-dim:]
        return Measures(dim, spans.prod(), 2 * dim * spans[1:].prod(), exact=False)
    return Measures(dim, *volume_and_surface(raw.points, raw.cells), exact=False)


def _coarse_mesh(geometry: Script, dim: int) -> RawMesh:
    with gmsh_model() as gmsh:
        geometry.load(gmsh)
        diagonal = extent(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)))
        meshing.clear_mesh_settings(gmsh)
        # Twelve edges round a circle miss its area by 5%, which is close enough to choose a size.
        sizing.set_sizes(gmsh, diagonal / 12, 12, diagonal / 50)
        meshing.generate(gmsh, dim)
        return assemble(elements_of(gmsh, lambda _: []))


def _bounding_box(geometry: Script) -> np.ndarray:
    with gmsh_model() as gmsh:
        geometry.load(gmsh)
        return np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
