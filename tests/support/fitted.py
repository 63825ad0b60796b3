"""Steady heat through a section and its coat, on quadratic cells that are fitted to both."""

import math
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass

import gmsh
import numpy as np
import shapely
import skfem
from scipy import sparse
from skfem.helpers import dot, grad

from tests.support.sections import cross, draw, outline, segments


@dataclass(frozen=True)
class Reference:
    """Amounts are for each metre of a planar body. Ranges are the least and the greatest."""

    litres: float
    enclosed_litres: float
    heat_loss: float
    heat_by_face: dict[str, float]  # what leaves the body
    temperature_by_face: dict[str, tuple[float, float]]
    jacket_temperature: tuple[float, float] | None
    exposed_temperature: tuple[float, float] | None


@contextmanager
def gmsh_session(**mesh_options):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in mesh_options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield
    finally:
        gmsh.finalize()


def grade(least, greatest, slope, **entities):
    """Let the cells grow from the least size at these entities. Returns the field's tag."""
    fields = gmsh.model.mesh.field
    distance, size = fields.add("Distance"), fields.add("Threshold")
    fields.setNumber(distance, "Sampling", 400)
    for name, tags in entities.items():
        fields.setNumbers(distance, name, tags)
    numbers = {"SizeMin": least, "SizeMax": greatest, "DistMin": 0, "DistMax": greatest / slope}
    for name, value in (numbers | {"InField": distance}).items():
        fields.setNumber(size, name, value)
    fields.setAsBackgroundMesh(size)


def singular_points(drawing, edges):
    """The vertices at which lines meet, bend sharply or change their condition."""
    around = defaultdict(list)
    for edge in edges:
        for vertex, other in (sorted(edge), sorted(edge)[::-1]):
            around[vertex].append((np.subtract(other, vertex), drawing.edges[edge]))
    for vertex, ((first, name), (second, other), *more) in around.items():
        bend = math.atan2(abs(cross(first, second)), -first @ second)
        if more or name != other or bend > math.radians(10):
            yield vertex


def fitted_mesh(section, drawing, cells, fineness):
    """A mesh in mm, the triangles of each cell of the drawing, and the facets of each name."""
    edges = list(dict.fromkeys(edge for cell in cells for edge in outline(cell)))
    thinnest, extent = min(section.thicknesses.values()), math.sqrt(section.body.envelope.area)
    greatest = min(2 * thinnest, extent / 8) / fineness
    with gmsh_session(MeshSizeFromPoints=0, MeshSizeExtendFromBoundary=0, Algorithm=5):
        geo, points, lines = gmsh.model.geo, {}, {}
        for first, last in map(sorted, edges):
            for point in (first, last):
                points[point] = points.get(point) or geo.addPoint(*point, 0)
            lines[first, last] = geo.addLine(points[first], points[last])
            lines[last, first] = -lines[first, last]
        surfaces = []
        for cell in cells:
            rings = [[lines[each] for each in segments(ring)] for ring in shapely.get_rings(cell)]
            surfaces.append(geo.addPlaneSurface([geo.addCurveLoop(ring) for ring in rings]))
        geo.synchronize()
        sharp = [points[vertex] for vertex in singular_points(drawing, edges)]
        grade(greatest / 5e4, greatest, 0.5 / fineness, PointsList=sharp)
        gmsh.model.mesh.generate(2)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        index = np.zeros(int(tags.max()) + 1, int)
        index[tags] = np.arange(len(tags))

        def elements(dim, tag):
            return index[gmsh.model.mesh.getElements(dim, tag)[2][0]].reshape(-1, dim + 1)

        triangles = [elements(2, surface) for surface in surfaces]
        pairs = {edge: elements(1, lines[tuple(sorted(edge))]) for edge in edges}
    mesh = skfem.MeshTri(
        coordinates.reshape(-1, 3)[:, :2].T.copy(), np.concatenate(triangles).T.copy()
    )
    number = {tuple(pair): i for i, pair in enumerate(np.sort(mesh.facets.T).tolist())}
    facets = defaultdict(list)
    for edge, own in pairs.items():
        facets[drawing.edges[edge]] += [number[tuple(pair)] for pair in np.sort(own).tolist()]
    members = np.split(np.arange(mesh.nelements), np.cumsum([len(t) for t in triangles])[:-1])
    return mesh, members, {name: np.array(own) for name, own in facets.items()}


def solve_tied(matrix, load, given, tied, **options):
    """Solve with the ``given`` values that are not NaN, and one value in each ``tied`` set."""
    given, leader = given.copy(), np.arange(len(load))
    for own in tied:
        held = np.unique(given[own][~np.isnan(given[own])])
        if len(held) > 1:
            raise ValueError("a void touches parts that are held at different temperatures")
        given[own] = held[0] if len(held) else np.nan
        leader[np.isin(leader, leader[own])] = leader[own].min()
    free = np.flatnonzero(np.isnan(given))
    columns = np.unique(leader[free], return_inverse=True)[1]
    spread = sparse.csr_matrix(
        (np.ones(len(free)), (free, columns)), (len(load), columns.max() + 1)
    )
    known = np.nan_to_num(given)
    reduced = (spread.T @ matrix @ spread).tocsr(), spread.T @ (load - matrix @ known)
    return known + spread @ skfem.solve(*reduced, **options)


def solve(section, fineness=1.0):
    """The reference for a section. ``fineness`` divides the sizes of all the triangles."""
    drawing = draw(section)
    cells = [*(drawing.pieces[name] for name in section.pieces), *drawing.coat, *drawing.voids]
    mesh, members, facets = fitted_mesh(section, drawing, cells, fineness)
    basis = skfem.Basis(mesh.scaled(1e-3), skfem.ElementTriP2(), intorder=3)
    nothing = sparse.csr_matrix((basis.N, basis.N))

    def girth(w):
        return 2 * math.pi * w.x[0] if section.axisymmetric else 1

    def conduction(triangles):
        form = skfem.BilinearForm(lambda u, v, w: girth(w) * dot(grad(u), grad(v)))
        return form.assemble(basis.with_elements(triangles))

    def surface(own):
        form = skfem.BilinearForm(lambda u, v, w: girth(w) * u * v)
        return form.assemble(basis.boundary(own, intorder=5)) if len(own) else nothing

    def nodes(own):
        return np.concatenate([mesh.facets[:, own].ravel(), basis.facet_dofs[0, own]])

    # Temperatures are counted from the ambient.
    given, load = np.full(basis.N, np.nan), np.zeros(basis.N)
    in_body, is_held = nothing, np.zeros(basis.N, bool)
    for piece, own in zip(section.pieces.values(), members, strict=False):
        if piece.temperature is None:
            in_body = in_body + piece.conductivity * conduction(own)
        else:
            is_held[basis.element_dofs[:, own]] = True
            given[basis.element_dofs[:, own]] = piece.temperature - section.ambient
    coat = members[len(section.pieces) :][: len(drawing.coat)]
    voids = members[len(section.pieces) + len(drawing.coat) :]
    matrix = in_body + section.insulant * conduction(np.concatenate(coat))
    outer = {name: np.intersect1d(own, mesh.boundary_facets()) for name, own in facets.items()}
    jacket = outer.get("jacket", np.empty(0, int))
    exposed = [jacket]
    for name, face in section.faces.items():
        if face.kind == "bare":
            exposed.append(outer[name])
        elif face.kind == "held":
            given[nodes(facets[name])] = face.temperature - section.ambient
        elif face.kind == "wetted":
            wet = face.film * surface(outer[name])
            matrix = matrix + wet
            load += wet @ np.full(basis.N, face.temperature - section.ambient)
    exposed = np.concatenate(exposed)
    to_air = section.film * surface(exposed)
    tied = [np.unique(basis.element_dofs[:, own]) for own in voids]
    rise = solve_tied(matrix + to_air, load, given, tied)

    # A node's heat is shared among the faces that meet there, by the areas of their facets.
    supplied = (matrix + to_air) @ rise - load
    for own in tied:
        if is_held[own].any():  # the held piece supplies all that the void passes on
            supplied[own[is_held[own]]] += supplied[own[~is_held[own]]].sum() / is_held[own].sum()
    leaving = np.where(is_held, supplied, -(in_body @ rise))
    shares = {
        name: surface(facets[name]).diagonal() * (face.kind != "adiabatic")
        for name, face in section.faces.items()
        if face.kind != "axis"
    }
    total = np.maximum(sum(shares.values()), 1e-300)

    def extremes(own):
        values = section.ambient + rise[own]
        return (float(values.min()), float(values.max())) if len(own) else None

    bare = {name for name, face in section.faces.items() if face.kind == "bare"}
    metal = shapely.MultiLineString([list(e) for e, name in drawing.edges.items() if name in bare])
    gaps = shapely.distance(metal, shapely.points(1e3 * basis.doflocs[:, nodes(jacket)].T))
    return Reference(
        litres=section.litres(drawing.coat),
        enclosed_litres=section.litres(drawing.voids),
        heat_loss=float((to_air @ rise).sum()),
        heat_by_face={name: float(leaving @ (own / total)) for name, own in shares.items()},
        temperature_by_face={name: extremes(nodes(facets[name])) for name in shares},
        jacket_temperature=extremes(nodes(jacket)[~(gaps < max(section.thicknesses.values()))]),
        exposed_temperature=extremes(nodes(exposed)),
    )
