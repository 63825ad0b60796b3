"""What the terminal, a notebook and the report all show of an outcome, and in which order."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from html import escape

from insulate.model.answer import Answer
from insulate.model.display import Units
from insulate.model.goals import DECAY_RATE, QuotientGoal, goals_in
from insulate.model.quantity import Estimate, error_of, percent, rounded, times
from insulate.model.solution import NO_GAIN, SweepTable
from insulate.report import answer, design, tables
from insulate.report.layout import Grid, Rows, aligned, html_table, printable
from insulate.report.readout import (
    HEAT,
    MEAN_TIME,
    Readout,
    capitalised,
    digits_for,
    is_uniform,
    layer_word,
    twins,
    worst_label,
)
from insulate.report.units import length_unit

_UNIFORM = "  with a uniform {}"
_GLOBAL = "global: no other {} does better on this mesh"
_LOCAL = "local: no small change does better, but a quite different {} might"
_SLIGHT = 5e-4  # a smaller share of a real figure is as good as none
_MOST_FACES = 12  # a part from CAD may have hundreds, which would push the answer off the screen


@dataclass(frozen=True)
class Summary:
    """The parts of a summary, in the order of showing. Any but the sentence may be empty."""

    sentence: str
    comparisons: list[Grid]
    sweep: Grid
    rows: Rows
    faces: Grid
    notes: list[str]
    details: Rows
    """The model's own values, the mesh and the solver."""


def summarise(outcome: Answer | SweepTable) -> Summary:
    read, sentence = Readout(outcome), answer.sentence(outcome)
    if isinstance(outcome, SweepTable):
        mesh = f"{outcome.vertices:,} vertices, {outcome.cells:,} cells"
        details = [("Mesh", mesh), ("Time", _time(outcome.seconds))]
        grid, found = tables.sweep(outcome, read), _of_table(outcome, read)
        return Summary(sentence, [], grid, found, [], outcome.notes, details)
    comparisons = [design.bill(outcome, read), design.comparison(outcome, read)]
    comparisons += [tables.sizes(outcome, read), tables.figures(outcome, read)]
    found, details = _insulant(outcome, read), _solver(outcome)
    model_values = _model_values(outcome, read)
    if outcome.scales is None and outcome.problem.is_quotient:  # the model's values are the answer
        found += model_values
        if all(isinstance(goal, QuotientGoal) for goal in goals_in(outcome.values, read.goal)):
            comparisons.pop()
    else:
        details = model_values + details
    found += _performance(outcome, read) + _shape(outcome, read)
    comparisons, faces = list(filter(None, comparisons)), tables.faces(outcome, read)
    return Summary(sentence, comparisons, [], found, faces, outcome.notes, details)


def as_text(outcome: Answer | SweepTable) -> str:
    summary = summarise(outcome)
    width = max(len(label) for label, _ in summary.rows + summary.details)
    blocks = [
        printable(summary.sentence),
        *(aligned(grid, left=1) for grid in summary.comparisons),
        aligned(summary.sweep),
        aligned([(label.ljust(width), text) for label, text in summary.rows], left=2),
        aligned(_abridged(summary.faces), left=1),
        "\n".join(printable(f"Note: {note}") for note in summary.notes),
        aligned([(label.ljust(width), text) for label, text in summary.details], left=2),
    ]
    return "\n\n".join(filter(None, blocks))


def as_html(outcome: Answer | SweepTable) -> str:
    summary = summarise(outcome)
    faces = _abridged(summary.faces)
    blocks = [
        f"<p><strong>{escape(summary.sentence)}</strong></p>",
        *(html_table(grid, "right") for grid in (*summary.comparisons, summary.sweep) if grid),
        html_table(summary.rows, "left"),
        html_table(faces, "right") if faces else "",
        *(f"<p>{escape(note)}</p>" for note in summary.notes),
        html_table(summary.details, "left"),
    ]
    return "".join(blocks)


def _abridged(faces: Grid) -> Grid:
    if (more := len(faces) - 1 - _MOST_FACES) <= 1:
        return faces
    return [*faces[:-more], [f"{more} more in the report", *[""] * (len(faces[0]) - 1)]]


def _insulant(solution: Answer, read: Readout) -> Rows:
    """The body, and how much is on it."""
    traits, physical = solution.body.traits, read.physical
    body = traits.name + ", axisymmetric" * (traits.axis is not None)
    if not physical:
        unit = f", lengths in {length_unit(traits.unit)}" if traits.unit else ""
        return [("Body", body + unit), ("Mass", f"{solution.mass:.7g}")]
    units = read.units
    sizes = [(physical["body_litres"], "L"), (physical["surface_m2"], "m²")]
    body += ", " + " and ".join(
        f"{rounded(units.convert(size, unit))} {Units(units.imperial).name(unit)}"
        for size, unit in sizes
    )
    amount = read.amount(read.estimated("mass", solution.mass), show_error=True)
    return [
        ("Body", body + f" per {units.length}" * units.per_length),
        ("Insulant", amount if solution.mass else "none"),
    ]


def _is_curved(solution: Answer) -> bool:
    return any(level.get("degree", 1) > 1 for level in solution.levels)


def _model_values(solution: Answer, read: Readout) -> Rows:
    """The goal's value and the eigenvalue, without units, and with digits to compare solvers."""
    error, goal, values = solution.error_estimate, solution.problem.goal, solution.values
    digits = 7 if error is None else min(10, 2 + digits_for(error))
    is_extrapolated = error is not None and solution.coat is None
    basis = "on this mesh" if error is None else f"relative error about {error:.0e}"
    is_curved = _is_curved(solution)
    basis = ("on curved cells, " if is_curved else "extrapolated, ") * is_extrapolated + basis
    found = []
    if goal.is_eigenvalue or solution.scales is None:
        found.append((capitalised(goal.quantity.label), f"{solution.value:z.{digits}g} ({basis})"))
        if is_extrapolated and goal.is_eigenvalue:
            label = "  on the saved mesh" if is_curved else "  on the finest mesh"
            found.append((label, f"{solution.mesh_eigenvalue:.{digits}g}"))
        if solution.lower_bound is not None:  # under the value of the cells that it holds on
            bound = Context(digits, ROUND_FLOOR).create_decimal(solution.lower_bound)
            row = "  lower bound", f"{float(bound):.{digits}g}"
            found.insert(1 if is_curved else len(found), row)
        if (uniform := values.get(goal.quantity.uniform_key)) is not None:
            found.append((_UNIFORM.format(read.layer), f"{uniform:z.{digits}g}"))
    if not goal.is_eigenvalue and any(each.is_eigenvalue for each in goals_in(values)):
        found.append(("Eigenvalue", f"{solution.eigenvalue:.{digits}g}"))
    return found


def _performance(solution: Answer, read: Readout) -> Rows:
    found, physical = _worst_point(solution, read), read.physical
    if read.goal.quantity.uniform_key in solution.values and not (
        physical and (is_uniform(solution) or solution.design)
    ):
        gain = solution.gain if abs(solution.gain) > (_SLIGHT if physical else NO_GAIN) else 0.0
        pair = twins(read.goal, read.values)
        doubt = max(map(error_of, pair)) / abs(pair[1]) if gain else 0.0
        text = _share(Estimate(gain, doubt), 2 if physical else 3)
        if gain and read.is_absolute(read.goal):
            text += " of the difference from the ambient"
        found.append(("Gain over uniform", text))
    if abs(share := physical.get("insulant_saved_fraction", 0)) > _SLIGHT:
        sign = 1 if share > 0 else -1
        litres = times(physical["insulant_saved_litres"], sign)
        text = read.units.text(litres, "L", 2, show_error=True)
        text += f" ({_share(times(share, sign), 2)}),"
        text += f" beside a uniform {read.layer} that does as well"
        found.append(("Insulant saved" if share > 0 else "Insulant wasted", text))
    if solution.mass and (saved := physical.get("heat_saved_fraction")):
        bare = read.texts(HEAT, read.values["bare_heat_loss"], show_error=True)[0]
        which, verb = ("of", "saves") if saved > 0 else ("to", "adds")
        text = (
            f"{which} which the insulant {verb} {_share(times(saved, 1 if saved > 0 else -1), 3)}"
        )
        found.append(("With no insulant", f"a {read.quantity(HEAT).label} of {bare}, {text}"))
    found += design.money_rows(solution, read)
    if solution.mass:
        found.append(("Bare", f"{solution.bare_fraction:.1%} of the surface"))
    if solution.cooling is not None and not physical:
        time, layer, uniform = (solution.cooling[key] for key in ("time", "layer", "uniform"))
        at = len(time) // 3
        left = f"{layer[at]:.2%} at t = {time[at]:.4g}, and {uniform[at]:.2%}"
        left += f" with a uniform {read.layer}"
        found.append(("Still to warm" if solution.warming else "Heat left", left))
    if (check := solution.check_3d) is not None:
        verdict = "agrees" if check["agrees"] else "DIFFERS: the best layer is not axisymmetric"
        goal = read.goal if read.goal.quantity.key in check else DECAY_RATE
        value = check[goal.quantity.key]
        text = read.texts(goal, value)[0] if physical else f"{read.shown(goal, value):.5g}"
        found.append(("In full 3D", f"{text}, which {verdict}"))
    if solution.method != "given" and solution.converged:
        scope = "Optimum" if solution.shape is None else "Optimum of the layer"
        found.append((scope, _optimum(solution).format(read.layer)))
    if not physical and (uncoated := read.values.get(f"bare_{read.goal.quantity.key}")) is not None:
        text = "better than under an even coat"
        if solution.problem.is_below_critical_radius(solution.volume / solution.surface):
            text += ", which is below the critical radius"
        found.append(("With no coat", f"{read.texts(read.goal, uncoated)[0]}: {text}"))
    return found + _accuracy(solution, read)


def _share(share: Estimate, digits: int) -> str:
    """A percentage, with its error if it has one."""
    text = rounded(times(share, 100), digits, show_error=True)
    return f"{text}%" if "±" in text else percent(share, digits)


def _optimum(solution: Answer) -> str:
    proof = solution.proof or {}
    if proof.get("gap") is None:
        return _GLOBAL if solution.proven_global else _LOCAL
    # Rounded up to two digits, so that it claims no more than was proven.
    gap = proof["gap"] if proof["stop"] else proof["asked"]
    share = Context(2, ROUND_CEILING).create_decimal(f"{100 * gap:.12g}").normalize()
    within = f"within {share:f}% of the best possible on this mesh"
    within += " of curved cells" * _is_curved(solution)
    return f"{_GLOBAL}; proven {within}" if solution.proven_global else within


def _worst_point(solution: Answer, read: Readout) -> Rows:
    """What the times and the temperatures refer to."""
    worst, found = worst_label(solution), []
    if limits := answer.temperature_range(solution, read):
        mean = read.quantity(MEAN_TIME).label
        text = f"{limits}; the holding time is the {worst}'s, and the {mean} the mean's"
        if solution.problem.share_limit is not None:
            text = limits
        found.append(("Warming" if solution.warming else "Cooling", text))
    if (melted := read.physical.get("melted_fraction")) is not None:
        found.append(("Melted by the holding time", f"{melted:z.0%} of what can melt"))
    if (region := solution.problem.region) is not None:
        found.append(("Judged in", region))
    if solution.worst_point is not None:
        factor = (
            1 if solution.scales is None else read.units.convert(1e3 * solution.scales.length, "mm")
        )
        extent = factor * (solution.body.box[1] - solution.body.box[0]).max()
        place = ", ".join(rounded(factor * x, beside=extent) for x in solution.worst_point)
        found.append(
            (
                capitalised(worst),
                f"at ({place})" + f" {read.units.name('mm')}" * bool(solution.scales),
            )
        )
    return found


def _accuracy(solution: Answer, read: Readout) -> Rows:
    """The model, and the relative error of the goal's value."""
    if solution.coat is None and not read.physical:
        return []
    model = solution.problem.insulation.rows(read.physical) * bool(solution.mass)
    value, error = read.value, solution.error_estimate
    if read.errors and value and solution.coat is None:
        error = error_of(value) / abs(value)
    if error is None:
        return [*model, ("Mesh error", "not estimated")]
    if solution.coat is not None:
        return [*model, ("Estimated error", f"about {percent(error)}, from the mesh")]
    if model and read.errors and not read.errors.get("mesh_only"):
        return [
            *model,
            ("Estimated error", f"about {percent(error)}, from the mesh and that model"),
        ]
    return [*model, ("Mesh error", f"about {error:.0e}" if error else "none")]


def _shape(solution: Answer, read: Readout) -> Rows:
    if (shape := solution.shape) is None:
        return []
    quantity, start = read.quantity(read.goal), shape[f"initial_{read.goal.quantity.key}"]
    name = "" if quantity.symbol else f"{quantity.label} "
    value = f"{start:.7g}" if read.scales is None else read.texts(read.goal, start)[0]
    found = [("Starting body", name + value)]
    found.append(("Gain from the shape", percent(shape["gain"], 3 if read.scales is None else 2)))
    if "members" in shape:
        lengths = ", ".join(f"{key} = {shape[key]:.4f}" for key in "ab" if key in shape)
        return [*found, (f"Best {shape['method']}", lengths)]
    if "asymmetry" in shape:
        axis = ", ".join(f"{x:z.3f}" for x in shape["axis"])
        text = f"by {percent(shape['asymmetry'], 2)} of its radius, about the axis ({axis})"
        found.append(("Off a body of revolution", text))
    return [*found, ("Shape descent", f"{shape['steps']} steps; {shape['stop']}")]


def _solver(solution: Answer) -> Rows:
    if solution.method == "given":
        verdict = f"for the given {layer_word(solution) if solution.mass else 'body'}"
        if solution.design is not None:
            verdict = f"for the coat that {solution.design['solves']} solves chose"
    elif solution.proven_global:
        verdict = f"{solution.method}, proven global"
    else:
        starts = f"best of {solution.starts} starts" if solution.starts > 1 else "from one start"
        verdict = f"{solution.method}, {starts}"
    where = (
        " on the finest mesh" if solution.levels and not (solution.shape or solution.coat) else ""
    )
    iterations = f"{solution.iterations} iteration{'s' * (solution.iterations != 1)}"
    failed = ", NOT CONVERGED" * (not solution.converged)
    meshes = {"Mesh": solution.body}
    if solution.coat is not None:
        meshes["  with the coat"] = solution.coat.body
    return [
        *(
            (label, f"{body.num_vertices:,} vertices, {body.num_cells:,} cells")
            for label, body in meshes.items()
        ),
        ("Solver", f"{verdict}, {iterations}{where}{failed}"),
        ("Time", _time(solution.seconds)),
    ]


def _time(seconds: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.2f} s" for name, value in seconds.items())


def _of_table(table: SweepTable, read: Readout) -> Rows:
    found = [
        ("Body", table.body + f", with amounts per {read.units.length}" * read.units.per_length)
    ]
    if (critical := table.critical_mass) is not None and read.scales is None:
        found.append(("Critical mass", f"{critical:.5g}; a gap opens below it"))
    elif critical is not None:
        found.append(("Critical amount", f"{read.amount(critical)}; a gap opens below it"))
    elif read.scales is None and len({row.get("has_gap") for row in table.rows}) == 1:
        found.append(("Critical mass", "not between these masses"))
    proven = sum(bool(row.get("proven_global")) for row in table.rows)
    optimum = _GLOBAL if proven == len(table.rows) else _LOCAL
    if 0 < proven < len(table.rows):
        optimum = f"global in {proven} of {len(table.rows)} rows, and otherwise {optimum}"
    found += [("Optimum", optimum.format(read.layer))] * table.converged
    return found + [("Model", table.model)] * (read.scales is not None or read.layer == "coat")
