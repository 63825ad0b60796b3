"""Nastran bulk data, through gmsh.

gmsh misreads several of the ways in which Nastran lets a card be laid out: tabs, lower case, large
fields, and continuations without a mark. So it gets the cards of the mesh in one plain layout.
"""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from insulate.errors import InputError, damaged
from insulate.io.formats.gmsh_files import merged
from insulate.io.formats.nastran.cards import Card, bulk_cards, expanded, label
from insulate.io.formats.nastran.coordinates import CoordinateSystems
from insulate.io.formats.truncation import require_whole
from insulate.mesh.cad.gmsh_model import elements_of
from insulate.mesh.conversion.elements import Elements

_AXISYMMETRIC = ("CTRIAX", "CTRAX", "CQUADX")
# The card that gmsh gets for each group of Nastran's cards, by the number of nodes.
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
_UNREAD = ("CHEX", "CIHEX", "CTETRA", "CPENTA", "CWEDGE", "CTRIAX6", "BEGIN SU", "EGRID")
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


def for_gmsh(cards: list[Card]) -> bytes:
    """The grid points and the elements, in free fields."""
    if not any(name == "GRID" for name, _ in cards):
        raise InputError("this is not a whole Nastran mesh: it has no GRID cards")
    systems = CoordinateSystems(cards)
    default = next((fields[1] for name, fields in cards if name == "GRDSET"), "")

    lines = []
    for (previous, _), (name, fields) in pairwise([("", []), *cards]):
        if name.startswith("=") and (previous == "GRID" or previous in _ELEMENTS):
            raise InputError(f"{previous} is repeated with '=', which is not supported")
        if name == "GRID":
            x, y, z = systems.basic(fields[1] or default, [*fields, ""][2:5])
            lines.append(f"GRID,{label(fields[0])},,{x:.16E},{y:.16E},{z:.16E}")
        elif name in _ELEMENTS:
            lines.append(_element(name, fields, len(lines) + 1))
        elif name.startswith(_UNREAD):
            raise InputError(f"{name} is not supported")
    return "\n".join([*lines, ""]).encode()


def _element(name: str, fields: list[str], number: int) -> str:
    """Write an element's card for gmsh. If a middle node is missing, only corners are used."""
    given = next((n for n, word in enumerate(fields[2:]) if not word.strip("0")), len(fields) - 2)
    count = max((count for count in _ELEMENTS[name] if count <= given), default=0)
    if not count:
        raise damaged(f"{name} {fields[0]} has too few grid points")
    property_id = label(fields[1]) if fields[1].strip("0") else "0"
    words = [str(number), property_id, *map(label, fields[2 : 2 + count])]
    rows = (",".join(words[start : start + 8]) for start in range(0, len(words), 8))
    return f"{_ELEMENTS[name][count]}," + ",+\n+,".join(rows)
