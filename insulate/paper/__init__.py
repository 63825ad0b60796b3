"""The tables and figures of Bartels and Buttazzo's paper (arXiv 1708.03762), computed again."""

import itertools
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from mpi4py import MPI

from insulate.io.results.archive import plain
from insulate.io.results.folder import check_folder
from insulate.paper import convex_experiment, layer_experiments, shape_experiments
from insulate.paper.exhibit import Exhibit
from insulate.runtime import progress
from insulate.runtime.parallel import from_root

_EXPERIMENTS = {
    "disk": layer_experiments.disk,
    "square": layer_experiments.square,
    "ball": layer_experiments.ball,
    "masses": layer_experiments.masses,
    "shapes": shape_experiments.planar,
    "ellipsoids": shape_experiments.ellipsoids,
    "convex": convex_experiment.convex,
}


def reproduce(
    names: Sequence[str], full: bool, folder: Path | None, overwrite: bool, stem: str
) -> Iterator[Exhibit]:
    """Run and save each experiment, by default in a free folder named for ``stem``. Collective."""
    comm = MPI.COMM_WORLD
    candidates = (Path(stem if n == 1 else f"{stem}-{n}") for n in itertools.count(1))
    folder = folder or from_root(comm, lambda: next(p for p in candidates if not p.exists()))
    files = tuple(f"{name}.{suffix}" for name in names for suffix in ("csv", "png"))
    check_folder(folder, comm, overwrite, files)
    for name in names:
        exhibit = _EXPERIMENTS[name](full)
        exhibit.save(folder, comm)
        progress.stage(comm, f"saved {name}.csv and {name}.png in {folder}")
        yield exhibit


def as_json(exhibits: Sequence[Exhibit]) -> str:
    return json.dumps({item.name: item.rows for item in exhibits}, indent=2, default=plain)
