"""The results as Markdown, one section for each part."""

import re
from collections.abc import Iterable
from typing import Any

from benchmarks.cases import BOX
from benchmarks.parts import PARTS, Record

# The disk's limit at m = 0.4, by tests/verification/series.py, with 1024 modes.
DISK_EIGENVALUE = 5.07169152
# The ball's at m = 2 and 5, likewise.
_BALL_EIGENVALUES = {"2": 6.87107535, "5": 4.69285864}
_PAPER = {("disk", 9): 5.071709, ("square", 9): 17.089322, ("ball", 5): 4.692733}
_CLUSTER_VERTICES, _CLUSTER_RANKS = 1e8, 1000
_REDUCTION_SECONDS = 1e-4  # assumed, on that many ranks


def _table(head: str, rows: Iterable[Iterable[Any]]) -> str:
    lines = [head, " | ".join(["---"] * len(head.split("|")))]
    lines += [" | ".join(map(str, row)) for row in rows]
    return "\n".join(f"| {line} |" for line in lines)


def _figure(value: float) -> str:
    """Three digits, with no exponent."""
    return f"{value:.3g}" if value < 100 else f"{float(f'{value:.3g}'):,.0f}"


def _bold(value: float) -> str:
    return f"**{_figure(value)}**"


def disk_error(run: Record) -> float:
    return abs(run["eigenvalue"] / DISK_EIGENVALUE - 1)


def costs(measured: Record) -> list[tuple[str, float]]:
    """The name and the seconds of each run on the ball."""
    flow = measured["flow"]
    return [
        ("One descent", measured["descent"]["seconds"]),
        ("Default solve", measured["default"]["seconds"]),
        ("Step of the flow", flow["seconds"] / flow["iterations"]),
    ]


def _units(measured: Record) -> str:
    unit, flow, default = measured["unit"], measured["flow"], measured["default"]
    notes = [
        f"{measured['descent']['iterations']} iterations",
        f"{default['starts']} starts",
        f"the mean of {flow['iterations']}, with assembly and set-up",
    ]
    shares = (
        f"assembly {unit['assembly']:.2f} s, set-up {unit['setup']:.2f} s, "
        f"{unit['iterations']} CG iterations {unit['cg']:.2f} s"
    )
    rows = [("Poisson solve", _figure(unit["seconds"]), 1, shares)]
    for (name, seconds), note in zip(costs(measured), notes, strict=True):
        rows.append((name, _figure(seconds), _bold(seconds / unit["seconds"]), note))
    rows.append(
        ("Whole flow", _figure(flow["seconds"]), _figure(flow["seconds"] / unit["seconds"]), "")
    )
    return _table(f"Ball of {default['vertices']:,} vertices | Seconds | Units | Notes", rows)


def _ranks(measured: Record) -> str:
    runs = measured["runs"]
    rows = [
        (
            ranks,
            _figure(run["descent"]["seconds"]),
            run["descent"]["iterations"],
            _figure(run["default"]["seconds"]),
            run["default"]["starts"],
            f"{run['default']['eigenvalue']:.7f}",
        )
        for ranks, run in runs.items()
    ]
    gain = {key: runs["1"][key]["seconds"] / runs["2"][key]["seconds"] for key in runs["1"]}
    names = {"iteration": "An iteration", "step": "A step of the flow", "solve": "A default solve"}
    counts = [
        (names[key], _figure(count["ours"]), _figure(count["petsc"]))
        for key, count in measured["reductions"].items()
    ]
    head = "Ranks | One descent (s) | Iterations | Default solve (s) | Starts | Eigenvalue"
    return (
        f"{_table(head, rows)}\n\nThe speed-up on two ranks is "
        f"{_bold(gain['default'])} for the default solve,\nand "
        f"{_figure(gain['descent'])} for one descent.\n\n"
        + _table("Global reductions, on two ranks | Ours | PETSc's", counts)
    )


def _peer(measured: Record) -> str:
    finest, tightest = measured["levels"][-1], measured["tolerances"][-1]
    peer, level = finest["peer"], f"level {finest['level']}"
    runs = {
        f"Peer, {level} ({peer['iterations']} steps)": peer,
        f"`--method flow`, {level} ({finest['flow']['iterations']} steps)": finest["flow"],
        f"Default solve, {level}": finest["active-set"],
        f"`--tol {tightest['tol']:.0e}`".replace("e-0", "e-"): tightest,
    }
    rows = [
        (name, f"{run['vertices']:,}", _figure(run["seconds"]), f"{disk_error(run):.0e}")
        for name, run in runs.items()
    ]
    trials = "; ".join(f"{name} {_figure(step)} s" for name, step in peer["trials"].items())
    return (
        f"{_table('Disk, m = 0.4 | Unknowns | Seconds | Relative error', rows)}\n\n`--tol` is "
        f"faster than the peer by a factor of "
        f"{_bold(peer['seconds'] / tightest['seconds'])}.\n"
        f"The peer ran with the solver whose step was fastest: {trials}."
    )


def _digits(measured: Record) -> str:
    rows = [
        (
            f"m = {mass}",
            f"{run['unknowns']:,}",
            f"{abs(run['eigenvalue'] / exact - 1):.0e}",
            f"{run['error_estimate']:.0e}",
            _figure(run["seconds"]),
            _bold(run["seconds"] / measured["unit"]["seconds"]),
            f"{sum(run['peak']) / 1e9:.2f}",
        )
        for mass, exact in _BALL_EIGENVALUES.items()
        for run in [measured[mass]]
    ]
    head = f"Ball, to {measured['2']['tol']:.0e}".replace("e-0", "e-")
    return _table(f"{head} | Unknowns | Error | Estimate | Seconds | Units | Peak GB", rows)


def _cad(measured: Record) -> str:
    rows = []
    for name, part in measured.items():
        peer, truth = part["peer"], part["truth"]
        setting = "order {order}, {layers} graded layer(s), {solver}".format(**peer["setting"])
        labels = {"peer": f"NGSolve: {setting}", "given": "`evaluate`", "best": "`solve`"}
        for key, label in labels.items():
            run = part[key]
            rows.append(
                (
                    f"`{name}`, {truth['thickness']:g} mm" * (key == "peer"),
                    label,
                    f"{run['unknowns']:,}",
                    f"{abs(run['eigenvalue'] / truth['eigenvalue'] - 1):.1e}" * (key != "best"),
                    f"{run['error_estimate']:.1e}" if key != "peer" else "",
                    _figure(run["seconds"]),
                    _bold(run["seconds"] / peer["seconds"]) if key != "peer" else 1,
                )
            )
    return _table("Part, layer | Run | Unknowns | Error | Estimate | Seconds | Over the peer", rows)


def _bytes_per_vertex(run: Record) -> float:
    return (sum(run["peak"]) - sum(run["idle"])) / run["vertices"]


def _large(measured: Record) -> str:
    rows = [
        (
            name.capitalize(),
            f"{run['vertices']:,}",
            _figure(run["meshing"]),
            _figure(run["seconds"]),
            run["iterations"],
            _figure(1e6 * run["seconds"] / run["vertices"]),
            " + ".join(f"{peak / 1e9:.2f}" for peak in run["peak"]),
            _figure(_bytes_per_vertex(run)),
        )
        for name, runs in measured.items()
        for run in runs
    ]
    small, big = measured["ball"]
    slower = big["seconds"] / big["vertices"] / (small["seconds"] / small["vertices"])
    head = (
        "Body | Vertices | Meshing (s) | Solve (s) | Iterations | µs per vertex | "
        "Peak GB of each rank | Bytes per vertex"
    )
    return (
        f"{_table(head, rows)}\n\nThe large ball takes {_bold(sum(big['peak']) / 1e9)} GB in "
        f"all. Beside the small one, its time per vertex is\n{_bold(slower)} times as much, and "
        f"its memory per vertex {_bold(_bytes_per_vertex(big) / _bytes_per_vertex(small))} times.\n"
        f"Bytes per vertex leave out the {max(big['idle']) / 1e9:.2f} GB that a rank holds before "
        "it has a mesh."
    )


def _estimate(big: Record, reductions: Record) -> str:
    share = _CLUSTER_VERTICES / _CLUSTER_RANKS
    work = big["seconds"] * len(big["peak"]) / big["vertices"] * share
    number = sum(reductions["solve"].values())
    waiting = number * _REDUCTION_SECONDS
    memory = max(big["idle"]) + _bytes_per_vertex(big) * share
    rows = [
        ("Arithmetic", f"{work:.2g} s", f"the large ball's rate, {share:,.0f} vertices per rank"),
        ("Reductions", f"{waiting:.2g} s", f"{number:,.0f}, at an assumed 100 µs each"),
        (
            "Default solve",
            f"{work + waiting:.0f} to {3 * (work + waiting):.0f} s",
            "their sum, and three times that",
        ),
        ("Memory per rank", f"{memory / 1e9:.1f} GB", "the large ball's bytes per vertex"),
    ]
    return _table("10⁸ vertices on 1,000 ranks | Estimate | From", rows)


def _paper(measured: Record) -> str:
    rows = []
    for name, runs in measured.items():
        row = [name.capitalize(), f"{runs['flow']['vertices']:,}"]
        for run in (runs["flow"], runs["active-set"]):
            row += [f"{run['eigenvalue']:.6f}", run["iterations"], _figure(run["seconds"])]
        rows.append([*row, _PAPER.get((name, runs["level"]), "")])
    head = "Body | Vertices | Flow | Steps | Seconds | Default | Iterations | Seconds | The paper"
    return _table(head, rows)


def _shape(measured: Record) -> str:
    shape, default = measured["shape"], measured["default"]
    return (
        f"From the disk of {default['vertices']:,} vertices at m = 0.9, the optimisation takes "
        f"{_figure(shape['seconds'])} s and reaches {shape['eigenvalue']:.5f}.\nA default solve "
        f"on that mesh takes {_figure(default['seconds'])} s, so it costs "
        f"{_bold(shape['seconds'] / default['seconds'])} solves."
    )


def _convex(measured: Record) -> str:
    unit = measured["default"]["seconds"]
    rows = [
        (
            name.capitalize(),
            f"{run['eigenvalue']:.5f}",
            f"{run['estimate']:.0e}",
            run["steps"],
            _figure(run["seconds"]),
            _bold(run["seconds"] / unit),
        )
        for name, run in measured["starts"].items()
    ]
    return _table(
        "Start | Eigenvalue | Estimate | Steps | Seconds | Default solves of the ball", rows
    )


def _proof(measured: Record) -> str:
    rows = []
    for name, runs in measured["1"].items():
        for gap, run in list(runs.items())[1:]:
            both = [(each[name][gap], each[name]["default"]) for each in measured.values()]
            row = [name, f"{run['vertices']:,}", f"{max(own['gap'] for own, _ in both):.1e}"]
            row += [run["modes"], run["solves"], _figure(run["seconds"])]
            rows.append(row + [_bold(own["seconds"] / unit["seconds"]) for own, unit in both])
    head = "Body | Vertices | Proven gap | Modes | Convex solves | Seconds | Default solves"
    return _table(head + " | On two ranks", rows)


def _goals(measured: Record) -> str:
    names = {
        "default": "Default solve",
        "heat_loss": "Least heat loss",
        "worst_temperature": "Best worst temperature",
        "cooling_time": "Longest cooling time",
        "holding_time": "Longest holding time",
        "curves": "Both cooling curves",
    }
    default = measured["default"]
    rows = [
        (
            name,
            _figure(measured[key]["seconds"]),
            _bold(measured[key]["seconds"] / default["seconds"]),
            measured[key].get("iterations", ""),
        )
        for key, name in names.items()
    ]
    head = f"Tank of {default['vertices']:,} vertices | Seconds | Default solves | Iterations"
    return _table(head, rows)


def _coats(measured: Record) -> str:
    names = {
        "pipe": "Pipe, sized against frost",
        "heat_loss": "Valve, least heat loss",
        "holding_time": "Valve, longest holding time",
    }
    rows = [
        (
            names[key],
            f"{job['default']['vertices']:,}",
            f"{job['default']['error_estimate']:.2%}",
            _figure(job["default"]["seconds"]),
            _bold(job["default"]["seconds"] / job["thin"]["seconds"]),
            f"{sum(job['peak']) / 1e9:.1f}",
        )
        for key, job in measured["jobs"].items()
    ]
    head = "Job | Vertices of body and coat | Error estimate | Seconds | Thin-layer runs | Peak GB"
    return _table(head, rows)


def _box(measured: Record) -> str:
    peer, own = measured["peer"], measured["given"]
    labels = (
        "NGSolve: order {order}, {layers} graded layer(s), {solver}".format(**peer["setting"]),
        "`evaluate`: size {size:g}, tol {tol:g}".format(**own["setting"]),
    )
    rows = [
        (
            label,
            f"{run['heat_loss']:.3f}",
            f"{abs(run['heat_loss'] / BOX['heat_loss'] - 1):.2%}",
            f"{run['error_estimate']:.2%}" if run is own else "",
            _figure(run["seconds"]),
            _bold(run["seconds"] / peer["seconds"]) if run is own else 1,
        )
        for label, run in zip(labels, (peer, own), strict=True)
    ]
    head = "Heat loss | Error | Estimate | Seconds | Over the peer"
    return _table(f"Box, within {measured['tol']:.2%} | {head}", rows)


def _valve(measured: Record) -> str:
    coarse, fine, (one, two) = measured["coarse"], measured["fine"], measured["ranks"].values()
    return (
        f"From {coarse['unknowns']:,} to {fine['unknowns']:,} unknowns, which is "
        f"{_figure(fine['unknowns'] / coarse['unknowns'])} times as many, the valve's least heat "
        f"loss\ntakes {_bold(fine['seconds'] / coarse['seconds'])} times as long on two ranks: "
        f"{_figure(coarse['seconds'])} s and {_figure(fine['seconds'])} s.\n\n"
        f"With default settings, two ranks are {_bold(one['seconds'] / two['seconds'])} times as "
        f"fast as one. They take {_figure(two['seconds'])} s and end with\n{two['unknowns']:,} "
        f"unknowns, and one rank takes {_figure(one['seconds'])} s and ends with "
        f"{one['unknowns']:,}."
    )


def _air(measured: Record) -> str:
    pipe, names = measured["pipe"], {"constants": "Constants", "laws": "A data sheet and wind"}
    rows = [
        (
            name,
            f"{measured[key]['unknowns']:,}",
            f"{measured[key]['error_estimate']:.2%}",
            _figure(measured[key]["seconds"]),
            _bold(measured[key]["seconds"] / measured["constants"]["seconds"]),
        )
        for key, name in names.items()
    ]
    return (
        _table("The valve's best coat | Unknowns | Error estimate | Seconds | Over constants", rows)
        + f"\n\n`insulate pipe` takes {_bold(pipe['later']['seconds'])} s for ten thicknesses, or "
        f"{_figure(pipe['first']['seconds'])} s with the imports that it makes itself."
    )


def _zones(measured: Record) -> str:
    names = {"constants": "Constant k and film", "demo": "Data sheet, air and handwheel"}
    rows = [(names[key], run["solves"], _bold(run["seconds"])) for key, run in measured.items()]
    return _table("The valve by four zones | Solves | Seconds", rows)


def _piping(measured: Record) -> str:
    def figures(run: Record) -> tuple[str, ...]:
        heat = f"{run['watts']:#.4g} ± {run['error_estimate']:.2%}"
        return heat, _bold(run["seconds"]), _figure(sum(run["peak"]) / 1e9)

    rows = [
        (
            f"`{name}`, {part['thickness']:g} mm",
            _bold(part["inspect"]),
            *figures(part["even"]),
            *figures(part["best"]),
        )
        for name, part in measured.items()
    ]
    head = (
        "Part, coat | `inspect` (s) | Even coat (W) | Seconds | GB | Best coat (W) | Seconds | GB"
    )
    return _table(head, rows)


def _latent(measured: Record) -> str:
    names = {"round": "Round, as a body of revolution", "box": "A box, in 3D"}
    rows = [
        (
            names[key],
            run["iterations"],
            f"{run['error_estimate']:.2%}",
            _bold(run["seconds"]),
            _figure(sum(run["peak"]) / 1e9),
        )
        for key, run in measured.items()
    ]
    return _table("Shipper | Iterations | Error estimate | Seconds | GB", rows)


def _hypre(measured: Record) -> str:
    rows = [(name, _figure(run["seconds"]), run["iterations"]) for name, run in measured.items()]
    return _table("One descent on the ball | Processor seconds | Iterations", rows)


def sections(results: Record) -> dict[str, str]:
    """The text of each marker of the page that the results can fill."""
    writers = (
        _units,
        _ranks,
        _peer,
        _digits,
        _cad,
        _large,
        _paper,
        _proof,
        _shape,
        _convex,
        _goals,
        _coats,
        _box,
        _valve,
        _air,
        _zones,
        _piping,
        _latent,
        _hypre,
    )
    measured = {name: results[name]["measured"] for name in PARTS if name in results}
    texts = {
        name: write(measured[name])
        for write in writers
        if (name := write.__name__.lstrip("_")) in measured
    }
    if {"large", "ranks"} <= measured.keys():
        texts["estimate"] = _estimate(measured["large"]["ball"][1], measured["ranks"]["reductions"])
    rows = [(f"`{n}`", f"{results[n]['seconds']:.0f}", results[n]["machine"]) for n in measured]
    return texts | {"parts": _table("Part | Took (s) | Measured on", rows)}


def fill(page: str, texts: dict[str, str]) -> str:
    """Replace what stands between each <!-- benchmark NAME --> and the next <!-- end -->."""

    def filled(match: re.Match[str]) -> str:
        text = texts.get(match[1], "Not measured.")
        return f"<!-- benchmark {match[1]} -->\n\n{text}\n\n<!-- end -->"

    return re.sub(r"<!-- benchmark (\w+) -->.*?<!-- end -->", filled, page, flags=re.DOTALL)
