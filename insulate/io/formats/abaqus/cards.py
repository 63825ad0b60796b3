"""The syntax of an Abaqus input file: keywords, their options, and their lines of data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from insulate.errors import InputError, damaged
from insulate.io.files import decode, load, naming, numbers

_MAX_DEPTH = 10
_COMMENT = re.compile(r"^[ \t]*\*\*.*\n?", re.MULTILINE)
# A keyword's line continues after a comma if the next line holds options.
_KEYWORD = re.compile(r"^[ \t]*\*(.*(?:(?<=,)\n[^*\n]*=.*)*)", re.MULTILINE)
_OPTION = re.compile(r',([^,=]+)(?:=\s*("[^"]*"|[^,]*))?')


@dataclass
class Card:
    keyword: str
    """In lower case and without spaces, as are the names of the options."""
    options: dict[str, str]
    data: str

    def lines(self) -> list[list[str]]:
        rows = (line.strip(", \t") for line in self.data.split("\n"))
        return [[word.strip().replace('"', "") for word in row.split(",")] for row in rows if row]

    def integers(self) -> np.ndarray:
        return numbers(self.data.replace(",", " "), f"*{self.keyword}", np.int64)

    def table(self, width: int) -> np.ndarray:
        """The first numbers of each line, with zero for those that are left out."""
        text = re.sub(r",(?=[ \t]*,)", ",0", self.data.strip())
        values = numbers(text.replace(",", " "), f"*{self.keyword}")
        # Count the words on each line, without a loop over the lines.
        letters = np.frombuffer(b" " + text.encode(), dtype=np.uint8)
        blank = (letters <= ord(" ")) | (letters == ord(","))
        starts = np.flatnonzero(blank[:-1] & ~blank[1:]) + 1
        line = np.searchsorted(np.flatnonzero(letters == ord("\n")), starts)
        if len(line) != len(values):
            raise damaged(f"*{self.keyword} holds a strange character")
        _, first, row = np.unique(line, return_index=True, return_inverse=True)
        column = np.arange(len(values)) - first[row]
        table = np.zeros((len(first), width))
        table[row[column < width], column[column < width]] = values[column < width]
        return table


def expanded(path: Path, depth: int = 0) -> str:
    """The file's text, with the files that it includes in their places."""
    if depth > _MAX_DEPTH:
        raise InputError(f"files include each other more than {_MAX_DEPTH} deep")

    def include(match: re.Match[str]) -> str:
        card = _card(match[1], "")
        if card.keyword not in ("include", "node", "element") or "input" not in card.options:
            return match[0]
        with naming(f"its included file {card.options['input']}"):
            text = expanded(path.parent / card.options["input"].replace("\\", "/"), depth + 1)
        return text if card.keyword == "include" else f"{match[0]}\n{text}"

    return _KEYWORD.sub(include, decode(load(path)))


def cards(text: str) -> Iterator[Card]:
    _, *parts = _KEYWORD.split(_COMMENT.sub("", text))
    return map(_card, parts[::2], parts[1::2])


def _card(line: str, data: str) -> Card:
    def key(word: str) -> str:
        return "".join(word.lower().split())

    options = {key(name): value.strip().strip('"') for name, value in _OPTION.findall(line)}
    return Card(key(line.partition(",")[0]), options, data)
