"""Where a limit on the jacket's temperature fails on the rest of the exposed surface."""

from insulate.model.answer import Answer
from insulate.model.quantity import Estimate, error_of, rounded, times, with_errors
from insulate.report.readout import JACKET, Readout

_OF_COAT = {"jacket": "the jacket", "edge": "the coat's edge", "crevices": "a crevice of the coat"}
_ROUND_OFF = 1e-9  # of the limit


def parts_beyond_limit(solution: Answer) -> dict[str, float] | None:
    """The worst temperature of each part that breaks the limit, worst first. None with no limit."""
    sizing = solution.sizing
    exposed = with_errors(solution.exposed, (solution.errors or {}).get("exposed"))
    if sizing is None or sizing["of"] != JACKET.name or exposed is None:
        return None
    parts = {f"the face '{name}'": ends for name, ends in exposed["faces"].items()}
    parts |= {_OF_COAT[name]: ends for name, ends in exposed["coat"].items()}
    side, limit = -JACKET.sense(solution.warming), sizing["target"]
    worst = {name: max(times(end, side) for end in ends) for name, ends in parts.items()}
    return {
        name: times(worst[name], side)
        for name in sorted(worst, key=lambda name: -round(worst[name], 9))
        if worst[name] - side * limit > _ROUND_OFF * abs(limit)
    }


def limit_sentence(solution: Answer, read: Readout) -> str:
    """A warning that names the parts which break the limit. It is empty if none does."""
    if not (failing := parts_beyond_limit(solution)):
        return ""
    assert solution.sizing is not None
    limit, unit, parts = (
        solution.sizing["target"],
        f" {read.units.name('K')}" * (read.scales is not None),
        [],
    )
    for name, value in failing.items():
        excess = rounded(
            read.units.convert(Estimate(abs(value - limit), error_of(value)), "K"), show_error=True
        )
        beyond = f"{excess}{unit} too {'warm' if value > limit else 'cold'}"
        parts.append(f"{name} is at {read.span(JACKET, value, value)}, which is {beyond}")
    return f"Warning: the limit is NOT met everywhere: {'; '.join(parts)}."
