"""I-DEAS universal files, through gmsh, which gets only the data sets of the mesh."""

import re
from pathlib import Path

from insulate.errors import InputError, damaged
from insulate.io.files import decode, load
from insulate.io.formats.gmsh_files import merged
from insulate.mesh.cad.gmsh_model import elements_of, physical_names
from insulate.mesh.conversion.elements import Elements

_NODES, _ELEMENTS = "2411", "2412"
# The data sets of groups, by the numbers that each gives for a member. Eight fill a line.
_GROUPS = {2: ("2417", "2429", "2430", "2432"), 4: ("2435", "2452", "2467", "2477")}
_DELIMITER = re.compile(r"^ {0,8}-1$", re.MULTILINE)
# An element's label, type, three attributes and number of nodes. The next line is taken too, since
# six nodes would look the same.
_ELEMENT = re.compile(r"^( *\d+ +)(\d{1,9})((?: +-?\d+){3} +(\d{1,9})\n.*)", re.MULTILINE)
# A group's six to eight numbers, of which the last counts its members, and its name.
_GROUP = re.compile(r"\s*-?\d+(?: +-?\d+){4,6} +(\d{1,9})\n(.*)\n")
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
_AXISYMMETRIC = range(81, 86)  # gmsh reads these once they are shells, whose types are 10 higher
_AN_ELEMENT = "8"  # the kind of a group's member
_BEAMS = (11, 21, 22, 23, 24, 31, 32)
# gmsh keeps groups and materials in one table, so groups are numbered above any material.
_FIRST_GROUP = 10**8


def read(path: Path) -> Elements:
    data, groups, is_profile = for_gmsh(decode(load(path)))
    with merged(data, ".unv", ReadGroupsOfElements=1) as gmsh:
        labels = physical_names(gmsh)
        if groups:
            labels = {e: [groups[n] for n in own if n in groups] for e, own in labels.items()}
        elements = elements_of(gmsh, lambda entity: labels.get(entity, []))
    if is_profile:
        elements.axis = "y"  # also in the x-z plane, whose z becomes the y of the planar body
    return elements


def for_gmsh(text: str) -> tuple[bytes, dict[str, str], bool]:
    """The data sets of the mesh, the true name of each group, and whether it is axisymmetric.

    gmsh keeps only one word of a name.
    """
    _, *parts = _DELIMITER.split("\n".join(line.rstrip() for line in text.split("\n")))
    if not parts:
        raise InputError("this is not a whole universal file: no line holds -1 alone")
    if len(parts) % 2 or parts[-1].strip():
        raise damaged("its last data set has no end")
    found: dict[str, str] = {}
    for part in parts[::2]:
        kind, _, records = part.lstrip().partition("\n")
        found[kind] = found.get(kind, "") + records
    if _NODES not in found or _ELEMENTS not in found:
        raise InputError(f"it lacks the nodes or the elements, data sets {_NODES} and {_ELEMENTS}")
    kinds = {each[1].strip(): int(each[2]) for each in _ELEMENT.finditer(found[_ELEMENTS])}
    known = {label for label, kind in kinds.items() if kind in _SIZED or kind in _BEAMS}
    names: dict[str, str] = {}
    groups = "".join(
        _groups(found.get(kind, ""), width, known, names)
        for width, own in _GROUPS.items()
        for kind in own
    )
    sets = {
        _NODES: found[_NODES].replace("d", "E"),
        _ELEMENTS: _ELEMENT.sub(_element, found[_ELEMENTS]),
        _GROUPS[4][-1]: groups,
    }
    data = "".join(f"    -1\n  {n}\n{body}    -1\n" for n, body in sets.items()).encode()
    return data, names, any(kind in _AXISYMMETRIC for kind in kinds.values())


def _element(match: re.Match[str]) -> str:
    """Refuse what gmsh would leave out or overrun."""
    kind, nodes = int(match[2]), int(match[4])
    if kind in _BEAMS:  # Salome gives its second-order edges a type that gmsh takes as linear
        if nodes not in (2, 3):
            raise damaged(f"a beam has {nodes} nodes")
        return f"{match[1]}{24 if nodes == 3 else 21}{match[3]}"
    if kind in _SIZED and kind not in _TYPES.get(nodes, ()):
        raise InputError(f"elements of the type {kind} with {nodes} nodes are not supported")
    return f"{match[1]}{kind + 10 * (kind in _AXISYMMETRIC)}{match[3]}"


def _groups(records: str, width: int, known: set[str], names: dict[str, str]) -> str:
    """The groups, less members that gmsh skips and crashes on, such as springs.

    Each member has ``width`` numbers. The groups' true names are added to ``names``.
    """
    renamed, position = [], 0
    while header := _GROUP.match(records, position):
        position = header.end()
        for _ in range((int(header[1]) * width + 7) // 8):
            position = records.find("\n", position) + 1
            if not position:
                raise damaged(f"the group '{header[2].strip()}' lacks members")
        number = _FIRST_GROUP + len(names)
        names[f"group{number}"] = header[2].strip() or str(len(names) + 1)
        words = records[header.end() : position].split()
        members = [
            f"{kind} {label} 0 0\n"
            for kind, label in zip(words[::width], words[1::width], strict=False)
            if kind == _AN_ELEMENT and label in known
        ]
        renamed += [f"{number} 0 0 0 0 0 0 {len(members)}\ngroup{number}\n", *members]
    if records[position:].strip():
        raise damaged("a group does not start with its numbers and a name")
    return "".join(renamed)
