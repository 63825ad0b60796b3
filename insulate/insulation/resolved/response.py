"""What goals read from a body with its coat, and its derivative by the coat's thickness.

The derivative is the exact one of the discrete problem, as the cuts slide along their edges.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from insulate.errors import InputError, Key
from insulate.fem import petsc
from insulate.fem.boundary import Boundary
from insulate.fem.enthalpy import Enthalpy
from insulate.fem.heat_equation import StateAdjointPairs
from insulate.fem.isothermal import IsothermalRegion, vertices_of
from insulate.fem.lagrange import Weighted
from insulate.insulation.faces import ranges_by_face, ranges_of
from insulate.insulation.resolved.equation import CoatConduction, CoatEquation
from insulate.insulation.resolved.face_flows import heat_by_face
from insulate.insulation.resolved.jacket import Jacket
from insulate.insulation.resolved.level_set import CutCoat
from insulate.insulation.resolved.stepped_cooling import SteppedCooling
from insulate.insulation.response import (
    TOLERANCE,
    FieldResponse,
    GoalEvaluator,
    refuse_sealed_pieces,
)
from insulate.mesh import simplex
from insulate.mesh.geometry.surface import sides_round
from insulate.model.coat import Coat
from insulate.model.insulation import INSULANT_CONDUCTIVITY
from insulate.model.response import GoalValue
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import combine, count, greatest, least, total
from insulate.solvers.soft_minimum import SoftMinimum

_NORM = 40  # the p-norm of the jacket's temperature that a descent lowers
ROUGH_STEPS = 4e-3
"""The tolerance of a descent's time steps."""
_AVERAGINGS = 40  # each reaches one facet further, and together they spread over about five


class CoatEvaluator(GoalEvaluator):
    """It serves one mesh of a body and its coat, whose response is ``uniform``. Collective."""

    equation: CoatEquation
    uniform: "CoatResponse"

    def __init__(
        self,
        equation: CoatEquation,
        coat: CutCoat | None,
        sunk: np.ndarray | None,
        tolerance: float,
    ) -> None:
        """Gradients, and the jacket's temperature, need the ``coat`` that the mesh was cut for.

        ``sunk`` is as for the `Jacket`.
        """
        self._sunk = sunk
        super().__init__(equation)
        self.coat, parts = coat, Coat(equation.body.linear, {})
        self.in_coat, self.in_body = parts.cells, parts.body_cells
        self.conduction = CoatConduction(equation)
        self.uniform = CoatResponse(self, tolerance=tolerance)
        self.step_tolerance = ROUGH_STEPS
        """That of each time step, if the body cools by steps."""
        self.steps_like: SteppedCooling | None = None

    def continue_from(self, other: "CoatEvaluator") -> None:
        """Take as guesses what another evaluator has found on the same cells, in any degree."""
        for name in sorted(other.fields.keys() - self.fields.keys()):
            nodes, theirs = self.equation.body, other.equation.body
            self.fields[name] = nodes.interpolated(theirs, other.fields[name])
        self.times, self.steady_side = other.times | self.times, other.steady_side
        self.steps_like = vars(other.uniform).get("run")  # so that only the cells differ
        if "jacket" in vars(other):
            self.jacket = other.jacket

    def keep_to_vertices(self) -> None:
        """Seek worst points only at the vertices, between which a descent's multipliers live."""
        self.vertices = np.intersect1d(self.vertices, self.equation.body.vertex_nodes)

    def refuse_sealed_pieces(self) -> None:
        conduction = self.uniform.cooling  # which has no more ways out than that in service
        body, boundary = self.equation.body, conduction.boundary
        leaks = conduction.held | (boundary.summed(np.isfinite(conduction.resistance)) > 0)
        linear = replace(conduction.equation.problem, body=body.linear)
        refuse_sealed_pieces(linear, np.flatnonzero(leaks[body.vertex_nodes]))

    @cached_property
    def jacket(self) -> Jacket:
        assert self.coat is not None
        equation, both = self.equation, self.equation.body.linear
        boundary = Boundary(replace(equation.problem, body=both))
        conductivity = greatest(both.comm, equation.conductivity[self.in_coat])
        return Jacket(self.coat, both, boundary, conductivity, self._sunk)


class CoatResponse(FieldResponse):
    evaluator: CoatEvaluator
    conduction: CoatConduction
    _equation: CoatEquation

    def __init__(
        self,
        evaluator: CoatEvaluator,
        soft: SoftMinimum | None = None,
        tolerance: float = TOLERANCE,
    ) -> None:
        """The multipliers of ``soft`` lie on the envelope."""
        super().__init__(evaluator, evaluator.conduction, soft, tolerance)
        self._body, self._competing = evaluator.equation.body, np.empty(0, dtype=int)

    @property
    def _coat(self) -> CutCoat:
        assert self.evaluator.coat is not None
        return self.evaluator.coat

    def derivative(self, pairs: StateAdjointPairs) -> np.ndarray:
        return self._coat.gradient(self._equation.shape_derivative(pairs))

    @cached_property
    def outside(self) -> np.ndarray:
        """The facets of the coat that meet the air."""
        parts = self._boundary.facets.items()
        exposed = [own for each, own in parts if not (each.supplies or each.is_adiabatic)]
        sides = np.vstack([self._body.boundary[:0], *exposed])
        return sides[self.evaluator.in_coat[sides[:, 0]]]

    def insulant(self) -> tuple[float, float]:
        measures = self._body.dx(self.evaluator.in_coat, 3), self._body.ds(self.outside, 3)
        volume, area = (petsc.scalar(compile_form(1 * each)) for each in measures)
        return volume / getattr(self._problem.insulation, INSULANT_CONDUCTIVITY.name), area

    def _area_gradient(self) -> np.ndarray:
        """It is the jacket's curvature, averaged over a few facets, which are uneven."""
        both, sides = self._body.linear, self.outside
        facets, exact = both.facets(sides), self._equation.by_places(1 * self._body.ds(sides, 3))

        def summed(by_facet: np.ndarray) -> np.ndarray:
            return combine(
                both.index_map, simplex.spread(facets, by_facet, len(both.points)), "sum"
            )

        normals = simplex.unit(simplex.area_vectors(both.points, facets))
        areas = summed(normals * both.facet_shares(sides).mean(axis=1)[:, None])[: both.owned]
        parts = [simplex.dot(exact, simplex.unit(areas)), np.linalg.norm(areas, axis=1)]
        sums = both.with_ghosts(np.column_stack(parts))
        neighbours = np.maximum(summed(np.ones((len(facets), 1))), 1)
        for _ in range(_AVERAGINGS):
            sums = summed((sums / neighbours)[facets].mean(axis=1))
        turns, sizes = sums[: both.owned].T
        return self._coat.gradient(areas * (turns / np.where(sizes > 0, sizes, np.inf))[:, None])

    def _dx(self, cells: np.ndarray) -> Weighted:
        return self._body.dx(cells, 2 * self._body.degree + 2)

    @cached_property
    def _with_held_body(self) -> tuple[CoatConduction, np.ndarray]:
        """What has no first temperature of its own starts from its steady profile over the rest."""
        in_body, voids, starts = self.evaluator.in_body, [], self._starts_by_cell()
        own = vertices_of(self._problem, self._body.cells[in_body | ~np.isnan(starts)])
        held = IsothermalRegion(Key("start_temperature"), in_body, own, self.evaluator.start)
        for region in self._equation.isothermal_regions:
            if count(self._comm, region.vertices & own):
                held = replace(held, vertices=held.vertices | region.vertices)
            else:
                voids.append(region)
        conduction = CoatConduction(self._equation, [held, *voids])
        if self._problem.region_starts:
            cooling = self._equation.in_cooling
            mixed = Enthalpy(cooling.problem, cooling.isothermal_regions).mixed(starts)
            conduction.hold_at(np.where(np.isnan(mixed), self.evaluator.start, mixed))
        return conduction, self._solved("start", lambda guess: conduction.steady(0.0 * own, guess))

    def _starts_by_cell(self) -> np.ndarray:
        """The first temperature that is given for each cell, or NaN."""
        found = np.where(self.evaluator.in_body, self.evaluator.start, np.nan)
        for each in self._problem.region_starts:
            found[self._problem.cells_of(each.region)] = each.temperature
        return found

    @cached_property
    def cooling(self) -> CoatConduction:
        equation = self._equation.in_cooling
        return self.conduction if equation is self._equation else CoatConduction(equation)

    @cached_property
    def _stores_heat(self) -> bool:
        return bool(count(self._comm, self._problem.capacities()[~self.evaluator.in_body]))

    def _first_profile(self) -> np.ndarray | None:
        if self._problem.starts_steady:
            return self.steady
        return self._with_held_body[1] if self._stores_heat else None

    def _gradient_by_start(self, load: np.ndarray) -> np.ndarray | float:
        """The gradient of load . u(0), since the first profile changes with the coat too."""
        if (profile := self._first_profile()) is None:
            return 0.0
        conduction = self.conduction if self._problem.starts_steady else self._with_held_body[0]
        return -self.derivative(StateAdjointPairs.of(conduction.adjoint(load), profile))

    def at_start(self) -> tuple[np.ndarray, np.ndarray | None]:
        conduction, u = self._with_held_body
        is_uneven = bool(self._problem.region_starts)
        if is_uneven or count(self._comm, self.conduction.held & conduction.in_held_region):
            return u, None
        return u, conduction.heat_flows(u, np.zeros(len(u))).leaving

    @property
    def outer_state(self) -> np.ndarray:
        """The temperature that the surfaces' figures are given for: steady, or else the first."""
        return self.steady if self._problem.is_driven else self._with_held_body[1]

    def _guessed_time(self) -> float:
        """The time constant of the body's heat, behind its coat and its own depth."""
        (conduction, u), both = self._with_held_body, self._body.linear
        lost = abs(conduction.heat_flows(u, np.zeros(len(u))).lost / (self.evaluator.start or 1))
        stored = self._equation.lumped_mass
        if self._problem.has_real_cooling:
            stored = self._problem.capacities() * both.cell_volumes()
        sums = [stored, both.cell_volumes(), self._boundary.weights]
        capacity, volume, surface = total(self._comm, [each.sum() for each in sums]).tolist()
        return (capacity or volume) * (volume / surface**2 + (1 / lost if lost else 0))

    def _timed_gradient(self, load: np.ndarray, time: float) -> np.ndarray:
        pairs, first = self.transient.pairs(load, time)
        equation = self._equation.in_cooling
        gradient = -self._coat.gradient(equation.shape_derivative(pairs))
        return gradient + self._gradient_by_start(equation.mass_matrix.apply(first))

    def stepped(
        self, tolerance: float, like: SteppedCooling | None = None, stride: int = 1
    ) -> SteppedCooling:
        """A new run by time steps, with the arguments of `SteppedCooling`."""
        evaluator = self.evaluator
        first = self.steady if self._problem.starts_steady else self._with_held_body[1]
        guess = min(filter(None, evaluator.times.values()), default=None) or self._guessed_time()
        equation = self._equation.in_cooling
        return SteppedCooling(evaluator, equation, first, guess, tolerance, like, stride)

    @cached_property
    def run(self) -> SteppedCooling:
        """The run that its times are read from."""
        return self.stepped(self.evaluator.step_tolerance, self.evaluator.steps_like)

    def time_to_limit(self, worst: bool) -> GoalValue:
        if not self._problem.is_stepped:
            return super().time_to_limit(worst)
        run, evaluator, judged = self.run, self.evaluator, self.evaluator.vertices
        if (reached := run.limit(worst)) is None:
            raise run.never_reached(worst) or self._never_reached(worst, run.at(math.inf))
        evaluator.times[worst], temperature = reached.time, run.at(reached.time)
        is_pointwise = worst and self._problem.share_limit is None
        soft, smooth = self._soft_at(judged) if is_pointwise else self._soft, reached

        def margins(number: int) -> np.ndarray:
            return evaluator.margins(run.history[number].now.u[judged])

        if is_pointwise and soft.width and reached.time:
            smooth = run.crossing(lambda n: soft(margins(n)), reached.last)  # type: ignore[assignment]
        if smooth is None or not smooth.time:
            time = math.inf if smooth is None else 0.0
            return GoalValue(reached.time, time, lambda: 0 * self._coat.thickness, temperature)

        def load(number: int) -> np.ndarray:
            """The derivative of the margin by the temperature of one level."""
            u = run.history[number].now.u
            if is_pointwise:
                return self._at_judged(soft.weights(margins(number)) * evaluator.sides(u[judged]))
            if self._problem.share_limit is not None:
                return evaluator.timed_side * run.melted_gradient(u)
            return evaluator.sides(np.array(run.readings[number].mean)) * evaluator.by_capacity

        def gradient() -> np.ndarray:
            numbered = enumerate(-smooth.weights / smooth.slope)
            loads = {smooth.last - back: each * load(smooth.last - back) for back, each in numbered}
            forces, by_first = run.backwards(loads)
            return self._coat.gradient(forces) + self._gradient_by_start(by_first)

        weights = (
            soft.weights(evaluator.margins(run.at(smooth.time)[judged])) if is_pointwise else None
        )
        candidates = (judged, evaluator.margins(temperature[judged])) if is_pointwise else None
        per_kelvin = 1 / abs(smooth.slope)
        return GoalValue(
            reached.time, smooth.time, gradient, temperature, per_kelvin, weights, candidates
        )

    def heat_by_face(self) -> dict[str, float] | None:
        problem, naming, in_body = self._problem, self._coat.envelope.naming, self.evaluator.in_body
        if problem.is_driven:
            u, flows = self.steady, self.flows
            isothermal = in_body & (self._equation.conductivity == 0)
        elif self.at_start()[1] is None:
            return None
        else:
            (conduction, u), isothermal = self._with_held_body, in_body
            flows = conduction.heat_flows(u, np.zeros(len(u)))
        found = heat_by_face(self._equation, naming, u, flows, isothermal)
        has = [each.surface for each in problem.surface_conditions]
        # Programs may look the edge up. It is no face of the body, whose faces count its heat.
        return found | ({naming.edge: 0.0} if naming.edge in has else {})

    def temperature_by_face(self) -> dict[str, list[float]]:
        """The least and the greatest temperature of each face of the body."""
        body, faces = self._body, self._coat.envelope.naming.own_faces
        sides = sides_round(body.linear, self.evaluator.in_body)
        sides = sides[np.isin(body.facet_tags[tuple(sides.T)], list(faces))]
        values = body.with_ghosts(self.outer_state)[body.facets(sides)]
        return ranges_by_face(body, faces, sides, values)

    def temperature_by_layer(self) -> dict[str, list[float]]:
        """The least and the greatest temperature of the outer face of each of the body's layers."""
        body, u = self._body, self._body.with_ghosts(self.outer_state)
        parts = {
            name: u[body.facets(np.argwhere(np.isin(body.facet_tags, tags)))].ravel()
            for name, tags in body.traits.layers.items()
        }
        return ranges_of(self._comm, parts)

    def outer_face(self, u: np.ndarray) -> np.ndarray:
        """The temperature of the coat's outer face, at each of the jacket's entries."""
        return self._possible(self.evaluator.jacket.temperatures(u[self._body.vertex_nodes]))

    def _possible(self, temperatures: np.ndarray) -> np.ndarray:
        """With no heater, they lie between the given ones, though large cells may overshoot."""
        if self._problem.is_driven and not self._problem.is_heated:
            given = self._problem.given_temperatures()
            return temperatures.clip(min(given), max(given))
        return temperatures

    def hot_shares(self, u: np.ndarray) -> np.ndarray:
        """Weights on the jacket's entries that sum to 1, and lie where it is near its worst."""
        jacket = self.evaluator.jacket
        rises = abs(self.outer_face(u) - jacket.ambients) * jacket.counts
        weights = (rises / (greatest(self._comm, rises) or 1)) ** _NORM
        return weights / (total(self._comm, weights.sum()) or 1)

    def jacket(self, u: np.ndarray) -> np.ndarray:
        return self.evaluator.jacket.samples(self.outer_face(u))

    def exposed(self, u: np.ndarray) -> dict[str, dict[str, list[float]]]:
        both, naming, jacket = self._body, self._coat.envelope.naming, self.evaluator.jacket
        (sides, values), outer = self._boundary.uncovered_outside(both, u), self.outer_face(u)
        values = self._possible(values)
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
        """The ``gradient`` is no derivative, but leads to the optimum: a jacket of one temperature.

        The true one also rewards ripples, which cool most of the jacket and heat the rest.
        """
        coat, jacket, side = self._coat, self.evaluator.jacket, self.evaluator.steady_side
        areas = jacket.areas * jacket.counts
        if not count(self._comm, areas):
            if self._problem.goal.reads_jacket:
                raise InputError(
                    "the coat fills the space that its faces look into, and has no jacket"
                )
            return GoalValue(np.nan, np.nan, lambda: areas, self.steady)
        self.require_surface_resistance()
        values = side * self.outer_face(self.steady)
        worst = greatest(self._comm, jacket.samples(values))
        lowest = least(self._comm, side * jacket.ambients)
        span = (worst - lowest) or 1.0
        shares = np.maximum(np.minimum(values, worst) - lowest, 0) / span
        norm, area = total(self._comm, [areas @ shares**_NORM, areas.sum()])

        def gradient() -> np.ndarray:
            weights = np.maximum(coat.volume_gradient(), 0)
            sums, own = (coat.on_envelope(jacket.summed(jacket.areas * x)) for x in (shares, 1))
            return -side * span / coat.volume * weights * sums / np.where(own > 0, own, 1)

        def adjoint() -> np.ndarray:
            load = np.zeros(self._body.owned)
            load[self._body.vertex_nodes] = jacket.summed(self.hot_shares(self.steady))
            return self.conduction.adjoint(load)

        smooth = side * (lowest + span * (norm / area) ** (1 / _NORM))
        return GoalValue(side * worst, float(smooth), gradient, self.steady, adjoint=adjoint)

    def _soft_at(self, nodes: np.ndarray) -> SoftMinimum:
        self._competing = nodes
        if self._soft.multipliers is None:
            return SoftMinimum(self._comm, self._soft.width)
        multipliers = np.zeros(self._body.owned)
        multipliers[self._body.vertex_nodes] = self._coat.on_mesh(self._soft.multipliers)
        multipliers = multipliers[nodes] / total(self._comm, multipliers[nodes].sum())
        return SoftMinimum(self._comm, self._soft.width, multipliers)

    def on_envelope(self, weights: np.ndarray) -> np.ndarray:
        """The weights of the last worst point's candidates, as the next multipliers."""
        loads = np.bincount(self._competing, weights, self._body.owned).astype(float)
        return self._coat.on_envelope(loads[self._body.vertex_nodes])
