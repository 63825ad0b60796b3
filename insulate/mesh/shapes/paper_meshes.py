"""The paper's nested meshes of the disk and the square."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np

from insulate.errors import require_whole
from insulate.mesh.body import Body, Traits
from insulate.mesh.build import from_serial
from insulate.mesh.memory import Budget
from insulate.mesh.raw import RawMesh
from insulate.mesh.refinement.refine import refine
from insulate.mesh.shapes.builtin import Quadric, label_sides
from insulate.runtime.parallel import Comm

_BOUNDARY_EDGES = np.array([[0, 1], [1, 2], [2, 3], [3, 0]])


def _refined(raw: RawMesh, traits: Traits, level: int, comm: Comm) -> Body:
    require_whole("the level", level, 0)
    # A planar mesh has half as many vertices as cells. The cap on the level avoids an overflow.
    Budget.of(comm).require(len(raw.cells) / 2 * 4.0 ** min(level, 50), 2, 2.0**-level)
    body = from_serial(comm, raw if comm.rank == 0 else None, traits)
    for _ in range(level):
        body, _ = refine(body)
    return body


def paper_disk(level: int, *, comm: Comm = MPI.COMM_WORLD) -> Body:
    """The unit disk on the paper's mesh with h = 2^-level. Collective.

    Four triangles about the centre are refined uniformly, and new boundary vertices are projected
    onto the circle.

    Args:
        level: How many times every edge is halved, 0 or more. Level 5 has 2,113 vertices, and the
            paper's finest, level 9, has 525,313.
        comm: The ranks that share the mesh.

    Returns:
        The disk of radius 1 about the origin.

    Raises:
        InputError: If the level is not a whole number of 0 or more, or the mesh would not fit in
            memory.
    """
    points = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1], [0, 0]])
    cells = np.column_stack([_BOUNDARY_EDGES, np.full(4, 4)])
    raw = RawMesh(points, cells, facets=_BOUNDARY_EDGES, facet_tags=np.ones(4, dtype=np.int32))
    return _refined(raw, replace(Quadric((1, 1), 1).traits("disk", False), size=1.0), level, comm)


def paper_square(level: int, *, comm: Comm = MPI.COMM_WORLD) -> Body:
    """The unit square on the paper's mesh with h = 2^-level. Collective.

    Two triangles, which share the diagonal through the origin, are refined uniformly.

    Args:
        level: How many times every edge is halved, 0 or more. The mesh has (2^level + 1)^2
            vertices, and the paper's finest is level 9.
        comm: The ranks that share the mesh.

    Returns:
        The square [0, 1] x [0, 1], with the surfaces ``left``, ``right``, ``bottom`` and ``top``.

    Raises:
        InputError: If the level is not a whole number of 0 or more, or the mesh would not fit in
            memory.
    """
    points = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    raw = RawMesh(points, np.array([[0, 1, 2], [0, 2, 3]]), facets=_BOUNDARY_EDGES)
    label_sides(raw)
    return _refined(raw, Traits("square", size=1.0, length=1.0, volume=1.0), level, comm)
