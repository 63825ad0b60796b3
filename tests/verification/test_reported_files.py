"""Files that were once misread, against their known measures. They are no part of the project."""

import csv
import json

import pytest

from tests.support.processes import python

MEASURE = """
import json, sys, insulate
from mpi4py import MPI
found = {}
for path in sys.argv[1:]:
    try:
        found[path] = insulate.inspect(path, axisymmetric=path.endswith("axisym.inp")).summary()
    except insulate.InputError as error:
        found[path] = str(error)
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""
CURVED = ("verin.step", "shell.step", "vessel.step", "valve.step")
REFUSED = {"meshio_default.msh": "ANSYS"}


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_every_row(public, ranks):
    folder = public.parent / "inputs"
    with (folder / "EXPECTED.tsv").open() as table:
        rows = {row["file"]: row for row in csv.DictReader(table, delimiter="\t")}
    run = python("-m", "mpi4py", "-c", MEASURE, *rows, ranks=ranks, cwd=folder, timeout=600)
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout)
    for name, row in rows.items():
        if name in REFUSED:
            assert REFUSED[name] in found[name]
            continue
        for key in (key for key in ("volume", "surface") if row[key]):
            tolerance = 0.02 if name in CURVED else 1e-4
            assert found[name][key] == pytest.approx(float(row[key]), rel=tolerance), name

    def measure(name, kind, part):
        return found[name][kind][part]["measure"]

    assert measure("tags_by_element.msh", "regions", "steel") == pytest.approx(1)
    assert measure("tags_by_element.msh", "regions", "foam") == pytest.approx(2)
    assert measure("gen.inp", "regions", "STEEL") == pytest.approx(0.5)
    assert measure("gen.inp", "surfaces", "BASE") == pytest.approx(1)
    assert measure("nsetelset.inp", "surfaces", "N") == pytest.approx(2)
    assert (found["unfragmented.msh"]["pieces"], found["shell.step"]["cavities"]) == (1, 1)
    assert not found["ghosts41.msh"]["notes"]
