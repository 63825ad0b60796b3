"""The question and its answer, in one sentence."""

import math

from insulate.model.goals import GOALS, Goal
from insulate.model.goals.base import TimedGoal
from insulate.model.quantity import rounded
from insulate.model.solution import Solution, SweepTable
from insulate.report.readout import TEMPERATURE, Readout, is_uniform, limits_of, millimetres, twins


def sentence(outcome: Solution | SweepTable) -> str:
    read = Readout(outcome)
    if isinstance(outcome, SweepTable):
        text = _sweep(outcome, read)
    elif outcome.sizing is not None:
        text = _target(outcome, read)
    elif outcome.shape is not None:
        text = _shape(outcome, read)
    elif outcome.method == "given":
        text = _given(outcome, read)
    else:
        text = _best(outcome, read)
    return text + ("." if outcome.converged else ", but the solver did NOT converge.")


def temperature_range(solution: Solution, read: Readout) -> str:
    """Such as "from 80 °C to 60 °C", or nothing if there is no limit."""
    if (limits := limits_of(solution)) is None:
        return ""
    return "from {} to {}".format(*(read.given(TEMPERATURE, each) for each in limits))


def _best(solution: Solution, read: Readout) -> str:
    own, _ = read.texts(read.goal, *twins(read.goal, solution.values))
    return (
        f"Placed for the {_aim(read)}{_over(solution, read, read.goal)}, "
        f"{_insulant(read, solution.mass)} on {read.name} gives {own}{_against(solution, read)}"
    )


def _given(solution: Solution, read: Readout) -> str:
    own, _ = read.texts(read.goal, *twins(read.goal, solution.values))
    uniform = is_uniform(solution)
    laid = "spread evenly" if uniform else "laid as given"
    if solution.physical is not None:
        laid += f" at {millimetres(solution.physical['thickness_mm'])}"
    layer = f"With {_insulant(read, solution.mass)} {laid}" if solution.mass else "With no insulant"
    return (
        f"{layer}, the {read.quantity(read.goal).label} of {read.name}"
        f"{_over(solution, read, read.goal)} is {own}{'' if uniform else _against(solution, read)}"
    )


def _target(solution: Solution, read: Readout) -> str:
    assert solution.sizing is not None
    sizing, goal = solution.sizing, GOALS[solution.sizing["of"]]
    bound = "at least" if read.more_is_better(goal) else "at most"
    label = read.quantity(goal).label
    wanted = (
        f"For {'an' if label[0] in 'aeiou' else 'a'} {label} of {bound} "
        f"{read.given(goal, sizing['target'])}{_over(solution, read, goal)}, the least"
    )
    shaped, even = (read.amount(sizing[key]) for key in ("shaped_mass", "uniform_mass"))
    if solution.physical is None:
        return f"{wanted} mass on {read.name} is {shaped} if shaped, and {even} if spread evenly"
    thickness = f"{rounded(solution.physical['least_uniform_thickness_mm'], read.digits)} mm"
    if sizing["uniform"]:
        return (
            f"{wanted} even thickness on {read.name} is {thickness}, which takes {even} of "
            f"insulant, against {shaped} if it is shaped"
        )
    return (
        f"{wanted} insulant on {read.name} is {shaped} if it is shaped, against {even} "
        f"if it is spread evenly at {thickness}"
    )


def _shape(solution: Solution, read: Readout) -> str:
    assert solution.shape is not None
    start = solution.shape[f"initial_{read.goal.quantity.key}"]
    after, before = read.texts(read.goal, solution.value, start)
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


def _over(solution: Solution, read: Readout, goal: Goal) -> str:
    return f" {temperature_range(solution, read)}".rstrip() if isinstance(goal, TimedGoal) else ""


def _insulant(read: Readout, *masses: float) -> str:
    amount = read.amount(*masses)
    return f"a mass of {amount}" if read.scales is None else f"{amount} of insulant"


def _against(solution: Solution, read: Readout) -> str:
    values = twins(read.goal, solution.values)
    if math.isnan(values[1]):
        return f", while a uniform {read.layer} never reaches the limit"
    even = f", against {read.texts(read.goal, *values)[1]} if it is spread evenly"
    if solution.physical is None:
        return even
    return f"{even} at {rounded(solution.physical['uniform_thickness_mm'])} mm"
