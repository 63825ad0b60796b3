"""A body as a gmsh mesh file, with its named parts."""

from pathlib import Path

from insulate.mesh.body import Body
from insulate.mesh.cad import msh_output
from insulate.mesh.raw import RawMesh
from insulate.mesh.surface import gather_cells, gather_facets
from insulate.runtime.isolation import isolated
from insulate.runtime.parallel import on_root


def write_msh(body: Body, path: Path) -> None:
    """Collective. gmsh is serial, so rank 0 holds the mesh for a moment."""
    numbers = body.global_numbers()
    cells = gather_cells(body)
    facets = gather_facets(body, body.surface_sides, number=numbers)

    def write() -> None:
        corners = facets.values["number"][facets.cells]
        names = body.traits.regions, body.traits.surfaces
        raw = RawMesh(cells.points, cells.cells, cells.tags, corners, facets.tags, *names)
        isolated(msh_output.write, raw, path, who=f"writing {path.name}: gmsh")

    on_root(body.comm, write)
