"""Results on disk: the format, what other programs get, and the care of old files."""

import csv
import json
import shutil

import meshio
import numpy as np
import pytest
import pyvista

import insulate
from insulate.io.results import exports
from insulate.io.results.msh import write_msh

from tests.support.processes import ROOT

pytestmark = pytest.mark.usefixtures("no_pictures")
DATA = ROOT / "tests" / "data"


@pytest.fixture(scope="module")
def plate():
    options = {"bare": ["notch"], "fixed": {"top": 0.1}, "conductivity": {"plate": 2}, "film": 0.01}
    return insulate.solve(ROOT / "meshes" / "l-shape.geo", 0.5, size=0.2, **options)


@pytest.fixture(scope="module")
def ball():
    return insulate.solve("ball", 2, size=0.3, starts=1)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def by_position(points, values):
    return values[np.lexsort(points.T)]


@pytest.mark.parametrize("which", ["plate", "ball"])
def test_a_result_reopens_whole(which, request, tmp_path):
    result = request.getfixturevalue(which)
    result.save(tmp_path / "a b" / "é")
    loaded = insulate.load(tmp_path / "a b" / "é")
    assert loaded.summary() == result.summary()
    assert loaded.history == result.history
    for name in ("temperature", "thickness", "gap"):
        theirs, ours = (
            by_position(item.body.points, getattr(item, name).x.array) for item in (loaded, result)
        )
        np.testing.assert_array_equal(theirs, ours)
    again = insulate.evaluate(
        loaded.body, thickness=loaded.thickness, **loaded.problem.conditions()
    )
    assert again.eigenvalue == pytest.approx(result.eigenvalue, rel=1e-7)


def test_a_reopened_ball_still_knows_its_geometry(ball, tmp_path):
    ball.save(tmp_path)
    refined = insulate.make_body(insulate.load(tmp_path / "result.vtu").body, size=0.15)
    rim = refined.points[refined.facets(refined.boundary)]
    np.testing.assert_allclose(np.linalg.norm(rim, axis=2), 1)


@pytest.mark.parametrize("which", ["plate", "ball"])
def test_vtk_opens_the_files(which, request, tmp_path):
    result = request.getfixturevalue(which)
    result.save(tmp_path)
    grid, skin = (pyvista.read(tmp_path / name) for name in ("result.vtu", "surface.vtu"))
    solid = result.body.dim == 3
    volumes = grid.compute_cell_sizes()["Volume" if solid else "Area"]
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(result.volume)
    assert skin.compute_cell_sizes()["Area" if solid else "Length"].sum() == pytest.approx(
        result.surface
    )
    np.testing.assert_array_equal(grid["temperature"], result.temperature.x.array)
    assert skin["thickness"].max() == result.thickness.x.array.max()
    assert insulate.make_body(tmp_path / "result.vtu").volume == pytest.approx(result.volume)


def test_a_sweep_reopens(tmp_path):
    sweep = insulate.sweep("square", [0.5, 1], size=0.25)
    sweep.save(tmp_path)
    assert insulate.load(tmp_path).summary() == sweep.summary()
    written = [float(row["eigenvalue"]) for row in rows(tmp_path / "sweep.csv")]
    assert written == [row["eigenvalue"] for row in sweep.rows]


def test_a_result_of_format_1_opens():
    """Every later release must open this file. Never write it again."""
    result = insulate.load(DATA / "result-1")
    assert (result.mass, result.problem.bare, result.body.num_vertices) == (0.5, ("left",), 31)
    options = result.problem.conditions()
    assert insulate.solve(result.body, 0.5, **options).eigenvalue == pytest.approx(
        result.eigenvalue
    )
    again = insulate.evaluate(result.body, thickness=result.thickness, **options)
    assert again.eigenvalue == pytest.approx(result.eigenvalue)


def test_nothing_is_replaced_unasked(plate, ball, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    ball.save(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(insulate.InputError, match="overwrite"):
        plate.save(tmp_path)
    assert contents(tmp_path) == before
    plate.save(tmp_path, overwrite=True)
    assert insulate.load(tmp_path).mass == plate.mass
    assert contents(tmp_path).keys() == before.keys() - {"coat.stl"}


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_result_whole(plate, ball, tmp_path, monkeypatch, failure):
    def fail(*_):
        raise failure

    ball.save(tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(exports, "write_columns", fail)
    with pytest.raises((insulate.InputError, KeyboardInterrupt)):
        plate.save(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_folder_in_the_way_is_refused_before_anything_is_replaced(plate, ball, tmp_path):
    plate.save(tmp_path)
    (tmp_path / "coat.stl").mkdir()
    before = contents(tmp_path)
    with pytest.raises(insulate.InputError, match=r"coat\.stl is a folder"):
        ball.save(tmp_path, overwrite=True)
    assert contents(tmp_path) == before
    with pytest.raises(insulate.InputError, match="is a file"):
        ball.save(tmp_path / "result.vtu" / "below")


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: b"", "not written by insulate"),
        (lambda data: data[: len(data) // 2], "cut off"),
        (lambda data: data[:-2000] + data[-100:], "damaged"),
        (lambda data: data.replace(b"insulate 1 ", b"insulate 9 "), "upgrade"),
        (lambda data: data.replace(b"insulate 1 ey", b"insulate 1 zz"), "damaged"),
        (lambda data: data.replace(b'"thickness"', b'"thickmess"'), "damaged"),
        (lambda data: data.replace(b'"points"', b'"pointz"'), "damaged"),
        (lambda data: data.replace(b'NumberOfPoints="31"', b'NumberOfPoints="99"'), "damaged"),
    ],
)
def test_damaged_results_are_refused(tmp_path, damage, words):
    file = shutil.copy(DATA / "result-1" / "result.vtu", tmp_path / "result.vtu")
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(insulate.InputError, match=words):
        insulate.load(tmp_path)


def test_what_is_no_result_is_refused(tmp_path):
    for path, words in (
        (tmp_path, "no saved result"),
        (tmp_path / "absent", "no such folder"),
        (DATA / "checkpoint-1", "resume"),
        (DATA / "checkpoint-1" / "checkpoint.vtu", "resume"),
    ):
        with pytest.raises(insulate.InputError, match=words):
            insulate.load(path)
    (tmp_path / "summary.json").write_text("[1, 2]")
    with pytest.raises(insulate.InputError, match="not written by insulate"):
        insulate.load(tmp_path)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ball", {"size": 0.2}),
        ("ball", {"size": 0.1, "axisymmetric": True}),
        ("ring.geo", {"size": 0.1, "axisymmetric": "x"}),
        ("ring.geo", {"size": 0.1, "axisymmetric": "y"}),
    ],
)
def test_the_coat_is_closed_and_faces_out(name, options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ring.geo").write_text('SetFactory("OpenCASCADE");\nDisk(1) = {2, 3, 0, 1};\n')
    result = insulate.solve(name, 0.3, starts=1, **options)
    result.save("out")
    coat = meshio.read("out/coat.stl")
    corners = coat.cells_dict["triangle"]
    edges = [tuple(edge) for i in range(3) for edge in corners[:, [i - 1, i]].tolist()]
    assert len(set(edges)) == len(edges)
    assert set(edges) == {edge[::-1] for edge in edges}
    enclosed = np.linalg.det(coat.points[corners].astype(float)).sum() / 6
    polygon = 96 * np.sin(2 * np.pi / 96) / (2 * np.pi) if "axisymmetric" in options else 1
    assert enclosed / polygon - result.volume == pytest.approx(0.3, rel=0.1)  # curvature adds


def test_the_table_of_thicknesses(plate, tmp_path):
    plate.save(tmp_path)
    table = rows(tmp_path / "thickness.csv")
    assert list(table[0]) == ["x", "y", "temperature", "thickness", "gap", "surface"]
    assert {row["surface"] for row in table} == set(plate.body.traits.surfaces)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format"], summary["eigenvalue"]) == (2, plate.eigenvalue)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("=1+1", "'=1+1"),
        ("  @SUM(A1)", "'  @SUM(A1)"),
        ("-x", "'-x"),
        ("+", "'+"),
        ("\tx", "'\tx"),
        ("a;=1", "a;'=1"),
        ("\uff1d1", "'\uff1d1"),
        ('lid, "top"\nside', 'lid, "top"\nside'),
        ("a-b", "a-b"),
        ("Wärme", "Wärme"),
        ("bad\udcff", "bad?"),
        (" ", " "),
        ("", ""),
    ],
)
def test_names_stay_text_in_csv(name, written, tmp_path):
    exports.write_columns(tmp_path / "a.csv", {"x": np.array([-1.5]), "surface": [name]})
    assert rows(tmp_path / "a.csv") == [{"x": "-1.5", "surface": written}]


@pytest.mark.parametrize("which", ["plate", "ball"])
def test_the_cells_written_for_gmsh_are_not_inverted(which, request, tmp_path):
    body = request.getfixturevalue(which).body
    write_msh(body, tmp_path / "body.msh")
    mesh = meshio.read(tmp_path / "body.msh", "gmsh")
    corners = mesh.points[mesh.get_cells_type(("triangle", "tetra")[body.dim - 2]), : body.dim]
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]).min() > 0


def test_a_body_written_for_gmsh_keeps_its_names(plate, tmp_path):
    write_msh(plate.body, tmp_path / "plate.msh")
    again = insulate.solve(tmp_path / "plate.msh", 0.5, **plate.problem.conditions())
    assert again.eigenvalue == pytest.approx(plate.eigenvalue, rel=1e-6)
