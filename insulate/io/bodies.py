"""Making a `Body` from what a user names: a file or a built-in body."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

from mpi4py import MPI

import dolfinx

from insulate.errors import InputError, require_positive, unknown
from insulate.io.formats import declared_unit
from insulate.io.formats.cad import CadFile
from insulate.io.formats.xdmf import reader as xdmf
from insulate.io.formats.xdmf.distributed import Share, mesh_of
from insulate.io.reading import read_file
from insulate.io.results.archive import is_archive, read_archive, read_traits
from insulate.mesh.body import Body, Traits
from insulate.mesh.build import (
    from_mesh,
    from_mesh_data,
    from_serial,
    from_shares,
    is_mesh_data,
    revolved,
)
from insulate.mesh.cad.projection import OntoModel
from insulate.mesh.joining.repair import joined
from insulate.mesh.memory import COARSE, LEAN, Budget
from insulate.mesh.refinement.refine import OFF_GEOMETRY, refine
from insulate.mesh.shapes import builtin
from insulate.runtime.isolation import Crashed, isolated
from insulate.runtime.parallel import Comm, from_root, on_root, shared_errors

Source: TypeAlias = Body | dolfinx.mesh.Mesh | tuple | str | os.PathLike
"""The tuple is the ``MeshData`` that DOLFINx makes of a gmsh model."""

_BUILT_IN: dict[str, tuple[Callable[..., Body], str]] = {
    "disk": (builtin.disk, ""),
    "square": (builtin.square, ""),
    "ball": (builtin.ball, ""),
    "cube": (builtin.cube, ""),
    "rectangle": (builtin.rectangle, ":A,B"),
    "ellipse": (builtin.ellipse, ":A,B"),
    "ellipsoid": (builtin.ellipsoid, ":A,B,C"),
    "egg": (builtin.egg, ":A,B"),
}
_ROUND_SOLIDS = ("ball", "ellipsoid", "egg")
_SIZE_SLACK = 1.2  # a mesher's edges are a little longer than its size, which is no cause to refine


def make_body(
    source: Source,
    *,
    size: float | None = None,
    axisymmetric: bool | str = False,
    cracks: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Body:
    """A body from a file, a name such as ``"ellipse:2,1"``, or a DOLFINx mesh. Collective.

    Making it once saves meshing it for each call. Parts that touch or overlap are joined, and a
    saved ``result.vtu`` brings its names, its unit and its axis.

    Args:
        source: A path, a built-in body's name, a DOLFINx mesh, the ``MeshData`` of a gmsh model,
            or a `Body`.
        size: The edge length that geometry is meshed at. A mesh is kept as it is, or refined until
            its edges are this short.
        axisymmetric: Take a planar body as the profile of a body of revolution. ``"x"`` or ``"y"``
            names the axis.
        cracks: Keep the faces between parts that touch as surface.
        comm: The communicator to spread the mesh over. A DOLFINx mesh keeps its own.

    Returns:
        The body. Its ``traits`` hold its names, and notes on how it was read.

    Raises:
        InputError: The source cannot be read, or is no body, or its mesh would not fit in memory.
    """
    if size is not None:
        require_positive("size", size)
    axis = axisymmetric if isinstance(axisymmetric, str) else None
    if isinstance(source, Body):
        body = _refined_to(source, size)
    elif isinstance(source, dolfinx.mesh.Mesh):
        body = _refined_to(from_mesh(source, cracks=cracks), size)
    elif is_mesh_data(source):
        body = _refined_to(from_mesh_data(source, cracks), size)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"a body is a name, a file or a DOLFINx mesh, not {type(source).__name__}")
    elif (named := parse_name(source)) is None:
        body, axisymmetric = _read(Path(source), size, axisymmetric, cracks, comm)
        axis = axisymmetric if isinstance(axisymmetric, str) else None
    else:
        name, lengths = named
        options = {"axisymmetric": bool(axisymmetric)} if name in _ROUND_SOLIDS else {}
        if axisymmetric and name not in (*_ROUND_SOLIDS, "square", "rectangle"):
            raise InputError(
                f"{name} is no body of revolution. Use ball, ellipsoid, egg, rectangle (which "
                "sweeps a cylinder) or a file with a profile."
            )
        if options and axis not in (None, "x"):
            raise InputError(f"the axis of {name} is x")
        body = _BUILT_IN[name][0](*lengths, size=size, comm=comm, **options)
    return revolved(body, axis) if axisymmetric and body.traits.axis is None else body


def first_mesh(
    source: Source,
    size: float | None,
    axisymmetric: bool | str,
    coarse: int,
    *,
    cracks: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Body:
    """Make the body for a study that will refine it. The arguments are `make_body`'s. Collective.

    With ``coarse``, which is a `Budget.coarse`, and no size, geometry is meshed as coarsely as its
    shape allows, to be refined. Whether the coarsest mesh can be curved is not checked.
    """
    make = partial(make_body, cracks=cracks, comm=comm)
    is_file = isinstance(source, str | os.PathLike) and parse_name(source) is None
    if size is not None or not coarse or (coarse == LEAN and not is_file):
        body = make(source, size=size, axisymmetric=axisymmetric)
        if size is None and isinstance(source, str | os.PathLike):
            body.traits = replace(body.traits, has_default_size=True)
        return body
    if isinstance(source, str | os.PathLike) and is_file:
        body, axis = _read(Path(source), None, axisymmetric, cracks, comm, coarse)
        is_checked = coarse == COARSE and body.traits.projection
        if is_checked and OFF_GEOMETRY in refine(body)[0].traits.notes:
            return make(source, axisymmetric=axisymmetric)
        body.traits = replace(body.traits, has_default_size=coarse == LEAN)
        source, axisymmetric = body, axis
    return make(source, size=_coarse_size(source), axisymmetric=axisymmetric)


def _coarse_size(source: Source) -> float | None:
    named = parse_name(source) if isinstance(source, str) else None
    if named is None or not all(0 < length < math.inf for length in named[1]):
        return None
    name, lengths = named
    if name == "egg":
        lengths.append(math.sqrt(2 / sum(lengths)))
    # About 12 edges round a solid and 18 round a planar body: coarse, but still round.
    return min(lengths, default=1.0) / (2 if name in _ROUND_SOLIDS else 3)


def parse_name(source: str | os.PathLike) -> tuple[str, list[float]] | None:
    """The built-in body and its lengths, or None for what looks like a file."""
    if not isinstance(source, str):
        return None
    word, colon, rest = source.partition(":")
    name = word.strip().lower()
    if name not in _BUILT_IN:
        if "." not in word and os.sep not in word and not Path(source).exists():
            forms = [key + form for key, (_, form) in _BUILT_IN.items()]
            raise unknown("body", source, [*forms, "or a file"])
        return None
    form = _BUILT_IN[name][1]
    try:
        lengths = [float(part) for part in rest.split(",")] if colon else []
    except ValueError:
        lengths = None
    if lengths is None or len(lengths) != sum(letter.isalpha() for letter in form):
        raise InputError(
            f"write the body {source!r} as {name}{form}" + ", with numbers" * bool(form)
        )
    return name, lengths


def units_of(path: Path, comm: Comm) -> tuple[str | None, str | None]:
    """The length unit that a file states, and the unit of its mesh, without meshing. Collective."""
    if _is_saved_result(path, comm):
        unit = from_root(comm, lambda: read_traits(path).unit)
        return unit, unit
    declared = from_root(comm, lambda: declared_unit(path))
    return declared, declared and "mm"


def _is_saved_result(path: Path, comm: Comm) -> bool:
    return from_root(comm, lambda: path.is_file() and is_archive(path))


def _read(
    path: Path,
    size: float | None,
    axisymmetric: bool | str,
    cracks: bool,
    comm: Comm,
    coarse: int = 0,
) -> tuple[Body, bool | str]:
    """The file's body, and ``axisymmetric`` with the file's own axis in place of True."""
    if _is_saved_result(path, comm):  # with its names, its unit and its axis
        return _refined_to(read_archive(path, comm).body, size), axisymmetric
    traits = Traits(path.name)
    if path.suffix.lower() in (".xdmf", ".xmf") and from_root(comm, path.is_file):
        share = _xdmf_share(path, comm)
        if share is not None and (raw := mesh_of(comm, share)) is not None:
            return _refined_to(joined(from_shares(comm, raw, traits), cracks), size), axisymmetric
    budget = replace(Budget.of(comm), coarse=coarse)
    reading = on_root(comm, lambda: read_file(path, size, budget, cracks))
    meshed_at, refinements, projection, axis = comm.bcast(
        reading and (reading.size, reading.refinements, reading.projection, reading.raw.axis)
    )
    traits = replace(traits, size=meshed_at and meshed_at * 2**refinements, projection=projection)
    if axis and not axisymmetric:
        note = (
            f"The file is the profile of a body of revolution about the {axis} axis, but is taken "
            "as a planar body. To revolve it, pass --axisymmetric (axisymmetric=True)."
        )
        traits = replace(traits, notes=(note,))
    elif axis and not isinstance(axisymmetric, str):
        axisymmetric = axis
    # A CAD model is fused exactly. The facets of its curved faces may cross a narrow clearance.
    fused = isinstance(projection, OntoModel) and isinstance(projection.model, CadFile)
    body = from_serial(comm, reading.raw if reading else None, traits)
    body = joined(body, cracks, exempt=tuple(projection.curved) if fused else ())
    for _ in range(refinements):
        body, _ = refine(body)
    return (body if meshed_at else _refined_to(body, size)), axisymmetric


def _xdmf_share(path: Path, comm: Comm) -> Share | None:
    """This rank's share of an XDMF mesh, or None if it must be read whole. Collective.

    HDF5 can crash on a damaged file, so rank 0 reads first, in another process. Such a process on
    every rank would take too much of a node's memory.
    """

    def first() -> Share | None:
        try:
            return isolated(xdmf.read_share, path, 0, comm.size, who="its reader")
        except Crashed as error:
            raise error.reworded(f"{path}: {error}") from None

    share = on_root(comm, first)
    with shared_errors(comm):
        return share if comm.rank == 0 else xdmf.read_share(path, comm.rank, comm.size)


def _refined_to(body: Body, size: float | None) -> Body:
    """Refine until the edges are no longer than ``size``, give or take a fifth."""
    if size is None:
        return body
    halvings = max(0, math.ceil(math.log2(body.mesh_size() / (_SIZE_SLACK * size))))
    vertices = body.num_vertices * 2.0 ** min(body.dim * halvings, 300)  # without overflow
    Budget.of(body.comm).require(vertices, body.dim, size)
    for _ in range(halvings):
        body, _ = refine(body)
    return body
