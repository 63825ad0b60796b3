"""The first mesh of a run."""

import os
import time
from functools import partial

from mpi4py import MPI

from insulate.errors import InputError
from insulate.io.bodies import Source, first_mesh, parse_name
from insulate.io.results.checkpoint import CURVED, Checkpoint, saved_job
from insulate.mesh.body import Body
from insulate.mesh.curved.curving import can_be_curved
from insulate.mesh.geometry.named_faces import name_faces
from insulate.mesh.memory import COARSE, COARSEST, FOR_A_COAT, ROUNDER
from insulate.model.terms import Terms
from insulate.runtime import progress
from insulate.runtime.parallel import Comm


def comm_of(source: Source, comm: Comm | None) -> Comm:
    """The communicator of a call. A mesh has its own, which a given one has to agree with."""
    own = getattr(source[0] if isinstance(source, tuple) and source else source, "comm", None)
    if comm is None:
        return MPI.COMM_WORLD if own is None else own
    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise InputError(f"comm takes a communicator of mpi4py that holds this rank, not {comm!r}")
    if own is not None and MPI.Comm.Compare(own, comm) not in (MPI.IDENT, MPI.CONGRUENT):
        raise InputError("the mesh lives on another communicator than comm. Leave comm out")
    return comm


def timed_body(
    source: Source,
    size: float | None,
    axisymmetric: bool | str,
    coarse: int,
    cracks: bool = False,
    vertices: int | None = None,
    comm: Comm | None = None,
) -> tuple[Body, float]:
    """The body, and the seconds that it took. On the way to a tolerance it starts ``coarse``.

    The faces of a file have the names that `insulate.inspect` shows. A saved run gives the number
    of ``vertices`` that it began with.
    """
    began, comm = time.perf_counter(), comm_of(source, comm)
    mesh = partial(first_mesh, source, size, axisymmetric, cracks=cracks, comm=comm)
    body = mesh(coarse)
    if isinstance(source, str | os.PathLike) and parse_name(source) is None:
        body = name_faces(body)
        may_fold = coarse == COARSEST and size is None and body.traits.projection
        if may_fold and not can_be_curved(body):
            body = name_faces(mesh(ROUNDER))
            if vertices not in (None, body.num_vertices) or not can_be_curved(body):
                body = name_faces(mesh(COARSE))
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
    comm: Comm | None = None,
) -> tuple[Body, float]:
    """As `timed_body`, with the first mesh that suits the model and the tolerance."""
    comm = comm_of(source, comm)
    job, is_meshed = saved_job(checkpoint, comm), terms.insulation.is_meshed
    halves = job and CURVED not in job  # a saved run that halves linear cells goes on as it began
    coarse = 0 if tol is None else COARSE if is_meshed or halves else COARSEST
    body, seconds = timed_body(
        source, size, axisymmetric, coarse, cracks, job.get("vertices"), comm
    )
    if (
        is_meshed
        and not terms.goal.reads_jacket
        and is_too_fine_for_a_coat(source, body, checkpoint)
    ):
        body, more = timed_body(source, size, axisymmetric, FOR_A_COAT, cracks, comm=comm)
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
