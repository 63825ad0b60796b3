"""Meshing a model: sizes, other algorithms when one fails, and a check against exact measures."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from insulate.errors import InputError
from insulate.mesh.cad import sizing
from insulate.mesh.cad.gmsh_model import Labels, elements_of
from insulate.mesh.cad.gmsh_session import Gmsh, gmsh_model
from insulate.mesh.cad.models import Loaded, MeshingFailed, Model
from insulate.mesh.cad.projection import OntoModel, coplanar_faces, is_curved
from insulate.mesh.conversion.arrays import volume_and_surface
from insulate.mesh.conversion.plane import Plane, lay_flat
from insulate.mesh.conversion.to_simplices import assemble, present
from insulate.mesh.memory import COARSE, COARSEST, Budget
from insulate.mesh.raw import Names, RawMesh, Reading
from insulate.runtime.isolation import Crashed, isolated

_SEAM = 1e-6  # the gap between faces that were never sewn, as a share of the extent
_ACCURACY = 0.015  # the relative error of volume and surface that the default size aims at
_NOTED_ERROR = 0.02  # a mesh that stays further off than this gets a note
# Edges round a circle. A polygon of n sides lacks about 6.6 / n^2 of the circle's area: 0.3% with
# 48, 1.6% with 20, and 4.5% with 12. A solid gets fewer than a planar body, since they cost more.
_PER_CIRCLE = {2: 48, 3: 20}
_FEWEST_PER_CIRCLE = 12  # where the user gives the size
# The shortest edge over the size, so that a tiny fillet does not take most of the vertices.
_SMALLEST, _SMALLEST_OF_GIVEN = 1 / 8, 1 / 4


@dataclass(frozen=True)
class Measures:
    dim: int
    volume: float
    surface: float
    exact: bool


@dataclass(frozen=True)
class _Settings:
    per_circle: int
    smallest: float
    """The shortest edge, as a fraction of the size."""
    surfaces: int = sizing.FRONTAL
    volumes: int = sizing.HXT


@dataclass(frozen=True)
class _FirstMesh:
    size: float
    """The edge length, as a multiple of the default one."""
    per_circle: dict[int, int]
    smallest: float
    error: float
    """The relative error that volume and surface may have, since polygons stand for circles."""


_FIRST_MESHES = {
    COARSE: _FirstMesh(2, {2: 24, 3: 12}, _SMALLEST, 0.06),
    COARSEST: _FirstMesh(5, {2: 12, 3: 7}, 1 / 6, 0.2),
}


def mesh_model(
    model: Model, measures: Measures, size: float | None, budget: Budget, ways: slice = slice(None)
) -> Reading:
    """Mesh in the first of the ``ways`` that works. Edges are shorter on tight curves."""
    plan = sizing.plan(measures.volume, measures.surface, measures.dim, size, budget)
    usual = _Settings(_PER_CIRCLE[measures.dim], _SMALLEST)
    if size:
        usual = _Settings(_FEWEST_PER_CIRCLE, _SMALLEST_OF_GIVEN)
    for coarse in range(budget.coarse if size is None and not ways.start else 0, 0, -1):
        with suppress(MeshingFailed):
            first = _FIRST_MESHES[coarse]
            settings = _Settings(first.per_circle[measures.dim], first.smallest)
            reading = _attempt(model, measures.dim, sizing.Plan(first.size * plan.size), settings)
            filled = reading.raw.points.shape[1] == measures.dim
            if filled and not (measures.exact and _error(reading.raw, measures) > first.error):
                return reading
    finer = _Settings(usual.per_circle * 3 // 2, usual.smallest / 4)
    attempts = [
        (usual, None),
        (replace(usual, volumes=sizing.DELAUNAY), "gmsh's Delaunay algorithm"),
        (finer, "smaller cells on curved faces"),
        (
            replace(finer, surfaces=sizing.ADAPT, volumes=sizing.DELAUNAY),
            "gmsh's MeshAdapt algorithm",
        ),
    ]
    failures: list[MeshingFailed] = []
    for settings, remedy in attempts[ways]:
        try:
            reading = _attempt(model, measures.dim, plan, settings)
        except MeshingFailed as failure:
            failures.append(failure)
            continue
        if remedy:
            reading.raw.notes.append(f"The usual meshing failed, so {remedy} had to be used.")
        if not measures.exact or reading.raw.points.shape[1] != measures.dim:
            return reading
        # Half as many edges again round a circle about halve the error.
        for _ in range(2 if size is None else 0):
            if _error(reading.raw, measures) <= _ACCURACY:
                break
            settings = replace(
                settings, per_circle=settings.per_circle * 3 // 2, smallest=settings.smallest / 2
            )
            try:
                better = _attempt(model, measures.dim, plan, settings)
            except MeshingFailed:
                break
            better.raw.notes, reading = reading.raw.notes, better
        if (error := _error(reading.raw, measures)) > _NOTED_ERROR:
            reading.raw.notes.append(
                f"The volume or surface of gmsh's mesh is {error:.0%} off that of the geometry."
            )
        return reading
    raise failures[min(1, len(failures) - 1)]  # Delaunay's message names the faces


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
        if not len(gmsh.model.mesh.getElementTypes(dim, tag)):
            raise MeshingFailed(f"{('face', 'solid')[dim - 2]} {tag} got no cells")


def extract_mesh(gmsh: Gmsh, model: Model, loaded: Loaded) -> Reading:
    """The mesh of the model, tagged with its entities. A curved shell keeps three coordinates."""
    elements = elements_of(gmsh, lambda entity: [str(entity[1])])
    if gmsh.model.getDimension() == 2 and Plane.through(elements.points) is None:
        elements = elements.welded(_SEAM)
    raw = assemble(elements)
    dim = raw.cells.shape[1] - 1
    raw.regions = present(_names(loaded.labels, dim), raw.cell_tags) or raw.regions
    raw.surfaces = present(_names(loaded.labels, dim - 1), raw.facet_tags) or raw.surfaces
    raw.notes[:0] = loaded.notes
    curved = frozenset(e[1] for e in gmsh.model.getEntities(dim - 1) if is_curved(gmsh, e))
    coplanar = coplanar_faces(gmsh) if dim == 3 else frozenset()
    return Reading(raw, projection=OntoModel(model, lay_flat(raw), curved, coplanar))


def _attempt(model: Model, dim: int, plan: sizing.Plan, settings: _Settings) -> Reading:
    try:
        return isolated(_mesh, model, dim, plan, settings)
    except Crashed as crash:
        raise MeshingFailed(str(crash)) from None


def _mesh(model: Model, dim: int, plan: sizing.Plan, settings: _Settings) -> Reading:
    with gmsh_model() as gmsh:
        loaded = model.load(gmsh)
        clear_mesh_settings(gmsh)
        gmsh.set("Mesh.Algorithm", settings.surfaces)
        gmsh.set("Mesh.Algorithm3D", settings.volumes)
        sizing.set_sizes(gmsh, plan.size, settings.per_circle, plan.size * settings.smallest)
        generate(gmsh, dim)
        reading = extract_mesh(gmsh, model, loaded)
    return replace(reading, size=plan.final_size, refinements=plan.refinements)


def _names(labels: Labels, dim: int) -> Names:
    tags = defaultdict(set)
    for (own, tag), names in labels.items():
        for name in names if own == dim else ():
            tags[name].add(tag)
    return {name: tuple(sorted(each)) for name, each in tags.items()}


def _error(raw: RawMesh, measures: Measures) -> float:
    found = volume_and_surface(raw.points, raw.cells)
    return float(np.abs(np.divide(found, (measures.volume, measures.surface)) - 1).max())


def _failed_entities(gmsh: Gmsh) -> str:
    kinds = ("point", "curve", "face", "solid")
    blamed = [f"{kinds[dim]} {tag}" for dim, tag in gmsh.model.mesh.getLastEntityError()[:5]]
    return f" (at {', '.join(blamed)})" if blamed else ""
