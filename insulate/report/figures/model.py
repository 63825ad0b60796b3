"""Coloured triangles in space, as pyvista, matplotlib and the report's viewer all take them."""

from dataclasses import dataclass, replace

import numpy as np

from insulate.mesh import simplex
from insulate.report.figures import planar, style
from insulate.report.figures.colour_scale import ColourScale
from insulate.report.figures.facets import LAYER, LAYER_BAND, PEAK_BAND, simplified
from insulate.report.figures.scene import MOST_TRIANGLES, Scene

RELIEF_TRIANGLES = 40_000  # enough for a smooth field; each one adds to the report's size
# Chosen by eye: the height over the body's mean extent, and the width of the bands that mark
# sides without the layer over its longest.
_RELIEF_HEIGHT, MARKER_WIDTH = 0.4, 0.015
_PLINTH = 0.02  # of that height: the coldest point stays clear of the bands


def bounding_ball(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Its centre and radius, to scale by: OpenGL has single precision."""
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    return centre, float(np.linalg.norm(points - centre, axis=1).max())


@dataclass
class Model:
    """A triangulated surface, with a field at its points and a part for each cell."""

    points: np.ndarray
    cells: np.ndarray
    parts: np.ndarray
    """Of the cells. `LAYER` shows ``values``, and the other parts have a plain colour."""
    values: np.ndarray
    scale: ColourScale
    unit: str | None = None
    is_relief: bool = False
    """Whether it is the graph of a field on a planar body, and no closed surface."""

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
        return [(names[part], style.PART_COLOURS[part]) for part in names if part in self.parts]


def thickness_scale(*scenes: Scene) -> ColourScale:
    """It spans at least a fifth of the thickness, so that a uniform layer looks uniform."""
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
    drawn = [part.values["temperature"] for part in (scene.skin, scene.interior)]
    scale = _temperature_scale(scene, np.concatenate(drawn))
    return Model(surface.points, surface.cells, parts, values, scale, scene.unit)


def _temperature_scale(scene: Scene, values: np.ndarray) -> ColourScale:
    low, high = np.nan_to_num([values.min(), values.max()])
    return ColourScale.spanning(scene.temperature_label, style.TEMPERATURE_COLOURS, low, high)


def relief(scene: Scene) -> Model:
    """A planar body's temperature as a height above it, with the layer in the plane z = 0.

    The height spans the colour bar, since the zero of a temperature's unit is arbitrary.
    """
    assert scene.interior is not None
    top, outline = simplified(scene.interior, RELIEF_TRIANGLES), scene.surface
    values = np.nan_to_num(top.values["temperature"])
    scale = _temperature_scale(scene, values)
    extent = np.ptp(top.points, axis=0)
    height = _RELIEF_HEIGHT * np.sqrt(extent.prod()) * (_PLINTH + scale.levels(values))

    cells = top.cells.copy()
    clockwise = simplex.signed_volumes(top.points, cells) < 0
    cells[clockwise] = cells[clockwise, ::-1]
    # A boundary edge occurs in one direction only. Vertical walls join these edges to z = 0.
    a, b = cells.ravel(), np.roll(cells, -1, axis=1).ravel()
    count = len(values)
    on_boundary = ~np.isin(a * count + b, b * count + a)
    a, b = a[on_boundary], b[on_boundary]
    walls = [np.column_stack([a, a + count, b + count]), np.column_stack([a, b + count, b])]

    marker = np.full(len(outline.points), MARKER_WIDTH * extent.max())
    bands = planar.layer_bands(scene, planar.layer_magnification([scene]))
    bands |= {part: planar.band(outline, marker, part) for part in style.PART_NAMES}
    ground = np.concatenate([top.points, *(band.reshape(-1, 2) for band in bands.values())])
    points = np.vstack([np.column_stack([top.points, height]), np.pad(ground, ((0, 0), (0, 1)))])
    cells = np.vstack([cells, *walls])
    parts = np.repeat([LAYER, *bands], [len(cells), *map(len, bands.values())])
    cells = np.vstack([cells, np.arange(2 * count, len(points)).reshape(-1, 3)])
    points[cells[parts == PEAK_BAND], 2] = height.min() / 2  # on top of the layer's band
    values = np.pad(np.tile(values, 2), (0, len(points) - 2 * count), mode="edge")
    return Model(points, cells, parts, values, scale, scene.unit, is_relief=True)


def interactive_model(scene: Scene) -> Model:
    """What an interactive view shows of any body."""
    return relief(scene) if scene.is_planar and scene.axis is None else coated(scene)
