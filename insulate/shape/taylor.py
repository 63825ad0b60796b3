"""The Taylor test of the shape derivative."""

from dataclasses import dataclass, replace

import numpy as np

from insulate.fem.system import System
from insulate.mesh.body import Body
from insulate.model.problem import Problem
from insulate.runtime.parallel import total
from insulate.settings import Settings
from insulate.shape.derivative import Derivative, boundary_formula
from insulate.shape.moving_mesh import nearest_minimum
from insulate.studies.tolerance import optimum

# Short enough for the remainder to be of second order, and long enough to be above round-off.
_STEPS = 2e-3 * 0.5 ** np.arange(4)
_DEFORMATION = 0.1  # breaks any symmetry, and with slopes of about 1 inverts no cell
_TIGHT = 1e-15  # of the descents, which so go on until round-off stops them


@dataclass(frozen=True)
class TaylorTest:
    """The remainders |J(s) - J(0) - s J'| of a value J, for steps s along a random direction."""

    steps: list[float]
    remainders: list[float]
    rate: float
    """Their slope against the steps, in logarithms. It is 2 for a correct derivative."""
    derivative: float
    boundary_formula: float | None
    """The paper's formula for it, which agrees up to the mesh's error. None with conditions."""

    @classmethod
    def of(
        cls, steps: np.ndarray, remainders: list[float], slope: float, formula: float | None = None
    ) -> "TaylorTest":
        rate = float(np.polyfit(np.log(steps), np.log(np.maximum(remainders, 1e-300)), 1)[0])
        return cls(steps.tolist(), list(map(float, remainders)), rate, slope, formula)


def _waves(body: Body, generator: np.random.Generator) -> np.ndarray:
    """A smooth field with slopes of about 1. It moves the points of an axis along it."""
    length = np.ptp(body.box, axis=0).max() / 2
    points = body.points
    numbers = generator.uniform(0.7, 1.5, (body.dim,) * 2) * generator.choice(
        [-1, 1], (body.dim,) * 2
    )
    field = np.sin(
        (points - body.box.mean(axis=0)) / length @ numbers + generator.uniform(0, 6, body.dim)
    )
    if (axis := body.traits.axis) is not None:
        field[:, 1 - axis] *= points[:, 1 - axis] / length
    return length * field


def run_test(problem: Problem, seed: int, deform: bool) -> TaylorTest:
    """Compare the derivative with differences, on a copy of the body. Collective."""
    body, generator = problem.body.copy(projection=None), np.random.default_rng(seed)
    if deform:
        body.move_to(body.points + _DEFORMATION * _waves(body, generator))
    problem, points, field = replace(problem, body=body), body.points, _waves(body, generator)
    start = optimum(problem, Settings(seed=seed)).temperature.x.array[: body.owned]
    with System(problem) as system:
        minimum, move = nearest_minimum(system, start, _TIGHT), field[: body.owned]
        slope = float(total(body.comm, np.vdot(Derivative(system)(minimum), move)))
        formula = None if problem.beyond_the_paper() else boundary_formula(system, minimum, move)
        remainders = []
        for step in _STEPS:
            body.move_to(points + step * field)
            system.reassemble()
            value = nearest_minimum(system, minimum.temperature, _TIGHT).value
            remainders.append(float(abs(value - minimum.value - step * slope)))
    return TaylorTest.of(_STEPS, remainders, slope, formula)
