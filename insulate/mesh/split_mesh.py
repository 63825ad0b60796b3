"""A caller's mesh of quadrilaterals or hexahedra, split into simplices on all ranks at once.

Each edge of each facet makes a simplex with the centres of that facet and of its cell. No diagonal
is chosen, so neighbours agree without a word, and the result is the same on any number of ranks.
"""

from dataclasses import replace

import basix
import dolfinx
import numpy as np
import ufl

from insulate.mesh.body import Body, Traits, distribute
from insulate.runtime import compat
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import combine, total

_SIDES = [[0, 1], [1, 3], [3, 2], [2, 0]]  # of a quadrilateral, in Basix's order of its corners
_ROUND_OFF = 1e-6  # of the measures of a mesh in single precision


def into_simplices(mesh: dolfinx.mesh.Mesh, cell_tags: np.ndarray, facet_tags: np.ndarray) -> Body:
    """Each of the mesh's cells and facets has a tag, which is 0 for none. Collective."""
    topology, comm, dim = mesh.topology, mesh.comm, mesh.topology.dim
    entities, corners = basix.topology(mesh.basix_cell()), basix.geometry(mesh.basix_cell())
    cells = topology.index_map(dim).size_local

    def of_cells(kind: int) -> np.ndarray:
        if kind == dim:
            return np.arange(len(compat.cell_nodes(mesh)))[:, None]
        topology.create_entities(kind)
        topology.create_connectivity(dim, kind)
        return topology.connectivity(dim, kind).array.reshape(-1, len(entities[kind]))

    # The points are the vertices, the centres of a solid's facets, and the centres of the cells.
    tables = {kind: of_cells(kind) for kind in (0, *range(2, dim + 1))}
    maps = {kind: topology.index_map(kind) for kind in tables}
    first = comm.exscan(sum(each.size_local for each in maps.values())) or 0
    points, numbers = [], {}
    for kind, table in tables.items():
        owned, rows = maps[kind].size_local, maps[kind].size_local + maps[kind].num_ghosts
        places, own = np.zeros((rows, 3)), np.zeros(rows)
        places[table] = compat.places_in_cells(mesh, corners[entities[kind]].mean(axis=1))
        own[:owned], first = first + np.arange(owned), first + owned
        points.append(places[:owned, :dim])
        numbers[kind] = combine(maps[kind], own, "sum").astype(np.int64)[table[:cells]]

    facets, per_facet = np.array(entities[dim - 1]), 1 if dim == 2 else len(_SIDES)
    columns = [numbers[0][:, facets if dim == 2 else facets[:, _SIDES].reshape(-1, 2)]]
    pieces = per_facet * len(facets)
    for kind in range(2, dim + 1):
        columns.append(numbers[kind].repeat(pieces // len(entities[kind]), axis=1)[..., None])
    simplices = np.concatenate(columns, axis=2).reshape(-1, dim + 1)
    sides = np.zeros(simplices.shape, dtype=np.int32)  # the last faces away from the cell's centre
    sides[:, dim] = facet_tags[of_cells(dim - 1)[:cells]].repeat(per_facet)
    tags = cell_tags[:cells].repeat(pieces)
    body = distribute(comm, np.concatenate(points), simplices, Traits(), tags, sides)
    note = f"The cells were split into linear {('triangles', 'tetrahedra')[dim - 2]}."
    body.traits = replace(body.traits, notes=(note,), straightened=_straightened(mesh, body))
    return body


def _straightened(mesh: dolfinx.mesh.Mesh, body: Body) -> float:
    """How far the simplices' volume or surface is from that of cells that are curved or warped."""
    if mesh.geometry.x.dtype != np.float64:
        return 0.0
    rule = {"quadrature_degree": 3 * mesh.ufl_domain().ufl_coordinate_element().degree + 1}
    forms = (compile_form(1 * each(domain=mesh, metadata=rule)) for each in (ufl.dx, ufl.ds))
    true = total(body.comm, [dolfinx.fem.assemble_scalar(form) for form in forms])
    flat = total(body.comm, [body.cell_volumes().sum(), body.facet_shares(body.boundary).sum()])
    lost = float(abs(flat / true - 1).max())
    return lost if lost > _ROUND_OFF else 0.0
