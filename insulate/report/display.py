"""Showing a result: in a file, a notebook or a window. Rank 0 alone loads matplotlib."""

import sys
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from insulate.errors import SetupError, unknown
from insulate.io.results.folder import staged
from insulate.model.answer import Answer
from insulate.model.solution import SweepTable
from insulate.report import rendering
from insulate.report.figures.scene import Scene, gather
from insulate.runtime import progress
from insulate.runtime.parallel import Comm, on_root

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def show_solution(solution: Answer, path: Path | None) -> None:
    """The layer or, for an optimised shape, the body before and after. Collective."""
    scene = gather(solution)

    def draw() -> "Figure":
        from insulate.report.figures import layer, shape_history

        if solution.shape is not None and solution.frames:
            return shape_history.shape_figure(solution)
        return layer.layer_figure(solution, scene)

    _show(solution.body.comm, draw, path, scene)


def show_table(table: SweepTable, path: Path | None) -> None:
    """The sweep's plot. Collective."""

    def draw() -> "Figure":
        from insulate.report.figures import charts

        return charts.sweep_figure(table)

    _show(table.comm, draw, path, None)


def _show(comm: Comm, draw: Callable[[], "Figure"], path: Path | None, scene: Scene | None) -> None:
    if path is None:
        on_root(comm, lambda: _show_on_screen(draw, scene))
        return
    if path.suffix.lower() not in _FORMATS:
        raise unknown("picture format", path.suffix, _FORMATS)
    with staged(path.parent, comm) as scratch:
        on_root(comm, lambda: _write(draw(), scratch / path.name))


def _write(figure: "Figure", path: Path) -> None:
    from insulate.report.figures import style

    path.write_bytes(style.encoded(figure, path.suffix[1:].lower()))


def _show_on_screen(draw: Callable[[], "Figure"], scene: Scene | None) -> None:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        _show_in_notebook(draw(), scene)
        return
    problem = "there is no display"
    if rendering.has_display():
        from insulate.report.figures import style

        try:
            rendering.open_window(
                {"picture": style.pixels_of(draw()), **_interactive_arrays(scene)}
            )
            return
        except SetupError as error:
            problem = str(error)
    progress.logger.warning(f'nothing is shown: {problem}. plot("picture.png") writes a file.')


def _interactive_arrays(scene: Scene | None) -> dict[str, Any]:
    """What `rendering` needs for a view that the user can rotate."""
    from insulate.report.figures import camera, model, solid

    if scene is None:
        return {}
    body = model.interactive_model(scene)
    view = camera.View.of([body], camera.best_frame(body))
    return solid.as_arrays(body, [view], pixels=600, turnable=True)


def _show_in_notebook(figure: "Figure", scene: Scene | None) -> None:
    """Display one output. Front ends that run scripts take its HTML, and the others its PNG."""
    from IPython.display import display

    from insulate.report import page
    from insulate.report.figures import style

    # 85 CSS pixels per inch are about half of the figure's, so it stays sharp on dense screens.
    image, width = style.encoded(figure), round(85 * figure.get_figwidth())
    url = page.data_url("png", image)
    bundle = {"image/png": url.partition(",")[2], "text/plain": str(figure.get_label())}
    try:
        viewer = None if scene is None else rendering.interactive_page(_interactive_arrays(scene))
    except SetupError as error:
        progress.logger.warning(f"the picture cannot be turned: {error}")
        viewer = None
    if viewer is not None:
        bundle["text/html"] = (
            '<div style="display:flex;flex-wrap:wrap;gap:1em;align-items:center">'
            f'<img src="{url}" alt="{escape(bundle["text/plain"])}" style="width:{width}px">'
            f'<iframe srcdoc="{escape(viewer)}" title="Drag to turn the body" '
            'style="flex:1 1 360px;max-width:720px;height:420px;border:1px solid #e6e9ed">'
            "</iframe></div>"
        )
    display(bundle, metadata={"image/png": {"width": width}}, raw=True)
