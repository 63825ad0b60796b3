"""Bodies as distributed meshes: built-in ones, meshing, conversion and refinement."""

from mpi4py import MPI  # noqa: F401  (it must load MPI before DOLFINx does)
