"""The question and its answer, in one sentence."""

import math

from insulate.model.answer import Answer
from insulate.model.goals import GOALS, Goal
from insulate.model.quantity import Estimate, error_of, percent, rounded
from insulate.model.solution import SweepTable
from insulate.report import design
from insulate.report.exposed import limit_sentence
from insulate.report.layout import some_names
from insulate.report.readout import (
    MEAN_TIME,
    NEVER,
    TEMPERATURE,
    TIME,
    Readout,
    capitalised,
    is_uniform,
    limits_of,
    twins,
)

_NEGLIGIBLE = 1e-4  # a smaller relative error changes no digit that is shown


def sentence(outcome: Answer | SweepTable) -> str:
    read = Readout(outcome)
    if isinstance(outcome, SweepTable):
        text = _sweep(outcome, read)
    elif outcome.design is not None:
        text = design.answer(outcome, read, _design_aim(outcome, read))
    elif outcome.sizing is not None:
        text = _target(outcome, read)
    elif outcome.shape is not None:
        text = _shape(outcome, read)
    elif outcome.method == "given":
        text = _given(outcome, read)
    else:
        text = _best(outcome, read)
    parts = [text + ("." if outcome.converged else ", but the solver did NOT converge.")]
    # The time constant is only the default for a body that cools, so the times asked for lead.
    is_default = read.goal.is_eigenvalue and getattr(outcome, "sizing", None) is None
    parts.insert(0 if is_default else 1, _times(outcome, read))
    if isinstance(outcome, Answer):
        parts += [_band_left(outcome, read), design.money_sentence(outcome, read)]
        parts += [limit_sentence(outcome, read), _dew(read), _service_limits(read)]
        parts += [_enclosed_air(outcome, read), _left_out(read)]
    return " ".join(filter(None, [*parts, _inaccuracy(outcome)]))


def _band_left(solution: Answer, read: Readout) -> str:
    if (side := read.physical.get("band_left")) is None:
        return ""
    point, end = ("warmest", 1) if side == "above" else ("coldest", 0)
    limit = read.given(TEMPERATURE, solution.problem.band[end])
    return f"The band is left when the {point} point goes {side} {limit}."


def _dew(read: Readout) -> str:
    """The dew point, and where water forms."""
    if (point := read.physical.get("dew_point_C")) is None:
        return ""
    start = f"The dew point is {read.units.text(point, '°C', 4)}"
    if not (wet := read.physical.get("wet_by_surface_m2")):
        return start + ("." if wet is None else ", and the outside stays dry.")
    names = some_names(wet)
    area = read.units.text(sum(wet.values()), "m²", 2)
    return f"{start}. Warning: water forms on about {area} of the outside, at {names}."


def _service_limits(read: Readout) -> str:
    return " ".join(
        f"Warning: {each['key']} is passed by {read.units.text(each['beyond_K'], 'K', 2)}."
        for each in read.physical.get("limits_passed", [])
        if each["key"].endswith(".max_temperature")
    )


def _left_out(read: Readout) -> str:
    """A reminder of the model's error, where the errors beside the figures do not count it."""
    if not (read.errors.get("mesh_only") and read.physical["thin_film_error"] > _NEGLIGIBLE):
        return ""
    off = percent(read.physical["thin_film_error"])
    return f"The errors leave out that of the thin-layer model, which is about {off}."


def _enclosed_air(solution: Answer, read: Readout) -> str:
    """A sentence on the air that the coat encloses, or else that the even coat does."""
    for twin, coat in (("", "coat"), ("uniform_", "even coat")):
        if volume := read.values.get(f"{twin}enclosed_air"):
            amount = f"a volume of {rounded(volume)}"
            if solution.physical is not None:
                litres = read.physical[f"{twin}enclosed_air_litres"]
                amount = read.units.text(litres, "L")
            return f"The {coat} closes a void, and so encloses {amount} of air, taken as stirred."
    return ""


def _times(outcome: Answer | SweepTable, read: Readout) -> str:
    """The times to the limit, where there is one and the answer is about something else."""
    rows = outcome.rows if isinstance(outcome, SweepTable) else [read.values]
    holding, cooling = TIME, MEAN_TIME
    answered, start = read.goal, "The"
    if isinstance(outcome, Answer):
        if not (limits := temperature_range(outcome, read)):
            return ""
        answered = GOALS.get(outcome.sizing["of"], answered) if outcome.sizing else answered
        start = f"{capitalised(limits)}, the"
    elif not any(goal.quantity.key in row for row in rows for goal in (holding, cooling)):
        return ""
    if answered.is_timed:
        return ""
    worst, mean = (
        read.span(goal, twins(goal, rows[0])[0], twins(goal, rows[-1])[0])
        for goal in (holding, cooling)
    )
    worst, mean = (
        "never gets there" if each.split()[:-1] == [NEVER] else f"takes {each}"
        for each in (worst, mean)
    )
    if isinstance(outcome, Answer) and outcome.problem.share_limit is not None:
        return f"{start} body {worst}."
    point = "warmest" if read.warming else "coldest"
    end = " to reach the limit" * (start == "The")
    return f"{start} mean temperature {mean}{end}, and the {point} point {worst}."


def _inaccuracy(outcome: Answer | SweepTable) -> str:
    """A warning, if the estimated error is above the tolerance."""
    if isinstance(outcome, SweepTable):
        error, of = max(row.get("error_estimate", 0) for row in outcome.rows), " of the worst row"
    else:
        error, of = outcome.error_estimate or 0, ""
    if outcome.tolerance is None or error <= outcome.tolerance:
        return ""
    found, asked = (f"{rounded(100 * each, 2)}%" for each in (error, outcome.tolerance))
    return f"Warning: the estimated error{of}, {found}, is above the tolerance of {asked}."


def temperature_range(solution: Answer, read: Readout) -> str:
    """The limits in words, such as "from 80 °C to 60 °C", or nothing if there are none."""
    if (limits := limits_of(solution)) is None:
        return ""
    problem, (start, end) = solution.problem, (read.given(TEMPERATURE, each) for each in limits)
    if problem.starts_steady or problem.region_starts:
        start = "service" if problem.starts_steady else "the start"
    if (share := problem.share_limit) is not None:
        return (
            f"from {start} until {100 * share:g}% has {'melted' if solution.warming else 'frozen'}"
        )
    if all(map(math.isfinite, problem.band)):
        return "from {} within {} to {}".format(
            start, *(read.given(TEMPERATURE, x) for x in problem.band)
        )
    return f"from {start} to {end}"


def _best(solution: Answer, read: Readout) -> str:
    own = read.pair(read.goal)[0]
    return (
        f"Placed for the {_aim(read)}{_over(solution, read, read.goal)}, "
        f"{_insulant(read, solution.mass)} on {read.name} gives {own}{_against(solution, read)}"
    )


def _given(solution: Answer, read: Readout) -> str:
    own, uniform = read.pair(read.goal)[0], is_uniform(solution)
    laid = "spread evenly" if uniform else "laid as given"
    if solution.physical is not None:
        laid += f" at {read.thicknesses(read.physical['thickness_mm'])}"
    amount = _insulant(read, read.estimated("mass", solution.mass))
    layer = f"With {amount} {laid}" if solution.mass else "With no insulant"
    of = "of" if read.goal.takes_insulant else "through"
    return (
        f"{layer}, the {read.quantity(read.goal).label} {of} {read.name}"
        f"{_over(solution, read, read.goal)} is {own}{'' if uniform else _against(solution, read)}"
    )


def question(outcome: Answer | SweepTable) -> str:
    """What was asked, for the head of a report."""
    read = Readout(outcome)
    if isinstance(outcome, SweepTable):
        return f"What is the {_aim(read)} that each amount of insulant can give on {read.name}?"
    if outcome.design is not None:
        kind = "thickness from stock" if outcome.design["stock"] else "coat"
        if "zones" in outcome.design:
            kind = "stock " * bool(outcome.design["stock"]) + "thickness in each zone"
        least = "the least insulant for " * (outcome.design["lowers"] == "mass")
        verb = "takes" if least else "gives"
        return f"Which {kind} on {read.name} {verb} {least}{_design_aim(outcome, read)}?"
    if outcome.sizing is not None:
        return f"How little insulant on {read.name} gives {_wanted(outcome, read)}?"
    if outcome.method == "given":
        laid = f"under the given {read.layer}" if outcome.mass else "with no insulant"
        return f"What is the {read.quantity(read.goal).label} of {read.name} {laid}?"
    amount = _insulant(read, outcome.mass)
    if outcome.shape is not None:
        return f"Which shape gives {read.name} the {_aim(read)} under {amount}?"
    return f"Where on {read.name} should {amount} go, for the {_aim(read)}?"


def _design_aim(solution: Answer, read: Readout) -> str:
    assert solution.design is not None
    if solution.design["lowers"] == "mass":
        return _wanted(solution, read)
    aim = f"the {_aim(read)}{_over(solution, read, read.goal)}"
    if most := solution.design["most_mass"]:
        is_cap = solution.design["stock"] or read.goal.is_cost
        aim += f" from {'at most ' * bool(is_cap)}{read.amount(most)}"
    return aim + (f" with {_wanted(solution, read)}" if solution.sizing else "")


def _wanted(solution: Answer, read: Readout) -> str:
    """The target, as in "a heat loss of at most 40 W"."""
    assert solution.sizing is not None
    goal = GOALS.get(solution.sizing["of"], read.goal)
    bound, label = "at least" if read.more_is_better(goal) else "at most", read.quantity(goal).label
    return (
        f"{'an' if label[0] in 'aeiou' else 'a'} {label} of {bound} "
        f"{read.given(goal, solution.sizing['target'])}{_over(solution, read, goal)}"
    )


def _target(solution: Answer, read: Readout) -> str:
    assert solution.sizing is not None
    sizing, wanted = (
        read.estimated("sizing", solution.sizing),
        f"For {_wanted(solution, read)}, the least",
    )
    even = read.amount(sizing["uniform_mass"], show_error=True)
    shaped = read.amount(sizing["shaped_mass"], show_error=True) if "shaped_mass" in sizing else ""
    if solution.physical is None:
        both = f"{shaped} if shaped, and " * bool(shaped)
        return f"{wanted} mass on {read.name} is {both}{even} if spread evenly"
    thickness = read.thickness(read.physical["least_uniform_thickness_mm"])
    if sizing["uniform"]:
        return (
            f"{wanted} even thickness on {read.name} is {thickness}, which takes {even} of "
            f"insulant{f', against {shaped} if it is shaped' * bool(shaped)}"
        )
    return (
        f"{wanted} insulant on {read.name} is {shaped} if it is shaped, against {even} "
        f"if it is spread evenly at {thickness}"
    )


def _shape(solution: Answer, read: Readout) -> str:
    assert solution.shape is not None
    start = Estimate(solution.shape[f"initial_{read.goal.quantity.key}"], error_of(read.value))
    after, before = read.texts(read.goal, read.value, start, show_error=True)
    return (
        f"Reshaped for the {_aim(read)} under {_insulant(read, solution.mass)}, {read.name} "
        f"reaches {after}, against {before} in its starting shape"
    )


def _sweep(table: SweepTable, read: Readout) -> str:
    ends = table.rows[0], table.rows[-1]
    best, uniform = zip(*(twins(read.goal, row) for row in ends), strict=True)
    return (
        f"Placed for the {_aim(read)}, {_insulant(read, *(row['mass'] for row in ends))} on "
        f"{read.name} gives {read.span(read.goal, *best)}, against "
        f"{read.span(read.goal, *uniform)} if it is spread evenly"
    )


def _aim(read: Readout) -> str:
    return f"{read.goal.extremes[read.more_is_better(read.goal)]} {read.quantity(read.goal).label}"


def _over(solution: Answer, read: Readout, goal: Goal) -> str:
    return f" {temperature_range(solution, read)}".rstrip() if goal.is_timed else ""


def _insulant(read: Readout, *masses: float) -> str:
    amount = read.amount(*masses)
    return f"a mass of {amount}" if read.scales is None else f"{amount} of insulant"


def _against(solution: Answer, read: Readout) -> str:
    if (uniform := read.pair(read.goal)[1]) == NEVER:
        return f", while a uniform {read.layer} never reaches the limit"
    even = f", against {uniform} if it is spread evenly"
    if solution.physical is None:
        return even
    return f"{even} at {read.units.text(read.physical['uniform_thickness_mm'], 'mm')}"
