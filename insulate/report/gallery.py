"""The pictures and the report that go into a results folder. Rank 0 alone loads matplotlib."""

from collections.abc import Callable
from pathlib import Path

from insulate.io.results.folder import staged
from insulate.mesh.geometry.surface import Patch
from insulate.model.answer import Answer
from insulate.model.solution import SweepTable
from insulate.report.figures.parts import Parts, gather_parts
from insulate.report.figures.scene import Scene, gather, gather_outside
from insulate.runtime import progress, termination
from insulate.runtime.parallel import Comm, on_root

PICTURES = (
    "layer.png",
    "report.html",
    "cooling.png",
    "dew.png",
    "cost.png",
    "faces.png",
    "regions.png",
    "shape.png",
    "shape.gif",
    "family.png",
    "sweep.png",
)


@termination.listening()
def draw_solution(solution: Answer, folder: Path) -> None:
    """Write those of the `PICTURES` that apply. Collective."""
    progress.stage(solution.body.comm, "drawing")
    gathered = gather(solution), gather_outside(solution), gather_parts(solution)
    _write(folder, solution.body.comm, lambda: _of_solution(solution, *gathered))


@termination.listening()
def draw_table(table: SweepTable, folder: Path) -> None:
    """Write the sweep's plot and its report. Collective."""
    _write(folder, table.comm, lambda: _of_table(table))


def _write(folder: Path, comm: Comm, draw: Callable[[], dict[str, bytes]]) -> None:
    files = on_root(comm, draw) or {}
    with staged(folder, comm) as scratch:
        on_root(comm, lambda: [(scratch / name).write_bytes(data) for name, data in files.items()])


def _of_solution(
    solution: Answer, scene: Scene, outside: Patch | None, parts: Parts | None
) -> dict[str, bytes]:
    from insulate.report import page
    from insulate.report.figures import charts, dew, key, layer, shape_history, style

    files = {"layer.png": style.encoded(layer.layer_figure(solution, scene))}
    if solution.shape is not None and solution.frames:
        figure, animation = shape_history.shape_pictures(solution)
        files |= {"shape.png": style.encoded(figure), "shape.gif": animation}
    if solution.shape is not None and "members" in solution.shape:
        files["family.png"] = style.encoded(charts.family_figure(solution))
    if outside is not None:
        files["dew.png"] = style.encoded(dew.dew_figure(solution, scene, outside))
    if solution.cooling is not None:
        files["cooling.png"] = style.encoded(charts.cooling_figure(solution))
    if solution.design is not None and "curve" in solution.design:
        files["cost.png"] = style.encoded(charts.cost_figure(solution))
    if parts is not None:
        files["faces.png"] = style.encoded(key.faces_figure(parts, scene))
        files["regions.png"] = style.encoded(key.regions_figure(parts, scene))
    return files | {"report.html": page.page(solution, files, scene)}


def _of_table(table: SweepTable) -> dict[str, bytes]:
    from insulate.report import page
    from insulate.report.figures import charts, style

    files = {"sweep.png": style.encoded(charts.sweep_figure(table))}
    return files | {"report.html": page.page(table, files)}
