"""Where a material is warmer than its service limit, or beyond the rows of its table."""

from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

import numpy as np

from insulate.case.nondimensional import ScaledCase
from insulate.case.problem import given_layers
from insulate.case.schema import material_table
from insulate.case.substances import Substance
from insulate.insulation.faces import steady_state
from insulate.mesh.body import Body
from insulate.model.air import ZERO_CELSIUS
from insulate.model.answer import Answer
from insulate.model.problem import WHOLE_BODY, tags_of
from insulate.runtime.parallel import greatest

SLACK = 0.05  # kelvins: a held face at the very limit does not pass it


def limits_of(substance: Substance) -> Iterator[tuple[str, int, float]]:
    """Each limit's key, 1 for an upper limit or -1 for a lower one, and its kelvins."""
    if substance.max_temperature is not None:
        yield "max_temperature", 1, substance.max_temperature
    if substance.sheet and (rows := substance.sheet.rows) and not substance.melts:
        yield from (("conductivity", -1, rows[0][0]), ("conductivity", 1, rows[-1][0]))


def limits_checked(solution: Answer, scaled: ScaledCase) -> list[dict[str, Any]]:
    """A record for each limit, with how far it is passed, in any known state. Collective."""
    scales, problem, found = scaled.scales, solution.problem, []
    body, states = solution.coat.body if solution.coat else solution.body, []
    if problem.is_driven and scales.ambient is not None:
        states.append(steady_state(solution)[1])
    if problem.has_real_cooling:  # the state at the limit
        at_limit = (
            solution.coat.actual(problem.goal) if solution.coat else solution.actual_temperature
        )
        states += [at_limit.x.array] if at_limit is not None else []
    start = getattr(scaled.case.cooling, "start", None)
    for table, substance, vertices in _parts(solution, body, scaled) if states or start else ():
        first = [x for x in [substance.start or start] if isinstance(x, float)]
        own = states + [np.full(len(body.points), scales.temperature(each)) for each in first]
        for key, side, kelvins in limits_of(substance):
            if key == "conductivity" and getattr(substance, "is_isothermal", False):
                continue
            values = np.max([side * each[vertices] for each in own], axis=0)
            worst = greatest(body.comm, values)
            if np.isfinite(excess := worst - side * scales.temperature(kelvins)):
                point = min(body.points[vertices[values == worst]].tolist(), default=[np.inf])
                point = body.comm.allreduce(point, op=MPI.MIN)
                found.append(
                    {
                        "key": f"{table}.{key}",
                        "limit_C": kelvins - ZERO_CELSIUS,
                        "temperature_C": scales.celsius(side * worst),
                        "beyond_K": excess,
                        "point_mm": [1e3 * scales.length * x for x in point],
                    }
                )
    return found


def _parts(
    solution: Answer, body: Body, scaled: ScaledCase
) -> Iterator[tuple[str, Substance, np.ndarray]]:
    """Each material's table and its vertices. A thin layer has those of the faces beneath it."""
    case, problem, regions = scaled.case, solution.problem, body.traits.regions

    def in_region(name: str) -> np.ndarray:
        if name == WHOLE_BODY and name not in regions:
            return np.unique(body.cells)
        return np.unique(body.cells[np.isin(body.cell_tags, tags_of("region", regions, name))])

    for name, material in case.materials.items():
        if material.sheet or material.max_temperature:
            yield material_table(name), material, in_region(scaled.rest if name is None else name)
    for layer in given_layers(scaled):
        if layer.name in body.traits.layers:
            yield layer.table, layer.substance, in_region(layer.name)
        elif solution.coat is None:
            sides = np.vstack([problem.facets_of(each) for each in layer.surfaces])
            yield layer.table, layer.substance, np.unique(body.facets(sides))
    if solution.coat is not None:
        yield "insulant", case.insulant, np.unique(body.cells[solution.coat.cells])
    elif solution.mass:
        yield "insulant", case.insulant, np.unique(body.facets(problem.surface_parts()[0]))
