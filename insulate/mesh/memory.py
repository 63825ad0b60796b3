"""Whether a mesh fits in memory, and how much of it one rank should make."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from insulate.errors import InputError, MeshTooLarge
from insulate.runtime.environment import number_from
from insulate.runtime.resources import largest_index, memory_limits, require_indices

if TYPE_CHECKING:  # readers take a budget, in a process without MPI
    from insulate.runtime.parallel import Comm

# The values of `Budget.coarse`, which say what a first mesh is for.
COARSE, COARSEST = 1, 2
"""The first of a series of linear meshes, and of curved ones."""
ROUNDER = 5
"""A little finer than the `COARSEST` mesh, for a body on which that folds when it is curved."""
LEAN, FOR_A_COAT = 3, 4
"""The default mesh and the `COARSE` one, with a limit on the vertices that small features take."""

# Peak memory of meshing and solving, rounded up from benchmarks/: by dimension, and then degree.
_BYTES_PER_VERTEX = {2: (2_200, 2_200, 2_200, 2_500), 3: (6_000, 4_000, 5_000, 6_500)}
# Vertices of a gmsh mesh in a square or a cube whose side is the mesh size.
_DENSITY = {2: 1.16, 3: 0.8}
ROW_NONZEROS = {2: (7, 12, 17, 24), 3: (15, 28, 48, 74)}
"""The nonzeros in a matrix row, by dimension and degree: by Euler's formula, or as on a lattice."""


@dataclass(frozen=True)
class Budget:
    """The memory that the ranks can use together, in bytes."""

    memory: float
    coarse: int = 0
    """0 for the default mesh, or else the kind of smaller mesh that will do."""
    serial_vertices: int = 200_000
    """The most that gmsh makes, on one rank. Refinement is faster, and makes the rest on all."""
    ranks: int = 1
    largest_index: float = math.inf
    """The greatest number that PETSc's integer type holds."""

    @classmethod
    def of(cls, comm: "Comm") -> "Budget":
        """Add up the nodes' memory, within the limits of a container or a scheduler. Collective."""
        from mpi4py import MPI

        from insulate.runtime.parallel import shared_errors

        node = comm.Split_type(MPI.COMM_TYPE_SHARED)
        neighbours = node.size
        limits = node.allgather(own := memory_limits())
        node.Free()
        with shared_errors(comm):
            allowed = number_from("INSULATE_MEMORY_GB")
        # Ranks may have a cgroup each, or share one. Each limit is split among those under it.
        memory = min(most / sum(name in each for each in limits) for name, most in own.items())
        if allowed:
            memory = 1e9 * allowed / neighbours
        return cls(comm.allreduce(memory), ranks=comm.size, largest_index=largest_index())

    def needed(self, vertices: float, dim: int, degree: int = 1) -> float:
        """The bytes of a solve. On curved cells, the nodes count as vertices."""
        return vertices * _BYTES_PER_VERTEX[dim][degree - 1]

    def holds(self, vertices: float, dim: int, degree: int = 1) -> bool:
        try:
            self.require(vertices, dim, 1.0, degree)
        except InputError:
            return False
        return True

    def require(self, vertices: float, dim: int, size: float, degree: int = 1) -> None:
        """Refuse a mesh that would not fit in memory, or whose matrices PETSc could not index."""
        if (needed := self.needed(vertices, dim, degree)) > self.memory:
            raise MeshTooLarge(size, vertices, dim, needed, self.memory)
        nonzeros = vertices * ROW_NONZEROS[dim][degree - 1]
        require_indices(vertices, nonzeros / self.ranks, self.largest_index)

    def plan(self, volume: float, dim: int, size: float) -> tuple[float, int]:
        """The size for gmsh, and how many refinements then reach ``size``, if that fits."""
        size = float(size)
        vertices = _DENSITY[dim] * volume * min(1 / size, 1e90) ** dim
        self.require(vertices, dim, size)
        refinements = max(0, math.ceil(math.log2(max(vertices, 1) / self.serial_vertices) / dim))
        return size * 2**refinements, refinements
