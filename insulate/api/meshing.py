"""The first mesh of a run."""

import os
import time

from insulate.io.bodies import Source, first_mesh, parse_name
from insulate.io.results.checkpoint import CURVED, Checkpoint, saved_job
from insulate.mesh.body import Body
from insulate.mesh.curved.curving import can_be_curved
from insulate.mesh.geometry.named_faces import name_faces
from insulate.mesh.memory import COARSE, COARSEST, FOR_A_COAT, ROUNDER
from insulate.model.terms import Terms
from insulate.runtime import progress


def timed_body(
    source: Source,
    size: float | None,
    axisymmetric: bool | str,
    coarse: int,
    cracks: bool = False,
    vertices: int | None = None,
) -> tuple[Body, float]:
    """The body, and the seconds that it took. On the way to a tolerance it starts ``coarse``.

    The faces of a file have the names that `insulate.inspect` shows. A saved run gives the number
    of ``vertices`` that it began with.
    """
    began = time.perf_counter()
    body = first_mesh(source, size, axisymmetric, coarse, cracks=cracks)
    if isinstance(source, str | os.PathLike) and parse_name(source) is None:
        body = name_faces(body)
        may_fold = coarse == COARSEST and size is None and body.traits.projection
        if may_fold and not can_be_curved(body):
            body = name_faces(first_mesh(source, size, axisymmetric, ROUNDER, cracks=cracks))
            if vertices not in (None, body.num_vertices) or not can_be_curved(body):
                body = name_faces(first_mesh(source, size, axisymmetric, COARSE, cracks=cracks))
    announce(body)
    return body, time.perf_counter() - began


def announce(body: Body) -> None:
    """Give the body's name and its size in a line of progress."""
    size = f"{body.num_vertices:,} vertices, {body.num_cells:,} cells"
    progress.stage(body.comm, f"{body.traits.name}: {size}")


def body_for(
    terms: Terms,
    source: Source,
    size: float | None,
    tol: float | None,
    axisymmetric: bool | str,
    cracks: bool,
    checkpoint: Checkpoint | None = None,
) -> tuple[Body, float]:
    """As `timed_body`, with the first mesh that suits the model and the tolerance."""
    job, is_meshed = saved_job(checkpoint), terms.insulation.is_meshed
    halves = job and CURVED not in job  # a saved run that halves linear cells goes on as it began
    coarse = 0 if tol is None else COARSE if is_meshed or halves else COARSEST
    body, seconds = timed_body(source, size, axisymmetric, coarse, cracks, job.get("vertices"))
    if (
        is_meshed
        and not terms.goal.reads_jacket
        and is_too_fine_for_a_coat(source, body, checkpoint)
    ):
        body, more = timed_body(source, size, axisymmetric, FOR_A_COAT, cracks)
        seconds += more
    return body, seconds


def is_too_fine_for_a_coat(
    source: Source | None, body: Body, checkpoint: Checkpoint | None
) -> bool:
    """Whether it is the default mesh of a CAD solid, which suits linear cells and not cubic ones.

    A question about the jacket needs that mesh all the same, which its caller has to know. A saved
    run that began on it goes on with it. Collective.
    """
    is_file = isinstance(source, str | os.PathLike) and parse_name(source) is None
    is_default = is_file and body.dim == 3 and body.traits.has_default_size
    if not (is_default and body.traits.projection):
        return False
    return saved_job(checkpoint, body.comm).get("vertices") != body.num_vertices
