"""Bytes and text of input files, and errors that name the file."""

import codecs
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from insulate.errors import InputError, damaged

MAX_BYTES = 8 * 10**9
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
        raise error.reworded(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it") from None


def require_file(path: Path) -> None:
    if path.is_dir():
        raise InputError("this is a folder, not a file")
    if not path.exists():
        raise InputError("no such file")
    if not path.is_file():
        raise InputError("this is not a regular file")


def load(path: Path) -> bytes:
    require_file(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"the file is larger than {MAX_BYTES / 1e9:g} GB. Store the mesh as XDMF with HDF5 data"
        )
    data = path.read_bytes()
    if not data or data.isspace():
        raise InputError("the file is empty")
    if data.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer. Fetch the file itself with `git lfs pull`")
    return data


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


@contextmanager
def private_copy(data: bytes, suffix: str) -> Iterator[str]:
    """The name of a temporary file with no neighbours, since gmsh runs a neighbouring .opt."""
    with tempfile.TemporaryDirectory(prefix="insulate-") as folder:
        copy = Path(folder, "body" + suffix)
        copy.write_bytes(data)
        yield str(copy)
