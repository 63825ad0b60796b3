"""The error of a solution on curved cells: how large it is, and which cuts would lower it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from insulate.fem.indicators import modal_indicators, unseen_dips, worst_cells
from insulate.insulation.thin_layer.readings import EARLY, EARLY_MARGIN
from insulate.mesh.curved.body import CurvedBody
from insulate.mesh.curved.element import DEGREES
from insulate.mesh.refinement.cutting import Edges
from insulate.mesh.refinement.grading import (
    cuts_along,
    dihedral_angles,
    halving,
    is_faceted,
    reentrant_edges,
    touched_by,
)
from insulate.model.solution import MARGIN, Solution
from insulate.runtime.parallel import count, greatest, total
from insulate.studies.levels import record
from insulate.studies.short_times import times_beside_goal

# The true error over the energy in the top degree, as measured: beside a re-entrant edge, and where
# a planar body's layer meets a bound. Along such a rim in space, the errors average out.
_AT_AN_EDGE, _AT_A_RIM = 2.0, 1.0
_AT_A_KINK = 1e-3  # the error of the surface's rule there, over the cube of the facet's share
_GAIN = 0.6  # of the error at a re-entrant edge: what bisection removes, or one more degree
_SMOOTH_GAIN = 0.95  # the same, where the temperature is smooth
_BULK = 0.55, 0.95  # the least and the greatest share of the error whose cells are refined
_WORTH_THIN_CELLS = 0.4  # the least share of the error that lies along re-entrant edges
_RIM = 0.03  # of the surface: the longest facet of a planar mesh in which a gap may end
# The most of an error that one more degree leaves. It is this at a crack, from degree 2 to 3.
_SLOWEST = 0.5
# Of the last change: what a cut leaves at re-entrant edges, however much the indicators fall.
_LEFT_AT_EDGES = 0.5
_FALL = 1.5  # the least fall of the indicators, over which a change of the value can be trusted
_MOST_MISJUDGED = 3.0  # in a least energy, a greater change was an error of the earlier level alone


class Level:
    """A solution with its estimate, which adds its entry to the ``levels``. It is collective."""

    def __init__(
        self, solution: Solution, levels: list[dict[str, Any]], least: float, tol: float
    ) -> None:
        """The ``least`` error is that of solving the equations.

        Its cuts serve the goal until that meets ``tol``, and then the times beside the goal.
        """
        problem, body = solution.problem, solution.body
        assert isinstance(body, CurvedBody)
        self._comm, self.edges = body.comm, Edges(body.linear)
        is_curved = body.dim == 3 and body.traits.projection is not None
        angles = dihedral_angles(self.edges, body.piecewise(body.points) if is_curved else None)
        self._reentrant = reentrant_edges(angles)
        self._is_singular = touched_by(self.edges, self._reentrant)[body.linear.cells].any(axis=1)
        rims = _rims(solution)
        known = np.maximum(_AT_AN_EDGE * self._is_singular, _AT_A_RIM * (rims > 0))
        self._errors = modal_indicators(
            problem, solution.temperature.x.array, solution.energy, known
        )
        self._errors += _AT_A_KINK * rims**3 + problem.missed_by_quadrature()
        self._dips = np.zeros(len(body.cells))
        if MARGIN in solution.more_fields:
            self._dips = unseen_dips(body, solution.more_fields[MARGIN].x.array)
        indicator = float(total(body.comm, self._errors.sum()))
        levels.append(record(solution) | {"indicator": indicator})
        kinks = bool(count(body.comm, self._reentrant)), is_faceted(body.linear, angles)
        key = problem.goal.quantity.key
        is_plain = body.dim == 3 and not problem.imposed  # only its edges can then be singular
        self._is_smooth_energy = is_plain and problem.is_least_energy and not kinks[1]
        self._spread = estimated_error(
            levels, key, "indicator", problem.is_least_energy, *kinks, is_plain
        )
        """The error, less that of a worst point's place and of the descent on it."""
        self.error = (
            self._spread + greatest(body.comm, self._dips) + (solution.error_estimate or least)
        )
        self.blurred = (rims > _RIM) & solution.has_gap
        """The cells that are too large to tell where a gap ends."""
        self.solution = replace(solution, error_estimate=None)
        if math.isfinite(self.error):
            levels[-1] |= {"extrapolated": solution.value, "error_estimate": self.error}
            self.solution = replace(solution, error_estimate=self.error)
        self.error_of_times = 0.0
        """The greatest relative error of the times beside the goal."""
        if keys := times_beside_goal(solution):
            errors, dips = _errors_in_time(solution, known)
            levels[-1]["time_indicator"] = float(total(body.comm, errors.sum()))
            spread = max(estimated_error(levels, each, "time_indicator") for each in keys)
            self.error_of_times = spread + greatest(body.comm, dips)
            if self.error <= tol < self.error_of_times:
                self._errors, self._dips, self._spread = errors, dips, spread
                self._is_smooth_energy = False

    def thin_cuts(self, aim: float, degree_rises: bool) -> np.ndarray | None:
        """The cuts that line the worst re-entrant edges, if that is the way to this error."""
        singular = self._errors * self._is_singular
        whole, along = total(self._comm, [self._errors.sum(), singular.sum()]).tolist()
        if degree_rises:  # which removes nearly all other error
            whole = along = along * (1 - _GAIN)
        if along <= max(_WORTH_THIN_CELLS * whole, aim / 2):
            return None
        chosen = self._reentrant & self.edges.of(worst_cells(self._comm, singular, _BULK[1]))
        return cuts_along(self.edges, chosen) if count(self._comm, chosen) else None

    def halving_cuts(self, aim: float) -> np.ndarray:
        """The cuts that halve about as many cells as it takes to reach this error."""
        marked = self.blurred | (self._dips > max(aim / 2, greatest(self._comm, self._dips) / 10))
        if self._spread > aim / 2 or not count(self._comm, marked):
            bulk = np.clip(self._bulk(aim), *_BULK)
            is_exact = not greatest(self._comm, self._errors)
            marked |= is_exact or worst_cells(self._comm, self._errors, bulk)
        return halving(self.edges, marked)

    def _bulk(self, aim: float) -> float:
        """The share of the error whose cells have to be halved, to reach this error."""
        sums = [self._errors.sum(), self._errors @ self._is_singular]
        whole, singular = total(self._comm, sums).tolist()
        if self._is_smooth_energy and singular < _WORTH_THIN_CELLS * whole:
            return (1 - aim / max(whole, aim)) / _SMOOTH_GAIN
        return (1 - aim / max(self._spread, aim)) / _GAIN


def _errors_in_time(solution: Solution, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's indicator at the first time beside the goal, and its doubt of a worst point."""
    problem, body, more = solution.problem, solution.body, solution.more_fields
    assert isinstance(body, CurvedBody)
    early, dips = more[EARLY].x.array, np.zeros(len(body.cells))
    if EARLY_MARGIN in more:
        dips = unseen_dips(body, more[EARLY_MARGIN].x.array)
    return modal_indicators(problem, early, 1.0, known), dips


def _rims(solution: Solution) -> np.ndarray:
    """The share of a planar body's surface on each cell in which the best layer meets a bound."""
    body, (low, high) = solution.body, solution.problem.insulation.bounds
    shares = np.zeros(len(body.cells))
    if body.dim == 2 and solution.method == "active-set":
        sides = solution.problem.surface_parts()[0]
        layer = solution.thickness.x.array[body.facets(sides)]
        is_mixed = np.ptp(1 * (layer >= high) - (layer <= low), axis=1) > 0
        np.add.at(shares, sides[:, 0], is_mixed * body.facet_shares(sides).sum(axis=1))
    return shares / solution.surface


def estimated_error(
    levels: list[dict[str, Any]],
    key: str,
    indicator: str,
    is_least_energy: bool = False,
    has_edges: bool = False,
    has_facets: bool = False,
    is_plain: bool = False,
) -> float:
    """The relative error of the last level's value ``key``, whose sum E is under ``indicator``.

    For a least energy it is the sum E of the indicators, unless the value has just changed by more
    than they had said. Any other value errs as the temperature does, or less. So its last change is
    continued in proportion to the root of E.
    """
    *earlier, last = (each for each in levels if key in each)
    if not earlier:
        return math.inf
    own = last[indicator]
    fallen = [each for each in earlier if each.get(indicator, math.inf) >= _FALL * own]
    before = (fallen or earlier)[-1]
    change = abs(last[key] - before[key]) / (max(abs(last[key]), abs(before[key])) or 1)
    if last["degree"] == DEGREES[0] > before["degree"]:  # where the indicators see too little
        return change * _SLOWEST / (1 - _SLOWEST)
    share = min(own / (before.get(indicator) or math.inf), 1 / _FALL)
    if not is_least_energy:
        return max(own, change * share**0.5 / (1 - share**0.5))
    if last["degree"] < DEGREES[-1]:  # which hardly tells a singularity from a smooth function
        error = max(own, change * _SLOWEST / (1 - _SLOWEST))
        return min(error, _MOST_MISJUDGED * own) if is_plain and not has_facets else error
    error = min(max(own, change * share / (1 - share)), _MOST_MISJUDGED * own)
    at_edges = has_edges and before["degree"] == last["degree"]
    at_facets = has_facets and before["degree"] >= DEGREES[-2]  # too weak for the indicators
    return max(error, _LEFT_AT_EDGES * change) if at_edges or at_facets else error
