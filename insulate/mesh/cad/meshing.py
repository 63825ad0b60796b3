"""The steps of meshing a model with gmsh: measuring it, generating cells, and taking them out."""

from collections import defaultdict
from dataclasses import dataclass

from insulate.errors import InputError
from insulate.mesh import simplex
from insulate.mesh.cad.gmsh_model import Labels, elements_of
from insulate.mesh.cad.gmsh_session import Gmsh
from insulate.mesh.cad.models import Loaded, MeshingFailed, Model
from insulate.mesh.cad.projection import OntoModel, coplanar_faces, is_curved
from insulate.mesh.conversion.plane import Plane, lay_flat
from insulate.mesh.conversion.to_simplices import assemble, present
from insulate.mesh.raw import Names, RawMesh, Reading

_SEAM = 1e-6  # the gap between faces that were never sewn, as a share of the extent


@dataclass(frozen=True)
class Measures:
    dim: int
    volume: float
    surface: float
    exact: bool


def dimension(gmsh: Gmsh) -> int:
    dim = gmsh.model.getDimension()
    if dim < 2:
        raise InputError("the file has no faces or solids, so no cells with area or volume")
    return dim


def exact_measures(gmsh: Gmsh) -> Measures:
    """The volume and the outer surface of a model that OpenCASCADE holds."""
    dim = dimension(gmsh)
    parts = gmsh.model.getEntities(dim)
    outer = gmsh.model.getBoundary(parts, combined=True, oriented=False)
    volume, surface = (
        sum(abs(gmsh.model.occ.getMass(*e)) for e in each) for each in (parts, outer)
    )
    return Measures(dim, volume, surface, exact=True)


def in_opencascade(gmsh: Gmsh) -> bool:
    dim = gmsh.model.getDimension()
    return sorted(gmsh.model.occ.getEntities(dim)) == sorted(gmsh.model.getEntities(dim))


def clear_mesh_settings(gmsh: Gmsh) -> None:
    """Undo what a script says about its mesh."""
    gmsh.model.mesh.clear()
    gmsh.model.mesh.removeConstraints()
    for field in gmsh.model.mesh.field.list():
        gmsh.model.mesh.field.remove(field)
    for option, value in {"ElementOrder": 1, "RecombineAll": 0, "SubdivisionAlgorithm": 0}.items():
        gmsh.set(f"Mesh.{option}", value)


def generate(gmsh: Gmsh, dim: int) -> None:
    """Mesh the model, and make sure that no part was left out."""
    try:
        gmsh.model.mesh.generate(dim)
    except Exception as error:  # gmsh raises the bare class
        raise MeshingFailed(str(error).strip() + _failed_entities(gmsh)) from None
    for _, tag in gmsh.model.getEntities(dim):
        is_given = gmsh.model.getType(dim, tag) == "Discrete surface"
        if not (is_given or len(gmsh.model.mesh.getElementTypes(dim, tag))):
            raise MeshingFailed(f"{('face', 'solid')[dim - 2]} {tag} got no cells")


def extract_mesh(gmsh: Gmsh, model: Model, loaded: Loaded) -> Reading:
    """The mesh of the model, tagged with its entities. A curved shell keeps three coordinates."""
    elements = elements_of(gmsh, lambda entity: [str(entity[1])])
    if gmsh.model.getDimension() == 2 and Plane.through(elements.points) is None:
        elements = elements.welded(_SEAM)
    raw = assemble(elements)
    if count_flat_cells(raw):  # CAD programs leave edges and faces of next to no size
        raw, slivers = assemble(elements.welded(_SEAM)), raw
        if merged := len(slivers.points) - len(raw.points):
            raw.notes = [f"{merged} edges under {_SEAM:g} of the body's extent were closed up."]
    dim = raw.cells.shape[1] - 1
    name_parts(raw, loaded)
    curved = frozenset(e[1] for e in gmsh.model.getEntities(dim - 1) if is_curved(gmsh, e))
    coplanar = coplanar_faces(gmsh) if dim == 3 else frozenset()
    return Reading(raw, projection=OntoModel(model, lay_flat(raw), curved, coplanar))


def count_flat_cells(raw: RawMesh) -> int:
    """How many cells have no volume. The triangles of a surface in space do not count."""
    if raw.cells.shape[1] == raw.points.shape[1]:
        return 0
    return int((abs(simplex.quality(raw.points, raw.cells)) < simplex.DEGENERATE).sum())


def name_parts(raw: RawMesh, loaded: Loaded) -> None:
    """Give a mesh that is tagged with the model's entities their names, and the model's notes."""
    dim = raw.cells.shape[1] - 1
    raw.regions = present(_names(loaded.labels, dim), raw.cell_tags) or raw.regions
    raw.surfaces = present(_names(loaded.labels, dim - 1), raw.facet_tags) or raw.surfaces
    raw.notes[:0] = loaded.notes


def _names(labels: Labels, dim: int) -> Names:
    tags = defaultdict(set)
    for (own, tag), names in labels.items():
        for name in names if own == dim else ():
            tags[name].add(tag)
    return {name: tuple(sorted(each)) for name, each in tags.items()}


def _failed_entities(gmsh: Gmsh) -> str:
    kinds = ("point", "curve", "face", "solid")
    blamed = [f"{kinds[dim]} {tag}" for dim, tag in gmsh.model.mesh.getLastEntityError()[:5]]
    return f" (at {', '.join(blamed)})" if blamed else ""
