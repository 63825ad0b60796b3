"""A new mesh of parts that overlap, on one rank. A smaller region keeps what it shares."""

from dataclasses import replace
from typing import Any

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.cad import sizing
from insulate.mesh.cad.gmsh_session import gmsh_model, simplices
from insulate.mesh.cad.meshing import generate
from insulate.mesh.cad.shells import arrays_of, as_manifold_surface, as_solid, facing_halves
from insulate.mesh.cad.tetrahedralise import fill
from insulate.mesh.conversion.arrays import components, distinct, locate, measures, multiplicity
from insulate.mesh.conversion.elements import numbered
from insulate.mesh.joining.cells import Cells
from insulate.mesh.joining.search import FRAMES, crossings
from insulate.mesh.memory import Budget
from insulate.mesh.raw import RawMesh


def unite(mesh: Cells, size: float, tolerance: float, budget: Budget) -> RawMesh:
    """Mesh the union with edges of about ``size``. Its regions may still have to be joined."""
    volumes = measures(mesh.points, mesh.cells)
    regions = sorted(numbered(mesh.cell_tags).values(), key=lambda rows: volumes[rows].sum())
    if mesh.points.shape[1] == 2:
        return _planar(mesh, regions, size, tolerance)
    return _solid(mesh, regions, size, tolerance, budget)


def _skin(mesh: Cells, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The boundary of these cells, facing outwards, and its tags."""
    faces = replace(mesh, cells=mesh.cells[rows]).faces().reshape(-1, mesh.points.shape[1])
    outer = multiplicity(faces) == 1
    return faces[outer], mesh.facet_tags[rows].ravel()[outer]


def _solid(
    mesh: Cells, regions: list[np.ndarray], size: float, tolerance: float, budget: Budget
) -> RawMesh:
    from manifold3d import Manifold, OpType

    # Booleans keep the borders between triangles of different IDs, so each tag gets one.
    tags = np.unique(mesh.facet_tags)
    first_id = Manifold.reserve_ids(len(tags))

    def solid_of(rows: np.ndarray) -> Any:
        triangles, own = _skin(mesh, rows)
        halves, fronts = facing_halves(mesh.points, triangles), np.arange(len(triangles))
        both = np.vstack([triangles, triangles[:, ::-1]])
        vertices, triangles, _ = as_manifold_surface(mesh.points, both, halves, fronts)
        ids = first_id + np.searchsorted(tags, own)
        return as_solid(vertices, triangles, ids).simplify(tolerance)

    faces = np.sort(mesh.cells[:, simplex.FACETS[3]], axis=2).reshape(-1, 3)
    first, kind = distinct(faces)
    links = np.column_stack([np.arange(len(faces)), first[kind]]) // 4
    piece = components(links, len(mesh.cells))
    taken, parts = Manifold(), []
    for rows in regions:
        pieces = [solid_of(rows[each]) for each in numbered(piece[rows]).values()]
        own = Manifold.batch_boolean(pieces, OpType.Add)
        (shared, left), taken = own.split(taken), taken + own
        lost = sum(each.volume() for each in pieces) - left.volume()
        covered = sum(each.surface_area() for each in pieces) - own.surface_area()
        # What is lost has no thickness, or is a rounding error of the volume: the parts only touch.
        if lost <= tolerance * (covered + shared.surface_area()) / 2 + 1e-12 * own.volume():
            cells = mesh.cells[rows]
            facets = cells[:, simplex.FACETS[3]].reshape(-1, 3)
            part = RawMesh(mesh.points, cells, None, facets, mesh.facet_tags[rows].ravel())
        elif left.volume() > tolerance * own.surface_area():
            # Taken in again, so that faces of different operands merge where they are coplanar.
            left = as_solid(*arrays_of(left)).with_precision(tolerance / np.abs(mesh.points).max())
            points, triangles, ids = arrays_of(left.remove_degenerates().simplify(tolerance))
            surface = RawMesh(points, triangles, tags[ids - first_id])
            part = fill(surface, size, budget, exact=len(regions) > 1).raw
        else:
            continue
        parts.append(replace(part, cell_tags=np.full(len(part.cells), mesh.cell_tags[rows[0]])))
    return _side_by_side(parts)


def _side_by_side(parts: list[RawMesh]) -> RawMesh:
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    facets, facet_tags = [np.empty((0, 3), dtype=int)], [np.empty(0, dtype=np.int32)]
    for part, start in zip(parts, starts, strict=False):
        if part.facets is not None and part.facet_tags is not None:
            facets.append(start + part.facets[part.facet_tags != 0])
            facet_tags.append(part.facet_tags[part.facet_tags != 0])
    return RawMesh(
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.cells + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.cell_tags for part in parts]),
        np.concatenate(facets),
        np.concatenate(facet_tags),
    )


def _planar(mesh: Cells, regions: list[np.ndarray], size: float, tolerance: float) -> RawMesh:
    """Mesh a rectangle that is cut by all outlines, and keep the triangles inside any of them."""
    skins = [_skin(mesh, rows) for rows in regions]
    lines, tags = map(np.concatenate, zip(*skins, strict=True))
    once = locate(lines, lines) == np.arange(len(lines))
    lines, tags = lines[once], tags[once]
    # gmsh's tolerances suit a body of unit extent at the origin.
    low, scale = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0).max()
    points, size = (mesh.points - low) / scale, size / scale
    with gmsh_model() as gmsh:
        occ = gmsh.model.occ
        gmsh.set("Geometry.ToleranceBoolean", tolerance / scale)
        vertex = {each: occ.addPoint(*points[each], 0) for each in np.unique(lines).tolist()}
        tools = [(1, occ.addLine(vertex[start], vertex[end])) for start, end in lines.tolist()]
        sheet = occ.addRectangle(-size, -size, 0, *(points.max(axis=0) + 2 * size))
        children = occ.fragment([(2, sheet)], tools)[1][1:]
        occ.synchronize()
        sizing.set_sizes(gmsh, size, 0, 0)
        generate(gmsh, 2)
        raw = simplices(gmsh, 2)
    assert raw.cell_tags is not None and raw.facets is not None and raw.facet_tags is not None
    tag_of = np.zeros(raw.facet_tags.max() + 1, dtype=np.int32)
    for own, tag in zip(children, tags, strict=True):
        for _, curve in own if tag else ():
            tag_of[curve] = tag
    _, sample, face = np.unique(raw.cell_tags, return_index=True, return_inverse=True)
    centres = raw.points[raw.cells[sample]].mean(axis=1) @ FRAMES[2].T
    region = np.full(len(sample), -1)
    for rows, (outline, _) in zip(regions[::-1], skins[::-1], strict=True):
        point, line, distance = crossings(points[outline] @ FRAMES[2].T, centres)
        leaving = np.sign(simplex.area_vectors(points, outline[line]) @ FRAMES[2][-1])
        region[np.bincount(point, leaving * (distance > 0), len(sample)) > 0] = rows[0]
    kept = region[face] >= 0
    cell_tags = mesh.cell_tags[region[face[kept]]]
    points = low + scale * raw.points
    return RawMesh(points, raw.cells[kept], cell_tags, raw.facets, tag_of[raw.facet_tags])
