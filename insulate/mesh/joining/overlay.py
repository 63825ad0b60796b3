"""The common refinement of facets in contact, on one rank.

Whether a vertex lies on an edge, and whether two edges cross, is decided once for all facets
around them. The rest follows from those incidences alone, so that neighbours always agree.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from insulate.mesh import simplex
from insulate.mesh.conversion.arrays import components, distinct
from insulate.mesh.joining.contact import (
    MOST_SNAP,
    Contact,
    altitudes,
    edge_crossings,
    project,
    unit_normals,
)

# On a flat interface a vertex snaps to an edge within this share of a facet's width. Less would
# leave cells that count as degenerate, and more would alter the body's shape.
_FLAT_SNAP = 1e-4


class Overlay:
    """Call `snap`, and then `imprint`. Both change ``points``, and `snap` changes ``facets``.

    ``snap`` is the share of a facet's width within which vertices snap on a curved interface.
    """

    def __init__(
        self,
        points: np.ndarray,
        facets: np.ndarray,
        contact: Contact,
        tolerance: float,
        snap: float,
    ) -> None:
        self.points, self.facets = points.copy(), facets
        self._pairs, self._reach, self._curved = contact.pairs, contact.reach, contact.curved
        self._dim = points.shape[1]
        self._along = unit_normals(points, facets)[self._pairs[:, 0]]
        self._width = altitudes(points[facets]).min(axis=1)[self._pairs].min(axis=1)
        radius = np.maximum(tolerance, _FLAT_SNAP * self._width)
        self._exact = np.minimum(radius, MOST_SNAP * self._width)
        self._snap = np.maximum(self._exact, snap * self._width * self._curved)
        self._ends = simplex.FACETS[2] if self._dim == 3 else np.array([[0, 1]])

    def snap(self) -> np.ndarray:
        """Merge vertices that meet, and move the slaves' onto the masters. Returns new numbers."""
        pair = np.repeat(np.arange(len(self._pairs)), self._dim)
        vertex = self.facets[self._pairs[:, 1]].ravel()
        masters = self.facets[self._pairs[pair, 0]]
        foot, gap, inside, radius = self._look(vertex, pair, 0)
        near = np.abs(gap) <= self._reach[pair]
        to_corner = np.linalg.norm(self.points[masters] - foot[:, None], axis=2)
        corner = masters[np.arange(len(pair)), to_corner.argmin(axis=1)]
        distance = np.hypot(to_corner.min(axis=1), gap)
        # Twice as far as to an edge, or a vertex could be close to both edges at a corner.
        rows = np.flatnonzero(near & (to_corner.min(axis=1) <= 2 * radius))
        nearest = _least(corner, distance, _least(vertex, distance, rows))
        rows = np.union1d(nearest, rows[distance[rows] <= 2 * self._exact[pair[rows]]])
        # Two parts that each lie on a third may meet only along an edge.
        exact = np.zeros(len(self.points))
        np.maximum.at(exact, self.facets[self._pairs], 2 * self._exact[:, None, None])
        used = np.flatnonzero(exact)
        links = np.vstack(
            [np.column_stack([vertex, corner])[rows], used[_twins(self.points[used], exact[used])]]
        )
        cluster = components(links, len(self.points))
        is_slave = np.isin(np.arange(len(cluster)), vertex[rows])
        number = _least(cluster, is_slave, np.arange(len(cluster)))[cluster]

        on_edge, to_edge = self._nearest_edge(foot, masters)[1:]
        snapped = (to_edge <= radius) & (self._dim == 3)
        free = ~np.isin(vertex, links)
        rows = np.flatnonzero(near & free & self._curved[pair] & (inside | snapped))
        rows = _least(vertex, np.where(snapped, to_edge, radius + np.abs(gap)), rows)
        self.points[vertex[rows]] = np.where(snapped[:, None], on_edge, foot)[rows]
        self.facets = number[self.facets]
        return number

    def imprint(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What the facets have in common.

        Returns rows of an edge's two ends and a point on it; then the triangles that tile the
        common parts, facing as their facets do, and the facet of each. The plane needs no tiles.
        """
        ends = np.sort(self.facets[:, self._ends], axis=2).reshape(-1, 2)
        first, edge = distinct(ends)
        self._edges, self._edge_of = ends[first], edge.reshape(len(self.facets), -1)
        self._on_edges = np.column_stack([np.arange(2 * len(first)) // 2, self._edges.ravel()])
        self._in_facets = np.empty((0, 2), dtype=int)
        self._locate(exactly=False)
        tiles, owners = np.empty((0, self._dim), dtype=int), np.empty(0, dtype=int)
        if self._dim == 3:
            self._cross()
            for _ in range(2):  # where three parts meet, each passes on the points of the others
                self._locate(exactly=True)
            tiles, owners = self._tiles()
        edge, point = np.unique(self._on_edges[2 * len(first) :], axis=0).T
        return np.column_stack([self._edges[edge], point]), tiles, owners

    def _look(self, point: np.ndarray, pair: np.ndarray, side: int) -> tuple[np.ndarray, ...]:
        """Project points on one facet of each pair. Returns foot, gap, is inside, snap radius."""
        corners = self.points[self.facets[self._pairs[pair, side]]]
        weights, gap = project(self.points[point, None], corners, self._along[pair])
        foot, gap = (weights @ corners)[:, 0], gap[:, 0]
        # The foot depends on the direction of view, by the gap times the angle between normals.
        radius = self._snap[pair] + np.abs(gap) / 2 * self._curved[pair]
        radius = np.minimum(radius, MOST_SNAP * self._width[pair])
        return foot, gap, weights[:, 0].min(axis=1) > 0, radius

    def _nearest_edge(self, places: np.ndarray, facets: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each facet's nearest edge, the point on it and the distance; infinite beyond its ends."""
        start, end = self.points[facets[:, self._ends]].transpose(2, 0, 1, 3)
        span = end - start
        share = np.sum((places[:, None] - start) * span, axis=2) / np.sum(span**2, axis=2)
        feet = start + share[..., None] * span
        distance = np.linalg.norm(feet - places[:, None], axis=2)
        distance[(share <= 0) | (share >= 1)] = np.inf
        rows, nearest = np.arange(len(facets)), distance.argmin(axis=1)
        return nearest, feet[rows, nearest], distance[rows, nearest]

    def _incidence(self, table: np.ndarray, rows: int) -> csr_array:
        shape = (rows, len(self.points))
        return csr_array((np.ones(len(table), dtype=bool), tuple(table.T)), shape=shape)

    def _members(self) -> tuple[list[csr_array], csr_array]:
        """The points on each side of each facet, and all the points of each facet."""
        of_edges = self._incidence(self._on_edges, len(self._edges))
        sides = [of_edges[column] for column in self._edge_of.T]
        return sides, sum(sides, self._incidence(self._in_facets, len(self.facets)))

    def _locate(self, exactly: bool) -> None:
        """Find the points of each facet that lie on the edges of its partners, or inside them."""
        members = self._members()[1]
        found = []
        for side in (0, 1):
            own, partners = members[self._pairs[:, side]], members[self._pairs[:, 1 - side]]
            pair, point = (partners > own).nonzero()
            corners = self.points[self.facets[self._pairs[:, side]]]
            weights = project(self.points[point, None], corners, self._along, pair)[0][:, 0]
            margin = (self._exact / self._width)[pair] if exactly else MOST_SNAP
            close = weights.min(axis=1) >= -margin
            pair, point = pair[close], point[close]
            facet = self._pairs[pair, side]
            foot, gap, inside, radius = self._look(point, pair, side)
            nearest, _, distance = self._nearest_edge(foot, self.facets[facet])
            exact = np.hypot(distance, gap) <= self._exact[pair]
            near = np.abs(gap) <= (self._exact if exactly else self._reach)[pair]
            near &= ~(exactly & self._curved[pair])
            snapped = exact if exactly else distance <= radius
            edge = self._edge_of[facet, nearest]
            columns = point, facet, edge, distance, np.abs(gap), exact, snapped, inside
            found.append([column[near] for column in columns])
        point, facet, edge, distance, gap, exact, snapped, inside = map(
            np.concatenate, zip(*found, strict=True)
        )
        rows = np.union1d(np.flatnonzero(exact), _least(point, distance, np.flatnonzero(snapped)))
        self._on_edges = np.vstack([self._on_edges, np.column_stack([edge, point])[rows]])
        if self._dim == 3:
            placed = np.append(point[rows][~exact[rows]], self._in_facets[:, 1])
            rows = _least(point, gap, np.flatnonzero(inside & ~snapped & ~np.isin(point, placed)))
            self._in_facets = np.vstack([self._in_facets, np.column_stack([facet, point])[rows]])

    def _cross(self) -> None:
        """Add a point, on the master's edge, where two edges without a common point cross."""
        ours, theirs = (self._edge_of[column] for column in self._pairs.T)
        edges = np.column_stack([np.repeat(ours, 3), np.tile(theirs, 3).ravel()])
        first = distinct(np.sort(edges, axis=1))[0]
        edges, pair = edges[first], first // 9
        one, other = self.points[self._edges[edges.T]]
        here, there = edge_crossings(one, other, self._along[pair])
        rows = np.flatnonzero(np.linalg.norm(here - there, axis=1) <= self._reach[pair])
        of_edges = self._incidence(self._on_edges, len(self._edges))
        rows = rows[(of_edges[edges[rows, 0]] * of_edges[edges[rows, 1]]).sum(axis=1) == 0]
        if not len(rows):
            return
        edges, here, radius = edges[rows], here[rows], self._exact[pair[rows]]
        # An edge that crosses the seam of two other parts crosses an edge of each, at one place.
        cluster = components(_twins(here, radius), len(here))
        added = np.column_stack([edges.ravel(), np.repeat(len(self.points) + cluster, 2)])
        self._on_edges = np.vstack([self._on_edges, added])
        self.points = np.vstack([self.points, here[np.unique(cluster, return_index=True)[1]]])

    def _tiles(self) -> tuple[np.ndarray, np.ndarray]:
        """Triangulate the convex polygon of each pair's common points, about its centre."""
        sides, members = self._members()
        common = members[self._pairs[:, 0]] * members[self._pairs[:, 1]]
        count = common.sum(axis=1)
        in_line = [(common * side[facet]).sum(axis=1) for side in sides for facet in self._pairs.T]
        real = np.flatnonzero((count > 2) & (np.max(in_line, axis=0) < count))
        polygon, point = common[real].nonzero()
        count, along = count[real], self._along[real][polygon]
        centres = simplex.spread(polygon[:, None], self.points[point], len(real)) / count[:, None]
        spokes, starts = self.points[point] - centres[polygon], np.cumsum(count) - count
        first = spokes[starts][polygon]
        sine, cosine = np.sum(np.cross(first, spokes) * along, axis=1), np.sum(first * spokes, 1)
        point = point[np.lexsort((np.arctan2(sine, cosine), polygon))]
        following = np.arange(len(point)) + 1
        following[starts + count - 1] = starts
        fanned = count > 3
        hubs = np.where(fanned, len(self.points) + np.cumsum(fanned) - 1, point[starts])[polygon]
        self.points = np.vstack([self.points, centres[fanned]])
        kept = (hubs != point) & (hubs != point[following])
        tiles = np.column_stack([point, point[following], hubs])[kept]
        return np.vstack([tiles, tiles[:, ::-1]]), self._pairs[real][polygon[kept]].T.ravel()


def _twins(places: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The pairs of places that lie within each other's radius."""
    pairs = KDTree(places).query_pairs(radii.max(), output_type="ndarray")
    apart = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    return pairs[apart <= radii[pairs].min(axis=1)]


def _least(keys: np.ndarray, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Among these rows, the one with the least value for each key, in the order of the keys."""
    rows = rows[np.lexsort((values[rows], keys[rows]))]
    return rows[np.unique(keys[rows], return_index=True)[1]]
