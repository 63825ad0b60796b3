"""Bytes and text of input files, and errors that name the file."""

import codecs
import gzip
import io
import re
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from insulate.errors import InputError, damaged

MAX_BYTES = 8 * 10**9  # a file is held in memory, several times over while it is parsed
HEAD = 100_000  # bytes in which a format's header is looked for, even after long comments
# Deflate reaches about 1000 to 1 only on data that repeats, which coordinates do not. A file too
# small to exhaust the memory may expand by any ratio.
_MAX_EXPANSION, _SMALL = 200, 10**8
_GZIP = b"\x1f\x8b\x08"
_CHUNK = 2**24  # bytes expanded between two checks of the size
_LONGEST_MESSAGE = 2000  # characters, a screenful: it may quote a damaged file's endless word
_MAX_DEPTH = 10  # includes within includes: more than decks have, and far below Python's limit
_MAX_REPEATS = 1000  # uses of one included file: decks repeat one for each step or part, no more
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Start the block's input errors with the file's name."""
    try:
        yield
    except InputError as error:
        message, half = f"{path}: {error}", _LONGEST_MESSAGE // 2
        if len(message) > _LONGEST_MESSAGE:
            message = f"{message[:half]} ... {message[-half:]}"
        raise error.reworded(message) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except RecursionError:
        raise InputError(f"{path}: its parts are nested too deeply") from None
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it") from None


def require_file(path: Path) -> None:
    if path.is_dir():
        raise InputError("this is a folder, not a file")
    if not path.exists():
        raise InputError("no such file")
    if not path.is_file():
        raise InputError("this is not a regular file")


def suffix_of(path: Path) -> str:
    """The suffix that tells the format: in lower case, and the one before any ``.gz``."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def load(path: Path) -> bytes:
    """The file's bytes, expanded if it is gzipped."""
    require_file(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"the file is larger than {MAX_BYTES / 1e9:g} GB. Store the mesh as XDMF with HDF5 data"
        )
    data = path.read_bytes()
    if data.startswith(_GZIP):
        data = _gunzip(data)
    if not data or data.isspace():
        raise InputError("the file is empty")
    if data.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer. Fetch the file itself with `git lfs pull`")
    return data


def _gunzip(data: bytes) -> bytes:
    limit = min(MAX_BYTES, max(_SMALL, _MAX_EXPANSION * len(data)))
    expanded = io.BytesIO()
    with _gzip_errors(), gzip.open(io.BytesIO(data)) as file:
        while expanded.write(file.read(_CHUNK)):
            if expanded.tell() > limit:
                raise InputError(
                    f"it expands to more than {limit / 1e6:.0f} MB. If that is right, unpack it"
                )
    return expanded.getvalue()


@contextmanager
def _gzip_errors() -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise damaged(f"it is not a whole gzip file ({error})") from None


def head(path: Path) -> bytes:
    """The start of what `load` and `narrow` would give."""
    require_file(path)
    with path.open("rb") as file:
        data = file.read(HEAD)
    if data.startswith(_GZIP):
        with _gzip_errors(), gzip.open(path) as expanding:
            data = expanding.read(HEAD)
    return narrow(data)


class Includes:
    """The text of a deck, and of the files that it includes."""

    def __init__(self, path: Path) -> None:
        self.text = decode(load(path))
        self._open = [path]
        self._uses: Counter[Path] = Counter()

    @contextmanager
    def opened(self, name: str) -> Iterator[str]:
        """The text of a file beside the one that includes it, or else beside the deck."""
        with naming(f"its included file {name}"):
            path = neighbour(name, self._open[-1], self._open[0])
            require_file(path)
            self._uses[path.resolve()] += 1
            if len(self._open) > _MAX_DEPTH:
                raise InputError(f"files include each other more than {_MAX_DEPTH} deep")
            if self._uses[path.resolve()] > _MAX_REPEATS:
                raise InputError(f"it is included more than {_MAX_REPEATS} times")
            self._open.append(path)
            yield decode(load(path)) if path.stat().st_size else ""
            self._open.pop()


def neighbour(name: str, *referrers: Path) -> Path:
    """The file that others refer to by a name. It may have been gzipped since."""
    name = name.replace("\\", "/")
    places = [path.parent / (name + ending) for path in referrers for ending in ("", ".gz")]
    return next((place for place in places if place.is_file()), places[0])


def narrow(data: bytes) -> bytes:
    """Drop a byte-order mark, and turn UTF-16 and UTF-32 into UTF-8. Binary data is unchanged."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and re.match(rb"(?:[\t-~]\0){8}", data):
        encoding = "utf-16-le"
    if encoding is None and re.match(rb"(?:\0[\t-~]){8}", data):
        encoding = "utf-16-be"
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except UnicodeDecodeError:
            raise damaged(f"it is not valid {encoding.upper()}") from None
    return data.removeprefix(codecs.BOM_UTF8)


def decode(data: bytes) -> str:
    """Text with plain line ends. What is not Unicode is taken as Windows-1252."""
    data = narrow(data)
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")


def without_declaration(xml: str) -> str:
    """XML without its first line, whose encoding no longer holds once the text is decoded."""
    return re.sub(r"\A\s*(<\?xml[^>]*>\s*)?", "", xml)


def parse_xml(data: bytes) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(without_declaration(decode(data)))
    except ElementTree.ParseError as error:
        raise damaged(f"it is not well-formed XML ({error})") from None


def numbers(text: str, what: str, dtype: type = np.float64) -> np.ndarray:
    """The numbers in a text, between white space. Fortran's ``1D3`` is understood."""
    try:
        return np.array(text.replace("D", "e").replace("d", "e").split(), dtype=dtype)
    except (ValueError, OverflowError) as error:
        raise damaged(f"a bad number in {what} ({error})") from None


def as_integers(values: np.ndarray, what: str) -> np.ndarray:
    """Labels that may have been read as doubles, which hold every integer up to 2^53."""
    is_float = values.dtype.kind == "f"
    if is_float and not ((np.abs(values) < 2**53) & (values == values.round())).all():
        raise damaged(f"a number in {what} is not whole, or is too large")
    return values.astype(np.int64)


@contextmanager
def private_copy(data: bytes, suffix: str) -> Iterator[str]:
    """The name of a temporary file with no neighbours, since gmsh runs a neighbouring .opt."""
    with tempfile.TemporaryDirectory(prefix="insulate-") as folder:
        copy = Path(folder, "body" + suffix)
        copy.write_bytes(data)
        yield str(copy)
