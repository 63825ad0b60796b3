"""What fills the space round a coat: open air, or the stirred air of a void that it has closed."""

from mpi4py import MPI

import numpy as np

from insulate.insulation.resolved.envelope import Envelope
from insulate.mesh import simplex
from insulate.mesh.geometry.named_faces import everywhere
from insulate.mesh.geometry.pieces import greatest_connected
from insulate.runtime.parallel import count, total

COAT, OPEN = 0, np.iinfo(np.int32).max
"""These label vertices in the coat and in the open air. The numbers between them label voids."""
# A stray pocket is a piece of a crevice that the mesh cannot follow. It holds next to no volume,
# and is filled, as each void costs a solve. It is shallow with a vertex or two, or it is small.
_SHALLOW = 0.1  # a pocket is shallow if its depth is below this share of the thickness
# A pocket is small if it is less than a square or cube whose side is this share of the thickness.
_SMALL = {2: 0.05, 3: 0.3}


def spaces(
    envelope: Envelope, heights: np.ndarray, thickness: np.ndarray
) -> tuple[np.ndarray, int]:
    """What each vertex of the envelope lies in, and the number of voids. Collective.

    Insulant that does not hang on a covered face is dropped.
    """
    body, ends = envelope.body, envelope.edges.ends[envelope.links]
    inside = heights < thickness
    inside &= greatest_connected(body, ends[inside[ends].all(axis=1)], 1.0 * (heights == 0)) > 0
    marks = np.column_stack([envelope.open_air, body.global_numbers()]).astype(float)
    is_open, pocket = greatest_connected(body, ends[~inside[ends].any(axis=1)], marks).T
    found, enclosed = np.where(inside, COAT, OPEN), ~inside & (is_open == 0)
    if not count(body.comm, enclosed):
        return found, 0
    pockets = everywhere(body.comm, pocket[enclosed])
    number = np.searchsorted(pockets, pocket[enclosed])
    shares = abs(simplex.signed_volumes(envelope.points, body.cells)) / (body.dim + 1)
    shares = simplex.spread(body.cells, (shares * envelope.outside)[:, None], len(heights))[:, 0]
    shares /= thickness**body.dim
    is_owned = np.flatnonzero(enclosed) < body.owned
    sums = [np.bincount(number, each, len(pockets)) for each in (is_owned, shares[enclosed])]
    (sizes, volumes), depths = total(body.comm, sums), np.zeros(len(pockets))
    np.maximum.at(depths, number, (heights / thickness)[enclosed] - 1)
    body.comm.Allreduce(MPI.IN_PLACE, depths, op=MPI.MAX)
    is_void = ((sizes > body.dim) | (depths > _SHALLOW)) & (volumes > _SMALL[body.dim] ** body.dim)
    found[enclosed] = (np.cumsum(is_void) * is_void)[number]
    return found, int(is_void.sum())
