"""A mesh of plain arrays, written by gmsh in its own format."""

from pathlib import Path

import numpy as np

from insulate.mesh.cad.gmsh_session import SIMPLEX, gmsh_model
from insulate.mesh.raw import RawMesh


def write(raw: RawMesh, path: Path) -> None:
    """Regions and surfaces become physical groups. The cells and the facets must have tags."""
    dim = raw.points.shape[1]
    parts = (
        (dim, raw.cells, raw.cell_tags, raw.regions, "body"),
        (dim - 1, raw.facets, raw.facet_tags, raw.surfaces, "surface"),
    )
    with gmsh_model(f"writing {path.name}") as gmsh:
        for level, corners, tags, names, unnamed in parts:
            assert corners is not None and tags is not None
            entities = {
                tag: gmsh.model.addDiscreteEntity(level) for tag in np.unique(tags).tolist()
            }
            if level == dim:
                points = np.pad(raw.points, ((0, 0), (0, 3 - dim)))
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
