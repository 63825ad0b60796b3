"""Whether a mesh fits in memory, and how much of it one rank should make."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

import psutil

from insulate.errors import InputError, MeshTooLarge
from insulate.runtime.parallel import Comm

# Peak memory of meshing and solving, rounded up from benchmarks/.
_BYTES_PER_VERTEX = {2: 2_200, 3: 6_000}
# Vertices of a gmsh mesh in a square or a cube whose side is the mesh size.
_DENSITY = {2: 1.16, 3: 0.8}
# gmsh makes at most this many vertices, on one rank; distributed refinement makes the rest.
_SERIAL_VERTICES = 200_000
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True)
class Budget:
    """The memory that the ranks can use together, in bytes."""

    memory: float
    coarse: bool = False
    """Whether the mesh is only the first of several levels, and so is to be small."""

    @classmethod
    def of(cls, comm: Comm) -> "Budget":
        """Add up the nodes' memory, within any container limit. Collective."""
        node = comm.Split_type(MPI.COMM_TYPE_SHARED)
        memory = _node_memory() / node.size
        node.Free()
        return cls(comm.allreduce(memory))

    def holds(self, vertices: float, dim: int) -> bool:
        return vertices * _BYTES_PER_VERTEX[dim] <= self.memory

    def require(self, vertices: float, dim: int, size: float) -> None:
        """Refuse a mesh that would not fit."""
        if not self.holds(vertices, dim):
            needed = vertices * _BYTES_PER_VERTEX[dim]
            raise MeshTooLarge(size, vertices, dim, needed, self.memory)

    def plan(self, volume: float, dim: int, size: float) -> tuple[float, int]:
        """The size for gmsh, and how many refinements then reach ``size``, if that fits."""
        size = float(size)
        vertices = _DENSITY[dim] * volume * min(1 / size, 1e90) ** dim
        self.require(vertices, dim, size)
        refinements = max(0, math.ceil(math.log2(max(vertices, 1) / _SERIAL_VERTICES) / dim))
        return size * 2**refinements, refinements


def _node_memory() -> float:
    if allowed := os.environ.get("INSULATE_MEMORY_GB"):
        try:
            return 1e9 * float(allowed)
        except ValueError:
            raise InputError(f"INSULATE_MEMORY_GB must be a number, not {allowed!r}") from None
    memory = float(psutil.virtual_memory().available + psutil.Process().memory_info().rss)
    for name in _CGROUP_LIMITS:
        try:
            memory = min(memory, float(Path(name).read_text()))
        except (OSError, ValueError):  # no such limit, or "max"
            continue
    return memory
