"""The layout of Nastran's cards: fields, continuations and included files."""

import re
from collections.abc import Iterator
from pathlib import Path

from insulate.errors import damaged
from insulate.io.files import Includes
from insulate.mesh.conversion.elements import MAX_COORDINATE

Card = tuple[str, list[str]]
"""A name and its fields."""

_BULK = re.compile(r"^[ \t]*BEGIN +BULK.*", re.I | re.M)
_INCLUDE = re.compile(r"^[ \t]*INCLUDE[ \t]*(?:'([^']*)'|\"?([^\s\"]+)).*", re.I | re.M)
# OptiStruct and others also take # and //. A # may be part of a continuation's mark, as in +A#1.
_COMMENT = re.compile(r"(?:\$|(?<![^\s,.\d])#|^\s*//).*")
_DATA_COLUMNS = 72  # of fixed fields. A continuation's mark follows, and then any remark
_LABEL = re.compile(r"\+?0*[1-9]\d{0,7}", re.ASCII)
_NUMBER = re.compile(r" *-?[\d.]")  # as opposed to the mark of a continuation
_REAL = re.compile(r"\+?(-?(?:\d+\.?\d*|\.\d+))(?:[ED]([-+]?\d+)|([-+]\d+))?", re.ASCII)


def expanded(path: Path) -> str:
    """The file's text, with the files that it includes in their places."""
    includes = Includes(path)

    def include(match: re.Match[str]) -> str:
        name = "".join(line.strip() for line in (match[2] or match[1]).split("\n"))
        with includes.opened(name) as text:
            return _INCLUDE.sub(include, text) + "\n"

    # What precedes the bulk data may include files of the solver's own.
    start = _BULK.search(includes.text)
    position = start.start() if start else 0
    return includes.text[:position] + _INCLUDE.sub(include, includes.text[position:])


def bulk_cards(text: str) -> Iterator[Card]:
    """The name and the fields of each card, with its continuations, up to ENDDATA."""
    start = _BULK.search(text)
    name = ""
    fields: list[str] = []
    for written in text[start.end() if start else 0 :].upper().split("\n"):
        line = _COMMENT.sub("", written).expandtabs(8).rstrip()
        if not line:
            continue
        head, *words = line.split(",") if "," in line[:_DATA_COLUMNS] else [line[:8]]
        count, width = (4, 16) if "*" in head else (8, 8)
        if not words:
            words = [line[column : column + width] for column in range(8, _DATA_COLUMNS, width)]
        elif len(words) > count + 1 or (len(words) > count and _NUMBER.match(words[-1])):
            count = len(words)  # a whole card on one line
        if head.strip() and head.strip()[0] not in "+*":
            if name:
                yield name, fields
            name, fields = head.strip(" *"), []
            if name.startswith("ENDDATA"):
                name = "ENDDATA"
                break
        fields += [word.strip() for word in words[:count]] + [""] * (count - len(words))
    if name:
        yield name, fields


def label(word: str) -> str:
    if not _LABEL.fullmatch(word):
        raise damaged(f"'{word}' is not an identification number")
    return word.lstrip("+0")


def real(word: str) -> float:
    """Parse a real number. Nastran lets the E of an exponent be left out, as in 1.5-3."""
    if (match := _REAL.fullmatch(word or "0")) is None:
        raise damaged(f"'{word}' is not a coordinate")
    if abs(value := float(f"{match[1]}E{match[2] or match[3] or 0}")) >= MAX_COORDINATE:
        raise damaged(f"the coordinate {word} is too large")
    return value
