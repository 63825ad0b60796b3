"""An optimised shape: the body before and after, and the iterates between as an animation."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import patches
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from PIL import Image

from insulate.model.answer import Answer
from insulate.report.figures import camera, charts, planar, solid, style
from insulate.report.figures.layer import headline
from insulate.report.figures.model import coated, thickness_scale
from insulate.report.figures.scene import Scene, of_surface
from insulate.report.readout import Readout

_MAX_FRAMES = 16  # each is drawn anew, so this bounds the time to save a result
# In milliseconds. The first and the last shape stay long enough to be compared.
_FIRST_PAUSE, _PAUSE, _LAST_PAUSE = 700, 160, 2000


class _Outlines:
    """Planar bodies to one scale, each with the first as a dashed line."""

    def __init__(self, scenes: Sequence[Scene]) -> None:
        self._scenes = scenes
        self._factor = planar.layer_magnification(scenes)
        width, height = np.ptp(planar.bounds(scenes, self._factor), axis=0)
        self.aspect = float(height / width)

    def draw(self, axes: Axes, number: int) -> None:
        planar.draw_layer(axes, self._scenes[number], self._factor)
        if number:
            start = planar.outline_path(self._scenes[0])
            line = {"color": style.MUTED, "linewidth": 0.8, "linestyle": "--", "zorder": 6}
            axes.add_artist(patches.PathPatch(start, fill=False, **line))
        planar.frame(axes, self._scenes, self._factor)

    def add_legend(self, figure: FigureBase, panels: list[Axes]) -> None:
        style.add_legend(figure, planar.legend_entries(self._scenes, self._factor))


class _Solids:
    """Solids from one side, to one scale of length and of thickness."""

    def __init__(self, scenes: Sequence[Scene]) -> None:
        self._scale = thickness_scale(*scenes)
        self._models = [coated(scene, self._scale) for scene in scenes]
        view = camera.View.of(self._models, camera.side_frame(self._models[-1]))
        self._rendered = solid.render(self._models, [view], pixels=800)
        height, width = self._rendered[0].image.shape[:2]
        self.aspect = height / width + 0.1  # with room for the scale bar

    def draw(self, axes: Axes, number: int) -> None:
        solid.draw_image(axes, self._rendered[number])

    def add_legend(self, figure: FigureBase, panels: list[Axes]) -> None:
        scale = self._scale
        style.add_colour_bar(figure, scale.mappable(), scale.label, ax=panels, shrink=0.75)
        style.add_legend(figure, solid.legend_entries(self._models))


def shape_figure(solution: Answer) -> Figure:
    """The body before and after, above the history or the family's curve."""
    return _before_and_after(solution, _bodies(solution, [0, -1]), 1)


def shape_pictures(solution: Answer) -> tuple[Figure, bytes]:
    """`shape_figure`, and the contents of the animation's GIF file, from one run of pyvista."""
    count = len(solution.frames)
    chosen = np.unique(np.linspace(0, count - 1, _MAX_FRAMES).round().astype(int)).tolist()
    bodies = _bodies(solution, chosen)
    captions = [frame_caption(solution, number) for number in chosen]
    return _before_and_after(solution, bodies, len(chosen) - 1), _animation(bodies, captions)


def frame_caption(solution: Answer, number: int) -> str:
    """The step of the descent that a frame shows, or else its place among the frames."""
    count, steps = len(solution.frames), solution.history.get("step")
    if not steps:
        return f"shape {number + 1} of {count}"
    # A resumed run has the starting body and the last frames only, so these count from the end.
    return f"step {steps[number - count] if number else 0:.0f} of {steps[-1]:.0f}"


def _bodies(solution: Answer, chosen: list[int]) -> _Outlines | _Solids:
    scenes = [of_surface(solution, solution.frames[number]) for number in chosen]
    return _Outlines(scenes) if scenes[0].is_planar else _Solids(scenes)


def _before_and_after(solution: Answer, bodies: _Outlines | _Solids, last: int) -> Figure:
    assert solution.shape is not None
    chart = charts.draw_family if "members" in solution.shape else charts.draw_history
    # In inches. A panel is about 3.7 wide; the limits keep flat and tall bodies legible.
    height = float(np.clip(3.7 * bodies.aspect, 1.5, 4.5)) + 0.9
    figure = style.new_figure(8.8, height + 3.2)
    figure.set_layout_engine("constrained", w_pad=0.09)  # "compressed" ignores subfigures
    rows = figure.add_gridspec(2, 1, height_ratios=[height + 0.3, 2.3])
    upper, lower = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    panels = list(upper.subplots(1, 2))
    read = Readout(solution)
    values = solution.shape[f"initial_{read.goal.quantity.key}"], read.value
    for axes, number, when, value in zip(
        panels, (0, last), ("before", "after"), values, strict=True
    ):
        bodies.draw(axes, number)
        axes.set_title(f"{when}: {read.caption(value)}", fontsize=10)
    bodies.add_legend(upper, panels)
    chart(lower.add_subplot(), solution)
    style.add_title(figure, solution.body.traits.name, headline(solution))
    return figure


def _animation(bodies: _Outlines | _Solids, captions: list[str]) -> bytes:
    figure = style.new_figure(5.6, float(np.clip(4.6 * bodies.aspect, 2, 5.5)) + 1, dpi=100)
    axes = figure.add_subplot()
    bodies.add_legend(figure, [axes])
    images = []
    for number, caption in enumerate(captions):
        for artist in (*axes.collections, *axes.patches, *axes.lines, *axes.images, *axes.texts):
            artist.remove()
        bodies.draw(axes, number)
        axes.set_axis_off()
        axes.set_title(caption, fontsize=10, color=style.MUTED)
        image = Image.fromarray(style.pixels_of(figure)).convert("RGB")
        images.append(image.quantize())
        figure.set_layout_engine("none")  # the first frame's layout holds for all
    pauses = [_PAUSE] * len(images)
    pauses[0], pauses[-1] = _FIRST_PAUSE, _LAST_PAUSE
    file = io.BytesIO()
    images[0].save(file, "GIF", save_all=True, append_images=images[1:], duration=pauses, loop=0)
    return file.getvalue()
