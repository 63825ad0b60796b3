"""The best ellipsoid, and the best egg of two half-ellipsoids; in the plane, of half-ellipses."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from insulate.errors import InputError
from insulate.mesh.body import Body
from insulate.mesh.refinement.refine import refine
from insulate.mesh.shapes import builtin
from insulate.mesh.shapes.builtin import Quadric
from insulate.model.answer import Answer
from insulate.model.conditions import RegionProperty
from insulate.model.goals import goals_in
from insulate.model.insulation import InsulantOutOfRange
from insulate.model.problem import Problem
from insulate.runtime import progress
from insulate.settings import Settings
from insulate.shape.optimise import comparison
from insulate.shape.volumes import ball_radius, exact_volume
from insulate.studies.tolerance import optimum

Row = dict[str, float]

# Semi-axes and mesh sizes, over the radius of the round body of the same volume. The scans are
# densest where the paper finds its optima, and only bracket them.
_SHORTEST, _LONGEST = 0.2, 4.0
_ELLIPSOIDS = (0.6, 0.8, *np.linspace(1, 1.5, 11), 1.75, 2, 2.5, 3, _LONGEST)
_EGGS = (1, 1.1, 1.2, 1.4, 1.6, 1.8, 2, 2.5, 3, _LONGEST)
_SIZE = 0.125  # with one refinement and extrapolation, enough to rank the members
_STARTS = 4  # the gap lies at one of the two ends, or at the side


class _Members:
    """Solves on one mesh of the round body, stretched, so that values are smooth in a and b."""

    def __init__(self, problem: Problem, radius: float, seed: int) -> None:
        self._problem, self._radius = problem, radius
        self._in_space, comm = problem.body.physical_dim == 3, problem.body.comm
        if self._in_space:
            coarse = builtin.ball(size=_SIZE, axisymmetric=True, comm=comm)
        else:
            coarse = builtin.disk(size=_SIZE, comm=comm)
        self._round = [coarse, refine(coarse)[0]]
        self._settings = Settings(starts=_STARTS, seed=seed)

    def body(self, a: float, b: float, level: int = 0) -> Body:
        """The member that is ``a`` radii long for x < 0, and ``b`` for x > 0."""
        width, start = (2 / (a + b)) ** (0.5 if self._in_space else 1), self._problem.body.traits
        shape = Quadric((b * self._radius, width * self._radius), a * self._radius)
        name = f"{'ellipsoid' if a == b else 'egg'} of the volume of {start.name}"
        traits = replace(shape.traits(name, self._in_space), unit=start.unit)
        body = self._round[level].copy(**vars(traits))
        body.move_to(body.points * shape.stretch(body.points))
        return body

    def row(self, a: float, b: float, rough: bool = False) -> Row:
        """Values extrapolated from two meshes; none if the member cannot hold the mass."""
        problem = self._problem
        row = {"a": float(a * self._radius), "b": float(b * self._radius)}
        bodies = [self.body(a, b, level) for level in range(2 - rough)]
        try:
            found = [optimum(replace(problem, body=body), self._settings) for body in bodies]
        except InsulantOutOfRange:
            return row
        for key in (goal.quantity.key for goal in goals_in(found[0].values)):
            row[key] = (4 * found[-1].values[key] - found[0].values[key]) / 3
        progress.tick(problem.body.comm, f"a = {a:.4f}, b = {b:.4f}: {row['eigenvalue']:.7g}")
        return row

    def cost(self, row: Row) -> float:
        """The logarithm of the goal's cost. It is huge, but finite, for a row without values."""
        goal = self._problem.quotient_goal
        key = goal.quantity.key
        return math.log(goal.cost(row[key]) if key in row else sys.float_info.max)


def _least_near(
    cost: Callable[[float], float], scan: Any, values: list[float], width: float
) -> Any:
    """The minimum between the neighbours of the scan's least point."""
    best = int(np.argmin(values))
    bounds = scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)]
    found = minimize_scalar(cost, bounds=bounds, options={"xatol": width})
    return found.x if found.fun < values[best] else scan[best]


def _ellipsoids(members: _Members) -> tuple[list[Row], float, float]:
    rows = [members.row(a, a) for a in _ELLIPSOIDS]
    a = _least_near(
        lambda a: members.cost(members.row(a, a)), _ELLIPSOIDS, [*map(members.cost, rows)], 5e-4
    )
    return rows, a, a


def _eggs(members: _Members) -> tuple[list[Row], float, float]:
    """The gap can lie at either end, so for one a there can be two minima in b."""

    def best_b(a: float) -> float:
        def cost(b: float) -> float:
            return members.cost(members.row(a, b, rough=True))

        scan = np.geomspace(_SHORTEST, a, 7)
        return _least_near(cost, scan, [*map(cost, scan)], 0.02)

    lengths = [(a, best_b(a)) for a in _EGGS]
    rows = [members.row(*pair) for pair in lengths]
    guess = np.array(lengths[int(np.argmin([*map(members.cost, rows)]))])
    options = {"initial_simplex": guess - 0.08 * np.eye(3, 2), "xatol": 3e-3, "fatol": 1e-6}
    a, b = minimize(
        lambda pair: members.cost(members.row(*pair)),
        guess,
        method="Nelder-Mead",
        bounds=[(_SHORTEST, _LONGEST)] * 2,
        options=options,
    ).x
    return rows, a, b


FAMILIES = {"ellipsoid": _ellipsoids, "egg": _eggs}


def best_member(problem: Problem, family: str, final: Settings) -> Answer:
    """The best member with the volume of the problem's body, to ``final.tol``. Collective."""
    began = time.perf_counter()
    on_parts = [*problem.surface_conditions, *problem.having(RegionProperty)]
    if named := {condition.option.name for condition in on_parts}:
        raise InputError(
            f"a family has no named parts, and cannot honour {', '.join(sorted(named))}"
        )
    start = problem.body
    initial = optimum(problem, final)
    members = _Members(problem, ball_radius(exact_volume(start), start.physical_dim), final.seed)
    progress.stage(start.comm, f"scanning the {family}s")
    rows, a, b = FAMILIES[family](members)
    best = members.row(a, b)
    by_a = {row["a"]: row for row in [*rows, best] if "eigenvalue" in row}
    rows = [by_a[key] for key in sorted(by_a)]
    if family == "ellipsoid":
        for row in rows:
            del row["b"]

    solution = optimum(replace(problem, body=members.body(a, b)), final)
    lengths = {key: best[key] for key in "ab" if key in best}
    notes = ["The temperature is taken to be axisymmetric."] * (start.physical_dim == 3)
    if min(a, b) < 1.02 * _SHORTEST or max(a, b) > 0.99 * _LONGEST:
        notes.append("The best member lies at the end of the range that is searched.")
    return Answer.of(
        solution,
        shape={"method": family, **lengths, **comparison(solution, initial), "members": rows},
        frames=[initial.skin(), solution.skin()],
        coarse_body=_with_volume(refine(members.body(a, b, 1))[0]),
        notes=solution.notes + notes,
        seconds={"solve": time.perf_counter() - began},
    )


def _with_volume(body: Body) -> Body:
    """The polygon, scaled to the volume of the curved body that it stands for."""
    body.move_to(body.points * (exact_volume(body) / body.volume) ** (1 / body.physical_dim))
    body.traits = replace(body.traits, projection=None)
    return body
