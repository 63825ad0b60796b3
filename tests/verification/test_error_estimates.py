"""The estimated error of each figure, against its true error on problems with known answers.

To print both for every figure, or for the problems whose names contain some words:

    python -m tests.verification.test_error_estimates [WORDS ...]
"""

import math
import sys
import tempfile
from functools import cache
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pytest

import insulate

from tests.support.cases import figures
from tests.verification.known_answers import RESOLVED, THIN

PROBLEMS = RESOLVED | THIN
QUICK = [
    "chilled pipe, by volume",
    "held square bar",
    "auto: large pipe",
    "auto: tank sized for a time",
    "thin: cooling square bar",
]
ROUND_OFF = 1e-9  # of a figure: a closed form is no sharper


class Comparison(NamedTuple):
    key: str
    known: float
    error: float
    """The distance from the known figure."""
    doubt: float
    """The error of the known figure itself."""
    estimate: float

    @property
    def is_covered(self):
        return self.error - self.doubt <= 2 * self.estimate

    @property
    def is_measurable(self):
        """Whether the known figure is sharp enough to tell how large the error is."""
        return self.error > 2 * self.doubt


@cache
def compared(name):
    with tempfile.TemporaryDirectory() as folder:
        known = PROBLEMS[name](Path(folder))
        physical = insulate.run_case(known.case).physical
    assert physical["model"] == ("resolved" if name in RESOLVED else "thin")
    found, estimates = figures(physical), figures(physical["errors"])
    return [
        Comparison(
            key,
            value,
            abs(found[key] - value),
            known.doubts.get(key, 0) + ROUND_OFF * max(abs(value), 1),
            estimates[key],
        )
        for key, value in known.figures.items()
    ]


def ratios(names):
    """The estimate over the true error, of each figure whose error can be measured."""
    comparisons = (each for name in names for each in compared(name))
    return [each.estimate / each.error for each in comparisons if each.is_measurable]


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in PROBLEMS],
)
def test_the_true_error_is_below_twice_the_estimate(name):
    assert [each for each in compared(name) if not each.is_covered] == []


@pytest.mark.parametrize(
    "names",
    [
        pytest.param(QUICK, id="quick"),
        pytest.param(list(RESOLVED), id="resolved", marks=pytest.mark.slow),
        pytest.param(list(THIN), id="thin", marks=pytest.mark.slow),
    ],
)
def test_the_median_estimate_is_below_five_times_the_true_error(names):
    found = ratios(names)
    assert len(found) >= len(names)
    assert median(found) < 5


def main(words):
    names = [name for name in PROBLEMS if not words or any(word in name for word in words)]
    print(f"{'':48}{'known':>12}{'its doubt':>11}{'true error':>12}{'estimate':>10}{'ratio':>8}")
    for name in names:
        print(name, flush=True)
        for each in compared(name):
            ratio = f"{each.estimate / each.error:8.2f}" if each.is_measurable else ""
            numbers = f"{each.known:12.6g}{each.doubt:11.0e}{each.error:12.1e}{each.estimate:10.1e}"
            print(f"  {each.key:46}{numbers}{ratio}{'  MISSED' * (not each.is_covered)}")
    for title, group in (("resolved", RESOLVED), ("thin", THIN), ("all", PROBLEMS)):
        if not (own := [name for name in names if name in group]):
            continue
        covered = [each.is_covered for name in own for each in compared(name)]
        found = ratios(own) or [math.nan]
        print(
            f"{title}: {len(own)} problems, {len(covered)} figures, {covered.count(False)} missed. "
            f"Of {len(found)} ratios, the least is {min(found):.2f}, the median {median(found):.2f}"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
