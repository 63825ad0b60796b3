"""A body as a gmsh mesh file, with its named parts."""

from pathlib import Path

import numpy as np

from insulate.mesh.body import Body
from insulate.mesh.cad.gmsh_session import SIMPLEX, gmsh_model
from insulate.mesh.surface import Patch, gather_cells, gather_facets
from insulate.runtime.parallel import on_root


def write_msh(body: Body, path: Path) -> None:
    """Collective. gmsh is serial, so rank 0 holds the mesh for a moment."""
    numbers = body.global_numbers()
    cells = gather_cells(body)
    facets = gather_facets(body, body.surface_sides, number=numbers)
    on_root(body.comm, lambda: _write(body, cells, facets, path))


def _write(body: Body, cells: Patch, facets: Patch, path: Path) -> None:
    dim, traits = body.dim, body.traits
    parts = (
        (dim, cells.cells, cells.tags, traits.regions, "body"),
        (dim - 1, facets.values["number"][facets.cells], facets.tags, traits.surfaces, "surface"),
    )
    with gmsh_model(f"writing {path.name}") as gmsh:
        for level, corners, tags, names, unnamed in parts:
            entities = {
                tag: gmsh.model.addDiscreteEntity(level) for tag in np.unique(tags).tolist()
            }
            if level == dim:
                points = np.pad(cells.points, ((0, 0), (0, 3 - dim)))
                gmsh.model.mesh.addNodes(dim, 1, 1 + np.arange(len(points)), points.ravel())
            for tag, entity in entities.items():
                nodes = 1 + corners[tags == tag].ravel()
                gmsh.model.mesh.addElementsByType(entity, SIMPLEX[level], [], nodes)
            # gmsh saves only what is in a group.
            rest = entities.keys() - {tag for group in names.values() for tag in group}
            for name, group in ({unnamed: tuple(rest)} | names).items():
                if members := [entities[tag] for tag in group if tag in entities]:
                    gmsh.model.addPhysicalGroup(level, members, name=name.replace('"', "'"))
        gmsh.set("Mesh.MshFileVersion", 4.1)
        gmsh.write(str(path))
