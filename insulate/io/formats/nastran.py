"""Nastran bulk data, through gmsh.

gmsh misreads several of the ways in which Nastran lets a card be laid out: tabs, lower case, large
fields, and continuations without a mark. So it gets the cards of the mesh in one plain layout.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from insulate.errors import InputError, damaged
from insulate.io.files import Includes
from insulate.io.formats.gmsh_files import merged
from insulate.io.formats.truncation import require_whole
from insulate.mesh.cad.gmsh_model import elements_of
from insulate.mesh.conversion.elements import Elements

_AXISYMMETRIC = ("CTRIAX", "CTRAX", "CQUADX")
# For the cards of each shape, gmsh's card by the number of nodes.
_SHAPES = {
    "CBAR CBEAM CROD": {2: "CROD"},
    "CTRIA3 CTRIAR CTRAX3 CPLSTN3 CPLSTS3": {3: "CTRIA3"},
    "CTRIA6 CTRIAX CTRAX6 CPLSTN6 CPLSTS6": {3: "CTRIA3", 6: "CTRIA6"},
    "CQUAD4 CQUADR CSHEAR CQUADX4 CPLSTN4 CPLSTS4": {4: "CQUAD4"},
    "CQUAD8 CQUAD CQUADX CQUADX8 CPLSTN8 CPLSTS8": {4: "CQUAD4", 8: "CQUAD8"},
    "CTETRA": {4: "CTETRA", 10: "CTETRA"},
    "CPYRAM CPYRA": {5: "CPYRAM"},
    "CPENTA": {6: "CPENTA", 15: "CPENTA"},
    "CHEXA": {8: "CHEXA", 20: "CHEXA"},
}
_ELEMENTS = {name: cards for names, cards in _SHAPES.items() for name in names.split()}
_INCLUDE = re.compile(r"^[ \t]*INCLUDE[ \t]*(?:'([^']*)'|\"?([^\s\"]+)).*", re.I | re.M)
_LABEL = re.compile(r"\+?0*[1-9]\d{0,7}", re.ASCII)
_REAL = re.compile(r"\+?(-?(?:\d+\.?\d*|\.\d+))(?:[ED]([-+]?\d+)|([-+]\d+))?", re.ASCII)
# The format has no names. HyperMesh, ANSA, Femap and Patran put those of properties in comments.
_NAMES = (
    r'^\$HMNAME PROP +(?P<id>\d+) *"(?P<name>[^"\n]+)"',
    r"^\$ANSA_NAME_COMMENT;(?P<id>\d+);P(?:SOLID|SHELL);(?P<name>[^;\n]+)",
    r"^\$ Femap.* Property (?P<id>\d+) : (?P<name>.+)",
    r'^\$ Pset: "(?P<name>[^"\n]+)" will be imported as: "\w+\.(?P<id>\d+)"',
)


def read(path: Path) -> Elements:
    text = expanded(path)
    cards = list(bulk_cards(text))
    names = {
        match["id"]: match["name"].strip()
        for pattern in _NAMES
        for match in re.finditer(pattern, text, re.MULTILINE)
    }
    with merged(for_gmsh(cards), ".bdf") as gmsh:
        elements = elements_of(gmsh, lambda e: [names.get(str(e[1]), str(e[1]))] * bool(e[1]))
    if any(name.startswith(_AXISYMMETRIC) for name, _ in cards):
        elements.axis = "y"  # also in the x-z plane, whose z becomes the y of the planar body
    last = cards[-1][0]
    if last != "ENDDATA" and (last == "GRID" or any(e.startswith(last) for e in _ELEMENTS)):
        if not text.endswith("\n"):
            raise damaged("it has no ENDDATA, and its last line is unfinished")
        # gmsh drops the grid points that no element has, and they are the evidence.
        dropped = max(0, sum(name == "GRID" for name, _ in cards) - len(elements.points))
        elements.points = np.pad(elements.points, ((0, dropped), (0, 0)))
        require_whole(elements, True, "ENDDATA")
    return elements


def expanded(path: Path) -> str:
    """The file's text, with the files that it includes in their places."""
    includes = Includes(path)

    def include(match: re.Match[str]) -> str:
        name = "".join(line.strip() for line in (match[2] or match[1]).split("\n"))
        with includes.opened(name) as text:
            return _INCLUDE.sub(include, text) + "\n"

    return _INCLUDE.sub(include, includes.text)


def bulk_cards(text: str) -> Iterator[tuple[str, list[str]]]:
    """The name and the fields of each card, with its continuations, up to ENDDATA."""
    start = re.search(r"^[ \t]*BEGIN +BULK.*", text, re.IGNORECASE | re.MULTILINE)
    name = ""
    fields: list[str] = []
    for written in text[start.end() if start else 0 :].upper().split("\n"):
        line = written.partition("$")[0].expandtabs(8).rstrip()
        if not line:
            continue
        head, *words = line.split(",") if "," in line else [line[:8]]
        count, width = (4, 16) if "*" in head else (8, 8)
        if not words:
            words = [line[column : column + width] for column in range(8, 72, width)]
        elif len(words) > count + 1 or (len(words) > count and _LABEL.fullmatch(words[-1].strip())):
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


def for_gmsh(cards: list[tuple[str, list[str]]]) -> bytes:
    """The grid points and the elements, in free fields."""
    if not any(name == "GRID" for name, _ in cards):
        raise InputError("this is not a whole Nastran mesh: it has no GRID cards")
    lines = []
    for name, fields in cards:
        if name in ("GRID", "GRDSET") and fields[1].strip("0"):
            raise InputError(
                f"{name} refers to the coordinate system {fields[1]}, which is not supported. "
                "Export the grid points in the basic system"
            )
        if name == "GRID":
            x, y, z = map(_real, [*fields, ""][2:5])
            lines.append(f"GRID,{_label(fields[0])},,{x},{y},{z}")
        elif name in _ELEMENTS:
            lines.append(_element(name, fields, len(lines) + 1))
        elif name == "CTRIAX6" or name.startswith(("BEGIN SU", "EGRID")):
            raise InputError(f"{name} is not supported")
    return "\n".join([*lines, ""]).encode()


def _element(name: str, fields: list[str], number: int) -> str:
    """Of an element that lacks any of its middle nodes, only the corners are used."""
    given = next((n for n, word in enumerate(fields[2:]) if not word.strip("0")), len(fields) - 2)
    count = max((count for count in _ELEMENTS[name] if count <= given), default=0)
    if not count:
        raise damaged(f"{name} {fields[0]} has too few grid points")
    property_id = _label(fields[1]) if fields[1].strip("0") else "0"
    words = [str(number), property_id, *map(_label, fields[2 : 2 + count])]
    rows = (",".join(words[start : start + 8]) for start in range(0, len(words), 8))
    return f"{_ELEMENTS[name][count]}," + ",+\n+,".join(rows)


def _label(word: str) -> str:
    if not _LABEL.fullmatch(word):
        raise damaged(f"'{word}' is not an identification number")
    return word.lstrip("+0")


def _real(word: str) -> str:
    """Nastran lets the E of an exponent be left out, as in 1.5-3."""
    if (match := _REAL.fullmatch(word or "0")) is None:
        raise damaged(f"'{word}' is not a coordinate")
    return f"{float(f'{match[1]}E{match[2] or match[3] or 0}'):.16E}"
