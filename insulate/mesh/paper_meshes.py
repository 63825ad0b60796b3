"""The paper's nested meshes of the disk and the square."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np

from insulate.errors import require_whole
from insulate.mesh.body import Body, Traits
from insulate.mesh.build import from_serial
from insulate.mesh.builtin import Quadric, label_sides
from insulate.mesh.memory import Budget
from insulate.mesh.raw import RawMesh
from insulate.mesh.refine import refine
from insulate.runtime.parallel import Comm

_AROUND = np.array([[0, 1], [1, 2], [2, 3], [3, 0]])


def _refined(raw: RawMesh, traits: Traits, level: int, comm: Comm) -> Body:
    require_whole("the level", level, 0)
    Budget.of(comm).require(len(raw.cells) / 2 * 4.0 ** min(level, 50), 2, 2.0**-level)
    body = from_serial(comm, raw if comm.rank == 0 else None, traits)
    for _ in range(level):
        body, _ = refine(body)
    return body


def paper_disk(level: int, *, comm: Comm = MPI.COMM_WORLD) -> Body:
    """The paper's disk with h = 2^-level: four triangles about the centre, refined."""
    points = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1], [0, 0]])
    cells = np.column_stack([_AROUND, np.full(4, 4)])
    raw = RawMesh(points, cells, facets=_AROUND, facet_tags=np.ones(4, dtype=np.int32))
    return _refined(raw, replace(Quadric((1, 1), 1).traits("disk", False), size=1.0), level, comm)


def paper_square(level: int, *, comm: Comm = MPI.COMM_WORLD) -> Body:
    """The paper's square with h = 2^-level: two triangles, refined."""
    points = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    raw = RawMesh(points, np.array([[0, 1, 2], [0, 2, 3]]), facets=_AROUND)
    label_sides(raw)
    return _refined(raw, Traits("square", size=1.0, length=1.0, volume=1.0), level, comm)
