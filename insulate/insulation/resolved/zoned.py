"""A coat with a given thickness on each face, solved as it would be built, and its parts."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from insulate.insulation.resolved import ResolvedCoat
from insulate.insulation.resolved.by_faces import Bounds, FaceCoats, thicknesses
from insulate.insulation.resolved.columns import Columns
from insulate.insulation.resolved.envelope import Envelope
from insulate.insulation.resolved.level_set import CutCoat
from insulate.insulation.resolved.search import Laid
from insulate.insulation.resolved.trial import JACKET, Trial
from insulate.mesh.curved.element import lattice
from insulate.model.goals import Goal
from insulate.model.problem import Problem
from insulate.model.response import NeverReached
from insulate.model.solution import CoatSolution
from insulate.runtime.parallel import greatest, total

_FIRST_MESH = 0.5  # a tolerance that the first mesh meets, with quadratic cells
_REACH = 1.03  # of a face's thickness: flat cells may stand so far out over a hollow face
_SAMPLES = 5  # along each edge of a cell, which is shared out among the faces


@dataclass(frozen=True)
class ZonedCoat:
    """What one solve says of such a coat, in the model's units."""

    by_tag: dict[int, float]
    """The thickness on each tag."""
    mass: float
    values: dict[Goal, float]
    """The value of each goal that was asked for. A time that is never reached is infinite."""
    warming: bool
    jackets: dict[int, float] = field(default_factory=dict)
    """The worst temperature of the jacket over each tag that has one, if that was asked for."""
    parts: dict[int, tuple[float, float]] = field(default_factory=dict)
    """The mass and the jacket's area over each tag, with the ``solution``."""
    solution: CoatSolution | None = None


def estimate(problem: Problem, by_tag: Mapping[int, float], goals: Iterable[Goal]) -> ZonedCoat:
    """Solve quickly, on the first mesh that fits the coat. Collective."""
    try:
        return _solved(problem, by_tag, goals, _FIRST_MESH, is_final=False)
    except NeverReached:
        return ZonedCoat(dict(by_tag), math.nan, dict.fromkeys(goals, math.inf), False)


def evaluate(
    problem: Problem,
    by_tag: Mapping[int, float],
    goals: Iterable[Goal],
    tol: float | None,
    scaled: tuple[float, Bounds] | None = None,
) -> ZonedCoat:
    """Solve to the tolerance. The thicknesses may be ``scaled`` to a mass, in bounds. Collective."""
    return _solved(problem, by_tag, goals, tol, is_final=True, scaled=scaled)


def _solved(
    problem: Problem,
    by_tag: Mapping[int, float],
    goals: Iterable[Goal],
    tol: float | None,
    is_final: bool,
    scaled: tuple[float, Bounds] | None = None,
) -> ZonedCoat:
    mass, bounds = scaled or (0.0, {})
    began, problem = time.perf_counter(), problem.with_insulant(mass)
    model = problem.insulation
    assert isinstance(model, ResolvedCoat)
    ratio = model.insulant_conductivity
    real = {tag: ratio * thickness for tag, thickness in by_tag.items()}
    bounds = {tag: (ratio * low, ratio * high) for tag, (low, high) in bounds.items()}
    family = FaceCoats(real, bounds, ratio * mass, 1.0, ratio * model.film, ratio)
    with model.search(problem, tol) as search:
        columns = search.envelope.columns.on_faces(real)

        def as_given(envelope: Envelope) -> list[Laid]:
            thickest = np.full(envelope.body.owned, max(real.values()))
            return [(CutCoat(envelope, thickest, columns), None)]

        def of_mass(envelope: Envelope) -> list[Laid]:
            return [(family.on(envelope, family.volume), family)]

        (trial,) = search.given(of_mass if mass else as_given)
        problem = problem.with_insulant(trial.curving.volume / ratio)
        if mass:
            even = dict.fromkeys(real, greatest(problem.body.comm, trial.coat.thickness))
            real = thicknesses(trial.coat, bounds) or even
            by_tag = {tag: thickness / ratio for tag, thickness in real.items()}
        values = {goal: _value(trial, goal) for goal in goals}
        jackets = _jackets(trial, real, values[JACKET]) if JACKET in values else {}
        if not is_final:
            return ZonedCoat(dict(by_tag), problem.mass, values, search.warming, jackets)
        parts = _parts(trial, real, problem.mass)
        solution = model.solution(search, problem, trial, trial, tol, began)
    return ZonedCoat(dict(by_tag), problem.mass, values, search.warming, jackets, parts, solution)


def _value(trial: Trial, goal: Goal) -> float:
    try:
        return trial.evaluator.measure(trial.evaluator.uniform, goal).value
    except NeverReached:
        return math.inf


def _owners(columns: Columns, by_tag: Mapping[int, float], points: np.ndarray) -> np.ndarray:
    """The tag of the nearest face whose coat reaches each point. The thicker one wins a tie."""
    tags, least = np.zeros(len(points), dtype=int), np.full(len(points), np.inf)
    for thickness in sorted(set(by_tag.values()) - {0.0}):
        own = [tag for tag in by_tag if by_tag[tag] == thickness]
        part = columns.part(np.isin(columns.skin.tags, own))
        nearest = part.nearest(points)
        shares = nearest.distance / thickness
        scores = np.where(shares < _REACH, nearest.distance, shares * _REACH * max(by_tag.values()))
        wins = scores <= least * (1 + 1e-9)
        tags[wins], least[wins] = part.patch.tags[nearest.facets[wins]], scores[wins]
    return tags


def _jackets(trial: Trial, by_tag: Mapping[int, float], worst: float) -> dict[int, float]:
    evaluator, both = trial.evaluator, trial.coat.mesh
    jacket, side = evaluator.jacket, evaluator.steady_side
    values = side * evaluator.uniform.outer_face(evaluator.uniform.steady)[jacket.counts]
    tags = _owners(
        trial.coat.envelope.columns, by_tag, jacket.at_entries(both.points)[jacket.counts]
    )
    found = {tag: greatest(both.comm, values[tags == tag]) for tag in by_tag}
    found[max(found, key=found.__getitem__)] = side * worst  # which may lie between vertices
    return {tag: side * each for tag, each in found.items() if math.isfinite(each)}


def _parts(
    trial: Trial, by_tag: Mapping[int, float], mass: float
) -> dict[int, tuple[float, float]]:
    """Share out the coat's mass and its outside, by samples in each flat cell and facet."""
    both, response = trial.coat.mesh, trial.evaluator.uniform
    in_coat, sides = trial.evaluator.in_coat, response.outside

    def shares(simplices: np.ndarray, sizes: np.ndarray) -> list[float]:
        corners = simplices.shape[1]
        places = (_SAMPLES - corners + 1) * lattice(corners - 1, _SAMPLES - corners + 1) + 0.5
        places /= places.sum(axis=1, keepdims=True)
        points = (places @ both.points[simplices]).reshape(-1, both.dim)
        tags = _owners(trial.coat.envelope.columns, by_tag, points)
        weights = np.repeat(sizes, len(places))
        sums = total(both.comm, [weights[tags == tag].sum() for tag in by_tag])
        return (sums / (sums.sum() or 1)).tolist()

    of_mass = shares(both.cells[in_coat], both.cell_volumes()[in_coat])
    of_area = shares(both.facets(sides), both.facet_shares(sides).sum(axis=1))
    area = response.insulant()[1]
    return {
        tag: (mass * one, area * other)
        for tag, one, other in zip(by_tag, of_mass, of_area, strict=True)
    }
