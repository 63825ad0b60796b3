"""Mesh files: shapes and orders of cells, groups, and each format's layouts."""

from math import pi

from mpi4py import MPI

import dolfinx
import gmsh
import meshio
import numpy as np
import pytest
from pytest import approx

import insulate
from insulate.io.formats import vtk
from insulate.io.formats.xdmf.reader import read_share
from insulate.mesh.conversion.elements import Block, Elements
from insulate.mesh.conversion.reference_cells import HEXAHEDRON
from insulate.mesh.conversion.to_simplices import assemble

from tests.mesh.shares import on_ranks, shares
from tests.support.meshes import (
    ASSEMBLY,
    as_raw,
    hexahedra,
    measure,
    measures,
    model,
    read,
    regions,
    surfaces,
    tetrahedra,
    two_blocks,
    write,
)

CURVED = [".msh", ".vtk", ".inp", ".bdf", ".unv", ".med"]


def mixed_bar(path, **options):
    """A 3 x 1 x 1 bar of hexahedra, prisms, and tetrahedra with pyramids."""
    with model(path, 3, MeshSizeMax=0.6, **options):
        geo = gmsh.model.geo
        line = geo.extrude([(0, geo.addPoint(0, 0, 0))], 0, 1, 0, [2])[1:2]
        far, quads = geo.extrude(line, 1, 0, 0, [2], recombine=True)[:2]
        triangles = geo.extrude([far], 1, 0, 0)[1]
        geo.extrude([quads, triangles], 0, 0, 1, [2], recombine=True)
        geo.synchronize()
        geo.extrude(gmsh.model.getEntitiesInBoundingBox(-1, -1, -1, 0.1, 2, 2, 2), -1, 0, 0)
        geo.synchronize()
        gmsh.model.addPhysicalGroup(3, [1, 2, 3], name="bar")
        gmsh.model.addPhysicalGroup(3, [1], name="boxes")
        gmsh.model.addPhysicalGroup(2, [quads[1], triangles[1]], name="floor")
        gmsh.model.addPhysicalGroup(2, [quads[1]], 40)
    return path


@pytest.mark.parametrize(
    "options",
    [
        {"MshFileVersion": 2.2, "FirstNodeTag": 1000},
        {"MshFileVersion": 2.2, "Binary": 1, "ElementOrder": 2},
        {"MshFileVersion": 4.1, "ElementOrder": 2, "SecondOrderIncomplete": 1},
        {"MshFileVersion": 4.1, "Binary": 1},
    ],
)
def test_mixed_cells_conform_and_keep_their_groups(tmp_path, options):
    raw = read(mixed_bar(tmp_path / "bar.msh", **options))
    assert measures(raw) == approx((3, 14))
    assert regions(raw) == approx({"bar": 3, "boxes": 1})
    assert surfaces(raw) == approx({"floor": 2, "40": 1})


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        (".vtk", {}),
        (".vtk", {"Binary": 1}),
        (".inp", {}),
        (".bdf", {}),
        (".med", {}),
    ],
)
def test_mixed_cells_in_other_formats(tmp_path, suffix, options):
    assert measures(read(mixed_bar(tmp_path / f"bar{suffix}", **options))) == approx((3, 14))


@pytest.mark.parametrize(("suffix", "order"), [(".msh", 3), *((suffix, 2) for suffix in CURVED)])
def test_a_ball_of_curved_cells(tmp_path, suffix, order):
    with model(tmp_path / f"ball{suffix}", 3, MeshSizeMax=0.35, ElementOrder=order) as occ:
        occ.addSphere(0, 0, 0, 1)
    assert measures(read(tmp_path / f"ball{suffix}")) == approx((4 * pi / 3, 4 * pi), rel=0.02)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("entity", [0, 7])
def test_in_msh_2_each_element_has_its_own_group(tmp_path, binary, entity):
    points, cells = tetrahedra(2)
    tags = {
        "gmsh:physical": [np.repeat([1, 2, 0], [12, 30, 6])],
        "gmsh:geometrical": [[entity] * 48],
    }
    mesh = meshio.Mesh(points, [("tetra", cells)], cell_data=tags, field_data={"steel": [1, 3]})
    meshio.write(tmp_path / "a.msh", mesh, "gmsh22", binary=binary)
    raw = read(tmp_path / "a.msh")
    assert measures(raw) == approx((1, 6))
    assert regions(raw) == approx({"steel": 12 / 48, "2": 30 / 48})


def test_msh_2_with_edges_and_cells_numbered_apart(tmp_path):
    text = """$MeshFormat\n2.0 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n5 "base"\n$EndPhysicalNames
    $Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes
    $Elements\n3\n1 2 2 1 1 1 2 3\n2 2 2 1 1 1 3 4\n1 1 2 5 1 1 2\n$EndElements"""
    raw = read(write(tmp_path / "a.msh", text))
    assert (regions(raw), surfaces(raw)) == (approx({"1": 1}), approx({"base": 1}))


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("ghosts", [0, 1])
def test_a_partitioned_msh_file(tmp_path, version, ghosts):
    options = {"MshFileVersion": version, "PartitionCreateGhostCells": ghosts, "MeshSizeMax": 0.5}
    with model(tmp_path / "a.msh", **options) as occ:
        two_blocks(occ)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.partition(3)
        gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 1)
        gmsh.write(str(tmp_path / "part.msh"))
        gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 0)
    raw = read(tmp_path / "a.msh")
    assert (measures(raw), raw.notes) == (approx((3, 14)), [])
    assert regions(raw) == approx({"steel": 1, "all": 3})
    assert surfaces(raw) == approx({"hot": 1})
    if version == 4.1:
        assert "only 1 of its mesh's 3 partitions" in read(tmp_path / "part_2.msh").notes[0]


def test_a_volume_that_gmsh_did_not_save_gets_a_note(tmp_path):
    with model(tmp_path / "a.msh", 3) as occ:
        two_blocks(occ)
        gmsh.model.removePhysicalGroups([(3, 2)])
    assert "no cells for volume 2 " in read(tmp_path / "a.msh").notes[0]


def test_a_vtu_file_of_connected_cells_is_not_welded(tmp_path):
    points, cells = tetrahedra(1)
    both = np.vstack([points, points + np.eye(3)[0]]), [("tetra", np.vstack([cells, cells + 8]))]
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(*both))
    assert np.array_equal(vtk.read_xml(tmp_path / "a.vtu").blocks[0].nodes, both[1][0][1])


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf", ".mesh", ".meshb", ".inp"])
def test_linear_cells_stay_as_they_are(tmp_path, suffix):
    points, cells = tetrahedra(2)
    listed = [("tetra", np.vstack([cells, cells[:3, ::-1]]))]
    meshio.write(tmp_path / f"cube{suffix}", meshio.Mesh(np.vstack([points, [9, 9, 9]]), listed))
    raw = read(tmp_path / f"cube{suffix}")
    assert np.array_equal(raw.points, points)
    assert np.array_equal(raw.cells, cells)


@pytest.mark.parametrize("seed", range(4))
def test_distorted_hexahedra_in_any_numbering(tmp_path, seed):
    random = np.random.default_rng(seed)
    points, cells = hexahedra(5)
    points += random.uniform(-0.07, 0.07, points.shape) * ((points > 0) & (points < 1))
    order = random.permutation(len(points))
    cells[::2] = np.roll(cells[::2], 4, axis=1)
    mesh = meshio.Mesh(points[order], [("hexahedron", np.argsort(order)[cells])])
    meshio.write(tmp_path / "cube.vtu", mesh)
    assert measures(read(tmp_path / "cube.vtu")) == approx((1, 6), rel=1e-12)


@pytest.mark.parametrize("suffix", CURVED)
@pytest.mark.parametrize("quadrilaterals", [0, 1])
def test_a_rod_of_serendipity_cells(tmp_path, suffix, quadrilaterals):
    options = {"ElementOrder": 2, "SecondOrderIncomplete": 1, "RecombineAll": quadrilaterals}
    with model(tmp_path / f"rod{suffix}", 3, MeshSizeMax=0.4, **options) as occ:
        occ.extrude([(2, occ.addDisk(0, 0, 0, 1, 1))], 0, 0, 1, [2], recombine=True)
    assert measures(read(tmp_path / f"rod{suffix}")) == approx((pi, 4 * pi), rel=0.01)


def test_a_warped_hexahedron_keeps_its_volume(tmp_path):
    points, cells = hexahedra(1)
    points[-1, 2] += 1
    meshio.write(tmp_path / "warped.vtu", meshio.Mesh(points, [("hexahedron", cells)]))
    assert measures(read(tmp_path / "warped.vtu"))[0] == approx(1.25)


@pytest.mark.parametrize("turn", range(4))
def test_a_dart_and_the_prism_over_it(tmp_path, turn):
    dart = np.roll([[0, 0, 0], [2, 1, 0], [0, 2, 0], [1.5, 1, 0]], turn, axis=0)
    rim = 2 * 5**0.5 + 2 * 3.25**0.5
    meshio.write(tmp_path / "2.vtu", meshio.Mesh(dart, [("quad", [range(4)])]))
    solid = meshio.Mesh(np.vstack([dart, dart + np.eye(3)[2]]), [("hexahedron", [range(8)])])
    meshio.write(tmp_path / "3.vtu", solid)
    assert measures(read(tmp_path / "2.vtu")) == approx((0.5, rim))
    assert measures(read(tmp_path / "3.vtu")) == approx((0.5, rim + 1))


def test_collapsed_hexahedra(tmp_path):
    points, (cell,) = hexahedra(1)
    halves = cell[[[0, 1, 2, 2, 4, 5, 6, 6], [0, 2, 3, 3, 4, 6, 7, 7]]]
    meshio.write(tmp_path / "cube.vtu", meshio.Mesh(points, [("hexahedron", halves)]))
    assert measures(read(tmp_path / "cube.vtu")) == approx((1, 6))


@pytest.mark.filterwarnings("error")
def test_a_subnormal_coordinate_gives_no_warning():
    cube, cells = hexahedra(1)
    for corner, axis in np.argwhere(cube == 0):
        points = cube.copy()
        points[corner, axis] = 1e-320
        raw = assemble(Elements(points, [Block(HEXAHEDRON, cells)]))
        assert measures(raw) == approx((1, 6))


def test_a_closed_surface_is_filled_and_keeps_its_names(tmp_path):
    with model(tmp_path / "skin.msh", 2) as occ:
        occ.addBox(0, 0, 0, 1, 2, 3)
        occ.synchronize()
        gmsh.model.addPhysicalGroup(2, [1, 2], name="sides")
        gmsh.model.addPhysicalGroup(2, [3, 4, 5, 6], name="rest")
    raw = read(tmp_path / "skin.msh", 0.5)
    assert measures(raw) == approx((6, 22))
    assert surfaces(raw) == approx({"sides": 12, "rest": 10})


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
@pytest.mark.parametrize("space", [("DG", 1), ("P", 2), ("P", 3)])
def test_dolfinx_vtu_files(tmp_path, cell, space):
    kind = getattr(dolfinx.mesh.CellType, cell)
    dim = dolfinx.mesh.cell_dim(kind)
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    mesh = create(MPI.COMM_SELF, *[3] * dim, kind)
    with dolfinx.io.VTKFile(mesh.comm, tmp_path / "u.pvd", "w") as file:
        file.write_function(dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, space)))
    for name in ("u_p0_000000.vtu", "u000000.pvtu"):
        assert measures(read(tmp_path / name)) == approx((1, 2 * dim))


def test_the_pieces_of_a_pvtu_file_are_joined(tmp_path):
    points, cells = tetrahedra(2)
    for n, part in enumerate([cells[:30], cells[24:]]):
        data = {"part": [np.full(len(part), n)], "heat": [np.full(len(part), 0.5)]}
        meshio.write(tmp_path / f"{n}.vtu", meshio.Mesh(points, [("tetra", part)], cell_data=data))
    pieces = '<VTKFile><PUnstructuredGrid><Piece Source="0.vtu"/><Piece Source="1.vtu"/>'
    raw = read(write(tmp_path / "all.pvtu", pieces + "</PUnstructuredGrid></VTKFile>"))
    assert measures(raw) == approx((1, 6))
    assert regions(raw) == approx({"0": 30 / 48, "1": 24 / 48})


@pytest.mark.parametrize("encoding", ["HDF5", "ASCII"])
def test_dolfinx_xdmf_with_tags_and_a_time_series(tmp_path, encoding):
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2)
    mesh.topology.create_connectivity(2, 3)
    path, form = tmp_path / "cube.xdmf", getattr(dolfinx.io.XDMFFile.Encoding, encoding)
    with dolfinx.io.XDMFFile(mesh.comm, path, "w", encoding=form) as file:
        file.write_mesh(mesh)
        for dim, value, limit in ((3, 4, 0.6), (2, 9, 0.1)):
            found = dolfinx.mesh.locate_entities(mesh, dim, lambda x, limit=limit: x[0] < limit)
            tags = dolfinx.mesh.meshtags(mesh, dim, found, np.full(len(found), value, np.int32))
            tags.name = f"tags{dim}"
            file.write_meshtags(tags, mesh.geometry)
        for time in (0, 1):
            file.write_function(
                dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", 1))), time
            )
    for raw in [read(path), *([shares(path, 5)] if encoding == "HDF5" else [])]:
        assert measures(raw) == approx((1, 6))
        assert (regions(raw), surfaces(raw)) == (approx({"4": 0.5}), approx({"9": 1}))
    assert (read_share(path, 0, 1) is None) == (encoding == "ASCII")


def test_meshio_xdmf_files(tmp_path):
    path, points = tmp_path / "a.xdmf", [[0, 0, 2.0], [1, 0, 2], [1, 1, 2], [0, 1, 2]]
    cells = [("triangle", [[0, 1, 2], [0, 3, 2]])]
    meshio.write(path, meshio.Mesh(points, cells, cell_data={"material": [[0, 1]]}))
    for raw in (read(path), shares(path, 3)):
        assert measures(raw) == approx((1, 4))
        assert regions(raw) == approx({"0": 0.5, "1": 0.5})
    meshio.write(path, meshio.Mesh(points, [("triangle", [[0, 1, 2], [0, 3, 2], [2, 1, 0]])]))
    assert on_ranks(path, 3) == [None] * 3
    assert len(read(path).cells) == 2
    mixed = [("line", [[0, 1]]), *cells, ("vertex", [[0]])]
    meshio.write(path, meshio.Mesh(points, mixed, cell_data={"id": [[5], [1, 1], [0]]}))
    assert read_share(path, 0, 1) is None
    assert (regions(read(path)), surfaces(read(path))) == (approx({"1": 1}), approx({"5": 1}))


@pytest.mark.parametrize(
    ("kind", "shift", "expected"),
    [("Spatial", 1, (2, 6)), ("Temporal", 1, (1, 4)), (None, 1, (2, 6)), (None, 0.5, (1, 4))],
)
def test_xdmf_with_several_grids(tmp_path, kind, shift, expected):
    grids = "".join(
        f"""<Grid><Topology TopologyType="Quadrilateral"><DataItem>0 1 2 3</DataItem></Topology>
        <Geometry GeometryType="XY"><DataItem>{x} 0 {x + 1} 0 {x + 1} 1 {x} 1</DataItem></Geometry>
        </Grid>"""
        for x in (0, shift)
    )
    if kind:
        grids = f'<Grid GridType="Collection" CollectionType="{kind}">{grids}</Grid>'
    raw = read(write(tmp_path / "a.xdmf", f"<Xdmf><Domain>{grids}</Domain></Xdmf>"))
    assert measures(raw) == approx(expected)
    assert any("left out" in note for note in raw.notes) == (shift < 1)


def test_an_abaqus_assembly(tmp_path):
    path = write(tmp_path / "job.inp", ASSEMBLY)
    raw = as_raw(insulate.make_body(path))
    assert measures(raw) == approx((6, 22))
    assert raw.points.min(axis=0) == approx([0, -1, 0])
    assert regions(raw) == approx({"Steel": 6, "Pair": 4, "A": 2, "B": 2, "C 1": 2})
    assert surfaces(raw) == approx({"Hot": 3, "Base": 3, "Skin": 18})
    assert insulate.evaluate(path, 1, cracks=True).surface == approx(30)


def test_a_flat_abaqus_file_with_an_include(tmp_path):
    nodes = "1,0,0\n2,2,0\n3,2,1\n4,,1\n5,1,-0.3\n6,2,.5\n7,1,1\n8,0,5D-1\n"
    write(tmp_path / "nodes.txt", "*NODE\n" + nodes)
    text = "*INCLUDE, INPUT=nodes.txt\n*ELEMENT, TYPE=DC2D8, ELSET=ALL\n1,1,2,3,4,5,6,7,8\n"
    raw = read(write(tmp_path / "flat.inp", text + "*SURFACE, NAME=TOP\nall, S3\n"))
    assert regions(raw) == approx({"ALL": 2.3})
    assert surfaces(raw) == approx({"TOP": 2})


def test_the_sample_cube_has_unit_volume():
    assert measure(*tetrahedra(2)) == approx(1)
