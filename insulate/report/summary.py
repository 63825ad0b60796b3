"""An outcome in words: the rows that the terminal, a notebook and the report all show."""

import math
from html import escape
from typing import Any

from insulate.model.solution import Solution, Table

Rows = list[tuple[str, str]]

_SWEEP_COLUMNS = {
    "insulant_litres": ("insulant/L", ".5g"),
    "time_constant_s": ("time constant/s", ".6g"),
    "mass": ("mass", ".5g"),
    "eigenvalue": ("eigenvalue", ".7g"),
    "uniform_eigenvalue": ("uniform", ".7g"),
    "mean_temperature": ("mean temperature", ".7g"),
    "uniform_mean_temperature": ("uniform", ".7g"),
    "error_estimate": ("error", ".0e"),
    "gain": ("gain", "z.2%"),
    "bare_fraction": ("bare", ".1%"),
}


def rows(outcome: Solution | Table) -> Rows:
    """Labels and their values, the answer first."""
    if isinstance(outcome, Table):
        return _of_table(outcome)
    body = outcome.body
    kind = ", axisymmetric" * (body.traits.axis is not None)
    unit = f", lengths in {body.traits.unit}" if body.traits.unit else ""
    mass = outcome.mass * (outcome.mass > 1e-29 * outcome.volume)  # less stands for no layer
    return [
        ("Body", f"{body.traits.name}{kind}{unit}"),
        *(_physical(outcome.physical) if outcome.physical else [("Mass", f"{mass:.7g}")]),
        *_performance(outcome),
        *_shape(outcome),
        ("Mesh", f"{body.num_vertices:,} vertices, {body.num_cells:,} cells"),
        ("Solver", _solver(outcome)),
        ("Time", _time(outcome.seconds)),
    ]


def notes(outcome: Solution | Table) -> list[str]:
    """What the reader must know beside the numbers."""
    return list(outcome.notes)


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 3 * length:
            return f"{seconds / length:.5g} {unit}"
    return f"{seconds:.5g} s"


def _physical(answer: dict[str, Any]) -> Rows:
    litres = "L per metre" if answer.get("per_metre") else "L"
    writers = {
        "insulant_litres": ("Insulant", lambda value: f"{value:.5g} {litres}"),
        "thickness_mm": (
            "Thickness",
            lambda mm: f"{mm['least']:.4g} to {mm['greatest']:.4g} mm, mean {mm['mean']:.4g} mm",
        ),
        "time_constant_s": ("Time constant", duration),
        "uniform_time_constant_s": ("  with a uniform layer", duration),
        "cooling_time_s": ("Cooling time", duration),
        "uniform_cooling_time_s": ("  with a uniform layer", duration),
        "mean_temperature_rise_K": ("Mean temperature rise", "{:.5g} K".format),
        "uniform_mean_temperature_rise_K": ("  with a uniform layer", "{:.5g} K".format),
        "insulant_saved_litres": (
            "Insulant saved",
            lambda value: f"{value:.3g} {litres}, beside a uniform layer that does as well",
        ),
        "thin_film_error": ("Thin-film model", lambda value: f"off by about {100 * value:.2g}%"),
    }
    return [
        (label, write(answer[key]))
        for key, (label, write) in writers.items()
        if answer.get(key) is not None
    ]


def _performance(solution: Solution) -> Rows:
    error = solution.error_estimate
    digits = 7 if error is None else min(10, max(4, 2 - math.floor(math.log10(error + 1e-12))))
    basis = "on this mesh" if error is None else f"extrapolated, relative error about {error:.0e}"
    found = [("Eigenvalue", f"{solution.eigenvalue:.{digits}g} ({basis})")]
    if error is not None:
        found.append(("  on the finest mesh", f"{solution.mesh_eigenvalue:.{digits}g}"))
    found.append(("  with a uniform layer", f"{solution.uniform_eigenvalue:.{digits}g}"))
    if solution.mean_temperature is not None:
        found = [
            ("Mean temperature", f"{solution.mean_temperature:.{digits}g} ({basis})"),
            ("  with a uniform layer", f"{solution.uniform_mean_temperature:.{digits}g}"),
            ("Eigenvalue", f"{solution.eigenvalue:.{digits}g}"),
        ]
    gain = 0.0 if abs(solution.gain) < 1e-8 else 100 * solution.gain
    found.append(("Gain over uniform", f"{gain:.3g}%"))
    found.append(("Bare", f"{solution.bare_fraction:.1%} of the surface"))
    if solution.cooling is not None and solution.physical is None:
        time, layer, uniform = (solution.cooling[key] for key in ("time", "layer", "uniform"))
        at = len(time) // 3
        left = f"{layer[at]:.2%} at t = {time[at]:.4g}, and {uniform[at]:.2%} with a uniform layer"
        found.append(("Heat left", left))
    if (check := solution.check_3d) is not None:
        verdict = "agrees" if check["agrees"] else "DIFFERS: the best layer is not axisymmetric"
        found.append(("In full 3D", f"{check['eigenvalue']:.5g}, which {verdict}"))
    return found


def _shape(solution: Solution) -> Rows:
    if (shape := solution.shape) is None:
        return []
    found = [("Starting body", f"{shape['initial_eigenvalue']:.7g}")]
    if "initial_mean_temperature" in shape:
        found = [("Starting body", f"mean temperature {shape['initial_mean_temperature']:.7g}")]
    found.append(("Gain from the shape", f"{100 * shape['gain']:.3g}%"))
    if "members" in shape:
        lengths = ", ".join(f"{key} = {shape[key]:.4f}" for key in "ab" if key in shape)
        return [*found, (f"Best {shape['method']}", lengths)]
    return [*found, ("Shape descent", f"{shape['steps']} steps; {shape['stop']}")]


def _solver(solution: Solution) -> str:
    if solution.method == "given":
        verdict = "for the given layer"
    elif solution.proven_global:
        verdict = f"{solution.method}, proven global"
    else:
        verdict = f"{solution.method}, best of {solution.starts} start{'s' * (solution.starts > 1)}"
    return f"{verdict}, {solution.iterations} iterations" + ", NOT CONVERGED" * (
        not solution.converged
    )


def _time(seconds: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.2f} s" for name, value in seconds.items())


def _of_table(table: Table) -> Rows:
    if table.critical_mass is None:
        critical = "not between these masses"
    else:
        critical = f"{table.critical_mass:.5g}; a gap opens below it"
        if table.scales is not None:
            litres = table.critical_mass * table.scales.litres(table.dimension)
            critical += f" ({litres:.5g} L{' per metre' * table.scales.per_metre(table.dimension)})"
    return [
        ("Body", table.body),
        ("Critical mass", critical),
        ("Mesh", f"{table.vertices:,} vertices, {table.cells:,} cells"),
        ("Time", _time(table.seconds)),
    ]


def grid(outcome: Solution | Table) -> list[list[str]]:
    """A sweep's rows under their header."""
    if not isinstance(outcome, Table):
        return []
    shown = {
        key: style
        for key, style in _SWEEP_COLUMNS.items()
        if all(key in row for row in outcome.rows)
    }
    if "mean_temperature" in shown:
        del shown["uniform_eigenvalue"]
    cells = [[format(row[key], form) for key, (_, form) in shown.items()] for row in outcome.rows]
    lines = [[title for title, _ in shown.values()], *cells]
    if not outcome.converged:
        marks = ["converged", *("yes" if row["converged"] else "NO" for row in outcome.rows)]
        lines = [[*line, mark] for line, mark in zip(lines, marks, strict=True)]
    return lines


def aligned(lines: list[list[str]]) -> str:
    """Cells in columns, to the right."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, cells, widths)) for cells in lines)


def as_text(outcome: Solution | Table) -> str:
    found = rows(outcome)
    width = max(len(label) for label, _ in found)
    lines = [f"{label:<{width}}  {text}" for label, text in found]
    lines += [f"Note: {note}" for note in notes(outcome)]
    printable = ("".join(c if c.isprintable() else "?" for c in line) for line in lines)
    return "\n\n".join(filter(None, [aligned(grid(outcome)), "\n".join(printable)]))


def as_html(outcome: Solution | Table) -> str:
    def table(entries: Any, align: str) -> str:
        cell = f'<td style="text-align:{align};white-space:pre-wrap">{{}}</td>'.format
        lines = ("".join(cell(escape(text)) for text in cells) for cells in entries)
        return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"

    cells = grid(outcome)
    remarks = "".join(f"<p>{escape(note)}</p>" for note in notes(outcome))
    return (table(cells, "right") if cells else "") + table(rows(outcome), "left") + remarks
