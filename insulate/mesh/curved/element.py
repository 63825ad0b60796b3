"""Elements of degree p = 2 to 4 whose nodes on the surface are a quadrature rule of degree 2p - 1.

So surface integrals can be lumped, with positive weights, as those of linear elements are: a Robin
matrix stays a diagonal, and a layer one number at each node. On an edge that rule is Gauss and
Lobatto's. No triangle has one at the nodes of degree p, so a face on the surface also gets bubbles
of degree p + 1, and the nodes of the mass-lumped triangles of Cohen, Joly, Roberts and Tordjman
(2001), and of Mulder (1996). Points are given by their barycentric coordinates.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cache, cached_property, reduce

import basix
import numpy as np
from scipy.linalg import block_diag

from insulate.mesh import simplex
from insulate.mesh.conversion.arrays import distinct
from insulate.mesh.conversion.elements import numbered

DEGREES = (2, 3, 4)

# Each node is (1 - a, a) on an edge. In a face, a stands for the turns of (1 - 2a, a, a).
_LOBATTO = {2: [0.5], 3: [0.5 - 0.05**0.5], 4: [0.5 - (3 / 28) ** 0.5, 0.5]}
_ON_EDGES = {2: [0.5], 3: [0.2934695559090402], 4: [0.5 - (1 / 12) ** 0.5, 0.5]}
_IN_FACES = {2: [], 3: [1 / 3], 4: [0.2171]}
_IN_ENRICHED_FACES = {
    2: [1 / 3],
    3: [(7 - 7**0.5) / 21],
    4: [(5 - 7**0.5) / 18, (5 + 7**0.5) / 18],
}
_CELL_TYPES = {
    1: basix.CellType.interval,
    2: basix.CellType.triangle,
    3: basix.CellType.tetrahedron,
}


@cache
def quadrature(dim: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points, and weights that sum to the volume 1 / dim! of the reference cell."""
    kinds = basix.QuadratureType  # the default has negative weights in a tetrahedron
    kind = kinds.xiao_gimbutas if dim > 1 else kinds.default
    points, weights = basix.make_quadrature(_CELL_TYPES[dim], degree, kind)
    return np.column_stack([1 - points.sum(axis=1), points]), weights


def _turns(parameters: list[float]) -> np.ndarray:
    rows = [np.eye(3)[: 1 if a == 1 / 3 else 3] * (1 - 3 * a) + a for a in parameters]
    return np.vstack([np.empty((0, 3)), *rows])


def _powers(corners: int, degree: int) -> np.ndarray:
    """The exponents of the monomials of this degree in the barycentric coordinates."""
    every = itertools.product(range(degree + 1), repeat=corners)
    return np.array([each for each in every if sum(each) == degree], dtype=int).reshape(-1, corners)


def lattice(dim: int, divisions: int) -> np.ndarray:
    """Evenly spaced points of a cell, with its boundary."""
    return _powers(dim + 1, divisions) / divisions


def monomials(powers: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The monomials with these exponents at the points: shape (points, monomials)."""
    table = points.T[:, :, None] ** np.arange(powers.max(initial=0) + 1)
    factors = (own[:, np.maximum(k, 0)] for own, k in zip(table, powers.T, strict=True))
    return reduce(np.multiply, factors)


def _monomial_gradients(powers: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Their gradients in the reference coordinates: shape (dim, points, monomials)."""
    steps = np.eye(powers.shape[1], dtype=int)
    by_corner = np.array([powers @ step * monomials(powers - step, points) for step in steps])
    return by_corner[1:] - by_corner[0]


class Element:
    """A triangle or a tetrahedron. The bits of ``enriched`` mark the faces that have bubbles.

    All elements of one degree number their nodes alike: the vertices, then each edge, each face and
    the inside. Where a plain face has fewer nodes than an enriched one, its last slots are unused,
    and their basis functions are zero.
    """

    def __init__(self, dim: int, degree: int, enriched: int = 0) -> None:
        self.dim, self.degree = dim, degree
        half = np.array((_LOBATTO if dim == 2 else _ON_EDGES)[degree])
        along = np.union1d(half, 1 - half)
        plain, rich = _turns(_IN_FACES[degree]), _turns(_IN_ENRICHED_FACES[degree])
        corners = np.eye(dim + 1)
        parts = [
            corners,
            *(np.outer(1 - along, a) + np.outer(along, b) for a, b in corners[simplex.EDGES[dim]]),
        ]
        self.per_edge, self.per_face = len(along), (len(plain), len(rich))
        """The nodes inside an edge, and inside a face: (a plain one, an enriched one)."""
        self._powers = _powers(dim + 1, degree)
        mixes = [np.eye(len(self._powers))]
        if dim == 3:
            for number, face in enumerate(simplex.FACETS[3]):
                own = rich if enriched >> number & 1 else plain
                parts += [own @ corners[face], np.full((len(rich) - len(own), 4), np.nan)]
                if own is rich:
                    powers, mix = _bubbles(degree)
                    self._powers = np.vstack([self._powers, powers @ np.eye(4, dtype=int)[face]])
                    mixes.append(mix)
        inside = plain if dim == 2 else np.full((math.comb(degree - 1, 3), 4), 0.25)
        self.per_cell = len(inside)
        nodes = np.vstack([*parts, inside])
        self.used = np.flatnonzero(np.isfinite(nodes[:, 0]))
        """The slots that hold a node."""
        self.nodes = np.where(np.isfinite(nodes), nodes, corners[0])
        faces = [len(rich)] * 4 * (dim == 3)
        sizes = np.array(
            [*[1] * (dim + 1), *[len(along)] * len(simplex.EDGES[dim]), *faces, len(inside)]
        )
        self.leaders = (np.cumsum(sizes) - sizes)[sizes > 0]
        """The first slot of each vertex, edge and face, and of the inside if that has any."""
        span = block_diag(*mixes)
        self._coefficients = np.zeros((len(span), len(nodes)))
        at_nodes = monomials(self._powers, nodes[self.used]) @ span
        self._coefficients[:, self.used] = span @ np.linalg.inv(at_nodes)

    def values(self, points: np.ndarray) -> np.ndarray:
        """The basis functions at the points: shape (points, slots)."""
        return monomials(self._powers, points) @ self._coefficients

    def gradients(self, points: np.ndarray) -> np.ndarray:
        """The basis functions' gradients in the reference coordinates: (dim, points, slots)."""
        return _monomial_gradients(self._powers, points) @ self._coefficients

    def slots_inside(self, corners: np.ndarray) -> np.ndarray:
        """The slots of the nodes inside the edge or the face between these corners."""
        is_corner = np.isin(np.arange(self.dim + 1), corners)
        return self.used[((self.nodes[self.used] > 0) == is_corner).all(axis=1)]

    @cache  # noqa: B019
    def extension(self, *corners: int) -> np.ndarray:
        """The matrix from values inside an edge or a face to all nodes: (slots, nodes inside).

        They are continued as a polynomial that vanishes on the facets opposite these corners. That
        keeps a curved cell's map as smooth as the full order of convergence needs (Lenoir, 1986).
        """
        inside, number = self.slots_inside(np.array(corners)), len(corners)

        def bubbles(points: np.ndarray) -> np.ndarray:
            own = points[:, corners]
            centred = own + (1 - own.sum(axis=1, keepdims=True)) / number
            powers = _powers(number, self.degree - 2)
            return own.prod(axis=1, keepdims=True) * monomials(powers, centred)

        return bubbles(self.nodes) @ np.linalg.inv(bubbles(self.nodes[inside]))

    @cache  # noqa: B019
    def facet_rule(self, facet: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The slots on a facet, their weights, and the basis's derivatives along it at each."""
        slots = self.used[self.nodes[self.used, facet] == 0]
        corners = np.eye(self.dim + 1)[simplex.FACETS[self.dim][facet]]
        points, weights = quadrature(self.dim - 1, self.degree + 1)
        tangents = (corners[1:] - corners[0])[:, 1:]
        derivatives = np.tensordot(tangents, self.gradients(self.nodes[slots]), 1)
        return slots, weights @ self.values(points @ corners)[:, slots], derivatives

    @cached_property
    def rule(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cell's quadrature weights, and the `values` and `gradients` at their points."""
        points, weights = quadrature(self.dim, 2 * self.degree + (3 if self.dim == 2 else 1))
        return weights, self.values(points), self.gradients(points)

    @cached_property
    def edge_bubbles(self) -> tuple[np.ndarray, np.ndarray]:
        """The quadratic that is 1 at each edge's middle: at the nodes, and its `rule` gradients."""
        at_nodes = 4 * self.nodes[:, simplex.EDGES[self.dim]].prod(axis=2)
        return at_nodes, self.rule[2] @ at_nodes

    @cached_property
    def remainders(self) -> list[np.ndarray]:
        """Matrices R, for what polynomials of degree p - 1, p - 2 and p - 3 cannot fit.

        |R u|^2 is the mean square of that remainder's gradient, on a regular cell with edges of 1.
        """
        points, weights = quadrature(self.dim, 2 * self.degree)
        to_regular = np.linalg.inv(np.linalg.cholesky((np.eye(self.dim) + 1) / 2))

        def weighted(gradients: np.ndarray) -> np.ndarray:
            scaled = (
                np.tensordot(to_regular, gradients, 1) * np.sqrt(weights / weights.sum())[:, None]
            )
            return scaled.reshape(-1, gradients.shape[2])

        own, found = weighted(self.gradients(points)), []
        for degree in (max(self.degree - lower, 0) for lower in (1, 2, 3)):
            fit = weighted(_monomial_gradients(_powers(self.dim + 1, degree), points))
            rest = own - fit @ np.linalg.lstsq(fit, own, rcond=1e-10)[0]
            found.append(np.linalg.qr(rest, mode="r"))
        return found


def _bubbles(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The bubbles of an enriched face: the exponents of their monomials, and how those combine.

    No turn of the face changes their span, so neighbours agree on it whatever their numbering.
    """
    if degree == 2:
        return np.ones((1, 3), dtype=int), np.eye(1)
    if degree == 3:
        return 1 + np.eye(3, dtype=int), np.array([[1, 0], [-1, 1], [0, -1]])
    return 2 - np.eye(3, dtype=int), np.eye(3)


element = cache(Element)


def richest(dim: int, degree: int) -> Element:
    """The element that holds the functions of all others of its degree."""
    return element(dim, degree, 0b1111 * (dim == 3))


@dataclass(frozen=True)
class Piecewise:
    """Polynomials by cell, which can follow their cells through refinement, and to other ranks."""

    element: Element
    values: np.ndarray
    """The values at the element's nodes: shape (cells, functions, slots)."""

    def at(self, points: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The values at the same points in each cell: shape (cells, functions, points)."""
        return np.tensordot(self.values[cells], self.element.values(points), (2, 1))

    def at_each(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The values at one point in each of these cells: shape (cells, functions)."""
        return np.einsum("cfs,cs->cf", self.values[cells], self.element.values(points))

    def on_children(self, parents: np.ndarray, corners: np.ndarray) -> np.ndarray:
        """The `values` in cells that have these ``corners`` in their parents."""
        points, found = self.element.nodes, np.empty((len(parents), *self.values.shape[1:]))
        first, pattern = distinct(corners.reshape(len(corners), corners.shape[1] ** 2))
        for own, cells in zip(corners[first], numbered(pattern).values(), strict=True):
            found[cells] = self.at(points @ own, parents[cells])
        return found
