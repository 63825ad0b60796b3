"""gmsh's .msh files."""

import re
from itertools import count
from pathlib import Path

from insulate.errors import InputError, damaged
from insulate.io.files import HEAD, decode, load, narrow
from insulate.io.formats.gmsh_files import merged
from insulate.mesh.cad.gmsh_model import Entity, elements_of, physical_names
from insulate.mesh.cad.gmsh_session import Gmsh
from insulate.mesh.conversion.elements import Elements

_HEADER = re.compile(rb"\$MeshFormat\s+(\S+)\s+(\d)")
_SECTION = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")
_SPACE = re.compile(rb"\s*\Z")
_RESULTS = (b"NodeData", b"ElementData", b"ElementNodeData", b"InterpolationScheme", b"Comments")
_LISTED = 10  # entities in a note, which has to stay one line


def read(path: Path) -> Elements:
    data = mesh_sections(load(path))
    header = _HEADER.match(data)
    if header is not None and header[1].startswith(b"2"):
        return _format_2(_renumbered(data) if header[2] == b"0" else data)
    with merged(data, ".msh") as gmsh:
        labels = physical_names(gmsh)

        def names(entity: Entity) -> list[str]:
            between_partitions = gmsh.model.getParent(*entity)[0] > entity[0]
            return [] if between_partitions else labels.get(entity, [])

        elements = elements_of(gmsh, names)
        elements.notes += _missing_cells(gmsh)
    return elements


def _format_2(data: bytes) -> Elements:
    """Read format 2, in which each element has its own physical tag.

    gmsh would give that tag to the element's whole entity. With the two tags switched, it makes an
    entity of each physical group.
    """
    with merged(data, ".msh", SwitchElementTags=1, PartitionConvertMsh2=0) as gmsh:

        def names(entity: Entity) -> list[str]:
            dim, tag = entity[0], abs(entity[1])
            # The names of format 2.0 have no dimension.
            name = gmsh.model.getPhysicalName(dim, tag) or gmsh.model.getPhysicalName(-1, tag)
            return [name or str(tag)] if tag else []

        return elements_of(gmsh, names)


def _renumbered(text: bytes) -> bytes:
    """Make element numbers unique. Some writers repeat them, and gmsh keeps one element of each."""
    before, opening, rest = text.partition(b"$Elements\n")
    listing, closing, after = rest.partition(b"$EndElements")
    first_word = re.compile(rb"\n[ \t]*\d+(?=[ \t])")
    labels = first_word.findall(listing)
    if len(set(labels)) == len(labels):
        return text
    number = count(1)
    listing = first_word.sub(lambda _: b"\n%d" % next(number), listing)
    return before + opening + listing + closing + after


def _missing_cells(gmsh: Gmsh) -> list[str]:
    """A note on the partitions, or else the entities, that the file lists and has no cells for."""
    model, dim = gmsh.model, gmsh.model.getDimension()
    own = [e for e in model.getEntities(dim) if not model.getType(*e).startswith("Ghost")]
    meshed = [entity for entity in own if len(model.mesh.getElementTypes(*entity))]
    present = {int(part) for entity in meshed for part in model.getPartitions(*entity)}
    if 0 < len(present) < (partitions := model.getNumberOfPartitions()):
        return [f"The file holds only {len(present)} of its mesh's {partitions} partitions."]
    covered = {*meshed, *(tuple(model.getParent(*entity)) for entity in meshed)}
    bare = [str(e[1]) for e in own if e not in covered and model.getParent(*e)[0] < 0]
    if not bare or dim < 2:
        return []
    return [
        f"The file has no cells for {('surface', 'volume')[dim - 2]} {', '.join(bare[:_LISTED])} "
        "of its model. gmsh saves only physical groups, unless Mesh.SaveAll is set."
    ]


def mesh_sections(data: bytes) -> bytes:
    """The file without its results, once it is known to be whole and to be no script."""
    data = narrow(data)
    header = _HEADER.search(data[:HEAD])
    if header is None:
        raise InputError("this is not a whole gmsh mesh of format 2 or 4: it has no $MeshFormat")
    if header[2] == b"0":
        data = b"\n".join(line.rstrip() for line in decode(data).encode().split(b"\n"))
    sections, position = [], 0
    while not _SPACE.match(data, position):
        opening = _SECTION.match(data, position)
        if opening is None:
            raise damaged(f"a section should start at byte {position}")
        name = opening[1]
        end = data.find(b"$End" + name, opening.end())
        if end < 0:
            raise damaged(f"${name.decode()} has no end")
        position = end + len(b"$End" + name)
        section = data[opening.start(1) - 1 : position]
        if name == b"PhysicalNames":  # text, in any encoding, even in a binary file
            section = decode(section).encode()
        if name not in _RESULTS:
            sections.append((name, section))
    names = [name for name, _ in sections]
    if names[:1] != [b"MeshFormat"]:
        raise damaged("it does not start with $MeshFormat")
    if b"Elements" not in names:
        raise damaged("it has no $Elements, so no cells with area or volume")
    return b"".join(section + b"\n" for _, section in sections)
