"""Where a P1 temperature errs, and which cells to refine."""

import numpy as np

from insulate.mesh import simplex
from insulate.model.conditions.held import HeldRegion
from insulate.model.conditions.materials import Conductivity
from insulate.model.conditions.stirred import Stirred
from insulate.model.problem import Problem
from insulate.runtime.parallel import Comm, combine, greatest, total


def indicators(problem: Problem, temperature: np.ndarray) -> np.ndarray:
    """Each cell's energy in the difference of grad u from its average at the vertices. Collective.

    This is Zienkiewicz and Zhu's estimate. Averages stay within a material, at whose border the
    gradient jumps with no error.
    """
    body = problem.body
    points, values = body.points, body.with_ghosts(temperature)
    edges = points[body.cells[:, 1:]] - points[body.cells[:, :1]]
    rises = values[body.cells[:, 1:]] - values[body.cells[:, :1]]
    gradients = np.linalg.solve(edges, rises[..., None])[..., 0]
    volumes = body.cell_volumes()
    conductivity = problem.by_cell(Conductivity)
    for lump in (*problem.having(HeldRegion), *problem.having(Stirred)):
        conductivity[problem.cells_of(lump.region)] = np.inf
    errors = np.zeros(len(volumes))
    for k in sorted({1.0, *(material.value for material in problem.having(Conductivity))}):
        inside = conductivity == k
        cells, own = body.cells[inside], gradients[inside]
        sums = simplex.spread(cells, np.column_stack([own, np.ones(len(own))]), len(points))
        sums = combine(body.index_map, sums, "sum")
        average = sums[:, :-1] / np.maximum(sums[:, -1:], 1)
        difference = ((average[cells] - own[:, None]) ** 2).sum(axis=2).mean(axis=1)
        errors[inside] = k * volumes[inside] * difference
    return errors


def worst_cells(comm: Comm, errors: np.ndarray, bulk: float) -> np.ndarray:
    """The fewest cells that hold this share of the error: Dörfler's rule. Collective."""
    bins = greatest(comm, errors) * np.geomspace(1e-8, 1.001, 200)
    held = total(comm, np.histogram(errors, bins, weights=errors)[0])
    from_top = np.cumsum(held[::-1])[::-1]
    return errors >= bins[np.flatnonzero(from_top >= bulk * from_top[0])[-1]]
