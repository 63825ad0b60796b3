"""What goals read from a body under a thin layer, and its derivative by the thickness.

The layer enters only through the conductances g = b / (r + l) of the boundary. For a state u and an
adjoint p, a reading changes by -p (u - outside) dg.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from insulate.fem.heat_equation import StateAdjointPairs
from insulate.fem.lagrange import LagrangeBody, Weighted
from insulate.fem.system import System
from insulate.insulation.faces import heat_by_face, ranges_by_face, ranges_of
from insulate.insulation.response import (
    TOLERANCE,
    FieldResponse,
    GoalEvaluator,
    refuse_sealed_pieces,
)
from insulate.insulation.thin_layer.equation import LayerConduction, LayerEquation
from insulate.mesh.curved.body import NotCurvable
from insulate.model.response import GoalValue
from insulate.runtime.parallel import count, least, total
from insulate.solvers.soft_minimum import SoftMinimum

_ORDER = 4  # of the quadrature of a goal's own functional


@contextmanager
def evaluating(system: System, mass: float) -> Iterator["LayerEvaluator"]:
    """The evaluator of the system's problem, whose uniform layer has this mass. Collective."""
    with LayerEquation(system) as equation:
        evaluator = LayerEvaluator(equation, mass)
        conduction = evaluator.uniform.conduction
        leaks = np.flatnonzero(conduction.held | (conduction.diagonal > 0))
        refuse_sealed_pieces(system.problem, leaks)
        yield evaluator


class LayerEvaluator(GoalEvaluator):
    equation: LayerEquation
    uniform: "ThinLayerResponse"

    def __init__(self, equation: LayerEquation, mass: float) -> None:
        super().__init__(equation)
        self.uniform = self.under_uniform(mass)

    def under_uniform(self, mass: float) -> "ThinLayerResponse":
        boundary = self.equation.boundary
        thickness = mass and mass / boundary.area  # with no insulant, there may be no area
        layer = np.full(len(boundary.surface_resistance), thickness, dtype=float)
        return ThinLayerResponse(self, layer)

    def under(self, layer: np.ndarray) -> "ThinLayerResponse":
        """The response to this layer. If that is the uniform one, nothing is solved twice."""
        is_uniform = not count(self.equation.comm, layer != self.uniform.layer)
        return self.uniform if is_uniform else ThinLayerResponse(self, layer)


class ThinLayerResponse(FieldResponse):
    conduction: LayerConduction

    def __init__(
        self,
        evaluator: LayerEvaluator,
        layer: np.ndarray,
        soft: SoftMinimum | None = None,
        tolerance: float = TOLERANCE,
    ) -> None:
        super().__init__(evaluator, LayerConduction(evaluator.equation, layer), soft, tolerance)
        self.layer, self._system = layer, evaluator.equation.system

    def derivative(self, pairs: StateAdjointPairs) -> np.ndarray:
        boundary, conduction, layer = self._boundary, self.conduction, self._boundary.layer
        at, is_steady = boundary.vertices[layer], pairs.rates[:, None] == 0
        excess = pairs.states[:, at] - is_steady * boundary.outside[layer]
        factors = np.sum(pairs.adjoints[:, at] * excess, axis=0)
        return -factors * conduction.conductance[layer] / conduction.resistance[layer]

    def insulant(self) -> tuple[float, float]:
        weights = self._boundary.weights[self._boundary.layer]
        mass, area = total(self._comm, [weights @ self.layer, weights @ (self.layer > 0)]).tolist()
        return mass, area

    def at_start(self) -> tuple[np.ndarray, np.ndarray | None]:
        conduction, start = self.conduction, self.evaluator.start
        leaving = None if count(self._comm, conduction.held) else conduction.conductance * start
        return np.full(len(conduction.held), start), leaving

    def heat_by_face(self) -> dict[str, float] | None:
        leaving = self.flows.leaving if self._problem.is_driven else self.at_start()[1]
        return None if leaving is None else heat_by_face(self._problem, self._boundary, leaving)

    def energy(self, u: np.ndarray, may_be_mode: bool = True) -> float:
        """The energy of conduction, with the surface's. By default u is a mode if the goal's is."""
        excess = self.conduction.excess(u)
        if may_be_mode and not self._problem.goal.has_temperature:
            excess += self._boundary.outside
        within = u @ self._system.stiffness.apply(u)
        return float(total(self._comm, within + self.conduction.conductance @ excess**2))

    def _soft_at(self, nodes: np.ndarray, areas: np.ndarray | None = None) -> SoftMinimum:
        """The nodes stand for their volumes, or for these areas."""
        if self._system.body.degree > 1:  # where cells differ in size by orders of magnitude
            self._soft.sizes = self._system.diagonal_mass[nodes] if areas is None else areas
        return self._soft

    def _guessed_time(self) -> float:
        """The time constant of the body's heat, behind its surface and its depth."""
        system = self._system
        conductance = float(total(self._comm, self.conduction.conductance.sum()))
        depth = system.volume / system.surface
        return system.capacity * (depth / system.surface + (1 / conductance if conductance else 0))

    def _dx(self, cells: np.ndarray) -> Weighted:
        if self._system.body.degree > 1:
            raise NotCurvable("the goal has a form of its own")
        return LagrangeBody(self._system.body, 1).dx(cells, _ORDER)

    @cached_property
    def _outer_share(self) -> np.ndarray:
        """r / (r + l): the share of the fall in temperature that lies outside the jacket."""
        resistance = self.conduction.resistance[self._boundary.layer]
        return self._boundary.surface_resistance / np.where(resistance > 0, resistance, 1)

    def jacket(self, u: np.ndarray) -> np.ndarray:
        layer = self._boundary.layer
        return self._boundary.outside[layer] + self.conduction.excess(u)[layer] * self._outer_share

    def exposed(self, u: np.ndarray) -> dict[str, dict[str, list[float]]]:
        problem = self._problem
        sides, values = self._boundary.uncovered_outside(problem.body, u)
        return {
            "faces": ranges_by_face(problem.body, problem.face_by_tag(), sides, values),
            "coat": ranges_of(self._comm, {"jacket": self.jacket(u)}),
        }

    def jacket_temperature(self) -> GoalValue:
        """The jacket changes with u, and directly with the layer's share of the resistance."""
        boundary, layer, side = self._boundary, self._boundary.layer, -self.evaluator.steady_side
        self.require_surface_resistance()
        values, conduction = side * self.jacket(self.steady), self.conduction
        soft = self._soft_at(boundary.vertices[layer], boundary.weights[layer])
        smooth, weights = side * soft(values), soft.weights(values)
        through_u = self._steady_value(
            side * least(self._comm, values),
            boundary.summed(weights * self._outer_share, layer),
            smooth=smooth,
            weights=weights,
            candidates=(boundary.vertices[layer], values),
        )

        def gradient() -> np.ndarray:
            rise = conduction.excess(self.steady)[layer] * self._outer_share
            return through_u.gradient() - weights * rise / conduction.resistance[layer]

        return replace(through_u, gradient=gradient)
