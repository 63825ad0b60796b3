"""Nastran, I-DEAS universal, MED, Exodus, OBJ and PLY files, and their names."""

import re
import struct

import gmsh
import h5py
import meshio
import netCDF4
import numpy as np
import pytest
from pytest import approx

from insulate.errors import InputError
from insulate.io.formats.nastran import reader as nastran
from insulate.mesh.conversion.reference_cells import digits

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
        "wide": lambda head, row: f"{head:8}{''.join(f'{w:8}' for w in row):72}steel, grade 2",
        "hashes": lambda head, row: ",".join([head, *row]) + " # one, two\n# GRID,1\n// three",
        "free": lambda head, row: ", ".join([head, *row]),
        "long": lambda head, row: ",".join([head, *row]) + " $ a remark",
    }[layout]
    return "".join(lines(name * (n == 0), row) + "\n" for n, row in enumerate(rows))


@pytest.mark.parametrize(
    "layout", ["small", "marked", "large", "tabs", "free", "long", "wide", "hashes"]
)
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


@pytest.mark.parametrize(("order", "quadrilaterals"), [(1, 0), (2, 0), (1, 1), (2, 1)])
def test_axisymmetric_elements_and_old_groups_of_a_universal_file(tmp_path, order, quadrilaterals):
    options = {"ElementOrder": order, "RecombineAll": quadrilaterals, "SecondOrderIncomplete": 1}
    with model(tmp_path / "a.unv", 2, MeshSizeMin=1, **options) as occ:
        occ.addRectangle(1, 0, 0, 3, 2)
    text, labels = (tmp_path / "a.unv").read_text(), []

    def axisymmetric(match):
        labels.append(match[1])
        return f"{match[1]}{int(match[2]) - 10:10}{match[3]}"

    text = re.sub(r"(?m)^(.{10}) +(9[1245])(.{20} +7 +[3468])$", axisymmetric, text)
    members = [f"{8:10}{label}" + "\n" * (n % 4 == 3) for n, label in enumerate(labels)]
    group = f"{1:10}{f'{0:10}' * 6}{len(labels):10}\nthe ring\n{''.join(members).rstrip()}\n"
    raw = read(write(tmp_path / "a.unv", f"{text}    -1\n  2430\n{group}    -1\n"))
    assert (regions(raw), raw.axis) == (approx({"the ring": 6}), "y")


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


# The corners of each cell, and those between which its other nodes lie, in the order of Exodus.
SQUARE, WEDGE = "000 100 110 010", "000 100 010 001 101 011"
CUBE, BOX_EDGES = SQUARE + " 001 101 111 011", "01 12 23 30 04 15 26 37 45 56 67 74"
WEDGE_EDGES = "01 12 20 03 14 25 34 45 53"
EXODUS_CELLS = {
    "TRI6": ("000 100 010", "01 12 20", 2, 1 / 2, 2**0.5),
    "QUAD9": (SQUARE, "01 12 23 30 0123", 2, 1, 1),
    "SHELL8": (SQUARE, "01 12 23 30", 6, 1, 1),
    "TETRA14": ("000 100 010 001", "01 12 20 03 13 23 012 123 023 013", 2, 1 / 6, 3**0.5 / 2),
    "PYRAMID14": (SQUARE + " 001", "01 12 23 30 04 14 24 34 0123", 2, 1 / 3, 0.5**0.5),
    "WEDGE15": (WEDGE, WEDGE_EDGES, 4, 1 / 2, 1 / 2),
    "WEDGE20": (WEDGE, WEDGE_EDGES + " 012 345 1254 0352 0143", 2, 1 / 2, 2**0.5),
    "WEDGE21": (WEDGE, WEDGE_EDGES + " 012345 012 345 1254 0352 0143", 1, 1 / 2, 1),
    "HEX9": (CUBE, "01234567", 5, 1, 1),
    "HEX20": (CUBE, BOX_EDGES, 5, 1, 1),
    "HEX27": (CUBE, BOX_EDGES + " 01234567 0123 4567 0374 1265 0154 3267", 6, 1, 1),
}


@pytest.mark.parametrize("kind", EXODUS_CELLS)
def test_the_nodes_and_the_sides_of_exodus_elements(tmp_path, kind):
    corners, between, side, volume, area = EXODUS_CELLS[kind]
    corners = np.array(digits(corners), dtype=float)
    points = np.vstack([corners, *(corners[list(own)].mean(axis=0) for own in digits(between))])
    container = ["NETCDF4", "NETCDF3_64BIT_DATA", "NETCDF3_CLASSIC"][len(kind) % 3]
    with netCDF4.Dataset(tmp_path / "a.exo", "w", format=container) as file:
        for name, size in {"dim": 2 if kind[0] in "Q" or kind == "TRI6" else 3, "one": 1}.items():
            file.createDimension(name, size)
        file.createDimension("nodes", len(points))
        coordinates = file.createVariable("coord", "f8", ("dim", "nodes"))
        coordinates[:] = points.T[: len(coordinates)]
        cells = file.createVariable("connect1", "i4", ("one", "nodes"))
        cells[:], cells.elem_type = 1 + np.arange(len(points)), kind
        for name, value in {"eb_prop1": 7, "ss_prop1": 9, "elem_ss1": 1, "side_ss1": side}.items():
            file.createVariable(name, "i4", ("one",))[:] = value
    raw = read(tmp_path / "a.exo")
    assert (regions(raw), surfaces(raw)) == (approx({"7": volume}), approx({"9": area}))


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


@pytest.mark.parametrize("encoding", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_a_ply_file_with_long_faces_before_its_vertices(tmp_path, encoding):
    count = 300
    angles = np.arange(count) * 2 * np.pi / count
    points = [(np.cos(angle), np.sin(angle), z) for z in (0, 1) for angle in angles]
    faces = [[*range(count)][::-1], [*range(count, 2 * count)]]
    faces[1:1] = [[n, (n + 1) % count, (n + 1) % count + count, n + count] for n in range(count)]
    rows = [("B", [7])] + [(f"H{len(face)}iB", [len(face), *face, 1]) for face in faces]
    rows += [("3d", [z, x, y]) for x, y, z in points]
    head = f"ply\nformat {encoding} 1.0\nelement material 1\nproperty uchar red\n"
    head += f"element face {len(faces)}\nproperty list ushort int vertex_index\nproperty uint8 a\n"
    head += f"element vertex {len(points)}\n" + "".join(f"property double {x}\n" for x in "zxy")
    order = ">" if "big" in encoding else "<"
    body = b"".join(struct.pack(order + layout, *row) for layout, row in rows)
    if encoding == "ascii":
        body = "".join(" ".join(map(str, row)) + "\n" for _, row in rows).encode()
    (tmp_path / "a.ply").write_bytes(f"{head}end_header\n".encode() + body)
    volume = measures(read(tmp_path / "a.ply", 1))[0]
    assert volume == approx(count / 2 * np.sin(2 * np.pi / count))
