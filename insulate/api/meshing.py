"""The first mesh of a run."""

import os
import time

from insulate.io.bodies import Source, first_mesh, parse_name
from insulate.io.results.checkpoint import Checkpoint, began_linear
from insulate.mesh.body import Body
from insulate.mesh.curved.curving import can_be_curved
from insulate.mesh.geometry.named_faces import name_faces
from insulate.mesh.memory import COARSE, COARSEST
from insulate.model.terms import Terms
from insulate.runtime import progress


def timed_body(
    source: Source, size: float | None, axisymmetric: bool | str, coarse: int, cracks: bool = False
) -> tuple[Body, float]:
    """The body, and the seconds that it took. On the way to a tolerance it starts ``coarse``.

    The faces of a file have the names that `insulate.inspect` shows.
    """
    began = time.perf_counter()
    body = first_mesh(source, size, axisymmetric, coarse, cracks=cracks)
    if isinstance(source, str | os.PathLike) and parse_name(source) is None:
        body = name_faces(body)
        may_fold = coarse == COARSEST and size is None and body.traits.projection
        if may_fold and not can_be_curved(body):
            body = name_faces(first_mesh(source, size, axisymmetric, COARSE, cracks=cracks))
    announce(body)
    return body, time.perf_counter() - began


def announce(body: Body) -> None:
    """Give the body's name and its size in a line of progress."""
    size = f"{body.num_vertices:,} vertices, {body.num_cells:,} cells"
    progress.stage(body.comm, f"{body.traits.name}: {size}")


def coarseness(tol: float | None, terms: Terms, checkpoint: Checkpoint | None = None) -> int:
    """How coarse the first mesh is. A saved run that halves linear cells goes on as it began."""
    if tol is None:
        return 0
    is_old = isinstance(checkpoint, Checkpoint) and began_linear(checkpoint)
    return COARSE if terms.insulation.is_meshed or is_old else COARSEST
