"""The best coat, or a given one, on an envelope that is refined until the error is small."""

import gc
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from insulate.checkpointer import Checkpointer, State
from insulate.fem.indicators import worst_cells
from insulate.insulation.resolved.coat_space import CoatSpace
from insulate.insulation.resolved.columns import Columns
from insulate.insulation.resolved.creases import HotSpots
from insulate.insulation.resolved.envelope import Envelope, Unresolvable
from insulate.insulation.resolved.features import hidden_features
from insulate.insulation.resolved.fields import thickness_on_body
from insulate.insulation.resolved.level_set import CutCoat
from insulate.insulation.resolved.response import CoatEvaluator, CoatResponse, evaluating_both
from insulate.insulation.thin_layer.by_adjoints import refuse_futile_goal, unfinished
from insulate.insulation.thin_layer.response import TOLERANCE
from insulate.mesh.body import Body
from insulate.mesh.memory import Budget
from insulate.model.goals.base import TimedGoal
from insulate.model.goals.jacket_temperature import JacketTemperature
from insulate.model.problem import Problem
from insulate.model.response import GoalValue
from insulate.runtime import progress
from insulate.runtime.parallel import count, greatest, total
from insulate.settings import Settings
from insulate.solvers.adjoint_descent import MAX_ITERATIONS, AdjointDescent, AdjointState, Plan
from insulate.solvers.soft_minimum import SoftMinimum

if TYPE_CHECKING:
    from insulate.insulation.resolved import ResolvedCoat

DEFAULT_ERROR = {2: 2.5e-3, 3: 1.2e-2}
"""By dimension, the error at which refinement stops without a tolerance."""
# Nor is a mesh with more vertices than this refined. A solid then takes a minute or a few.
_DEFAULT_VERTICES = {2: 80_000, 3: 48_000}
_DESCENT_VERTICES = 60_000  # the coat keeps its shape beyond it, or half of it for a goal in time
_LARGE = 20_000  # vertices: the time of a garbage collection is then nothing beside a solve's
_BULK = 0.6  # of the error, which each round refines
_GROWTH = {2: 2.5, 3: 4.5}  # in a round, at most
_SPLITS = {2: 6, 3: 2}  # by dimension: the most rounds of new vertices at hidden features, a level
_SAME_THICKNESS = {2: 1e-3, 3: 2e-2}  # within this share, a coat has the same features
_ZOOMS = 6  # the most bisections round a hot spot, a level
_MOST_LEVELS = 12  # a hot spot that is still not resolved then moves as the mesh is refined
_BETWEEN_DESCENTS = {2: 3.0, 3: 1.8}  # the mesh grows so much before the coat is optimised again
# A descent need not be much more exact than its mesh. For a worst point it stops at this share of
# the error. Any other goal is flat at its optimum, and stops at this times the error's square,
# where the thickness is about as exact as the value.
_SHARE_OF_ERROR, _TIMES_THE_SQUARE = 0.4, 2.0
_NOISE = 0.02  # of the error: the jumps of a value as the cuts pass vertices
_STALL = 0.05  # of the error: round the rim of a gap, a descent could creep on for ever
_SHARE_OF_ACCURACY = 0.03  # nor its solves in time than it


@dataclass
class CoatState(State):
    """A resumed run makes its envelopes again, and starts from the thickness on the body."""

    key = "coat"

    descents: int = 0
    """Those that are done."""
    thickness: np.ndarray | None = None
    history: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Trial:
    """A coat, and how it does."""

    coat: CutCoat
    value: float
    errors: np.ndarray
    """The relative error of the value or of the volume, by the envelope's cells."""
    error: float
    spots: HotSpots | None


class Search:
    """It keeps the matrices of the last coat, and is a context manager. Collective."""

    def __init__(self, problem: Problem, model: "ResolvedCoat", tol: float | None) -> None:
        self.problem, self.model, self._tol = problem, model, tol
        self.envelope = self._first = Envelope.around(problem)
        self.error = tol or DEFAULT_ERROR[problem.body.dim]
        self.levels: list[dict[str, float]] = []
        self.warming = False
        self.notes: list[str] = []
        """What the last descent left open."""
        self._budget, self._stack = Budget.of(problem.body.comm), ExitStack()
        self._last: tuple[CutCoat, CoatEvaluator] | None = None
        self._times: dict[bool, float] = {}
        self._side: int | None = None
        self._given: list[tuple[Columns, float]] = []
        """The columns and the thickness of the last given coats."""
        self._layer = np.zeros(self.envelope.body.owned)
        """The best thickness so far, which follows the envelope."""
        if not self._holds(1):
            raise Unresolvable(
                f"a coat round {problem.body.num_vertices:,} vertices does not fit in "
                f"{self._budget.memory / 1e9:.3g} GB of memory"
            )

    def _holds(self, growth: float) -> bool:
        """There are about three meshes at a time: the envelope, and two that are cut from it."""
        body = self.envelope.body
        return self._budget.holds(2 * growth * body.num_vertices, body.dim)

    def evaluator(self, coat: CutCoat) -> CoatEvaluator:
        if self._last is None or self._last[0] is not coat:
            self._stack.close()
            is_first, self._last = self._last is None, None
            if self.envelope.body.num_vertices > _LARGE:
                gc.collect()  # a judge and its responses hold each other, and so the last mesh
            both = self.model.on_both(self.problem, self.envelope.naming, coat.mesh)
            evaluator = self._stack.enter_context(evaluating_both(both, coat, is_first))
            evaluator.times = self._times
            if self._side is not None:
                evaluator.steady_side = self._side
            elif both.is_driven:
                self._side = evaluator.steady_side
            self.warming, self._last = evaluator.warming, (coat, evaluator)
        return self._last[1]

    def with_features(self, coats: Callable[[Envelope], list[CutCoat]]) -> list[CutCoat]:
        """These coats of even thickness, on an envelope with a vertex in each of their features.

        A thickness that is found from a volume changes with the features, and they with it.
        """
        dim = self.problem.body.dim
        for _ in range(3):
            before = self._given
            for _ in range(_SPLITS[dim] * bool(before)):
                each = [
                    hidden_features(self.envelope, self.envelope.heights(columns), thickness)
                    for columns, thickness in before
                ]
                if not count(self.envelope.body.comm, shares := np.max(each, axis=0)):
                    break
                self.envelope, self._layer = self.envelope.split(shares, self._layer)
            found = coats(self.envelope)
            comm = self.envelope.body.comm
            self._given = [(coat.heights.columns, greatest(comm, coat.thickness)) for coat in found]
            if len(before) == len(found) and all(
                math.isclose(old, new, rel_tol=_SAME_THICKNESS[dim])
                for (_, old), (_, new) in zip(before, self._given, strict=True)
            ):
                break
        return found

    def first_uniform(self, problem: Problem) -> CutCoat:
        """The uniform coat of this problem's mass, whatever coats came before it."""
        self.envelope, self._given = self._first, []
        self._layer = np.zeros(self.envelope.body.owned)
        return self.with_features(lambda each: [self.model.space(problem, each).uniform()])[0]

    def trial(self, coat: CutCoat, is_given: bool = True) -> Trial:
        """A given coat's volume errs beside its value, and more where little heat flows."""
        evaluator = self.evaluator(coat)
        measure, body = evaluator.measure(evaluator.uniform), coat.mesh
        kinds = [evaluator.uniform.errors(measure.temperature)]
        if is_given:
            kinds.append(coat.misfits() / coat.volume)
        errors = np.array([coat.by_envelope_cell(each) for each in kinds]) * coat.envelope.divisible
        error = float(total(body.comm, errors.sum(axis=1)).max())
        spots = evaluator.uniform.hot_spots(self.error)
        if spots is not None and isinstance(self.problem.goal, JacketTemperature):
            error = max(error, spots.error)
        return Trial(coat, measure.value, errors.max(axis=0), error, spots)

    def is_fine(self, trials: list[Trial]) -> bool:
        """Whether they are accurate enough, or no mesh that fits would make them so."""
        vertices = max(each.coat.mesh.num_vertices for each in trials)
        error, dim = max(each.error for each in trials), self.problem.body.dim
        growth = _GROWTH[dim]
        if error <= DEFAULT_ERROR[dim]:  # on a graded mesh it falls as the size squared
            growth = max(growth, (error / self.error) ** (dim / 2))
        is_sharp = len(self.levels) > _MOST_LEVELS or all(
            each.spots is None or each.spots.error <= 2 * self.error for each in trials
        )
        return (
            (error <= self.error and is_sharp)
            or self._exceeds(vertices, _DEFAULT_VERTICES[dim])
            or not self._holds(growth)
        )

    def _exceeds(self, vertices: float, most: float) -> bool:
        return self._tol is None and vertices > most

    def refine(self, trials: list[Trial]) -> None:
        """Where the error lies, and then again and again round the jacket's hot spots."""
        if max(each.error for each in trials) > self.error:
            errors = np.max([each.errors for each in trials], axis=0)
            marked = worst_cells(self.envelope.body.comm, errors, _BULK)
            self.envelope, self._layer = self.envelope.refined(marked, self._layer)
        spots = [each.spots for each in trials if each.spots is not None]
        places = [pair for each in spots for pair in zip(each.points, each.sizes, strict=True)]
        for _ in range(_ZOOMS):
            if not count(self.envelope.body.comm, marked := self.envelope.cells_round(places)):
                break
            self.envelope, self._layer = self.envelope.refined(marked, self._layer)

    def record(self, trial: Trial) -> None:
        quantity, vertices = self.problem.goal.quantity, trial.coat.mesh.num_vertices
        self.levels.append(
            {"vertices": vertices, quantity.key: trial.value, "error_estimate": trial.error}
        )
        value = progress.wording().value(self.problem.goal, trial.value)
        found = f"{value}, relative error {trial.error:.1e}"
        progress.stage(self.problem.body.comm, f"body and coat on {vertices:,} vertices: {found}")

    def given(self, coats: Callable[[Envelope], list[CutCoat]]) -> list[Trial]:
        """For the coats that are cut from each envelope."""
        while True:
            trials = [self.trial(coat) for coat in self.with_features(coats)]
            self.record(trials[0])
            if self.is_fine(trials):
                return trials
            self.refine(trials)

    def best(
        self,
        starts: Callable[[CoatSpace, np.ndarray | None], Iterator[np.ndarray]],
        settings: Settings,
        checkpointer: Checkpointer,
    ) -> tuple[Trial, Trial, list[float], bool]:
        """The best coat, the uniform one, the value at each iterate, and whether they converged.

        ``starts`` gives the first coats, with any thickness that was saved. Each later descent
        starts from the last, on a finer mesh.
        """
        descended, descents, is_converged, spaces = 0, 0, True, list[CoatSpace]()
        most = _DESCENT_VERTICES / (2 if isinstance(self.problem.goal, TimedGoal) else 1)

        def uniform_coat(envelope: Envelope) -> list[CutCoat]:
            spaces[:] = [
                self.model.space(self.problem, envelope, spaces[0].offset if spaces else None)
            ]
            return [spaces[0].uniform()]

        with checkpointer.track(CoatState()) as state:
            while True:
                uniform = self.trial(self.with_features(uniform_coat)[0])
                with spaces[0] as space:
                    vertices = uniform.coat.mesh.num_vertices
                    if not descents:
                        refuse_futile_goal(self.evaluator(uniform.coat))
                        layers, is_due = starts(space, state.thickness), True
                    else:
                        layers = iter([layer := space.fitted(self._layer)])
                        best = self.trial(space.coat(layer), is_given=False)
                        is_due = not self._exceeds(vertices, most) and (
                            vertices >= _BETWEEN_DESCENTS[self.problem.body.dim] * descended
                            or self.is_fine([best, uniform])
                        )
                    if is_due:
                        if descents < state.descents:  # the saved thickness has had this descent
                            layer = space.fitted(next(layers))
                        else:
                            saving = _Saving(checkpointer, state, self.problem, space, self.model)
                            outcome = self._descend(space, layers, settings, saving, descents > 0)
                            layer, is_converged = outcome.best[0], outcome.converged
                        descents, descended = descents + 1, vertices
                        state.descents = max(descents, state.descents)
                        best = self.trial(space.coat(layer), is_given=False)
                    self.record(best)
                    if not is_converged or self.is_fine([best, uniform]):
                        return best, uniform, state.history, is_converged
                    self._layer = best.coat.thickness
                    self.refine([best, uniform])

    def _descend(
        self,
        space: CoatSpace,
        layers: Iterator[np.ndarray],
        settings: Settings,
        saving: "_Saving",
        is_near: bool,
    ) -> AdjointState:
        goal = self.problem.goal
        pointwise = goal.pointwise and not isinstance(goal, JacketTemperature)
        accuracy = self.error * (_SHARE_OF_ERROR if pointwise else _TIMES_THE_SQUARE * self.error)
        tolerance = max(TOLERANCE, _SHARE_OF_ACCURACY * min(accuracy, goal.accuracy))

        def measure(layer: np.ndarray, soft: SoftMinimum) -> GoalValue:
            coat = space.coat(layer)
            response = CoatResponse(self.evaluator(coat), soft, tolerance)
            found = goal.measure(response)
            if found.weights is None:
                return found
            return replace(found, weights=response.on_envelope(found.weights))

        plan = Plan(
            measure,
            goal.sense(self.warming),
            pointwise,
            accuracy,
            settings.max_iterations or MAX_ITERATIONS,
            _NOISE * self.error * goal.pointwise,
            _STALL * self.error * (not pointwise),
            partial(progress.wording().value, goal),
        )
        saving.descent = state = AdjointState(stage=int(is_near))
        descent = AdjointDescent(self.envelope.body, space, plan, state, saving)
        for layer in layers:
            descent.run(layer)
        self.notes = unfinished(state, pointwise, self.error)
        return state

    def __enter__(self) -> "Search":
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.__exit__(*error)  # type: ignore[arg-type]


class _Saving(Checkpointer):
    """Saves a descent's coat as a thickness on the body."""

    def __init__(
        self,
        outer: Checkpointer,
        state: CoatState,
        problem: Problem,
        space: CoatSpace,
        model: "ResolvedCoat",
    ) -> None:
        super().__init__()
        self._outer, self._state, self._problem = outer, state, problem
        self._space, self._model = space, model
        self.descent = AdjointState()

    def save_if_due(self, body: Body) -> None:
        self._state.history.append(self.descent.history[-1])
        if type(self._outer) is not Checkpointer:
            thickness = thickness_on_body(self._problem, self._space.coat(self.descent.running[0]))
            self._state.thickness = thickness / self._model.insulant_conductivity
        self._outer.save_if_due(self._problem.body)
