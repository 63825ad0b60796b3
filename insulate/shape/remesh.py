"""A new mesh of a body that has moved. gmsh works on rank 0, from the surface alone."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import ConvexHull

from insulate.errors import InputError
from insulate.mesh.body import Body
from insulate.mesh.build import from_serial
from insulate.mesh.cad import drawings
from insulate.mesh.cad.tetrahedralise import fill
from insulate.mesh.geometry.outline import AXIS, Arc, Face, faces_of
from insulate.mesh.geometry.surface import gather_facets
from insulate.mesh.memory import Budget
from insulate.mesh.raw import Names, RawMesh
from insulate.mesh.refinement.refine import refine
from insulate.runtime.isolation import isolated
from insulate.runtime.parallel import on_root
from insulate.shape.convex import whole_outline
from insulate.shape.mesh_quality import least_quality

_EDGE_RATIO = 1.3  # the size asked of `fill` over the old one, so that cells do not multiply


def remeshed(body: Body, size: float, held: set[int]) -> Body | None:
    """The body with even cells, or None if gmsh fails. Collective.

    Surfaces with the ``held`` tags stay as they are.
    """
    found = []
    if body.dim == 2:
        faces = faces_of(body)
        for arc in (arc for face in faces for loop in face for arc in loop):
            arc.points = arc.points if arc.tag in held else arc.resampled(size)
        with suppress(InputError):
            found.append(_filled(body, faces, size))
    else:
        for curved in (False,) if held else (True, False):
            with suppress(InputError):
                found.append(_solid(body, size, held, curved))
    return max(found, key=least_quality, default=None)


def _solid(body: Body, size: float, held: set[int], curved: bool) -> Body:
    """New tetrahedra; with ``curved``, within a new triangulation of the surface."""
    patch = gather_facets(body, body.surface_sides)
    names = {name: tags for name, tags in body.traits.surfaces.items() if held.issuperset(tags)}
    tags = np.where(np.isin(patch.tags, list(held)), patch.tags, 0)
    surface = RawMesh(patch.points, patch.cells, tags, regions=names)
    return filled_solid(body, surface, size, curved=curved)


def filled_solid(body: Body, surface: RawMesh | None, size: float, **how: bool) -> Body:
    """A successor of the body within the surface that rank 0 has, by `fill`. Collective."""
    comm, traits, budget = body.comm, replace(body.traits, size=size), Budget.of(body.comm)
    job = partial(fill, surface, _EDGE_RATIO * size, budget, **how)  # type: ignore[arg-type]
    reading = on_root(comm, lambda: isolated(job))
    raw = replace(reading.raw, notes=[], unit=traits.unit) if reading else None
    fresh = from_serial(comm, raw, traits)
    for _ in range(comm.bcast(reading and reading.refinements)):
        fresh, _ = refine(fresh)
    return of_one_material(fresh, body)


def convex_hull(body: Body, size: float) -> Body:
    """The hull of a planar body, or that of a body of revolution. Collective."""
    points, axis = whole_outline(body).points, body.traits.axis

    def hull() -> list[Face]:
        cloud = points
        if axis is not None:
            cloud = np.vstack([points[points[:, 1 - axis] >= 0], points * np.eye(2)[axis]])
        corners = cloud[ConvexHull(cloud).vertices]
        arcs = []
        for ends in zip(corners, np.roll(corners, -1, axis=0), strict=True):
            number = max(1, round(float(np.linalg.norm(ends[1] - ends[0])) / size))
            on_axis = axis is not None and not np.any(np.array(ends)[:, 1 - axis])
            arcs.append(Arc(np.linspace(*ends, number + 1), AXIS if on_axis else 0))
        return [[arcs]]

    fresh = _filled(body, on_root(body.comm, hull) or [], size)
    fresh.traits = replace(fresh.traits, surfaces={})
    return fresh


def _filled(body: Body, faces: list[Face], size: float) -> Body:
    """Triangles inside these polygons, whose sides become edges of the mesh."""

    def mesh() -> RawMesh:
        corners = [
            [np.vstack([arc.points[:-1] for arc in loop]) / size for loop in face] for face in faces
        ]
        raw = drawings.mesh_drawing(partial(drawings.polygons, corners), 2, 1.0, "remeshing")
        arcs = [arc for face in faces for loop in face for arc in loop]
        tags = [0] + [max(arc.tag, 0) for arc in arcs for _ in arc.points[1:]]  # by gmsh's line
        facet_tags = np.array(tags, dtype=np.int32)[raw.facet_tags]
        known = {"surfaces": body.traits.surfaces, "unit": body.traits.unit}
        return replace(raw, points=raw.points * size, facet_tags=facet_tags, **known)  # type: ignore[arg-type]

    fresh = from_serial(body.comm, on_root(body.comm, mesh), replace(body.traits, size=size))
    return of_one_material(fresh, body)


def of_one_material(fresh: Body, old: Body) -> Body:
    """The old regions had one material, so any of their tags stands for all of them."""
    tags = {tag for part in old.comm.allgather(np.unique(old.cell_tags).tolist()) for tag in part}
    fresh.cell_tags = np.full(len(fresh.cells), max(tags), dtype=np.int32)
    regions: Names = {
        name: (max(tags),) for name, own in old.traits.regions.items() if tags & set(own)
    }
    fresh.traits = replace(fresh.traits, regions=regions)
    return fresh
