"""gmsh's .msh files."""

import re
from pathlib import Path

from insulate.errors import InputError, damaged
from insulate.io.files import decode, load, narrow, private_copy
from insulate.mesh.cad.gmsh_model import elements_of, physical_names, quiet_model
from insulate.mesh.conversion.elements import Elements

_SECTION = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")
_SPACE = re.compile(rb"\s*\Z")
_RESULTS = (b"NodeData", b"ElementData", b"ElementNodeData", b"InterpolationScheme", b"Comments")


def read(path: Path) -> Elements:
    with private_copy(_mesh_sections(load(path)), ".msh") as copy, quiet_model() as gmsh:
        try:
            gmsh.merge(copy)
        except Exception as error:
            raise damaged(str(error).replace(copy, path.name)) from None
        labels = physical_names(gmsh)
        elements = elements_of(gmsh, lambda entity: labels.get(entity, []))
        dim = gmsh.model.getDimension()
        bare = [
            str(tag)
            for _, tag in gmsh.model.getEntities(dim)
            if not len(gmsh.model.mesh.getElementTypes(dim, tag))
        ]
    if bare and dim > 1:
        elements.notes.append(
            f"The file has no cells for {('surface', 'volume')[dim - 2]} {', '.join(bare[:10])} "
            "of its model. gmsh saves only physical groups, unless Mesh.SaveAll is set."
        )
    return elements


def _mesh_sections(data: bytes) -> bytes:
    """The file without its results, once it is known to be whole and to be no script."""
    data = narrow(data)
    header = re.search(rb"\$MeshFormat\s+\S+\s+(\d)", data[:100_000])
    if header is None:
        raise InputError("this is not a whole gmsh mesh of format 2 or 4: it has no $MeshFormat")
    if header[1] == b"0":
        data = re.sub(r"[ \t]+\n", "\n", decode(data)).encode()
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
        if name not in _RESULTS:
            sections.append((name, data[opening.start(1) - 1 : position]))
    names = [name for name, _ in sections]
    if names[:1] != [b"MeshFormat"]:
        raise damaged("it does not start with $MeshFormat")
    if b"Elements" not in names:
        raise damaged("it has no $Elements, so no cells with area or volume")
    return b"".join(section + b"\n" for _, section in sections)
