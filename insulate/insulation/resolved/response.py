"""What goals read from a body with its coat, and the derivative by the coat's thickness.

The two are one body of two materials, with no thin layer. The derivative is the exact one of that
discrete problem, as the cuts slide along their edges.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from insulate.errors import InputError, Key
from insulate.fem.heat_equation import Conduction, HeatEquation, StateAdjointPairs
from insulate.fem.indicators import indicators
from insulate.fem.isothermal import IsothermalRegion, vertices_of
from insulate.fem.system import System
from insulate.insulation.faces import ranges_by_face, ranges_of
from insulate.insulation.resolved.creases import HotSpots
from insulate.insulation.resolved.face_flows import heat_by_face
from insulate.insulation.resolved.jacket import Jacket
from insulate.insulation.resolved.level_set import CutCoat, cell_forces, summed_at
from insulate.insulation.thin_layer.response import TOLERANCE, Evaluator, ThinLayerResponse
from insulate.mesh import simplex
from insulate.model.coat import Coat
from insulate.model.conditions.bare import Bare
from insulate.model.conditions.held import HeldRegion
from insulate.model.conditions.materials import Capacity, Conductivity
from insulate.model.conditions.stirred import Stirred
from insulate.model.goals.heat_loss import HeatLoss
from insulate.model.goals.jacket_temperature import JacketTemperature
from insulate.model.problem import Problem
from insulate.model.response import GoalValue
from insulate.runtime.parallel import combine, count, greatest, least, total
from insulate.solvers.soft_minimum import SoftMinimum

_HOTTEST = 8  # the power of the temperature that weighs the parts of the jacket in its error
_NORM = 40  # the p-norm of the jacket's temperature that a descent lowers


@contextmanager
def evaluating_both(
    problem: Problem, coat: CutCoat | None = None, check: bool = False
) -> Iterator["CoatEvaluator"]:
    """For a problem on a mesh of the body and its coat. Collective."""
    with System(problem) as system, HeatEquation(system) as equation:
        evaluator = CoatEvaluator(equation, coat)
        if check:
            evaluator.refuse_sealed_pieces()
        yield evaluator


class CoatEvaluator(Evaluator):
    """Its ``uniform`` response is that of the mesh as it is."""

    uniform: "CoatResponse"

    def __init__(self, equation: HeatEquation, coat: CutCoat | None) -> None:
        """Gradients, and the jacket's temperature, need the ``coat`` that the mesh was cut for."""
        self.coat = coat
        super().__init__(equation, 0.0)

    def under_uniform(self, mass: float) -> "CoatResponse":
        return CoatResponse(self)

    @cached_property
    def jacket(self) -> Jacket:
        assert self.coat is not None
        return Jacket(self.coat, self.equation.problem.body, self.equation.boundary)


class CoatResponse(ThinLayerResponse):
    evaluator: CoatEvaluator

    def __init__(
        self,
        evaluator: CoatEvaluator,
        soft: SoftMinimum | None = None,
        tolerance: float = TOLERANCE,
    ) -> None:
        """The multipliers of ``soft`` lie on the envelope."""
        super().__init__(
            evaluator,
            np.zeros(len(evaluator.equation.boundary.surface_resistance)),
            soft,
            tolerance,
        )
        self._coat, self._problem = evaluator.coat, evaluator.equation.problem
        parts = Coat(self._problem.body, {})
        self._in_coat, self._in_body = parts.cells, parts.body_cells
        self._competing = np.empty(0, dtype=int)

    @cached_property
    def _with_held_body(self) -> tuple[Conduction, np.ndarray]:
        """The coat starts from its steady profile over the body's first temperature."""
        own = vertices_of(self._problem, self._problem.body.cells[self._in_body])
        held, voids = (
            IsothermalRegion(Key("start_temperature"), self._in_body, own, self.evaluator.start),
            [],
        )
        for isothermal in self._equation.isothermal_regions:
            if count(self._comm, isothermal.vertices & own):
                held = replace(held, vertices=held.vertices | isothermal.vertices)
            else:
                voids.append(isothermal)
        conduction = Conduction(self._equation, self.layer, [held, *voids])
        return conduction, conduction.steady(np.zeros(len(own)))

    @cached_property
    def _stores_heat(self) -> bool:
        return bool(count(self._comm, self._problem.by_cell(Capacity)[self._in_coat]))

    def _profile(self) -> np.ndarray | None:
        return self._with_held_body[1] if self._stores_heat else None

    def at_start(self) -> tuple[np.ndarray, np.ndarray | None]:
        conduction, u = self._with_held_body
        if count(self._comm, self.conduction.held & conduction.in_held_region):
            return u, None
        return u, conduction.heat_flows(u, np.zeros(len(u))).leaving

    def _lumped_time(self) -> float:
        conduction, u = self._with_held_body
        lost = abs(conduction.heat_flows(u, np.zeros(len(u))).lost / (self.evaluator.start or 1))
        return super()._lumped_time() + (self._equation.system.capacity / lost if lost else 0)

    def _timed_gradient(self, load: np.ndarray, time: float) -> np.ndarray:
        pairs, first = self.transient.pairs(load, time)
        gradient = -self._derivative(pairs)
        if self._stores_heat:  # the first profile changes with the coat too
            conduction, profile = self._with_held_body
            adjoint = conduction.adjoint(self._equation.system.mass_matrix.apply(first))
            gradient -= self._derivative(StateAdjointPairs.of(adjoint, profile))
        return gradient

    def heat_by_face(self) -> dict[str, float] | None:
        assert self._coat is not None
        problem, equation, naming = self._problem, self._equation, self._coat.envelope.naming
        if problem.is_driven:
            conduction, u, heating = (
                self.conduction,
                self.steady,
                equation.heaters + equation.source,
            )
            cells = [problem.cells_of(each.region) for each in problem.having(HeldRegion)]
            cells += [problem.cells_of(each.region) for each in problem.having(Stirred)]
            lumped = self._in_body & np.any(cells, axis=0)
        elif self.at_start()[1] is None:
            return None
        else:
            (conduction, u), lumped = self._with_held_body, self._in_body
            heating = np.zeros(len(u))
        at_isothermal = vertices_of(problem, problem.body.cells[lumped])
        found = heat_by_face(conduction, naming, u, heating, at_isothermal)
        has = [each.surface for each in problem.surface_conditions]
        # Programs may look the edge up. It is no face of the body, whose faces count its heat.
        return found | ({naming.edge: 0.0} if naming.edge in has else {})

    def errors(self, u: np.ndarray) -> np.ndarray:
        """Each cell's part of the relative error of the goal that is read from this temperature.

        It is that of the energy, unless the product of the errors of u and of the goal's adjoint is
        greater. That happens at a hot spot of the jacket, and to a loss that is small beside the
        heat between held or wetted parts.
        """
        own, goal, conduction = indicators(self._problem, u), self._problem.goal, self.conduction
        errors = own / (self.energy(u) or np.inf)
        if isinstance(goal, HeatLoss) and not self.evaluator.two_temperatures:
            adjoint = self._solved("influence", conduction.influence)
            size = total(self._comm, abs(self.flows.leaving[~self._boundary.supplies]).sum())
        elif isinstance(goal, JacketTemperature):
            layer, jacket = self._boundary.layer, self.evaluator.jacket
            rises = abs(jacket.smoothed(conduction.excess(u)[layer])) * jacket.counts
            shares = rises / (greatest(self._comm, rises) or 1)
            load = self._boundary.weights[layer] * shares**_HOTTEST
            adjoint = conduction.adjoint(self._boundary.summed(load, layer))
            size = total(self._comm, load @ rises)
        else:
            return errors
        products = np.sqrt(own * indicators(self._problem, adjoint))
        return np.maximum(errors, products / (size or np.inf))

    def outer_face(self, u: np.ndarray) -> np.ndarray:
        """The temperature of the coat's outer face, at the boundary's entries there."""
        layer, jacket = self._boundary.layer, self.evaluator.jacket
        return self._boundary.outside[layer] + jacket.smoothed(self.conduction.excess(u)[layer])

    def hot_spots(self, error: float) -> HotSpots | None:
        """Those of the temperature that the jacket's range is reported for, if there is one.

        On a solid a crease is a line, whose error comes from all the coat round it.
        """
        problem = self._problem
        if not (problem.states_temperatures and problem.has_jacket and problem.body.dim == 2):
            return None
        u = self.steady if problem.is_driven else self._with_held_body[1]
        conductivity = greatest(self._comm, problem.by_cell(Conductivity)[self._in_coat])
        excess = self.conduction.excess(u)[self._boundary.layer]
        return self.evaluator.jacket.hot_spots(
            excess, conductivity * self._boundary.surface_resistance, error
        )

    def jacket(self, u: np.ndarray) -> np.ndarray:
        return self.evaluator.jacket.samples(self.outer_face(u))

    def exposed(self, u: np.ndarray) -> dict[str, dict[str, list[float]]]:
        assert self._coat is not None
        both, naming, jacket = self._problem.body, self._coat.envelope.naming, self.evaluator.jacket
        (sides, values), outer = self._boundary.uncovered_outside(both, u), self.outer_face(u)
        is_edge = ~np.isin(both.facet_tags[tuple(sides.T)], list(naming.faces))
        parts = {
            "jacket": jacket.samples(outer),
            "edge": np.append(values[is_edge], outer[jacket.in_border]),
            "crevices": outer[jacket.in_crevice & ~jacket.in_border],
        }
        return {
            "faces": ranges_by_face(both, naming.faces, sides[~is_edge], values[~is_edge]),
            "coat": ranges_of(self._comm, parts),
        }

    def jacket_temperature(self) -> GoalValue:
        """Its ``gradient`` is no derivative, but leads to the optimum: a jacket of one temperature.

        The true one also rewards ripples, which cool most of the jacket and heat the rest.
        """
        boundary, coat, jacket = self._boundary, self._coat, self.evaluator.jacket
        assert coat is not None
        self.require_surface_resistance()
        side, areas = self.evaluator.steady_side, boundary.weights[boundary.layer] * jacket.counts
        if not count(self._comm, areas):
            if isinstance(self._problem.goal, JacketTemperature):
                raise InputError(
                    "the coat fills the space that its faces look into, and has no jacket"
                )
            return GoalValue(np.nan, np.nan, lambda: areas, self.steady)
        values = side * self.outer_face(self.steady)
        worst = greatest(self._comm, jacket.samples(values))
        lowest = least(self._comm, side * boundary.outside[boundary.layer])
        span = (worst - lowest) or 1.0
        shares = np.maximum(np.minimum(values, worst) - lowest, 0) / span
        norm, area = total(self._comm, [areas @ shares**_NORM, areas.sum()])

        def gradient() -> np.ndarray:
            weights = np.maximum(coat.volume_gradient(), 0)
            whole = boundary.weights[boundary.layer]
            sums = coat.on_envelope(boundary.summed(whole * shares, boundary.layer))
            own = coat.on_envelope(boundary.summed(whole, boundary.layer))
            return -side * span / coat.volume * weights * sums / np.where(own > 0, own, 1)

        smooth = side * (lowest + span * (norm / area) ** (1 / _NORM))
        return GoalValue(side * worst, float(smooth), gradient, self.steady)

    def _soft_at(self, vertices: np.ndarray, areas: np.ndarray | None = None) -> SoftMinimum:
        self._competing = vertices
        if self._coat is None or self._soft.multipliers is None:
            return SoftMinimum(self._comm, self._soft.width)
        multipliers = self._coat.on_mesh(self._soft.multipliers)[vertices]
        multipliers /= total(self._comm, multipliers.sum())
        return SoftMinimum(self._comm, self._soft.width, multipliers)

    def on_envelope(self, weights: np.ndarray) -> np.ndarray:
        """The weights of the last measure's points, as the next multipliers."""
        assert self._coat is not None
        loads = np.bincount(self._competing, weights, self._problem.body.owned).astype(float)
        return self._coat.on_envelope(loads)

    def _derivative(self, pairs: StateAdjointPairs) -> np.ndarray:
        assert self._coat is not None
        body = self._problem.body
        adjoints, states = (body.with_ghosts(each.T).T for each in (pairs.adjoints, pairs.states))
        pairs = StateAdjointPairs(adjoints, states, pairs.rates)
        forces = combine(body.index_map, self._of_cells(pairs) + self._of_films(pairs), "sum")
        return self._coat.gradient(forces[: body.owned])

    def _of_cells(self, pairs: StateAdjointPairs) -> np.ndarray:
        """Only the cells at the cuts have corners that move. Stirred air has no terms."""
        assert self._coat is not None
        problem, body = self._problem, self._problem.body
        chosen = (self._in_coat | self._in_body) & self._coat.moving()[body.cells].any(axis=1)
        points, cells, corners = body.points, body.cells[chosen], body.dim + 1
        products, stored = np.zeros((len(cells), corners, corners)), np.zeros(len(cells))
        for adjoint, state, rate in zip(pairs.adjoints, pairs.states, pairs.rates, strict=True):
            p, u = adjoint[cells], state[cells]
            products += (p - p[:, :1])[:, :, None] * (u - u[:, :1])[:, None, :]
            if rate:
                stored += rate * (p.sum(axis=1) * u.sum(axis=1) + (p * u).sum(axis=1))
        hats = simplex.hat_gradients(points, cells)
        tensors = hats.swapaxes(1, 2) @ products @ hats
        tensors *= problem.by_cell(Conductivity)[chosen, None, None]
        stored *= problem.by_cell(Capacity)[chosen] / (corners * (corners + 1))
        densities = np.trace(tensors, axis1=1, axis2=2) - stored
        return cell_forces(body, points, cells, densities, tensors + tensors.swapaxes(1, 2))

    def _of_films(self, pairs: StateAdjointPairs) -> np.ndarray:
        """Each facet's term is the sum of b p (u - outside) / r, with b from `facet_shares`."""
        body = self._problem.body
        points, scale = body.points, body.dim * (body.dim + 1)
        forces = np.zeros_like(points)
        for exposure, sides in self._boundary.facets.items():
            condition = exposure.condition or Bare("")
            if exposure.supplies or condition.is_dirichlet(exposure.surface_resistance):
                continue
            facets = body.facets(sides)
            terms = pairs.on_surface(facets.ravel(), exposure.outside).reshape(facets.shape)
            terms = terms + terms.sum(axis=1, keepdims=True)
            terms *= condition.heat_flux(1.0, exposure.surface_resistance) / scale
            densities = np.sum(terms * body.weight(points)[facets], axis=1)
            own = simplex.area_gradients(points, facets) * densities[:, None, None]
            if body.traits.axis is not None:
                lengths = np.linalg.norm(simplex.area_vectors(points, facets), axis=1)
                own[..., 1 - body.traits.axis] += 2 * np.pi * lengths[:, None] * terms
            forces += summed_at(facets, own, len(points))
        return forces
