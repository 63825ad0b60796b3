"""The process that a run finds itself in: its libraries, launcher and threads.

Importing this needs no FEniCSx.
"""

import os
import re
import shutil
import sys
import sysconfig
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from insulate.errors import InputError, SetupError
from insulate.runtime import termination

P = ParamSpec("P")
T = TypeVar("T")

SUPPORTED = ((0, 9), (0, 11))  # the oldest and the newest DOLFINx
OLDEST_GMSH = (4, 12)
GMSH_UPGRADE = "pip install 'gmsh>={}.{}'".format(*OLDEST_GMSH)
GMSH_REMEDY = (
    "On Debian and Ubuntu: apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 "
    "libgomp1"
)
# Without these, Open MPI refuses to run as root, or to start more ranks than there are cores.
OPEN_MPI_LENIENCE = (
    "OMPI_ALLOW_RUN_AS_ROOT=1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1",
    "OMPI_MCA_rmaps_base_oversubscribe=1",
    "PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe",
)
_JOB = ("OMPI_", "PMI_", "PMIX_", "PRTE_", "HYDRA_", "HYDI_", "MPI_LOCAL", "MV2_COMM_", "SLURM_")
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
)
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")


def _first_number(names: tuple[str, ...], otherwise: int) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdigit()), otherwise)


def number_from(variable: str) -> float | None:
    """The number that the user has put in an environment variable, if any."""
    if not (text := os.environ.get(variable)):
        return None
    with suppress(ValueError):
        if (number := float(text)) >= 0:
            return number
    raise InputError(f"{variable} must be a number, zero or more, not {text!r}")


def launcher_size() -> int:
    """How many processes mpirun or srun says it started, whether or not its MPI is ours."""
    # A shell from `srun --pty` belongs to a step of many tasks, and runs programs by itself.
    shell = "SLURM_PTY_PORT" in os.environ
    return _first_number(_SIZES if shell else (*_SIZES, "SLURM_STEP_NUM_TASKS"), 1)


def launcher_rank() -> int:
    """This process's number according to mpirun or srun, whether or not its MPI is ours."""
    return _first_number(_RANKS, 0)


def outside_job() -> dict[str, str]:
    """The environment for a child that must not try to join this process's MPI job."""
    # Open MPI's parameters are the user's own, unless its mpirun has added the job's to them.
    own = () if "OMPI_COMM_WORLD_SIZE" in os.environ else ("OMPI_MCA_",)
    return {
        name: value
        for name, value in os.environ.items()
        if name.startswith(own) or not name.startswith(_JOB)
    }


def release(version: str) -> tuple[int, ...]:
    """The first two numbers of a version."""
    return tuple(map(int, re.findall(r"\d+", version)[:2]))


def load_mpi() -> Any:
    """mpi4py's MPI, started.

    MPICH aborts, with no useful word, under Open MPI's mpirun. It is started alone there, so that
    `check_launcher` can name the cause.
    """
    import mpi4py

    check_vendor = "OMPI_COMM_WORLD_SIZE" in os.environ and "mpi4py.MPI" not in sys.modules
    if check_vendor:
        mpi4py.rc(initialize=False, finalize=True)
    from mpi4py import MPI

    if check_vendor and not MPI.Is_initialized():
        if MPI.get_vendor()[0] == "MPICH":
            for name in [name for name in os.environ if name.startswith(("PMIX_", "PRTE_"))]:
                del os.environ[name]
        MPI.Init_thread()
    return MPI


def require_libraries() -> None:
    """Load MPI, before anything that links to it, and then DOLFINx."""
    try:
        load_mpi()
        from petsc4py import PETSc  # noqa: F401

        import dolfinx
    except (ImportError, OSError, RuntimeError) as error:
        raise SetupError(
            f"FEniCSx cannot be loaded ({error}). Run `insulate doctor` for the remedy."
        ) from None
    if release(dolfinx.__version__) < SUPPORTED[0]:
        raise SetupError(f"DOLFINx {dolfinx.__version__} is too old: run `insulate doctor`.")


def check_launcher() -> None:
    """Stop copies that another MPI's mpirun started, each of which believes it is alone."""
    mpi = load_mpi()
    if launcher_size() > 1 and mpi.COMM_WORLD.size == 1:
        vendor, version = mpi.get_vendor()
        raise SetupError(
            f"{launcher_size()} processes were started, but each is alone: the launcher belongs to "
            f"another MPI than mpi4py's {vendor}. Use the mpirun that came with it "
            "(`./run mpirun` in a checkout), or tell srun its interface, as in "
            f"`srun --mpi={srun_interface(vendor, version)}`."
        )


def srun_interface(vendor: str, version: tuple[int, ...]) -> str:
    """The process manager interface of an MPI library. Open MPI 5 has dropped PMI-1 and PMI-2."""
    return "pmix" if vendor == "Open MPI" and version >= (5,) else "pmi2"


def compiler() -> str:
    """The program that compiles forms."""
    return (os.environ.get("CC", "").strip() or sysconfig.get_config_var("CC") or "cc").split()[0]


def missing_build_tools() -> tuple[str, str] | None:
    """The missing tool that compiling a form needs, and the remedy. None if all are there."""
    if not shutil.which(compiler()):
        remedy = "On Debian and Ubuntu: apt-get install gcc. Or name another compiler in CC."
        return f"there is no C compiler ({compiler()})", remedy
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        package = "python{}.{}-dev".format(*sys.version_info)
        return "Python's headers are missing", f"On Debian and Ubuntu: apt-get install {package}"
    return None


def default_to_one_thread() -> None:
    """Limit BLAS to one thread, unless the user set a number. Call it before BLAS is loaded."""
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> Any:
    """The libraries' thread pools. The search is slow, so it is redone only for new ``modules``."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def entry_point(function: Callable[P, T]) -> Callable[P, T]:
    """Check the launcher, act on SIGTERM, and use one BLAS thread unless the user set a number."""

    @wraps(function)
    @termination.listening()
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        check_launcher()
        if any(name in os.environ for name in THREAD_VARIABLES):
            return function(*args, **kwargs)
        with _thread_pools(len(sys.modules)).limit(limits=1):
            return function(*args, **kwargs)

    return guarded
