"""The jacket of a cut coat, and the temperature on it.

The jacket is the coat's outer face less its border, which is what lies within one local thickness
of an uncovered face. No amount of insulant can cool the coat where it touches hot metal, so targets
leave that part out. On a solid they leave out the crevices too.
"""

import numpy as np

from insulate.fem.boundary import Boundary
from insulate.insulation.resolved import crevices
from insulate.insulation.resolved.level_set import CutCoat, summed_at
from insulate.insulation.resolved.relief import Relief
from insulate.mesh.body import Body
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.named_faces import surface_tags
from insulate.mesh.geometry.surface import among
from insulate.runtime.parallel import combine, greatest, total

_AVERAGINGS = 3  # each reaches one cell further
_SLACK = 1e-3  # of the thickness: over a square end, the bare face is exactly one thickness away
_FARTHEST = 0.9  # where no part is a thickness away, those count that are nearly as far as any


class Jacket:
    """A coat's outer face, whose arrays have an entry for each owned vertex there. Collective."""

    def __init__(
        self,
        coat: CutCoat,
        both: Body,
        boundary: Boundary,
        conductivity: float,
        sunk: np.ndarray | None,
    ) -> None:
        """On curved cells, each owned vertex has ``sunk`` so far below the true jacket."""
        self._coat, self._both, self._boundary, self._sunk = coat, both, boundary, sunk
        self.areas, self.ambients = (
            boundary.weights[boundary.layer],
            boundary.outside[boundary.layer],
        )
        self._depths = conductivity * boundary.surface_resistance
        naming, columns, tags = coat.envelope.naming, coat.heights.columns, surface_tags(both)
        sides = np.vstack([both.boundary[:0], *(boundary.facets[e] for e in boundary.covered)])
        self._relief = relief = Relief(both, sides, boundary.vertices[boundary.layer], columns)
        thickness = np.maximum(columns.surface.distance(relief.points), 1e-300)

        is_shut = np.isin(tags, [*naming.flush, *naming.adiabatic])
        openness = np.ones(len(thickness))
        if both.dim == 3 and boundary.area:
            outside = Surface.of(both, both.surface_sides[~is_shut])
            mean = total(both.comm, thickness @ boundary.weights[boundary.layer]) / boundary.area
            own = crevices.openness(both.comm, columns, outside, relief, crevices.RADIUS * mean)
            if greatest(both.comm, own) >= 0:  # a coat that lies wholly in a slot has no crevices
                openness = own
        self.in_crevice = openness < 0

        uncovered = both.surface_sides[np.isin(tags, list(naming.faces)) & ~is_shut]
        is_clipped = self.at_entries(among(both, both.facets(coat.clipped_sides)))
        thickness = np.where(is_clipped, self.at_entries(coat.on_mesh(coat.thickness)), thickness)
        away = np.minimum(Surface.of(both, uncovered).distance(relief.points), 2 * thickness)
        away /= thickness
        away -= min(1 - _SLACK, _FARTHEST * greatest(both.comm, away[~self.in_crevice]))
        self.in_border = away < 0
        self._margins = np.minimum(away, openness)
        self.counts = self._margins >= 0
        """Whether each entry belongs to the jacket."""

    def summed(self, values: np.ndarray) -> np.ndarray:
        """At each owned vertex, the sum of the values of its entries."""
        return self._boundary.summed(values, self._boundary.layer)

    def at_entries(self, values: np.ndarray) -> np.ndarray:
        """The value at each entry's vertex."""
        return values[self._boundary.vertices[self._boundary.layer]]

    def temperatures(self, u: np.ndarray) -> np.ndarray:
        """The temperature of each entry, from that of the owned vertices.

        It ripples on facets that are left flat, and is then averaged, but keeps its peaks. On
        curved ones, it is continued from a vertex that lies too deep out to the true jacket.
        """
        excess = self.at_entries(u) - self.ambients
        if self._sunk is not None:
            below = self.at_entries(self._sunk) / np.where(self._depths > 0, self._depths, np.inf)
            return self.ambients + excess / (1 + below)
        averaged = self._averaged(excess)
        is_peak = self._relief.in_crease & (abs(excess) > abs(averaged))
        return self.ambients + np.where(is_peak, excess, averaged)

    @property
    def sensitivities(self) -> np.ndarray:
        """By what share each entry's temperature changes with the jacket's place beside it.

        It falls off over the depth k / h, or over the length of a facet if that is greater.
        """
        return 1 / np.maximum(self._depths, self._relief.sizes / 2)

    def samples(self, values: np.ndarray) -> np.ndarray:
        """The values on the jacket: at its own entries, and then along its border."""
        both, boundary, found = self._both, self._boundary, [values[self.counts]]
        for exposure in boundary.covered:
            part, facets = boundary.entries[exposure], both.facets(boundary.facets[exposure])
            ends = np.column_stack([facets.ravel(), np.roll(facets, 1, axis=1).ravel()])
            own, margins = (
                both.with_ghosts(boundary.summed(each[part], part))[ends]
                for each in (values, self._margins)
            )
            crosses = margins.prod(axis=1) < 0
            weights = abs(margins[crosses, ::-1])
            found.append(np.sum(weights * own[crosses], axis=1) / weights.sum(axis=1))
        return np.concatenate(found)

    def _averaged(self, values: np.ndarray) -> np.ndarray:
        """The values, averaged over a few cells, since those at the corners of slivers scatter."""
        coat, boundary, body = self._coat, self._boundary, self._both
        averaged = np.zeros(len(values))
        for exposure in boundary.covered:
            part, sides = boundary.entries[exposure], boundary.facets[exposure]
            facets, shares = body.facets(sides), body.facet_shares(sides)
            at, own, weights = boundary.vertices[part], values[part], boundary.weights[part]
            areas = coat.on_envelope(boundary.summed(weights, part))
            for turn in range(2 * _AVERAGINGS + 1):
                if turn % 2:  # over each facet, which joins the clusters of cuts
                    corners = body.with_ghosts(boundary.summed(own, part))[facets]
                    means = np.sum(shares * corners, axis=1) / shares.sum(axis=1)
                    sums = summed_at(facets, (shares * means[:, None])[..., None], len(body.points))
                    own = combine(body.index_map, sums, "sum")[at, 0] / weights
                else:  # over each cluster, round a vertex of the envelope
                    sums = coat.on_envelope(boundary.summed(weights * own, part))
                    own = coat.on_mesh(sums / np.where(areas > 0, areas, 1))[at]
            averaged[part] = own
        return averaged
