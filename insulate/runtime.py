"""The process that a run finds itself in: its launcher and its threads. It needs no FEniCSx."""

import os
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from insulate.errors import SetupError

P = ParamSpec("P")
T = TypeVar("T")

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")


def _first_number(names: tuple[str, ...], otherwise: int) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdigit()), otherwise)


def launcher_rank() -> int:
    """This process's number according to mpirun or srun, whether or not its MPI is ours."""
    return _first_number(_RANKS, 0) if _first_number(_SIZES, 2) > 1 else 0


def require_libraries() -> None:
    """Load MPI, before anything that links to it, and then DOLFINx."""
    try:
        from mpi4py import MPI  # noqa: F401
        from petsc4py import PETSc  # noqa: F401

        import dolfinx  # noqa: F401
    except (ImportError, RuntimeError) as error:
        raise SetupError(
            f"FEniCSx cannot be loaded ({error}). Run `insulate doctor` for the remedy."
        ) from None


def check_launcher() -> None:
    """Stop copies that another MPI's mpirun started, each of which believes it is alone."""
    from mpi4py import MPI

    started = _first_number(_SIZES, 1)
    if started > 1 and MPI.COMM_WORLD.size == 1:
        raise SetupError(
            f"{started} processes were started, but each is alone: the launcher belongs to another "
            f"MPI than mpi4py's {MPI.get_vendor()[0]}. Use the mpirun that came with it "
            "(`./run mpirun` in a checkout), or tell srun its interface, as in `srun --mpi=pmi2`."
        )


def default_to_one_thread() -> None:
    """For a program's start, before BLAS is loaded."""
    if not any(name in os.environ for name in _THREADS):
        os.environ.update(dict.fromkeys(_THREADS, "1"))


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def entry_point(function: Callable[P, T]) -> Callable[P, T]:
    """Check the launcher, and run with one BLAS thread a rank unless the user set a number."""

    @wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        check_launcher()
        if any(name in os.environ for name in _THREADS):
            return function(*args, **kwargs)
        with _thread_pools().limit(limits=1):
            return function(*args, **kwargs)

    return guarded
