"""Everything that differs between DOLFINx 0.9, 0.10 and 0.11."""

from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

from insulate.runtime.environment import release

VERSION = release(dolfinx.__version__)


def cell_nodes(mesh: dolfinx.mesh.Mesh) -> np.ndarray:
    """The geometry nodes of each cell."""
    return mesh.geometry.dofmaps[0] if VERSION >= (0, 11) else mesh.geometry.dofmap


def places_in_cells(mesh: dolfinx.mesh.Mesh, reference: np.ndarray) -> np.ndarray:
    """Where these points of the reference cell lie in each cell, with three coordinates."""
    scalar = mesh.ufl_domain().ufl_coordinate_element().sub_elements[0]
    basis = scalar.tabulate(0, np.ascontiguousarray(reference, dtype=mesh.geometry.x.dtype))[0]
    return basis @ mesh.geometry.x[cell_nodes(mesh)]


def interpolation_points(space: dolfinx.fem.FunctionSpace) -> np.ndarray:
    points = space.element.interpolation_points
    return points if VERSION >= (0, 10) else points()


def create_mesh(
    comm: MPI.Intracomm, points: np.ndarray, cells: np.ndarray, owners: np.ndarray | None
) -> dolfinx.mesh.Mesh:
    """A simplex mesh with each cell on the rank in ``owners``, or partitioned if that is None."""
    dim = points.shape[1]
    cell = {2: "triangle", 3: "tetrahedron"}[dim]
    domain = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(dim,)))
    partitioner = None
    if owners is not None and comm.size > 1:
        destinations = dolfinx.graph.adjacencylist(owners.astype(np.int32))

        def partitioner(*_: Any) -> Any:
            return getattr(destinations, "_cpp_object", destinations)

    return dolfinx.mesh.create_mesh(comm, cells=cells, x=points, e=domain, partitioner=partitioner)


def bisect(mesh: dolfinx.mesh.Mesh, edges: np.ndarray) -> tuple[dolfinx.mesh.Mesh, np.ndarray]:
    """Split these edges. Returns the new mesh, on the same ranks, and each new cell's parent."""
    option = dolfinx.mesh.RefinementOption.parent_cell
    fine, parents, _ = dolfinx.mesh.refine(mesh, edges, partitioner=None, option=option)
    numbers = np.arange(len(cell_nodes(mesh)), dtype=np.int32)
    tags = dolfinx.mesh.meshtags(mesh, mesh.topology.dim, numbers, numbers)
    return fine, dolfinx.mesh.transfer_meshtag(tags, fine, parents).values
