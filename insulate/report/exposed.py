"""Where a limit on the jacket's temperature fails on the rest of the exposed surface."""

from insulate.model.goals.jacket_temperature import JacketTemperature
from insulate.model.quantity import rounded
from insulate.model.solution import Solution
from insulate.report.readout import Readout

_JACKET = JacketTemperature()
_OF_COAT = {"jacket": "the jacket", "edge": "the coat's edge", "crevices": "a crevice of the coat"}
_ROUND_OFF = 1e-9  # of the limit


def parts_beyond_limit(solution: Solution) -> dict[str, float] | None:
    """The worst temperature of each part that breaks the limit, worst first. None with no limit."""
    sizing, exposed = solution.sizing, solution.exposed
    if sizing is None or sizing["of"] != _JACKET.name or exposed is None:
        return None
    parts = {f"the face '{name}'": ends for name, ends in exposed["faces"].items()}
    parts |= {_OF_COAT[name]: ends for name, ends in exposed["coat"].items()}
    side, limit = -_JACKET.sense(solution.warming), sizing["target"]
    worst = {name: max(side * end for end in ends) for name, ends in parts.items()}
    return {
        name: side * worst[name]
        for name in sorted(worst, key=lambda name: -round(worst[name], 9))
        if worst[name] - side * limit > _ROUND_OFF * abs(limit)
    }


def limit_sentence(solution: Solution, read: Readout) -> str:
    """Which parts break the limit, and by how much. It is empty if none does."""
    if not (failing := parts_beyond_limit(solution)):
        return ""
    assert solution.sizing is not None
    limit, unit, parts = solution.sizing["target"], " K" * (read.scales is not None), []
    for name, value in failing.items():
        beyond = f"{rounded(abs(value - limit))}{unit} too {'warm' if value > limit else 'cold'}"
        parts.append(f"{name} is at {read.span(_JACKET, value, value)}, which is {beyond}")
    return f"Warning: the limit is NOT met everywhere: {'; '.join(parts)}."
