"""Curves: a sweep over the mass, cooling in time, a shape's descent and a family of shapes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from insulate.model.solution import Solution, SweepTable, goal_of
from insulate.report.figures import style
from insulate.report.figures.layer import headline

_BEST: dict[str, Any] = {"color": style.BLUE, "linewidth": 1.6, "markersize": 3.2}
_UNIFORM: dict[str, Any] = {"color": "#d9730d", "linewidth": 1.3, "linestyle": (0, (4, 2))}
_MARK: dict[str, Any] = {"color": style.MUTED, "linewidth": 0.9, "linestyle": ":"}
_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": 9}
_SECONDS = {"days": 86400, "h": 3600, "s": 1}


def _performance(
    outcome: Solution | SweepTable, columns: Mapping[str, Any], uniform: bool = False
) -> tuple[np.ndarray, str]:
    """The goal's values, in physical units where there are any, and their label."""
    goal = goal_of(outcome)
    values = np.array(columns[goal.quantity.uniform_key if uniform else goal.quantity.key])
    if outcome.scales is None:
        return values, goal.quantity.axis_label
    return goal.in_physical_units(values, outcome.scales), goal.physical.axis_label


def _columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, np.ndarray]:
    shared = [key for key in rows[0] if all(key in row for row in rows)]
    return {key: np.array([row[key] for row in rows]) for key in shared}


def _masses(table: SweepTable) -> tuple[np.ndarray, float | None, str]:
    """The masses and the critical one, in litres where there are units, and their label."""
    factor, label = 1.0, "mass m"
    if table.scales is not None:
        factor = table.scales.litres(table.dimension)
        label = f"insulant (L{' per metre' * table.scales.per_metre(table.dimension)})"
    masses = factor * np.array([row["mass"] for row in table.rows])
    return masses, table.critical_mass and factor * table.critical_mass, label


def draw_sweep(axes: Axes, table: SweepTable) -> None:
    """The best and the uniform layer's performance against the mass, with the critical mass."""
    columns = _columns(table.rows)
    masses, critical, mass_label = _masses(table)
    best, label = _performance(table, columns)
    uniform, _ = _performance(table, columns, uniform=True)
    axes.plot(masses, best, "o-", label="best layer", **_BEST)
    axes.plot(masses, uniform, marker="_" * (len(masses) == 1), label="uniform layer", **_UNIFORM)
    if (failed := ~columns["converged"]).any():
        axes.plot(masses[failed], best[failed], "x", color=style.CRIMSON, label="not converged")
    if critical is not None:
        axes.axvline(critical, label=f"a gap opens below {critical:.4g}", **_MARK)
    if masses[-1] > 20 * masses[0] and np.median(masses) < 0.25 * masses[-1]:
        axes.set_xscale("log")
    if best.max() > 50 * best.min():
        axes.set_yscale("log")
    axes.set(xlabel=mass_label, ylabel=label)
    axes.legend(**_LEGEND)
    style.tidy(axes)


def sweep_figure(table: SweepTable) -> Figure:
    figure = style.new_figure(6.8, 6.8)
    top, *lower = figure.subplots(3, sharex=True, height_ratios=[2.6, 1, 1])
    draw_sweep(top, table)
    columns = _columns(table.rows)
    masses, critical, label = _masses(table)
    shares = (
        ("gain", "gain over\nuniform (%)", style.BLUE),
        ("bare_fraction", "bare\nsurface (%)", style.CRIMSON),
    )
    for axes, (key, name, colour) in zip(lower, shares, strict=True):
        percent = 100 * columns[key]
        axes.plot(masses, percent, "o-", **_BEST | {"color": colour})
        if critical is not None:
            axes.axvline(critical, **_MARK)
        _from_zero(axes, percent)
        axes.set_ylabel(name)
        style.tidy(axes)
    top.set_xlabel("")
    lower[-1].set_xlabel(label)
    figure.align_ylabels()
    style.add_title(figure, table.body, f"{table.vertices:,} vertices")
    return figure


def _from_zero(axes: Axes, percent: np.ndarray) -> None:
    """Limits that hold zero, and do not blow rounding errors up into a curve."""
    low, high = min(percent.min(), 0), max(percent.max(), 0.01)
    axes.set_ylim(low - 0.08 * (high - low), high + 0.1 * (high - low))


def _in_fitting_unit(seconds: np.ndarray) -> tuple[np.ndarray, str]:
    """Rising times in the longest unit of which they span more than two, and their label."""
    unit = next((unit for unit, length in _SECONDS.items() if seconds[-1] > 2 * length), "s")
    return seconds / _SECONDS[unit], f"time ({unit})"


def cooling_figure(solution: Solution) -> Figure:
    """The two curves often lie within a line's width, so their difference has a panel too."""
    assert solution.cooling is not None
    time, layer, uniform = (np.array(solution.cooling[key]) for key in ("time", "layer", "uniform"))
    time_label = "time"
    if solution.scales is not None:
        time, time_label = _in_fitting_unit(time * solution.scales.seconds)
    figure = style.new_figure(6.8, 5.4)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2.4, 1])
    name = "given layer" if solution.method == "given" else "best layer"
    top.plot(time, 100 * layer, label=name, **_BEST)
    top.plot(time, 100 * uniform, label="uniform layer", **_UNIFORM)
    top.set(ylabel="heat left (%)", ylim=(0, 103), xlim=(0, time[-1]))
    top.legend(**_LEGEND)
    lead = 100 * (layer - uniform)
    bottom.axhline(0, **_UNIFORM)
    bottom.plot(time, lead, **_BEST)
    _from_zero(bottom, lead)
    bottom.set_ylabel("minus uniform\n(% of initial heat)")
    bottom.set_xlabel(time_label)
    for axes in (top, bottom):
        style.tidy(axes)
    figure.align_ylabels()
    facts = f"{headline(solution)}\ncooling from an even temperature"
    style.add_title(figure, solution.body.traits.name, facts)
    return figure


def draw_history(axes: Axes, solution: Solution) -> None:
    """A shape's performance at each step of its descent."""
    values, label = _performance(solution, solution.history)
    axes.plot(values, "o-", **_BEST)
    axes.set(xlabel="step, on the mesh of the descent", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.tidy(axes)


def draw_family(axes: Axes, solution: Solution) -> None:
    """The members' performance against a, with the best marked."""
    assert solution.shape is not None
    columns = _columns(sorted(solution.shape["members"], key=lambda row: row["a"]))
    a, (values, label) = columns["a"], _performance(solution, columns)
    goal = solution.problem.quotient_goal
    best = goal.cost(columns[goal.quantity.key]).argmin()
    found = ", ".join(f"{key} = {columns[key][best]:.4g}" for key in "ab" if key in columns)
    axes.plot(a, values, "o-", **_BEST)
    axes.axvline(a[best], label=f"best: {found}", **_MARK)
    axes.plot(a[best], values[best], "*", color=style.CRIMSON, markersize=12)
    axes.set(xlabel="semi-axis a" + ", each with its best b" * ("b" in columns), ylabel=label)
    axes.legend(**_LEGEND)
    style.tidy(axes)


def family_figure(solution: Solution) -> Figure:
    assert solution.shape is not None
    figure = style.new_figure(6.8, 4.6)
    draw_family(figure.add_subplot(), solution)
    style.add_title(figure, f"The {solution.shape['method']} family", headline(solution))
    return figure
