"""Let the DOLFINx of the ``wheels`` extra be imported before mpi4py.

That DOLFINx looks for MPI only in its own folder, while the ``mpich`` wheel puts it in the
environment's. So it loads only after mpi4py has loaded MPI. ``python -m insulate.runtime.wheels``
mends this with symbolic links, through which both find the same library.
"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

_MPI_FILES = ("libmpi.so.12", "mpich")  # the library, and the folder of those that it needs


def library_folder() -> Path | None:
    """Where the wheels keep DOLFINx's libraries, or None for any other FEniCSx."""
    package = find_spec("dolfinx_solver")
    return Path(package.origin).with_name("lib") if package and package.origin else None


def link_mpi(folder: Path, prefix: Path) -> None:
    """Make the MPI of the environment at ``prefix`` visible in ``folder``."""
    for name in _MPI_FILES:
        link, target = folder / name, prefix / "lib" / name
        if target.exists() and not os.path.lexists(link):
            link.symlink_to(os.path.relpath(target.resolve(), folder.resolve()))


if __name__ == "__main__" and (found := library_folder()):
    link_mpi(found, Path(sys.prefix))
