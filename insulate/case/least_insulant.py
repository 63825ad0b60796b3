"""The least insulant that reaches a time constant or a cooling time."""

import math
import time
from dataclasses import replace

from insulate.api.common import deliver
from insulate.case.cooling_time import WIDTH, cooling_time, longest_lasting, uniform_layer
from insulate.case.nondimensional import Setting
from insulate.errors import InputError
from insulate.fem.system import System
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.report.summary import duration
from insulate.result import Result
from insulate.runtime import progress
from insulate.solvers.settings import Settings
from insulate.studies import least_mass

_REACH = 1e5  # a layer this many times the first guess is as good as perfect, or as none


def least_insulant(setting: Setting) -> Result:
    """The best layer of the least mass that meets the case's target. Collective."""
    began = time.perf_counter()
    case, scales = setting.case, setting.scales
    assert case.target is not None
    solver, wanted = case.solver, case.target.seconds
    settings = Settings.of(
        "active-set", solver.tol, solver.starts, solver.seed, solver.max_iterations
    )
    problem = Problem(setting.body, 1.0, **setting.conditions)
    left = case.cooling.left if case.cooling and case.target.cooling_time else None
    rate = scales.seconds / wanted * (1 if left is None else -math.log(left))
    with System(problem) as system:
        area, guess = system.area, system.area**2 / (rate * system.capacity)
    low = problem.min_thickness * area
    high = (problem.max_thickness or math.inf) * area
    low, high = low or min(guess, high) / _REACH, min(high, max(guess, low) * _REACH)

    def uniform(mass: float) -> float:
        layer = uniform_layer(replace(problem, mass=mass), solver.tol and max(solver.tol, 1e-3))
        return scales.seconds * (cooling_time(layer, left) if left else 1 / layer.eigenvalue)

    goal = f"a {'time constant' if left is None else 'cooling time'} of"
    if (longest := uniform(high)) < wanted:
        limit = "even with a perfect layer, the surfaces that are bare or fixed leave"
        if problem.max_thickness:
            millimetres = problem.max_thickness * scales.millimetres
            limit = f"max_thickness, {millimetres:g} mm, holds {setting.in_litres(high)} and gives"
        raise InputError(
            f"no amount of insulant reaches {goal} {duration(wanted)}: {limit} {duration(longest)}"
        )
    if not problem.min_thickness and (shortest := uniform(low)) >= wanted:
        raise InputError(
            f"no insulant is needed for {goal} {duration(wanted)}: the bare body already has "
            f"{duration(shortest)}"
        )
    if left is None:
        found = least_mass.least_mass(problem, rate, settings)
    else:
        enough: list[Solution] = []

        def haste(mass: float) -> float:
            taken, solution = longest_lasting(replace(problem, mass=mass), left, settings)
            taken *= scales.seconds
            progress.stage(setting.body.comm, f"{setting.in_litres(mass)}: {duration(taken)}")
            if taken >= wanted * (1 - WIDTH / 10) and (not enough or mass < enough[0].mass):
                enough[:] = [solution]
            return wanted / taken

        least_mass.root(haste, 1.0, min(max(guess, low), high), low, high, WIDTH)
        if not enough:
            raise InputError(f"no amount of insulant quite reaches {goal} {duration(wanted)}")
        found = enough[0]
        if found.mass <= low * (1 + 1e-9):
            found.notes.append("The least thickness alone already does better than was asked.")
    found.seconds["solve"] = time.perf_counter() - began
    return deliver(found, setting.meshing)
