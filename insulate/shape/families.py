"""The best ellipsoid, and the best egg of two half-ellipsoids; in the plane, of half-ellipses."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from insulate import progress
from insulate.errors import InputError
from insulate.geometry import builtin
from insulate.geometry.body import Body
from insulate.geometry.builtin import Quadric
from insulate.geometry.refine import refine
from insulate.problem import Problem
from insulate.shape.optimise import comparison
from insulate.shape.volumes import ball_radius, exact_volume
from insulate.solution import Solution
from insulate.solvers.accuracy import optimum
from insulate.solvers.journal import Journal
from insulate.solvers.settings import Settings
from insulate.solvers.single import solve_on_mesh

FAMILIES = ("ellipsoid", "egg")
# Semi-axes and mesh sizes, over the radius of the round body of the same volume.
_SHORTEST, _LONGEST = 0.2, 4.0
_SCANS = {
    "ellipsoid": (0.6, 0.8, *np.linspace(1, 1.5, 11), 1.75, 2, 2.5, 3, _LONGEST),
    "egg": (1, 1.2, 1.4, 1.6, 1.8, 2, 2.5, 3, _LONGEST),
}
_SIZE = 0.125
_STARTS = 4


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
        width = (2 / (a + b)) ** (0.5 if self._in_space else 1)
        shape = Quadric((b * self._radius, width * self._radius), a * self._radius)
        name = (
            f"{'ellipsoid' if a == b else 'egg'} of the volume of {self._problem.body.traits.name}"
        )
        traits = replace(shape.traits(name, self._in_space), unit=self._problem.body.traits.unit)
        body = self._round[level].copy(**vars(traits))
        body.move_to(body.points * shape.stretch(body.points))
        return body

    def solve(self, a: float, b: float, level: int) -> Solution:
        problem = replace(self._problem, body=self.body(a, b, level))
        return solve_on_mesh(problem, self._settings, Journal())

    def row(self, a: float, b: float) -> dict[str, float]:
        """Values extrapolated from two meshes; infinite if the member cannot hold the mass."""
        row = {"a": float(a * self._radius), "b": float(b * self._radius), "eigenvalue": math.inf}
        try:
            coarse, fine = (self.solve(a, b, level) for level in (0, 1))
        except InputError:
            return row
        for key in ("eigenvalue", "mean_temperature")[: 1 + bool(self._problem.source)]:
            row[key] = (4 * getattr(fine, key) - getattr(coarse, key)) / 3
        progress.tick(self._problem.body.comm, f"a = {a:.4f}, b = {b:.4f}: {row['eigenvalue']:.7g}")
        return row

    def loss(self, a: float, b: float) -> float:
        return _loss(self.row(a, b))


def _loss(row: dict[str, float]) -> float:
    return min(
        1 / row["mean_temperature"] if "mean_temperature" in row else row["eigenvalue"], 1e300
    )


def best_member(problem: Problem, family: str, final: Settings) -> Solution:
    """The best member with the volume of the problem's body, to ``final.tol``. Collective."""
    named = {"bare", "insulated", "fixed", "conductivity", "capacity"} & set(problem.extras())
    if named:
        raise InputError(
            f"a family has no named parts, and cannot honour {', '.join(sorted(named))}"
        )
    start = problem.body
    radius = ball_radius(exact_volume(start), start.physical_dim)
    initial = optimum(problem, final, Journal())
    members = _Members(problem, radius, final.seed)

    def best_b(a: float) -> float:
        options = {"xatol": 0.02}
        bounds = (_SHORTEST, a)
        return minimize_scalar(lambda b: members.loss(a, b), bounds=bounds, options=options).x

    progress.stage(start.comm, f"scanning the {family}s")
    scan = _SCANS[family]
    rows = [members.row(a, a if family == "ellipsoid" else best_b(a)) for a in scan]
    nearest = int(np.argmin([_loss(row) for row in rows]))
    if family == "ellipsoid":
        bounds = scan[max(nearest - 1, 0)], scan[min(nearest + 1, len(scan) - 1)]
        options = {"xatol": 5e-4}
        a = b = minimize_scalar(lambda a: members.loss(a, a), bounds=bounds, options=options).x
    else:
        guess = np.array([rows[nearest]["a"], rows[nearest]["b"]]) / radius
        a, b = minimize(
            lambda lengths: math.log(members.loss(*lengths)),
            guess,
            method="Nelder-Mead",
            bounds=[(_SHORTEST, _LONGEST)] * 2,
            options={"initial_simplex": guess - 0.08 * np.eye(3, 2), "xatol": 3e-3, "fatol": 1e-6},
        ).x
    best = members.row(a, b)
    rows = sorted(
        (row for row in [*rows, best] if row["eigenvalue"] < math.inf), key=lambda row: row["a"]
    )
    if family == "ellipsoid":
        for row in rows:
            del row["b"]

    solution = optimum(replace(problem, body=members.body(a, b)), final, Journal())
    lengths = {key: best[key] for key in "ab" if key in best}
    solution.shape = {"method": family, **lengths, **comparison(solution, initial), "members": rows}
    solution.frames = [initial.skin(), solution.skin()]
    solution.coarse_body = _with_volume(refine(members.body(a, b, 1))[0])
    if start.physical_dim == 3:
        solution.notes.append("The temperature is taken to be axisymmetric.")
    if min(a, b) < 1.02 * _SHORTEST or max(a, b) > 0.99 * _LONGEST:
        solution.notes.append("The best member lies at the end of the range that is searched.")
    return solution


def _with_volume(body: Body) -> Body:
    """The polygon, scaled to the volume of the curved body that it stands for."""
    body.move_to(body.points * (exact_volume(body) / body.volume) ** (1 / body.physical_dim))
    body.traits = replace(body.traits, projection=None)
    return body
