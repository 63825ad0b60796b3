"""The pictures of docs/performance.md."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.parts import Record
from benchmarks.tables import costs, disk_error

_FLOOR = 1e-8  # the reference value resolves no smaller error


def draw(results: Record, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for part, name, plot, height in (("units", "cost", _cost, 2.4), ("peer", "time", _time, 4)):
        if part in results:
            figure = Figure(figsize=(7, height), layout="constrained")
            axes = figure.add_subplot()
            axes.spines[["top", "right"]].set_visible(False)
            plot(axes, results[part]["measured"])
            figure.savefig(folder / f"performance-{name}.png", dpi=110)


def _cost(axes: Axes, measured: Record) -> None:
    unit = measured["unit"]["seconds"]
    names, seconds = zip(*costs(measured), strict=True)
    axes.barh(["Poisson solve"], [1], color="0.65")
    axes.barh(names, [value / unit for value in seconds], color="C0")
    for bars in axes.containers:
        axes.bar_label(bars, fmt="%.3g", padding=4)
    axes.margins(x=0.08)
    axes.invert_yaxis()
    axes.set_xlabel(f"Poisson solves, on a ball of {measured['default']['vertices']:,} vertices")


def _time(axes: Axes, measured: Record) -> None:
    levels = measured["levels"]
    series = {
        "default method with --tol": measured["tolerances"],
        "default method": [level["active-set"] for level in levels],
        "the paper's flow": [level["flow"] for level in levels],
        "the paper's flow in scikit-fem": [level["peer"] for level in levels],
    }
    for (label, runs), marker in zip(series.items(), "os^D", strict=True):
        errors = [max(disk_error(run), _FLOOR) for run in runs]
        axes.loglog([run["seconds"] for run in runs], errors, marker=marker, label=label)
    axes.set_title(f"Disk, m = 0.4; levels {levels[0]['level']} to {levels[-1]['level']}")
    axes.set(xlabel="seconds", ylabel="relative error of the eigenvalue")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
