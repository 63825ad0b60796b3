"""Cutting a mesh along a surface that crosses its edges, into simplices that fit that surface.

A cell's crossed edges are bisected one after another, longest first. Neighbours take their common
edges in the same order, so the pieces conform, in the plane and in space alike.
"""

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body, Traits, distribute
from insulate.runtime.parallel import combine

OBLIQUE = np.array([12.9898, 78.233, 37.719])  # in no simple ratio, so no lattice has ties along it


class Edges:
    """The edges of a body's owned cells, with the owned edges first. Collective."""

    def __init__(self, body: Body) -> None:
        self.body = body
        self.of_cells = body.entities(1)
        self.index_map = body.mesh.topology.index_map(1)
        self.owned: int = self.index_map.size_local
        self.ends = np.zeros((self.owned + self.index_map.num_ghosts, 2), dtype=np.int32)
        self.ends[self.of_cells] = body.cells[:, simplex.EDGES[body.dim]]

    def of(self, cells: np.ndarray) -> np.ndarray:
        """Whether each edge belongs to one of these cells, on any rank."""
        flags = np.zeros(len(self.ends))
        flags[self.of_cells[cells]] = 1
        return combine(self.index_map, flags, "max") > 0

    def of_sides(self, sides: np.ndarray) -> np.ndarray:
        """The edges of facets that are given as (cell, local facet)."""
        pairs = simplex.EDGES[self.body.dim]
        local = np.array(
            [np.flatnonzero((pairs != j).all(axis=1)) for j in range(self.body.dim + 1)]
        )
        return self.of_cells[sides[:, :1], local[sides[:, 1]]]

    def tags_at(self, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each edge is on these facets, on any rank; and whether their tags differ."""
        extremes = np.full((len(self.ends), 2), -np.inf)
        tags = np.outer(self.body.facet_tags[tuple(sides.T)], [-1.0, 1.0])
        np.maximum.at(extremes, self.of_sides(sides), tags[:, None])
        low, high = combine(self.index_map, extremes, "max").T
        return np.isfinite(high), -low < high

    def numbers(self, chosen: np.ndarray) -> np.ndarray:
        """Global numbers for the vertices, and then for a new point on each ``chosen`` edge.

        They count through each rank's owned vertices and then its owned edges, as `rows` does.
        """
        body, mine = self.body, chosen[chosen < self.owned]
        first = body.comm.exscan(body.owned + len(mine)) or 0
        of_edge = np.zeros(len(self.ends))
        of_edge[mine] = first + body.owned + np.arange(len(mine))
        of_vertex = body.with_ghosts(first + np.arange(body.owned))
        of_edge = combine(self.index_map, of_edge, "sum")
        return np.append(of_vertex, of_edge[chosen]).astype(np.int64)

    def split(self, shares: np.ndarray, known: np.ndarray) -> tuple[Body, np.ndarray]:
        """The body with a new vertex at this share of each edge whose share is not 0.

        ``known`` has a row for each vertex, with its place and then any values. Those values are
        returned too, at the new body's owned vertices.
        """
        chosen, dim = np.flatnonzero(shares), self.body.dim
        cut, (start, end) = Cut(self, chosen), known[self.ends[chosen].T]
        known = np.vstack([known, start + shares[chosen, None] * (end - start)])
        every = np.ones(len(cut.cells), dtype=bool)
        body = cut.as_body(known[:, :dim], cut.is_whole, every, self.body.traits)[0]
        return body, body.take(known[self.rows(chosen)])[:, dim:]

    def rows(self, chosen: np.ndarray) -> np.ndarray:
        """The rows that this rank owns, among the vertices and new points of `numbers`."""
        vertices = self.body.owned + self.body.index_map.num_ghosts
        return np.append(np.arange(self.body.owned), vertices + np.flatnonzero(chosen < self.owned))


class Cut:
    """The pieces of the cells that have ``crossed`` edges, whose numbers are in rising order.

    Its points are the body's vertices, and then one on each crossed edge.
    """

    def __init__(self, edges: Edges, crossed: np.ndarray) -> None:
        self.edges, self.crossed, body = edges, crossed, edges.body
        points, pairs = body.points, simplex.EDGES[body.dim]
        start, end = points[edges.ends[crossed].T]
        lengths = np.linalg.norm(end - start, axis=1)
        priority, point = np.zeros(len(edges.ends)), np.zeros(len(edges.ends), dtype=np.int32)
        phases = ((start + end) * OBLIQUE[: body.dim]).sum(axis=1) / lengths
        priority[crossed] = lengths * (1 + 1e-6 * np.sin(phases))
        point[crossed] = len(points) + np.arange(len(crossed))

        self.is_whole = ~point[edges.of_cells].any(axis=1)
        """Whether each of the body's cells is left uncut."""
        parents = np.flatnonzero(~self.is_whole)
        cells, tags = body.cells[parents], body.facet_tags[parents]
        done = [(parents[:0], cells[:0], tags[:0])]
        while len(parents):
            is_old, own = cells < len(points), edges.of_cells[parents]
            waiting = priority[own] * (is_old[:, pairs[:, 0]] & is_old[:, pairs[:, 1]])
            goes_on = waiting.any(axis=1)
            done.append((parents[~goes_on], cells[~goes_on], tags[~goes_on]))
            edge = waiting[goes_on].argmax(axis=1)
            new = np.tile(point[own[goes_on, edge]], 2)
            parents = np.tile(parents[goes_on], 2)
            cells, tags = (np.tile(each[goes_on], (2, 1)) for each in (cells, tags))
            rows, (one, other) = np.arange(len(cells)), pairs[edge].T
            cells[rows, np.append(one, other)] = new
            tags[rows, np.append(other, one)] = 0  # the facet between the two halves
        self.parents, self.cells, self._facet_tags = map(np.concatenate, zip(*done, strict=True))

    def as_body(
        self, points: np.ndarray, whole: np.ndarray, pieces: np.ndarray, traits: Traits
    ) -> tuple[Body, np.ndarray]:
        """The body of these uncut cells and these pieces, and its cells' parents. Collective.

        Its `take` brings values along that are given at the `Edges.rows`. The parents are in the
        order in which this rank gave the cells.
        """
        body, whole = self.edges.body, np.flatnonzero(whole & self.is_whole)
        parents = np.append(whole, self.parents[pieces])
        made = distribute(
            body.comm,
            points[self.edges.rows(self.crossed)],
            self.edges.numbers(self.crossed)[np.vstack([body.cells[whole], self.cells[pieces]])],
            traits,
            body.cell_tags[parents],
            np.vstack([body.facet_tags[whole], self._facet_tags[pieces]]),
        )
        return made, parents
