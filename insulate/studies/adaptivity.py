"""Meshes that are graded towards the places where the error indicators are large."""

from dataclasses import replace

import numpy as np

from insulate.fem.indicators import indicators, worst_cells
from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.mesh.refinement.refine import bisect
from insulate.model.problem import Problem
from insulate.runtime.parallel import greatest

# The share of the estimated error that each round refines. A round halves the cells at a corner
# only once, so it takes many small ones to get deep into it with few vertices.
_BULK = 0.1
_LEAST_ORDER = 0.2  # keeps the error estimate finite where the indicator does not fall
_SMALLEST = 1e-10  # of the coordinates: smaller cells would be lost in round-off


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
    return bisect(body, worst_cells(body.comm, errors, _BULK), carried)
