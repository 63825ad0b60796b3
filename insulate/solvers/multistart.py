"""The search over starts, and the proof that makes it needless where there is one."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from insulate.fem.system import System
from insulate.mesh.pieces import pieces
from insulate.runtime import progress
from insulate.runtime.parallel import total
from insulate.solvers import starts
from insulate.solvers.active_set import MAX_ITERATIONS, TOLERANCE, Descent, descend
from insulate.solvers.rayleigh_quotient import Quotient
from insulate.solvers.settings import Settings
from insulate.solvers.state import Journal
from insulate.solvers.thickness_law import BestLayer

_BUMPS = 15
_BUMPS_A_PIECE = 4
# A descent is given up once it could not beat the best by _WORTH, were it to fall _OPTIMISM times
# as far as its residual predicts.
_OPTIMISM = 30
_WORTH = 3e-6
_TIE = 1e-5
_SPREAD = 0.5  # the share of the body beyond which a narrow spot has left its limb


@dataclass
class Found:
    descent: Descent
    starts: int
    proven: bool


def search(
    system: System,
    mass: float,
    uniform: np.ndarray,
    warm: np.ndarray | None,
    settings: Settings,
    journal: Journal,
) -> Found:
    """The least of the local minima from several starts. Collective.

    ``uniform`` is the temperature under the uniform layer. ``warm``, if given, is tried first.
    """
    law = BestLayer(system, mass)
    heated = system.problem.source is not None
    race = _Race(Quotient(system, law, "integral" if heated else "consistent"), settings, journal)
    if warm is None:  # tilted, since the symmetric solution may be a saddle
        warm = uniform if heated else uniform * (1 + 0.9 * starts.ramp(system.body, settings.seed))
    race.run(warm)
    if heated:  # convex
        return race.finish(proven=True)

    others: list[np.ndarray] = []
    if race.notes["may_prove"] is None:
        race.notes["may_prove"] = not law.touches_bound(race.best.temperature[system.nodes])
    if race.notes["may_prove"]:
        bound = descend(
            Quotient(system, law.relaxed()), starts.unbiased(system, settings.seed), tolerance=1e-7
        )
        if bound.converged and bound.value >= race.best.value * (1 - 1e-8):
            return race.finish(proven=race.best.converged)
        others = [np.maximum(sign * bound.temperature, 0) for sign in (1, -1)]
    if settings.starts != 1:
        wanted = settings.starts and settings.starts - 1
        cold = _cold_starts(system, uniform, settings, race) if settings.explore else ()
        for start in itertools.islice(itertools.chain(others, cold), wanted):
            race.run(start)
    return race.finish(proven=False)


def _cold_starts(
    system: System, uniform: np.ndarray, settings: Settings, race: "_Race"
) -> Iterator[np.ndarray]:
    """Each piece warm alone, since the best layer serves only one; then bumps in each in turn.

    If the first wide bumps all end at the best value so far, more of them would too. What is left
    to ask is whether a limb can stay warm alone.
    """
    piece, number = pieces(system.body, starts.noise(system.body, 0))
    for index in range(number):
        yield uniform if number == 1 else (piece == index).astype(float)
    if settings.starts is None:
        each = max(_BUMPS // number, _BUMPS_A_PIECE)
    else:
        each = math.ceil((settings.starts - 1 - number) / number)
    series = [starts.bumps(system, piece == index, each, settings.seed) for index in range(number)]
    for turn, bumps in itertools.product(range(each), series):
        if turn == each // 3 and number == 1 and settings.starts is None and race.tied(turn):
            race.limbs_only = True
            yield from itertools.islice(bumps, turn)
            return
        yield next(bumps)


class _Race:
    """Runs descents one after another, drops the hopeless ones early, and keeps the best."""

    def __init__(self, quotient: Quotient, settings: Settings, journal: Journal) -> None:
        self._quotient, self._journal = quotient, journal
        self._limit = settings.max_iterations or MAX_ITERATIONS
        self._tolerance = min(TOLERANCE, (settings.tol or 1) * 1e-3)
        self._offered = 0
        self.notes = journal.resume(
            "search", ties=[], best=None, history=[], may_prove=None, unfinished=[]
        )
        self.limbs_only = False
        """Give up a descent as soon as its warmth has spread over the body."""

    @property
    def best(self) -> Descent:
        return Descent(temperature=self._journal.fields["best"], **self.notes["best"])

    def run(self, start: np.ndarray) -> None:
        self._offered += 1
        notes, fields, system = self.notes, self._journal.fields, self._quotient.system
        if self._offered <= len(notes["ties"]):  # before a restart
            return
        earlier = notes["history"][:-1]
        rival = notes["best"]["value"] * (1 - _WORTH) if notes["best"] else math.inf

        def watch(state: Descent) -> bool:
            notes["history"], fields["iterate"] = earlier + state.history, state.temperature
            self._journal.mark(system.body)
            progress.tick(
                system.comm,
                f"start {self._offered}, iteration {len(notes['history']) - 1}: "
                f"{state.value:.8g}, residual {state.error:.1e}",
            )
            if self.limbs_only and warm_share(system, state.temperature) > _SPREAD:
                return state.value > rival
            return _least_hope(state) > rival

        found = descend(
            self._quotient,
            fields["iterate"] if notes["history"] else start,
            tolerance=self._tolerance,
            max_iterations=self._limit - len(earlier),
            watch=watch,
        )
        if not found.converged and len(earlier) + found.iterations >= self._limit:
            notes["unfinished"].append(_least_hope(found))
        close = found.error < _TIE and _least_hope(found) < rival * (1 + _TIE)
        notes["ties"].append(bool(close and found.value > rival * (1 - _TIE)))
        if found.value < rival or notes["best"] is None:
            fields["best"] = found.temperature
            notes["best"] = {
                "value": float(found.value),
                "error": float(found.error),
                "converged": bool(found.converged),
                "history": earlier + found.history,
            }
        notes["history"] = []

    def tied(self, number: int) -> bool:
        """Whether this many of the latest starts each ended at the best value before it."""
        return all(self.notes["ties"][self._offered - number : self._offered])

    def finish(self, proven: bool) -> Found:
        found = Found(self.best, self._offered, proven)
        # A start that the limit cut short might have won, and the best might be a saddle.
        rival = found.descent.value * (1 - _WORTH)
        if not proven and any(hope < rival for hope in self.notes["unfinished"]):
            found.descent.converged = False
        self._journal.close("search", "iterate", "best")
        return found


def _least_hope(state: Descent) -> float:
    return state.value * (1 - _OPTIMISM * state.error)


def warm_share(system: System, u: np.ndarray) -> float:
    """1 for a constant, and s for what is constant on a share s of the body. Collective."""
    heat, square = total(system.comm, [system.lumped @ u, system.lumped @ (u * u)])
    return float(heat**2 / (square * system.capacity))
