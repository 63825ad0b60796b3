"""A body in its resolved coat, cut along a plane, as plain arrays on rank 0."""

from dataclasses import dataclass, replace

import numpy as np

from insulate.mesh.conversion.arrays import boundary
from insulate.mesh.geometry.surface import Patch
from insulate.model.answer import Answer
from insulate.model.coat import Coat
from insulate.report.figures.facets import (
    counterclockwise,
    gather_planar,
    joined,
    simplified,
    welded,
    without_needles,
)
from insulate.report.figures.frames import facing
from insulate.report.figures.section import Plane, clipped, gather_section
from insulate.report.figures.temperature import shown_in_coats
from insulate.report.readout import Readout, layer_name, twins

INNER, OUTER, SECTION = range(3)
"""The tags of a half: between the body and the coat, on their outside, and in the plane."""
_MOST_TRIANGLES = 80_000  # of each of a picture's four surfaces and sections


@dataclass
class Piece:
    """The body or the coat, with its ``temperature``."""

    section: Patch
    """The section in the plane's two coordinates. A profile's is mirrored."""
    surface: Patch
    """The surface all round, tagged `INNER` or `OUTER`. In the plane it is the outline."""


@dataclass
class Cutaway:
    name: str
    """The name of the coat, such as "best coat"."""
    value: str
    """The goal's value under the coat, as it is written."""
    offset: float | None
    """The thickness of a uniform twin."""
    body: Piece
    """The body, with any layers of given thickness."""
    coat: Piece
    parts: list[Piece]
    """The body alone, and then each of those layers. It is empty if there are none."""
    plane: Plane
    axis: int | None
    is_simplified: bool
    """Whether the sections stand for finer ones. Their triangles may then overlap."""

    @property
    def frame(self) -> np.ndarray:
        return facing(self.plane.normal)

    def outline(self, piece: Piece) -> np.ndarray:
        """The segments round a piece's section, shape (n, 2, 2)."""
        if piece.surface.points.shape[1] == 3:
            return piece.section.points[boundary(piece.section.cells)]
        ends = piece.surface.points[piece.surface.cells]
        if self.axis is None:
            return ends
        ends = ends[ends[..., 1 - self.axis].any(axis=1)]
        return np.vstack([ends, ends * (2 * np.eye(2)[self.axis] - 1)])

    def half(self, piece: Piece) -> Patch:
        """The closed surface of what lies behind the plane, as seen from `frame`."""
        (normal, level), section, surface = self.plane, piece.section, piece.surface
        if self.axis is not None:
            surface = _revolved(surface, self.axis)
        heights = (surface.points[:, normal] - level) * np.sign(self.frame[2, normal])
        points = np.insert(section.points, normal, level, axis=1)
        tags = np.full(len(section.cells), SECTION)
        lid = Patch(points, counterclockwise(section), section.values, tags)
        whole = welded(joined([clipped(surface, heights), lid]))
        if self.axis is None:
            fixed = np.zeros(len(whole.points), dtype=bool)
            fixed[whole.cells[whole.tags != OUTER]] = True
            whole = without_needles(whole, fixed)
        return simplified(whole, _MOST_TRIANGLES)


def _revolved(outline: Patch, axis: int) -> Patch:
    parts = [replace(outline, cells=outline.cells[outline.tags == tag]) for tag in (INNER, OUTER)]
    solids = [part.revolved(axis, sectors=48) for part in parts]
    return joined([replace(s, tags=np.full(len(s.cells), tag)) for tag, s in enumerate(solids)])


def gather_cutaways(
    solution: Answer, plane: Plane, length: float, thickness: float
) -> tuple[list[Cutaway], str]:
    """Cutaways of the coat and any uniform twin, and their temperature's label. Collective.

    The coordinates are multiplied by ``length``, and the offset by ``thickness``.
    """
    assert solution.coat and solution.uniform_coat and solution.offset is not None
    read, coats = Readout(solution), [solution.coat, solution.uniform_coat]
    coats = coats[: 1 + (coats[0] is not coats[1])]
    temperatures, label = shown_in_coats(solution, coats)
    names, offsets = [layer_name(solution), "uniform coat"], [None, solution.offset * thickness]
    values = read.texts(read.goal, *twins(read.goal, read.values))
    found, scaled = [], Plane(plane.normal, plane.level * length)
    for name, value, offset, coat, u in zip(
        names, values, offsets, coats, temperatures, strict=False
    ):
        is_large = coat.body.dim == 2 and coat.body.num_cells > _MOST_TRIANGLES
        both, layers = coat.body, coat.body.traits.layers
        cells = [~coat.cells & (both.cell_tags >= 0), coat.cells, *[coat.body_cells] * bool(layers)]
        cells += [np.isin(both.cell_tags, both.traits.regions[each]) for each in layers]
        body, own, *parts = (_gather_piece(coat, each, plane, u, length) for each in cells)
        found.append(
            Cutaway(name, value, offset, body, own, parts, scaled, both.traits.axis, is_large)
        )
    return found, label


def _gather_piece(
    coat: Coat, cells: np.ndarray, plane: Plane, u: np.ndarray, length: float
) -> Piece:
    both = coat.body
    if both.dim == 3:
        section = welded(gather_section(both, plane, u, cells))
    else:
        section = gather_planar(both, _MOST_TRIANGLES, cells, temperature=u)
    if both.traits.axis is not None:
        section = section.mirrored(both.traits.axis)
    parts = section, coat.boundary(cells, temperature=u)
    return Piece(*(replace(part, points=part.points * length) for part in parts))
