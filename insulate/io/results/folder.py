"""Writing into a results folder: nothing is replaced unasked, and nothing is left half written."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from insulate.errors import InputError
from insulate.runtime.parallel import Comm, from_root, on_root

RESULT = "result.vtu"
CHECKPOINT = "checkpoint.vtu"
SUMMARY = "summary.json"
FRAMES = "frames.npz"

# Every name that a command writes. A new result removes those of the old, and leaves all else.
OURS = (
    RESULT,
    SUMMARY,
    "surface.vtu",
    "thickness.csv",
    "coat.stl",
    "layer.png",
    "cooling.csv",
    "cooling.png",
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

    def check() -> None:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise InputError(f"cannot write to {folder}: {existing} is a file")
        try:
            Path(tempfile.mkdtemp(prefix=_STAGING, dir=existing)).rmdir()
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from None
        present = [name for name in names if (folder / name).exists()]
        for name in present:
            if (folder / name).is_dir():
                raise InputError(f"cannot write to {folder}: its {name} is a folder")
        if present and not overwrite:
            raise InputError(
                f"{folder} already holds {present[0]}. Choose another folder, or replace it with "
                "--overwrite (overwrite=True)."
            )

    on_root(comm, check)


@contextmanager
def staged(folder: Path, comm: Comm, replaces: tuple[str, ...] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into ``folder`` if the block ends well. Collective.

    Each move is atomic. Of the names in ``replaces``, those not written anew are removed.
    """

    def prepare() -> Path:
        folder.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))

    def commit() -> None:
        written = {path.name for path in scratch.iterdir()}
        for name in sorted(written):
            (scratch / name).replace(folder / name)
        for name in set(replaces) - written:
            (folder / name).unlink(missing_ok=True)

    scratch = from_root(comm, prepare)
    try:
        yield scratch
        on_root(comm, commit)
    finally:
        if comm.rank == 0:
            shutil.rmtree(scratch, ignore_errors=True)


def remove_leftovers(folder: Path) -> None:
    """Remove the scratch folders of a run that was killed."""
    with suppress(OSError):
        for path in folder.glob(f"{_STAGING}*"):
            shutil.rmtree(path)
