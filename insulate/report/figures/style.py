"""The look that all pictures share: temperature is orange, the layer blue, and the gap crimson."""

import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure, FigureBase
from matplotlib.text import Annotation
from matplotlib.ticker import ScalarFormatter

from insulate.report.figures.colour_scale import Colours
from insulate.report.figures.facets import ADIABATIC, FIXED, GAP, HELD, WETTED
from insulate.report.layout import printable

INK, MUTED, BLUE, CRIMSON = "#24292f", "#6e7781", "#1f6fb2", "#d1143f"
PART_COLOURS = (
    BLUE,
    CRIMSON,
    "#8d6bb8",
    "#8c959f",
    "#f58ad2",
    "#1a7f37",
    "#8ec4e6",
    "#1c2f80",
    "#efebe3",
    "#d9d2c5",
)
"""The colour of each part in `facets`."""
PART_NAMES = {
    GAP: "bare",
    FIXED: "fixed layer",
    ADIABATIC: "adiabatic",
    HELD: "held at a temperature",
    WETTED: "wetted by a fluid",
}
WORST_POINT: dict[str, Any] = {
    "marker": "X",
    "markersize": 10,
    "color": INK,
    "markeredgecolor": "white",
    "linestyle": "none",
    "clip_on": False,
    "zorder": 7,
}
CAPTION: dict[str, Any] = {"fontsize": 9, "color": MUTED}
SHADING = 0.06
"""The most that shadow darkens a solid. With more, its colours could not be read off the bar."""


def _truncated_colormap(name: str, start: float, end: float) -> Colormap:
    return ListedColormap(matplotlib.colormaps[name](np.linspace(start, end, 256)))


# Both leave out their lightest end, which is near the white background, and their darkest, which
# would hide outlines.
TEMPERATURE_COLOURS = _truncated_colormap("YlOrBr", 0.02, 0.85)
THICKNESS_COLOURS = _truncated_colormap("YlGnBu", 0.1, 0.88)


def new_figure(width: float, height: float, dpi: int = 160) -> Figure:
    """A figure, in inches, that pyplot knows nothing of."""
    figure = Figure((width, height), dpi=dpi, facecolor="white")
    figure.set_layout_engine("compressed", w_pad=0.09, h_pad=0.08)
    FigureCanvasAgg(figure)
    return figure


def add_colour_bar(figure: FigureBase, colours: Colours, label: str, **place: Any) -> None:
    bar = figure.colorbar(colours, extend="max" if colours.scale.is_capped else "neither", **place)
    ticks = colours.scale.ticks()
    labels = [label.replace("-", "\N{MINUS SIGN}") for label in ticks]
    bar.set_ticks(list(ticks.values()), labels=labels)
    bar.set_label(label, parse_math=False)
    bar.ax.spines["outline"].set_linewidth(0.5)
    bar.ax.tick_params(labelsize=9, width=0.5)


def tidy(axes: Axes, *, grid: bool = True) -> None:
    """Grey axes on two sides, whose ticks give their whole values, and a light grid."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(MUTED)
    axes.tick_params(labelsize=9, color=MUTED)
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)
    if grid:
        axes.grid(color="#e6e9ed", linewidth=0.7)
        axes.set_axisbelow(True)


def add_title(figure: Figure, name: str, facts: str) -> None:
    """A name from the user, which stays text, above a line of facts."""
    name = printable(name)
    # 50 letters fit across a figure. The end of a path tells more than its middle.
    name = name if len(name) <= 50 else f"{name[:22]}…{name[-27:]}"
    plain: dict[str, Any] = {"parse_math": False, "usetex": False}
    lines = figure.suptitle(f"\n{facts}", fontsize=10, linespacing=1.6, color="#424a53", **plain)
    heading = Annotation(name, (0.5, 1), xycoords=lines, ha="center", va="top", in_layout=False)
    heading.set(fontsize=12, fontweight="bold", **plain)
    figure.add_artist(heading)
    figure.set_label(f"{name}\n{facts}")


def round_down(value: float) -> float:
    """The greatest of ..., 0.5, 1, 2, 5, 10, ... that does not exceed ``value``."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(power * max(step for step in (0.5, 1, 2, 5) if step * power <= value))


def encoded(figure: Figure, kind: str = "png") -> bytes:
    """The contents of the figure's file."""
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(file, format=kind, dpi="figure")
    return file.getvalue()


def pixels_of(figure: Figure) -> np.ndarray:
    """The figure as an RGBA image."""
    width, height = figure.canvas.get_width_height()
    return np.frombuffer(encoded(figure, "rgba"), np.uint8).reshape(height, width, 4)


def add_legend(figure: FigureBase, entries: list[Artist]) -> None:
    if entries:
        columns = len(entries) if len(entries) < 3 else 2
        figure.legend(
            handles=entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
        )


def short(value: float) -> str:
    """Three digits, or a whole number where those would need an exponent."""
    return f"{value:.0f}" if 999 < abs(value) < 1e6 else f"{value:.3g}"
