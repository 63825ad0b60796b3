"""The curved faces that a body's flat facets stand for, as quadratic patches on every rank."""

from weakref import WeakKeyDictionary

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.conversion.arrays import distinct, measures
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.surface import Patch
from insulate.runtime.parallel import from_root

_FLAT, _ASTRAY = 1e-7, 0.3  # of an edge's length: a bulge that is round-off, and one that is wrong
# The errors of a patch's shape and of a foot on it, over the fourth power of the angle that the
# patch spans, and the square of that which a halved facet spans.
_PATCH_ERROR, _FOOT_ERROR = 4e-3, 2e-2
_MOST_FACETS = 150_000  # of a surface that is halved to find distances
_HALVINGS = {2: 5, 3: 2}  # by dimension, at most
# The corners of each half or quarter of a facet, among its corners and then its edges' middles.
_PARTS = {2: np.array([[0, 2], [2, 1]]), 3: np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]])}
_EDGES = {2: np.array([[0, 1]]), 3: simplex.EDGES[2]}


class TrueFaces:
    """Each patch passes through its facet's corners, and the true middles of its edges."""

    def __init__(self, body: Body) -> None:
        """The faces between regions count too. Collective."""
        self._flat, self._dim = Surface.of(body, np.argwhere(body.facet_tags)), body.dim
        patch, project = self._flat.patch, body.traits.projection
        self._bulges = np.zeros((len(patch.cells), len(_EDGES[body.dim]), body.dim))
        if project is not None and len(patch.cells):
            ends = np.sort(patch.cells[:, _EDGES[body.dim]].reshape(-1, 2), axis=1)
            first, edge = distinct(ends)
            tags = np.full((len(first), 2), -np.inf)
            np.maximum.at(
                tags, edge, np.outer(np.repeat(patch.tags, len(ends) // len(patch.cells)), [-1, 1])
            )
            start, end = patch.points[ends[first].T]
            middles, pairs = (start + end) / 2, abs(tags).astype(np.int32)
            bulges = from_root(body.comm, lambda: project(middles, pairs)) - middles
            shares = np.linalg.norm(bulges, axis=1) / np.linalg.norm(end - start, axis=1)
            bulges[(shares < _FLAT) | (shares > _ASTRAY) | (body.weight(middles) == 0)] = 0
            self._bulges = bulges[edge].reshape(self._bulges.shape)
        self.greatest_bulge = float(np.linalg.norm(self._bulges, axis=2).max(initial=0))
        self.is_curved = self.greatest_bulge > 0
        corners = patch.points[patch.cells]
        self._sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        turns = 8 * np.linalg.norm(self._bulges, axis=2).max(axis=1) / self._sizes
        errors = _PATCH_ERROR * turns**4 + _FOOT_ERROR * turns**2 / 4 ** _HALVINGS[body.dim]
        areas = measures(patch.points, patch.cells)
        self.error = float(areas @ errors / (areas.sum() or 1))
        """About the relative error that the patches leave in a volume, an area or a heat flow."""
        bulges = np.linalg.norm(self._bulges, axis=2).mean(axis=1)
        self.volume = float(bulges @ (areas * body.weight(patch.points)[patch.cells].mean(axis=1)))
        """No less than the volume between the facets and the patches."""
        self._finer = WeakKeyDictionary[Surface, tuple[Surface, np.ndarray]]()

    def shift(self, points: np.ndarray) -> np.ndarray:
        """The move that takes the facets onto the patches. It fades out within a facet's size."""
        if not self.is_curved:
            return np.zeros_like(points)
        found = self._flat.nearest(points)
        weights = self._flat.barycentric(found)
        bubbles = 4 * weights[:, _EDGES[self._dim]].prod(axis=2)
        bubbles *= np.maximum(1 - found.distance / self._sizes[found.facets], 0)[:, None]
        return np.einsum("pe,pex->px", bubbles, self._bulges[found.facets])

    def feet(self, part: Surface, points: np.ndarray) -> np.ndarray:
        """The nearest place to each point on the patches of a ``part`` of the body's surface."""
        if not self.is_curved:
            return part.nearest(points).feet
        if part not in self._finer:
            self._finer[part] = self._halved(part.patch)
        finer, flat = self._finer[part]
        found = finer.nearest(points)
        on_facets = np.einsum("pc,pcx->px", finer.barycentric(found), flat[found.facets])
        return on_facets + self.shift(on_facets)

    def _halved(self, patch: Patch) -> tuple[Surface, np.ndarray]:
        """Smaller facets with their corners on the patches, and those corners on the flat ones."""
        corners, dim = patch.points[patch.cells], self._dim
        shifts, done = np.zeros_like(corners), list[tuple[np.ndarray, np.ndarray]]()
        for _ in range(_HALVINGS[dim]):
            middles = corners[:, _EDGES[dim]].mean(axis=2)
            moves = self.shift(middles.reshape(-1, dim)).reshape(middles.shape)
            sizes = np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1)
            is_bent = abs(moves).max(axis=(1, 2)) > _FLAT * sizes
            if done and len(_PARTS[dim]) * is_bent.sum() > _MOST_FACETS:
                break
            done.append((corners[~is_bent], shifts[~is_bent]))
            corners, shifts = (
                np.concatenate(pair, axis=1)[is_bent][:, _PARTS[dim]].reshape(-1, dim, dim)
                for pair in ((corners, middles), (shifts, moves))
            )
        corners, shifts = map(np.concatenate, zip(*done, (corners, shifts), strict=True))
        points = (corners + shifts).reshape(-1, dim)
        return Surface(Patch(points, np.arange(len(points)).reshape(-1, dim), {})), corners
