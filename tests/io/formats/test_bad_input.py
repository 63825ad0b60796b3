"""Files that are missing, cut off, or saved in another encoding."""

import gzip
from contextlib import suppress

import meshio
import numpy as np
import pytest
from pytest import approx

from insulate.errors import InputError
from insulate.io import files, formats
from insulate.io.formats import FORMATS, SUFFIXES, declared_unit

from tests.support.meshes import (
    ASSEMBLY,
    BUDGET,
    HAS_MED,
    measures,
    model,
    read,
    tetrahedra,
    write,
    write_exodus,
)

TEXT = ["a.step", "a.igs", "a.brep", "a.stl", "2.msh", "4.msh", "a.mesh", "a.vtk", "5.vtk"]
TEXT += ["a.vtu", "a.xdmf", "job.inp", "a.unv", "a.obj", "a.ply"]
BINARY = ["b.stl", "b2.msh", "b4.msh", "b.vtk", "b5.vtk", "b.vtu", "b.meshb", "b.ply"]
MED = ["b.med"] * HAS_MED
BINARY += [*MED, "b.exo", "b.msh.gz"]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for name in [*TEXT[:8], *BINARY[:4], "flat.inp", "a.unv", "a.bdf", *MED]:
        meshed = name not in TEXT[:3]
        options = {"Binary": name in BINARY, "MshFileVersion": 2.2 if "2" in name else 4.1}
        with model(folder / name, 3 * meshed, MeshSizeMin=2, **options) as occ:
            occ.addBox(0, 0, 0, 1, 1, 1)
    points, cells = tetrahedra(2)
    mesh = meshio.Mesh(points, [("tetra", cells)])
    for name in ("5.vtk", "b5.vtk", "a.vtu", "b.vtu"):
        meshio.write(folder / name, mesh, binary=name in BINARY)
    meshio.write(folder / "b.meshb", mesh)
    meshio.write(folder / "a.xdmf", mesh, data_format="XML")
    meshio.write(folder / "h.xdmf", mesh)
    skin = meshio.read(folder / "b.stl")
    skin = meshio.Mesh(skin.points, [("triangle", skin.cells[0].data.astype(np.int32))])
    meshio.write(folder / "a.obj", skin)
    for name in ("a.ply", "b.ply"):
        meshio.write(folder / name, skin, binary=name in BINARY)
    write_exodus(folder / "b.exo")
    (folder / "b.msh.gz").write_bytes(gzip.compress((folder / "4.msh").read_bytes()))
    write(folder / "job.inp", ASSEMBLY)
    write(folder / "a.geo", 'SetFactory("OpenCASCADE");\n// côté\nBox(1) = {0, 0, 0, 1, 1, 1};\n')
    return folder


@pytest.mark.parametrize("name", [*TEXT, *BINARY, "a.geo"])
@pytest.mark.parametrize("cuts", [40, pytest.param(1500, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_cut_file_is_refused_or_still_whole(samples, tmp_path, name, cuts, capfd):
    data, path = (samples / name).read_bytes(), tmp_path / name
    whole = measures(read(samples / name, 1))
    for end in {*np.linspace(0, len(data), cuts, dtype=int), *range(len(data) - 12, len(data))}:
        path.write_bytes(data[:end])
        try:
            found = measures(read(path, 1))
        except InputError as error:
            assert str(error).startswith(f"{path}: ")
        else:
            assert found == approx(whole), end
    assert tuple(capfd.readouterr()) == ("", "")


@pytest.mark.parametrize(
    ("name", "cell", "step"), [("flat.inp", b"C3D4", 1), ("a.bdf", b"CTET", 7)]
)
def test_a_cut_deck_is_refused_or_doubted(samples, tmp_path, name, cell, step):
    data, path = (samples / name).read_bytes(), tmp_path / name
    start = data.index(cell) + 30
    # Without an end mark, a file that lacks only its last few lines may be a sound mesh.
    for end in range(start, (start + len(data)) // 2, step):
        path.write_bytes(data[:end])
        try:
            assert "Is it whole?" in " ".join(read(path).notes)
        except InputError as error:
            assert "cut off" in str(error)


def test_a_cut_or_missing_hdf5_file(samples, tmp_path):
    path, data = tmp_path / "h.xdmf", (samples / "h.h5").read_bytes()
    path.write_bytes((samples / "h.xdmf").read_bytes())
    with pytest.raises(InputError, match=r"h\.h5' is missing"):
        read(path)
    for end in range(0, len(data), 499):
        (tmp_path / "h.h5").write_bytes(data[:end])
        with pytest.raises(InputError, match="cut off"):
            read(path)


@pytest.mark.parametrize("name", [*TEXT, "a.geo", "a.bdf"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_encodings_and_line_ends(samples, tmp_path, name, encoding):
    path = tmp_path / f"pièce n° {name.upper()}"
    path.write_text((samples / name).read_text("utf-8"), encoding, newline="\r\n")
    assert np.array_equal(read(path, 1).points, read(samples / name, 1).points)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_missing_empty_and_foreign_files(tmp_path, suffix):
    path, witness = tmp_path / f"body{suffix}", tmp_path / "ran.txt"
    with pytest.raises(InputError, match="no such file"):
        read(path)
    with pytest.raises(InputError, match="is empty"):
        read(write(path, "\n"))
    with pytest.raises(InputError, match="body"):
        read(write(path, f'Printf("ran") > "{witness}";\n'))
    assert witness.exists() == (suffix == ".geo")


@pytest.mark.parametrize("name", [*TEXT, *BINARY[:-1], "a.geo", "a.bdf"])
def test_any_file_may_be_gzipped(samples, tmp_path, name):
    path = tmp_path / f"{name}.GZ"
    path.write_bytes(gzip.compress((samples / name).read_bytes()))
    assert np.array_equal(read(path, 1).points, read(samples / name, 1).points)
    assert declared_unit(path) == declared_unit(samples / name)


def test_a_gzip_file_expands_only_so_far(tmp_path):
    (tmp_path / "a.stl.gz").write_bytes(gzip.compress(bytes(10**7)) * 20)
    with pytest.raises(InputError, match="expands to more than 100 MB"):
        read(tmp_path / "a.stl.gz")


@pytest.mark.parametrize("name", [*TEXT, *BINARY[1:], "a.bdf", "flat.inp"])
def test_a_file_under_another_suffix_is_named(samples, tmp_path, name):
    (own,) = (each for each in FORMATS if files.suffix_of(samples / name) in each.suffixes.split())
    for suffix in {each.suffixes.split()[0] for each in FORMATS if each is not own} | {".txt"}:
        (tmp_path / f"a{suffix}").write_bytes((samples / name).read_bytes())
        with pytest.raises(InputError, match=f"its format is {own.name}"):
            formats.read(tmp_path / f"a{suffix}", None, BUDGET)


@pytest.mark.parametrize(
    ("name", "writer", "words"),
    [
        ("a.msh", "ansys", "ANSYS Fluent mesh, not gmsh MSH"),
        ("a.inp", "avsucd", "AVS UCD mesh, not Abaqus"),
        ("a.dat", "tecplot", "Tecplot file, not Nastran"),
        ("a.mesh", "netgen", "Netgen mesh, not Medit"),
        ("a.xdmf", "dolfin-xml", "DOLFIN XML file, not XDMF"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, writer, words):
    points, cells = tetrahedra(1)
    meshio.write(tmp_path / name, meshio.Mesh(points, [("tetra", cells)]), writer)
    with pytest.raises(InputError, match=words):
        read(tmp_path / name)


@pytest.mark.parametrize("name", ["2.msh", "4.msh", "a.bdf", "a.unv"])
def test_a_script_within_a_mesh_is_not_run(samples, tmp_path, name):
    script, text = f'Printf("ran") > "{tmp_path}/ran.txt";\n', (samples / name).read_text()
    for mixed in (script + text, text + script, f"{script}/*\n{text}*/\n"):
        with suppress(InputError):
            read(write(tmp_path / name, mixed))
    assert not (tmp_path / "ran.txt").exists()


def test_a_neighbouring_opt_file_is_not_run(samples, tmp_path):
    for name in ("4.msh", "a.step", "a.stl", "a.geo", "a.bdf", "a.unv", *MED):
        (tmp_path / name).write_bytes((samples / name).read_bytes())
        write(tmp_path / f"{name}.opt", f'Printf("ran") > "{tmp_path}/ran.txt";\n')
        assert measures(read(tmp_path / name, 1)) == approx((1, 6))
    assert not (tmp_path / "ran.txt").exists()


def test_folders_unknown_suffixes_and_wires(tmp_path):
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)
    with pytest.raises(InputError, match=r"'\.dwg' is unknown.*\.step.*\.msh"):
        read(write(tmp_path / "plan.dwg", "x"))
    for name, dim in (("wire.msh", 1), ("wire.step", 0)):
        with model(tmp_path / name, dim) as occ:
            occ.addCircle(0, 0, 0, 1)
        with pytest.raises(InputError, match="no cells with area or volume"):
            read(tmp_path / name)


def test_bad_points_and_vertex_numbers(tmp_path):
    head = "MeshVersionFormatted 2\nDimension 2\nVertices 3\n0 0 0\n1 0 0\n"
    with pytest.raises(InputError, match="not finite"):
        read(write(tmp_path / "a.mesh", head + "nan 1 0\nTriangles 1\n1 2 3 0\nEnd"))
    with pytest.raises(InputError, match="does not exist"):
        read(write(tmp_path / "a.mesh", head + "0 1 0\nTriangles 1\n1 2 4 0\nEnd"))
