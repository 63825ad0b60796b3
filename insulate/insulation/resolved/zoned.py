"""A coat with a given thickness on each face, solved as it would be built, and its parts."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from insulate.insulation.resolved import ResolvedCoat
from insulate.insulation.resolved.by_faces import Bounds, FaceCoats, laid, thicknesses
from insulate.insulation.resolved.columns import Columns
from insulate.insulation.resolved.envelope import Envelope
from insulate.insulation.resolved.level_set import CutCoat
from insulate.insulation.resolved.response import CoatEvaluator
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


def estimate(problem: Problem, by_tag: Mapping[int, float], goals: Sequence[Goal]) -> ZonedCoat:
    """Solve quickly, with quadratic elements. Collective.

    In the plane they lie on the first mesh that fits the coat. In space, fitting its steps would
    take ten times as long as the solve, so the first envelope is cut as it is.
    """
    model, real = _in_real_lengths(problem, by_tag)
    with model.search(problem, _FIRST_MESH) as search:
        try:
            if problem.body.dim == 2:
                (trial,) = search.given(_as_given(search.envelope, real))
                evaluator, volume = trial.evaluator, trial.curving.volume
            else:
                coat = laid(search.envelope, real)
                evaluator, volume = search.evaluator(coat, degree=2), coat.volume
        except NeverReached:
            return ZonedCoat(dict(by_tag), math.nan, dict.fromkeys(goals, math.inf), False)
        mass = volume / model.insulant_conductivity
        return _read(evaluator, dict(by_tag), real, mass, goals)


def evaluate(
    problem: Problem,
    by_tag: Mapping[int, float],
    goals: Sequence[Goal],
    tol: float | None,
    scaled: tuple[float, Bounds] | None = None,
) -> ZonedCoat:
    """Solve accurately. The thicknesses may be ``scaled`` to a mass, in bounds. Collective."""
    began, (model, real) = time.perf_counter(), _in_real_lengths(problem, by_tag)
    ratio = model.insulant_conductivity
    with model.search(problem, tol) as search:
        if JACKET not in goals:
            search.spare_jacket()
        if scaled is None:
            (trial,) = search.given(_as_given(search.envelope, real))
        else:
            bounds = {tag: (ratio * low, ratio * high) for tag, (low, high) in scaled[1].items()}
            family = FaceCoats(real, bounds, ratio * scaled[0], 1.0, ratio * model.film, ratio)
            (trial,) = search.given(lambda envelope: [(family.on(envelope, family.volume), family)])
            even = dict.fromkeys(real, greatest(problem.body.comm, trial.coat.thickness))
            real = thicknesses(trial.coat, bounds) or even
            by_tag = {tag: thickness / ratio for tag, thickness in real.items()}
        problem = problem.with_insulant(trial.curving.volume / ratio)
        found = _read(trial.evaluator, dict(by_tag), real, problem.mass, goals)
        parts = _parts(trial, real, problem.mass)
        solution = model.solution(search, problem, trial, trial, tol, began)
    return replace(found, parts=parts, solution=solution)


def _in_real_lengths(
    problem: Problem, by_tag: Mapping[int, float]
) -> tuple[ResolvedCoat, dict[int, float]]:
    model = problem.insulation
    assert isinstance(model, ResolvedCoat)
    return model, {tag: model.insulant_conductivity * each for tag, each in by_tag.items()}


def _as_given(first: Envelope, real: Mapping[int, float]) -> Callable[[Envelope], list[Laid]]:
    columns, thickest = first.columns.on_faces(real), max(real.values())
    return lambda own: [(CutCoat(own, np.full(own.body.owned, thickest), columns), None)]


def _read(
    evaluator: CoatEvaluator,
    by_tag: dict[int, float],
    real: Mapping[int, float],
    mass: float,
    goals: Sequence[Goal],
) -> ZonedCoat:
    values = dict.fromkeys(goals, math.inf)
    for goal in values:
        with suppress(NeverReached):
            values[goal] = evaluator.measure(evaluator.uniform, goal).value
    jackets = _jackets(evaluator, real, values[JACKET]) if JACKET in values else {}
    return ZonedCoat(by_tag, mass, values, evaluator.warming, jackets)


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


def _jackets(
    evaluator: CoatEvaluator, by_tag: Mapping[int, float], worst: float
) -> dict[int, float]:
    coat, jacket, side = evaluator.coat, evaluator.jacket, evaluator.steady_side
    assert coat is not None
    both = coat.mesh
    values = side * evaluator.uniform.outer_face(evaluator.uniform.steady)[jacket.counts]
    tags = _owners(coat.envelope.columns, by_tag, jacket.at_entries(both.points)[jacket.counts])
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
