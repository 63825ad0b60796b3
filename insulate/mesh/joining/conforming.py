"""Making cells conform across the faces where they touch, on one rank.

Coincident nodes are merged. Where the two sides still differ, both take their common refinement,
and each cell with a divided face becomes the cone over its faces from a point inside.
"""

from dataclasses import replace

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.conversion import arrays
from insulate.mesh.conversion.arrays import distinct, locate, measures, multiplicity, repeats_vertex
from insulate.mesh.conversion.elements import numbered
from insulate.mesh.joining.cells import Cells
from insulate.mesh.joining.contact import altitudes, find_contact, unit_normals
from insulate.mesh.joining.overlay import Overlay
from insulate.mesh.joining.polygons import triangulate
from insulate.mesh.joining.untangling import untangled
from insulate.mesh.simplex import DEGENERATE
from insulate.runtime.routing import ranges

_SQUEEZE = 0.1  # a cell may shrink to this share of its volume to let a neighbour unfold


class Overlapping(Exception):
    """An inner facet lies on no other: it is inside another part."""


class Tangled(Exception):
    """The cells would fold or branch."""


def conform(
    mesh: Cells,
    boundary: np.ndarray,
    inner: np.ndarray,
    chord: np.ndarray,
    tolerance: float,
    snap: float,
) -> Cells:
    """Join the cells across the contacts among the facets in ``boundary``, as (cell, local facet).

    The mesh must hold every cell that has a vertex on those facets. ``inner`` and ``chord`` are
    what the detection found. For ``snap``, see `Overlay`.
    """
    faces = mesh.faces()
    volumes = simplex.signed_volumes(mesh.points, mesh.cells)
    number = _matching_nodes(mesh.points, faces[tuple(boundary.T)], tolerance)
    cells, faces, points = number[mesh.cells], number[faces], mesh.points
    unmatched = multiplicity(faces[tuple(boundary.T)]) == 1
    boundary, inner, chord = boundary[unmatched], inner[unmatched], chord[unmatched]
    facets = faces[tuple(boundary.T)]
    if not inner.any():
        return _checked(replace(mesh, cells=cells), volumes)
    depths = points.shape[1] * measures(points, cells[boundary[:, 0]]) / measures(points, facets)
    contact = find_contact(points, facets, depths, inner, chord, tolerance)
    # At the rim of a curved interface, the faces beside it reach into the other part too.
    explained = np.isin(facets, facets[contact.pairs[contact.curved]]).any(axis=1)
    explained[contact.pairs] = True
    if not explained[inner].all():
        raise Overlapping
    overlay = Overlay(points, facets, contact, tolerance, snap)
    number = overlay.snap()
    if repeats_vertex(number[cells]).any():
        raise Tangled
    on_edges, tiles, tiled = overlay.imprint()
    tiled = np.ravel_multi_index(tuple(boundary[tiled].T), cells.shape)
    snapped = replace(mesh, points=overlay.points, cells=number[cells])
    mesh, volumes = _cones(snapped, number[faces], volumes, on_edges, tiles, tiled)
    if points.shape[1] == 3 and contact.curved.any():
        # The interface may move, and the new points. The surface and the other cells may not.
        free = np.arange(len(mesh.points)) >= len(points)
        free[overlay.facets[contact.pairs[contact.curved]]] = True
        free[arrays.boundary(mesh.cells)] = False
        mesh.points = untangled(mesh.points, mesh.cells, _SQUEEZE * volumes, free)
    return _checked(mesh, volumes)


def _matching_nodes(points: np.ndarray, facets: np.ndarray, tolerance: float) -> np.ndarray:
    """New numbers that merge the nodes of facets which lie exactly on one another, face to face."""
    tolerance = min(tolerance, altitudes(points[facets]).min() / 10)  # no facet may collapse
    merged = arrays.coincident(points, tolerance / arrays.extent(points))[facets]
    partner = len(facets) - 1 - locate(merged, merged[::-1])
    normals = unit_normals(points, facets)
    opposed = np.sum(normals * normals[partner], axis=1) < 0
    ordered = np.take_along_axis(facets, np.argsort(merged, axis=1), axis=1)
    links = np.column_stack([ordered[opposed].ravel(), ordered[partner[opposed]].ravel()])
    cluster = arrays.components(links, len(points))
    return np.unique(cluster, return_index=True)[1][cluster]


def _checked(mesh: Cells, volumes: np.ndarray) -> Cells:
    sound = simplex.quality(mesh.points, mesh.cells) * np.sign(volumes) > DEGENERATE
    if not sound.all() or multiplicity(arrays.sides(mesh.cells)).max() > 2:
        raise Tangled
    return mesh


def _cones(
    mesh: Cells,
    faces: np.ndarray,
    volumes: np.ndarray,
    on_edges: np.ndarray,
    tiles: np.ndarray,
    tiled: np.ndarray,
) -> tuple[Cells, np.ndarray]:
    """Replace the cells that have divided faces. ``tiled`` numbers the faces cell by cell.

    Also returns each new cell's due share of the signed ``volumes`` that the cells first had.
    """
    dim = mesh.points.shape[1]
    faces = faces.reshape(-1, dim)
    edges = mesh.cells[:, simplex.EDGES[dim]].reshape(-1, 2)
    divided = (locate(edges, on_edges[:, :2]) >= 0).reshape(len(mesh.cells), -1).any(axis=1)
    whole = (np.sort(tiles, axis=1) == np.sort(faces[tiled], axis=1)).all(axis=1)
    tiles, tiled = tiles[~whole], tiled[~whole]
    divided[tiled // (dim + 1)] = True
    rows = np.flatnonzero(np.repeat(divided, dim + 1))
    points = mesh.points
    if dim == 2:
        bases, face = _segments(points, faces[rows], on_edges)
    else:
        tiled = np.searchsorted(rows, tiled)
        points, bases, face = _triangles(points, faces[rows], on_edges, tiles, tiled)
    cell, parents = face // (dim + 1), np.flatnonzero(divided)
    apexes = _apexes(points, mesh.cells[parents], bases, cell)
    facet_tags = np.zeros((len(bases), dim + 1), dtype=np.int32)
    facet_tags[:, 0] = mesh.facet_tags.ravel()[rows[face]]
    result = Cells(
        np.vstack([points, apexes]),
        np.vstack([mesh.cells[~divided], np.column_stack([len(points) + cell, bases])]),
        np.append(mesh.cell_tags[~divided], mesh.cell_tags[parents[cell]]),
        np.vstack([mesh.facet_tags[~divided], facet_tags]),
    )
    areas = measures(points, bases)
    if not areas.all():
        raise Tangled
    shares = areas / np.bincount(face, areas)[face] / (dim + 1)
    return result, np.append(volumes[~divided], np.abs(volumes[parents[cell]]) * shares)


def _segments(
    points: np.ndarray, edges: np.ndarray, on_edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The parts of directed edges between the points on them, and the edge of each."""
    on_edges = on_edges[np.lexsort(on_edges.T[::-1])]
    first = locate(edges, on_edges[:, :2])
    count = np.append(multiplicity(on_edges[:, :2]), 0)[first]
    edge, rows = ranges(first, first + count)
    point = on_edges[rows, 2]
    start, end = points[edges[edge].T]
    station = np.sum((points[point] - start) * (end - start), axis=1)
    station = np.append(station, np.tile([-np.inf, np.inf], len(edges)))
    edge = np.append(edge, np.arange(edges.size) // 2)
    order = np.lexsort((station, edge))
    edge, point = edge[order], np.append(point, edges)[order]
    same = edge[1:] == edge[:-1]
    return np.column_stack([point[:-1], point[1:]])[same], edge[1:][same]


def _triangles(
    points: np.ndarray,
    faces: np.ndarray,
    on_edges: np.ndarray,
    tiles: np.ndarray,
    tiled: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points with any new ones, the triangles that make up the faces, and the face of each."""
    around = [[1, 2], [2, 0], [0, 1]]
    segments, edge = _segments(points, faces[:, around].reshape(-1, 2), on_edges)
    face = edge // 3
    # A face without tiles is a fan: from the corner opposite its one divided edge, or its centre.
    cut = np.bincount(edge, minlength=faces.size).reshape(-1, 3) > 1
    hubs = faces[np.arange(len(faces)), cut.argmax(axis=1)]
    central = np.flatnonzero(cut.sum(axis=1) > 1)
    first, kind = distinct(np.sort(faces[central], axis=1))
    hubs[central] = len(points) + kind
    points = np.vstack([points, points[faces[central[first]]].mean(axis=1)])
    fans, bare = np.column_stack([segments, hubs[face]]), ~np.isin(face, tiled)
    fanned = bare & ~repeats_vertex(fans)
    triangles, owners = [fans[fanned], tiles], [face[fanned], tiled]

    # What the tiles leave of a face is bounded by its outline less theirs.
    segments = np.vstack([segments[~bare], tiles[:, around].reshape(-1, 2)[:, ::-1]])
    face = np.append(face[~bare], np.repeat(tiled, 3))
    first, kind = distinct(np.column_stack([face, np.sort(segments, axis=1)]))
    net = np.bincount(kind, np.sign(segments[:, 1] - segments[:, 0]))
    if (np.abs(net) > 1).any():
        raise Tangled
    segments, face = np.sort(segments[first[net != 0]], axis=1), face[first[net != 0]]
    segments = np.where(net[net != 0, None] > 0, segments, segments[:, ::-1])
    for rows in numbered(face).values():
        triangles.append(triangulate(points, segments[rows], faces[face[rows[0]]]))
        owners.append(np.full(len(triangles[-1]), face[rows[0]]))
    return points, np.concatenate(triangles), np.concatenate(owners)


def _apexes(
    points: np.ndarray, cells: np.ndarray, bases: np.ndarray, cell: np.ndarray
) -> np.ndarray:
    """A point in each cell that sees all its bases: the centre, unless a curved face hides one."""
    corners, normals = points[cells], simplex.area_vectors(points, bases)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)

    def clearance(apexes: np.ndarray) -> np.ndarray:
        least = np.full(len(cells), np.inf)
        np.minimum.at(least, cell, np.sum((points[bases[:, 0]] - apexes[cell]) * normals, axis=1))
        return least

    apexes = corners.mean(axis=1)
    best = clearance(apexes)
    for share in (1 / 2, 1 / 4, 1 / 2, 1 / 4, 1 / 8):  # a pattern search towards the corners
        for corner in corners.transpose(1, 0, 2):
            trial = apexes + share * (corner - apexes)
            found = clearance(trial)
            apexes[found > best], best = trial[found > best], np.maximum(found, best)
    return apexes
