"""What is saved of a resolved coat."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import pyvista

import insulate
from insulate.io.results.stl import write_stl
from insulate.mesh.geometry.surface import Patch

from tests.support import coats
from tests.support.processes import python
from tests.support.solids import sound_solid

pytestmark = pytest.mark.usefixtures("no_pictures")


def volume_of(result):
    return result.mass * result.problem.conditions()["insulant_conductivity"]


@pytest.mark.parametrize(("solved", "error"), [(coats.cube, 1e-6), (coats.ball, 1e-3)])
def test_the_stl_is_a_solid_with_the_reported_volume(solved, error, tmp_path):
    result = solved()
    result.save(tmp_path)
    assert result.bare_fraction > 0.1
    assert sound_solid(tmp_path / "coat.stl").volume() == pytest.approx(volume_of(result), error)


def test_the_stl_stays_closed_where_rounding_joins_two_points(tmp_path):
    points = 1 + np.vstack([np.zeros(3), np.eye(3), [1e-9, 1e-9, 0]])
    cells = np.array([[0, 2, 4], [2, 1, 4], [1, 0, 4], [0, 1, 3], [1, 2, 3], [2, 0, 3]])
    write_stl(tmp_path / "a.stl", Patch(points, cells, {}), None)
    assert sound_solid(tmp_path / "a.stl").volume() == pytest.approx(1 / 6)


@pytest.mark.filterwarnings("ignore:overflow")  # meshio first tries the text as binary
def test_the_stl_keeps_its_digits_far_from_the_origin(tmp_path):
    surface = coats.cube().coat.boundary()
    write_stl(tmp_path / "a.stl", replace(surface, points=surface.points + 1e5), None)
    solid = sound_solid(tmp_path / "a.stl").translate([-1e5] * 3)
    assert solid.volume() == pytest.approx(volume_of(coats.cube()))


@pytest.mark.parametrize("solved", [coats.square, coats.ball])
def test_the_outline_is_closed_and_holds_the_reported_volume(solved, tmp_path):
    result = solved()
    result.save(tmp_path)
    rows, volume = np.loadtxt(tmp_path / "coat_outline.csv", delimiter=",", skiprows=1), 0.0
    for number in np.unique(rows[:, 2]):
        loop = rows[rows[:, 2] == number, :2]
        assert np.array_equal(loop[0], loop[-1])
        start, end = loop[:-1], loop[1:]
        areas = (start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0]) / 2
        volume += areas @ result.body.weight((start + end) / 3)
    assert volume == pytest.approx(volume_of(result))


def test_paraview_tells_the_body_from_the_coat(tmp_path):
    coats.square().save(tmp_path)
    for name in ("coat.vtu", "uniform_coat.vtu"):
        grid = pyvista.read(tmp_path / name)
        is_coat = grid["region"] == grid["region"].max()
        body, coat = grid.extract_cells(~is_coat), grid.extract_cells(is_coat)
        areas = [each.compute_cell_sizes()["Area"].sum() for each in (body, coat)]
        assert areas == pytest.approx([1, 1])
        assert body["temperature_C"] == pytest.approx(80)
        assert coat["temperature_C"].min() < 30


@pytest.mark.parametrize("solved", [coats.square, coats.cube])
def test_a_coat_reopens_whole(solved, tmp_path):
    result = solved()
    result.save(tmp_path)
    loaded = insulate.load(tmp_path / "coat.vtu")
    assert loaded.summary() == result.summary()
    assert repr(loaded) == repr(result)
    assert (loaded.coat is loaded.uniform_coat) == (result.coat is result.uniform_coat)
    for name in ("coat", "uniform_coat"):
        theirs, ours = (
            coat.boundary(u=coat.fields["temperature"].x.array).in_order()
            for coat in (getattr(loaded, name), getattr(result, name))
        )
        assert np.array_equal(theirs.cells, ours.cells)
        assert np.array_equal(theirs.values["u"], ours.values["u"])


def test_a_coat_that_is_missing_or_swapped_is_refused(tmp_path):
    coats.square().save(tmp_path / "a")
    coats.cube().save(tmp_path / "b")
    for other in ("a/uniform_coat.vtu", "b/coat.vtu"):
        shutil.copy(tmp_path / other, tmp_path / "a" / "coat.vtu")
        with pytest.raises(insulate.InputError, match=r"coat\.vtu belongs to another result"):
            insulate.load(tmp_path / "a")
    (tmp_path / "a" / "coat.vtu").unlink()
    with pytest.raises(insulate.InputError, match=r"coat\.vtu is missing"):
        insulate.load(tmp_path / "a")


AGAIN = """
import sys
from pathlib import Path
import insulate
from insulate.io.results import saving
from insulate.report.figures import facets, scene
for folder in map(Path, sys.argv[1:]):
    result = insulate.load(folder)
    saving.save_solution(result, folder, overwrite=True)
    coat = scene.gather(result).coats[0].coat
    if result.body.comm.rank == 0:
        print(facets.measures(coat.section).sum())
"""


@pytest.mark.slow
def test_three_ranks_reopen_save_and_cut_what_one_wrote(tmp_path):
    results = {tmp_path / "cube": coats.cube(), tmp_path / "square": coats.square()}
    for folder, result in results.items():
        result.save(folder)
    run = python("-m", "mpi4py", "-c", AGAIN, *results, ranks=3)
    assert run.returncode == 0, run.stderr
    assert list(map(float, run.stdout.split())) == pytest.approx([0.5 + np.pi / 64, 1e4], rel=0.03)
    solid = sound_solid(tmp_path / "cube" / "coat.stl")
    assert solid.volume() == pytest.approx(volume_of(coats.cube()))
    for folder, result in results.items():
        assert insulate.load(folder).summary() == result.summary()
