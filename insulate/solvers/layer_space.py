"""The layers of a given mass within the bounds, and quasi-Newton steps among them.

The coordinates are x = log(r + l). A goal behaves like sum(b s / (r + l)), and with the multiplier
mu of the mass the Lagrangian's Hessian in x is then the diagonal (r + l) (|gradient| + |mu| b).
That scaling makes the steps independent of the mesh. L-BFGS adds what it leaves out.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from insulate.fem.boundary import Boundary
from insulate.runtime.parallel import Comm, greatest, total
from insulate.solvers.thickness_law import scale_to_mass

# With no surface resistance and no lower bound, the logarithm needs a floor: this share of the mean
# thickness. What lies on the floor in the end is bare.
_FLOOR = 1e-4
_MEMORY = 30  # pairs of step and change of gradient; they cost little beside a solve
_ROUNDS = 4  # passes over the multiplier and the active set, which depend on each other


@dataclass(frozen=True)
class Slope:
    """The gradient of a cost at one layer."""

    x: np.ndarray
    gradient: np.ndarray
    """The gradient of the Lagrangian with respect to x."""
    free: np.ndarray
    """Whether each entry can step downhill without a bound stopping it."""
    weights: np.ndarray
    """The gradient of the mass."""
    curvature: np.ndarray
    scale: float
    """The most that the cost changes for a unit change in the logarithm of all resistances."""


class DesignSpace(ABC):
    """Thicknesses between a floor and a ceiling, with a given mass. Its methods are collective."""

    longest_step = 2.0
    """The longest step in x, beyond which the model of the goal does not hold."""
    halvings = 8
    """How often a step is shortened before it is given up."""

    def __init__(
        self,
        comm: Comm,
        surface_resistance: np.ndarray | float,
        floor: np.ndarray | float,
        ceiling: np.ndarray | float,
    ) -> None:
        self._comm, self._surface_resistance = comm, surface_resistance
        self._floor, self._ceiling = floor, ceiling
        self._pairs: list[tuple[np.ndarray, np.ndarray]] = []

    @abstractmethod
    def _scaled(self, resistance: np.ndarray) -> np.ndarray:
        """The layer clip(s resistance - r), with the s that gives it the mass."""

    @abstractmethod
    def _weights(self, layer: np.ndarray) -> np.ndarray:
        """b: the gradient of the mass."""

    def _by_inverse_hessian(self, slope: Slope, gradient: np.ndarray) -> np.ndarray:
        return gradient * slope.free / slope.curvature

    def as_fields(self, layer: np.ndarray) -> list[np.ndarray]:
        """The layer as arrays on the vertices, which a checkpoint can save."""
        return [layer]

    def from_fields(self, fields: list[np.ndarray]) -> np.ndarray:
        return fields[0]

    def on_body(self, layer: np.ndarray) -> np.ndarray | None:
        """The layer as one thickness at each of the body's owned vertices, if it is a thin one."""
        return None

    def fitted(self, layer: np.ndarray, step: np.ndarray | float = 0.0) -> np.ndarray:
        """The layer after a step in x, and then the shift of x that restores the mass."""
        resistance = self._surface_resistance + np.maximum(layer, self._floor)
        return self._scaled(resistance * np.exp(step))

    def slope(self, layer: np.ndarray, gradient: np.ndarray) -> Slope:
        """The slope in x, from the cost's gradient with respect to the thickness."""
        resistance, b = self._surface_resistance + layer, self._weights(layer)
        at_low, at_high = layer <= self._floor, layer >= self._ceiling
        free = ~(at_low | at_high)
        for _ in range(_ROUNDS):
            sums = [gradient @ (resistance * free), b @ (resistance * free)]
            weighted_gradient, free_weight, *whole = total(
                self._comm, [*sums, gradient @ resistance, b @ resistance]
            )
            multiplier = -weighted_gradient / free_weight if free_weight else -whole[0] / whole[1]
            reduced = resistance * (gradient + multiplier * b)
            free = ~((at_low & (reduced > 0)) | (at_high & (reduced < 0)))
        curvature = np.maximum(resistance * (np.abs(gradient) + abs(multiplier) * b), 1e-300)
        scale = float(total(self._comm, np.abs(gradient) @ resistance))
        return Slope(np.log(resistance), reduced, free, b, curvature, scale)

    def direction(self, slope: Slope) -> tuple[np.ndarray, float]:
        """L-BFGS on the free entries. Returns the step in x, and the cost's slope along it."""
        free, step = slope.free, -slope.gradient * slope.free
        products = total(self._comm, [s @ (y * free) for s, y in self._pairs])
        pairs = [(*pair, sy) for pair, sy in zip(self._pairs, products, strict=True) if sy > 0]
        weights = []
        for s, y, sy in reversed(pairs):
            weights.append(total(self._comm, s @ step) / sy)
            step = step - weights[-1] * y * free
        step = self._by_inverse_hessian(slope, step)
        if pairs:
            _, y, sy = pairs[-1]
            step *= sy / total(self._comm, y @ self._by_inverse_hessian(slope, y))
        for (s, y, sy), weight in zip(pairs, reversed(weights), strict=True):
            step = step + (weight - total(self._comm, y @ step) / sy) * s * free
        step *= self.longest_step / max(greatest(self._comm, np.abs(step)), self.longest_step)
        # What lies on a bound is pushed beyond it, or the shift for the mass would lift it off.
        outwards = -np.sign(slope.gradient) * ~free
        return step + outwards, float(total(self._comm, slope.gradient @ step))

    def learn(self, before: Slope, after: Slope) -> None:
        pair = after.x - before.x, after.gradient - before.gradient
        self._pairs = [*self._pairs[1 - _MEMORY :], pair]

    def forget(self) -> bool:
        """Clear the memory of L-BFGS. Returns whether it held anything."""
        had, self._pairs = bool(self._pairs), []
        return had


class LayerSpace(DesignSpace):
    """The thin layers, each with one thickness for each entry of the `Boundary`."""

    def __init__(
        self, comm: Comm, boundary: Boundary, mass: float, bounds: tuple[float, float]
    ) -> None:
        self._boundary, self._b, self._mass = boundary, boundary.weights[boundary.layer], mass
        self._low, self._high = bounds
        floor = np.where(
            boundary.surface_resistance + self._low > 0, self._low, _FLOOR * mass / boundary.area
        )
        super().__init__(comm, boundary.surface_resistance, floor, self._high)

    def _scaled(self, resistance: np.ndarray, low: float | None = None) -> np.ndarray:
        bounds = self._floor if low is None else low, self._high
        scale = scale_to_mass(
            self._comm, self._b, resistance, self._surface_resistance, bounds, self._mass, 1.0
        )
        return np.clip(scale * resistance - self._surface_resistance, *bounds)

    def _weights(self, layer: np.ndarray) -> np.ndarray:
        return self._b

    def as_fields(self, layer: np.ndarray) -> list[np.ndarray]:
        return self._boundary.by_exposure(layer)

    def from_fields(self, fields: list[np.ndarray]) -> np.ndarray:
        return self._boundary.layer_of(fields)

    def on_body(self, layer: np.ndarray) -> np.ndarray:
        return self._boundary.averaged(layer)

    def bared(self, layer: np.ndarray) -> np.ndarray | None:
        """Move the insulant on the floor to the rest. None if there is none, or no space for it."""
        on_floor = (layer <= self._floor) & (self._floor > self._low)
        freed, kept = total(self._comm, [self._b @ on_floor, self._b @ ~on_floor])
        if not freed or kept * self._high < self._mass:
            return None
        return self._scaled((self._surface_resistance + layer) * ~on_floor, self._low)
