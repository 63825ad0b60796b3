"""A planar body, or the section of a body of revolution, with the layer around it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import patches
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.tri import Triangulation

from insulate.mesh import simplex
from insulate.mesh.geometry.surface import Patch
from insulate.report.figures import style
from insulate.report.figures.colour_scale import Colours, ColourScale
from insulate.report.figures.facets import LAYER, LAYER_BAND, PEAK_BAND, measures
from insulate.report.figures.scene import Scene
from insulate.report.units import with_length_unit

# At a convex vertex, a fan of triangles joins the bands of its two edges. One triangle looks round
# up to this angle, in radians, and eight do for any corner.
_SMOOTH_TURN, _CORNER_TRIANGLES = 0.3, 8


def layer_magnification(scenes: Sequence[Scene]) -> float:
    """A round factor on the thickness that makes the layer plain to see, and leaves holes open."""
    outline = scenes[0].mirrored().skin
    greatest = max(scene.thickness_cap for scene in scenes)
    centred = outline.points - outline.points.mean(axis=0)
    area = np.sum(centred[outline.cells[:, 0]] * simplex.area_vectors(centred, outline.cells)) / 2
    # Area over perimeter is half of a disk's radius or of a wall's width, so this is about a
    # quarter of those. The second term keeps the layer visible on a slender body.
    legible = max(0.55 * area / measures(outline).sum(), 0.02 * np.ptp(centred, axis=0).max())
    if greatest == 0 or legible / 3 <= greatest <= legible:  # true scale, where that is legible
        return 1.0
    return style.round_down(legible / greatest)


def band(outline: Patch, depth: np.ndarray, part: int = LAYER) -> np.ndarray:
    """Triangles, shape (n, 3, 2), that cover what lies within ``depth`` outside a part.

    They may overlap each other and the body, so that corners and narrow slots need no care.
    """
    cells = outline.cells[outline.tags == part]
    normals = simplex.area_vectors(outline.points, cells) @ np.array([1, 1j])
    normals /= np.abs(normals)
    inner = (outline.points @ np.array([1, 1j]))[cells]
    outer = inner + depth[cells] * normals[:, None]
    triangles = [
        np.column_stack([inner[:, 0], outer[:, 0], outer[:, 1]]),
        np.column_stack([inner[:, 0], outer[:, 1], inner[:, 1]]),
    ]
    _, before, after = np.intersect1d(cells[:, 1], cells[:, 0], return_indices=True)
    turn = np.angle(normals[after] / normals[before])
    sharp = turn > _SMOOTH_TURN
    for fan, chosen in ((1, (turn > 0) & ~sharp), (_CORNER_TRIANGLES, sharp)):
        corner, start = inner[before[chosen], 1], outer[before[chosen], 1]
        rim = [
            corner + (start - corner) * np.exp(1j * turn[chosen] * k / fan) for k in range(fan + 1)
        ]
        triangles += [np.column_stack([corner, rim[k], rim[k + 1]]) for k in range(fan)]
    corners = np.concatenate(triangles)
    return np.stack([corners.real, corners.imag], axis=-1)


def _depth(scene: Scene, outline: Patch, factor: float) -> np.ndarray:
    """How far out the layer is drawn at the outline's points."""
    return factor * np.minimum(outline.values["thickness"], scene.thickness_cap)


def layer_bands(scene: Scene, factor: float) -> dict[int, np.ndarray]:
    """The layer's triangles by part. `PEAK_BAND` lies on `LAYER_BAND`, where that is capped."""
    outline = scene.mirrored().surface
    depth = _depth(scene, outline, factor)
    capped = (outline.values["thickness"][outline.cells] > scene.thickness_cap).any(axis=1)
    peaks = replace(outline, cells=outline.cells[capped], tags=outline.tags[capped])
    return {LAYER_BAND: band(outline, depth), PEAK_BAND: band(peaks, depth)}


def outline_path(scene: Scene) -> Path:
    """The body's outline. Holes run clockwise, and so stay empty when the path is filled."""
    skin = scene.mirrored().skin
    return Path.make_compound_path(*(Path(skin.points[loop], closed=True) for loop in skin.loops()))


def draw_layer(axes: Axes, scene: Scene, factor: float) -> Colours | None:
    """The body with its layer, ``factor`` times as thick as it is, and the gap.

    If the scene has a temperature, that fills the body, and its colours are returned.
    """
    section = scene.mirrored()
    bands = layer_bands(scene, factor)
    # Widths are in points, chosen by eye. The first, with its wider stroke, shows only as the
    # layer's outer edge.
    for part, colour, width in (
        (LAYER_BAND, style.BLUE, 1.7),
        (LAYER_BAND, style.PART_COLOURS[LAYER_BAND], 0.4),
        (PEAK_BAND, style.PART_COLOURS[PEAK_BAND], 0.4),
    ):
        shape = PolyCollection(
            list(bands[part]), color=colour, linewidth=width, joinstyle="round", zorder=1
        )
        axes.add_collection(shape)
    path = outline_path(scene)
    axes.add_artist(patches.PathPatch(path, facecolor="#fdeec0", linewidth=0, zorder=2))
    colours = None
    if section.interior is not None:
        colours = temperature_scale(scene, [section.interior]).banded().mappable()
        draw_temperature(axes, section.interior, colours, scene.is_simplified)
    axes.add_artist(patches.PathPatch(path, fill=False, color=style.INK, linewidth=0.8, zorder=4))
    draw_parts(axes, scene)
    frame(axes, [scene], factor)
    return colours


def draw_parts(axes: Axes, scene: Scene) -> None:
    """The sides that take no layer, any axis of revolution, and the coordinates."""
    outline = scene.mirrored().surface
    for part in style.PART_NAMES:
        segments = list(outline.points[outline.cells[outline.tags == part]])
        colour = style.PART_COLOURS[part]
        axes.add_collection(
            LineCollection(segments, color=colour, linewidth=3, capstyle="round", zorder=5)
        )
    if scene.axis is not None:
        line = axes.axvline if scene.axis else axes.axhline
        line(0, color=style.INK, linewidth=0.6, linestyle=(0, (12, 3, 2, 3)), zorder=6)
    label_axes(axes, scene)


def label_axes(axes: Axes, scene: Scene) -> None:
    across, up = (name for axis, name in enumerate("xyz") if axis != scene.normal)
    axes.set_xlabel(scene.labelled(across), parse_math=False)
    axes.set_ylabel(scene.labelled(up), parse_math=False)
    axes.set_aspect("equal")
    style.tidy(axes, grid=False)


def bounds(scenes: Sequence[Scene], factor: float) -> np.ndarray:
    """The corners of a box around these bodies and their layers, with a margin."""
    reached = []
    for scene in scenes:
        skin = scene.mirrored().skin
        depth = _depth(scene, skin, factor)[:, None]
        reached += [skin.points - depth, skin.points + depth]
    points = np.concatenate(reached)
    margin = 0.03 * np.ptp(points, axis=0).max()  # room for the strokes along the edge
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def frame(axes: Axes, scenes: Sequence[Scene], factor: float) -> None:
    """Set the limits so that any of these scenes fits."""
    across, up = bounds(scenes, factor).T
    axes.set(xlim=across, ylim=up, aspect="equal")


def legend_entries(scenes: Sequence[Scene], factor: float) -> list[Artist]:
    """The layer, with its factor, and those other parts that occur."""
    drawn = (
        "to scale" if factor == 1 else f"drawn at {factor:g} \N{MULTIPLICATION SIGN} its thickness"
    )
    entries: list[Artist] = [
        patches.Patch(
            facecolor=style.PART_COLOURS[LAYER_BAND], edgecolor=style.BLUE, label=f"layer, {drawn}"
        )
    ]
    peaks = [
        each.thickness_range[1] for each in scenes if each.thickness_range[1] > each.thickness_cap
    ]
    if peaks:
        label = (
            f"thicker than drawn: up to {with_length_unit(style.short(max(peaks)), scenes[0].unit)}"
        )
        entries.append(patches.Patch(color=style.PART_COLOURS[PEAK_BAND], label=label))
    return entries + part_entries(scenes)


def part_entries(scenes: Sequence[Scene]) -> list[Artist]:
    return [
        Line2D([], [], color=style.PART_COLOURS[part], linewidth=3, label=name)
        for part, name in style.PART_NAMES.items()
        if any(part in scene.surface.tags for scene in scenes)
    ]


def worst_point_entry(scene: Scene, axes: Axes | None = None) -> list[Artist]:
    """The legend's entry for any worst point, which is also marked on these axes."""
    if scene.worst_point is None:
        return []
    if axes is not None:
        axes.plot(*scene.worst_point, scalex=False, scaley=False, **style.WORST_POINT)
    return [Line2D([], [], label=scene.worst_label, **style.WORST_POINT)]


def temperature_scale(scene: Scene, drawn: Sequence[Patch]) -> ColourScale:
    values = np.nan_to_num(np.concatenate([each.values["temperature"] for each in drawn]))
    label, ramp = scene.temperature_label, style.TEMPERATURE_COLOURS
    return ColourScale.spanning(label, ramp, values.min(), values.max())


def draw_temperature(axes: Axes, drawn: Patch, colours: Colours, is_simplified: bool) -> None:
    values, levels = np.nan_to_num(drawn.values["temperature"]), colours.scale.boundaries()
    # Strictly inside the levels, so that no cell is left unfilled.
    values = values.clip(*np.interp([1e-6, 1 - 1e-6], [0, 1], levels[[0, -1]]))
    mesh = Triangulation(drawn.points[:, 0], drawn.points[:, 1], drawn.cells)
    paint: dict[str, Any] = {"cmap": colours.cmap, "norm": colours.norm, "zorder": 3}
    if not is_simplified:
        axes.tricontourf(mesh, values, levels=levels, **paint)
    else:  # merged triangles may overlap, which contouring cannot take
        axes.tripcolor(mesh, values, shading="gouraud", rasterized=True, **paint)
