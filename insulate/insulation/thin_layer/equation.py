"""The heat equation under a thin layer, whose A is K plus a diagonal of conductances."""

from petsc4py import PETSc

import numpy as np

from insulate.fem.heat_equation import Conduction, HeatEquation
from insulate.fem.integrals import surface_weights
from insulate.fem.multigrid import Multigrid
from insulate.fem.system import System
from insulate.model.variation import Variation


class LayerEquation(HeatEquation):
    """It takes its matrices from a `System`, which serves for every layer. Collective."""

    def __init__(self, system: System) -> None:
        super().__init__(system.problem)
        self.system, self.lumped_mass = system, system.lumped_mass
        self.stiffness, self.mass_matrix = system.stiffness, system.mass_matrix

    @property
    def multigrid(self) -> Multigrid:  # type: ignore[override]
        return self.system.multigrid

    def multigrid_for(self, operator: PETSc.Mat) -> Multigrid:
        return self.system.multigrid_for(operator, np.zeros(self.system.body.owned))

    def volumes(self, by_cell: np.ndarray, density: Variation | None = None) -> np.ndarray:
        return self.system.integrals.load(by_cell, density)

    def areas(self, sides: np.ndarray) -> np.ndarray:
        return surface_weights(self.system.body, sides)


class LayerConduction(Conduction):
    """The equation under one layer l, which enters through the conductances b / (r + l)."""

    diagonal: np.ndarray

    def __init__(self, equation: LayerEquation, layer: np.ndarray) -> None:
        boundary, resistance = equation.boundary, equation.boundary.resistance(layer)
        super().__init__(equation, resistance)
        self.conductance = boundary.weights / np.where(resistance > 0, resistance, np.inf)
        self.diagonal = boundary.summed(self.conductance)

    def conducted(self, u: np.ndarray) -> np.ndarray:
        return self.equation.stiffness.apply(u)

    def exchanged(self, u: np.ndarray) -> np.ndarray:
        return self.conductance * self.excess(u)

    def steady(self, heating: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        load = heating + self.boundary.summed(self.conductance * self.boundary.outside)
        return self._lifted(load, self.held_temperatures, guess)

    def influence(self, guess: np.ndarray | None = None) -> np.ndarray:
        load = self.boundary.summed(self.conductance * self.boundary.supplies)
        return self._lifted(load, self.held_supplies, guess)
