"""Functions of the place, at the vertices of a body."""

from typing import Any

import numpy as np

from insulate.mesh.body import Body
from insulate.mesh.conversion.arrays import distinct
from insulate.mesh.geometry.point_values import scalars, surface_values, values_at
from insulate.runtime.parallel import combine
from insulate.runtime.routing import deliver


def at_vertices(body: Body, function: Any, called: str) -> np.ndarray:
    """A coefficient's values at the owned and ghost vertices, as `values_at` has them. Collective.

    Errors name it as ``called``.
    """
    return scalars(values_at(body.comm, function, body.points, called), called).copy()


def on_surface(body: Body, function: Any, called: str, elsewhere: float = 0.0) -> np.ndarray:
    """The same for a coefficient of the surface, which other vertices do not read. Collective."""
    flags = np.zeros(len(body.points))
    flags[body.facets(body.surface_sides)] = 1
    own = np.flatnonzero(combine(body.index_map, flags, "max")[: body.owned])
    values = np.full(body.owned, elsewhere)
    values[own] = surface_values(body.comm, function, body.points[own], called)
    return body.with_ghosts(values)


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
