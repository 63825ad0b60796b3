"""How the surface loses heat: through a given layer, or through the best one for a temperature."""

import math
from dataclasses import dataclass

import numpy as np

from insulate.fem.system import System
from insulate.runtime.parallel import count, total


@dataclass(frozen=True)
class Layer:
    """A layer, and the surface energy near it: sum(conductance u^2) + (coupling . u)^2.

    Arrays hold the surface's vertices. Used alone, it is a layer that does not adapt.
    """

    thickness: np.ndarray
    conductance: np.ndarray
    pinned: np.ndarray
    """Where the temperature is held at zero."""
    coupling: np.ndarray | None = None
    scale: float = math.nan
    """s in l = clip(s u - r, low, high). The flux through the adapting part is 1 / s."""

    has_obstacle = False

    def at(self, temperature: np.ndarray) -> "Layer":
        return self

    def confine(self, temperature: np.ndarray, before: "Layer | None") -> np.ndarray:
        return np.where(self.pinned, 0.0, temperature)


def given_layer(system: System, thickness: np.ndarray | float) -> Layer:
    """The Robin condition of this thickness, which is Dirichlet's where there is no resistance."""
    takes_layer = system.weights > 0
    thickness = np.where(takes_layer, thickness, 0.0)
    resistance = thickness + system.problem.film
    conductance = system.weights / np.where(resistance > 0, resistance, np.inf)
    pinned = system.pinned | (takes_layer & (resistance == 0))
    return Layer(thickness, system.conductance + conductance, pinned)


class BestLayer:
    """For a temperature u, the layer l = clip(s u - r, low, high) whose mass is m.

    It minimises sum(b u^2 / (r + l)). Vertices at a bound are Robin vertices. The others, F, add
    (sum_F b u)^2 / sum_F b (r + l). Where r + low = 0 the lower bound is the obstacle u >= 0.
    """

    def __init__(self, system: System, mass: float) -> None:
        system.check_mass(mass)
        self._system, self._mass = system, mass
        problem = system.problem
        self._film = problem.film
        self._low, self._high = problem.min_thickness, problem.max_thickness or math.inf
        self.has_obstacle = self._film + self._low == 0
        self._takes_layer = system.weights > 0
        self._scale = math.nan

    def at(self, temperature: np.ndarray) -> Layer:
        """Collective."""
        system, b = self._system, self._system.weights
        if self.has_obstacle and math.isinf(self._high):  # the paper's case needs no search for s
            return Layer(temperature, system.conductance, system.pinned, b / math.sqrt(self._mass))
        return self.exactly_at(temperature)

    def exactly_at(self, temperature: np.ndarray) -> Layer:
        """As `at`, and always with the true thickness and scale. Collective."""
        system, b = self._system, self._system.weights
        wanted = self._fill(np.maximum(temperature, 0)) - self._film
        thickness = np.clip(wanted, self._low, self._high) * self._takes_layer
        bound = (wanted >= self._high) | ((wanted <= self._low) & (not self.has_obstacle))
        resistance = self._film + thickness
        adapting = np.where(bound, 0.0, b)
        shared = float(total(system.comm, adapting @ resistance))
        return Layer(
            thickness,
            system.conductance + b / np.where(bound & self._takes_layer, resistance, np.inf),
            system.pinned,
            adapting / math.sqrt(shared) if shared > 1e-14 * self._mass else None,
            self._scale,
        )

    def relaxed(self) -> Layer:
        """The energy without bounds or obstacle, which is nowhere above the true one."""
        system = self._system
        coupling = system.weights / math.sqrt(self._mass + self._film * system.area)
        return Layer(system.weights * math.nan, system.conductance, system.pinned, coupling)

    def touches_bound(self, temperature: np.ndarray) -> bool:
        """Collective."""
        thickness = self.exactly_at(temperature).thickness
        at_bound = (thickness <= self._low) | (thickness >= self._high)
        return bool(count(self._system.comm, at_bound & self._takes_layer & ~self._system.pinned))

    def _fill(self, warmth: np.ndarray) -> np.ndarray:
        """s u, for the s that gives the mass: Newton's method on a rising, piecewise linear sum."""
        system, b = self._system, self._system.weights
        heat, warm_area = total(system.comm, [b @ warmth, b @ (warmth > 0)])
        cold_area = system.area - warm_area
        room = self._high * warm_area + self._low * cold_area if warm_area else 0.0
        if room <= self._mass * (1 + 1e-13):  # the warm part is full; the rest gets what is left
            left = self._mass - (self._high * warm_area if warm_area else 0.0)
            self._scale = math.inf
            return np.where(warmth > 0, math.inf, self._film + left / max(cold_area, 1e-300))
        below, above = 0.0, math.inf
        scale = self._scale
        if not 0 < scale < math.inf:
            scale = (self._mass + self._film * system.area) / heat
        for _ in range(2000):
            wanted = scale * warmth - self._film
            adapts = (wanted > self._low) & (wanted < self._high)
            mass, slope = total(
                system.comm, [b @ np.clip(wanted, self._low, self._high), b @ (warmth * adapts)]
            )
            if abs(mass - self._mass) <= 1e-13 * self._mass or above - below <= 1e-15 * scale:
                break
            below, above = (scale, above) if mass < self._mass else (below, scale)
            scale += (self._mass - mass) / slope if slope > 0 else math.inf
            if not below < scale < above:
                scale = 4 * below if math.isinf(above) else math.sqrt(below * above) or above / 4
        self._scale = scale
        return scale * warmth

    def confine(self, temperature: np.ndarray, before: Layer | None) -> np.ndarray:
        """Pull back the vertices that a step took past a bound, whose cost it did not know.

        Beyond the bound l, a vertex pays b (u - u_l)^2 / (r + l) more. Balancing that against its
        stiffness is a soft clip, and for r + l = 0 the projection onto the obstacle.
        """
        system = self._system
        if self.has_obstacle:
            wanted = temperature
            temperature = np.where(self._takes_layer, np.maximum(wanted, 0), wanted)
            if before is not None and before.coupling is not None:
                temperature = self._keep_loss(temperature, wanted, before.coupling)
        if before is not None and before.coupling is not None and math.isfinite(before.scale):
            stiffness = system.multigrid.own_diagonal[system.nodes]
            for bound, beyond in ((self._low, np.minimum), (self._high, np.maximum)):
                if 0 < (resistance := self._film + bound) < math.inf:
                    excess = beyond(temperature - resistance / before.scale, 0)
                    spring = system.weights * (before.coupling > 0) / resistance
                    temperature = temperature - excess * spring / (spring + stiffness)
        return np.where(system.pinned, 0.0, temperature)

    def _keep_loss(
        self, clipped: np.ndarray, wanted: np.ndarray, coupling: np.ndarray
    ) -> np.ndarray:
        """Scale a clipped temperature back toward the coupling . u that the step meant. Collective.

        Clipping raises that sum, which costs 1 / m. Scaling costs stiffness, and wins where the
        layer is thinner than a cell.
        """
        system, adapting = self._system, clipped * (coupling > 0)
        stiffness = system.multigrid.own_diagonal[system.nodes]
        sums = [coupling @ clipped, coupling @ wanted, stiffness @ adapting**2]
        got, meant, spring = total(system.comm, sums).tolist()
        if got <= max(meant, 0):
            return clipped
        return clipped - adapting + adapting * ((spring + got * max(meant, 0)) / (spring + got**2))
