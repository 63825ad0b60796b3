"""Bodies: built-in ones, readers, refinement."""

from mpi4py import MPI  # noqa: F401  (it must load MPI before DOLFINx does)
