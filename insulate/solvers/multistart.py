"""The multistart: descents from several starts, and the lower bound that can make it needless."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from insulate.checkpointer import Checkpointer, State
from insulate.fem.coarse_system import CoarseSystem
from insulate.fem.system import System
from insulate.mesh.geometry.pieces import pieces
from insulate.mesh.geometry.sampling import noise
from insulate.model.goals import DECAY_RATE
from insulate.runtime import progress
from insulate.runtime.parallel import total
from insulate.settings import Settings
from insulate.solvers import starts
from insulate.solvers.active_set import (
    MAX_ITERATIONS,
    SAFETY,
    SAME_BASIN,
    Descent,
    descend,
    tolerance_for,
)
from insulate.solvers.certificate import Certificate, prove
from insulate.solvers.rayleigh_quotient import Quotient
from insulate.solvers.thickness_law import BestLayer
from insulate.solvers.watching import report_mode

# The bumps of a default multistart: five wide, five narrow and five wide again. Several pieces
# share them, and each gets enough for one of each kind.
_BUMPS, _BUMPS_A_PIECE = 15, 4
# A descent has to beat the best so far by this share to replace it. Less is the difference between
# two positions of the gap on one mesh, which is far below the mesh's error.
_IMPROVEMENT = 3e-6
# Replaces SAFETY for a start from a coarse minimum, which has crossed that valley.
_COARSE_SAFETY = 8
_TIE = 1e-5  # values this close count as the same local minimum: a few times _IMPROVEMENT
_DELOCALISED = 0.5  # a `participation_ratio` above this is no mode of an appendage
# The lower bound is solved this far, and counts as met within a tenth of that.
_BOUND_TOLERANCE, _BOUND_MET = 1e-7, 1e-8
_COARSE_SEARCH = 20_000  # vertices, from which a twentieth as many still resolve a body's parts
_COARSE_TOLERANCE = 3e-4  # far below the error of the coarse space
_COARSE_MARGIN = 1.15  # the coarse space's values were seen to be off by up to 6%, either way
_ALIKE = 0.005, 0.02  # how far value and participation ratio vary among a ball's equal minima


@dataclass
class MultistartState(State):
    key = "multistart"

    best: Descent | None = None
    running: Descent | None = None
    """The descent that is under way."""
    tied: list[bool] = field(default_factory=list)
    """Whether each finished start ended at the best value before it."""
    cut_short: list[float] = field(default_factory=list)
    """What each descent that met the limit on iterations might still have reached."""
    may_prove: bool | None = None
    """Whether the first descent's layer touches no bound, so that it may meet the lower bound."""
    is_coarse: bool = False
    """Whether the later starts are the minima of a coarse space."""


@dataclass(frozen=True)
class Minimum:
    descent: Descent
    starts: int
    proven_global: bool
    certificate: Certificate | None = None


def multistart(
    system: System,
    uniform: np.ndarray,
    warm: np.ndarray | None,
    settings: Settings,
    checkpointer: Checkpointer,
) -> Minimum:
    """The least of the local minima from several starts, with any proof. Collective.

    ``uniform`` is the temperature under the uniform layer. ``warm``, if given, is tried first.
    """
    with checkpointer.track(MultistartState()) as state:
        found = _search(system, uniform, warm, settings, state, checkpointer)
        if settings.prove is None:
            return found
        # A resumed run has its starts, and begins the proof anew.
        proof = prove(
            system, found.descent, settings, partial(checkpointer.save_if_due, system.body)
        )
        stands = found.proven_global and proof.best is found.descent
        return Minimum(proof.best, found.starts, stands, proof)


def _search(
    system: System,
    uniform: np.ndarray,
    warm: np.ndarray | None,
    settings: Settings,
    state: MultistartState,
    checkpointer: Checkpointer,
) -> Minimum:
    law = BestLayer(system)
    descents = _Descents(Quotient(system, law), settings, state, checkpointer)
    if system.problem.quotient_goal.convex:
        descents.run(uniform if warm is None else warm)
        return descents.minimum(proven_global=True)
    if warm is None:
        warm = uniform * (1 + starts.TILT * starts.ramp(system.body, settings.seed))
    descents.run(warm)

    # Without bounds and obstacle the problem is linear, and its least quotient a lower bound.
    halves: list[np.ndarray] = []
    if state.may_prove is None:
        state.may_prove = not law.touches_bound(descents.best.temperature[system.nodes])
    if state.may_prove:
        start = starts.unbiased(system, settings.seed)
        bound = descend(Quotient(system, law.relaxed()), start, tolerance=_BOUND_TOLERANCE)
        if bound.converged and bound.value >= descents.best.value * (1 - _BOUND_MET):
            return descents.minimum(proven_global=descents.best.converged)
        # The mode that undercuts it changes sign, and each half is a promising start.
        halves = [np.maximum(sign * bound.temperature, 0) for sign in (1, -1)]

    if settings.starts != 1:
        remaining = settings.starts and settings.starts - 1
        cold = _cold_starts(system, uniform, settings, descents) if settings.explore else ()
        offered: Iterator[np.ndarray] = itertools.chain(halves, cold)
        if len(state.tied) == 1 and state.running is None:  # else it is resumed, as it began
            state.is_coarse = settings.explore and not settings.starts and _is_large(system)
        if state.is_coarse:
            every = itertools.chain(halves, _cold_starts(system, uniform, settings, None))
            offered = _through_coarse_space(system, every, descents)
        for start in itertools.islice(offered, remaining):
            descents.run(start)
    return descents.minimum(proven_global=False)


def _cold_starts(
    system: System, uniform: np.ndarray, settings: Settings, descents: "_Descents | None"
) -> Iterator[np.ndarray]:
    """The starts: each piece warm alone, as the best layer serves only one; then bumps on each.

    If the first wide bumps all end at the best value so far, more of them would too. Then only the
    narrow ones follow, to look for a localised mode.
    """
    piece, number = pieces(system.body, noise(system.body, 0))
    for index in range(number):
        yield uniform if number == 1 else (piece == index).astype(float)
    if settings.starts is None:
        each = max(_BUMPS // number, _BUMPS_A_PIECE)
    else:
        each = math.ceil((settings.starts - 1 - number) / number)
    series = [starts.bumps(system, piece == index, each, settings.seed) for index in range(number)]
    may_shorten, narrow = number == 1 and settings.starts is None, starts.narrow_ones(each)
    for turn, bumps in itertools.product(range(each), series):
        if descents and may_shorten and turn == narrow.start and descents.latest_all_tied(turn):
            descents.localised_only = True
            yield from itertools.islice(bumps, len(narrow))
            return
        yield next(bumps)


def _is_large(system: System) -> bool:
    return system.body.degree == 1 and system.body.num_vertices >= _COARSE_SEARCH


def _through_coarse_space(
    system: System, every: Iterator[np.ndarray], descents: "_Descents"
) -> Iterator[np.ndarray]:
    """Descend from every start in a coarse space, and offer the best of the distinct minima.

    That space's values are off by some percent, so the mesh itself decides among those that are
    near. One that ties with the best, and is not that, shows a symmetry. Then all that look like it
    in the coarse space are taken as further images.
    """
    minima: list[Descent] = []
    with CoarseSystem(system) as coarse:
        quotient = Quotient(coarse, BestLayer(coarse))

        def is_known(descent: Descent) -> bool:
            u, weighted = descent.temperature, descent.temperature * coarse.lumped_mass
            square, *overlaps = total(
                coarse.comm,
                [weighted @ each for each in (u, *(other.temperature for other in minima))],
            )
            return max(overlaps, default=0) > SAME_BASIN * math.sqrt(square)

        for start in every:
            descents.coarse_starts += 1
            found = descend(
                quotient, coarse.restricted(start), tolerance=_COARSE_TOLERANCE, watch=is_known
            )
            if math.isfinite(found.value) and not is_known(found):
                minima.append(found)
        minima.sort(key=lambda each: each.value)
        near = [each for each in minima if each.value <= _COARSE_MARGIN * minima[0].value]
        offered = [(each.value, coarse.prolonged(each.temperature)) for each in near]
    images: list[np.ndarray] = []
    for value, start in offered:
        looks = np.array([value, participation_ratio(system, start)])
        if any(np.all(np.abs(looks / each - 1) < _ALIKE) for each in images):
            continue
        yield start
        if descents.latest_all_tied(1) and descents.latest is not None:
            change = descents.latest.temperature - descents.best.temperature
            if total(system.comm, system.lumped_mass @ change**2) > 2 * (1 - SAME_BASIN):
                images.append(looks)


class _Descents:
    """Runs descents one after another, drops early those that cannot win, and keeps the best."""

    def __init__(
        self,
        quotient: Quotient,
        settings: Settings,
        state: MultistartState,
        checkpointer: Checkpointer,
    ) -> None:
        self._quotient, self._state, self._checkpointer = quotient, state, checkpointer
        self._limit = settings.max_iterations or MAX_ITERATIONS
        self._tolerance = tolerance_for(settings.tol)
        self._starts = 0
        self.coarse_starts = 0
        self.latest: Descent | None = None
        self.localised_only = False
        """Drop a descent that is not ahead once its temperature has spread over the body."""

    @property
    def best(self) -> Descent:
        assert self._state.best is not None
        return self._state.best

    def run(self, start: np.ndarray) -> None:
        """Collective. A resumed run offers all its starts again, and skips the finished ones."""
        self._starts += 1
        state, system = self._state, self._quotient.system
        if self._starts <= len(state.tied):
            return
        earlier: list[float] = []
        if state.running is not None:
            start, earlier = state.running.temperature, state.running.history[:-1]
        to_beat = state.best.value * (1 - _IMPROVEMENT) if state.best else math.inf

        def should_drop(descent: Descent) -> bool:
            state.running = replace(descent, history=earlier + descent.history)
            self._checkpointer.save_if_due(system.body)
            progress.tick(
                system.comm,
                f"start {self._starts}, iteration {state.running.iterations}: "
                f"{progress.wording().value(DECAY_RATE, descent.value)}, "
                f"residual {descent.error:.1e}",
            )
            u = descent.temperature
            report_mode(system, state.running.iterations, descent.value, u)
            if self.localised_only and participation_ratio(system, u) > _DELOCALISED:
                return descent.value > to_beat
            return descent.lowest_reachable(_COARSE_SAFETY if state.is_coarse else SAFETY) > to_beat

        found = descend(
            self._quotient,
            start,
            tolerance=self._tolerance,
            max_iterations=self._limit - len(earlier),
            watch=should_drop,
        )
        self.latest = found
        if not found.converged and len(earlier) + found.iterations >= self._limit:
            state.cut_short.append(found.lowest_reachable())
        # A tie: it has nearly converged, might still come down to the best, and is not below it.
        close = found.error < _TIE and found.lowest_reachable() < to_beat * (1 + _TIE)
        state.tied.append(bool(close and found.value > to_beat * (1 - _TIE)))
        if found.value < to_beat or state.best is None:
            state.best = replace(found, history=earlier + found.history)
        state.running = None

    def latest_all_tied(self, number: int) -> bool:
        """Whether this many of the latest starts each ended at the best value before it."""
        return all(self._state.tied[self._starts - number : self._starts])

    def minimum(self, proven_global: bool) -> Minimum:
        # A start that the limit cut short might have won, and the best might be a saddle.
        to_beat = self.best.value * (1 - _IMPROVEMENT)
        in_doubt = not proven_global and any(value < to_beat for value in self._state.cut_short)
        best = replace(self.best, converged=bool(self.best.converged and not in_doubt))
        tried = 1 + self.coarse_starts if self.coarse_starts else self._starts
        return Minimum(best, tried, bool(proven_global))


def participation_ratio(system: System, u: np.ndarray) -> float:
    """The share of the body that a mode fills: s for what is constant on a share s. Collective."""
    heat, square = total(system.comm, [system.lumped_mass @ u, system.lumped_mass @ (u * u)])
    return float(heat**2 / (square * system.capacity))
