"""Finding a file that a case names, though the case was written on another system."""

import unicodedata
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from insulate.errors import InputError
from insulate.io.files import naming, require_file


def locate(written: str, folder: Path) -> Path:
    """The file, relative to ``folder``.

    If it is not there as written, backslashes, letter case and the coding of accents may differ.
    """
    if any(ord(letter) < 32 for letter in written):
        raise InputError(
            f"{written!r} holds a control character. Between double quotes a backslash starts an "
            "escape: write forward slashes, or use single quotes"
        )
    path = folder / written
    if written.startswith("~/"):
        path = Path.home() / written[2:]
    with naming(path):
        if not path.exists():
            with suppress(OSError):
                path = _alike(folder / PureWindowsPath(written).as_posix()) or path
        require_file(path)
    return path


def _alike(path: Path) -> Path | None:
    found = Path()
    for part in path.parts:
        matches = [found / part]
        if not matches[0].exists():
            matches = [entry for entry in found.iterdir() if _fold(entry.name) == _fold(part)]
        if len(matches) > 1:
            raise InputError(f"it could be {' or '.join(sorted(map(str, matches)))}")
        if not matches:
            return None
        found = matches[0]
    return found


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
