"""The creases of a jacket, where the coats of two faces meet, and cells that follow them.

The jacket is hottest in a crease. A cut across one would bevel it, and the insulant that this adds
would make it several percent too hot. So the envelope first gets facets in the *ridge*: the surface
that is equally far from both faces. The cut then has edges along the crease, on cells of any size.
"""

import numpy as np

from insulate.insulation.resolved.columns import Columns
from insulate.insulation.resolved.envelope import Envelope
from insulate.insulation.resolved.moving import snapped
from insulate.mesh import simplex
from insulate.mesh.geometry.surface import among
from insulate.mesh.simplex import dot, unit
from insulate.runtime.parallel import combine, count

_TURN = 0.55  # how far apart the unit directions of two columns must be, for a crease between them
_BISECTIONS = 12
_ON_RIDGE = 5e-3  # of an edge's length: a ridge that rises less above its ends counts as none
_LEAST_SHARE = 0.02  # of an edge that is cut
_FLATTEST = {2: 1e3, 3: 15}  # by dimension: a cell so many times longer than thick is left whole


def along_creases(
    envelope: Envelope, coats: list[tuple[Columns, np.ndarray | float]]
) -> tuple[Envelope, np.ndarray]:
    """The envelope with the vertices near ridges on them, and where to split it. Collective.

    Each coat is given by its columns, and its thickness at the owned vertices.
    """
    body, edges = envelope.body, envelope.edges
    is_turned = np.diff(body.global_numbers()[edges.ends])[:, 0] < 0  # so that all ranks agree
    ends = np.where(is_turned[:, None], edges.ends[:, ::-1], edges.ends)
    at_jacket = {columns: np.zeros(len(body.cells), dtype=bool) for columns, _ in coats}
    for columns, thickness in coats:
        own = np.broadcast_to(thickness, body.owned)
        above = (envelope.heights(columns).prepare(own) - body.with_ghosts(own))[body.cells]
        reach = simplex.edge_lengths(envelope.points, body.cells).max(axis=1) / 2
        at_jacket[columns] |= (above.min(axis=1) < 0) & (above.max(axis=1) > -reach)
    chosen = {columns: edges.of(cells & envelope.outside) for columns, cells in at_jacket.items()}

    def shares_at(points: np.ndarray) -> np.ndarray:
        found = np.zeros(len(ends))
        for columns, own in chosen.items():
            rows = np.flatnonzero(own & (found == 0))
            found[rows] = _ridge_between(columns, *points[ends[rows].T])
        return found

    is_free = ~(envelope.in_body | among(body, body.facets(body.boundary)))
    points = snapped(
        edges, envelope.points, ends, shares_at(envelope.points), lambda own, _: is_free[own]
    )
    shares = shares_at(points)
    shares[np.minimum(shares, 1 - shares) < _LEAST_SHARE] = 0
    shares[edges.of(simplex.flatness(points, body.cells) > _FLATTEST[body.dim])] = 0
    shares = combine(edges.index_map, shares, "max")
    moved = envelope.moved(points) if count(body.comm, points != envelope.points) else envelope
    return moved, np.where(is_turned & (shares > 0), 1 - shares, shares)


def _ridge_between(columns: Columns, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The share of the way between each pair of points at which a ridge lies, or else 0."""

    def column(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = columns.surface.nearest(points)
        return unit(points - found.feet) * (found.distance > 0)[:, None], found.distance

    shares, spans = np.zeros(len(start)), end - start
    (before, first), (after, last) = (column(start + at * spans) for at in (1e-4, 1 - 1e-4))
    rows = np.flatnonzero(
        (dot(after - before, spans) < 0) & (np.linalg.norm(after - before, axis=1) > _TURN)
    )
    before, after, low, width, height = (
        before[rows],
        after[rows],
        np.zeros(len(rows)),
        1.0,
        first[rows],
    )
    for _ in range(_BISECTIONS):
        width /= 2
        here, height = column(start[rows] + (low + width)[:, None] * spans[rows])
        is_before = (dot(here, before) > dot(here, after))[:, None]
        before, after = np.where(is_before, here, before), np.where(is_before, after, here)
        low += width * is_before[:, 0]
    rises = height - (1 - low) * first[rows] - low * last[rows]
    is_ridge = rises > _ON_RIDGE * np.linalg.norm(spans[rows], axis=1)
    shares[rows] = (low + width / 2) * (is_ridge & (np.linalg.norm(after - before, axis=1) > _TURN))
    return shares
