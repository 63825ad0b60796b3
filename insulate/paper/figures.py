"""The paper's figures, as the contents of PNG files. They are drawn on rank 0."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.special import jn_zeros, jnp_zeros, spherical_jn

from insulate.model.answer import Answer
from insulate.model.solution import SweepTable
from insulate.report.figures import camera, charts, planar, solid, style
from insulate.report.figures.model import coated, thickness_scale
from insulate.report.figures.scene import Scene

_PAPER_MAGNIFICATION = 0.1  # the paper's factor on the thickness of bodies of revolution


def _titled_png(figure: Figure, title: str) -> bytes:
    figure.suptitle(title, fontweight="bold")
    return style.encoded(figure)


def reliefs(title: str, scenes: Mapping[str, Scene]) -> bytes:
    """The temperature over each planar mesh, as the paper shows it, and the layer below it."""
    figure = style.new_figure(10, 9.5)
    figure.set_layout_engine("constrained")
    factor = planar.layer_magnification(list(scenes.values()))
    for column, (caption, scene) in enumerate(scenes.items(), start=1):
        assert scene.interior is not None
        cells = scene.interior
        axes = figure.add_subplot(2, len(scenes), column, projection="3d", title=caption)
        look = {"cmap": style.TEMPERATURE_COLOURS, "edgecolor": style.INK, "linewidth": 0.1}
        height = cells.values["temperature"]
        axes.plot_trisurf(*cells.points.T, height, triangles=cells.cells, **look)
        axes.set(xlabel="x", ylabel="y", zlabel="u")
        axes.locator_params(nbins=4)
        planar.draw_layer(figure.add_subplot(2, len(scenes), len(scenes) + column), scene, factor)
    style.add_legend(figure, planar.legend_entries(list(scenes.values()), factor))
    return _titled_png(figure, title)


def solids(title: str, scenes: Mapping[str, Scene]) -> bytes:
    """The layer, which is proportional to the surface's temperature: from the side, and its gap."""
    figure = style.new_figure(9.5, 9)
    panels = figure.subplots(2, len(scenes))
    scale = thickness_scale(*scenes.values())
    for column, (caption, scene) in zip(panels.T, scenes.items(), strict=True):
        model = coated(scene, scale)
        # The gap lies opposite the layer's centre of mass.
        towards = -scene.skin.values["thickness"] @ scene.skin.points
        azimuth = np.degrees(np.arctan2(towards[1], towards[0]))
        elevation = np.degrees(np.arcsin(towards[2] / np.linalg.norm(towards)))
        facing = camera.frame_at(azimuth, elevation)
        # 70 degrees about the vertical, which shows the gap's edge and the thick side together.
        turn = np.array([[0.34, 0, 0.94], [0, 1, 0], [-0.94, 0, 0.34]])
        views = [camera.View.of([model], frame) for frame in (turn @ facing, facing)]
        for axes, rendered in zip(column, solid.render([model], views, 900), strict=True):
            solid.draw_image(axes, rendered, annotated=False)
        column[0].set_title(caption)
    style.add_colour_bar(figure, scale.mappable(), scale.label, ax=panels, shrink=0.6)
    style.add_legend(figure, solid.legend_entries([model]))
    return _titled_png(figure, title)


def sweeps(title: str, tables: Mapping[str, SweepTable]) -> bytes:
    """The eigenvalue against the mass: Dirichlet's at 0, and Neumann's where the gap closes."""
    roots = {
        "disk": (jn_zeros(0, 1)[0], jnp_zeros(1, 1)[0]),
        "ball": (np.pi, brentq(lambda k: spherical_jn(1, k, derivative=True), 1, 3)),
    }
    figure, labels = style.new_figure(11, 4.8), ("Dirichlet", "Neumann")
    for axes, (name, table) in zip(figure.subplots(1, len(tables)), tables.items(), strict=True):
        for root, label, dashes in zip(roots[name], labels, ("-", "-."), strict=True):
            axes.axhline(root**2, color=style.MUTED, linewidth=0.8, linestyle=dashes, label=label)
        charts.draw_sweep(axes, table)
        axes.set(title=name, xscale="linear")
        axes.legend(frameon=False, fontsize=9, loc="upper right", bbox_to_anchor=(1, 0.94))
    return _titled_png(figure, title)


def profiles(
    title: str, scenes: Mapping[str, Scene], families: Mapping[str, Answer] | None = None
) -> bytes:
    """Four bodies to one scale, below the families' eigenvalues against a if there are any."""
    figure = style.new_figure(10, 12 if families else 10)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(3 if families else 2, 2)
    bodies = list(scenes.values())
    factor = _PAPER_MAGNIFICATION if families else planar.layer_magnification(bodies)
    for number, (caption, scene) in enumerate(scenes.items(), start=2 if families else 0):
        axes = figure.add_subplot(grid[number], title=caption)
        planar.draw_layer(axes, scene, factor)
        planar.frame(axes, bodies, factor)
    for number, (caption, solution) in enumerate((families or {}).items()):
        axes = figure.add_subplot(grid[number], title=caption)
        charts.draw_family(axes, solution)
        # From the ball, at a = 1 and 4.693, to beyond each family's minimum.
        axes.set(xlim=(0.98, 1.52 + number / 2), ylim=(4.56, 4.71))
    style.add_legend(figure, planar.legend_entries(bodies, factor))
    return _titled_png(figure, title)


def convex(title: str, scenes: Mapping[str, Scene], rows: Sequence[Mapping[str, Any]]) -> bytes:
    """Solids whose axis is x: from the side and from the gap. Below, all values over the ball's."""
    figure = style.new_figure(11, 9)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=[5, 4])
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    panels, scale = upper.subplots(2, len(scenes)), thickness_scale(*scenes.values())
    models = [coated(scene, scale) for scene in scenes.values()]
    frames = np.eye(3), np.array([[0, 0, 1], [0, 1, 0], [-1, 0, 0]])
    window = camera.View.of(models, frames[0]).window  # for both, so that they have one scale
    views = [
        camera.View(frames[0], window),
        camera.View(frames[1], window - window[:2].mean() * np.array([1, 1, 0, 0])),
    ]
    for axes, rendered in zip(panels.T.ravel(), solid.render(models, views, 700), strict=True):
        solid.draw_image(axes, rendered, annotated=False)
    for axes, caption in zip(panels[0], scenes, strict=True):
        axes.set_title(caption, fontsize=10)
    style.add_colour_bar(upper, scale.mappable(), scale.label, ax=panels, shrink=0.7)
    style.add_legend(upper, solid.legend_entries(models))

    axes = lower.add_subplot(xscale="log", xlabel="mass m", ylabel="eigenvalue over the ball's")
    axes.axhline(1, color=style.MUTED, linewidth=0.8)

    def plot(start: str, key: str, marks: str, label: str) -> None:
        own = [(row["mass"], row[key] / row["ball"]) for row in rows if row["start"] == start]
        axes.plot(*zip(*own, strict=True), marks, fillstyle="none", label=label)

    for start, marks in (("ball", "o"), ("cube", "s"), ("ellipsoid", "x")):
        plot(start, "eigenvalue", marks, f"from the {start}")
    plot("ball", "rod", ".--", "rod")
    plot("ball", "needle", ".-", "needle")
    masses = sorted({row["mass"] for row in rows})
    axes.set_xticks(masses, [f"{mass:g}" for mass in masses])
    axes.minorticks_off()
    axes.legend(frameon=False)
    return _titled_png(figure, title)
