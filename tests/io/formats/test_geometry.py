"""CAD files, gmsh scripts and STL surfaces."""

import csv
import pickle
from math import pi, sin
from pathlib import Path

import meshio
import numpy as np
import pytest
from pytest import approx

from insulate.errors import InputError
from insulate.io.reading import read_file
from insulate.mesh.memory import Budget

from tests.support.meshes import BUDGET, measures, model, read, regions, surfaces, write

MESHES = Path(__file__).resolve().parents[3] / "meshes"
OCC = 'SetFactory("OpenCASCADE");\n'


def test_the_ball_and_the_l_shape():
    ball, plate = read(MESHES / "ball.geo"), read(MESHES / "l-shape.geo")
    assert measures(ball) == approx((4 * pi / 3, 4 * pi), rel=0.01)
    assert 3000 < len(ball.points) < 30_000
    assert measures(plate) == approx((3, 8))
    assert surfaces(plate) == approx({"notch": 2, "right": 1, "top": 2, "left": 2, "bottom": 1})
    assert 2000 < len(plate.points) < 10_000


def test_both_tanks_are_the_same_solid():
    script, step = read(MESHES / "tank.geo", 60), read(MESHES / "tank.step", 60)
    assert measures(script) == approx(measures(step), rel=2e-3)
    assert regions(script) == approx({"tank": 310.567e6}, rel=0.02)
    assert set(script.surfaces) == {"shell", "nozzle", "flange"}
    assert surfaces(script)["flange"] == approx(pi * 60**2, rel=0.05)
    assert surfaces(step)["7"] == approx(surfaces(script)["flange"])
    assert (script.unit, step.unit, list(step.regions)) == (None, "mm", ["tank"])


@pytest.mark.parametrize("suffix", [".step", ".iges", ".brep"])
def test_a_cavity_and_a_second_piece(tmp_path, suffix, capfd):
    path = tmp_path / f"corps creux é{suffix}"
    with model(path) as occ:
        occ.cut([(3, occ.addBox(0, 0, 0, 3, 3, 3))], [(3, occ.addBox(1, 1, 1, 1, 1, 1))])
        occ.addBox(5, 0, 0, 1, 1, 1)
    capfd.readouterr()
    raw = read(path, 0.7)
    assert measures(raw) == approx((27, 66))
    assert sorted(regions(raw).values()) == approx([1, 26])
    assert capfd.readouterr().out == ""


def test_curved_faces_are_sewn(tmp_path):
    with model(tmp_path / "rod.igs") as occ:
        occ.addCylinder(0, 0, 0, 0, 0, 2, 1)
    raw = read(tmp_path / "rod.igs", 0.2)
    assert measures(raw) == approx((2 * pi, 6 * pi), rel=0.02)
    assert "sewn" in raw.notes[0]


def test_loose_faces_with_poles(tmp_path):
    with model(tmp_path / "two.igs") as occ:
        occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
        occ.addSphere(5, 0, 0, 1)
    assert measures(read(tmp_path / "two.igs", 0.2)) == approx((7 * pi / 3, 8 * pi), rel=0.02)


def test_touching_solids_are_fused(tmp_path):
    with model(tmp_path / "stack.step") as occ:
        occ.addBox(0, 0, 0, 2, 2, 1)
        occ.addBox(0.5, 0.5, 1, 1, 1, 1)
    raw = read(tmp_path / "stack.step", 0.5)
    assert measures(raw) == approx((5, 20))
    assert regions(raw) == approx({"1": 4, "2": 1})
    assert "fused" in raw.notes[0]


def test_metres_become_millimetres(tmp_path):
    path = tmp_path / "cube.stp"
    with model(path) as occ:
        occ.addBox(0, 0, 0, 1, 1, 1)
    raw = read(write(path, path.read_text().replace(".MILLI.", "$")), 500)
    assert measures(raw) == approx((1e9, 6e6))
    assert raw.unit == "mm"
    assert "unit is the metre" in raw.notes[0]


@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_a_tilted_disk_is_planar_at_any_scale(tmp_path, scale):
    with model(tmp_path / "disk.brep") as occ:
        occ.rotate([(2, occ.addDisk(scale, 0, scale, scale, scale))], 0, 0, 0, 1, 2, 3, 1)
    reading = read_file(tmp_path / "disk.brep", None, BUDGET)
    raw = reading.raw
    assert measures(raw) == approx((pi * scale**2, 2 * pi * scale), rel=1e-3)
    assert 2000 < len(raw.points) < 10_000
    middles = raw.points[raw.facets].mean(axis=1)
    moved = reading.projection(middles, np.column_stack([raw.facet_tags] * 2))
    assert np.linalg.norm(moved - middles.mean(axis=0), axis=1) == approx(scale, rel=1e-7)


def test_projection_onto_faces_and_their_edges(tmp_path):
    path = write(tmp_path / "rod.geo", OCC + "Cylinder(1) = {0, 0, 0, 0, 0, 1, 1};")
    projection = pickle.loads(pickle.dumps(read_file(path, 0.5, BUDGET).projection))
    path.unlink()
    points = np.tile([0.54, -0.72, 0.9], (5, 1))
    moved = projection(points, np.array([[1, 1], [1, 2], [1, 3], [2, 2], [1, 99]]))
    expected = [[0.6, -0.8, 0.9], [0.6, -0.8, 1], [0.6, -0.8, 0], points[0], points[0]]
    assert moved == approx(np.array(expected), abs=1e-9)


def test_projection_with_the_built_in_kernel(tmp_path):
    text = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {0, 1, 0};
        Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Line(3) = {3, 1};
        Curve Loop(1) = {1:3}; Plane Surface(1) = {1};"""
    reading = read_file(write(tmp_path / "sector.geo", text), 0.2, BUDGET)
    angles = np.linspace(0.001, pi / 2 - 0.001, 200)
    exact = np.column_stack([np.cos(angles), np.sin(angles)])
    assert reading.projection(0.995 * exact, np.full((200, 2), 2)) == approx(exact, abs=1e-7)


def test_a_script_keeps_its_sizes_unless_one_is_given(tmp_path):
    text = "Rectangle(1) = {0, 0, 0, 1, 1}; Transfinite Curve{:} = 3; Transfinite Surface{1};"
    path = write(tmp_path / "square.geo", OCC + text + "Recombine Surface{1};")
    assert len(read(path).points) == 9
    assert 120 < len(read(path, 0.1).points) < 170
    assert measures(read(path)) == approx((1, 4))


def test_a_size_overrides_layers_and_fields(tmp_path):
    text = """Point(1) = {0, 0, 0, 0.5}; Extrude {1, 0, 0} { Point{1}; Layers{1}; }
        Extrude {0, 1, 0} { Curve{1}; Layers{1}; Recombine; }
        Field[1] = MathEval; Field[1].F = "0.01"; Background Field = 1;"""
    path = write(tmp_path / "layers.geo", text)
    assert len(read(path).points) == 4
    assert 120 < len(read(path, 0.1).points) < 170


def test_a_script_with_includes_output_and_few_groups(tmp_path):
    write(tmp_path / "sizes.geo", "side = 2;\n")
    with model(tmp_path / "cube.brep") as occ:
        occ.addBox(0, 0, 0, 1, 1, 1)
    text = """Include "sizes.geo"; v() = ShapeFromFile("cube.brep"); // Exit
        Box(2) = {1, 0, 0, side, 1, 1}; Physical Volume("long") = {2}; Physical Surface(7) = {1};
        Mesh.MeshSizeMax = 0.5; Mesh 3; Save "out.msh"; Exit;"""
    path = write(tmp_path / "two.geo", OCC + text)
    write(tmp_path / "two.geo.opt", "not a script")
    for size in (None, 0.4):
        raw = read(path, size)
        assert measures(raw) == approx((3, 14))
        assert (regions(raw), surfaces(raw)) == (approx({"long": 2}), approx({"7": 1}))


def test_sizes_are_planned_before_meshing():
    with pytest.raises(InputError, match="GB of memory"):
        read_file(MESHES / "ball.geo", 1e-3, Budget(1e9))
    reading = read_file(MESHES / "l-shape.geo", 0.02, Budget(8e9, serial_vertices=1000))
    assert (reading.refinements, reading.size) == (2, 0.02)
    assert len(reading.raw.points) < 1000


def test_meshing_is_deterministic():
    one, other = (read(MESHES / "tank.step", 80) for _ in range(2))
    assert np.array_equal(one.points, other.points)
    assert np.array_equal(one.cells, other.cells)


@pytest.mark.parametrize("binary", [0, 1])
def test_an_stl_with_a_cavity_an_island_and_flipped_triangles(tmp_path, binary):
    path = tmp_path / "boxes.stl"
    with model(path, 2, MeshSizeMin=9) as occ:
        for inset in range(3):
            occ.addBox(*[inset] * 3, *[5 - 2 * inset] * 3)
    mesh = meshio.read(path)
    mesh.cells[0].data[::3] = mesh.cells[0].data[::3, ::-1]
    meshio.write(path, mesh, binary=bool(binary))
    assert measures(read(path, 1)) == approx((125 - 27 + 1, 6 * (25 + 9 + 1)), rel=1e-12)


def test_an_stl_keeps_shallow_creases(tmp_path):
    with model(tmp_path / "prism.stl", 2, MeshSizeMin=9) as occ:
        corners = [occ.addPoint(np.cos(a), np.sin(a), 0) for a in np.arange(40) * pi / 20]
        loop = occ.addCurveLoop([occ.addLine(corners[n - 1], corners[n]) for n in range(40)])
        occ.extrude([(2, occ.addPlaneSurface([loop]))], 0, 0, 1)
    area = 20 * sin(pi / 20)
    expected = (area, 2 * area + 80 * sin(pi / 40))
    assert measures(read(tmp_path / "prism.stl", 0.3)) == approx(expected, rel=1e-9)


def test_a_finely_curved_stl_is_meshed_again(tmp_path):
    with model(tmp_path / "ball.stl", 2, MeshSizeMax=0.07, Binary=1) as occ:
        occ.addSphere(0, 0, 0, 1)
    raw = read(tmp_path / "ball.stl", 0.13)
    assert measures(raw) == approx((4 * pi / 3, 4 * pi), rel=0.01)
    assert "triangulated again" in raw.notes[0]


@pytest.mark.parametrize(
    ("suffix", "dim", "message"),
    [(".stl", 2, "surface is open"), (".msh", 2, "open curved shell"), (".step", 0, "open curved")],
)
def test_an_open_shell_is_refused(tmp_path, suffix, dim, message):
    with model(tmp_path / f"tube{suffix}", dim) as occ:
        occ.extrude([(1, occ.addCircle(0, 0, 0, 1))], 0, 0, 1)
    with pytest.raises(InputError, match=message):
        read(tmp_path / f"tube{suffix}")


# SOURCES.tsv counts the assembly's inner faces, and the nozzle's four faces that are inside out.
CORRECTED = {"as1-tu-203.stp": (764520.5, 103226.2), "nozzle.igs": (1539355, 78671)}


@pytest.mark.parametrize("hard", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_public_files(public, hard):
    with (public / "SOURCES.tsv").open() as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    for row in (row for row in rows if (row["file"] in CORRECTED) == hard):
        stated = float(row["volume_or_area"]), float(row["boundary_measure"])
        curved = any(word in row["cell_types"] for word in ("CAD", "tetra10", "triangle6"))
        expected = approx(CORRECTED.get(row["file"], stated), rel=0.02 if curved else 1e-6)
        assert measures(read(public / row["file"])) == expected, row["file"]
