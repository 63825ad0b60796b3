"""Error indicators, and meshes graded towards the places where they are large."""

from dataclasses import replace

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.refine import bisect
from insulate.model.conditions.held import HeldRegion
from insulate.model.conditions.materials import Conductivity
from insulate.model.conditions.stirred import Stirred
from insulate.model.problem import Problem
from insulate.runtime.parallel import combine, greatest, total

# The share of the estimated error that each round refines. A round halves the cells at a corner
# only once, so it takes many small ones to get deep into it with few vertices.
_BULK = 0.1
_LEAST_ORDER = 0.2  # keeps the error estimate finite where the indicator does not fall
_SMALLEST = 1e-10  # of the coordinates: smaller cells would be lost in round-off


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


def local_order(coarse: float, fine: float, dim: int) -> float:
    """The order that a singularity leaves, from the greatest indicator before and after halving.

    At a corner in the plane or an edge in space where u grows as r^a, a cell's indicator falls as
    h^(2a + dim - 2), and the eigenvalue's error as h^2a. The order is 2 at most.
    """
    if not (coarse > 0 and fine > 0):
        return 2.0
    return float(np.clip(np.log2(coarse / fine) - (dim - 2), _LEAST_ORDER, 2))


def refine_worst(
    problem: Problem, temperature: np.ndarray, carried: np.ndarray, bias: float = 0.0
) -> tuple[Body, np.ndarray]:
    """Bisect the fewest cells that hold a fixed share of the error (Dörfler's rule). Collective.

    It returns the new body, and the ``carried`` values on it. A cell of size h counts with the
    weight h^-bias. Extrapolation removes the error of all cells but those at a singularity, so it
    gains if they are finer than their share of it asks.
    """
    body = problem.body
    if body.comm.allreduce(body.mesh.topology.index_map(body.dim).num_ghosts):
        body = body.copy()  # DOLFINx cannot trace the children of a mesh with ghost cells
        problem = replace(problem, body=body)
        temperature, carried = body.take(temperature), body.take(carried)
    sizes = np.abs(simplex.signed_volumes(body.points, body.cells)) ** (1 / body.dim)
    sizes /= np.abs(body.box).max()
    errors = indicators(problem, temperature) * sizes**-bias * (sizes > _SMALLEST)
    if not greatest(body.comm, errors):  # the temperature is exact, and only the geometry is not
        errors = sizes
    bins = greatest(body.comm, errors) * np.geomspace(1e-8, 1.001, 200)
    held = total(body.comm, np.histogram(errors, bins, weights=errors)[0])
    from_top = np.cumsum(held[::-1])[::-1]
    threshold = bins[np.flatnonzero(from_top >= _BULK * from_top[0])[-1]]
    return bisect(body, errors >= threshold, carried)
