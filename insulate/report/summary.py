"""An outcome in words: the rows that the terminal, a notebook and the report all show."""

import math
from collections.abc import Iterable
from html import escape
from typing import Any

from insulate.model.goals import DECAY_RATE, goals_in
from insulate.model.quantity import Quantity
from insulate.model.solution import NO_GAIN, Solution, SweepTable, goal_of
from insulate.report.figures.units import length_unit

Rows = list[tuple[str, str]]
_UNIFORM = "  with a uniform layer"


def rows(outcome: Solution | SweepTable) -> Rows:
    """Labels and their values, the answer first."""
    if isinstance(outcome, SweepTable):
        return _of_table(outcome)
    body = outcome.body
    kind = ", axisymmetric" * (body.traits.axis is not None)
    unit = f", lengths in {length_unit(body.traits.unit)}" if body.traits.unit else ""
    amount = [("Mass", f"{outcome.mass:.7g}")]
    return [
        ("Body", f"{body.traits.name}{kind}{unit}"),
        *(_physical(outcome, outcome.physical) if outcome.physical else amount),
        *_performance(outcome),
        *_shape(outcome),
        ("Mesh", f"{body.num_vertices:,} vertices, {body.num_cells:,} cells"),
        ("Solver", _solver(outcome)),
        ("Time", _time(outcome.seconds)),
    ]


def _capitalised(quantity: Quantity) -> str:
    return quantity.label[:1].upper() + quantity.label[1:]


def _physical(solution: Solution, answer: dict[str, Any]) -> Rows:
    litres, mm = "L per metre" if answer["per_metre"] else "L", answer["thickness_mm"]
    found = [
        ("Insulant", f"{answer['insulant_litres']:.5g} {litres}"),
        ("Thickness", f"{mm['least']:.4g} to {mm['greatest']:.4g} mm, mean {mm['mean']:.4g} mm"),
    ]
    for quantity in (goal.physical for goal in goals_in(solution.values)):
        if quantity.key in answer:
            found.append((_capitalised(quantity), quantity.text(answer[quantity.key])))
            found.append((_UNIFORM, quantity.text(answer[quantity.uniform_key])))
    if (saved := answer.get("insulant_saved_litres")) is not None:
        text = f"{saved:.3g} {litres}, beside a uniform layer that does as well"
        found.append(("Insulant saved", text))
    return found + solution.problem.insulation.rows(answer)


def _performance(solution: Solution) -> Rows:
    error, goal = solution.error_estimate, solution.problem.goal
    digits = 7 if error is None else min(10, max(4, 2 - math.floor(math.log10(error + 1e-12))))
    basis = "on this mesh" if error is None else f"extrapolated, relative error about {error:.0e}"
    found = [(_capitalised(goal.quantity), f"{solution.value:.{digits}g} ({basis})")]
    if error is not None and goal is DECAY_RATE:
        found.append(("  on the finest mesh", f"{solution.mesh_eigenvalue:.{digits}g}"))
    found.append((_UNIFORM, f"{solution.values[goal.quantity.uniform_key]:.{digits}g}"))
    for other in (each for each in goals_in(solution.values) if each is not goal):
        value = solution.values[other.quantity.key]
        found.append((_capitalised(other.quantity), f"{value:.{digits}g}"))
    gain = 100 * solution.gain if abs(solution.gain) > NO_GAIN else 0.0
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
    quantity = solution.problem.goal.quantity
    name = "" if quantity.symbol else f"{quantity.label} "
    found = [("Starting body", f"{name}{shape[f'initial_{quantity.key}']:.7g}")]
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
    where = " on the finest mesh" if solution.levels and solution.shape is None else ""
    return f"{verdict}, {solution.iterations} iterations{where}" + ", NOT CONVERGED" * (
        not solution.converged
    )


def _time(seconds: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.2f} s" for name, value in seconds.items())


def _of_table(table: SweepTable) -> Rows:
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


def grid(outcome: Solution | SweepTable) -> list[list[str]]:
    """A sweep's rows under their header."""
    if not isinstance(outcome, SweepTable):
        return []
    goal = goal_of(outcome)
    time = DECAY_RATE.physical
    columns = {
        "insulant_litres": ("insulant/L", ".5g"),
        time.key: (f"{time.label}/{time.unit}", ".6g"),
        "mass": ("mass", ".5g"),
        **{each.quantity.key: (each.quantity.label, ".7g") for each in goals_in(outcome.rows[0])},
        goal.quantity.uniform_key: ("uniform", ".7g"),
        "error_estimate": ("error", ".0e"),
        "gain": ("gain", "z.2%"),
        "bare_fraction": ("bare", ".1%"),
    }
    shown = {key: columns[key] for key in columns if all(key in row for row in outcome.rows)}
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


def as_text(outcome: Solution | SweepTable) -> str:
    found = rows(outcome)
    width = max(len(label) for label, _ in found)
    lines = [f"{label:<{width}}  {text}" for label, text in found]
    lines += [f"Note: {note}" for note in outcome.notes]
    return "\n\n".join(filter(None, [aligned(grid(outcome)), "\n".join(map(printable, lines))]))


def as_html(outcome: Solution | SweepTable) -> str:
    cells = grid(outcome)
    remarks = "".join(f"<p>{escape(note)}</p>" for note in outcome.notes)
    return (
        (html_table(cells, "right") if cells else "") + html_table(rows(outcome), "left") + remarks
    )


def printable(line: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in line)


def html_table(lines: Iterable[Iterable[str]], align: str) -> str:
    rows = (
        "".join(f'<td style="text-align:{align}">{escape(text)}</td>' for text in cells)
        for cells in lines
    )
    return f'<table style="white-space:pre-wrap"><tr>{"</tr><tr>".join(rows)}</tr></table>'
