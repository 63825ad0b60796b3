"""Turning the cells of a file into a `RawMesh`: each cell once, as simplices, with tags."""

from collections import defaultdict

import numpy as np

from insulate.errors import InputError
from insulate.mesh import simplex
from insulate.mesh.conversion.arrays import distinct, locate, sides, volume_and_surface
from insulate.mesh.conversion.elements import Block, Elements, in_space
from insulate.mesh.conversion.high_order import Points, linear_cells
from insulate.mesh.conversion.shell_order import separated
from insulate.mesh.conversion.splitting import Tagged, split
from insulate.mesh.raw import Names, RawMesh, left_by_halving


def assemble(elements: Elements) -> RawMesh:
    """The cells of the highest dimension and their named facets. Points keep three coordinates."""
    elements.check()
    elements = separated(elements)
    blocks = [block for block in elements.blocks if len(block.nodes)]
    dim = max((block.shape.dim for block in blocks), default=0)
    if dim < 2:
        raise InputError(" ".join(["the file has no cells with area or volume.", *elements.notes]))
    notes = list(elements.notes)
    points = Points(in_space(elements.points))
    body, regions = _linear(points, [b for b in blocks if b.shape.dim == dim], notes)
    named = [b for b in blocks if b.shape.dim == dim - 1 and b.groups]
    faces, surfaces = _linear(points, named, notes)
    pieces = split(points, body + faces, notes)
    if any(b.nodes.shape[1] > dim + 1 for b in blocks if b.shape.dim == dim):
        notes.append(f"The cells were split into linear {('triangles', 'tetrahedra')[dim - 2]}.")
    cells, cell_tags = _stacked(pieces[: len(body)], dim + 1)
    facets, facet_tags = _stacked(pieces[len(body) :], dim)
    facets, facet_tags = facets[facet_tags > 0], facet_tags[facet_tags > 0]

    on_body = _are_sides(facets, cells, len(points.at))
    if not on_body.all():
        notes.append(f"{(~on_body).sum()} tagged facets belong to no cell and were left out.")
    used = np.zeros(len(points.at), dtype=bool)
    used[cells] = True
    number = np.cumsum(used) - 1
    raw = RawMesh(points.at[used], number[cells], notes=list(dict.fromkeys(notes)))
    raw.axis = elements.axis
    if regions:
        raw.cell_tags, raw.regions = cell_tags, regions
    if on_body.any():
        raw.facets, raw.facet_tags = number[facets[on_body]], facet_tags[on_body]
        raw.surfaces = present(surfaces, raw.facet_tags)
    return raw


def straightened(elements: Elements, raw: RawMesh) -> float:
    """How far the simplices that were cut from these elements are from their curved shape."""
    blocks = [block for block in elements.blocks if block.shape.dim == raw.cells.shape[1] - 1]
    if all(block.nodes.shape[1] == block.shape.size for block in blocks):
        return 0.0
    linear = [Block(block.shape, block.nodes[:, : block.shape.size]) for block in blocks]
    coarse = assemble(Elements(elements.points, linear))
    if not len(coarse.cells):
        return 0.0
    return left_by_halving(*(volume_and_surface(each.points, each.cells) for each in (coarse, raw)))


def present(names: Names, tags: np.ndarray | None) -> Names:
    """The names without the tags that nothing carries."""
    found = set() if tags is None else set(np.unique(tags).tolist())
    kept = {name: tuple(tag for tag in own if tag in found) for name, own in names.items()}
    return {name: own for name, own in kept.items() if own}


def tags_for(combinations: list[tuple[str, ...]]) -> tuple[np.ndarray, Names]:
    """A tag for each combination of names. A lone name that is a number keeps that number."""

    def own(names: tuple[str, ...]) -> int:
        number = int(names[0]) if len(names) == 1 and names[0].isdecimal() else 0
        # Fresh tags follow the greatest number, and must still fit in 32 bits.
        return number if number < 2**30 and (str(number),) == names else 0

    tags = np.array([own(names) for names in combinations], dtype=np.int32)
    fresh = (tags == 0) & np.array([bool(names) for names in combinations], dtype=bool)
    tags[fresh] = tags.max(initial=0) + 1 + np.arange(fresh.sum())
    members = defaultdict(list)
    for names, tag in zip(combinations, tags.tolist(), strict=True):
        for name in names:
            members[name].append(tag)
    return tags, {name: tuple(sorted(each)) for name, each in members.items()}


def tags_by_cell(raw: RawMesh) -> np.ndarray:
    """Look up the tag of every facet of every cell."""
    tags = np.zeros(raw.cells.shape, dtype=np.int32)
    if raw.facets is None or raw.facet_tags is None or not len(raw.facets):
        return tags
    tagged = np.isin(raw.cells, raw.facets)
    cell, local = np.nonzero(tagged.sum(axis=1, keepdims=True) - tagged == raw.facets.shape[1])
    corners = simplex.FACETS[raw.facets.shape[1]][local]
    candidates = np.take_along_axis(raw.cells[cell], corners, axis=1)
    found = locate(candidates, raw.facets[::-1])  # a facet that is listed twice has its last tag
    tags[cell, local] = np.append(raw.facet_tags[::-1], 0)[found]
    return tags


def _linear(points: Points, blocks: list[Block], notes: list[str]) -> tuple[list[Tagged], Names]:
    """Each cell once, in pieces of first order, with a tag for the groups that list it."""
    kinds = defaultdict(list)
    for block in blocks:
        kinds[block.shape, block.nodes.shape[1]].append(block)
    unique, members, count = [], defaultdict(list), 0
    for (shape, _), alike in kinds.items():
        nodes = np.concatenate([block.nodes for block in alike], dtype=np.int64)
        first, cell = distinct(np.sort(nodes[:, : shape.size], axis=1))
        for block in alike:
            for name, rows in block.groups.items():
                members[name].append(count + cell[rows])
            cell = cell[len(block.nodes) :]
        unique.append((shape, nodes[first], alike[0].layout, slice(count, count + len(first))))
        count += len(first)

    combinations: list[tuple[str, ...]] = [()]
    state = np.zeros(count, dtype=np.int64)
    for name, parts in members.items():
        rows = np.concatenate(parts)
        before, which = np.unique(state[rows], return_inverse=True)
        state[rows] = len(combinations) + which
        combinations += [(*combinations[old], name) for old in before]
    final, which = np.unique(state, return_inverse=True)
    tags, names = tags_for([combinations[each] for each in final])

    return [
        (piece, cells.reshape(-1, piece.size), np.repeat(tags[which[span]], cells.shape[1]))
        for shape, nodes, layout, span in unique
        for piece, cells in linear_cells(points, shape, nodes, layout, notes)
    ], names


def _stacked(
    pieces: list[tuple[np.ndarray, np.ndarray]], width: int
) -> tuple[np.ndarray, np.ndarray]:
    simplices, tags = zip((np.empty((0, width), int), np.empty(0, np.int32)), *pieces, strict=True)
    return np.concatenate(simplices), np.concatenate(tags)


def _are_sides(facets: np.ndarray, cells: np.ndarray, count: int) -> np.ndarray:
    touched = np.zeros(count, dtype=bool)
    touched[facets] = True
    near = cells[touched[cells].sum(axis=1) >= facets.shape[1]]
    return locate(facets, sides(near)) >= 0
