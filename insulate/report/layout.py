"""Labelled rows and tables, for a terminal and for a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

Rows = list[tuple[str, str]]
Grid = list[list[str]]


def aligned(lines: Sequence[Sequence[str]], left: int = 0) -> str:
    """Cells in columns: so many to the ``left``, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = ["<" if number < left else ">" for number in range(len(widths))]
    return "\n".join(
        printable("  ".join(map("{:{}{}}".format, cells, sides, widths)).rstrip())
        for cells in lines
    )


def some_names(names: Iterable[str], most: int = 4) -> str:
    """The first few names in quotes, for a sentence."""
    names = list(names)
    return ", ".join(map(repr, names[:most])) + " and others" * (len(names) > most)


def listed(parts: Sequence[str]) -> str:
    """The parts as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def printable(line: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in line)


def html_table(lines: Iterable[Iterable[str]], align: str) -> str:
    rows = (
        "".join(f'<td style="text-align:{align}">{escape(text)}</td>' for text in cells)
        for cells in lines
    )
    return f'<table style="white-space:pre-wrap"><tr>{"</tr><tr>".join(rows)}</tr></table>'
