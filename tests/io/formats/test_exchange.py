"""Nastran, I-DEAS universal, MED, Exodus, OBJ and PLY files, and their names."""

import re

import gmsh
import h5py
import meshio
import numpy as np
import pytest
from pytest import approx

from insulate.errors import InputError
from insulate.io.formats.nastran import reader as nastran

from tests.support.meshes import (
    HAS_MED,
    hexahedra,
    measures,
    model,
    read,
    regions,
    surfaces,
    tetrahedra,
    two_blocks,
    write,
    write_exodus,
)

FACES = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]


def bar(path, **options):
    with model(path, 3, MeshSizeMin=1, **options) as occ:
        two_blocks(occ)
    return path


@pytest.mark.parametrize("suffix", [".unv", ".med"])
@pytest.mark.parametrize("order", [1, 2])
def test_groups_keep_their_names(tmp_path, suffix, order):
    raw = read(bar(tmp_path / f"bar{suffix}", ElementOrder=order))
    assert measures(raw) == approx((3, 14))
    assert (regions(raw), surfaces(raw)) == (approx({"steel": 1, "all": 3}), approx({"hot": 1}))


@pytest.mark.parametrize("fields", [0, 1, 2])
def test_nastran_properties_are_groups(tmp_path, fields):
    path = bar(tmp_path / "bar.bdf", BdfFieldFormat=fields, ElementOrder=2, SaveElementTagType=2)
    raw = read(
        write(tmp_path / "bar.dat", '$HMNAME PROP       1"mild steel" 5\n' + path.read_text())
    )
    assert measures(raw) == approx((3, 14))
    assert (regions(raw), surfaces(raw)) == (approx({"mild steel": 1, "2": 2}), approx({"3": 1}))


def card(layout, name, *fields):
    """A Nastran card, in one of the ways that it may be written."""
    count = {"large": 4, "long": 99}.get(layout, 8)
    rows = [list(map(str, fields[n : n + count])) for n in range(0, len(fields), count)]
    lines = {
        "small": lambda head, row: f"{head or '':8}" + "".join(f"{word:>8}" for word in row),
        "marked": lambda head, row: f"{head or '+A':8}{''.join(f'{w:8}' for w in row):64}+A",
        "large": lambda head, row: f"{head + '*':8}" + "".join(f"{word:>16}" for word in row),
        "tabs": lambda head, row: "\t".join([head.lower(), *row]) + "\n$ a remark, with a comma",
        "free": lambda head, row: ", ".join([head, *row]),
        "long": lambda head, row: ",".join([head, *row]) + " $ a remark",
    }[layout]
    return "".join(lines(name * (n == 0), row) + "\n" for n, row in enumerate(rows))


@pytest.mark.parametrize("layout", ["small", "marked", "large", "tabs", "free", "long"])
def test_the_layouts_of_nastran_cards(tmp_path, layout):
    corners = np.vstack([np.zeros(3), np.eye(3)]) * 20
    edges = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]
    spelt = {0: "", 10: "+1.+1", 20: "200.-1"}
    points = [*corners, *corners[edges].mean(axis=1)]
    grids = (card(layout, "GRID", n, "", *map(spelt.get, p)) for n, p in enumerate(points, 11))
    write(tmp_path / "grid points.blk", "".join(grids))
    cells = card(layout, "CTETRA", 1, 7, *range(11, 21))
    cells += card(layout, "CTRIA3", 2, 8, 11, 12, 13, "45.", ".1")
    text = f"SOL 153\nCEND\nBEGIN BULK\n{cells}INCLUDE 'grid points.blk'\nENDDATA\nGRID, junk"
    raw = read(write(tmp_path / "a.nas", text))
    assert (len(raw.cells), regions(raw)) == (8, approx({"7": 8000 / 6}))


def test_planar_nastran_elements_and_coordinate_systems(tmp_path):
    grids = "GRID,1,,0.,0.,0.\nGRID,2,0,2.,0.,0.\nGRID,3,,2.,0.,1.\nGRID,4,,0.,0.,1.\n"
    for name, axis in (("CQUAD4", None), ("CQUADX4", "y")):
        path = write(tmp_path / "a.bdf", f"{grids}{name},1,1,1,2,3,4,30.\nCBAR,2,5,1,2,0.,1.,0.\n")
        assert (measures(read(path)), surfaces(read(path))) == (approx((2, 6)), approx({"5": 2}))
        assert nastran.read(path).axis == axis
    with pytest.raises(InputError, match="coordinate system 9"):
        read(write(path, path.read_text().replace("GRID,2,0", "GRID,2,9")))


def test_nastran_points_in_local_systems(tmp_path):
    text = """CORD2R,1,,1.,2.,3.,1.,2.,4.,+1\n+1,1.,5.,7.
    CORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\nCORD2S,3,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\nGRDSET,,1
    GRID,1,,1.,0.,0.\nGRID,2,2,2.,90.,1.\nGRID,3,3,2.,90.,180.\nGRID*,4,0,4.,5.,6.
    CTETRA,1,1,1,2,3,4\nENDDATA"""
    points = read(write(tmp_path / "a.bdf", text)).points
    assert points == approx(np.array([[1, 3, 3], [-1, 2, 4], [-2, 0, 0], [4, 5, 6]]))


def test_a_universal_file_as_salome_writes_it(tmp_path):
    """The file's groups are data set 2467, numbered from 0. Its quadratic edges have type 22."""
    with model(tmp_path / "a.unv", 2, ElementOrder=2, MeshSizeMin=1) as occ:
        occ.addRectangle(0, 0, 0, 2, 1)
        occ.addRectangle(3, 0, 0, 1, 1)
        occ.synchronize()
        gmsh.model.addPhysicalGroup(1, [1], 7, "base")
        gmsh.model.addPhysicalGroup(2, [1], 1, "wide")
        gmsh.model.addPhysicalGroup(2, [2], 2, "narrow")
    text = (tmp_path / "a.unv").read_text().replace("  2477\n", "  2467\n")
    text = text.replace("base", "hot base").replace(f"\n{7:10}{0:10}", f"\n{0:10}{0:10}")
    text = text.replace(f"{2:10}\nhot base\n", f"{4:10}\nhot base\n7 3 0 0 8 999 0 0\n")
    assert "8 999" in text  # a node, and an element that is not read
    for kind, written in ((24, 22), (92, 42)):
        pattern = rf"(?m)^(.{{10}}){kind:10}.{{20}}( +7 +[36])$"
        text, count = re.subn(pattern, rf"\1{written:10}{2:10}{1:10}\2", text)
        assert count
    raw = read(write(tmp_path / "a.unv", text))
    assert regions(raw) == approx({"wide": 2, "narrow": 1})
    assert surfaces(raw) == approx({"hot base": 2})
    with pytest.raises(InputError, match="type 43 with 6 nodes"):
        read(
            write(tmp_path / "a.unv", text.replace(f"{42:10}{2:10}{1:10}", f"{43:10}{2:10}{1:10}"))
        )


def test_med_families_fields_and_further_meshes(tmp_path):
    path, (points, cells) = tmp_path / "a.med", tetrahedra(1)
    families = {"cell_tags": [np.array([-1, -1, -2, 0, 0, 0]), np.array([-1])]}
    listed = [("tetra", cells), ("triangle", cells[:1, :3])]
    mesh = meshio.Mesh(points, listed, {"heat": points[:, 0]}, families)
    mesh.cell_tags = {-1: ["mild steel", "metal"], -2: ["metal"]}
    meshio.write(path, mesh)
    with h5py.File(path, "r+") as file:
        file.copy("ENS_MAA/mesh", "ENS_MAA/other")
    if not HAS_MED:
        with pytest.raises(InputError, match=r"this build of gmsh cannot read \.med files"):
            read(path)
        return
    raw = read(path)
    assert regions(raw) == approx({"mild steel": 2 / 6, "metal": 3 / 6})
    assert surfaces(raw) == approx({"mild steel": 0.5, "metal": 0.5})
    assert raw.notes == ["Of the file's 2 meshes, 'mesh' was read."]
    with h5py.File(path, "r+") as file:
        next(iter(file["ENS_MAA/mesh"].values()))["MAI"].create_group("POE")
    with pytest.raises(InputError, match="polyhedra are not supported"):
        read(path)


@pytest.mark.parametrize("suffix", [".exo", ".e", ".g"])
def test_exodus_blocks_and_sets(tmp_path, suffix):
    raw = read(write_exodus(tmp_path / f"bar{suffix}"))
    assert measures(raw) == approx((2, 10))
    assert regions(raw) == approx({"steel": 1, "20": 1})
    assert surfaces(raw) == approx({"hot": 1, "nodeset:1": 1, "floor": 2})


def test_an_obj_file_with_groups_textures_and_loose_faces(tmp_path):
    points = hexahedra(1)[0] * [1, 2, 3]
    lines = ["mtllib absent.mtl", "o box", "vt 0 0", "vn 0 0 1"]
    before = ["g ends left", "g ends", "g\nusemtl bare metal", "s off", "usemtl paint", "# last"]
    for face, line in zip(FACES, before, strict=True):
        lines += [line, *(f"v {x} {y} {z} 0.5 0.5 0.5" for x, y, z in points[face])]
        lines += ["f -4/1/1 -3/1/1 \\", "-2/1/1 -1/1/1"]
    raw = read(write(tmp_path / "box.obj", "\n".join(lines)), 1)
    assert measures(raw) == approx((6, 22))
    assert surfaces(raw) == approx({"ends": 12, "left": 6, "bare metal": 6, "paint": 4})


def test_an_obj_file_with_concave_polygons(tmp_path):
    outline = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
    lines = [f"v {x} {y} {z}" for z in (0, 1) for x, y in outline]
    lines += ["f 3 2 1 6 5 4", "f 9 10 11 12 7 8"]
    lines += [f"f {n} {n % 6 + 1} {n % 6 + 7} {n + 6}" for n in range(1, 7)]
    assert measures(read(write(tmp_path / "l.obj", "\n".join(lines)), 1)) == approx((3, 14))


@pytest.mark.parametrize("binary", [False, True])
def test_a_ply_file_of_loose_quadrilaterals(tmp_path, binary):
    points = hexahedra(1)[0][np.ravel(FACES)] * [1, 2, 3]
    faces = [("quad", np.arange(24, dtype=np.int32).reshape(6, 4))]
    meshio.write(tmp_path / "box.ply", meshio.Mesh(points, faces), binary=binary)
    assert measures(read(tmp_path / "box.ply", 1)) == approx((6, 22))
    meshio.write(tmp_path / "cloud.ply", meshio.Mesh(points, []), binary=binary)
    with pytest.raises(InputError, match="no faces"):
        read(tmp_path / "cloud.ply")
