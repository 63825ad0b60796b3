"""What goals read from a body under a thin layer, each with its derivative by an adjoint.

The layer enters only through the conductances g = b / (r + l) of the boundary. For a state u and an
adjoint p, a reading changes by -p (u - outside) dg.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from insulate.errors import Conflict, Key
from insulate.fem.heat_equation import Conduction, HeatEquation, HeatFlows, StateAdjointPairs
from insulate.fem.isothermal import vertices_of
from insulate.fem.system import System
from insulate.insulation.faces import heat_by_face, ranges_by_face, ranges_of
from insulate.mesh.geometry.pieces import pieces
from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.conditions.judging import EndTemperature, JudgedRegion, StartTemperature
from insulate.model.conditions.materials import Capacity
from insulate.model.goals import Goal
from insulate.model.problem import WHOLE_BODY, Problem
from insulate.model.response import GoalValue, NeverReached, Response, Temperature
from insulate.runtime.parallel import count, least, total
from insulate.solvers.slowest_mode import slowest_mode
from insulate.solvers.soft_minimum import SoftMinimum
from insulate.solvers.transient import Transient

TOLERANCE = 1e-7
"""Of a temperature in time, and far below the error of any mesh."""
_NO_NET_LOSS = 1e-9  # of the heat that flows: a net loss below this has no sign


def refuse_sealed_pieces(problem: Problem, leaks: np.ndarray) -> None:
    """Heat can leave the body at the owned vertices ``leaks``. Collective."""
    if not (shut := problem.having(Adiabatic)):
        return
    piece, number = pieces(problem.body, np.zeros(problem.body.owned))
    ways_out = total(problem.body.comm, np.bincount(piece[leaks], minlength=number))
    if sealed := np.count_nonzero(ways_out == 0):
        raise Conflict(
            f"the adiabatic surfaces enclose {sealed} of the body's {number} pieces, from which no "
            "heat can ever leave: {}",
            [each.key for each in shut],
        )


@contextmanager
def evaluating(system: System, mass: float) -> Iterator["Evaluator"]:
    """The judge of the system's problem, whose uniform layer has this mass. Collective."""
    with HeatEquation(system) as equation:
        evaluator = Evaluator(equation, mass)
        evaluator.refuse_sealed_pieces()
        yield evaluator


class Evaluator:
    """What the responses of one problem share: where they are read, and the last answers.

    Those answers are the guesses for the next layer. Collective.
    """

    def __init__(self, equation: HeatEquation, mass: float) -> None:
        self.equation, problem = equation, equation.problem
        regions = [each.region for each in problem.having(JudgedRegion)]
        self._cells = problem.cells_of(regions[0] if regions else WHOLE_BODY)
        self.start = next((each.value for each in problem.having(StartTemperature)), 1.0)
        self.end = next((each.value for each in problem.having(EndTemperature)), 0.0)
        self.two_temperatures = problem.two_temperatures()
        self.fields: dict[str, np.ndarray] = {}
        self.times: dict[bool, float] = {}
        self._measures: dict[tuple[Goal, ThinLayerResponse], GoalValue] = {}
        self.uniform = self.under_uniform(mass)

    def under_uniform(self, mass: float) -> "ThinLayerResponse":
        boundary = self.equation.boundary
        thickness = mass and mass / boundary.area  # with no insulant, there may be no area
        return ThinLayerResponse(
            self, np.full(len(boundary.surface_resistance), thickness, dtype=float)
        )

    def refuse_sealed_pieces(self) -> None:
        conduction = self.uniform.conduction
        leaks = np.flatnonzero(conduction.held | (conduction.diagonal > 0))
        refuse_sealed_pieces(self.equation.problem, leaks)

    def measure(self, response: "ThinLayerResponse", goal: Goal | None = None) -> GoalValue:
        """Of a layer that is kept, for this goal or the problem's. It is measured only once."""
        key = goal or self.equation.problem.goal, response
        if key not in self._measures:
            self._measures[key] = key[0].measure(response)
        return self._measures[key]

    @cached_property
    def vertices(self) -> np.ndarray:
        """The owned ones that are judged."""
        problem = self.equation.problem
        return np.flatnonzero(vertices_of(problem, problem.body.cells[self._cells]))

    @cached_property
    def by_volume(self) -> np.ndarray:
        """The weights of the steady mean."""
        return self.equation.normalised(self.equation.volumes(self._cells), Key("region"))

    @cached_property
    def by_capacity(self) -> np.ndarray:
        """The weights of the mean in time. What is held stores no heat, and is left out."""
        equation, cells = self.equation, self._cells
        for isothermal in equation.isothermal_regions:
            cells = cells if isothermal.temperature is None else cells & ~isothermal.cells
        if not count(equation.comm, cells):
            return self.by_volume
        capacities = equation.volumes(equation.problem.by_cell(Capacity) * cells)
        return equation.normalised(capacities, Key("region"))

    @cached_property
    def steady_side(self) -> int:
        """1 for a body that loses heat under the uniform layer, and -1 for one that gains it."""
        flows, comm = self.uniform.flows, self.equation.comm
        if abs(flows.lost) > _NO_NET_LOSS * total(comm, np.abs(flows.leaving).sum()):
            return 1 if flows.lost > 0 else -1
        return 1 if total(comm, self.by_volume @ self.uniform.steady) >= 0 else -1

    @property
    def timed_side(self) -> int:
        """1 for a body that cools, and -1 for one that warms."""
        return 1 if self.start > self.end else -1

    @property
    def is_steady(self) -> bool:
        """Whether the steady state is what the problem is about, and not the way to it."""
        problem = self.equation.problem
        if problem.goal.changes_sign_when_cold or not problem.having(EndTemperature):
            return problem.is_driven
        return False

    @property
    def warming(self) -> bool:
        """Whether the body is colder than its surroundings."""
        return (self.steady_side if self.is_steady else self.timed_side) < 0


class ThinLayerResponse(Response):
    def __init__(
        self,
        evaluator: Evaluator,
        layer: np.ndarray,
        soft: SoftMinimum | None = None,
        tolerance: float = TOLERANCE,
    ) -> None:
        """With ``soft`` it is one of a descent's, and trusts the last layer's times."""
        self.evaluator, self.layer, self._tolerance = evaluator, layer, tolerance
        self._equation = equation = evaluator.equation
        self._comm, self._boundary = equation.comm, equation.boundary
        self.conduction = Conduction(equation, layer)
        self._soft, self._is_near = soft or SoftMinimum(equation.comm), soft is not None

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

    @cached_property
    def transient(self) -> Transient:
        heaters = self._equation.heaters
        settled = self._solved("settled", lambda guess: self.conduction.steady(heaters, guess))
        return Transient(
            self.conduction, self.evaluator.start, settled, self._tolerance, self._profile()
        )

    def _profile(self) -> np.ndarray | None:
        """The first temperature, where heat is stored at another than the body's."""
        return None

    def at_start(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The first temperature; and what then leaves each entry, unless that is infinite."""
        conduction, start = self.conduction, self.evaluator.start
        leaving = None if count(self._comm, conduction.held) else conduction.conductance * start
        return np.full(len(conduction.held), start), leaving

    def heat_by_face(self) -> dict[str, float] | None:
        """In the steady state if there is one, or else at the start, unless that is infinite."""
        problem = self._equation.problem
        leaving = self.flows.leaving if problem.is_driven else self.at_start()[1]
        return None if leaving is None else heat_by_face(problem, self._boundary, leaving)

    def energy(self, u: np.ndarray, may_be_mode: bool = True) -> float:
        """That of conduction, with the surface's. By default, u is a mode if the goal's is."""
        excess = self.conduction.excess(u)
        if may_be_mode and not self._equation.problem.goal.has_temperature:
            excess += self._boundary.outside
        within = u @ self._equation.system.stiffness.apply(u)
        return float(total(self._comm, within + self.conduction.conductance @ excess**2))

    def _derivative(self, pairs: StateAdjointPairs) -> np.ndarray:
        """By the thickness."""
        boundary, conduction, layer = self._boundary, self.conduction, self._boundary.layer
        factors = pairs.on_surface(boundary.vertices[layer], boundary.outside[layer])
        return -factors * conduction.conductance[layer] / conduction.resistance[layer]

    def _steady_gradient(self, load: np.ndarray) -> np.ndarray:
        """Of load . u."""
        adjoint = self._solved("adjoint", lambda guess: self.conduction.adjoint(load, guess))
        return self._derivative(StateAdjointPairs.of(-adjoint, self.steady))

    def _timed_gradient(self, load: np.ndarray, time: float) -> np.ndarray:
        """Of load . u(time)."""
        return -self._derivative(self.transient.pairs(load, time)[0])

    def _jacket_gradient(self, weights: np.ndarray) -> np.ndarray:
        """Of weights . jacket, which changes with u and with the film's share of the resistance."""
        layer, conduction = self._boundary.layer, self.conduction
        direct = (
            conduction.excess(self.steady)[layer]
            * self._share_in_surface_resistance
            / conduction.resistance[layer]
        )
        load = self._boundary.summed(weights * self._share_in_surface_resistance, layer)
        return self._steady_gradient(load) - weights * direct

    def _soft_at(self, vertices: np.ndarray, areas: np.ndarray | None = None) -> SoftMinimum:
        """For values at these owned vertices, which stand for their volumes or for these areas."""
        system = self._equation.system
        if system.body.degree > 1:  # where cells differ in size by orders of magnitude
            self._soft.sizes = system.diagonal_mass[vertices] if areas is None else areas
        return self._soft

    def decay_rate(self) -> GoalValue:
        system = self._equation.system
        if not count(self._comm, system.lumped_mass[~self.conduction.held]):  # nothing can decay
            nothing = np.zeros(system.body.owned)
            return GoalValue(math.inf, math.inf, lambda: 0 * self.layer, nothing)
        rate, mode = slowest_mode(self.conduction)
        return GoalValue(
            rate, rate, lambda: self._derivative(StateAdjointPairs.of(mode, mode, rate)), mode
        )

    def heat_loss(self) -> GoalValue:
        def gradient() -> np.ndarray:
            supply, ambient = self.evaluator.two_temperatures or (0, 0)
            if supply != ambient:  # the problem is self-adjoint
                influence = (self.steady - ambient) / (supply - ambient)
            else:
                influence = self._solved("influence", self.conduction.influence)
            return self._derivative(StateAdjointPairs.of(influence, self.steady))

        return GoalValue(self.flows.lost, self.flows.lost, gradient, self.steady)

    def heat_flow(self) -> GoalValue:
        """It has no gradient, since no layer is shaped for it."""
        return GoalValue(
            self.flows.passing, self.flows.passing, lambda: self.layer[:0], self.steady
        )

    def steady_temperature(self, worst: bool) -> GoalValue:
        u, evaluator, weights = self.steady, self.evaluator, None
        candidates = None
        if worst:
            side, values = evaluator.steady_side, evaluator.steady_side * u[evaluator.vertices]
            soft = self._soft_at(evaluator.vertices)
            value, smooth = side * least(self._comm, values), side * soft(values)
            weights, candidates = soft.weights(values), (evaluator.vertices, values)
        else:
            value = smooth = float(total(self._comm, evaluator.by_volume @ u))
        load = evaluator.by_volume if weights is None else self._at_judged(weights)
        return GoalValue(
            value,
            smooth,
            lambda: self._steady_gradient(load),
            u,
            weights=weights,
            candidates=candidates,
        )

    def _at_judged(self, values: np.ndarray) -> np.ndarray:
        full = np.zeros(self._equation.system.body.owned)
        full[self.evaluator.vertices] = values
        return full

    def jacket(self, u: np.ndarray) -> np.ndarray:
        """The temperature of the layer's outer face: outside + (u - outside) r / (r + l)."""
        layer = self._boundary.layer
        return (
            self._boundary.outside[layer]
            + self.conduction.excess(u)[layer] * self._share_in_surface_resistance
        )

    def exposed(self, u: np.ndarray) -> dict[str, dict[str, list[float]]]:
        """The range of temperature on each part that meets the air, as `Solution.exposed`."""
        problem = self._equation.problem
        sides, values = self._boundary.uncovered_outside(problem.body, u)
        return {
            "faces": ranges_by_face(problem.body, problem.face_by_tag(), sides, values),
            "coat": ranges_of(self._comm, {"jacket": self.jacket(u)}),
        }

    @cached_property
    def _share_in_surface_resistance(self) -> np.ndarray:
        resistance = self.conduction.resistance[self._boundary.layer]
        return self._boundary.surface_resistance / np.where(resistance > 0, resistance, 1)

    def require_surface_resistance(self) -> None:
        if not count(self._comm, self._boundary.surface_resistance > 0):
            raise Conflict("the jacket temperature needs {}, or it is the ambient", Key("film"))

    def jacket_temperature(self) -> GoalValue:
        boundary, side = self._boundary, -self.evaluator.steady_side
        self.require_surface_resistance()
        values = side * self.jacket(self.steady)
        soft = self._soft_at(boundary.vertices[boundary.layer], boundary.weights[boundary.layer])
        value, smooth, weights = (
            side * least(self._comm, values),
            side * soft(values),
            soft.weights(values),
        )
        return GoalValue(
            value,
            smooth,
            lambda: self._jacket_gradient(weights),
            self.steady,
            weights=weights,
            candidates=(boundary.vertices[boundary.layer], values),
        )

    def time_to_limit(self, worst: bool) -> GoalValue:
        evaluator, transient, side = self.evaluator, self.transient, self.evaluator.timed_side

        def margins(u: np.ndarray) -> np.ndarray:
            return side * (u[evaluator.vertices] - evaluator.end)

        def margin(u: np.ndarray) -> float:
            if worst:
                return least(self._comm, margins(u))
            return side * (float(total(self._comm, evaluator.by_capacity @ u)) - evaluator.end)

        is_monotone, settled, time = transient.is_monotone(side), margin(transient.steady), math.inf
        if settled < 0 or not is_monotone or margin(transient.at(0)) <= 0:
            guess = evaluator.times.get(worst) or self._lumped_time()
            time = transient.first_time(margin, guess, scan=not (is_monotone or self._is_near))
        if math.isinf(time):
            raise NeverReached(
                f"the limit is never reached: the {'worst point' if worst else 'mean'} settles at "
                "{}, short of {}, {}",
                Temperature(evaluator.end + side * settled),
                Key(EndTemperature.option.name),
                Temperature(evaluator.end),
            )
        evaluator.times[worst], temperature, smooth = time, transient.at(time), time
        soft = self._soft_at(evaluator.vertices) if worst else self._soft
        if worst and soft.width and time:
            smooth = transient.first_time(lambda u: soft(margins(u)), time, scan=False)
        if not 0 < smooth < math.inf:
            return GoalValue(
                time,
                smooth,
                lambda: 0 * self._derivative(StateAdjointPairs.of(temperature, temperature)),
                temperature,
            )
        weights = soft.weights(margins(transient.at(smooth))) if worst else None
        load = evaluator.by_capacity if weights is None else self._at_judged(weights)
        slope = float(total(self._comm, load @ transient.slope(smooth)))

        def gradient() -> np.ndarray:
            return -self._timed_gradient(load, smooth) / slope

        candidates = (evaluator.vertices, margins(temperature)) if worst else None
        per_kelvin = 1 / max(abs(slope), 1e-300)
        return GoalValue(time, smooth, gradient, temperature, per_kelvin, weights, candidates)

    def _lumped_time(self) -> float:
        """A first guess: the time constant of the body's heat behind its surface and its depth."""
        system = self._equation.system
        conductance = float(total(self._comm, self.conduction.conductance.sum()))
        depth = system.volume / system.surface
        return system.capacity * (depth / system.surface + (1 / conductance if conductance else 0))
