"""Writing into a results folder: nothing is replaced unasked, and nothing is left half written."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from insulate.errors import InputError
from insulate.io.results.shared_file import require_shared
from insulate.runtime import termination
from insulate.runtime.parallel import Comm, from_root, on_root

RESULT = "result.vtu"
CHECKPOINT = "checkpoint.vtu"
SUMMARY = "summary.json"
FRAMES = "frames.npz"
COAT_FILES = {"coat": "coat.vtu", "uniform_coat": "uniform_coat.vtu"}

# Every name that a command writes. A new result removes those of the old, and leaves all else.
OURS = (
    RESULT,
    SUMMARY,
    "surface.vtu",
    "thickness.csv",
    "coat.stl",
    "coat_outline.csv",
    "coat.dxf",
    "coat.step",
    "bill_of_materials.csv",
    *COAT_FILES.values(),
    "layer.png",
    "cooling.csv",
    "cooling.png",
    "dew.png",
    "cost.png",
    "faces.png",
    "regions.png",
    "report.html",
    "sweep.csv",
    "sweep.png",
    "shape.msh",
    "shape.stl",
    "outline.csv",
    "history.csv",
    "shape.png",
    "shape.gif",
    FRAMES,
    "family.csv",
    "family.png",
)
# What `inspect` writes. A result leaves these alone, since the user goes on to edit the case.
INSPECTION = ("inspect.html", "case.toml", "body.vtu")
_STAGING = ".writing-"


def check_folder(folder: Path, comm: Comm, overwrite: bool, names: tuple[str, ...] = OURS) -> None:
    """Refuse now, before any work, a folder that cannot take these files. Collective."""

    def check() -> Path:
        # The probe's path stays relative, since that may lead elsewhere on another rank.
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        if not existing.is_dir():
            raise InputError(f"cannot write to {folder}: {existing} is a file")
        present = [name for name in names if (folder / name).exists()]
        for name in present:
            if (folder / name).is_dir():
                raise InputError(f"cannot write to {folder}: its {name} is a folder")
        if present and not overwrite:
            raise InputError(
                f"{folder} already holds {present[0]}. Choose another folder, or replace it with "
                "--overwrite (overwrite=True)."
            )
        try:
            return _new_scratch(existing)
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from None

    with _temporary(comm, check) as probe:
        require_shared(comm, probe, folder)


def _new_scratch(parent: Path) -> Path:
    return parent / Path(tempfile.mkdtemp(prefix=_STAGING, dir=parent)).name


@contextmanager
def _temporary(comm: Comm, make: Callable[[], Path]) -> Iterator[Path]:
    """The folder that rank 0 makes. It is removed after the block, even on SIGTERM."""
    with termination.listening():
        with termination.grace():
            scratch = from_root(comm, make)
        try:
            yield scratch
        finally:
            if comm.rank == 0:
                shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def staged(folder: Path, comm: Comm, replaces: tuple[str, ...] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into ``folder`` if the block ends well. Collective.

    Each move is atomic, and SIGTERM waits for the last. Of the names in ``replaces``, those not
    written anew are removed.
    """

    def prepare() -> Path:
        folder.mkdir(parents=True, exist_ok=True)
        return _new_scratch(folder)

    def commit() -> None:
        written = {path.name for path in scratch.iterdir()}
        for name in sorted(written):
            (scratch / name).replace(folder / name)
        for name in set(replaces) - written:
            (folder / name).unlink(missing_ok=True)

    with _temporary(comm, prepare) as scratch:
        yield scratch
        with termination.grace():
            on_root(comm, commit)


def remove_leftovers(folder: Path) -> None:
    """Remove the scratch folders of a run that was killed."""
    with suppress(OSError):
        for path in folder.glob(f"{_STAGING}*"):
            shutil.rmtree(path)
