"""The least insulant that reaches a time constant or a cooling time."""

import math
import time
from dataclasses import replace

from insulate.api.common import as_result
from insulate.case.cooling_time import WIDTH, cooling_time, longest_lasting, under_uniform_layer
from insulate.case.nondimensional import ScaledCase
from insulate.errors import InputError
from insulate.model.quantity import duration
from insulate.model.solution import Solution
from insulate.result import Result
from insulate.runtime import progress
from insulate.settings import Settings
from insulate.studies.least_mass import lumped_estimate, mass_for_rate, notes_at_lower_end, root

_REACH = 1e5  # a layer this many times the first guess is as good as perfect, or as none
_ROUGH = 1e-3  # the tolerance at the two ends, which only decide whether the target can be met


def least_insulant(scaled: ScaledCase) -> Result:
    """The best layer of the least mass that meets the case's target. Collective."""
    began = time.perf_counter()
    case, scales = scaled.case, scaled.scales
    assert case.target is not None
    solver, wanted = case.solver, case.target.seconds
    settings = Settings.of(
        tol=solver.tol, starts=solver.starts, seed=solver.seed, max_iterations=solver.max_iterations
    )
    problem = scaled.problem()
    insulation = problem.insulation
    left = case.cooling.left if case.cooling and case.target.cooling_time else None
    rate = scales.seconds / wanted * (1 if left is None else -math.log(left))
    allowed, guess = insulation.mass_range(problem), lumped_estimate(problem, rate)
    low = allowed.low or min(guess, allowed.high) / _REACH
    high = min(allowed.high, max(guess, allowed.low) * _REACH)

    def uniform(mass: float) -> float:
        layer = under_uniform_layer(problem.with_mass(mass), solver.tol and max(solver.tol, _ROUGH))
        return scales.seconds * (cooling_time(layer, left) if left else 1 / layer.eigenvalue)

    target = f"a {'time constant' if left is None else 'cooling time'} of {duration(wanted)}"
    if (longest := uniform(high)) < wanted:
        limit = "even with a perfect layer, the surfaces that are bare or fixed leave"
        if insulation.max_thickness:
            millimetres = insulation.max_thickness * scales.millimetres
            limit = f"max_thickness, {millimetres:g} mm, holds {scaled.in_litres(high)} and gives"
        raise InputError(f"no amount of insulant reaches {target}: {limit} {duration(longest)}")
    if not insulation.min_thickness and (shortest := uniform(low)) >= wanted:
        raise InputError(
            f"no insulant is needed for {target}: the bare body already has {duration(shortest)}"
        )
    if left is None:
        found = mass_for_rate(problem, rate, settings)
    else:
        best: Solution | None = None

        def time_ratio(mass: float) -> float:
            nonlocal best
            taken, solution = longest_lasting(problem.with_mass(mass), left, settings)
            taken *= scales.seconds
            progress.stage(scaled.body.comm, f"{scaled.in_litres(mass)}: {duration(taken)}")
            if taken >= wanted * (1 - WIDTH / 10) and (best is None or mass < best.mass):
                best = solution
            return wanted / taken

        root(time_ratio, 1.0, min(max(guess, low), high), low, high, WIDTH)
        if best is None:
            raise InputError(f"no amount of insulant quite reaches {target}")
        found = replace(best, notes=best.notes + notes_at_lower_end(best, low))
    return as_result(replace(found, seconds={"solve": time.perf_counter() - began}), scaled.meshing)
