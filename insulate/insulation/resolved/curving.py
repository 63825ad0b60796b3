"""Bending the flat cells of a cut coat onto its true jacket, and onto the body's true faces.

Flat facets cut corners. That costs a little in the heat loss, and much in the jacket's temperature,
which ripples from facet to facet. So each node near the jacket slides along its column, until its
height above the true faces is what the coat's thickness asks for.
"""

from dataclasses import dataclass

import dolfinx
import numpy as np

from insulate.fem import petsc
from insulate.fem.lagrange import LagrangeBody
from insulate.insulation.resolved.level_set import CutCoat
from insulate.insulation.resolved.moving import unfolded
from insulate.mesh import simplex
from insulate.mesh.geometry.surface import among, sides_round
from insulate.mesh.simplex import dot, unit
from insulate.model.coat import Coat
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import combine, greatest

_LEAST_JACOBIAN = 0.1  # of the straight cell's: a cell below it counts as folded
_CLEARANCE = 0.3  # of the height that a vertex's cut edges span, which it keeps from the jacket
_LEAST_VOLUME = 0.3  # of its own, which a cell of the envelope is left with by that
_BEYOND = 0.1  # of a move: how far outwards a vertex looks for a ridge
_IN_PLANE = 1e-6  # the sine of the angle within which a move stays in a plane
_ON_JACKET = 0.03  # of a vertex's longest edge: no cut lies further from the true jacket
_SLACK = 0.06  # of its length: how far an edge of the jacket may bend in any case, as at a crease
_ACROSS = 0.4  # of a node's height: how far along its column it looks for another face's columns
_CREASE = 0.85  # the greatest cosine between two columns that meet in a crease
_GRAZING = 0.1  # the squared sine of the angle below which confines run along a face
_MEAN_GAP = 0.8  # over a facet, as a share of the gap where it is sampled
_SAMPLES = {2: np.array([[3, 1], [1, 3]]) / 4, 3: np.full((1, 3), 1 / 3)}


@dataclass(frozen=True)
class Curving:
    displacement: dolfinx.fem.Function
    """A quadratic field on the coat's mesh."""
    misfits: np.ndarray
    """For each cell, the volume that is left between its facets and the true jacket."""
    depths: np.ndarray
    """How far each owned vertex of the jacket is left below the true one. It is 0 at others."""
    strayed: float
    """How far the outside of a given layer is left from its true place, at worst."""
    volume: float
    """That of the curved coat."""
    body_volume: float


def without_slivers(coat: CutCoat) -> CutCoat:
    """The same coat, cut once the vertices near its jacket have slid away along their columns.

    Slivers would fold when they are bent, and slow the multigrid solver. Collective.
    """
    envelope, field, ends = coat.envelope, coat.heights, coat.sliding_edges
    body, columns = envelope.body, field.columns
    thickness, moves = body.with_ghosts(coat.thickness), np.zeros_like(envelope.points)
    ends = ends[np.isfinite(field.values[ends[:, 1]])]
    rises = np.diff((field.values - thickness)[ends])
    sums = simplex.spread(ends, np.hstack([rises, 1 + 0 * rises]), len(thickness))
    rises, numbers = combine(body.index_map, sums, "sum").T
    rows = np.flatnonzero(
        (numbers > 0) & envelope.in_space & ~envelope.in_body & (field.values > 0)
    )
    heights, above = field.values[rows], field.values[rows] - thickness[rows]
    lacking = np.maximum(_CLEARANCE * rises[rows] / numbers[rows] - abs(above), 0)
    changes = np.where(above < 0, -np.minimum(lacking, heights / 2), lacking)
    rows, heights, changes = (each[changes != 0] for each in (rows, heights, changes))
    points = envelope.points[rows]
    steps = (points - columns.surface.nearest(points).feet) * (changes / heights)[:, None]
    steps = columns.planes.within(points, steps)
    # A vertex that would leave its column, or a plane that it lies in, stays where it is.
    # So does one on a ridge, beyond which its height would fall again.
    beyond = _BEYOND * np.sign(changes)
    for share in (np.ones(len(rows)), beyond):
        found = field.at(points + share[:, None] * steps)
        steps[abs(found - heights - share * changes) > abs(share * changes) / 4] = 0
    moves[rows] = steps
    facets = body.facets(body.boundary)
    normals = unit(simplex.area_vectors(envelope.points, facets))
    across = np.einsum("fcx,fx->fc", moves[facets], normals)
    leaves = abs(across) > _IN_PLANE * np.linalg.norm(moves[facets], axis=2)
    moves[combine(body.index_map, np.bincount(facets[leaves], None, len(moves)), "max") > 0] = 0
    moves[body.on_axis(), 1 - (body.traits.axis or 0)] = 0
    moves = unfolded(LagrangeBody(body, 1), body.with_ghosts(moves), _LEAST_VOLUME)
    return CutCoat(envelope.moved(envelope.points + moves), coat.thickness, columns)


def curve(coat: CutCoat) -> Curving:
    """How to bend the mesh of a coat. Collective."""
    nodes = LagrangeBody(coat.mesh, 2)
    slides = _Slides(coat, nodes)
    shift = _along_confines(coat, nodes, coat.envelope.faces.shift(nodes.points))
    moves = nodes.with_ghosts(shift + slides.onto_heights(shift))
    moves = unfolded(nodes, moves, _LEAST_JACOBIAN)
    displacement = dolfinx.fem.Function(nodes.vector_space)
    rows = nodes.vector_space.dofmap.list[: len(nodes.cells)]
    displacement.x.array.reshape(-1, nodes.dim)[rows] = moves[nodes.cells]
    curved, parts = LagrangeBody(coat.mesh, 1, displacement), Coat(coat.mesh, {})
    volumes = (
        petsc.scalar(compile_form(1 * curved.dx(cells, 3)))
        for cells in (parts.cells, parts.body_cells)
    )
    tags = [tag for each in coat.mesh.traits.layers.values() for tag in each]
    on_layers = nodes.facets(np.argwhere(np.isin(coat.mesh.facet_tags, tags)))
    strayed = max(greatest(nodes.comm, np.linalg.norm((moves - shift)[on_layers], axis=2)), 0.0)
    misfits = slides.misfits(moves) + _off_faces(coat, nodes, shift - moves)
    return Curving(displacement, misfits, slides.depths(moves), strayed, *volumes)


def _off_faces(coat: CutCoat, nodes: LagrangeBody, lacking: np.ndarray) -> np.ndarray:
    """For each cell of a solid's coat, the volume by which it could not follow the body's faces."""
    both, naming = coat.mesh, coat.envelope.naming
    in_coat = (both.cell_tags == naming.coat_tag) & (both.dim == 3)
    sides = np.argwhere(np.isin(both.facet_tags, naming.covered) & in_coat[:, None])
    areas = simplex.area_vectors(both.points, both.facets(sides))
    volumes = dot(lacking[nodes.facets(sides)[:, both.dim :]].mean(axis=1), areas)
    return np.bincount(sides[:, 0], volumes, len(both.cells))


def _along_confines(coat: CutCoat, nodes: LagrangeBody, shift: np.ndarray) -> np.ndarray:
    """A node on the coat's confines reaches the body's true face without leaving them."""
    sides = coat.clipped_sides
    vectors = simplex.area_vectors(coat.mesh.points, coat.mesh.facets(sides))
    normals = simplex.spread(nodes.facets(sides), vectors, len(shift))
    normals = unit(combine(nodes.index_map, normals, "sum"))
    along = shift - dot(shift, normals)[:, None] * normals
    squared_sines = dot(along, along) / np.maximum(dot(shift, shift), 1e-300)
    return np.where(
        squared_sines[:, None] > _GRAZING, along / squared_sines[:, None].clip(_GRAZING), shift
    )


class _Slides:
    """The columns through the nodes of the cells at the jacket. Arrays include the ghosts."""

    def __init__(self, coat: CutCoat, nodes: LagrangeBody) -> None:
        self._coat, self._nodes, both = coat, nodes, coat.mesh
        naming, self._columns, corners = coat.envelope.naming, coat.heights.columns, both.dim + 1
        in_coat = both.cell_tags == naming.coat_tag
        self._sides = sides = sides_round(both, in_coat)
        self._thickness = nodes.from_vertices(both.with_ghosts(coat.on_mesh(coat.thickness)))
        self._is_cut = is_cut = nodes.from_vertices(both.with_ghosts(coat.cut_vertices())) > 0.99
        self._near = np.flatnonzero(among(nodes, nodes.cells[in_coat & is_cut[nodes.cells].any(1)]))
        self._heights, self._distances = np.zeros((2, len(is_cut)))
        self._directions = np.zeros_like(nodes.points)
        # In the plane, cells may become smaller than a facet's bulge, and all then share that move.
        is_spread = both.dim == 2 and coat.envelope.faces.is_curved
        rows = np.flatnonzero(among(nodes, nodes.cells[in_coat])) if is_spread else self._near
        found = self._measured(nodes.points[rows])
        self._heights[rows], self._distances[rows], self._directions[rows] = found

        reach = np.zeros(len(is_cut))
        sizes = simplex.edge_lengths(both.points, both.cells).max(axis=1)
        np.maximum.at(reach, nodes.cells[:, :corners], sizes[:, None])
        self._gaps = self._slide_to(self._thickness)
        self._on_jacket = is_cut & (self._heights > 0)
        self._on_jacket &= abs(self._gaps) < _ON_JACKET * combine(nodes.index_map, reach, "max")
        self._on_jacket &= self._heights > 0.75 * self._thickness
        self._is_jacket = self._on_jacket[nodes.facets(sides)[:, : both.dim]].all(axis=1)

    def _measured(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The height of each point, or 0 if it is in no column; its distance; and its direction."""
        columns = self._columns
        nearest = columns.surface.nearest(points)
        heights = self._coat.heights.at(points)
        heights = np.where(np.isinf(heights), nearest.distance * columns.is_even, heights)
        return heights, nearest.distance, unit(points - nearest.feet)

    def _slide_to(self, heights: np.ndarray, at: np.ndarray | slice = slice(None)) -> np.ndarray:
        """How far the nodes are from these heights, along their columns."""
        own = self._heights[at]
        return self._distances[at] * (heights - own) / np.where(own > 0, own, np.inf)

    def onto_heights(self, shift: np.ndarray) -> np.ndarray:
        """The move of each node, once it has had the ``shift`` of the body's faces."""
        nodes, corners = self._nodes, self._nodes.dim + 1
        points, slides = nodes.points, self._gaps * self._on_jacket
        shares = np.where(self._on_jacket, 1, np.minimum(self._heights / self._thickness, 1))
        ends = np.zeros((len(points), 2), dtype=int)
        ends[nodes.cells[:, corners:]] = nodes.cells[:, simplex.EDGES[nodes.dim]]
        middles = self._near[ends[self._near, 0] != ends[self._near, 1]]
        one, other = ends[middles].T
        shares[middles] = (shares[one] + shares[other]) / 2 * (self._heights[middles] > 0)
        weights = shares**2  # the cells at the body stay straight
        bends = self._slide_to((self._heights[one] + self._heights[other]) / 2, middles)
        # The turn of the columns tells a true bend from the jump of the height at a wall.
        turns = dot(self._directions[one] - self._directions[other], points[one] - points[other])
        slack = _SLACK * np.linalg.norm(points[one] - points[other], axis=1)
        slack *= self._on_jacket[one] & self._on_jacket[other]
        bends = bends.clip(np.minimum(turns / 4, -slack), np.maximum(turns / 4, slack))
        slides[middles] = weights[middles] * bends + (slides[one] + slides[other]) / 2

        moves = slides[:, None] * self._directions
        if self._coat.envelope.faces.is_curved:
            rows = np.flatnonzero(weights > 0)
            moves[rows] += weights[rows, None] * self._off_true_faces(rows, shift[rows])
        return self._along_walls(moves)

    def _off_true_faces(self, rows: np.ndarray, shift: np.ndarray) -> np.ndarray:
        """The moves that take these nodes as far from the true faces as they were from the flat.

        Near a crease the other face counts too, so that the moves do not jump across it.
        """
        surface, points = self._columns.surface, self._nodes.points[rows]

        def lacking(points: np.ndarray, shift: np.ndarray, flat: np.ndarray) -> tuple:
            offsets = points + shift - self._coat.envelope.faces.feet(surface, points + shift)
            return flat - np.linalg.norm(offsets, axis=1), unit(offsets)

        distances = self._distances[rows]
        own, direction = lacking(points, shift, distances)
        moves = own[:, None] * direction
        probes = points + (_ACROSS * distances)[:, None] * self._directions[rows]
        found = surface.nearest(probes)
        cosines = dot(unit(probes - found.feet), self._directions[rows])
        near = np.flatnonzero(abs(cosines) < _CREASE)
        probes, feet, cosines = probes[near], found.feet[near], cosines[near]
        other, across = lacking(probes, shift[near], found.distance[near])
        further = dot(points[near] - feet, unit(probes - feet)) / distances[near] - 1
        fading = np.clip(1 - further / (_ACROSS * (1 - cosines)), 0, 1)
        sideways = across - dot(across, direction[near])[:, None] * direction[near]
        wanted = other - dot(moves[near], across)
        moves[near] += (fading * wanted / np.maximum(dot(sideways, across), 0.1))[
            :, None
        ] * sideways
        return moves

    def _along_walls(self, moves: np.ndarray) -> np.ndarray:
        """A node on a face that the coat ends at, or on an axis, stays in that face."""
        nodes, both, walls = self._nodes, self._coat.mesh, self._sides[~self._is_jacket]
        tags = both.facet_tags[tuple(walls.T)]
        walls, clipped = (
            walls[~np.isin(tags, self._coat.envelope.naming.jacket)],
            self._coat.clipped_sides,
        )
        walls, is_clipped = np.vstack([walls, clipped]), among(nodes, nodes.facets(clipped))
        moves = moves * (self._is_cut | ~is_clipped)[:, None]
        vectors = simplex.area_vectors(both.points, both.facets(walls))
        normals = simplex.spread(nodes.facets(walls), vectors, len(moves))
        normals = unit(combine(nodes.index_map, normals, "sum"))
        return moves - dot(moves, normals)[:, None] * normals

    def depths(self, moves: np.ndarray) -> np.ndarray:
        """The `Curving.depths` after these moves."""
        vertices, found = self._nodes.vertex_nodes, np.zeros(self._coat.mesh.owned)
        rows = vertices[self._on_jacket[vertices]]
        points = self._nodes.points[rows] + moves[rows]
        offsets = points - self._coat.envelope.faces.feet(self._columns.surface, points)
        wanted = self._distances[rows] + self._gaps[rows]
        found[self._on_jacket[vertices]] = wanted - np.linalg.norm(offsets, axis=1)
        return found.clip(0)

    def misfits(self, moves: np.ndarray) -> np.ndarray:
        """The `Curving.misfits` after these moves."""
        both, nodes, sides = self._coat.mesh, self._nodes, self._sides[self._is_jacket]
        gaps = np.zeros(len(sides))
        for sample in _SAMPLES[both.dim]:
            places = np.zeros((both.dim + 1, both.dim + 1))
            np.put_along_axis(places, simplex.FACETS[both.dim], sample[None], axis=1)
            basis, own = nodes.basis(places)[sides[:, 1]], nodes.cells[sides[:, 0]]
            straight, move = (np.einsum("fn,fnx->fx", basis, x[own]) for x in (nodes.points, moves))
            heights, distances, _ = self._measured(straight)
            wanted = distances * dot(basis, self._thickness[own]) / np.maximum(heights, 1e-300)
            feet = self._coat.envelope.faces.feet(self._columns.surface, straight + move)
            found = np.linalg.norm(straight + move - feet, axis=1)
            gaps += np.where(heights > 0, wanted - found, 0) / len(_SAMPLES[both.dim])
        corners = both.points[both.facets(sides)]
        sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        gaps = _MEAN_GAP * gaps.clip(-sizes / 8, sizes / 8)
        volumes = gaps * both.facet_shares(sides).sum(axis=1)
        off_walls = both.with_ghosts(self._coat.wall_gaps())[both.facets(self._sides)]
        off_walls = np.sum(off_walls * both.facet_shares(self._sides), axis=1)
        found = np.bincount(sides[:, 0], volumes, len(both.cells)) + self._bevels()
        return found + np.bincount(self._sides[:, 0], off_walls, len(both.cells))

    def _bevels(self) -> np.ndarray:
        """The volume that is lost where a facet cuts the corner between the jacket and a wall."""
        both, nodes = self._coat.mesh, self._nodes
        corners = nodes.facets(self._sides)[:, : both.dim]
        on_top = self._on_jacket[corners]
        is_bevel = self._is_cut[corners].all(axis=1) & on_top.any(axis=1) & ~self._is_jacket
        sides, corners, on_top = (each[is_bevel] for each in (self._sides, corners, on_top))
        points = nodes.points[corners]
        from_wall = self._columns.clearance(points.reshape(-1, both.dim)).reshape(corners.shape)
        sizes = np.linalg.norm(points - np.roll(points, 1, axis=1), axis=2).max(axis=1)
        width = np.where(on_top, from_wall, 0).max(axis=1)
        width[width > sizes] = 0  # there is no wall
        depth = np.minimum(abs(self._gaps[corners] * ~on_top).max(axis=1), sizes)
        volumes = width * depth / (2 * sizes) * both.facet_shares(sides).sum(axis=1)
        return np.bincount(sides[:, 0], volumes, len(both.cells)).astype(float)
