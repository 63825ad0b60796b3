"""Closed shells that share vertices, told apart by their order in the file."""

from dataclasses import replace

import numpy as np

from insulate.mesh.conversion.arrays import distinct, multiplicity
from insulate.mesh.conversion.elements import Elements


def separated(elements: Elements) -> Elements:
    """Give each shell its own points, if the surface branches and lists whole shells in turn.

    A reader that merges points makes one surface of shells that touch or overlap.
    """
    blocks = [block for block in elements.blocks if block.shape.dim >= 2 and len(block.nodes)]
    polygons = all(b.shape.dim == 2 and b.nodes.shape[1] == b.shape.size for b in blocks)
    if not blocks or not polygons or np.count_nonzero(np.ptp(elements.points, axis=0)) < 3:
        return elements
    # Triangles repeat a corner, to stand in one table with quadrilaterals.
    faces = np.concatenate([block.nodes[:, [0, 1, 2, -1]] for block in blocks])
    edges = np.sort(np.dstack([faces, np.roll(faces, 1, axis=1)]), axis=2).reshape(-1, 2)
    face, real = np.arange(len(edges)) // 4, edges[:, 0] != edges[:, 1]
    edge, face = distinct(edges[real])[1], face[real]
    uses = np.bincount(edge)
    if (uses % 2).any() or uses.max(initial=0) < 3:
        return elements
    # A shell ends wherever every edge so far has been used an even number of times.
    opened, closed = face[np.argsort(edge, kind="stable")].reshape(-1, 2).T
    free = np.cumsum(np.bincount(opened, None, len(faces)) - np.bincount(closed, None, len(faces)))
    shell = np.cumsum(np.append(0, free[:-1] == 0))
    first, nodes = distinct(np.column_stack([faces.ravel(), np.repeat(shell, 4)]))
    nodes = nodes.reshape(-1, 4)
    corners = np.sort(faces, axis=1)
    corners[:, 1:][np.diff(corners, axis=1) == 0] = -1
    proper = (corners >= 0).sum(axis=1) > 2
    if not proper.any() or multiplicity(corners[proper]).min() > 1:
        return elements  # each face is listed again, for another group
    if multiplicity(np.column_stack([corners, -2 - shell])[proper]).max() > 1:
        return elements
    parts = np.split(nodes, np.cumsum([len(block.nodes) for block in blocks])[:-1])
    blocks = [replace(b, nodes=n[:, : b.shape.size]) for b, n in zip(blocks, parts, strict=True)]
    return replace(elements, points=elements.points[faces.ravel()[first]], blocks=blocks)
