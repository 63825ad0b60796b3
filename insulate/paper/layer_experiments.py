"""The paper's experiments on the disk, the square and the ball."""

from collections.abc import Callable
from typing import Any

import numpy as np

from insulate.api.layers import solve, sweep
from insulate.mesh.body import Body
from insulate.mesh.shapes import builtin, paper_meshes
from insulate.paper import figures, printed
from insulate.paper.exhibit import Exhibit
from insulate.report.figures.scene import gather


def disk(full: bool) -> Exhibit:
    return _convergence_table("disk", paper_meshes.paper_disk, 9 if full else 6, (4, 5))


def square(full: bool) -> Exhibit:
    return _convergence_table("square", paper_meshes.paper_square, 9 if full else 7, (4, 5))


def ball(full: bool) -> Exhibit:
    return _convergence_table(
        "ball", lambda level: builtin.ball(size=2.0**-level), 5 if full else 4, (3, 4)
    )


def _convergence_table(
    name: str, mesh: Callable[[int], Body], last: int, drawn: tuple[int, ...]
) -> Exhibit:
    """Both methods on levels 1 to ``last``, with pictures of the levels in ``drawn``.

    A full run ends at the paper's finest level, and a quick one below 20,000 vertices. The drawn
    levels are coarse enough for their cells to show.
    """
    mass, rows, scenes = printed.MASS[name], [], {}
    for level, (vertices, steps, value) in enumerate(printed.FLOW[name][:last], start=1):
        body = mesh(level)
        flow, active_set = solve(body, mass, method="flow"), solve(body, mass)
        rows.append(
            {
                "level": level,
                "vertices": body.num_vertices,
                **({"paper_vertices": vertices} if name == "ball" else {}),
                "paper_steps": steps,
                "paper": value,
                "flow_steps": flow.iterations,
                "flow": flow.eigenvalue,
                "difference": f"{flow.eigenvalue / value - 1:+.1e}",
                "iterations": active_set.iterations,
                "active_set": active_set.eigenvalue,
            }
        )
        if level in drawn:
            scenes[f"level {level}: {body.num_vertices:,} vertices"] = gather(flow)
    extrapolated = solve(name, mass, tol=1e-6, axisymmetric=name == "ball")
    remark = (
        f"In the limit h = 0: {extrapolated.eigenvalue:.7g}, and "
        f"{extrapolated.uniform_eigenvalue:.7g} with a uniform layer.\n"
        "The flow starts at random, so its steps and its coarse rows vary with the start."
    )
    title = f"The {name}, m = {mass:g}, h = 2^-level"
    draw = figures.solids if name == "ball" else figures.reliefs
    return Exhibit(name, title, rows, remark, lambda: draw(title, scenes))


def masses(full: bool) -> Exhibit:
    """The eigenvalue against the mass, for the disk and the ball. The paper sketches the ball's."""
    # The power puts more of the masses near 0, where the curves are steep. Each range ends well
    # above its critical mass.
    steps = np.linspace(0, 1, 60 if full else 16) ** 1.5
    size = 0.02 if full else 0.04
    tables = {
        "disk": sweep("disk", 0.02 + 5 * steps, size=size),
        "ball": sweep("ball", 0.05 + 15 * steps, size=size, axisymmetric=True),
    }
    keys = ("mass", "eigenvalue", "uniform_eigenvalue", "bare_fraction")
    rows: list[dict[str, Any]] = [
        {"body": name, **{key: round(row[key], 5) for key in keys}}
        for name, table in tables.items()
        for row in table.rows
    ]
    remark = "\n".join(
        f"The {name}'s gap opens below m = {table.critical_mass:.4g}."
        for name, table in tables.items()
    )
    title = "The eigenvalue against the mass"
    return Exhibit("masses", title, rows, remark, lambda: figures.sweeps(title, tables))
