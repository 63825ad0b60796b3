"""From a TOML file or a mapping to a checked `Case`, or to a message that says what is wrong."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli
from pydantic import ValidationError

from insulate.case.schema import Case, keys_by_table
from insulate.errors import InputError
from insulate.io.files import decode, load, naming, require_file
from insulate.runtime.parallel import Comm, from_root, shared_errors

MAX_BYTES = 10**7  # a larger file is a mesh that was named by mistake
_MOST_ERRORS = 5  # in one message: later ones mostly follow from the first
# Outside quotes, the unbreakable and invisible spaces that come with text copied from a page.
_ODD_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|[\xa0\u2009\u200b\u202f\ufeff]""")
# What a line that is not TOML looks like, and its remedy.
_MISTAKES = {
    r"=\s*[-+]?\d*,\d": "It has a decimal comma: write a decimal point, and put a unit in quotes",
    "[\u2018\u2019\u201c\u201d\u201e]": 'It has curly quotes: write straight ones, "',
    r'"[^"]*\\': "Between double quotes a backslash starts an escape: write forward slashes",
    r"(?i)=\s*(true|false|yes|no)\s*(#|$)": "Write true or false, in small letters, and a key once",
    r"=\s*(\.?\d[\d.]*\s*[^\d\s.#eE]|[A-Za-z.]+[^\d])": 'Text and units go in quotes, as in "40 L"',
}


def read_case(given: str | os.PathLike | Mapping[str, Any], comm: Comm) -> Case:
    """Paths are relative to the file or, in a mapping, to the current folder. Collective."""
    if isinstance(given, Mapping):
        with shared_errors(comm):
            return _validated(given, Path())
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a case is a TOML file or a mapping, not {type(given).__name__}")
    path = Path(given)

    def read() -> Case:
        with naming(path):
            return _validated(_parsed(path), path.parent)

    return from_root(comm, read)


def _parsed(path: Path) -> dict[str, Any]:
    require_file(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"this is no case file: it is larger than {MAX_BYTES / 1e6:g} MB")
    text = _ODD_SPACE.sub(lambda found: found[1] or " ", decode(load(path)))
    try:
        return tomli.loads(text)
    except (ValueError, RecursionError) as error:
        lines = text.rstrip().split("\n")
        line = lines[min(getattr(error, "lineno", len(lines)), len(lines)) - 1][:120].strip()
        remedy = next(
            (cure for pattern, cure in _MISTAKES.items() if re.search(pattern, line)), None
        )
        advice = f". {remedy}" if remedy else ""
        raise InputError(f"this is not valid TOML: {error}, in {line!r}{advice}") from None


def _validated(tables: Mapping[str, Any], folder: Path) -> Case:
    try:
        case = Case.model_validate(tables, context={"folder": folder, "tables": keys_by_table()})
    except ValidationError as error:
        raise InputError("\n".join(map(_in_words, error.errors()[:_MOST_ERRORS]))) from None
    case.written.update(_flattened(tables))
    return case


def _flattened(tables: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    found: dict[str, str] = {}
    for key, value in tables.items():
        if isinstance(value, Mapping) and value:
            found |= _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            found[f"{prefix}{key}"] = _as_written(value)
    return found


def _as_written(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_as_written(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_written, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _in_words(error: Any) -> str:
    where = ".".join(str(step) for step in error["loc"] if step != "[key]")
    where = re.sub(r"^insulant\.inner\.(\d+)", lambda n: f"insulant.inner[{int(n[1]) + 1}]", where)
    if error["type"] == "missing":
        return f"{where if '.' in where else f'[{where}]'} is missing"
    if error["type"] == "value_error":
        reason = str(error["ctx"]["error"])
    else:
        wanted = error["msg"].replace("Input", "it").replace("dictionary", "table")
        reason = f"{wanted.replace('tuple', 'list')} (it is {str(error['input'])[:80]!r})"
    return f"{where}: {reason}" if where else reason
