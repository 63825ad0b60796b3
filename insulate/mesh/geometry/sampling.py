"""Functions of the place, at the vertices of a body."""

from typing import Any

import dolfinx
import numpy as np

from insulate.errors import InputError
from insulate.mesh.body import Body
from insulate.mesh.conversion.arrays import distinct
from insulate.runtime.parallel import shared_errors
from insulate.runtime.routing import deliver


def at_vertices(body: Body, function: Any, called: str) -> np.ndarray:
    """A function's values at the owned and ghost vertices. Collective.

    The function takes points of shape (dim, n), or is a DOLFINx function. Errors name it as
    ``called``.
    """
    if isinstance(function, dolfinx.fem.Function):
        if function.function_space.mesh is not body.mesh or body.degree > 1:
            raise InputError(
                f"{called} lives on another mesh than the body. A function of the points serves "
                "on any mesh"
            )
        nodal = dolfinx.fem.Function(body.space)
        nodal.interpolate(function)
        return nodal.x.array
    values = np.zeros(len(body.points))
    with shared_errors(body.comm):
        given = np.asarray(function(body.points.T))
        if given.shape not in ((), values.shape):
            raise InputError(f"{called} function must return one number for each point")
        values[:] = given
    return values


def noise(body: Body, seed: int) -> np.ndarray:
    """Noise in (-1, 1) at each owned vertex, from SplitMix64 of its position. Collective."""
    low, high = body.box
    # The odd number of bins keeps the vertices of regular meshes off their borders.
    bins = (body.points[: body.owned] - low) / (high - low).max() * 9_999_991 + 0.37
    state = np.full(body.owned, seed % 2**64, dtype=np.uint64)
    for column in bins.astype(np.uint64).T:
        state = (state ^ column) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return state / 2.0**63 - 1


def at_common_vertices(
    source: Body, chosen: np.ndarray, values: np.ndarray, target: Body
) -> np.ndarray:
    """Copy values to a body whose vertices are all among the ``chosen`` ones. Collective."""
    comm = source.comm

    def meeting(points: np.ndarray, *more: np.ndarray) -> list[np.ndarray]:
        points = points + 0.0  # -0.0 has other bits
        ranks = (points.view(np.uint64).sum(axis=1) % np.uint64(1_000_003)).astype(int) % comm.size
        return deliver(comm, ranks, points, *more)

    offered, rows = meeting(source.points[: source.owned][chosen], values[: source.owned][chosen])
    asked, rank, vertex = meeting(
        target.points[: target.owned], np.full(target.owned, comm.rank), np.arange(target.owned)
    )
    first, kind = distinct(np.vstack([offered, asked]))
    vertex, found = deliver(comm, rank, vertex, rows[first[kind[len(offered) :]]])
    return found[np.argsort(vertex)]
