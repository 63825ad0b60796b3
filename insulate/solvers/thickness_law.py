"""The surface energy of a thin layer: of a given one, or of the best one for a temperature.

Throughout, b holds the surface weights, l is the thickness, r the surface resistance and m the
mass. The surface energy is sum(b u^2 / (r + l)).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from insulate.fem.system import System
from insulate.runtime.parallel import Comm, count, total

_MASS_TOLERANCE = 1e-13  # relative: a few hundred times the round-off of the sum
_SCALE_TOLERANCE = 1e-15  # relative: the bracket cannot be split further
_MAX_NEWTON_STEPS = 2000  # enough for its fall-back, bisection, to cross all doubles
_NEGLIGIBLE = 1e-14  # if a smaller share of the mass is left to adapt, it is round-off


@dataclass(frozen=True)
class SurfaceEnergy:
    """The quadratic form sum(conductance u^2) + (coupling . u)^2, on the surface's vertices."""

    conductance: np.ndarray
    """The diagonal of the Robin matrix, with that of the surface conditions."""
    dirichlet: np.ndarray
    """Whether each vertex's temperature is held at zero."""
    coupling: np.ndarray | None = None
    """The vector of the nonlocal, rank-one term of the vertices whose thickness adapts."""
    scale: float | None = None
    """s in l = clip(s u - r, low, high), where a bound makes it matter."""


class ThicknessLaw(ABC):
    """How the layer depends on the temperature on the surface. Its methods are collective."""

    has_obstacle = False
    """Whether the temperature must stay non-negative."""
    signs: np.ndarray | float = 1.0
    """The side of the obstacle that each vertex keeps to."""

    @abstractmethod
    def energy_near(self, u: np.ndarray) -> SurfaceEnergy:
        """The quadratic form that has the value and the gradient of the surface energy at u."""

    @abstractmethod
    def project(self, u: np.ndarray, before: SurfaceEnergy | None) -> np.ndarray:
        """An admissible temperature near u, which a step with the form ``before`` has reached."""


@dataclass(frozen=True)
class LinearLaw(ThicknessLaw):
    """One quadratic form for every temperature, as under a layer that does not adapt."""

    energy: SurfaceEnergy

    def energy_near(self, u: np.ndarray) -> SurfaceEnergy:
        return self.energy

    def project(self, u: np.ndarray, before: SurfaceEnergy | None) -> np.ndarray:
        return np.where(self.energy.dirichlet, 0.0, u)


def robin_law(system: System, thickness: np.ndarray | float) -> LinearLaw:
    """The Robin condition of this thickness, which is Dirichlet's where there is no resistance."""
    resistance = np.broadcast_to(thickness + system.problem.insulation.film, system.weights.shape)
    conductance = system.weights / np.where(resistance > 0, resistance, np.inf)
    dirichlet = system.dirichlet | ((system.weights > 0) & (resistance == 0))
    return LinearLaw(SurfaceEnergy(system.conductance + conductance, dirichlet))


def scale_to_mass(
    comm: Comm,
    b: np.ndarray,
    u: np.ndarray,
    surface_resistance: np.ndarray | float,
    bounds: tuple[np.ndarray | float, float],
    mass: float,
    scale: float,
) -> float:
    """The s with which l = clip(s u - r, low, high) has this mass. Collective.

    The mass is a rising, piecewise linear function of s. Newton's method finds its root, from the
    given ``scale`` and within a bracket.
    """
    (low, high), below, above = bounds, 0.0, math.inf
    for _ in range(_MAX_NEWTON_STEPS):
        unclipped = scale * u - surface_resistance
        adapts = (unclipped > low) & (unclipped < high)
        found, slope = total(comm, [b @ np.clip(unclipped, low, high), b @ (u * adapts)])
        if abs(found - mass) <= _MASS_TOLERANCE * mass or above - below <= _SCALE_TOLERANCE * scale:
            break
        below, above = (scale, above) if found < mass else (below, scale)
        scale += (mass - found) / slope if slope > 0 else math.inf
        if not below < scale < above:  # bisect in the logarithm, or widen an open bracket
            scale = 4 * below if math.isinf(above) else math.sqrt(below * above) or above / 4
    return scale


class BestLayer(ThicknessLaw):
    """The best layer of the problem's mass for a temperature u: l = clip(s u - r, low, high).

    It minimises the surface energy. Vertices at a bound are Robin vertices. The others, F, add
    (sum_F b u)^2 / sum_F b (r + l). Where r + low = 0 the lower bound is the obstacle u >= 0.
    """

    def __init__(self, system: System) -> None:
        insulation = system.problem.insulation
        insulation.require_insulant(insulation.insulant_range(system.problem, system.area))
        self._system, self._mass = system, insulation.mass
        self._surface_resistance = insulation.film
        self._low, self._high = insulation.bounds
        self.has_obstacle = self._surface_resistance + self._low == 0
        self._takes_layer = system.weights > 0
        self._scale = math.nan

    def thickness(self, u: np.ndarray) -> tuple[np.ndarray, float]:
        """l, and s. The heat flux through the adapting part is 1 / s. Collective."""
        unclipped = self._scaled_to_mass(np.maximum(u, 0)) - self._surface_resistance
        clipped = np.clip(unclipped, self._low, self._high)
        return np.where(self._takes_layer, clipped, 0.0), self._scale

    def energy_near(self, u: np.ndarray) -> SurfaceEnergy:
        system, b = self._system, self._system.weights
        if self.has_obstacle and math.isinf(self._high):  # the paper's (b . u)^2 / m needs no s
            return SurfaceEnergy(system.conductance, system.dirichlet, b / math.sqrt(self._mass))
        thickness, scale = self.thickness(u)
        bound = (thickness >= self._high) | ((thickness <= self._low) & (not self.has_obstacle))
        resistance = self._surface_resistance + thickness
        adapting = np.where(bound, 0.0, b)
        shared = float(total(system.comm, adapting @ resistance))
        return SurfaceEnergy(
            system.conductance + b / np.where(bound & self._takes_layer, resistance, np.inf),
            system.dirichlet,
            adapting / math.sqrt(shared) if shared > _NEGLIGIBLE * self._mass else None,
            scale if math.isfinite(scale) else None,
        )

    def relaxed(self) -> LinearLaw:
        """The energy without bounds or obstacle, which is nowhere above the true one."""
        system = self._system
        coupling = system.weights / math.sqrt(self._mass + self._surface_resistance * system.area)
        return LinearLaw(SurfaceEnergy(system.conductance, system.dirichlet, coupling))

    def touches_bound(self, u: np.ndarray) -> bool:
        """Whether the best layer for this temperature is anywhere at a bound. Collective."""
        system, (thickness, _) = self._system, self.thickness(u)
        at_bound = (thickness <= self._low) | (thickness >= self._high)
        return bool(count(system.comm, at_bound & self._takes_layer & ~system.dirichlet))

    def _scaled_to_mass(self, u: np.ndarray) -> np.ndarray:
        """s u, for the s that gives the mass. u is not negative."""
        system, b, r = self._system, self._system.weights, self._surface_resistance
        integral, warm_area = total(system.comm, [b @ u, b @ (u > 0)])
        cold_area = system.area - warm_area
        greatest_mass = self._high * warm_area + self._low * cold_area if warm_area else 0.0
        if greatest_mass <= self._mass * (1 + _MASS_TOLERANCE):
            # Where u > 0 the layer is at its upper bound. What is left lies evenly where u = 0.
            left = self._mass - (self._high * warm_area if warm_area else 0.0)
            self._scale = math.inf
            return np.where(u > 0, math.inf, r + left / max(cold_area, 1e-300))
        scale = self._scale
        if not 0 < scale < math.inf:
            scale = (self._mass + r * system.area) / integral  # right if nothing clips
        bounds = self._low, self._high
        self._scale = scale_to_mass(system.comm, b, u, r, bounds, self._mass, scale)
        return self._scale * u

    def project(self, u: np.ndarray, before: SurfaceEnergy | None) -> np.ndarray:
        """Move back the vertices that a step took past a bound.

        The step did not know that beyond the bound l, a vertex pays b (u - u_l)^2 / (r + l) more.
        Balancing that penalty against the vertex's stiffness is a soft clip, and for r + l = 0 the
        projection onto the obstacle. Collective.
        """
        system = self._system
        if self.has_obstacle:
            unclipped = u
            u = np.where(self._takes_layer, np.maximum(unclipped, 0), unclipped)
            if before is not None and before.coupling is not None:
                u = self._rescaled(u, unclipped, before.coupling)
        if before is not None and before.coupling is not None and before.scale is not None:
            stiffness = system.stiffness.diagonal[system.nodes]
            for bound, beyond in ((self._low, np.minimum), (self._high, np.maximum)):
                if 0 < (resistance := self._surface_resistance + bound) < math.inf:
                    excess = beyond(u - resistance / before.scale, 0)
                    penalty = system.weights * (before.coupling > 0) / resistance
                    u = u - excess * penalty / (penalty + stiffness)
        return np.where(system.dirichlet, 0.0, u)

    def _rescaled(
        self, clipped: np.ndarray, unclipped: np.ndarray, coupling: np.ndarray
    ) -> np.ndarray:
        """Scale a clipped temperature back towards the coupling . u of the step. Collective.

        Clipping raises that sum from c to c', which costs energy in proportion to 1 / m. Scaling
        the adapting vertices by t costs k (1 - t)^2, with k their stiffness. The t that minimises
        k (1 - t)^2 + (t c' - c)^2 is well below 1 where the layer is thinner than a cell.
        """
        system, adapting = self._system, clipped * (coupling > 0)
        stiffness = system.stiffness.diagonal[system.nodes]
        sums = [coupling @ clipped, coupling @ unclipped, stiffness @ adapting**2]
        raised, intended, k = total(system.comm, sums).tolist()
        if raised <= max(intended, 0):
            return clipped
        return clipped - adapting + adapting * ((k + raised * max(intended, 0)) / (k + raised**2))


class InOrthant(ThicknessLaw):
    """The best layer for temperatures of these signs. Its energy is convex, as that of |u| is."""

    def __init__(self, law: BestLayer, signs: np.ndarray) -> None:
        self._law, self.signs, self.has_obstacle = law, signs, law.has_obstacle

    def _mirrored(self, form: SurfaceEnergy) -> SurfaceEnergy:
        return form if form.coupling is None else replace(form, coupling=self.signs * form.coupling)

    def energy_near(self, u: np.ndarray) -> SurfaceEnergy:
        return self._mirrored(self._law.energy_near(self.signs * u))

    def project(self, u: np.ndarray, before: SurfaceEnergy | None) -> np.ndarray:
        return self.signs * self._law.project(self.signs * u, before and self._mirrored(before))
