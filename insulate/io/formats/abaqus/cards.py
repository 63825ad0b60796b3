"""The syntax of an Abaqus input file: keywords, their parameters, and their lines of data."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from insulate.errors import damaged
from insulate.io.files import Includes, numbers

GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system")
# The keywords that bear on the mesh, with their parameters.
_PARAMETERS = {
    "include": "input",
    "node": "nset input system",
    "element": "type elset input",
    "nset": "nset elset generate instance internal input",
    "elset": "elset generate instance internal input",
    "surface": "name type combine",
    "part": "name",
    "instance": "name part",
    **dict.fromkeys(("assembly", "endpart", "endinstance", "endassembly", *GENERATORS), ""),
}
_COMMENT = re.compile(r"^[ \t]*\*\*.*\n?", re.MULTILINE)
# A keyword's line continues after a comma if the next line holds parameters.
_KEYWORD = re.compile(
    r"^[ \t]*\*((?:.*,[ \t]*\n(?=[^*\n=]*=|[ \t]*(?i:gen(?:erate)?|internal)[ \t,]*$))*.*)",
    re.MULTILINE,
)
_OPTION = re.compile(r',([^,=]+)(?:=\s*("[^"]*"|[^,]*))?')


@dataclass
class Card:
    keyword: str
    """The keyword in full, in lower case and without spaces, as are the options' names."""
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
        first = self._line_starts(text, len(values))
        row = np.searchsorted(first, np.arange(len(values)), side="right") - 1
        column = np.arange(len(values)) - first[row]
        table = np.zeros((len(first), width))
        table[row[column < width], column[column < width]] = values[column < width]
        return table

    def records(self, width: int) -> np.ndarray | None:
        """Rows of integers, or None if one is short. Each starts a line, and may fill several.

        Numbers beyond ``width`` on a row's last line are ignored.
        """
        values = self.integers()
        bounds = np.append(self._line_starts(self.data, len(values)), len(values))
        if not len(values) % width and np.isin(np.arange(0, len(values), width), bounds).all():
            return values.reshape(-1, width)
        lines = [line.rstrip() for line in self.data.split("\n") if line.strip(", \t")]
        following = np.searchsorted(bounds, bounds + width).tolist()
        starts, line = [], 0
        while line < len(bounds) - 1:
            end = following[line]
            if end == len(bounds):
                return None
            # Without a comma to continue it, a short line would take the next element's numbers.
            surplus = bounds[end] - bounds[line] > width
            if surplus and not all(text.endswith(",") for text in lines[line : end - 1]):
                return None
            starts.append(bounds[line])
            line = end
        return values[np.add.outer(starts, np.arange(width))]

    def _line_starts(self, text: str, count: int) -> np.ndarray:
        """Which of the ``count`` words of the text start a line."""
        letters = np.frombuffer(b" " + text.encode(), dtype=np.uint8)
        blank = (letters <= ord(" ")) | (letters == ord(","))
        words = np.flatnonzero(blank[:-1] & ~blank[1:]) + 1
        if len(words) != count:
            raise damaged(f"*{self.keyword} holds a strange character")
        line = np.searchsorted(np.flatnonzero(letters == ord("\n")), words)
        return np.flatnonzero(np.diff(line, prepend=-1))


def expanded(path: Path) -> str:
    """The file's text, with the files that it includes in their places."""
    includes = Includes(path)

    def include(match: re.Match[str]) -> str:
        card = _card(match[1], "")
        if "input" not in card.options or "input" not in _PARAMETERS.get(card.keyword, ""):
            return match[0]
        with includes.opened(card.options["input"]) as text:
            text = _KEYWORD.sub(include, text)
        return text if card.keyword == "include" else f"{match[0]}\n{text}"

    return _KEYWORD.sub(include, includes.text)


def cards(text: str) -> Iterator[Card]:
    _, *parts = _KEYWORD.split(_COMMENT.sub("", text))
    return map(_card, parts[::2], parts[1::2])


def in_full(word: str, choices: Collection[str]) -> str:
    """The choice that a word starts, if only one does. Abaqus also ignores case and blanks."""
    word = "".join(word.lower().split())
    matches = [choice for choice in choices if choice.startswith(word)]
    return matches[0] if word and len(matches) == 1 else word


def _card(line: str, data: str) -> Card:
    keyword = in_full(line.partition(",")[0], _PARAMETERS)
    parameters = _PARAMETERS.get(keyword, "").split()
    options = {
        in_full(name, parameters): value.strip().strip('"') for name, value in _OPTION.findall(line)
    }
    return Card(keyword, options, data)
