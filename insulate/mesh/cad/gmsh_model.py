"""The mesh and the names of a gmsh model."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from insulate.errors import InputError
from insulate.mesh.cad.gmsh_session import Gmsh
from insulate.mesh.conversion.elements import Block, Elements
from insulate.mesh.conversion.reference_cells import BY_CORNERS

Entity = tuple[int, int]
"""A dimension and a tag."""
Labels = dict[Entity, list[str]]


def physical_names(gmsh: Gmsh) -> Labels:
    """The physical groups of each entity. A group without a name goes by its number."""
    labels = defaultdict(list)
    for dim, group in gmsh.model.getPhysicalGroups():
        name = gmsh.model.getPhysicalName(dim, group) or str(abs(group))
        for tag in gmsh.model.getEntitiesForPhysicalGroup(dim, group) if group else ():
            labels[dim, int(tag)].append(name)
    return dict(labels)


def elements_of(gmsh: Gmsh, names: Callable[[Entity], list[str]]) -> Elements:
    """All elements of the model, grouped under the names of their entities."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(tags)
    ordered = tags[order]
    blocks = []
    for entity in gmsh.model.getEntities():
        if entity[0] == 0:
            continue
        kinds, _, connections = gmsh.model.mesh.getElements(*entity)
        for kind, nodes in zip(kinds, connections, strict=True):
            name, dim, _, width, layout, corners = gmsh.model.mesh.getElementProperties(kind)
            if (dim, corners) not in BY_CORNERS:
                raise InputError(f"cells of the kind '{name}' are not supported")
            rows = np.searchsorted(ordered, nodes).reshape(-1, width)
            groups = dict.fromkeys(names(entity), np.arange(len(rows)))
            blocks.append(Block(BY_CORNERS[dim, corners], rows, groups, layout.reshape(width, -1)))
    return Elements(coordinates.reshape(-1, 3)[order], blocks)
