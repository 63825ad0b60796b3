"""A coat that can be built and paid for: from stock, by zones, or at the least cost.

Up to three designs answer one question. The *uniform* one has one thickness, the *zoned* one has a
thickness for each zone, and the *free* one may have any shape. All of it is collective.
"""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from insulate.errors import ConvergenceError, InputError
from insulate.fem.system import layer_area
from insulate.insulation.resolved import with_twins
from insulate.insulation.resolved.envelope import extent_of
from insulate.insulation.resolved.zoned import ZonedCoat
from insulate.mesh.memory import Budget
from insulate.model.answer import Answer
from insulate.model.goals import Goal
from insulate.model.insulation import INSULANT_CONDUCTIVITY
from insulate.model.problem import Problem
from insulate.model.solution import Solution
from insulate.runtime import progress
from insulate.settings import Settings
from insulate.studies.design import zones as zoning
from insulate.studies.design.by_zones import Solves, ZoneFamily
from insulate.studies.design.criteria import HEAT, Criteria
from insulate.studies.design.free import free_design
from insulate.studies.least_mass import Target, least_uniform
from insulate.studies.self_check import Request, check
from insulate.studies.tolerance import true_to

_FIRST_GUESS = 0.15  # of the body's extent: the thickness that a search starts from
_CURVE = (0.3, 0.6, 1.6, 2.5)  # times the economic thickness: where its curve gets more points
_UNSETTLED = (
    "Warning: the search among the zones' thicknesses stopped after {} solves. Another design "
    "may do a little better."
)


@dataclass(frozen=True)
class Brief:
    """What a design is asked for, beside its problem's goal and mass."""

    zones: Mapping[str, Sequence[str]] | int | None = None
    """The surfaces of each zone, or how many zones to make."""
    stock: tuple[float, ...] = ()
    """The thicknesses that are sold."""
    target: Target | None = None


class OutOfStock(InputError):
    """No even coat from stock is allowed. The nearest has this ``thickness`` and this ``mass``.

    Under a target, its value is ``reached``.
    """

    def __init__(self, thickness: float, mass: float, reached: float | None) -> None:
        self.thickness, self.mass, self.reached = thickness, mass, reached
        super().__init__("no thickness from stock meets the target, or fits the mass")


def design(problem: Problem, brief: Brief, settings: Settings) -> Answer:
    """The design that was asked for. Its uniform twin answers the same question."""
    began, target = time.perf_counter(), brief.target
    problem = replace(problem, insulation=problem.insulation.for_many_solves())
    if settings.tol is not None:
        problem = replace(
            problem, body=true_to(problem.body, settings.tol, Budget.of(problem.body.comm))
        )
    goals = [problem.goal, *([target.goal] if target else [])]
    for goal in goals:
        goal.check(problem.imposed)
    zones = zoning.named(problem, brief.zones) if isinstance(brief.zones, Mapping) else None
    is_of_jacket = any(goal.reads_jacket for goal in goals)  # a bare zone would meet any limit
    stock = sorted({each for each in brief.stock if each or not is_of_jacket})
    solves = Solves(problem, target, settings.tol)
    uniform, criteria, record = _uniform(solves, stock, target, settings)

    designs = {"uniform": uniform}
    is_shaped = not stock and not (target and (target.uniform or not target.shaped))
    if brief.zones or is_shaped:
        progress.stage(problem.body.comm, "shaping the free coat")
        designs["free"] = free_design(criteria, uniform, record.get("curve"), settings)
    if brief.zones:
        zones = zones or zoning.grouped(designs["free"], int(brief.zones))  # type: ignore[arg-type]
        designs["zoned"], more = _zoned(solves, criteria, zones, stock, designs)
        record |= more
        # A zoned coat is one of the free shapes, and may beat the local optimum of their descent.
        designs["free"] = min(designs["free"], designs["zoned"], key=criteria.rank)
    elif designs.get("free") is uniform:
        del designs["free"]
    for each in designs.values():
        if not each.converged:
            raise ConvergenceError(str(each.failure), each)
        check(each, Request())
    name = list(designs)[-1]
    record |= {
        "answer": name,
        "lowers": "mass" if criteria.lowers_mass else problem.goal.quantity.key,
        "most_mass": problem.mass or None,
        "stock": stock,
        "solves": len(solves.coats),
        "designs": {key: _figures(each) for key, each in designs.items()},
    }
    answer = _beside(designs[name], uniform)
    if target is not None:
        answer = replace(answer, sizing=_sizing(criteria, uniform, name))
    return replace(answer, design=record, seconds={"solve": time.perf_counter() - began})


def _uniform(
    solves: Solves, stock: list[float], target: Target | None, settings: Settings
) -> tuple[Solution, Criteria, dict[str, Any]]:
    """The best even coat; what designs are compared by; and what the search shows beside it."""
    problem, record = solves.problem, dict[str, Any]()
    whole = {"all": tuple(problem.bounds_by_tag())}
    guess = (
        _FIRST_GUESS * extent_of(problem.body) / problem.conditions()[INSULANT_CONDUCTIVITY.name]
    )
    if problem.mass:
        guess = min(guess, problem.mass / layer_area(problem))
    if not stock and target is not None and not problem.goal.is_cost:
        found = least_uniform(problem, target, settings)
        return found, Criteria(problem, target, found.warming), record
    if problem.mass and not (stock or problem.goal.is_cost):
        problem.insulation.require_insulant(problem.insulation.insulant_range(problem))
    # The first solve shows whether the body is warm, which the criteria depend on.
    probe = ZoneFamily(Criteria(problem, None, False), solves, whole, stock, guess, is_even=True)
    sold = probe.choices[0][probe.choices[0] > 0] if stock else np.clip([guess], *probe.ranges[0])
    start = (float(sold[abs(sold - guess).argmin()]),)
    criteria = Criteria(problem, target, probe.coat(start, is_accurate=False).warming)
    searched = criteria if stock else replace(criteria, target=None)
    family = ZoneFamily(searched, solves, whole, stock, guess, is_even=True)
    coat = family.best(start) if stock or problem.goal.is_cost else family.of_mass(start)
    if coat is None:
        end = family.coat((float(sold[-1 if target else 0]),), is_accurate=bool(target))
        reached = end.values[target.goal] if target else None
        raise OutOfStock(max(end.by_tag.values()), end.mass, reached)
    assert coat.solution is not None
    found = coat.solution
    if target is not None and not criteria.is_met(coat.values[target.goal]):
        found = least_uniform(problem, target, settings)
    if stock:
        found = replace(found, offset=(chosen := family.search.best()) and chosen[0])  # type: ignore[call-arg]
    thickness = problem.insulation.uniform_thickness(found)
    if target is not None and len(thinner := sold[sold < thickness]) and stock:
        below = family.coat((float(thinner[-1]),))
        if not criteria.is_met(value := below.values[target.goal]):
            assert below.solution is not None and below.solution.errors is not None
            error = below.solution.errors["values"].get(target.goal.quantity.key, 0.0)
            record["thinner"] = {"thickness": float(thinner[-1]), "value": value, "error": error}
    if problem.goal.is_cost:
        record["curve"] = _curve(family, criteria, thickness, sold if stock else None)
    return found, criteria, record


def _curve(
    family: ZoneFamily, criteria: Criteria, economic: float, sold: np.ndarray | None
) -> dict[str, list]:
    """The even coats that were solved, with a few more on both sides of the economic one."""
    for factor in _CURVE:
        wanted = float(np.clip(factor * economic, *family.ranges[0]))
        wanted = wanted if sold is None else float(sold[abs(sold - wanted).argmin()])
        if all(abs(each - wanted) > 0.1 * wanted for (each,), _ in family.search.known):
            family.search.solved((wanted,))
    keys = sorted(key for key in family.search.known if key[0][0] <= 2 * _CURVE[-1] * economic)
    coats = {design[0]: family.coat(design, is_accurate) for design, is_accurate in keys}
    coats = {each: coat for each, coat in coats.items() if each >= _CURVE[0] * economic / 2}
    target, most = criteria.target, criteria.problem.mass * (1 + 1e-6) or math.inf

    def values(goal: Goal) -> list[float]:
        """Quick solves are corrected by their error at the economic thickness, if that is known."""
        ratio, known = 1.0, family.search.known
        if all(((economic,), each) in known for each in (True, False)):
            accurate, quick = (
                family.coat((economic,), each).values[goal] for each in (True, False)
            )
            ratio = accurate / quick if quick else 1.0
        return [
            coat.values[goal] * (1.0 if ((each,), True) in known else ratio)
            for each, coat in coats.items()
        ]

    return {
        "thickness": list(coats),
        "mass": [coat.mass for coat in coats.values()],
        "annual_cost": values(criteria.problem.goal),
        "heat_loss": values(HEAT),
        "is_allowed": [
            coat.mass <= most and (target is None or criteria.is_met(coat.values[target.goal]))
            for coat in coats.values()
        ],
    }


def _zoned(
    solves: Solves,
    criteria: Criteria,
    zones: zoning.Zones,
    stock: list[float],
    designs: dict[str, Solution],
) -> tuple[Solution, dict[str, Any]]:
    """The best coat by zones, and what it takes in each."""
    solves.problem = problem = zoning.with_zone_names(solves.problem, zones)
    criteria, uniform = replace(criteria, problem=problem), designs["uniform"]
    even = problem.insulation.uniform_thickness(uniform)
    family = ZoneFamily(criteria, solves, zones, stock, even)
    coat = family.best(
        np.maximum(zoning.areas_and_thicknesses(designs["free"], zones)[1], even / 8)
    )
    if coat is None or (coat.solution and criteria.rank(coat.solution) > criteria.rank(uniform)):
        alike = tuple(np.clip(even, *family.ranges.T).tolist())
        if (
            family.search.is_allowed(family.search.solved(alike, True))
            or not problem.has_face_bounds
        ):
            coat = family.coat(alike)
    if coat is None:
        raise InputError("no thickness for each zone meets the target and the faces' bounds")
    assert coat.solution is not None
    notes = [_UNSETTLED.format(len(solves.coats))] * (not family.search.is_settled)
    found = replace(coat.solution, notes=coat.solution.notes + notes)
    return found, {"zones": _bill(found, coat, zones)}


def _bill(solution: Solution, coat: ZonedCoat, zones: zoning.Zones) -> dict[str, dict[str, Any]]:
    faces, areas = solution.problem.face_by_tag(), zoning.true_areas(solution.body, zones)
    return {
        name: {
            "thickness": coat.by_tag[tags[0]],
            "area": area,
            "mass": sum(coat.parts[tag][0] for tag in tags),
            "jacket_area": sum(coat.parts[tag][1] for tag in tags),
            "faces": list(dict.fromkeys(faces[tag] for tag in tags)),
            "tags": list(tags),
        }
        for (name, tags), area in zip(zones.items(), areas, strict=True)
    }


def _figures(solution: Solution) -> dict[str, Any]:
    """The figures of one design, with their errors."""
    assert solution.errors is not None
    own = {key: each for key, each in solution.values.items() if not key.startswith("uniform_")}
    errors = {key: solution.errors["values"].get(key, 0.0) for key in own}
    return {
        "mass": solution.mass,
        "values": own,
        "errors": {"mass": solution.errors["mass"], "values": errors},
    }


def _beside(solution: Solution, uniform: Solution) -> Answer:
    """The solution, with this uniform design in place of its twin of the same mass."""
    even, answer = Answer.of(uniform), Answer.of(solution)
    assert answer.errors is not None and even.errors is not None
    errors = answer.errors | {
        "values": with_twins(answer.errors["values"], even.errors["values"]),
        "offset": even.errors["offset"],
    }
    values = with_twins(answer.values, even.values)
    return replace(answer, values=values, errors=errors, uniform_coat=even.coat, offset=even.offset)


def _sizing(criteria: Criteria, uniform: Solution, answer: str) -> dict[str, Any]:
    assert criteria.target is not None and uniform.errors is not None
    key = criteria.target.goal.quantity.key
    return {
        "of": criteria.target.goal.name,
        "target": criteria.wanted,
        "uniform_mass": uniform.mass,
        "uniform_thickness": uniform.problem.insulation.uniform_thickness(uniform),
        "uniform": answer == "uniform",
        "uniform_doubt": abs(uniform.values[key] - criteria.wanted) + uniform.errors["values"][key],
    }
