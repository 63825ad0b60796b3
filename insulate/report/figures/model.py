"""Coloured triangles in space, as pyvista, matplotlib and the report's viewer all take them."""

from dataclasses import dataclass

import numpy as np

from insulate.mesh import simplex
from insulate.report.figures import planar, style
from insulate.report.figures.facets import FILM, LAYER, simplified
from insulate.report.figures.scene import Scene
from insulate.report.figures.style import ColourScale


@dataclass
class Model:
    points: np.ndarray
    cells: np.ndarray
    parts: np.ndarray
    """Of the cells. Those of part 0 show ``values``, and the others have their part's colour."""
    values: np.ndarray
    scale: ColourScale
    unit: str | None = None
    is_relief: bool = False
    """Whether it is the graph of a field on a planar body, and no closed surface."""

    def ball(self) -> tuple[np.ndarray, float]:
        """A centre, and the radius that holds all points. Graphics need coordinates near 1."""
        centre = (self.points.min(axis=0) + self.points.max(axis=0)) / 2
        return centre, float(np.linalg.norm(self.points - centre, axis=1).max())

    def levels(self) -> np.ndarray:
        """The values, from 0 at the low end of the colour scale to 1 at the high end."""
        return np.interp(self.values, [self.scale.low, self.scale.high], [0, 1])

    def legend(self) -> list[tuple[str, str]]:
        """The name and colour of each plain part that occurs."""
        names = {FILM: "layer", **style.PART_NAMES}
        return [(names[part], style.PART_COLOURS[part]) for part in names if part in self.parts]


def thickness_scale(*scenes: Scene) -> ColourScale:
    """It spans at least a fifth of the thickness, so that an even layer looks even."""
    ranges = np.array([scene.thickness_range for scene in scenes])
    low, high = ranges.min(), ranges.max()
    margin = max(0.2 * high - (high - low), 0) / 2
    label = scenes[0].labelled("thickness")
    return ColourScale.spanning(label, style.COAT, low - margin, high + margin)


def coated(scene: Scene, scale: ColourScale | None = None) -> Model:
    """A solid or a body of revolution, coloured by the thickness of its layer."""
    surface = scene.revolved().surface
    values = np.nan_to_num(surface.values["thickness"])
    scale = scale or thickness_scale(scene)
    return Model(surface.points, surface.cells, surface.tags, values, scale, scene.unit)


def relief(scene: Scene) -> Model:
    """A planar body's temperature as a height above it, with the film on the ground."""
    assert scene.interior is not None
    top, outline = simplified(scene.interior, 40_000), scene.surface
    values = np.nan_to_num(top.values["temperature"])
    scale = ColourScale.spanning(scene.temperature_label, style.HEAT, values.min(), values.max())
    extent = np.ptp(top.points, axis=0)
    height = 0.4 * np.sqrt(extent.prod()) * values / (np.abs(values).max() or 1)

    cells = top.cells.copy()
    clockwise = simplex.signed_volumes(top.points, cells) < 0
    cells[clockwise] = cells[clockwise, ::-1]
    # The rim's edges are those that no triangle runs along backwards. Walls hang from them.
    a, b = cells.ravel(), np.roll(cells, -1, axis=1).ravel()
    count = len(values)
    rim = ~np.isin(a * count + b, b * count + a)
    a, b = a[rim], b[rim]
    walls = [np.column_stack([a, a + count, b + count]), np.column_stack([a, b + count, b])]

    depths = dict.fromkeys(style.PART_NAMES, np.full(len(outline.points), 0.015 * extent.max()))
    depths[LAYER] = planar.film_factor([scene]) * outline.values["thickness"]
    bands = {part or FILM: planar.band(outline, depth, part) for part, depth in depths.items()}
    ground = np.concatenate([top.points, *(band.reshape(-1, 2) for band in bands.values())])
    points = np.vstack([np.column_stack([top.points, height]), np.pad(ground, ((0, 0), (0, 1)))])
    cells = np.vstack([cells, *walls])
    parts = np.repeat([0, *bands], [len(cells), *map(len, bands.values())])
    cells = np.vstack([cells, np.arange(2 * count, len(points)).reshape(-1, 3)])
    values = np.pad(np.tile(values, 2), (0, len(points) - 2 * count))
    return Model(points, cells, parts, values, scale, scene.unit, is_relief=True)


def to_turn(scene: Scene) -> Model:
    """What an interactive view shows of any body."""
    return relief(scene) if scene.is_planar and scene.axis is None else coated(scene)
