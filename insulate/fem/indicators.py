"""Where a temperature errs, and which cells to refine."""

import numpy as np

from insulate.mesh import simplex
from insulate.mesh.curved.body import CurvedBody
from insulate.mesh.curved.element import lattice, richest
from insulate.model.problem import Problem
from insulate.runtime.parallel import Comm, combine, greatest, total

# The true error over a q, as measured: by dimension where u is smooth, and its growth with q.
# In the plane, the errors at the ends of a gap do not average out as they do along its rim.
_SMOOTH, _ROUGH = {2: 8.0, 3: 1.5}, 15.0
_FLATNESS = (
    1.4  # its power in the error of a thin cell: 2 for what varies across it, 0 for along it
)
_OVER_TWO_DEGREES = 2.0  # q is at most so many times the mean rate of the last two degrees
_SAMPLES = 3  # between two nodes
_DOUBT = 0.25  # at a convex corner, about the error of one degree over that of the last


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
    conductivity = problem.conductivities()
    materials = conductivity.copy()
    if problem.varying_conductivity is not None:
        materials[problem.varying_conductivity.cells] = 1.0
    materials[problem.isothermal_cells()] = np.inf
    errors = np.zeros(len(volumes))
    for material in problem.given_conductivities():
        inside = materials == material
        cells, own = body.cells[inside], gradients[inside]
        sums = simplex.spread(cells, np.column_stack([own, np.ones(len(own))]), len(points))
        sums = combine(body.index_map, sums, "sum")
        average = sums[:, :-1] / np.maximum(sums[:, -1:], 1)
        difference = ((average[cells] - own[:, None]) ** 2).sum(axis=2).mean(axis=1)
        errors[inside] = conductivity[inside] * volumes[inside] * difference
    return errors


def modal_indicators(
    problem: Problem, temperature: np.ndarray, energy: float | None, least: np.ndarray
) -> np.ndarray:
    """Estimate each curved cell's part of the energy's relative error. Collective.

    Let a and b be the energies that polynomials of degree p - 1 and p - 2 cannot fit; q is a / b.
    If they went on falling at that rate, degree p would leave a q. They fall ever more slowly where
    u is not smooth, which a large q betrays. Where that is known, the ``least`` error over a is
    given. On a curved surface, the coordinates add their error in the same way.
    """
    body = problem.body
    assert isinstance(body, CurvedBody)
    columns = np.column_stack([temperature, body.points])
    a, b, c = energies = np.empty((3, 2, len(body.cells)))
    for own, cells in body.blocks():
        values = columns[body.cells[cells]]
        values -= values[:, :1]
        for found, remainder in zip(energies, own.remainders, strict=True):
            squares = (np.tensordot(values, remainder, (1, 1)) ** 2).sum(axis=2)
            found[:, cells] = squares[:, 0], squares[:, 1:].sum(axis=1)
    points, cells = body.linear.points, body.linear.cells
    (q, of_outline), sizes = a / np.where(b > 0, b, 1), simplex.edge_lengths(points, cells)
    if body.dim == 3 and body.degree > 3:  # across a wall, every other degree adds next to nothing
        q = np.minimum(q, _OVER_TWO_DEGREES * np.sqrt(a[0] / np.where(c[0] > 0, c[0], 1)))
    inside, outline = a / np.mean(sizes**2, axis=1)
    left = np.maximum(q * (_SMOOTH[body.dim] + _ROUGH * q), least)
    energies = inside * simplex.flatness(points, cells) ** _FLATNESS * body.cell_volumes()
    errors = left * energies * problem.conductivities() / (energy or np.inf)
    if body.traits.projection is not None:
        sides = np.argwhere(body.facet_tags)
        areas = np.bincount(sides[:, 0], body.facet_shares(sides).sum(axis=1), len(errors))
        errors += of_outline * outline * areas / (total(body.comm, areas.sum()) or 1)
    return errors


def unseen_dips(body: CurvedBody, margins: np.ndarray) -> np.ndarray:
    """How far below zero a function may truly be in each cell, given its values at the nodes.

    It is sampled between them, and counts as uncertain by a share of what the next lower degree
    would miss. Where it is NaN it does not count.
    """
    divisions = _SAMPLES * body.degree
    points, corners = lattice(body.dim, divisions), np.eye(body.dim + 1)
    lower, dips = richest(body.dim, max(body.degree - 1, 2)), np.empty(len(body.cells))
    for own, cells in body.blocks():
        values, basis = margins[body.cells[cells]], own.values(points)
        linear = points @ own.values(corners)
        rough = lower.values(points) @ own.values(lower.nodes) if body.degree > 2 else linear
        counts = np.isnan(values) @ np.abs(basis.T) < 1e-9
        values = np.nan_to_num(values)
        missed, bent = (
            (np.abs(values @ (basis - each).T) * counts).max(axis=1) for each in (rough, linear)
        )
        lowest = np.where(counts, values @ basis.T, np.inf).min(axis=1)
        dips[cells] = np.maximum(_DOUBT * missed + bent / divisions**2 - lowest, 0)
    return dips


def worst_cells(comm: Comm, errors: np.ndarray, bulk: float) -> np.ndarray:
    """The fewest cells that hold this share of the error: Dörfler's rule. Collective."""
    bins = greatest(comm, errors) * np.geomspace(1e-8, 1.001, 200)
    held = total(comm, np.histogram(errors, bins, weights=errors)[0])
    from_top = np.cumsum(held[::-1])[::-1]
    return errors >= bins[np.flatnonzero(from_top >= bulk * from_top[0])[-1]]
