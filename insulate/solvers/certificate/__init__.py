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
from insulate.solvers.active_set import MAX_ITERATIONS, Descent, descend, tolerance_for
from insulate.solvers.certificate.modes import MOST_MODES, Modes, lowest_modes
from insulate.solvers.certificate.polytope import Polytope
from insulate.solvers.certificate.quadratic_form import QuadraticForm, each_row
from insulate.solvers.certificate.relaxation import relaxed_bound
from insulate.solvers.certificate.support import Support
from insulate.solvers.rayleigh_quotient import Quotient
from insulate.solvers.thickness_law import BestLayer, InOrthant

MOST_DIMENSIONS, MOST_SOLVES = 8, 400
_MOST_REPEATS = 20  # of the convex solve in one direction, of which a few are usual
# Shares of the gap. The bound aims just inside it. A better layer that leaves less than the second
# above the bound starts the proof again. A plane must clear the ball by the third, which is less
# than half the second: so one that cannot has met a better layer.
_AIM, _ROOM, _CLEARANCE = 0.99, 0.6, 0.15
# Shares of the bound. D lifts the low modes by the first above it, and P must keep the second.
_LIFT, _FLOOR = 0.01, 0.004
_TOLERANCES = (2e-5, 1e-7, 1e-9)  # of the modes, in turn, until P passes its test
_IMPROVEMENT = 1e-7  # relative, and above the error of a descent


@dataclass
class Certificate:
    best: Descent
    """The layer that was handed in, or a better one that the proof has met."""
    asked: float
    """The gap."""
    signs: np.ndarray | float = 1.0
    """Of the temperature. On obtuse or curved cells, the best one may be negative in places."""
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
        self._level = 0.0

    def attempt(self) -> bool:
        """False if a better layer has made it pointless."""
        found = self.found
        self._level, found.stop = found.best.value / (1 + _AIM * self._gap), None
        if (form := self._definite_form()) is not None:
            self._cover(form)
        if found.stop is not None and self._has_room():
            bound, mode = relaxed_bound(self._system, self._modes, self._level, self._generator)
            found.lower_bound = max(found.lower_bound, bound)
            for sign in (1, -1):
                self._try(np.maximum(sign * mode, 0))
        if found.lower_bound * (1 + self._gap) >= found.best.value:
            found.stop = None
            return True
        return self._has_room()

    def _has_room(self) -> bool:
        return self.found.best.value > self._level * (1 + _ROOM * self._gap)

    def _definite_form(self) -> QuadraticForm | None:
        """P = K + C - mu M + D'D, unless there are too many modes, or it fails its test."""
        system, level, found = self._system, self._level, self.found
        ceiling, uncovered = (1 + _LIFT) * level, QuadraticForm(system, level)
        for tolerance in _TOLERANCES:
            start = self._modes.vectors
            self._modes = lowest_modes(uncovered, ceiling, tolerance, self._generator, start)
            low = self._modes.below(ceiling)
            found.modes = len(low.values)
            if found.modes > MOST_DIMENSIONS:
                number = found.modes if found.modes < MOST_MODES else f"{MOST_MODES} or more"
                found.stop = (
                    f"without a layer, the body has {number} modes below this eigenvalue. The cost "
                    f"grows exponentially with their number, and the budget is {MOST_DIMENSIONS}"
                )
                return None
            heats = each_row(system.mass_matrix.apply, low.vectors)
            form = QuadraticForm(
                system, level, level, np.sqrt(ceiling - low.values)[:, None] * heats
            )
            form.deflate(self._modes.vectors)
            if form.exceeds(_FLOOR * level, self._generator):
                return form
        found.stop = "the body's modes could not be confirmed. Mesh it with better cells"
        return None

    def _cover(self, form: QuadraticForm) -> None:
        """Add planes until they prove the level, the budget ends, or the level is too high."""
        found, comm, level = self.found, self._system.comm, self._level
        if not found.modes:
            found.lower_bound = level
            return
        progress.stage(comm, f"proving that no layer is below {level:.7g}: {found.modes} modes")
        support = Support(form, _FLOOR * level, self._gap, found.best.temperature)
        polytope, last, repeats = Polytope(found.modes), np.empty(0), 0
        while self._has_room():
            enough = 1 - _CLEARANCE * self._gap / (1 + repeats)
            direction = from_root(comm, partial(polytope.next_direction, support.dual, enough))
            if direction is None:
                found.stop = comm.bcast(polytope.stop)
                break
            repeats, last = (repeats + 1) * np.array_equal(direction, last), direction
            if found.solves == MOST_SOLVES:
                found.stop = f"its budget of {MOST_SOLVES} convex solves is spent"
            elif repeats == _MOST_REPEATS:
                found.stop = "its convex solves have stalled. Mesh the body with better cells"
            if found.stop is not None:
                break
            found.solves += 1
            progress.tick(comm, f"proof: convex solve {found.solves}, {polytope.planes} planes")
            self._watch()
            self._follow(*support.improve(direction))
        # A hull that holds only a smaller ball proves a lower level.
        shortfall = 1 - min(comm.bcast(polytope.inradius), 1) ** 2
        lift = (1 + _LIFT) * level - self._modes.values[0]
        found.lower_bound = max(found.lower_bound, float(level - shortfall * lift))

    def _follow(self, u: np.ndarray, signs: np.ndarray) -> None:
        """Descend from the answer to a convex problem, if that is better than the best."""
        quotient = Quotient(self._system, InOrthant(self._law, signs))
        if (value := quotient.at(u).value) < self.found.best.value * (1 - _IMPROVEMENT):
            self._try(np.abs(u))
            if self.found.best.value > value * (1 + _IMPROVEMENT):
                better = self._descend(quotient, u)
                heat = total(self._system.comm, self._system.lumped_mass @ better.temperature)
                better.temperature *= np.copysign(1, heat)
                self.found.best, self.found.signs = better, signs * np.copysign(1, heat)

    def _try(self, start: np.ndarray) -> None:
        other = self._descend(Quotient(self._system, self._law), start)
        if other.value < self.found.best.value * (1 - _IMPROVEMENT):
            self.found.best, self.found.signs = other, 1.0
