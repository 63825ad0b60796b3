"""A body as a gmsh mesh file, with its named parts: MSH 4.1 in ASCII.

gmsh itself would need the whole mesh on one rank. Here each rank writes the lines of its own rows.
"""

from pathlib import Path

import numpy as np

from insulate.io.results.shared_file import write_shared
from insulate.mesh.body import Body
from insulate.mesh.raw import Names

_ELEMENT_TYPES = {1: 1, 2: 2, 3: 4}  # gmsh's numbers for the simplex of each dimension


def write_msh(body: Body, path: Path) -> None:
    """Each tag becomes an entity, and each name a physical group. Collective."""
    comm, dim, traits = body.comm, body.dim, body.traits
    numbers, sides = 1 + body.global_numbers(), body.surface_sides
    low, high = np.pad(body.box, ((0, 0), (0, 3 - dim))).tolist()
    box = " ".join(map(repr, low + high))
    groups: list[str] = []
    entities: dict[int, list[str]] = {level: [] for level in range(4)}
    blocks: list[tuple[str, str]] = []  # a header, which rank 0 writes, and each rank's lines
    elements = 0
    for level, corners, tags, names, unnamed in (
        (dim - 1, body.facets(sides), body.facet_tags[tuple(sides.T)], traits.surfaces, "surface"),
        (dim, body.oriented(body.cells), body.cell_tags, traits.regions, "body"),
    ):
        present = sorted(comm.allreduce(set(np.unique(tags).tolist()), op=set.union))
        memberships: dict[int, list[int]] = {tag: [] for tag in present}
        for name, members in _groups(names, set(present), unnamed).items():
            groups.append(f'{level} {len(groups) + 1} "{name}"\n')
            for tag in members:
                memberships[tag].append(len(groups))
        counts = np.bincount(np.searchsorted(present, tags), minlength=len(present))
        totals, before = comm.allreduce(counts), comm.scan(counts) - counts
        by_tag = np.split(numbers[corners[np.argsort(tags, kind="stable")]], counts.cumsum())
        for index, (tag, nodes) in enumerate(zip(present, by_tag, strict=False)):
            physical = " ".join(map(str, [len(memberships[tag]), *memberships[tag]]))
            entities[level].append(f"{index + 1} {box} {physical} 0\n")
            labels = 1 + elements + before[index] + np.arange(len(nodes))
            header = f"{level} {index + 1} {_ELEMENT_TYPES[level]} {totals[index]}\n"
            blocks.append((header, _lines(np.column_stack([labels, nodes]))))
            elements += totals[index]

    vertices = body.num_vertices
    opening = [
        "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n",
        f"$PhysicalNames\n{len(groups)}\n{''.join(groups)}$EndPhysicalNames\n",
        f"$Entities\n{' '.join(str(len(lines)) for lines in entities.values())}\n",
        *(line for lines in entities.values() for line in lines),
        f"$EndEntities\n$Nodes\n1 {vertices} 1 {vertices}\n{dim} 1 0 {vertices}\n",
    ]
    blocks = [
        ("".join(opening), _lines(numbers[: body.owned, None])),
        ("", _lines(np.pad(body.points[: body.owned], ((0, 0), (0, 3 - dim))))),
        (f"$EndNodes\n$Elements\n{len(blocks)} {elements} 1 {elements}\n", ""),
        *blocks,
        ("$EndElements\n", ""),
    ]
    texts = [(head * (comm.rank == 0) + lines).encode(errors="replace") for head, lines in blocks]
    lengths = np.array([len(text) for text in texts])
    sizes = comm.allreduce(lengths)
    starts = (sizes.cumsum() - sizes + comm.scan(lengths) - lengths).tolist()
    write_shared(
        path, comm, [(at, memoryview(text)) for at, text in zip(starts, texts, strict=True)]
    )


def _groups(names: Names, present: set[int], unnamed: str) -> dict[str, set[int]]:
    """The tags of each name. Readers keep only what is in a group, so the rest gets one too."""
    groups = {unnamed: present.difference(*names.values())}
    for name, tags in names.items():
        one_line = " ".join(name.replace('"', "'").splitlines())
        groups.setdefault(one_line, set()).update(present.intersection(tags))
    return {name: tags for name, tags in groups.items() if tags}


def _lines(rows: np.ndarray) -> str:
    line = " ".join(["%r"] * rows.shape[1]) + "\n"
    return line * len(rows) % tuple(rows.ravel().tolist())
