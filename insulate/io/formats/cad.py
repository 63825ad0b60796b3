"""STEP, IGES and BREP files."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from insulate.errors import InputError, damaged
from insulate.io.files import decode, load, private_copy, suffix_of
from insulate.io.formats import cad_headers
from insulate.mesh.cad import meshing
from insulate.mesh.cad.attempts import Mesher
from insulate.mesh.cad.crossing import FacesMeet
from insulate.mesh.cad.gmsh_model import Labels
from insulate.mesh.cad.gmsh_session import Gmsh, gmsh_model, reported
from insulate.mesh.cad.healing import Remedy, heal, needs_imprinting
from insulate.mesh.cad.models import Loaded, MeshingFailed, fuse
from insulate.mesh.cad.projection import OntoModel
from insulate.mesh.cad.slivers import sliver_faces
from insulate.mesh.conversion.arrays import multiplicity, sides
from insulate.mesh.memory import FOR_A_COAT, LEAN, Budget
from insulate.mesh.raw import RawMesh, Reading
from insulate.runtime.fork_server import tell
from insulate.runtime.isolation import Crashed, isolated

_UNNAMED = re.compile(r"Open CASCADE STEP translator.*|Shapes|SOLID|COMPOUND|SHELL|FACE|NONE|=>.*|")
_SEWN_IN_DOUBT = (
    "More than two faces meet at some edges, and sewing chose among them. Check the volume, or "
    "export the part as solids."
)
_Way = Callable[[Mesher], Reading]
# Each remedy, with the way of meshing that is tried on it. Those that change least come first.
_ATTEMPTS = (
    (Remedy(), Mesher.usual),
    (Remedy(refill=True), Mesher.in_any_way),
    (Remedy(), Mesher.finer),
    (Remedy(), Mesher.without_knife_edges),
    (Remedy(sew=False), Mesher.usual),
    (Remedy(), Mesher.without_slivers),
    (Remedy(), Mesher.at_the_default_size),
    (Remedy(imprint=1e-6), Mesher.usual),
    (Remedy(drop_pairs=True), Mesher.usual),
    (Remedy(imprint=1e-4), Mesher.usual),
    (Remedy(tolerance=1e-5), Mesher.in_any_way),
    (Remedy(tolerance=1e-3), Mesher.in_any_way),
    (Remedy(), Mesher.remeshed),
    (Remedy(fuse=False), Mesher.remeshed),
)
# The time limit for healing and fusing. Where no remedy is applied, it is so many times longer.
_SECONDS, _SECONDS_PER_FACE, _UNHEALED = 10.0, 0.1, 12


@dataclass(frozen=True)
class CadFile:
    data: bytes
    suffix: str
    remedy: Remedy

    def import_shapes(self, gmsh: Gmsh) -> None:
        with private_copy(self.data, self.suffix) as copy:
            try:  # into millimetres, the unit that OpenCASCADE has in a new process
                gmsh.model.occ.importShapes(copy, highestDimOnly=False)
            except Exception:  # gmsh raises the bare class, and names only the copy
                raise damaged("OpenCASCADE cannot read it") from None
        gmsh.model.occ.synchronize()

    def load(self, gmsh: Gmsh) -> Loaded:
        self.import_shapes(gmsh)
        return self.repair(gmsh)

    def repair(self, gmsh: Gmsh) -> Loaded:
        """Heal and fuse the shapes that were imported."""
        healed = heal(gmsh, self.remedy, _labels(gmsh))
        dim = gmsh.model.getDimension()
        fused = Loaded(_numbers(gmsh, dim) | healed.labels, [])
        if self.remedy.fuse:
            fused = fuse(gmsh, fused.labels)
        labels = _numbers(gmsh, dim - 1) | fused.labels
        return Loaded(labels, healed.notes + fused.notes, not self.remedy.fuse)


def read(path: Path, size: float | None, budget: Budget) -> Reading:
    suffix, inspect = cad_headers.FORMATS[suffix_of(path)]
    text = decode(load(path))
    text, unit = inspect(text)
    # IGES counts columns, so each character has to stay one byte.
    data = text.encode("latin-1" if suffix == ".iges" else "utf-8", "replace")
    # No remedy helps against a crash in the import itself. Each attempt has a process of its own.
    model = CadFile(data, suffix, Remedy())
    reading = isolated(_import_and_mesh, model, size, budget, who="while reading it, OpenCASCADE")
    if unit is not None:
        reading.raw.unit = "mm"
        if unit != "millimetre":
            reading.raw.notes.insert(0, f"The file's unit is the {unit}. Lengths are now in mm.")
    return reading


def _import_and_mesh(model: CadFile, size: float | None, budget: Budget) -> Reading:
    with gmsh_model() as gmsh:
        model.import_shapes(gmsh)
        return _mesh(gmsh, model, size, budget)


def _mesh(gmsh: Gmsh, model: CadFile, size: float | None, budget: Budget) -> Reading:
    failures: list[InputError] = []
    unclosed: Reading | None = None
    attempts, hopeless = list(_ATTEMPTS), set[Remedy]()
    seconds = _SECONDS + _SECONDS_PER_FACE * len(gmsh.model.getEntities(2))
    if touching := needs_imprinting(gmsh):
        # Meshed unsewn or from triangles, faces that coincide can vanish, and a solid with them.
        attempts = [each for each in attempts if each[0].sew and each[1] is not Mesher.remeshed]
        attempts.sort(key=lambda attempt: not attempt[0].joins_solids)
    if budget.coarse in (LEAN, FOR_A_COAT) and sliver_faces(gmsh):  # which may well hang gmsh
        attempts.sort(key=lambda attempt: attempt[1] is not Mesher.without_slivers)
    for remedy, alike in groupby(attempts, key=lambda attempt: attempt[0]):  # one repair for all
        if remedy in hopeless or (unclosed and not remedy.joins_solids):
            continue
        limit = seconds * (_UNHEALED if remedy == Remedy() else 1)
        ways = [way for _, way in alike]
        if any(isinstance(failure, FacesMeet) for failure in failures):  # at any size of cell
            ways.sort(key=lambda way: way is not Mesher.without_knife_edges)
        given = gmsh, replace(model, remedy=remedy), ways, size, budget
        try:
            reading = isolated(_attempt, *given, who="OpenCASCADE", seconds=limit)
        except (MeshingFailed, Crashed) as failure:
            if not failures:
                tell(f"meshing failed, so other ways and repairs are tried: {failure}")
            if isinstance(failure, Crashed):  # in healing or fusing, which would do so again
                hopeless.add(remedy)
            failures.append(failure)
        except InputError:
            if remedy == Remedy():  # any other may just not apply
                raise
        else:
            if touching and not remedy.joins_solids:
                reading.raw.notes.append(_SEWN_IN_DOUBT)
            if not _is_unclosed(reading.raw):
                return reading
            unclosed = unclosed or reading
    if unclosed:  # filling it names the place
        return unclosed
    raise InputError(
        f"gmsh cannot mesh it, even after healing: {failures[0]}. Try a smaller size, or repair "
        "the part in a CAD program and export it again as STEP"
    )


def _is_unclosed(raw: RawMesh) -> bool:
    """Whether the mesh is a surface in space that is open or branches."""
    return raw.cells.shape[1] == raw.points.shape[1] and any(multiplicity(sides(raw.cells)) != 2)


@reported()
def _attempt(
    gmsh: Gmsh, model: CadFile, ways: list[_Way], size: float | None, budget: Budget
) -> Reading:
    """Repair the model, and mesh it in the first way that works. The error is the first one's."""
    loaded, failures = model.repair(gmsh), []
    for way in ways:
        try:
            mesher = Mesher(gmsh, model, loaded, meshing.exact_measures(gmsh), size, budget)
            return _with_areas(gmsh, way(mesher))
        except MeshingFailed as failure:
            failures.append(failure)
    raise failures[0]


def _with_areas(gmsh: Gmsh, reading: Reading) -> Reading:
    if isinstance(onto := reading.projection, OntoModel) and gmsh.model.getDimension() == 3:
        curved = [tag for _, tag in gmsh.model.occ.getEntities(2) if tag in onto.curved]
        onto.areas.update({tag: abs(gmsh.model.occ.getMass(2, tag)) for tag in curved})
    return reading


def _numbers(gmsh: Gmsh, dim: int) -> Labels:
    return {entity: [str(entity[1])] for entity in gmsh.model.getEntities(dim)}


def _labels(gmsh: Gmsh) -> Labels:
    """Names of parts. gmsh gives the path through the assembly, with layers after an ampersand."""
    labels = {}
    for entity in gmsh.model.getEntities():
        steps = re.sub(r" & & .*", "", gmsh.model.getEntityName(*entity)).split("/")
        steps = [step for step in steps[:-1] if not step.isdecimal()] + steps[-1:]  # occurrences
        if names := [step.strip() for step in steps if not _UNNAMED.fullmatch(step.strip())]:
            labels[entity] = names[-1:]
    return labels
