"""Other people's files: each solves on one rank and two, and the search finds the least value."""

import csv
import json

import pytest

import insulate

from tests.support.processes import python

# The measures that the table's notes give: of the fused assembly, and of the same nozzle as STEP.
HARD = {"as1-tu-203.stp": [764520.5, 103226.2], "nozzle.igs": [1539355, 78671]}
LARGE = (*HARD, "part.step", "screw.step", "plate_holes.STL", "rod.brep")
SOLVE_ALL = """
import json, sys, insulate
found = {}
for path in sys.argv[1:]:
    body = insulate.make_body(path)
    result = insulate.solve(body, 0.02 * body.volume)
    found[body.traits.name] = result.volume, result.surface, result.eigenvalue, result.gain
if body.comm.rank == 0:
    print(json.dumps(found))
"""


@pytest.mark.slow
@pytest.mark.parametrize("large", [False, True])
def test_every_file_solves(public, large):
    with (public / "SOURCES.tsv").open() as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    rows = {row["file"]: row for row in rows if (row["file"] in LARGE) == large}
    answers = []
    for ranks in (1, 2):
        paths = (public / name for name in rows)
        run = python("-m", "mpi4py", "-c", SOLVE_ALL, *paths, ranks=ranks, timeout=420)
        assert run.returncode == 0, run.stderr
        answers.append(json.loads(run.stdout))
    for name, row in rows.items():
        listed = [float(row["volume_or_area"]), float(row["boundary_measure"])]
        curved = "CAD" in row["cell_types"] or row["cell_types"].startswith(
            ("tetra10", "triangle6")
        )
        one, two = (found[name] for found in answers)
        assert one[:2] == pytest.approx(HARD.get(name, listed), rel=0.02 if curved else 1e-6), name
        assert two[:2] == pytest.approx(one[:2], rel=1e-10), name
        assert one[3] > 0, name
    gaps = {name: abs(answers[1][name][2] / answers[0][name][2] - 1) for name in rows}
    apart = {name: gap for name, gap in gaps.items() if gap > 1e-5}
    assert not apart


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
@pytest.mark.parametrize(
    ("name", "mass", "least"),
    [
        ("insulated.msh", 3, 0.5921634),
        ("cuubat.msh", 0.5, 16.314329),
        ("cuubat.msh", 3, 8.293347),
        ("mesh-3d-box-innersphere_bin.msh", 0.5, 20.776324),
        ("elbow.mesh", 0.001, 1539.125),
    ],
)
def test_the_least_value(public, name, mass, least, seed):
    """The least of 33 starts, by another code on the same mesh."""
    assert insulate.solve(public / name, mass, seed=seed).eigenvalue == pytest.approx(least, 1e-4)
