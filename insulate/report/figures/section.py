"""A plane section through a solid, which shows the temperature inside it."""

import numpy as np

from insulate.mesh.body import Body
from insulate.mesh.surface import Patch
from insulate.runtime.parallel import gather

# By the number of a tetrahedron's corners below the plane, with those first: the edges on which
# the corners of the section's triangles lie.
_CUT_EDGES = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


def gather_section(body: Body, temperature: np.ndarray) -> tuple[Patch, int]:
    """On rank 0, the widest section through the middle of the box, and its normal's axis.

    Its triangles share no points, and have the two other coordinates. Collective.
    """
    low, high = body.box
    normal = int(np.argmin(high - low))
    heights = body.points[:, normal] - (low + high)[normal] / 2
    rows = np.column_stack([np.delete(body.points, normal, axis=1), temperature])
    below, found = (heights < 0)[body.cells], []
    for number, edges in _CUT_EDGES.items():
        cut = below.sum(axis=1) == number
        cells = np.take_along_axis(body.cells[cut], np.argsort(~below[cut], axis=1), axis=1)
        start, end = cells[:, edges].reshape(-1, 2).T
        share = heights[start] / (heights[start] - heights[end])
        found.append(rows[start] + share[:, None] * (rows[end] - rows[start]))
    corners = gather(body.comm, np.concatenate(found))
    triangles = np.arange(len(corners)).reshape(-1, 3)
    return Patch(corners[:, :2], triangles, {"temperature": corners[:, 2]}), normal
