"""Coloured triangles in space, as pyvista, matplotlib and the report's viewer all take them."""

from dataclasses import dataclass, replace

import numpy as np

from insulate.mesh.geometry.surface import Patch
from insulate.report.figures import planar, style
from insulate.report.figures.colour_scale import ColourScale
from insulate.report.figures.cutaway import INNER, SECTION, Cutaway
from insulate.report.figures.facets import (
    CUT,
    JACKET,
    LAYER,
    LAYER_BAND,
    PEAK_BAND,
    counterclockwise,
    joined,
    simplified,
)
from insulate.report.figures.frames import frame_at
from insulate.report.figures.scene import MOST_TRIANGLES, Scene

RELIEF_TRIANGLES = 40_000  # enough for a smooth field; each one adds to the report's size
# Chosen by eye: the height over the body's mean extent, and the width of the bands that mark
# sides without the layer over its longest.
_RELIEF_HEIGHT, MARKER_WIDTH = 0.4, 0.015
_SPACING = 1.05  # of their width: from one coat to the next
_RELIEF_TITLE = "The temperature as a height"
_PLINTH = 0.02  # of that height: the coldest point stays clear of the bands


def bounding_ball(points: np.ndarray) -> tuple[np.ndarray, float]:
    """The centre and radius of a ball round the points, to scale by for single precision."""
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    return centre, float(np.linalg.norm(points - centre, axis=1).max())


@dataclass
class Model:
    """A triangulated surface, with a field at its points and a part for each cell."""

    points: np.ndarray
    cells: np.ndarray
    parts: np.ndarray
    """The part of each cell. `LAYER` shows ``values``, and the others have a plain colour."""
    values: np.ndarray
    scale: ColourScale
    unit: str | None = None
    is_relief: bool = False
    """Whether it is the graph of a field on a planar body, and no closed surface."""
    title: str = "The layer in 3D"
    frame: np.ndarray | None = None
    """The side to see it from, if it is cut open towards one."""
    colours: tuple[str, ...] = style.PART_COLOURS
    """The colour of each part. The last is that of a cut."""

    @property
    def can_be_cut(self) -> bool:
        return not self.is_relief and self.frame is None

    def ball(self) -> tuple[np.ndarray, float]:
        return bounding_ball(self.points)

    def levels(self) -> np.ndarray:
        """The values, from 0 at the low end of the colour scale to 1 at the high end.

        Those above a cap exceed 1, so that they are interpolated before they are coloured.
        """
        return self.scale.levels(self.values)

    def legend(self) -> list[tuple[str, str]]:
        """The name and colour of each plain part that occurs."""
        names = {LAYER_BAND: "layer", PEAK_BAND: "layer, thicker than drawn", **style.PART_NAMES}
        names |= {JACKET: "coat", CUT: "cut through the coat"}
        return [(names[part], style.PART_COLOURS[part]) for part in names if part in self.parts]


def thickness_scale(*scenes: Scene) -> ColourScale:
    """A scale that spans at least a fifth of the thickness, so that a uniform layer looks so."""
    ranges = np.array([scene.thickness_range for scene in scenes])
    low, high, peak = ranges.min(), max(scene.thickness_cap for scene in scenes), ranges.max()
    label = scenes[0].labelled("thickness")
    if peak > high:
        label += f", capped at {style.short(high)}; peak {style.short(peak)}"
    margin = max(0.2 * high - (high - low), 0) / 2
    scale = ColourScale.spanning(label, style.THICKNESS_COLOURS, low - margin, high + margin)
    return replace(scale, is_capped=bool(peak > high))


def coated(scene: Scene, scale: ColourScale | None = None) -> Model:
    """A solid or a body of revolution, coloured by the thickness of its layer."""
    surface = scene.revolved().surface
    values = np.nan_to_num(surface.values["thickness"])
    scale = scale or thickness_scale(scene)
    return Model(surface.points, surface.cells, surface.tags, values, scale, scene.unit)


def heated(scene: Scene) -> Model:
    """A solid, coloured by the temperature of its surface. The scale suits its section too."""
    assert scene.interior is not None
    surface = simplified(scene.skin, MOST_TRIANGLES)
    values, parts = np.nan_to_num(surface.values["temperature"]), np.full(len(surface.cells), LAYER)
    scale = planar.temperature_scale(scene, [scene.skin, scene.interior])
    return Model(surface.points, surface.cells, parts, values, scale, scene.unit)


def relief(scene: Scene) -> Model:
    """A planar body's temperature as a height above it, with the layer in the plane z = 0."""
    assert scene.interior is not None
    top, outline = simplified(scene.interior, RELIEF_TRIANGLES), scene.surface
    scale = planar.temperature_scale(scene, [top])
    extent = np.ptp(top.points, axis=0)
    raised = _raised(top, scale, extent)

    marker = np.full(len(outline.points), MARKER_WIDTH * extent.max())
    bands = planar.layer_bands(scene, planar.layer_magnification([scene]))
    bands |= {part: planar.band(outline, marker, part) for part in style.PART_NAMES}
    ground = np.concatenate([band.reshape(-1, 2) for band in bands.values()])
    points = np.vstack([raised.points, np.pad(ground, ((0, 0), (0, 1)))])
    parts = np.repeat([LAYER, *bands], [len(raised.cells), *map(len, bands.values())])
    cells = np.vstack([raised.cells, np.arange(len(raised.points), len(points)).reshape(-1, 3)])
    lowest = raised.points[: len(top.points), 2].min()
    points[cells[parts == PEAK_BAND], 2] = lowest / 2  # on top of the layer's band
    values = np.pad(raised.values["temperature"], (0, len(ground)), mode="edge")
    return Model(points, cells, parts, values, scale, scene.unit, True, _RELIEF_TITLE)


def _raised(top: Patch, scale: ColourScale, extent: np.ndarray) -> Patch:
    """The graph of the temperature, on walls.

    The height spans the colour bar, since the zero of a temperature's unit is arbitrary.
    """
    values = np.nan_to_num(top.values["temperature"])
    height = _RELIEF_HEIGHT * np.sqrt(extent.prod()) * (_PLINTH + scale.levels(values))
    cells = counterclockwise(top)
    # A boundary edge occurs in one direction only. Vertical walls join these edges to z = 0.
    a, b = cells.ravel(), np.roll(cells, -1, axis=1).ravel()
    count = len(values)
    on_boundary = ~np.isin(a * count + b, b * count + a)
    a, b = a[on_boundary], b[on_boundary]
    walls = [np.column_stack([a, a + count, b + count]), np.column_stack([a, b + count, b])]
    points = np.column_stack([np.tile(top.points, (2, 1)), np.append(height, np.zeros(count))])
    return Patch(points, np.vstack([cells, *walls]), {"temperature": np.tile(values, 2)})


def half_coated(scene: Scene, cutaway: Cutaway, scale: ColourScale) -> Model:
    """The whole body inside the far half of this coat, coloured by the coat's thickness."""
    body, half = coated(scene.under(cutaway), scale), cutaway.half(cutaway.coat)
    shown = half.tags != INNER
    return replace(
        body,
        points=np.vstack([body.points, half.points]),
        cells=np.vstack([body.cells, len(body.points) + half.cells[shown]]),
        parts=np.append(body.parts, np.where(half.tags[shown] == SECTION, CUT, JACKET)),
        values=np.pad(body.values, (0, len(half.points))),
        frame=cutaway.frame,
    )


def side_by_side(scene: Scene) -> Model:
    """The temperature in the body and each coat: on their far halves, or as a height if planar."""
    pieces = [piece for each in scene.coats for piece in (each.body, each.coat)]
    drawn = [part for piece in pieces for part in (piece.section, piece.surface)]
    scale = planar.temperature_scale(scene, drawn)
    names = ", and to its right the ".join(each.name for each in scene.coats)
    is_relief = scene.is_planar and scene.axis is None
    if is_relief:
        extent = np.ptp(np.vstack([each.surface.points for each in pieces]), axis=0)
        tops = [simplified(each.section, RELIEF_TRIANGLES // 2) for each in pieces]
        solids = [_raised(top, scale, extent) for top in tops]
        title, frame = f"{_RELIEF_TITLE}: the {names}", frame_at(-80, 40)
    else:
        solids = [each.half(piece) for each in scene.coats for piece in (each.body, each.coat)]
        title, frame = f"Cut open: the {names}", scene.coats[0].frame
    width = np.ptp(np.concatenate([each.points @ frame[0] for each in solids]))
    for twin in solids[2:]:
        twin.points += _SPACING * width * frame[0]
    whole = joined(solids)
    parts, values = np.full(len(whole.cells), LAYER), whole.values["temperature"]
    return Model(
        whole.points, whole.cells, parts, values, scale, scene.unit, is_relief, title, frame
    )


def interactive_model(scene: Scene) -> Model:
    """What an interactive view shows of any body."""
    if scene.coats:
        return side_by_side(scene)
    return relief(scene) if scene.is_planar and scene.axis is None else coated(scene)
