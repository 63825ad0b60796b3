"""The surface, lumped onto its vertices, with what each part of it faces."""

import numpy as np

from insulate.fem.integrals import surface_weights
from insulate.mesh.body import Body
from insulate.model.problem import Exposure, Problem
from insulate.runtime.parallel import total


class Boundary:
    """The surface has an entry in these arrays for each owned vertex of each exposure. Collective.

    So a vertex on the rim between two exposures has two entries, and the layer can jump there. The
    entries that take the layer come first, and a *layer* is an array of their thicknesses.
    """

    def __init__(self, problem: Problem) -> None:
        self._owned = problem.body.owned
        self.facets = problem.exposures()
        weights = [surface_weights(problem.body, sides) for sides in self.facets.values()]
        vertices = [np.flatnonzero(each) for each in weights]
        ends = np.cumsum([0, *map(len, vertices)]).tolist()
        self.entries = dict(zip(self.facets, map(slice, ends, ends[1:]), strict=True))
        """Each exposure's entries are this slice of the arrays."""
        self.covered = [each for each in self.facets if each.condition is None]
        """The exposures that take the layer."""
        self.layer = slice(0, ends[len(self.covered)])
        self.vertices = np.concatenate(vertices)
        self.weights = np.concatenate([each[each != 0] for each in weights])
        """b: each entry's share of the area."""
        self.area = float(total(problem.body.comm, self.weights[self.layer].sum()))
        """This is the area of the surface that takes the layer."""

        def by_entry(values: list) -> np.ndarray:
            return np.repeat(values, np.diff(ends))

        self.outside = by_entry([each.outside for each in self.facets])
        """The temperature that each entry exchanges heat with."""
        self.supplies = by_entry([each.supplies for each in self.facets])
        """Whether each entry exchanges heat with a held face or a fluid, and not an ambient."""
        self._resistance = by_entry([_resistance(each) for each in self.facets])
        self._varying = problem.nodal_resistance if any(e.is_varying for e in self.facets) else None
        for each, own in self.entries.items():
            self._resistance[own] = self._resistance_at(each, self.vertices[own])
        self.surface_resistance = self._resistance[self.layer]

    def _resistance_at(self, exposure: Exposure, nodes: np.ndarray) -> np.ndarray | float:
        """An exposure's resistance with no layer, at these nodes."""
        if self._varying is None or not (exposure.is_varying and self.has_flux(exposure)):
            return _resistance(exposure)
        own, condition = self._varying[nodes], exposure.condition
        if condition is None:
            return own
        return 1 / condition.heat_flux(1.0, own) if condition.is_linear else 1.0

    def resistance(self, layer: np.ndarray | float) -> np.ndarray:
        """Return the resistance between each entry and its outside.

        It is 0 for a Dirichlet condition, and infinite on an adiabatic face.
        """
        resistance = self._resistance.copy()
        resistance[self.layer] += layer
        return resistance

    @staticmethod
    def has_flux(exposure: Exposure) -> bool:
        """Whether heat crosses an exposure by a law: it is neither held nor adiabatic."""
        return 0 < _resistance(exposure) < np.inf

    def uncovered_outside(self, body: Body, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The facets that meet the air and take no layer, and the temperature at their corners.

        On a face that already carries a layer, it is that of the layer's outside. Collective.
        """
        full, chosen = body.with_ghosts(u), [body.boundary[:0]]
        values = [full[body.facets(chosen[0])]]
        for each, sides in self.facets.items():
            resistance = _resistance(each)
            if each.condition is not None and not each.supplies and resistance < np.inf:
                whole = self._resistance_at(each, body.facets(sides)) if resistance else 1
                in_layer = each.condition.coat_thickness() / whole
                chosen.append(sides)
                values.append((1 - in_layer) * full[body.facets(sides)] + in_layer * each.outside)
        return np.vstack(chosen), np.vstack(values)

    def summed(self, values: np.ndarray, entries: slice = slice(None)) -> np.ndarray:
        """Sum the values of these entries at each owned vertex."""
        return np.bincount(self.vertices[entries], values, self._owned).astype(float)

    def averaged(self, layer: np.ndarray) -> np.ndarray:
        """Average a layer to one thickness at each owned vertex, keeping the amount of insulant."""
        weights = self.weights[self.layer]
        shares = weights / self.summed(weights, self.layer)[self.vertices[self.layer]]
        return self.summed(shares * layer, self.layer)

    def by_exposure(self, layer: np.ndarray) -> list[np.ndarray]:
        """The thickness on each covered exposure, at the owned vertices."""
        parts = [self.entries[each] for each in self.covered]
        return [self.summed(layer[part], part) for part in parts]

    def layer_of(self, thicknesses: list[np.ndarray]) -> np.ndarray:
        """The inverse of `by_exposure`. One array alone serves for all exposures."""
        given = thicknesses * len(self.covered) if len(thicknesses) == 1 else thicknesses
        parts = zip(given, self.covered, strict=True)
        layers = [values[self.vertices[self.entries[each]]] for values, each in parts]
        return np.concatenate([np.zeros(0), *layers])


def _resistance(exposure: Exposure) -> float:
    condition, surface_resistance = exposure.condition, exposure.surface_resistance
    if condition is None:
        return surface_resistance
    if condition.is_dirichlet(surface_resistance):
        return 0.0
    if not condition.is_linear:  # it has no one resistance, and only a resolved coat takes it
        return 1.0
    flux = float(condition.heat_flux(1.0, surface_resistance))
    return 1 / flux if flux else np.inf
