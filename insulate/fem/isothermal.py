"""The parts of a body that have one temperature: regions that are held, and those stirred."""

from dataclasses import dataclass

import numpy as np

from insulate.errors import Conflict, Key
from insulate.model.problem import Problem
from insulate.runtime.parallel import combine, count


@dataclass(frozen=True)
class IsothermalRegion:
    key: Key
    """This names the condition that made the region, or one of them if several did."""
    cells: np.ndarray
    """Whether each owned cell is in it."""
    vertices: np.ndarray
    """Whether each owned vertex is in the region."""
    temperature: float | None
    """A held region has this temperature, and a stirred one has None."""


def vertices_of(problem: Problem, corners: np.ndarray) -> np.ndarray:
    """Whether each owned vertex is among these, on any rank. Collective."""
    body = problem.body
    marks = np.zeros(len(body.points))
    marks[corners] = 1
    return combine(body.index_map, marks, "max")[: body.owned] > 0


def find_isothermal_regions(problem: Problem) -> list[IsothermalRegion]:
    """Find the held and the stirred regions. Collective.

    Regions that touch are joined. A stirred one is held if any of it is.
    """
    body, isothermal_regions = problem.body, list[IsothermalRegion]()
    for condition in problem.isothermal_regions:
        cells = problem.cells_of(condition.region)
        if not count(body.comm, cells):
            raise Conflict("{} names no part of the meshed body", condition.key)
        temperature = getattr(condition, "temperature", None)
        new = IsothermalRegion(
            condition.key, cells, vertices_of(problem, body.cells[cells]), temperature
        )
        apart = []
        for old in isothermal_regions:
            if count(body.comm, old.vertices & new.vertices):
                new = _joined(old, new)
            else:
                apart.append(old)
        isothermal_regions = [*apart, new]
    for exposure, sides in problem.exposures().items():
        if (
            exposure.condition
            and exposure.supplies
            and exposure.condition.is_dirichlet(exposure.surface_resistance)
        ):
            for number, isothermal in enumerate(isothermal_regions):
                if count(body.comm, isothermal.cells[sides[:, 0]]):
                    face = IsothermalRegion(
                        exposure.condition.key,
                        isothermal.cells,
                        isothermal.vertices,
                        exposure.outside,
                    )
                    isothermal_regions[number] = _joined(isothermal, face)
    return isothermal_regions


def _joined(one: IsothermalRegion, other: IsothermalRegion) -> IsothermalRegion:
    if None not in (one.temperature, other.temperature) and one.temperature != other.temperature:
        raise Conflict(
            "{} and {} differ, and hold parts that touch, or that a stirred region or enclosed air "
            "joins. The heat between them would be infinite",
            one.key,
            other.key,
        )
    held = other if one.temperature is None else one
    return IsothermalRegion(
        held.key, one.cells | other.cells, one.vertices | other.vertices, held.temperature
    )
