"""One coat solved accurately, with the error of each of its figures and where that error lies.

The cells are bent onto the true jacket. The problem is solved on them with quadratic elements, and
from that answer with cubic ones, whose figures are reported. The difference between the two gives
the error of the cells. What bending has not put right gives that of the geometry. Under a loose
tolerance, both degrees are lower by one.
"""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import dolfinx
import numpy as np
import ufl

from insulate.fem import petsc
from insulate.fem.lagrange import LagrangeBody
from insulate.insulation.readings import crossing_time, readings
from insulate.insulation.resolved.curving import Curving
from insulate.insulation.resolved.equation import CoatEquation
from insulate.insulation.resolved.films import STRENGTHS, films
from insulate.insulation.resolved.level_set import CutCoat
from insulate.insulation.resolved.response import ROUGH_STEPS, CoatEvaluator
from insulate.insulation.resolved.stepped_cooling import SteppedCooling
from insulate.insulation.response import TOLERANCE
from insulate.mesh import simplex
from insulate.model.air import Air
from insulate.model.goals import GOALS, Goal, goals_in
from insulate.model.problem import Problem
from insulate.model.quantity import combined
from insulate.model.response import GoalValue, NeverReached
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import combine, greatest, least, total

DEGREE = 3
# The tolerance from which one degree less will do, and that where each time step is a solve.
_LOOSE, _LOOSE_IN_STEPS = 0.03, 5e-3
# By degree: the error that is left, over what that degree changed. For cubic elements at a sharp
# edge it is about a half for a heat flow, and about 1 for the temperature. Elsewhere it is less.
_LEFT = {2: 0.4, 3: 0.8}
# Two degrees may agree on a figure by chance. So none counts as more exact than this share of the
# energy's error, unless both give the very same number.
_LEAST_SHARE, _SAME = 0.3, 1e-10
_SHARE_IN_MELTING = 0.05  # for a time, since the kink at a front errs in energy and little in that
_UNCANCELLED = 0.3  # misfits of both signs mostly cancel, but are too few to rely on that
_REDUCTION = 3e-3  # of the error of its guess, by a steady solve with cubic elements
TOLERANCES = {2: TOLERANCE, 3: 1e-5}
"""By dimension, that of every other solve. No figure counts as more exact."""
_ROUGH = 1e-3  # the tolerance of an adjoint, which only shows where to refine
_DOUBTFUL = 0.02  # a time beside the goal with a greater relative error gets a warning
_DEEPEST_DENT = 0.1  # of its rise: the linear estimate of a misfit's effect is cut off here
# Both degrees can err alike on cells that are larger than the depth which has cooled. A time then
# counts as off by the first of these times the fourth power of that ratio, up to the second.
_UNCROSSED, _MOST_UNCROSSED = 1e-3, 0.5
_TIED = 4.0  # a point that is within so many errors of the worst one may truly be the worst
_STEPS = 0.5  # the tolerance of a step, over the power 3/2 of the error that is wanted of a time
_LONGER_STEPS = 8.0  # times the tolerance, which doubles the steps and quadruples their error
# The steps' error, over what doubling them changes. It would be a third on many smooth steps.
_OF_DOUBLING = 0.8
_AT_A_FRONT = 1.5  # times the least error of the steps, since a front lowers their order
_MOMENTS = 6  # at which two runs by time steps are compared, to see where their cells differ
_TIMES = [goal for goal in GOALS.values() if goal.is_timed]
JACKET = next(goal for goal in GOALS.values() if goal.reads_jacket)


def degree_for(tolerance: float, problem: Problem) -> int:
    """The degree of the reported figures. Linear elements are no check of it at a front."""
    is_dear = problem.goal.is_timed and problem.is_stepped and not problem.melts_sharply
    return DEGREE - (tolerance >= (_LOOSE_IN_STEPS if is_dear else _LOOSE))


def step_tolerance(error: float) -> float:
    """The tolerance of time steps that leave about a third of this relative error in a time."""
    return min(_STEPS * error**1.5, ROUGH_STEPS)


def evaluator_for(
    stack: ExitStack,
    both: Problem,
    coat: CutCoat | None,
    degree: int,
    curving: Curving | None = None,
    tolerance: float = TOLERANCE,
) -> CoatEvaluator:
    """The evaluator on a mesh of the body and its coat. The ``stack`` frees its solvers."""
    body = LagrangeBody(both.body, degree, curving and curving.displacement)
    equation = stack.enter_context(CoatEquation(replace(both, body=body)))
    return CoatEvaluator(equation, coat, curving.depths if curving else None, tolerance)


class Trial:
    """A coat with the goal's ``value``, and the relative ``error`` of that."""

    def __init__(
        self,
        stack: ExitStack,
        both: Problem,
        coat: CutCoat,
        curving: Curving,
        prepare: Callable[[CoatEvaluator], None],
        wanted: Mapping[Goal, float],
    ) -> None:
        """``prepare`` tells an evaluator what is known from earlier coats.

        The relative errors that are ``wanted`` are those of the goal, and of any other figures.
        """
        self.coat, self.curving, self._wanted = coat, curving, wanted
        self._comm, self._goal, self._problem = both.body.comm, both.goal, both
        self._tolerance = tolerance = TOLERANCES[both.body.dim]
        degree = degree_for(wanted[both.goal], both)
        self._lower, self.evaluator = (
            evaluator_for(stack, both, coat, each, curving, tolerance)
            for each in (degree - 1, degree)
        )
        self._lower.equation.tolerance = self.evaluator.equation.tolerance = tolerance / 100
        self.evaluator.equation.reduction, self._nodes = _REDUCTION, self.evaluator.equation.body
        for each in (self._lower, self.evaluator):
            each.step_tolerance = step_tolerance(min(wanted.get(x, 1) for x in _TIMES))
        prepare(self._lower)
        self.value = self._both(both.goal)[1].value
        self.values: dict[Goal, float] = {}
        self._changes: dict[int, np.ndarray] = {}
        self.errors = {goal: self._error_of(goal) for goal in wanted}
        """The relative error of each of those figures."""
        self.volume_error = (
            self._summed(curving.misfits) / (curving.volume or 1) + coat.envelope.faces.error
        )
        """The relative error of the coat's volume, or of its thickness if the volume is given."""

    @property
    def error(self) -> float:
        return self.errors[self._goal]

    def allow_for(self, earlier: list[dict[Goal, float]]) -> None:
        """Raise each error that was not met to the scatter of its `values` on earlier meshes.

        The worst point of a jacket with many seams can move from one to another, which no one mesh
        shows.
        """
        for goal, value in self.values.items():
            if self.errors[goal] > self._wanted[goal]:
                changes = [abs(each.get(goal, value) / value - 1) for each in earlier]
                self.errors[goal] = max([self.errors[goal], *changes])

    def allow_for_creases(self, earlier: list[dict[Goal, float]]) -> None:
        """Raise the error of a solid's jacket to its change since the ``earlier`` meshes.

        A facet that bevels a crease is too hot, and the misfits may miss it. Each round of
        refinement mends the hottest of those, so the value falls by fits until none is left. The
        mesh before the last counts a quarter.
        """
        for age, values in enumerate(reversed(earlier), start=1):
            if JACKET in self.values.keys() & values.keys():
                change = abs(values[JACKET] / self.values[JACKET] - 1) / age**2
                self.errors[JACKET] = max(self.errors[JACKET], change)

    @property
    def goal_excess(self) -> float:
        """The error of the goal's value or of the volume, over the one that is wanted."""
        return max(self.error, self.volume_error) / self._wanted[self._goal]

    @property
    def excess(self) -> float:
        """The greatest of all the errors, each over the one that is wanted of it."""
        return max(
            self.goal_excess, *(self.errors[goal] / self._wanted[goal] for goal in self.errors)
        )

    def _summed(self, misfits: np.ndarray) -> float:
        net, gross = total(self._comm, [misfits.sum(), abs(misfits).sum()])
        return float(abs(net) + _UNCANCELLED * gross)

    def _raised(self, values: np.ndarray) -> np.ndarray:
        """A quadratic function, at the cubic nodes."""
        return self._nodes.interpolated(self._lower.equation.body, values)

    def _both(self, goal: Goal) -> tuple[GoalValue, GoalValue]:
        """The goal's value with quadratic elements, and with cubic ones."""
        lower = self._lower.measure(self._lower.uniform, goal)
        self.evaluator.continue_from(self._lower)
        return lower, self.evaluator.measure(self.evaluator.uniform, goal)

    def _error_of(self, goal: Goal) -> float:
        """A figure that does not exist, such as a time that is never reached, has no error."""
        found = []
        for evaluator in (self._lower, self.evaluator):
            with suppress(NeverReached):
                found.append(evaluator.measure(evaluator.uniform, goal).value)
            self.evaluator.continue_from(self._lower)
        if len(found) < 2 or not (found[1] and np.isfinite(found[1])):
            return float(len(found) == 1)
        (lower, own), of_dents = found, self._of_dents if goal.reads_jacket else 0.0
        self.values[goal] = own
        share = _SHARE_IN_MELTING if goal.is_timed and self._problem.storing_regions else None
        error = self._estimate(abs(own - lower), abs(own), share) / abs(own) + of_dents
        if goal.reads_jacket:
            error = max(error, self._ripple)
        if goal.is_timed and self._problem.starts_steady and own:
            error += self._error_of_start(goal) / own
        if goal.is_timed and self._problem.is_stepped and own:
            error += self._error_of_steps(goal, lower)
        elif goal.is_timed and goal.pointwise:
            cells = crossing_time(self.evaluator, self._both(goal)[1]) / own
            error = max(error, min(_UNCROSSED * cells**2, _MOST_UNCROSSED))
        return error

    @cached_property
    def _rough_run(self) -> SteppedCooling:
        lower = self._lower
        return lower.uniform.stepped(_LONGER_STEPS * lower.step_tolerance, lower.uniform.run, 2)

    def _error_of_steps(self, goal: Goal, time: float) -> float:
        """A time's relative error from its steps, by what steps of twice their length change."""
        rough = self._rough_run.limit(goal.pointwise)
        change = 1.0 if rough is None else abs(rough.time / time - 1)
        nominal = (self._lower.step_tolerance / _STEPS) ** (2 / 3) / 3
        has_front = self._lower.uniform.run.has_had_front
        return max(_OF_DOUBLING * change, nominal * (_AT_A_FRONT if has_front else 1))

    def _error_of_start(self, goal: Goal) -> float:
        """A time's error from its steady start, which may cancel that of the cooling by chance."""
        own, lower = self.evaluator.uniform.steady, self._raised(self._lower.uniform.steady)
        change = abs(total(self._comm, self.evaluator.by_capacity @ (own - lower)))
        return float(_LEFT[self._nodes.degree] * change * self._both(goal)[1].per_kelvin)

    def _estimate(self, change: float, size: float, share: float | None = None) -> float:
        """The absolute error of a figure of about this size, which the last degree changed so."""
        of_cells, of_geometry = self._energy_errors
        least_change = max((share or _LEAST_SHARE) * of_cells, self._tolerance) * size
        return float(_LEFT[self._nodes.degree] * max(change, least_change) + of_geometry * size)

    @property
    def _equation(self) -> CoatEquation:
        """The equation that the goal is read from."""
        equation = self.evaluator.equation
        return equation.in_cooling if self._goal.is_timed else equation

    @cached_property
    def _energy_form(self) -> tuple[dolfinx.fem.Function, dolfinx.fem.Form, np.ndarray]:
        nodes, u = self._nodes, dolfinx.fem.Function(self._nodes.space)
        by_cell = dolfinx.fem.functionspace(nodes.mesh, ("DG", 0))
        dx = nodes.dx(self._equation.conductivity != 0, 2 * nodes.degree - 2)
        form = compile_form(ufl.dot(nodes.grad(u), nodes.grad(u)) * ufl.TestFunction(by_cell) * dx)
        return u, form, by_cell.dofmap.list[: len(nodes.cells), 0]

    def _energies(self, values: np.ndarray) -> np.ndarray:
        """The integral of k |grad u|^2 over each cell, for values at the cubic nodes."""
        u, form, cells = self._energy_form
        u.x.array[:] = self._nodes.with_ghosts(values)
        return abs(petsc.vector(form)[cells]) * self._equation.conductivity

    @cached_property
    def _conduction_energies(self) -> np.ndarray:
        u, equation = self._both(self._goal)[1].temperature, self._equation
        nominal = np.where(equation.conductivity > 0, equation.conductivity, 1)
        return self._energies(u) * equation.conductivity_at(u) / nominal

    @cached_property
    def energy(self) -> float:
        """The energy of the goal's temperature: that of conduction, with the surface's."""
        if self._goal.is_timed and self._problem.has_real_cooling:  # its surface is not steady
            return float(total(self._comm, self._conduction_energies.sum()))
        conduction, u = self.evaluator.conduction, self._both(self._goal)[1].temperature
        excess, leaving = conduction.excess(u), conduction.exchanged(u)
        if not self._goal.has_temperature:  # a mode knows nothing of the ambients
            excess, leaving = u[conduction.boundary.vertices], leaving - conduction.exchanged(0 * u)
        return float(total(self._comm, self._conduction_energies.sum() + excess @ leaving))

    def _change(self, goal: Goal) -> np.ndarray:
        """In each cell, the energy of what the last degree changed in the goal's temperature."""
        lower, own = self._both(goal)
        if (key := id(own.temperature)) not in self._changes:  # steady goals share one
            self._changes[key] = self._energies(own.temperature - self._raised(lower.temperature))
        return self._changes[key]

    @cached_property
    def _misfit_energies(self) -> np.ndarray:
        """A misfit changes the energy by as much as the insulant beside it holds for its volume."""
        return self.curving.misfits * self._conduction_energies / self._nodes.cell_volumes()

    @cached_property
    def _per_misfit(self) -> np.ndarray:
        """At each entry of the jacket, the relative error that a unit of misfit beside it adds."""
        jacket = self._lower.jacket
        return jacket.sensitivities / jacket.areas / self._nodes.dim

    @cached_property
    def _dents(self) -> np.ndarray:
        """Each cell's part of the relative error that misfits add to the jacket's worst point."""
        lower, both = self._lower, self.coat.mesh
        weights = lower.uniform.hot_shares(lower.uniform.outer_state) * self._per_misfit
        by_cell = both.with_ghosts(lower.jacket.summed(weights))[both.cells].sum(axis=1)
        return abs(self.curving.misfits) * by_cell

    @cached_property
    def _of_dents(self) -> float:
        return float(total(self._comm, self._dents.sum()))

    @cached_property
    def _ripple(self) -> float:
        """The mean relative error of the jacket's rise, if the conductivity has a law.

        The profile then bends sharply under the jacket, and both degrees may miss that alike at the
        worst point.
        """
        if not self._problem.conductivity_laws:
            return 0.0
        jacket = self.evaluator.jacket
        lower, own = (e.uniform.outer_face(e.uniform.steady) for e in (self._lower, self.evaluator))
        areas = jacket.areas * jacket.counts
        change, rise = total(
            self._comm, abs(np.array([own - lower, own - jacket.ambients])) @ areas
        )
        return float(_LEFT[self._nodes.degree] * change / (rise or 1))

    @cached_property
    def _energy_errors(self) -> tuple[float, float]:
        """The energy's relative errors, from the cells and from the geometry."""
        change, energy = float(total(self._comm, self._change(self._goal).sum())), abs(self.energy)
        if energy <= change:  # next to no heat flows
            return 0.0, 0.0
        of_misfits = self._summed(self._misfit_energies) / energy
        of_coefficients = float(total(self._comm, self._missed.sum()))
        return change / energy, of_misfits + self.coat.envelope.faces.error + of_coefficients

    @cached_property
    def _missed(self) -> np.ndarray:
        return self.evaluator.equation.problem.missed_by_quadrature()

    def errors_by_cell(self) -> np.ndarray:
        """For each cell of the envelope, its part of those errors that exceed what is wanted."""
        of_volume = self.volume_error / self._wanted[self._goal]
        found = (of_volume > 1) * of_volume * self._shares(abs(self.curving.misfits))
        for goal, error in self.errors.items():
            allowed = self._wanted[goal]
            if error > allowed and goal in self.values:  # or else only one degree has the figure
                if goal.reads_jacket:
                    found += self._dents / allowed
                    if self._ripple > allowed:
                        found += self._ripple / allowed * self._shares(self._change(goal))
                found += self._missed / allowed
                of_geometry = min(self._energy_errors[1], error)
                of_cells = max(error - of_geometry - (goal.reads_jacket and self._of_dents), 0)
                found += of_geometry / allowed * self._shares(abs(self._misfit_energies))
                found += of_cells / allowed * self._shares(self._weighted(goal, error))
        return self.coat.by_envelope_cell(found) * self.coat.envelope.divisible

    def _shares(self, errors: np.ndarray) -> np.ndarray:
        return errors / (total(self._comm, errors.sum()) or 1)

    def _weighted(self, goal: Goal, error: float) -> np.ndarray:
        """In each cell, the product of the errors of the temperature and of the goal's adjoint."""
        (lower, own), response = self._both(goal), self.evaluator.uniform
        if goal.is_timed and self._problem.is_stepped:  # a front errs wherever it has been
            moments = (np.arange(_MOMENTS) + 1) / _MOMENTS
            theirs = (self._lower.uniform.run.at(each * lower.value) for each in moments)
            fields = (response.run.at(each * own.value) for each in moments)
            pairs = zip(fields, theirs, strict=True)
            return np.sum([self._energies(u - self._raised(v)) for u, v in pairs], axis=0)
        conduction = response.cooling if goal.is_timed else response.conduction
        equation = conduction.equation
        equation.tolerance = _ROUGH  # this coat is about to be given up
        if own.candidates is not None:  # every point that may be the worst needs its cells
            (nodes, values), load = own.candidates, np.zeros(self._nodes.owned)
            margin = _TIED * error * abs(own.value) / own.per_kelvin
            load[nodes] = values <= least(self._comm, values) + margin
            adjoint = conduction.solve(load, _ROUGH, equation.shift * goal.is_timed)
        elif own.adjoint is not None:
            adjoint = own.adjoint()
        else:
            return self._change(goal)
        quadratic = self._lower.equation.body.interpolated(self._nodes, adjoint)
        return np.sqrt(self._change(goal) * self._energies(adjoint - self._raised(quadratic)))

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The readings of the cubic elements, with their ``errors``."""
        lower = _readings(self._lower)
        self.evaluator.continue_from(self._lower)
        own = _readings(self.evaluator)
        errors = {"values": self._compared(own["values"], lower["values"])}
        if (flows := own.get("heat_by_face")) is not None:
            typical = sum(map(abs, flows.values())) / 2  # an error moves heat from face to face
            errors["heat_by_face"] = self._compared(flows, lower["heat_by_face"], typical)
        for name in sorted(own.keys() & {"exposed", "temperature_by_face", "temperature_by_layer"}):
            errors[name] = self._compared(own[name], lower[name])
        for goal, value in self.values.items():
            for key in {goal.quantity.key, goal.quantity.uniform_key} & errors["values"].keys():
                errors["values"][key] = max(errors["values"][key], self.errors[goal] * abs(value))
        if "greatest_jacket" in own["values"]:
            self._widen_jacket_errors(own, errors)
        if "temperature_by_layer" in own:
            self._widen_layer_errors(own, errors)
        for goal, error in self.errors.items():
            if (
                goal.is_timed
                and goal is not self._goal
                and error > max(_DOUBTFUL, self._wanted[goal])
            ):
                own["notes"].append(
                    f"Warning: the {goal.quantity.label} may be off by {error:.0%}."
                )
        return own | {"errors": errors}

    def air(self) -> dict[str, Any]:
        """The `Solution.air`. The lower degree shows what other convection would change."""
        lower, values = self._lower, self.figures["values"]
        goals = [each for each in goals_in(values) if each.changes_sign_when_cold]
        found: dict[str, Any] = {"films": films(self.evaluator, self.coat.envelope.naming)}
        for name, strength in STRENGTHS.items():
            imposed = self._problem.changing_air(partial(Air._replace, strength=strength))
            problem, degree = replace(self._problem, imposed=imposed), lower.equation.body.degree
            with ExitStack() as stack:
                other = evaluator_for(stack, problem, self.coat, degree, self.curving)
                other.equation.tolerance = lower.equation.tolerance
                other.continue_from(lower)
                found[name] = {
                    goal.quantity.key: values[goal.quantity.key]
                    + other.measure(other.uniform, goal).value
                    - lower.measure(lower.uniform, goal).value
                    for goal in goals
                }
        return found

    def _compared(self, own: Any, lower: Any, least_size: float = 0.0) -> Any:
        """The errors of nested figures. One that the lower degree lacks is wholly in doubt."""

        def error(own: float, lower: float) -> float:
            if abs(own - lower) <= _SAME * abs(own):
                return _SAME * abs(own)
            return self._estimate(abs(own - lower), max(abs(own), least_size))

        return combined(error, own, lower)

    def _widen_jacket_errors(self, figures: dict[str, Any], errors: dict[str, Any]) -> None:
        """Allow for every point that may truly be an end of the jacket's range, given its error."""
        jacket, response, both = self.evaluator.jacket, self.evaluator.uniform, self.coat.mesh
        ends, temperatures = (
            figures["exposed"]["coat"]["jacket"],
            response.outer_face(response.outer_state),
        )
        misfits = simplex.spread(both.cells, abs(self.curving.misfits), len(both.points))
        rises = abs(temperatures - jacket.ambients) * jacket.counts
        doubts = jacket.at_entries(combine(both.index_map, misfits, "sum")) * self._per_misfit
        change = temperatures - self._lower.uniform.outer_face(self._lower.uniform.outer_state)
        doubts = (
            np.minimum(doubts, _DEEPEST_DENT) * rises
            + _LEFT[self._nodes.degree] * abs(change) * jacket.counts
        )
        of_range = errors["exposed"]["coat"]["jacket"]
        for side, end in enumerate(ends):
            doubt = max(greatest(self._comm, doubts - abs(temperatures - end)), 0)
            if end == self.values.get(JACKET):
                doubt = max(doubt, errors["values"][JACKET.quantity.key])
            of_range[side] = max(of_range[side], doubt)
            for key, value in figures["values"].items():
                if "jacket" in key and value == end:
                    errors["values"][key] = of_range[side]

    def _widen_layer_errors(self, figures: dict[str, Any], errors: dict[str, Any]) -> None:
        """Where thin cells kept a layer from bending, its outside and the jacket have dents."""
        rise = max(abs(end) for ends in figures["temperature_by_layer"].values() for end in ends)
        doubt = rise * self.curving.strayed / greatest(self._comm, self.coat.thickness)
        for ends in errors["temperature_by_layer"].values():
            ends[:] = [max(each, doubt) for each in ends]
        if "greatest_jacket" in figures["values"] and JACKET in self.values:
            side = int(self.evaluator.steady_side < 0)  # refinement has seen to the other end
            ends = errors["exposed"]["coat"]["jacket"]
            ends[side] = max(ends[side], doubt)
            key = ("least_jacket", "greatest_jacket")[side]
            errors["values"][key] = max(errors["values"][key], doubt)


def _of_steps(evaluator: CoatEvaluator, values: dict[str, float]) -> dict[str, float]:
    """How well the heat balances over the run, and the share that has melted at the limit."""
    run, problem = evaluator.uniform.run, evaluator.equation.problem
    last = run.history[len(run.readings) - 1].now
    found = {"energy_imbalance": run.stepper.imbalance(run.history[0].now, last)}
    if "holding_time" in values and any(each.storage.melting for each in problem.storing_regions):
        times, melted = zip(*((each.time, each.melted) for each in run.readings), strict=True)
        found["melted"] = float(np.interp(values["holding_time"], times, melted))
    return found


def _readings(evaluator: CoatEvaluator) -> dict[str, Any]:
    found = readings(evaluator, evaluator.uniform)
    if evaluator.equation.problem.is_stepped:
        found["values"] |= _of_steps(evaluator, found["values"])
        time = found["values"].get("holding_time")
        if time and (earlier := evaluator.uniform.run.near_miss(time)):
            found["notes"].append(
                f"Warning: the limit is all but reached after {earlier / time:.0%} of the holding "
                "time. The slightest change, or the error of the solve, could end it there."
            )
    if evaluator.equation.problem.states_temperatures:
        found["temperature_by_face"] = evaluator.uniform.temperature_by_face()
        if evaluator.equation.body.traits.layers:
            found["temperature_by_layer"] = evaluator.uniform.temperature_by_layer()
    return found
