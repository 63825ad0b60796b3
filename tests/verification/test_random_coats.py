"""Coats on random planar bodies, against the same coats drawn and solved by other means.

To print the errors of some seeds, and to draw their bodies into a folder:

    python -m tests.verification.test_random_coats 0-19 42 --draw results/bodies
"""

import argparse
import tempfile
import time
from pathlib import Path

import pytest
from pytest import approx

import insulate
from insulate.errors import Interrupted

from tests.support import fitted
from tests.support.random_sections import random_section
from tests.support.sections import draw

QUICK = [3, 10, 16, 23]
UNIFORM, STEPPED = range(200), range(200, 220)
COLOURS = {"bare": "red", "held": "black", "wetted": "blue", "adiabatic": "green"}


def section_of(seed):
    return random_section(seed, stepped=seed in STEPPED)


def answers(seed, folder):
    """The package's answer and the reference. A third of the uniform coats are given by volume."""
    section = section_of(seed)
    reference = fitted.solve(section)
    litres = reference.litres if seed % 3 == 0 and seed not in STEPPED else None
    case = section.case(folder / f"body_{seed}.geo", litres)
    case["solver"] = {"model": "resolved"}
    return insulate.run_case(case).physical, reference


@pytest.fixture(scope="module")
def record(request):
    """Takes each seed's relative errors, and prints the worst of each kind after the last seed."""
    seen = {"volume": {}, "loss": {}}
    yield seen
    capture = request.config.pluginmanager.get_plugin("capturemanager")
    with capture.global_and_fixture_disabled():
        for name, own in seen.items():
            if own:
                seed, error = max(own.items(), key=lambda item: abs(item[1]))
                print(f"\nThe worst {name} of {len(own)} bodies is seed {seed}'s: {error:+.2%}.")


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(seed, marks=[] if seed in QUICK else pytest.mark.slow)
        for seed in [*UNIFORM, *STEPPED]
    ],
)
def test_the_coat_is_the_one_that_was_asked_for(seed, tmp_path, record):
    found, reference = answers(seed, tmp_path)
    record["volume"][seed] = found["insulant_litres"] / reference.litres - 1
    record["loss"][seed] = found["heat_loss_W"] / reference.heat_loss - 1
    assert found["insulant_litres"] == approx(reference.litres, rel=0.01)
    assert found["heat_loss_W"] == approx(reference.heat_loss, rel=0.01)
    assert found.get("enclosed_air_litres", 0) == approx(
        reference.enclosed_litres, rel=0.02, abs=0.01 * reference.litres
    )


def plot(section, axes):
    """The body in grey, its coat in yellow, enclosed air in blue, and uncovered faces as lines."""
    from shapely.plotting import plot_polygon

    drawing = draw(section)
    fills = {"silver": drawing.pieces.values(), "gold": drawing.coat, "lightblue": drawing.voids}
    for colour, cells in fills.items():
        for cell in cells:
            plot_polygon(cell, axes, add_points=False, facecolor=colour, linewidth=0)
    for edge, name in drawing.edges.items():
        if name in section.faces and (colour := COLOURS.get(section.faces[name].kind)):
            axes.plot(*zip(*edge, strict=True), color=colour)
    axes.set_aspect("equal")


def errors(seed, folder):
    """One line on how the package fares with a seed."""
    start = time.perf_counter()
    try:
        found, reference = answers(seed, folder)
    except Interrupted:
        raise
    except Exception as error:
        return f"{seed:3}  {type(error).__name__}: {error}"
    return (
        f"{seed:3}  volume {found['insulant_litres'] / reference.litres - 1:+8.2%}"
        f"  loss {found['heat_loss_W'] / reference.heat_loss - 1:+8.2%}"
        f"  air {found.get('enclosed_air_litres', 0):.4f} for {reference.enclosed_litres:.4f} L/m"
        f"  {time.perf_counter() - start:.1f} s"
    )


def main():
    from matplotlib.figure import Figure

    parser = argparse.ArgumentParser()
    parser.add_argument("seeds", nargs="+", help="numbers, or ranges such as 0-19")
    parser.add_argument("--draw", type=Path, help="a folder for each body's picture and script")
    options = parser.parse_args()
    ranges = [[int(end) for end in each.split("-")] for each in options.seeds]
    with tempfile.TemporaryDirectory() as scratch:
        for seed in (seed for ends in ranges for seed in range(ends[0], ends[-1] + 1)):
            if options.draw:
                options.draw.mkdir(parents=True, exist_ok=True)
                plot(section_of(seed), (figure := Figure()).subplots())
                figure.savefig(options.draw / f"body_{seed}.png", dpi=150)
            print(errors(seed, options.draw or Path(scratch)), flush=True)


if __name__ == "__main__":
    main()
