"""I-DEAS universal files, through gmsh, which gets only the data sets of the mesh."""

import re
from pathlib import Path

from insulate.errors import InputError, damaged
from insulate.io.files import decode, load
from insulate.io.formats.gmsh_files import merged
from insulate.mesh.cad.gmsh_model import elements_of, physical_names
from insulate.mesh.conversion.elements import Elements

_NODES, _ELEMENTS = "2411", "2412"
_GROUPS = ("2435", "2452", "2467", "2477")  # all have the same layout
_DELIMITER = re.compile(r"^ {0,8}-1$", re.MULTILINE)
# An element's label, type, three attributes and number of nodes. The next line is taken too, since
# six nodes would look the same.
_ELEMENT = re.compile(r"^( *\d+ +)(\d{1,9})((?: +-?\d+){3} +(\d{1,9})\n.*)", re.MULTILINE)
# A group's eight numbers, of which the last counts its members, and its name.
_GROUP = re.compile(r"\s*-?\d+(?: +-?\d+){6} +(\d{1,9})\n(.*)\n")
# The types with an area or a volume, with the numbers of nodes of those that gmsh reads.
_SIZED = {*range(41, 121), *range(301, 400)}
_TYPES = {
    3: (41, 51, 61, 74, 81, 91),
    4: (44, 54, 64, 71, 84, 94, 111),
    6: (42, 52, 62, 72, 82, 92, 101, 112),
    8: (45, 55, 65, 75, 85, 95, 104, 115),
    10: (118,),
    15: (102, 113),
    20: (105, 116),
}
_AN_ELEMENT = "8"  # the kind of a group's member
_BEAMS = (11, 21, 22, 23, 24, 31, 32)
# gmsh keeps groups and materials in one table, so groups are numbered above any material.
_FIRST_GROUP = 10**8


def read(path: Path) -> Elements:
    data, groups = for_gmsh(decode(load(path)))
    with merged(data, ".unv", ReadGroupsOfElements=1) as gmsh:
        labels = physical_names(gmsh)
        if groups:
            labels = {e: [groups[n] for n in own if n in groups] for e, own in labels.items()}
        return elements_of(gmsh, lambda entity: labels.get(entity, []))


def for_gmsh(text: str) -> tuple[bytes, dict[str, str]]:
    """The nodes, elements and groups, and the true name of each group: gmsh keeps only one word."""
    _, *parts = _DELIMITER.split("\n".join(line.rstrip() for line in text.split("\n")))
    if not parts:
        raise InputError("this is not a whole universal file: no line holds -1 alone")
    if len(parts) % 2 or parts[-1].strip():
        raise damaged("its last data set has no end")
    found: dict[str, str] = {}
    for part in parts[::2]:
        kind, _, records = part.lstrip().partition("\n")
        kind = _GROUPS[-1] if kind in _GROUPS else kind
        found[kind] = found.get(kind, "") + records
    if _NODES not in found or _ELEMENTS not in found:
        raise InputError(f"it lacks the nodes or the elements, data sets {_NODES} and {_ELEMENTS}")
    elements = _ELEMENT.finditer(found[_ELEMENTS])
    known = {e[1].strip() for e in elements if int(e[2]) in _SIZED or int(e[2]) in _BEAMS}
    groups, names = _groups(found.get(_GROUPS[-1], ""), known)
    sets = {
        _NODES: found[_NODES].replace("d", "E"),
        _ELEMENTS: _ELEMENT.sub(_element, found[_ELEMENTS]),
        _GROUPS[-1]: groups,
    }
    return "".join(f"    -1\n  {n}\n{body}    -1\n" for n, body in sets.items()).encode(), names


def _element(match: re.Match[str]) -> str:
    """Refuse what gmsh would leave out or overrun."""
    kind, nodes = int(match[2]), int(match[4])
    if kind in _BEAMS:  # Salome gives its second-order edges a type that gmsh takes as linear
        if nodes not in (2, 3):
            raise damaged(f"a beam has {nodes} nodes")
        return f"{match[1]}{24 if nodes == 3 else 21}{match[3]}"
    if kind in _SIZED and kind not in _TYPES.get(nodes, ()):
        raise InputError(f"elements of the type {kind} with {nodes} nodes are not supported")
    return match[0]


def _groups(records: str, known: set[str]) -> tuple[str, dict[str, str]]:
    """The groups and their names, less members that gmsh skips and crashes on, such as springs."""
    names: dict[str, str] = {}
    renamed, position = [], 0
    while header := _GROUP.match(records, position):
        position = header.end()
        for _ in range((int(header[1]) + 1) // 2):  # two members a line
            position = records.find("\n", position) + 1
            if not position:
                raise damaged(f"the group '{header[2].strip()}' lacks members")
        number = _FIRST_GROUP + len(names)
        names[f"group{number}"] = header[2].strip() or str(len(names) + 1)
        words = records[header.end() : position].split()
        members = [
            f"{kind} {label} 0 0\n"
            for kind, label in zip(words[::4], words[1::4], strict=False)
            if kind == _AN_ELEMENT and label in known
        ]
        renamed += [f"{number} 0 0 0 0 0 0 {len(members)}\ngroup{number}\n", *members]
    if records[position:].strip():
        raise damaged("a group does not start with eight numbers and a name")
    return "".join(renamed), names
