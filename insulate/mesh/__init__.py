"""Bodies as distributed meshes: built-in ones, meshing, conversion and refinement."""

from insulate.runtime import environment, isolation

if not isolation.is_isolated():
    if environment.launcher_rank() == 0:  # the rank that meshes
        isolation.start_early()
    from mpi4py import MPI  # noqa: F401  (it must load MPI before DOLFINx does)
