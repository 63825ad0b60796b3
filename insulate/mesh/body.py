"""A body: a distributed mesh with its named parts and its true geometry."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np

from insulate.errors import InputError
from insulate.mesh import simplex
from insulate.mesh.raw import Names, Projection
from insulate.runtime import compat
from insulate.runtime.parallel import Comm, combine, count, fetch, greatest, least, total

# Below this many cells a rank, graph partitioners are unreliable, and of no use.
_FEWEST_TO_PARTITION = 200
# Cells stay on their ranks if none has a tenth more than the mean, which is then all the time that
# partitioning could save, and if they are so many that partitioning takes a noticeable time.
_IMBALANCE, _FEWEST_TO_STAY = 1.1, 20_000


@dataclass(frozen=True)
class Traits:
    """The properties that a body keeps when it is refined, and the size that it was meshed at."""

    name: str = "mesh"
    regions: Names = field(default_factory=dict)
    surfaces: Names = field(default_factory=dict)
    unit: str | None = None
    axis: int | None = None
    """The coordinate that runs along the axis, if this is the profile of a body of revolution."""
    size: float | None = None
    """The edge length that was asked for, if one was."""
    length: float | None = None
    """The length that counts as 1 in the flow's parameters, if the body has a natural one."""
    volume: float | None = None
    """The volume of the true geometry, where it is known exactly."""
    projection: Projection | None = None
    notes: tuple[str, ...] = ()
    has_default_size: bool = False
    """Whether a study made it from a name or a file with no size given, and so may refine it."""
    straightened: float = 0.0
    """The relative error of its volume or its surface, if it was cut from curved cells."""
    layers: Names = field(default_factory=dict)
    """The regions that are insulant on the body, from the first that was laid, each with the tags
    of its outer face."""
    own_faces: Names = field(default_factory=dict)
    """The faces of the body beneath those layers."""


class Body:
    """Triangles or tetrahedra, spread over the ranks of the mesh's communicator.

    It comes from `make_body`, `from_mesh` or a function such as `disk`, and serves any number of
    calls.

    Vertex arrays follow the numbering of ``space``, the P1 space: owned vertices first, then
    ghosts. Cell arrays cover the owned cells. Properties that give one number are collective.
    """

    degree = 1
    curving: Any = None
    """The coordinates of its cells once they have been curved, kept for the next solve."""

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        traits: Traits,
        cell_tags: np.ndarray | None = None,
        facet_tags: np.ndarray | None = None,
    ) -> None:
        self.mesh = mesh
        """The DOLFINx mesh."""
        self.traits = traits
        """The body's ``name``, ``unit`` and ``axis``, the names of its ``regions`` and
        ``surfaces``, and the ``notes`` on how it was read.
        """
        self.comm: Comm = mesh.comm
        """The mesh's communicator."""
        self.dim: int = mesh.topology.dim
        """The mesh's dimension: 2 for a planar body or a profile, and 3 for a solid."""
        self.space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        """The P1 space, which a result's functions belong to."""
        self.index_map = self.space.dofmap.index_map
        self.owned: int = self.index_map.size_local
        self.num_vertices: int = self.index_map.size_global
        """The number of vertices on all ranks together."""
        self.num_nodes = self.num_vertices
        """The nodes of a temperature, on all ranks. On linear cells they are the vertices."""
        cell_map = mesh.topology.index_map(self.dim)
        self.num_cells: int = cell_map.size_global
        """The number of cells on all ranks together."""
        self.cells: np.ndarray = self.space.dofmap.list[: cell_map.size_local]
        self.cell_tags = np.zeros(len(self.cells), np.int32) if cell_tags is None else cell_tags
        self.facet_tags = np.zeros(self.cells.shape, np.int32) if facet_tags is None else facet_tags
        self._nodes = np.empty(self.owned + self.index_map.num_ghosts, dtype=np.int32)
        self._nodes[self.space.dofmap.list] = compat.cell_nodes(mesh)[:, : self.dim + 1]
        mesh.topology.create_connectivity(self.dim - 1, self.dim)
        exterior = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        self.boundary = np.argwhere(np.isin(self.entities(self.dim - 1), exterior, kind="table"))
        """The cell and the local facet number of each facet of the boundary."""

    def __repr__(self) -> str:
        return f"<Body {self.traits.name}: {self.num_vertices} vertices, {self.num_cells} cells>"

    @property
    def linear(self) -> "Body":
        """The body whose vertices are this one's: itself, unless it is a `CurvedBody`."""
        return self

    def entities(self, dim: int) -> np.ndarray:
        """The edges or facets of each cell, by their numbers in the topology. Collective."""
        self.mesh.topology.create_entities(dim)
        self.mesh.topology.create_connectivity(self.dim, dim)
        width = len(simplex.EDGES[self.dim]) if dim == 1 else self.dim + 1
        table = self.mesh.topology.connectivity(self.dim, dim).array
        return table.reshape(-1, width)[: len(self.cells)]

    @property
    def points(self) -> np.ndarray:
        return self.mesh.geometry.x[self._nodes, : self.dim]

    def move_to(self, points: np.ndarray) -> None:
        self.mesh.geometry.x[self._nodes, : self.dim] = points
        for name in ("volume", "box", "curving"):
            self.__dict__.pop(name, None)

    def global_numbers(self) -> np.ndarray:
        return self.index_map.local_to_global(np.arange(len(self._nodes), dtype=np.int32))

    def input_numbers(self) -> np.ndarray:
        """The row of each vertex in the arrays that the mesh was made from."""
        return np.asarray(self.mesh.geometry.input_global_indices)[self._nodes]

    def oriented(self, by_corner: np.ndarray) -> np.ndarray:
        """The ``cells`` or the ``facet_tags``, in an order that gives each cell a positive volume.

        DOLFINx takes either orientation, but other programs do not.
        """
        is_inverted = simplex.signed_volumes(self.points, self.cells) < 0
        return np.where(is_inverted[:, None], by_corner[:, [1, 0, 2, 3][: self.dim + 1]], by_corner)

    def facets(self, sides: np.ndarray) -> np.ndarray:
        """The vertices of facets given as (cell, local facet), ordered to face out of the cell."""
        cells, local = self.cells[sides[:, 0]], sides[:, 1]
        facets = np.take_along_axis(cells, simplex.FACETS[self.dim][local], axis=1)
        inward = (simplex.signed_volumes(self.points, cells) < 0) ^ (local % 2 == 1)
        facets[inward] = facets[inward, ::-1]
        return facets

    @cached_property
    def surface_sides(self) -> np.ndarray:
        """The facets of ``boundary``, less those on the axis of a body of revolution."""
        on_axis = self.on_axis()[self.facets(self.boundary)].all(axis=1)
        return self.boundary[~on_axis]

    def on_axis(self) -> np.ndarray:
        if self.traits.axis is None:
            return np.zeros(len(self._nodes), dtype=bool)
        return self.points[:, 1 - self.traits.axis] == 0

    def weight(self, points: np.ndarray) -> np.ndarray:
        """The density of volume and surface: the circumference in a body of revolution, else 1."""
        if self.traits.axis is None:
            return np.ones(len(points))
        return 2 * np.pi * points[:, 1 - self.traits.axis]

    def own_cells(self) -> np.ndarray:
        """Whether each owned cell is neither in one of the ``layers`` nor in air that they hold."""
        tags = [tag for name in self.traits.layers for tag in self.traits.regions[name]]
        return ~np.isin(self.cell_tags, tags) & (self.cell_tags >= 0)

    def cell_volumes(self) -> np.ndarray:
        points = self.points
        volumes = np.abs(simplex.signed_volumes(points, self.cells))
        if self.traits.axis is None:
            return volumes
        return volumes * self.weight(points)[self.cells].mean(axis=1)

    def facet_shares(self, sides: np.ndarray) -> np.ndarray:
        """The integral over each of these facets of each of its vertices' hat functions."""
        points, facets = self.points, self.facets(sides)
        areas = np.linalg.norm(simplex.area_vectors(points, facets), axis=1, keepdims=True)
        weights = self.weight(points)[facets]
        return areas * (weights + weights.sum(axis=1, keepdims=True)) / (self.dim * (self.dim + 1))

    @cached_property
    def volume(self) -> float:
        """The mesh's volume, or in the plane its area. A profile gives the volume of its solid."""
        return float(total(self.comm, self.cell_volumes().sum()))

    @cached_property
    def box(self) -> np.ndarray:
        """The least and the greatest coordinates, shape (2, dim)."""
        columns = self.points.T
        return np.array([[end(self.comm, x) for x in columns] for end in (least, greatest)])

    @property
    def curved(self) -> bool:
        """Whether the cells have more nodes than their corners, as a caller's mesh may."""
        return compat.cell_nodes(self.mesh).shape[1] > self.dim + 1

    @property
    def physical_dim(self) -> int:
        return self.dim if self.traits.axis is None else 3

    def mesh_size(self) -> float:
        """The size that was asked for, or else the mean length of the surface cells' edges."""
        if self.traits.size is not None:
            return self.traits.size
        lengths = simplex.edge_lengths(self.points, self.cells[self.boundary[:, 0]])
        length, number = total(self.comm, [lengths.sum(), lengths.size])
        return float(length / number)

    def with_ghosts(self, values: np.ndarray) -> np.ndarray:
        """Extend values on the owned vertices to the ghosts. Collective."""
        padded = np.zeros((len(self._nodes), *values.shape[1:]))
        padded[: self.owned] = values[: self.owned]
        return combine(self.index_map, padded, "sum")

    def from_any_rank(self, values: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Give every copy of a vertex the row that some rank has ``known`` for it. Collective."""
        if self.comm.size == 1:
            return values
        columns = np.column_stack([values, np.zeros(len(values))])
        columns[known, -1] = 1
        sums = combine(self.index_map, columns, "sum")
        return (sums[:, :-1] / np.maximum(sums[:, -1:], 1)).reshape(values.shape)

    def function(self, values: np.ndarray, name: str) -> dolfinx.fem.Function:
        """A P1 function with these values on the owned vertices. Collective."""
        function = dolfinx.fem.Function(self.space, name=name)
        function.x.array[:] = self.with_ghosts(values)
        return function

    def copy(self, **changes: Any) -> "Body":
        """The same body on a mesh of its own, with these traits changed. Collective."""
        return distribute(
            self.comm,
            self.points[: self.owned],
            self.global_numbers()[self.cells],
            replace(self.traits, **changes),
            self.cell_tags,
            self.facet_tags,
        )

    def take(self, rows: np.ndarray) -> np.ndarray:
        """Bring values that came with the points of `distribute` to the owned vertices."""
        return fetch(self.comm, rows, self.input_numbers()[: self.owned])


def distribute(
    comm: Comm,
    points: np.ndarray,
    cells: np.ndarray,
    traits: Traits,
    cell_tags: np.ndarray,
    facet_tags: np.ndarray,
    *,
    partition: bool = False,
) -> Body:
    """Make a body from each rank's rows of the points and of the cells. Collective.

    Cells stay on their ranks, unless that is uneven or ``partition`` asks for better.
    """
    counts = np.array(comm.allgather(len(cells)))
    owners: np.ndarray | None = np.full(len(cells), comm.rank)
    if counts.sum() < _FEWEST_TO_PARTITION * comm.size:
        owners = (counts[: comm.rank].sum() + np.arange(len(cells))) * comm.size // counts.sum()
    elif partition or counts.max() > _IMBALANCE * counts.mean() or counts.mean() < _FEWEST_TO_STAY:
        owners = None
    mesh = compat.create_mesh(comm, np.ascontiguousarray(points, dtype=np.float64), cells, owners)
    origin = np.asarray(mesh.topology.original_cell_index)
    return Body(mesh, traits, fetch(comm, cell_tags, origin), fetch(comm, facet_tags, origin))


def check_cells(body: Body) -> None:
    """Refuse coordinates that are not numbers, and cells without volume. Collective."""
    points = body.points
    if count(body.comm, ~np.isfinite(points)):
        raise InputError(f"{body.traits.name}: a coordinate is not a finite number")
    flat = np.abs(simplex.quality(points, body.cells)) < simplex.DEGENERATE
    if number := count(body.comm, flat):
        centres = body.comm.allgather(points[body.cells[flat][:1]].mean(axis=1))
        where = ", ".join(f"{x:.6g}" for x in np.concatenate(centres)[0])
        raise InputError(
            f"{body.traits.name}: {number} of {body.num_cells} cells are degenerate (no "
            f"{'area' if body.dim == 2 else 'volume'}), one at ({where}). Mesh the body again."
        )
