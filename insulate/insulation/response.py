"""What goals read from a temperature, with their adjoints. Both models of the insulation share it.

Each model adds its jacket, and the `derivative` that turns states and adjoints into a gradient.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import ufl

from insulate.errors import Conflict, InputError, Key
from insulate.fem import petsc
from insulate.fem.heat_equation import Conduction, HeatEquation, HeatFlows, StateAdjointPairs
from insulate.fem.isothermal import vertices_of
from insulate.fem.lagrange import Weighted
from insulate.fem.own_measure import OwnMeasure
from insulate.mesh.geometry.pieces import pieces
from insulate.model.goals import Goal
from insulate.model.problem import WHOLE_BODY, Problem
from insulate.model.response import Functional, GoalValue, NeverReached, Response, Temperature
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import count, greatest, least, total
from insulate.solvers.slowest_mode import slowest_mode
from insulate.solvers.soft_minimum import SoftMinimum
from insulate.solvers.transient import Transient

TOLERANCE = 1e-7
"""Temperatures in time have this relative tolerance, far below the error of any mesh."""
_NO_NET_LOSS = 1e-9  # a net loss below this share of the heat that flows has no sign
_ROUGH = 1e-3  # the tolerance of an adjoint that only shows where to refine


def refuse_sealed_pieces(problem: Problem, leaks: np.ndarray) -> None:
    """Refuse a piece with none of the ``leaks``, the owned vertices that lose heat. Collective."""
    if not (shut := [each for each in problem.surface_conditions if each.is_adiabatic]):
        return
    piece, number = pieces(problem.body, np.zeros(problem.body.owned))
    ways_out = total(problem.body.comm, np.bincount(piece[leaks], minlength=number))
    if sealed := np.count_nonzero(ways_out == 0):
        raise Conflict(
            f"the adiabatic surfaces enclose {sealed} of the body's {number} pieces, from which no "
            "heat can ever leave: {}",
            [each.key for each in shut],
        )


class GoalEvaluator:
    """The evaluator holds what one problem's responses share: the goal's region and past answers.

    Those answers are the guesses for the next layer. Collective.
    """

    uniform: "FieldResponse"
    """The response to the uniform thin layer, or to the one coat that a mesh holds."""

    def __init__(self, equation: HeatEquation) -> None:
        self.equation, problem = equation, equation.problem
        self.cells = problem.cells_of(problem.region or WHOLE_BODY)
        """Whether each owned cell is in the region where the goal is evaluated."""
        self.start = 1.0 if problem.start_temperature is None else problem.start_temperature
        self.end = problem.end_temperature or 0.0
        self.band = problem.band
        self.two_temperatures = problem.two_temperatures() if problem.is_linear else None
        self.fields: dict[str, np.ndarray] = {}
        self.times: dict[bool, float] = {}
        self._measures: dict[tuple[Goal, FieldResponse], GoalValue] = {}

    def measure(self, response: "FieldResponse", goal: Goal | None = None) -> GoalValue:
        """The value of this goal or the problem's. It is kept, and so is measured only once."""
        key = goal or self.equation.problem.goal, response
        if key not in self._measures:
            self._measures[key] = key[0].measure(response)
        return self._measures[key]

    @cached_property
    def vertices(self) -> np.ndarray:
        """The owned nodes of the region where the goal is evaluated."""
        problem = self.equation.problem
        return np.flatnonzero(vertices_of(problem, problem.body.cells[self.cells]))

    @cached_property
    def by_volume(self) -> np.ndarray:
        """The weights of the steady mean."""
        return self.equation.normalised(self.equation.volumes(self.cells), Key("region"))

    @cached_property
    def by_capacity(self) -> np.ndarray:
        """The weights of the mean in time. What is held stores no heat, and is left out."""
        equation, cells = self.equation.in_cooling, self.cells
        for region in equation.isothermal_regions:
            cells = cells if region.temperature is None else cells & ~region.cells
        if not count(equation.comm, cells):
            return self.by_volume
        capacities = equation.volumes(
            equation.problem.capacities() * cells, equation.problem.varying_capacity
        )
        return equation.normalised(capacities, Key("region"))

    @cached_property
    def steady_side(self) -> int:
        """1 for a body that loses heat under the uniform layer, and -1 for one that gains it."""
        if self.equation.problem.is_kept_dry:
            return -1
        flows, comm = self.uniform.flows, self.equation.comm
        if abs(flows.lost) > _NO_NET_LOSS * total(comm, np.abs(flows.leaving).sum()):
            return 1 if flows.lost > 0 else -1
        return 1 if total(comm, self.by_volume @ self.uniform.steady) >= 0 else -1

    @property
    def timed_side(self) -> int:
        """1 for a body that cools, and -1 for one that warms."""
        return 1 if self.start > self.end else -1

    def margins(self, u: np.ndarray) -> np.ndarray:
        """How far these temperatures are inside the band, or short of the one limit."""
        return np.minimum(u - self.band[0], self.band[1] - u)

    def sides(self, u: np.ndarray) -> np.ndarray:
        """The derivative of those margins: 1 where the lower limit is nearer, and otherwise -1."""
        return np.where(u - self.band[0] < self.band[1] - u, 1.0, -1.0)

    @property
    def is_steady(self) -> bool:
        """Whether the steady state is what the problem is about, and not the way to it."""
        problem = self.equation.problem
        if problem.goal.changes_sign_when_cold or problem.end_temperature is None:
            return problem.is_driven
        return False

    @property
    def warming(self) -> bool:
        """Whether the body is colder than its surroundings."""
        return (self.steady_side if self.is_steady else self.timed_side) < 0


class FieldResponse(Response):
    """The temperatures under one layer or coat, and the goals' values. Collective."""

    def __init__(
        self,
        evaluator: GoalEvaluator,
        conduction: Conduction,
        soft: SoftMinimum | None,
        tolerance: float,
    ) -> None:
        """A response with a ``soft`` minimum is part of a descent, and trusts the last times."""
        self.evaluator, self.conduction, self._tolerance = evaluator, conduction, tolerance
        self._equation = equation = evaluator.equation
        self._comm, self._boundary, self._problem = (
            equation.comm,
            equation.boundary,
            equation.problem,
        )
        self._soft, self._is_near = soft or SoftMinimum(equation.comm), soft is not None

    @abstractmethod
    def derivative(self, pairs: StateAdjointPairs) -> np.ndarray:
        """The derivative by the thickness that these pairs stand for."""

    @abstractmethod
    def insulant(self) -> tuple[float, float]:
        """The mass of the insulant, and the area of all its outside that meets the air."""

    def _area_gradient(self) -> np.ndarray | float:
        """The derivative of that area by the thickness."""
        return 0.0

    @abstractmethod
    def at_start(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The first temperature; and what then leaves each entry, unless that is infinite."""

    @abstractmethod
    def heat_by_face(self) -> dict[str, float] | None:
        """The heat through each face: steady, or else at the start, unless that is infinite."""

    @abstractmethod
    def jacket(self, u: np.ndarray) -> np.ndarray:
        """The temperatures of the jacket, at the points where goals read them."""

    @abstractmethod
    def exposed(self, u: np.ndarray) -> dict[str, dict[str, list[float]]]:
        """The range of temperature on each part that meets the air, as `Solution.exposed`."""

    @abstractmethod
    def _soft_at(self, nodes: np.ndarray) -> SoftMinimum:
        """The soft minimum of values at these owned nodes."""

    @abstractmethod
    def _guessed_time(self) -> float:
        """A first guess at the time that the body takes to cool."""

    @abstractmethod
    def _dx(self, cells: np.ndarray) -> Weighted:
        """The UFL measure of these cells."""

    def _solved(self, name: str, solve: Callable[[np.ndarray | None], np.ndarray]) -> np.ndarray:
        self.evaluator.fields[name] = found = solve(self.evaluator.fields.get(name))
        return found

    @cached_property
    def steady(self) -> np.ndarray:
        heating = self._equation.heaters + self._equation.source
        return self._solved("steady", lambda guess: self.conduction.steady(heating, guess))

    @cached_property
    def flows(self) -> HeatFlows:
        heating = self._equation.heaters + self._equation.source
        return self.conduction.heat_flows(self.steady, heating)

    @property
    def cooling(self) -> Conduction:
        """The conduction while the body cools."""
        return self.conduction

    @cached_property
    def transient(self) -> Transient:
        cooling, heaters = self.cooling, self.cooling.equation.heaters
        settled = self._solved("settled", lambda guess: cooling.steady(heaters, guess))
        start = None if self._problem.starts_steady else self.evaluator.start
        return Transient(cooling, start, settled, self._tolerance, self._first_profile())

    def _first_profile(self) -> np.ndarray | None:
        """The first temperature, if it is not the same in all that stores heat."""
        return None

    def _timed_gradient(self, load: np.ndarray, time: float) -> np.ndarray:
        """The gradient of load . u(time)."""
        return -self.derivative(self.transient.pairs(load, time)[0])

    def _never_reached(self, worst: bool, settled: np.ndarray) -> NeverReached:
        """The refusal of a limit, which the ``settled`` temperature stays short of."""
        evaluator, (low, high) = self.evaluator, self.evaluator.band
        ends = [float(total(self._comm, evaluator.by_capacity @ settled))]
        if worst:
            ends = [end(self._comm, settled[evaluator.vertices]) for end in (least, greatest)]
        nearest = min(ends, key=lambda each: min(each - low, high - each))
        return NeverReached(
            f"the limit is never reached: the {'worst point' if worst else 'mean'} settles at "
            "{}, short of {}, {}",
            Temperature(nearest),
            Key("end_temperature"),
            Temperature(low if nearest - low < high - nearest else high),
        )

    def _steady_value(self, value: float, load: np.ndarray, **more: Any) -> GoalValue:
        """A value whose derivative by the steady temperature is the ``load``."""

        def adjoint() -> np.ndarray:
            return self._solved("adjoint", lambda guess: self.conduction.adjoint(load, guess))

        def gradient() -> np.ndarray:
            return self.derivative(StateAdjointPairs.of(-adjoint(), self.steady))

        smooth = more.pop("smooth", value)
        return GoalValue(value, smooth, gradient, self.steady, adjoint=adjoint, **more)

    def require_surface_resistance(self) -> None:
        if not count(self._comm, self._boundary.surface_resistance > 0):
            raise Conflict("the jacket temperature needs {}, or it is the ambient", Key("film"))

    def decay_rate(self) -> GoalValue:
        rate, mode = math.inf, np.zeros(self._problem.body.owned)
        if count(self._comm, self._equation.lumped_mass[~self.conduction.held]):  # it can decay
            guess = self.evaluator.fields.get("mode") if self._equation.reduction else None
            rate, mode = slowest_mode(self.conduction, guess)
            self.evaluator.fields["mode"] = mode
        pairs = StateAdjointPairs.of(mode, mode, rate if math.isfinite(rate) else 1.0)
        return GoalValue(rate, rate, lambda: self.derivative(pairs), mode)

    def heat_loss(self) -> GoalValue:
        def influence() -> np.ndarray:
            supply, ambient = self.evaluator.two_temperatures or (0, 0)
            if supply != ambient:  # the problem is self-adjoint
                return (self.steady - ambient) / (supply - ambient)
            return self._solved("influence", self.conduction.influence)

        def gradient() -> np.ndarray:
            return self.derivative(StateAdjointPairs.of(influence(), self.steady))

        return GoalValue(self.flows.lost, self.flows.lost, gradient, self.steady, adjoint=influence)

    def annual_cost(self) -> GoalValue:
        """The gradient leaves out the insulant's own price, since a descent keeps the mass."""
        prices, loss = self._problem.prices, self.heat_loss()
        assert prices is not None
        price = math.copysign(prices.heat, loss.value)
        cost = price * loss.value + prices.annuity * prices.investment(*self.insulant())

        def gradient() -> np.ndarray:
            return price * loss.gradient() + prices.annuity * prices.jacket * self._area_gradient()

        return replace(loss, value=cost, smooth=cost, gradient=gradient)

    def heat_flow(self) -> GoalValue:
        """Evaluate the heat that passes through. It has no gradient: no layer is shaped for it."""
        return GoalValue(self.flows.passing, self.flows.passing, lambda: np.empty(0), self.steady)

    def steady_functional(self, functional: Functional) -> GoalValue:
        body, dx = self._problem.body, self._dx(self.evaluator.cells)
        volume = petsc.scalar(compile_form(1 * dx))
        u = body.function(self.steady, "temperature")
        form = OwnMeasure(dx, u, body, self.evaluator.cells).form_of(functional)
        if not math.isfinite(value := petsc.scalar(compile_form(form)) / volume):
            raise InputError("the goal's functional is not a finite number at this temperature")
        load = petsc.vector(compile_form(ufl.derivative(form, u)))
        return self._steady_value(value, load / volume)

    def steady_temperature(self, worst: bool) -> GoalValue:
        u, evaluator = self.steady, self.evaluator
        if not worst:
            mean = float(total(self._comm, evaluator.by_volume @ u))
            return self._steady_value(mean, evaluator.by_volume)
        side, values = evaluator.steady_side, evaluator.steady_side * u[evaluator.vertices]
        soft = self._soft_at(evaluator.vertices)
        smooth, weights = side * soft(values), soft.weights(values)
        return self._steady_value(
            side * least(self._comm, values),
            self._at_judged(weights),
            smooth=smooth,
            weights=weights,
            candidates=(evaluator.vertices, values),
        )

    def _at_judged(self, values: np.ndarray) -> np.ndarray:
        full = np.zeros(self._problem.body.owned)
        full[self.evaluator.vertices] = values
        return full

    def time_to_limit(self, worst: bool) -> GoalValue:
        evaluator, transient, side = self.evaluator, self.transient, self.evaluator.timed_side

        def margins(u: np.ndarray) -> np.ndarray:
            return evaluator.margins(u[evaluator.vertices])

        def margin(u: np.ndarray) -> float:
            if worst:
                return least(self._comm, margins(u))
            return float(evaluator.margins(total(self._comm, evaluator.by_capacity @ u)))

        is_monotone, settled, time = transient.is_monotone(side), margin(transient.steady), math.inf
        if settled < 0 or not is_monotone or margin(transient.at(0)) <= 0:
            guess = evaluator.times.get(worst) or self._guessed_time()
            time = transient.first_time(margin, guess, scan=not (is_monotone or self._is_near))
        if math.isinf(time):
            raise self._never_reached(worst, transient.steady)
        evaluator.times[worst], temperature, smooth = time, transient.at(time), time
        soft = self._soft_at(evaluator.vertices) if worst else self._soft
        if worst and soft.width and time:
            smooth = transient.first_time(lambda u: soft(margins(u)), time, scan=False)
        if not 0 < smooth < math.inf:
            return GoalValue(
                time,
                smooth,
                lambda: 0 * self.derivative(StateAdjointPairs.of(temperature, temperature)),
                temperature,
            )
        weights = soft.weights(margins(transient.at(smooth))) if worst else None
        load = evaluator.by_capacity
        if weights is not None:
            load = self._at_judged(
                weights * evaluator.sides(transient.at(smooth)[evaluator.vertices])
            )
        slope = float(total(self._comm, load @ transient.slope(smooth)))

        def gradient() -> np.ndarray:
            return -self._timed_gradient(load, smooth) / slope

        def adjoint() -> np.ndarray:
            """Approximate the adjoint by spreading the load as far as heat travels in the time."""
            return self.cooling.solve(load, _ROUGH, self.cooling.equation.shift)

        candidates = (evaluator.vertices, margins(temperature)) if worst else None
        per_kelvin = 1 / max(abs(slope), 1e-300)
        return GoalValue(
            time, smooth, gradient, temperature, per_kelvin, weights, candidates, adjoint
        )
