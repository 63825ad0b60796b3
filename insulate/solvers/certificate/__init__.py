"""The proof of an optimum: a lower bound on the eigenvalue of every layer on a mesh.

docs/methods.md derives it, in the same letters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from insulate.fem.system import System
from insulate.runtime import progress
from insulate.runtime.parallel import from_root, total
from insulate.settings import Settings
from insulate.solvers.active_set import MAX_ITERATIONS, SAME_BASIN, Descent, descend, tolerance_for
from insulate.solvers.certificate.modes import MOST_MODES, Modes, lowest_modes
from insulate.solvers.certificate.polytope import Polytope
from insulate.solvers.certificate.quadratic_form import QuadraticForm, each_row
from insulate.solvers.certificate.relaxation import relaxed_bound
from insulate.solvers.certificate.support import Support
from insulate.solvers.rayleigh_quotient import Quotient
from insulate.solvers.thickness_law import BestLayer, InOrthant

MOST_DIMENSIONS, MOST_SOLVES = 8, 400
_SPARE_SOLVES = 100  # beyond MOST_SOLVES, to prove a lower level when the aim is missed
_EASY_DIMENSIONS = 6  # up to which the budget is seldom spent
_MOST_REPEATS = 12  # how often the convex solve in one direction is repeated; a few are usual
# Shares of the gap. The bound aims just inside it. A better layer that lies less than the second
# share above the aim starts the proof again. A plane must clear the ball by the third, which is
# less than half the second: so one that cannot has met a better layer.
_AIM, _MARGIN, _CLEARANCE = 0.99, 0.6, 0.15
# Shares of the bound. D lifts the low modes by the first above it, and P must keep the second.
# That is in the lumped mass matrix, which may be five times M.
_LIFT, _FLOOR = 0.01, 0.0015
_TOLERANCES = (2e-5, 1e-7, 1e-9)  # for the modes, tried in turn until P passes its test
# A layer within so many gaps of the best is a candidate for a descent. So many of those descents
# cost about one multistart.
_CANDIDATE_GAPS, _MOST_CANDIDATES = 5, 24
_IMPROVEMENT = 1e-7  # relative, and above the error of a descent


@dataclass
class Certificate:
    best: Descent
    """The layer that was handed in, or a better one that the proof has met."""
    asked: float
    """The relative gap that was asked for."""
    signs: np.ndarray | float = 1.0
    """The temperature's signs. On obtuse or curved cells the best one may be negative in places."""
    lower_bound: float = 0.0
    modes: int = 0
    solves: int = 0
    stop: str | None = None
    """Why the bound is not within the gap that was asked for."""

    def record(self) -> dict[str, Any]:
        gap = self.best.value / self.lower_bound - 1 if self.lower_bound else None
        known = {key: getattr(self, key) for key in ("asked", "modes", "solves", "stop")}
        return {"gap": gap, **known}


def prove(
    system: System, best: Descent, settings: Settings, watch: Callable[[], None] = lambda: None
) -> Certificate:
    """Close the gap ``settings.prove`` below a layer's eigenvalue, within the budget. Collective.

    ``watch`` is called at each convex solve.
    """
    assert settings.prove is not None
    proof = _Proof(system, Certificate(best, settings.prove), settings, watch)
    while not proof.attempt():
        progress.stage(system.comm, f"the proof met a better layer: {proof.found.best.value:.8g}")
    return proof.found


class _Proof:
    def __init__(
        self, system: System, found: Certificate, settings: Settings, watch: Callable[[], None]
    ) -> None:
        self.found, self._system, self._watch = found, system, watch
        self._gap, self._law = found.asked, BestLayer(system)
        self._generator = np.random.default_rng([settings.seed, system.comm.rank])
        self._descend = partial(
            descend,
            tolerance=tolerance_for(settings.tol),
            max_iterations=settings.max_iterations or MAX_ITERATIONS,
        )
        self._modes = Modes(np.empty(0), np.empty((0, system.body.owned)))
        self._aim, self._candidates, self._most_solves = 0.0, 0, MOST_SOLVES

    def attempt(self) -> bool:
        """Try to prove the best layer. Returns False if a better one has made that pointless."""
        found = self.found
        self._aim = found.best.value / (1 + _AIM * self._gap)
        self._most_solves = MOST_SOLVES
        found.stop = self._reach(self._aim)
        found.modes = len(self._modes.below((1 + _LIFT) * self._aim).values)
        if found.stop is not None and self._aim_stands():
            self._fall_back()
        if found.lower_bound * (1 + self._gap) >= found.best.value:
            found.stop = None
            return True
        return self._aim_stands()

    def _aim_stands(self) -> bool:
        """Whether the best layer so far is still well above the level that is being proven."""
        return self.found.best.value > self._aim * (1 + _MARGIN * self._gap)

    def _fall_back(self) -> None:
        """Take the relaxed bound, or a level with fewer modes below it if that is higher."""
        found, modes = self.found, self._modes
        bound, mode = relaxed_bound(self._system, modes, self._aim, self._generator)
        found.lower_bound = max(found.lower_bound, bound)
        for sign in (1, -1):
            self._try(np.maximum(sign * mode, 0))
        self._most_solves = MOST_SOLVES + _SPARE_SOLVES
        for level in modes.values[: min(found.modes, _EASY_DIMENSIONS + 1)][::-1] / (1 + 2 * _LIFT):
            if level > found.lower_bound and self._aim_stands():
                self._reach(float(level))

    def _reach(self, level: float) -> str | None:
        """Raise the bound towards this level. Returns any reason why it fell short."""
        system, ceiling = self._system, (1 + _LIFT) * level
        uncovered = QuadraticForm(system, level)
        for tolerance in _TOLERANCES:
            start = self._modes.vectors
            self._modes = lowest_modes(uncovered, ceiling, tolerance, self._generator, start)
            low = self._modes.below(ceiling)
            if (number := len(low.values)) > MOST_DIMENSIONS:
                return (
                    f"without a layer, the body has {number}{' or more' * (number >= MOST_MODES)} "
                    "modes below this eigenvalue. The cost grows exponentially with their number, "
                    f"and the budget is {MOST_DIMENSIONS}"
                )
            lifts = ceiling - low.values
            rows = np.sqrt(lifts)[:, None] * each_row(system.mass_matrix.apply, low.vectors)
            form = QuadraticForm(system, level, level, rows)
            form.deflate(self._modes.vectors)
            if form.exceeds(_FLOOR * level, self._generator):
                progress.stage(system.comm, f"proving that no layer is below {level:.7g}")
                radius, stop = self._cover(form, _FLOOR * level) if number else (1.0, None)
                # A hull that holds only a smaller ball proves a lower level.
                bound = level - max(1 - radius**2, 0) * float(lifts.max(initial=0))
                self.found.lower_bound = max(self.found.lower_bound, bound)
                return stop and f"its {stop}, for {number} modes"
        return "the body's modes could not be confirmed. Mesh it with better cells"

    def _cover(self, form: QuadraticForm, floor: float) -> tuple[float, str | None]:
        """The inradius of the hull of the planes, and any reason why it is below 1."""
        found, comm = self.found, self._system.comm
        support = Support(form, floor, self._gap, found.best.temperature)
        polytope, last, repeats = Polytope(len(form.shifted.rows)), np.empty(0), 0
        while self._aim_stands():
            enough = 1 - _CLEARANCE * self._gap / (1 + repeats)
            direction = from_root(comm, partial(polytope.next_direction, support.dual, enough))
            if direction is None:
                break
            repeats, last = (repeats + 1) * np.array_equal(direction, last), direction
            if found.solves >= self._most_solves:
                polytope.stop = f"budget of {MOST_SOLVES} convex solves is spent"
                break
            if repeats == _MOST_REPEATS:
                polytope.stop = "convex solves have stalled"
                break
            found.solves += 1
            progress.tick(comm, f"proof: convex solve {found.solves}, {polytope.planes} planes")
            self._watch()
            self._follow(*support.improve(direction, repeats))
        return comm.bcast((polytope.inradius, polytope.stop))

    def _follow(self, u: np.ndarray, signs: np.ndarray) -> None:
        """Descend from a convex problem's answer, if it beats the best layer or comes close.

        A close one may lead to a layer that is better by less than the gap, which no plane shows.
        """
        system, best = self._system, self.found.best
        quotient = Quotient(system, InOrthant(self._law, signs))
        value = quotient.at(u).value
        if value >= best.value * (1 - _IMPROVEMENT):
            is_close = value < best.value * (1 + _CANDIDATE_GAPS * self._gap)
            if is_close and self._candidates < _MOST_CANDIDATES:
                heat = system.mass_matrix.apply(u)
                overlap, square = total(system.comm, [heat @ best.temperature, heat @ u])
                if overlap**2 < SAME_BASIN**2 * square:
                    self._candidates += 1
                    self._try(np.abs(u))
        else:
            self._try(np.abs(u))
            if self.found.best.value > value * (1 + _IMPROVEMENT):
                better = self._descend(quotient, u)
                heat = total(self._system.comm, self._system.lumped_mass @ better.temperature)
                better.temperature *= np.copysign(1, heat)
                self.found.best, self.found.signs = better, signs * np.copysign(1, heat)

    def _try(self, start: np.ndarray) -> None:
        to_beat = self.found.best.value * (1 - _IMPROVEMENT)
        quotient = Quotient(self._system, self._law)
        other = self._descend(quotient, start, watch=lambda now: now.lowest_reachable() > to_beat)
        if other.value < to_beat:
            self.found.best, self.found.signs = other, 1.0
