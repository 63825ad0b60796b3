"""Curves: a sweep over the mass, cooling in time, a shape's descent and a family of shapes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import PchipInterpolator

from insulate.model.answer import Answer
from insulate.model.solution import SweepTable, goal_of
from insulate.report.figures import style
from insulate.report.figures.layer import headline
from insulate.report.layout import printable
from insulate.report.readout import (
    TEMPERATURE,
    TIME,
    TWINS,
    Readout,
    is_uniform,
    layer_name,
    limits_of,
    twins,
    worst_label,
)

_BEST: dict[str, Any] = {"color": style.BLUE, "linewidth": 1.6, "markersize": 3.2}
_UNIFORM: dict[str, Any] = {"color": "#d9730d", "linewidth": 1.3, "linestyle": (0, (4, 2))}
_MARK: dict[str, Any] = {"color": style.MUTED, "linewidth": 0.9, "linestyle": ":"}
_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": 9}
_WORST = "#8250df"


def _columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, np.ndarray]:
    shared = [key for key in rows[0] if all(key in row for row in rows)]
    return {key: np.array([row[key] for row in rows]) for key in shared}


def _performance(outcome: Answer | SweepTable, values: Any) -> tuple[np.ndarray, str]:
    """The goal's values as they are shown, and their label."""
    read = Readout(outcome)
    shown, quantity = read.series(read.goal, values)
    return shown, quantity.axis_label


def _masses(table: SweepTable) -> tuple[np.ndarray, float | None, str]:
    """The masses and the critical one, in litres where there are units, and their label."""
    read = Readout(table)
    label = "mass m" if table.scales is None else f"insulant ({read.units.name('L')})"
    masses = read.litres(np.array([row["mass"] for row in table.rows]))
    return masses, table.critical_mass and read.litres(table.critical_mass), label


def draw_sweep(axes: Axes, table: SweepTable) -> None:
    """The best and the uniform layer's performance against the mass, with the critical mass."""
    columns = _columns(table.rows)
    masses, critical, mass_label = _masses(table)
    values, label = _performance(table, [twins(goal_of(table), row) for row in table.rows])
    best, uniform = values.T
    read = Readout(table)
    word = read.layer
    axes.plot(masses, best, "o-", label=f"best {word}", **_BEST)
    axes.plot(masses, uniform, marker="_" * (len(masses) == 1), label=f"uniform {word}", **_UNIFORM)
    if (failed := ~columns["converged"]).any():
        axes.plot(masses[failed], best[failed], "x", color=style.CRIMSON, label="not converged")
    if critical is not None:
        amount = read.amount(table.critical_mass or 0)
        axes.axvline(critical, label=f"a gap opens below {amount}", **_MARK)
    if masses[-1] > 20 * masses[0] and np.median(masses) < 0.25 * masses[-1]:
        axes.set_xscale("log")
    if best.max() > 50 * best.min() > 0 and not read.is_absolute(read.goal):
        axes.set_yscale("log")
    axes.set_xlabel(mass_label)
    axes.set_ylabel(label, parse_math=False)  # a currency is the user's text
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


def _from_zero(axes: Axes, values: np.ndarray) -> None:
    """Limits that hold zero, and do not blow rounding errors up into a curve."""
    low, high = min(values.min(), 0), max(values.max(), 0.01)
    axes.set_ylim(low - 0.08 * (high - low), high + 0.1 * (high - low))


def cooling_figure(solution: Answer) -> Figure:
    """The curves of both layers in time. They often coincide, so their difference has a panel."""
    assert solution.cooling is not None
    if "coldest" in solution.cooling:
        return _real_cooling_figure(solution)
    read, curves = Readout(solution), {key: np.array(x) for key, x in solution.cooling.items()}
    time, in_time = read.series(TIME, curves["time"])
    limits = limits_of(solution) if "mean" in curves else None
    if limits is None:
        pairs = {"": (100 * curves["layer"], 100 * curves["uniform"])}
        label, unit = "still to warm (%)" if read.warming else "heat left (%)", "\n(% of the start)"
    else:
        # The two are one curve where the body is stirred.
        apart = any(not np.allclose(curves[f"{x}mean"], curves[f"{x}worst"]) for x in TWINS)
        names = {"mean": "mean, ", "worst": f"{worst_label(solution)}, "} if apart else {"mean": ""}
        pairs = {
            name: tuple(read.shown(TEMPERATURE, curves[twin + key]) for twin in TWINS)
            for key, name in names.items()
        }
        label, unit = "temperature", ""
        if read.scales is not None:
            label, unit = f"temperature ({read.units.name('°C')})", f" ({read.units.name('K')})"

    alone = is_uniform(solution)
    figure = style.new_figure(6.8, 4.4 if alone else 5.4)
    top, *lower = figure.subplots(
        2 - alone, sharex=True, squeeze=False, height_ratios=[2.4, 1][: 2 - alone]
    ).flat
    for axes in lower:  # first, so that the curves lie over it
        axes.axhline(0, **_MARK)
    for (name, (own, uniform)), colour in zip(pairs.items(), (style.BLUE, _WORST), strict=False):
        top.plot(time, own, label=name + layer_name(solution), **_BEST | {"color": colour})
        if not alone:
            dashed = _UNIFORM | {"color": colour} if name else _UNIFORM
            top.plot(time, uniform, label=f"{name}uniform {read.layer}", **dashed)
            lower[0].plot(time, own - uniform, **_BEST | {"color": colour})
    if limits is None:
        top.set_ylim(0, 103)
    else:
        limit, text = read.shown(TEMPERATURE, limits[1]), read.given(TEMPERATURE, limits[1])
        top.axhline(limit, label=f"limit, {text}", color=style.CRIMSON, linewidth=1)
    top.set(ylabel=label, xlim=(0, time[-1]))
    top.legend(**_LEGEND)
    for axes in lower:
        _from_zero(axes, np.array([own - uniform for own, uniform in pairs.values()]))
        axes.set_ylabel(f"minus uniform{unit}")
    figure.axes[-1].set_xlabel(replace(in_time, label="time").axis_label)
    for axes in figure.axes:
        style.tidy(axes)
    figure.align_ylabels()
    facts = f"{'warming' if read.warming else 'cooling'} from an even temperature"
    style.add_title(figure, solution.body.traits.name, f"{headline(solution)}\n{facts}")
    return figure


def _real_cooling_figure(solution: Answer) -> Figure:
    """The coldest and the warmest point with the limits, under the ambient and over any melting.

    The ambient has a panel of its own, since it may be far outside a narrow band.
    """
    assert solution.cooling is not None
    read, curves = Readout(solution), {key: np.array(x) for key, x in solution.cooling.items()}
    (time, in_time), problem = read.series(TIME, curves["time"]), solution.problem
    heights = [1, 2.6, 1][: 2 + ("melted" in curves)]
    figure = style.new_figure(6.8, 1.6 + 1.15 * sum(heights))
    above, middle, *below = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    unit = read.units.name("°C")
    above.plot(time, read.shown(TEMPERATURE, curves["ambient"]), color=style.MUTED, linewidth=1.2)
    above.set_ylabel(f"ambient ({unit})")
    coats = {"": layer_name(solution)} | (
        {} if is_uniform(solution) else {"uniform_": "uniform coat"}
    )
    is_even = np.allclose(curves["coldest"], curves["warmest"])
    points = (
        {"mean": ("", style.BLUE)}
        if is_even
        else {"warmest": ("warmest point, ", _WORST), "coldest": ("coldest point, ", style.BLUE)}
    )
    for twin, coat in coats.items():
        line = _UNIFORM if twin else _BEST
        for key, (label, colour) in points.items():
            shown = read.shown(TEMPERATURE, curves[twin + key])
            middle.plot(time, shown, label=label + coat, **line | {"color": colour})
        for axes in below:
            axes.plot(time, 100 * curves[twin + "melted"], **line | {"color": style.INK})
    limit: dict[str, Any] = {"color": style.CRIMSON, "linewidth": 1}
    if (share := problem.share_limit) is not None:
        below[0].axhline(100 * (share if solution.warming else 1 - share), **limit)
    else:
        ends = [each for each in problem.band if np.isfinite(each)]
        label = " to ".join(read.given(TEMPERATURE, each) for each in ends)
        for each, name in zip(
            ends, [f"{'band' if len(ends) == 2 else 'limit'}, {label}", ""], strict=False
        ):
            middle.axhline(read.shown(TEMPERATURE, each), label=name, **limit)
        if len(ends) == 2:
            middle.axhspan(
                *read.shown(TEMPERATURE, np.array(ends)), color=style.CRIMSON, alpha=0.05
            )
    middle.set(ylabel=f"temperature ({unit})", xlim=(0, time[-1]))
    for axes in below:
        axes.set(ylabel="melted (%)", ylim=(-5, 105))
    figure.axes[-1].set_xlabel(replace(in_time, label="time").axis_label)
    for axes in figure.axes:
        style.tidy(axes)
    figure.align_ylabels()
    style.add_legend(figure, middle.get_legend_handles_labels()[0])
    style.add_title(figure, solution.body.traits.name, headline(solution))
    return figure


def cost_figure(solution: Answer) -> Figure:
    """The yearly cost of an even coat against its thickness, with its two parts."""
    prices = solution.problem.prices
    assert solution.design and solution.scales and prices
    read, curve = (
        Readout(solution),
        {key: np.array(x) for key, x in solution.design["curve"].items()},
    )
    factor = read.units.convert(solution.scales.millimetres, "mm")
    thickness, whole = factor * curve["thickness"], read.shown(read.goal, curve["annual_cost"])
    heat = read.shown(read.goal, prices.heat * abs(curve["heat_loss"]))
    figure = style.new_figure(6.8, 4.6)
    axes, between = figure.add_subplot(), np.linspace(thickness[0], thickness[-1], 200)
    parts = [heat, whole - heat]
    if len(thickness) > 2 and thickness[0] > 0:  # the heat is nearly a power of the thickness
        parts[0] = PchipInterpolator(np.log(thickness), np.log(heat + 1e-300))(np.log(between))
        parts = [np.exp(parts[0]), PchipInterpolator(thickness, whole - heat)(between)]
    else:
        between = thickness
    axes.plot(between, sum(parts), label="in all", **_BEST)
    axes.plot(between, parts[0], label="heat", **_UNIFORM)
    (line,) = axes.plot(between, parts[1], label="insulation, as an annuity", **_UNIFORM)
    line.set_color(_WORST)
    allowed = curve["is_allowed"]
    axes.plot(thickness[allowed], whole[allowed], "o", label="solved", **_BEST)
    if not allowed.all():
        failing = thickness[~allowed], whole[~allowed]
        axes.plot(*failing, "x", color=style.CRIMSON, label="beyond the target or the volume")
    even = read.shown(read.goal, solution.values[read.goal.quantity.uniform_key])
    economic = factor * (solution.offset or 0)
    best = f"the economic thickness, {style.short(economic)} {read.units.name('mm')}"
    axes.plot(economic, even, "*", color=style.INK, markersize=11, label=best)
    if not is_uniform(solution):
        axes.axhline(read.shown(read.goal, solution.value), label=layer_name(solution), **_MARK)
    axes.set(xlim=(0, None), ylim=(0, 1.45 * whole.max()))
    axes.set_xlabel(f"even thickness ({read.units.name('mm')})")
    axes.set_ylabel(printable(read.quantity(read.goal).axis_label), parse_math=False)
    axes.legend(loc="upper center", ncols=2, **_LEGEND)
    style.tidy(axes)
    style.add_title(figure, solution.body.traits.name, printable(headline(solution)))
    return figure


def draw_history(axes: Axes, solution: Answer) -> None:
    """A shape's performance at each step of its descent."""
    values, label = _performance(solution, solution.history[solution.problem.goal.quantity.key])
    steps = solution.history.get("step", range(len(values)))  # older results lack the column
    axes.plot(steps, values, "o-", **_BEST)
    axes.set(xlabel="step, on the mesh of the descent", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.tidy(axes)


def draw_family(axes: Axes, solution: Answer) -> None:
    """The members' performance against a, with the best marked."""
    assert isinstance(solution, Answer) and solution.shape is not None
    columns = _columns(sorted(solution.shape["members"], key=lambda row: row["a"]))
    goal = solution.problem.quotient_goal
    a, (values, label) = columns["a"], _performance(solution, columns[goal.quantity.key])
    best = goal.cost(columns[goal.quantity.key]).argmin()
    found = ", ".join(f"{key} = {columns[key][best]:.4g}" for key in "ab" if key in columns)
    axes.plot(a, values, "o-", **_BEST)
    axes.axvline(a[best], label=f"best: {found}", **_MARK)
    axes.plot(a[best], values[best], "*", color=style.CRIMSON, markersize=12)
    axes.set(xlabel="semi-axis a" + ", each with its best b" * ("b" in columns), ylabel=label)
    axes.legend(**_LEGEND)
    style.tidy(axes)


def family_figure(solution: Answer) -> Figure:
    assert solution.shape is not None
    figure = style.new_figure(6.8, 4.6)
    draw_family(figure.add_subplot(), solution)
    style.add_title(figure, f"The {solution.shape['method']} family", headline(solution))
    return figure
