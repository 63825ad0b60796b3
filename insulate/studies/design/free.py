"""The coat of any shape that answers a design's question. All of it is collective."""

from dataclasses import replace

import numpy as np

from insulate.model.solution import Solution
from insulate.settings import Settings
from insulate.studies.design.criteria import Criteria
from insulate.studies.least_mass import least_mass
from insulate.studies.sweep import Continuation
from insulate.studies.tolerance import optimum

_FULL = 0.995  # of the greatest mass that fits, which leaves a descent something to move
_NO_GAIN = 2e-4  # of the cost: a shape that saves no more is not worth making
_SAME_MASS = 0.03
# By dimension, a mass within this share of the economic one costs the same, as far as is known.
_WORTH_A_SOLVE = {2: 0.03, 3: 0.2}


def free_design(
    criteria: Criteria, uniform: Solution, curve: dict[str, list] | None, settings: Settings
) -> Solution:
    """``curve`` has the costs of some even coats, if the goal is the cost."""
    problem, target = criteria.problem, criteria.target
    if target is not None and criteria.lowers_mass:
        return least_mass(problem, replace(target, uniform=False, shaped=True), settings)
    allowed = problem.insulation.insulant_range(problem)
    most = max(min(problem.mass or np.inf, _FULL * allowed.high), allowed.low)
    if curve is None:
        return optimum(problem.with_insulant(most), settings)

    solve = Continuation(problem, settings)
    found = solve(mass := float(np.clip(_economic(uniform, uniform, curve), allowed.low, most)))
    better = float(np.clip(_economic(found, uniform, curve), allowed.low, most))
    if abs(better / mass - 1) > _WORTH_A_SOLVE[problem.body.dim]:
        found = min(found, solve(better), key=lambda each: each.value)
    if target is not None and not criteria.is_met(
        found.values.get(target.goal.quantity.key, np.inf)
    ):
        # It takes the shape that serves the target, and no less insulant than that needs.
        for_target, mass = replace(problem, goal=target.goal), found.mass
        found = least_mass(for_target, replace(target, uniform=False, shaped=True), settings)
        if found.mass < (1 - _SAME_MASS) * mass:
            more = optimum(for_target.with_insulant(mass), settings)
            if criteria.is_met(more.value):
                found = min(found, more, key=lambda each: each.values[problem.goal.quantity.key])
        found = replace(found, problem=replace(found.problem, goal=problem.goal), sizing=None)
    return found if found.value < (1 - _NO_GAIN) * uniform.value else uniform


def _economic(shaped: Solution, uniform: Solution, curve: dict[str, list]) -> float:
    """The mass of least cost, if a coat always saves this one's share of the even coat's heat."""
    prices, masses = shaped.problem.prices, np.array(curve["mass"])
    assert prices is not None
    if len(np.unique(masses.round(12))) < 3:
        return uniform.mass
    energy = prices.heat * np.abs(curve["heat_loss"])
    share = shaped.values["heat_loss"] / shaped.values["uniform_heat_loss"]
    # Both parts of the cost are nearly powers of the mass, so parabolas fit their logarithms.
    logs, weights = np.log(masses), 1 / (0.3 + abs(np.log(masses / shaped.mass))) ** 2
    samples = np.linspace(logs.min(), logs.max(), 2001)
    heat, capital = (
        np.exp(np.polynomial.Polynomial.fit(logs, np.log(each), 2, w=weights)(samples))
        for each in (energy, np.array(curve["annual_cost"]) - energy)
    )
    even, own = (samples[(factor * heat + capital).argmin()] for factor in (1, share))
    is_economic = abs(even - np.log(uniform.mass)) < _SAME_MASS  # and then known more exactly
    return float(uniform.mass * np.exp(own - even) if is_economic else np.exp(own))
