"""Bodies from plain arrays and from a caller's DOLFINx mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import dolfinx
import numpy as np

from insulate.errors import InputError
from insulate.mesh.body import Body, Traits, check_cells, distribute
from insulate.mesh.conversion.arrays import repeats_vertex
from insulate.mesh.conversion.to_simplices import tags_by_cell
from insulate.mesh.joining.repair import joined
from insulate.mesh.raw import Names, RawMesh
from insulate.mesh.split_mesh import into_simplices
from insulate.runtime.parallel import Comm, greatest, least, shared_errors

# Both are shares of the body's extent, far above the rounding of double precision, and far below
# any feature that can be meshed.
_LEVEL = 1e-10  # how much z may vary in a planar mesh
_ON_AXIS = 1e-9  # the distance within which a vertex is put on the axis


def from_serial(comm: Comm, raw: RawMesh | None, traits: Traits) -> Body:
    """Distribute the mesh that rank 0 holds. Collective."""
    header = None
    if raw is not None:
        untagged = replace(raw, cell_tags=None, facets=None, facet_tags=None)
        header = replace(untagged, points=raw.points[:0], cells=raw.cells[:0])
    header = comm.bcast(header)
    assert header is not None
    return from_shares(comm, header if raw is None else raw, traits)


def from_shares(comm: Comm, raw: RawMesh, traits: Traits) -> Body:
    """Stack the ranks' points and cells. Each has the tagged facets of its cells. Collective."""
    vertices = comm.allreduce(len(raw.points))
    with shared_errors(comm):
        if np.any((raw.cells < 0) | (raw.cells >= vertices)):
            raise InputError(f"{traits.name}: a cell refers to a vertex that is not there")
        if repeats_vertex(raw.cells).any():
            raise InputError(f"{traits.name}: a cell is degenerate: it has one vertex twice")
    traits = replace(
        traits,
        regions=raw.regions,
        surfaces=raw.surfaces,
        unit=raw.unit,
        straightened=raw.straightened,
        notes=(*traits.notes, *raw.notes),
    )
    cell_tags = np.zeros(len(raw.cells)) if raw.cell_tags is None else raw.cell_tags
    try:
        body = distribute(
            comm,
            raw.points,
            raw.cells,
            traits,
            cell_tags.astype(np.int32),
            tags_by_cell(raw),
            partition=True,
        )
    except RuntimeError as error:
        if comm.size > 1:  # the other ranks may not have seen it
            raise
        raise InputError(f"{traits.name}: the cells do not form a mesh ({error})") from None
    check_cells(body)
    return body


def from_mesh(
    mesh: dolfinx.mesh.Mesh,
    *,
    cell_tags: dolfinx.mesh.MeshTags | None = None,
    facet_tags: dolfinx.mesh.MeshTags | None = None,
    regions: Mapping[str, int | Sequence[int]] | None = None,
    surfaces: Mapping[str, int | Sequence[int]] | None = None,
    cracks: bool = False,
) -> Body:
    """A body on a DOLFINx mesh with named parts. The mesh is not changed. Collective.

    Quadrilaterals and hexahedra are split into simplices, and parts that touch or overlap are
    joined. The body then lives on a mesh of its own.

    Args:
        mesh: The body keeps its communicator.
        cell_tags: They mark the regions.
        facet_tags: They mark the surfaces.
        regions: Names for one or several values of the cell tags. Each value can also be called by
            its number, as in ``"3"``.
        surfaces: The same, for the facet tags.
        cracks: Keep the faces between parts that touch as surface.

    Returns:
        The body, with these names.

    Raises:
        InputError: The cells are of another kind, are degenerate, or form a shell in space.
    """
    kind, dim, comm = mesh.topology.cell_type.name, mesh.topology.dim, mesh.comm
    if kind not in ("triangle", "tetrahedron", "quadrilateral", "hexahedron"):
        raise InputError(
            f"the mesh has {kind} cells; pass one of triangles, quadrilaterals, tetrahedra or "
            "hexahedra, or pass its file, whose cells are then split"
        )
    for tags, wanted in ((cell_tags, dim), (facet_tags, dim - 1)):
        if tags is not None and tags.dim != wanted:
            raise InputError(f"tags of dimension {tags.dim} were given where {wanted} is needed")
    if dim < mesh.geometry.dim:
        *spans, height = (greatest(comm, x) - least(comm, x) for x in mesh.geometry.x.T)
        if height > _LEVEL * max(spans):
            raise InputError(
                "the mesh is a shell in space; pass a solid, or a mesh in the x-y plane"
            )
    of_cells, of_facets = _dense(mesh, dim, cell_tags), _dense(mesh, dim - 1, facet_tags)
    if kind in ("triangle", "tetrahedron"):
        body = Body(mesh, Traits())
        body.cell_tags = of_cells[: len(body.cells)]
        body.facet_tags = of_facets[body.entities(dim - 1)]
    else:
        body = into_simplices(mesh, of_cells, of_facets)
    body.traits = replace(
        body.traits,
        regions=_names(comm, body.cell_tags, regions),
        surfaces=_names(comm, body.facet_tags, surfaces),
    )
    check_cells(body)
    if body.mesh is mesh and (dim < mesh.geometry.dim or mesh.geometry.x.dtype != np.float64):
        body = body.copy()
    return joined(body, cracks)


def is_mesh_data(source: object) -> bool:
    """Whether it is what DOLFINx makes of a gmsh model: a mesh, and then its tags."""
    return (
        isinstance(source, tuple) and len(source) > 2 and isinstance(source[0], dolfinx.mesh.Mesh)
    )


def from_mesh_data(data: Any, cracks: bool) -> Body:
    """A body whose regions and surfaces have the names of gmsh's physical groups. Collective."""
    mesh, groups = data[0], getattr(data, "physical_groups", {})
    regions, surfaces = (
        {name: tag for name, (own, tag) in groups.items() if own == dim}
        for dim in (mesh.topology.dim, mesh.topology.dim - 1)
    )
    tags = {"cell_tags": data[1], "facet_tags": data[2]}
    return from_mesh(mesh, **tags, regions=regions, surfaces=surfaces, cracks=cracks)


def _dense(mesh: dolfinx.mesh.Mesh, dim: int, tags: dolfinx.mesh.MeshTags | None) -> np.ndarray:
    """One tag for each entity, and 0 for the untagged."""
    mesh.topology.create_entities(dim)
    index_map = mesh.topology.index_map(dim)
    values = np.zeros(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
    if tags is not None:
        values[tags.indices] = _shifted(tags.values)
    return values


def _shifted(values: np.ndarray) -> np.ndarray:
    """A caller's tags, moved out of the way of 0."""
    return values + (values >= 0)


def _names(comm: Comm, tags: np.ndarray, given: Mapping[str, int | Sequence[int]] | None) -> Names:
    present = np.unique(np.concatenate(comm.allgather(np.unique(tags[tags != 0]))))
    names: Names = {str(tag - (tag > 0)): (int(tag),) for tag in present}
    for name, values in (given or {}).items():
        names[name] = tuple(_shifted(np.atleast_1d(values)).tolist())
    return names


def revolved(profile: Body, axis: str | None = None) -> Body:
    """The body that a planar profile sweeps about the ``"x"`` or the ``"y"`` axis. Collective.

    By default the axis is the one that the profile does not cross, and x if it crosses neither
    and does not touch y alone.
    """
    name = profile.traits.name
    if profile.dim != 2:
        raise InputError(f"{name} is a solid; an axisymmetric problem takes its planar profile")
    if axis not in (None, "x", "y"):
        raise InputError(f"the axis is x or y, not {axis!r}")
    slack = _ON_AXIS * np.ptp(profile.box, axis=0).max()
    distance = dict(zip("yx", profile.box[0], strict=True))
    allowed = [along for along in axis or "xy" if distance[along] >= -slack]
    if not allowed:
        raise InputError(
            f"{name} is no profile of a body of revolution, which lies in y >= 0 (about the x "
            "axis) or in x >= 0 (about the y axis)"
        )
    chosen = min(allowed, key=lambda along: distance[along] > slack)
    note = f"The profile is revolved about the {chosen} axis."
    body = profile.copy(axis="xy".index(chosen), volume=None, notes=(*profile.traits.notes, note))
    points = body.points
    radius = points[:, 1 - "xy".index(chosen)]
    radius[radius < slack] = 0
    body.move_to(points)
    return body
