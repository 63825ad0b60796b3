"""What bounds the size of a problem: this process's memory, and PETSc's integers."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import numpy as np
import psutil

from insulate.errors import InputError

_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def memory_limits(process: Path = Path("/proc/self")) -> dict[str, float]:
    """The bytes that the node has free, and the limit of each cgroup that holds the process."""
    limits = {"node": float(psutil.virtual_memory().available + psutil.Process().memory_info().rss)}
    with suppress(OSError):  # a system without cgroups
        for file in _limit_files(process):
            with suppress(OSError, ValueError):  # no such limit, or "max"
                limits[str(file)] = float(file.read_text())
    return limits


def _limit_files(process: Path) -> Iterator[Path]:
    """The limit files of the process's cgroup and of its ancestors, as far as they are mounted."""
    own = {}
    for line in (process / "cgroup").read_text(errors="surrogateescape").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(name)
    mounts = (process / "mountinfo").read_text(errors="surrogateescape")
    for root, folder, kind in re.findall(r"(?m)^\S+ \S+ \S+ (\S+) (\S+) .*?- (cgroup2?) ", mounts):
        if kind in own:
            # A container may see only the part of the tree below its own cgroup.
            root, folder = _unescaped(root), _unescaped(folder)
            group = own[kind] if own[kind].is_relative_to(root) else PurePosixPath(root)
            below = group.relative_to(root)
            yield from (Path(folder, each, _LIMIT_FILES[kind]) for each in (below, *below.parents))


def _unescaped(field: str) -> str:
    """Undo the octal escapes that mountinfo writes for white space and backslashes."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field)


class IndexOverflow(InputError):
    """A matrix has more ``rows``, or more ``nonzeros`` on one rank, than PETSc can number."""

    def __init__(self, rows: float, nonzeros: float, largest: float) -> None:
        self.rows, self.nonzeros, self.largest = rows, nonzeros, largest
        if rows > largest:
            excess, remedy = f"{rows:.3g} rows", "a larger size"
        else:
            excess, remedy = f"{nonzeros:.3g} nonzeros on one rank", "more ranks, a larger size"
        super().__init__(
            f"the matrix would have about {excess}, and this PETSc's 32-bit indices end at "
            f"{largest:.3g}. Use {remedy}, or a PETSc built with --with-64-bit-indices."
        )


def largest_index() -> int:
    from petsc4py import PETSc

    return int(np.iinfo(PETSc.IntType).max)


def require_indices(rows: float, nonzeros: float, largest: float) -> None:
    """Refuse a matrix with these rows in all, and nonzeros on one rank, beyond PETSc's integers."""
    if max(rows, nonzeros) > largest:
        raise IndexOverflow(rows, nonzeros, largest)
