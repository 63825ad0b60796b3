"""The best coat, or a given one, on an envelope that is refined until the error is small.

A descent uses cheap flat cells. What is reported, and what steers the refinement, is a `Trial`.
"""

import gc
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from insulate.checkpointer import Checkpointer
from insulate.fem.indicators import worst_cells
from insulate.insulation.resolved.box import tightest_box
from insulate.insulation.resolved.by_faces import FaceCoats
from insulate.insulation.resolved.coat_space import CoatSpace
from insulate.insulation.resolved.columns import Columns
from insulate.insulation.resolved.creases import along_creases
from insulate.insulation.resolved.curving import curve, without_slivers
from insulate.insulation.resolved.descent import (
    CoatState,
    Saving,
    accuracy_for,
    descend,
    is_pointwise,
)
from insulate.insulation.resolved.envelope import Envelope, Unresolvable
from insulate.insulation.resolved.features import hidden_features
from insulate.insulation.resolved.fields import thickness_on_body
from insulate.insulation.resolved.level_set import CutCoat
from insulate.insulation.resolved.response import CoatEvaluator
from insulate.insulation.resolved.trial import DEGREE, JACKET, TOLERANCES, Trial, evaluator_for
from insulate.insulation.verdicts import refuse_futile_goal, unfinished
from insulate.mesh.geometry.surface import among
from insulate.mesh.memory import Budget
from insulate.mesh.refinement.grading import halving
from insulate.model.air import Air, Box
from insulate.model.goals import GOALS, Goal
from insulate.model.problem import Problem
from insulate.runtime import progress
from insulate.runtime.parallel import count, greatest
from insulate.settings import Settings
from insulate.solvers.adjoint_descent import MAX_ITERATIONS

# Each pair is by dimension.
DEFAULT_ERROR = {2: 7e-4, 3: 8e-3}
"""The estimated error at which refinement stops without a tolerance."""
_STEPPED_ERROR = {2: 8e-3, 3: 0.03}  # the same for a time that takes time steps
# What is wanted of a time, and of the jacket's worst temperature, where they are not the goal.
_TIME_ERROR, _JACKET_ERROR = 1e-2, {2: 7e-4, 3: 4e-3}
_BENT_JACKET_ERROR = 4e-3  # under a conductivity by temperature, whose profile takes more cells
_SHAPED_JACKET_ERROR = {2: 5e-3, 3: 0.03}  # of a best coat, whose dents move from mesh to mesh
DESCENT_DEGREE = {2: 2, 3: 1}
_DESCENT_ERROR = {2: 2.5e-3, 3: 1.2e-2}  # about that of a descent's cells, without a tolerance
_STEPPED_DESCENT_ERROR = 0.02  # that of its linear cells and its long time steps
_DESCENT_VERTICES = 60_000  # the coat keeps its shape beyond it, or half of it for a goal in time
_BETWEEN_DESCENTS = {2: 2.0, 3: 3.0}  # the envelope grows so much before the next descent
# An error that falls by no more than this factor in so many levels is taken to stay. A tolerance
# that was asked for gets twice as many.
_STALLED_LEVELS, _LEAST_FALL = 3, 0.8
_SMALL, _MOST_LEVELS = 3000, 30  # on fewer vertices, an error may yet have to start falling
_BESIDE_GOAL = 120.0  # seconds, up to which other figures are refined once the goal's error is met
# For a solid they are also left once all its meshes would have more vertices than this together.
# A tighter tolerance raises that in proportion.
_BESIDE_SOLIDS_GOAL, _USUAL_GROWTH = 30_000, 1.5
_SCATTERED = 2  # how many earlier levels count in an error that could not be met
_LARGE = 20_000  # vertices: the time of a garbage collection is then nothing beside a solve's
_KEPT_RUNS = 6  # between garbage collections, since each run by time steps holds many states
_BULK = 0.7  # of the error, which a round refines; or in space no more than is needed
# The power of the errors that is taken. Without it, the few cells at a worst point would hold most.
_MARKING_POWER = {2: 0.5, 3: 0.8}
_GROWTH = {2: 2.5, 3: 3.0}  # in a round, at most
# Cells as large as the coat is thick leave about this relative error at a sharp edge. On smaller
# ones it falls with their size to this power.
_EDGE_ERROR, _EDGE_ORDER = {2: 3e-2, 3: 1.5e-2}, 4 / 3
_GRADINGS = {2: 4, 3: 2}  # the most rounds of that before the first trial
_SPLITS = {2: 6, 3: 2}  # the most rounds of new vertices at hidden features, a level
_SAME_THICKNESS = {2: 1e-3, 3: 2e-2}  # within this share, a coat has the same features
_SAME_VOLUME = 1e-6  # relative: a coat whose volume changes less by curving is not cut again

Laid = tuple[CutCoat, CoatSpace | FaceCoats | None]
"""A coat, with the space that it comes from if its volume is given."""


def default_error(problem: Problem) -> float:
    """The estimated error of the goal at which refinement stops without a tolerance."""
    is_stepped = problem.goal.is_timed and problem.is_stepped
    return (_STEPPED_ERROR if is_stepped else DEFAULT_ERROR)[problem.body.dim]


class Search:
    """It keeps the matrices of the last coats, and is a context manager. Collective."""

    def __init__(
        self,
        problem: Problem,
        ratio: float,
        capacity: float,
        tol: float | None,
        time_limit: float = math.inf,
        envelope: Envelope | None = None,
    ) -> None:
        """The insulant has this ``ratio`` of conductivity, and this heat ``capacity``.

        Without a tolerance, no level is begun that would end after ``time_limit`` seconds.
        """
        self._time_limit = math.inf if tol else time_limit
        self.problem, self._insulant, self._tol = problem, (ratio, capacity), tol
        self._comm, self._dim, self._began = (
            problem.body.comm,
            problem.body.dim,
            time.perf_counter(),
        )
        self.envelope = self._first = envelope or Envelope.around(problem)
        self.error = tol or default_error(problem)
        of_times = max(_TIME_ERROR, _STEPPED_ERROR[self._dim] * problem.is_stepped)
        of_jacket = _BENT_JACKET_ERROR if problem.conductivity_laws else _JACKET_ERROR[self._dim]
        self._wanted = {
            goal: max(tol or 0, of_times if goal.is_timed else of_jacket)
            for goal in GOALS.values()
            if (goal.is_timed or (goal.reads_jacket and not envelope)) and goal.applies(problem)
        } | {problem.goal: self.error}
        """The relative errors that refinement aims at: the goal's, the jacket's and the times'."""
        if problem.goal.reads_jacket:
            self._wanted[JACKET] = tol or _JACKET_ERROR[self._dim]
        self._is_stepped = problem.goal.is_timed and problem.is_stepped
        if problem.goal.is_timed and problem.has_real_cooling:
            self._wanted.pop(JACKET, None)  # each level would cost a run
        self.levels: list[dict[str, float]] = []
        self.warming = False
        self.notes: list[str] = []
        self.left_open = 0.0
        """What the last descent may have left to gain, as a share of the value."""
        self._budget, self._cheap, self._trials = Budget.of(self._comm), ExitStack(), ExitStack()
        self._own = ExitStack()
        """The solvers of the best coat's trial, which may outlast those of its uniform twin."""
        self._last: tuple[CutCoat, CoatEvaluator] | None = None
        self._freed, self._spent = 0, 0
        self._excesses: list[float] = []
        self._values: list[list[dict[Goal, float]]] = []
        self._level_began = self._began
        self._times: dict[bool, float] = {}
        self._side: int | None = None
        self._box: Box | None = None
        """That of a descent's first coat. The air keeps its length until the descent ends."""
        self._given: list[tuple[Columns, float]] = []
        """The columns and the thickness of the last given coats."""
        self._layer = np.zeros(self.envelope.body.owned)
        """The best thickness so far, which follows the envelope."""
        self._require_memory(problem.body.num_vertices)

    def spare_jacket(self) -> None:
        """Do not refine a solid for its jacket's worst point, which would take most of the time."""
        if self._dim == 3:
            self._wanted.pop(JACKET, None)

    def _require_memory(self, vertices: int) -> None:
        if not self._holds(vertices):
            raise Unresolvable(
                f"a coat round {self.problem.body.num_vertices:,} vertices does not fit in "
                f"{self._budget.memory / 1e9:.3g} GB of memory"
            )

    def _holds(self, vertices: float) -> bool:
        """Whether cubic cells on a mesh of so many vertices fit in memory, for two coats."""
        return self._budget.holds(vertices * DEGREE**self._dim, self._dim, DEGREE)

    def _on_both(self, coat: CutCoat, box: Box | None = None) -> Problem:
        """The air's length comes from this ``box``, or else from the coat's own."""
        both = self.envelope.naming.on_both(self.problem, coat.mesh, *self._insulant)
        if not both.has_air:
            return both
        return replace(
            both,
            imposed=both.changing_air(
                partial(Air.around, box=box or tightest_box(coat.mesh, coat.envelope))
            ),
        )

    def _prepare(self, evaluator: CoatEvaluator) -> None:
        """The first coat decides whether the body is warm, and each passes on its times."""
        if self._side is None:
            evaluator.refuse_sealed_pieces()
            self._side = evaluator.steady_side if self.problem.is_driven else 1
        evaluator.times, evaluator.steady_side = self._times, self._side
        self.warming = evaluator.warming

    def _free(self, stack: ExitStack) -> None:
        stack.close()
        self._freed += 1
        is_due = self.problem.is_stepped and self._freed % _KEPT_RUNS == 0
        if self.envelope.body.num_vertices > _LARGE or is_due:
            gc.collect()  # an evaluator and its responses hold each other, and so the last mesh

    def evaluator(self, coat: CutCoat, degree: int | None = None) -> CoatEvaluator:
        """The evaluator of a coat on flat cells, which by default have a descent's degree."""
        if self._last is None or self._last[0] is not coat:
            self._last = None
            self._free(self._cheap)
            if self._box is None and self.problem.has_air:
                self._box = tightest_box(coat.mesh, coat.envelope)
            found = evaluator_for(
                self._cheap,
                self._on_both(coat, self._box),
                coat,
                degree or (1 if self._is_stepped else DESCENT_DEGREE[self._dim]),
            )
            found.keep_to_vertices()
            self._prepare(found)
            self._last = coat, found
        return self._last[1]

    def _trial(self, coat: CutCoat, space: CoatSpace | FaceCoats | None) -> Trial:
        coat = without_slivers(coat)
        if not self.levels:  # later ones are begun only if they will fit
            self._require_memory(coat.mesh.num_vertices)
        curving = curve(coat)
        if space is not None:
            if abs(curving.volume / space.volume - 1) > _SAME_VOLUME:
                coat = space.with_volume(coat, coat.volume + space.volume - curving.volume)
                curving = curve(coat)
            share = coat.mesh.cell_volumes() * (
                coat.mesh.cell_tags == coat.envelope.naming.coat_tag
            )
            lacking = (space.volume - curving.volume) * share / coat.volume
            curving = replace(curving, misfits=curving.misfits + lacking, volume=space.volume)
        both = self._on_both(coat)
        return Trial(self._trials, both, coat, curving, self._prepare, self._wanted)

    def _split(self, shares: np.ndarray) -> bool:
        """Refine the envelope at these shares of its edges. Returns whether there were any."""
        if has_any := bool(count(self._comm, shares)):
            self.envelope, self._layer = self.envelope.split(shares, self._layer)
        return has_any

    def _with_features(self, coats: Callable[[Envelope], list[Laid]]) -> list[Laid]:
        """These coats of even thickness, on an envelope with a vertex in each of their features.

        A thickness that is found from a volume changes with the features, and they with it.
        """
        for _ in range(3):
            before = self._given
            for _ in range(_SPLITS[self._dim] * bool(before)):
                each = [
                    hidden_features(self.envelope, self.envelope.heights(columns), thickness)
                    for columns, thickness in before
                ]
                if not self._split(np.max(each, axis=0)):
                    break
            found = coats(self.envelope)
            self._given = [
                (coat.heights.columns, greatest(self._comm, coat.thickness)) for coat, _ in found
            ]
            if len(before) == len(found) and all(
                math.isclose(old, new, rel_tol=_SAME_THICKNESS[self._dim])
                for (_, old), (_, new) in zip(before, self._given, strict=True)
            ):
                break
        return found

    def first_value(self, coats: Callable[[Envelope], list[Laid]]) -> float:
        """The goal's value under a coat on the first envelope, whatever coats came before it."""
        self.envelope, self._given, self._box = self._first, [], None
        self._layer = np.zeros(self.envelope.body.owned)
        evaluator = self.evaluator(self._with_features(coats)[0][0])
        return evaluator.measure(evaluator.uniform).value

    def laid(self, thickness: float) -> CutCoat:
        """The even coat of this thickness, on cells that suit it before any solve."""

        def coats(envelope: Envelope) -> list[Laid]:
            return [(CutCoat(envelope, np.full(envelope.body.owned, thickness)), None)]

        self._with_features(coats)
        self._grade()
        return without_slivers(self._with_features(coats)[0][0])

    def _grade(self) -> None:
        """Put thin cells along the body's sharp edges, and follow the creases, for any coat."""
        thickness = min(each for _, each in self._given)
        size = thickness * min(self.error / _EDGE_ERROR[self._dim], 1) ** (1 / _EDGE_ORDER)
        for _ in range(_GRADINGS[self._dim]):
            if not self._split(self.envelope.grading(self.envelope.spacing() > size, outer=True)):
                break
        self._follow_creases()

    def _follow_creases(self) -> None:
        """Give the envelope facets in which the creases of the last coats will lie."""
        coats: list[tuple[Columns, np.ndarray | float]] = [*self._given]
        if count(self._comm, self._layer):
            coats.append((self.envelope.columns, self._layer))
        moved, shares = along_creases(self.envelope, coats)
        if moved is not self.envelope or count(self._comm, shares):
            self.envelope, self._layer = moved.split(shares, self._layer)

    def _refine(self, trials: list[Trial]) -> None:
        envelope = self.envelope
        errors = np.max([each.errors_by_cell() for each in trials], axis=0)
        if len(trials) > 1:
            self._own.close()
        self._free(self._trials)
        if count(self._comm, errors):
            bulk = _BULK if self._dim == 2 else min(max(1.1 - 1 / self._excesses[-1], 0.3), _BULK)
            marked = worst_cells(self._comm, errors ** _MARKING_POWER[self._dim], bulk)
            graded = envelope.grading(among(envelope.body, envelope.body.cells[marked]))
            marked &= ~graded[envelope.edges.of_cells].any(axis=1) | (self._dim == 2)
            self._split(np.where(graded > 0, graded, halving(envelope.edges, marked)))
        self._follow_creases()

    def _is_last_level(self, trials: list[Trial]) -> bool:
        """Record a level. Returns whether it is accurate enough, or no other can be had."""
        goal, first, vertices = self.problem.goal, trials[0], trials[0].coat.mesh.num_vertices
        level = {"vertices": vertices, goal.quantity.key: first.value}
        for number, trial in enumerate(trials if self._dim == 3 else []):
            trial.allow_for_creases([each[number] for each in self._values[-_SCATTERED:]])
        level["error_estimate"], shown, what = first.error, first, "coat"
        if len(trials) > 1 and self.levels[-1:] == [level]:  # only the twin is new
            shown, what, vertices = trials[1], "uniform coat", trials[1].coat.mesh.num_vertices
        else:
            self.levels.append(level)
        found = f"{progress.wording().value(goal, shown.value)}, relative error {shown.error:.1e}"
        progress.stage(self._comm, f"body and {what} on {vertices:,} vertices: {found}")

        self._excesses.append(excess := max(each.excess for each in trials))
        levels = _STALLED_LEVELS * (2 if self._tol else 1)
        earlier = min(self._excesses[:-levels], default=math.inf)
        now, growth = time.perf_counter(), _GROWTH[self._dim]
        end = greatest(
            self._comm, np.array([now + growth * (now - self._level_began)]) - self._began
        )
        self._level_began = now
        is_met = all(each.goal_excess <= 1 for each in trials)
        self._spent += vertices
        allowed = _BESIDE_SOLIDS_GOAL * max(DEFAULT_ERROR[3] / self.error, 1)
        time_limit = min(self._time_limit, _BESIDE_GOAL if is_met and not self._tol else math.inf)
        is_last = (
            excess <= 1
            or (self.error <= TOLERANCES[self._dim] and first.error <= DEFAULT_ERROR[self._dim])
            or (vertices > _SMALL and min(self._excesses[-levels:]) > _LEAST_FALL * earlier)
            or len(self._excesses) > _MOST_LEVELS
            or end > time_limit
            or (is_met and self._dim == 3 and self._spent + _USUAL_GROWTH * vertices > allowed)
            or not self._holds(growth * vertices)
        )
        for number, trial in enumerate(trials if is_last else []):
            trial.allow_for([each[number] for each in self._values[-_SCATTERED:]])
        self._values.append([each.values for each in trials])
        return is_last

    def given(self, coats: Callable[[Envelope], list[Laid]]) -> list[Trial]:
        """The trials of the coats that are cut from each envelope. All have the first's volume."""
        self._with_features(coats)
        self._grade()
        while True:
            first, *others = self._with_features(coats)
            trials = [self._trial(*first)]
            for coat, space in others:
                assert space is not None
                space.volume = trials[0].curving.volume
                trials.append(self._trial(coat, space))
            if self._is_last_level(trials):
                return trials
            self._refine(trials)

    def best(
        self,
        uniform_coat: Callable[[Envelope], list[Laid]],
        starts: Callable[[CoatSpace, np.ndarray | None], Iterator[np.ndarray]],
        settings: Settings,
        checkpointer: Checkpointer,
    ) -> tuple[Trial, Trial, list[float], bool]:
        """The best coat, the uniform one, the value at each iterate, and whether they converged.

        ``starts`` gives the first coats, with any thickness that was saved. Each later descent
        starts from the last, on a finer mesh.
        """
        goal, descents, descended, is_converged = self.problem.goal, 0, 0, True
        most = _DESCENT_VERTICES / (2 if goal.is_timed else 1)
        if goal.reads_jacket:
            self._wanted[JACKET] = self._tol or _SHAPED_JACKET_ERROR[self._dim]
        else:
            self.spare_jacket()
        with checkpointer.track(CoatState()) as state:
            while True:
                ((uniform, even),) = self._with_features(uniform_coat)
                assert even is not None
                space = even.shaped()
                is_first, vertices = not descents, uniform.mesh.num_vertices
                if is_first:
                    refuse_futile_goal(self.evaluator(uniform))
                layers = starts(space, state.thickness) if is_first else iter([self._layer])
                is_due = _BETWEEN_DESCENTS[self._dim] * descended <= vertices <= most
                if (is_first or is_due) and descents >= state.descents:
                    with space:
                        is_converged = self._descend(space, layers, settings, checkpointer, state)
                else:  # the thickness is kept, or was saved after this descent
                    self._layer = next(layers)
                if is_first or is_due:
                    descents, descended = descents + 1, vertices
                    self._values.clear()  # they were those of another coat
                    state.descents = max(descents, state.descents)
                best = space.coat(space.fitted(self._layer))
                self._layer = best.thickness
                if is_first:
                    self._grade()
                    if is_converged:
                        continue
                own = self._trial(best, space)
                self._own.push(self._trials.pop_all())
                twin = self._trial(uniform, even)
                while not self._is_last_level([own, twin]) and is_converged:
                    if self._dim == 2 or own.excess > 1:
                        break
                    self._refine([twin])  # the best coat is accurate enough, and is kept
                    twin = self._trial(*self._with_features(uniform_coat)[0])
                else:
                    return own, twin, state.history, is_converged
                self._refine([own, twin])

    def _descend(
        self,
        space: CoatSpace,
        starts: Iterator[np.ndarray],
        settings: Settings,
        checkpointer: Checkpointer,
        state: CoatState,
    ) -> bool:
        def on_body(layer: np.ndarray) -> np.ndarray:
            return thickness_on_body(self.problem, space.coat(layer)) / self._insulant[0]

        goal, error = self.problem.goal, self._tol or _DESCENT_ERROR[self._dim]
        if self._is_stepped:
            error = max(error, _STEPPED_DESCENT_ERROR)
        saving = Saving(checkpointer, state, self.problem.body, on_body)
        most, sense = settings.max_iterations or MAX_ITERATIONS, goal.sense(self.warming)
        outcome = descend(goal, sense, space, starts, self.evaluator, error, most, saving)
        self._layer, self.notes = outcome.best[0], unfinished(outcome, is_pointwise(goal), error)
        self.left_open = outcome.gap + outcome.promised + accuracy_for(goal, error)
        return outcome.converged

    def __enter__(self) -> "Search":
        return self

    def __exit__(self, *error: object) -> None:
        for stack in (self._cheap, self._trials, self._own):
            stack.__exit__(*error)  # type: ignore[arg-type]
