"""The error of a value on curved cells, from the indicators and the levels before."""

import math
from typing import Any

from insulate.mesh.element import DEGREES

# The most of an error that one more degree leaves. It is this at a crack, from degree 2 to 3.
_SLOWEST = 0.5
_FALL = 1.5  # the least fall of the indicators, over which a change of the value can be trusted
_MOST_MISJUDGED = 3.0  # in a least energy, a greater change was an error of the earlier level alone


def estimated_error(levels: list[dict[str, Any]], key: str, is_least_energy: bool) -> float:
    """Of the last level's value, and relative.

    For a least energy it is the sum E of the indicators, unless the value has just changed by more
    than they had said. Any other value errs as the temperature does, or less. So its last change is
    continued in proportion to the root of E.
    """
    *earlier, last = levels
    if not earlier:
        return math.inf
    own = last["indicator"]
    fallen = [each for each in earlier if each.get("indicator", math.inf) >= _FALL * own]
    before = (fallen or earlier)[-1]
    change = abs(last[key] - before[key]) / (max(abs(last[key]), abs(before[key])) or 1)
    if last["degree"] == DEGREES[0] > before["degree"]:  # where the indicators see too little
        return change * _SLOWEST / (1 - _SLOWEST)
    share = min(own / (before.get("indicator") or math.inf), 1 / _FALL)
    if not is_least_energy:
        return max(own, change * share**0.5 / (1 - share**0.5))
    if last["degree"] < DEGREES[-1]:  # which hardly tells a singularity from a smooth function
        return max(own, change * _SLOWEST / (1 - _SLOWEST))
    return min(max(own, change * share / (1 - share)), _MOST_MISJUDGED * own)
