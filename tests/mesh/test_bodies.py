"""Built-in bodies, a caller's own mesh, profiles and refinement."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl

import insulate
from insulate.mesh import simplex
from insulate.mesh.refinement.refine import bisect, refine

from tests.support.meshes import model
from tests.support.processes import ROOT
from tests.truth import round_body, slab

WORLD = MPI.COMM_WORLD


def areas(body):
    sides = body.surface_sides
    tags, shares = body.facet_tags[tuple(sides.T)], body.facet_shares(sides)
    return {name: shares[np.isin(tags, own)].sum() for name, own in body.traits.surfaces.items()}


@pytest.mark.parametrize(
    ("name", "axisymmetric", "volume"),
    [
        ("disk", False, np.pi),
        (" Square", False, 1),
        ("rectangle:2000,500", False, 1e6),
        ("ellipse:1e-3,2e-3", False, 2e-6 * np.pi),
        ("cube", False, 1),
        ("ellipsoid:1,2,0.75", False, 2 * np.pi),
        ("egg:1.6,0.66", False, 4 * np.pi / 3),
        ("egg:1.6,0.66", True, 4 * np.pi / 3),
        ("ellipsoid:1,0.5,1", True, 2 * np.pi / 3),
        ("rectangle:2,1", True, 2 * np.pi),
        ("rectangle:2,1", "y", 4 * np.pi),
    ],
)
def test_volumes(name, axisymmetric, volume):
    body = insulate.make_body(name, axisymmetric=axisymmetric)
    assert body.volume == pytest.approx(volume, rel=5e-3)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("dsik", {}, "Did you mean 'disk'"),
        ("ellipse:1", {}, "ellipse:A,B"),
        ("ellipse:1,-1", {}, "semi-axis"),
        ("egg:nan,1", {}, "semi-axis"),
        ("disk", {"axisymmetric": True}, "no body of revolution"),
        ("ellipsoid:1,2,3", {"axisymmetric": True}, "must be equal"),
        ("square", {"axisymmetric": "z"}, "x or y"),
        ("ball", {"size": 1e-4}, "memory"),
        ("ellipse:1,1e-9", {}, "memory"),
        (ROOT / "meshes" / "l-shape.geo", {"axisymmetric": True}, "no profile"),
        (3, {}, "not int"),
    ],
)
def test_bad_bodies_are_named(name, options, words):
    with pytest.raises(insulate.InputError, match=words):
        insulate.make_body(name, **options)


@pytest.mark.parametrize("name", ["rectangle:2,1", "cube"])
def test_refinement_keeps_names_and_linear_functions(name):
    body = insulate.make_body(name, size=0.4)
    slope, marked = np.arange(1.0, body.dim + 1), np.arange(body.num_cells) % 5 == 0
    values = body.points @ slope
    for fine, carried in (refine(body, values), bisect(body, marked, values)):
        assert areas(fine) == pytest.approx(areas(body))
        assert fine.volume == pytest.approx(body.volume)
        np.testing.assert_allclose(carried, fine.points @ slope, atol=1e-12)


def test_refinement_does_not_wear_tetrahedra_down():
    body, worst = insulate.cube(size=1), []
    for _ in range(3):
        body, _ = refine(body)
        worst.append(np.abs(simplex.quality(body.points, body.cells)).min())
    assert worst[2] > 0.99 * worst[0]


def test_a_callers_mesh_is_used_as_it_is():
    mesh = dolfinx.mesh.create_unit_square(WORLD, 12, 12)
    before = mesh.geometry.x.copy()
    result = insulate.solve(mesh, 1)
    assert result.temperature.function_space.mesh is mesh
    assert result.eigenvalue == pytest.approx(8.923812, rel=5e-3)
    assert insulate.solve(mesh, 1, tol=1e-5).eigenvalue == pytest.approx(8.923812, rel=1e-5)
    assert insulate.solve(mesh, 1, size=0.03).body.num_cells == 16 * 288
    insulate.solve(mesh, 1, axisymmetric=True)
    np.testing.assert_array_equal(mesh.geometry.x, before)


def test_a_callers_tags_name_its_parts():
    mesh = dolfinx.mesh.create_unit_square(WORLD, 4, 4)
    walls = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[1] % 1 < 1e-9)
    cells = np.arange(32, dtype=np.int32)
    body = insulate.from_mesh(
        mesh,
        facet_tags=dolfinx.mesh.meshtags(mesh, 1, np.sort(walls), 0),
        cell_tags=dolfinx.mesh.meshtags(mesh, 2, cells, cells % 2 - 1),
        surfaces={"walls": 0},
        regions={"all": [-1, 0]},
    )
    assert set(body.traits.regions) == {"all", "-1", "0"}
    result = insulate.evaluate(body, 0.6, insulated=["walls"], capacity={"all": 4}, tol=1e-6)
    assert result.eigenvalue == pytest.approx(slab(0.3, 0.3) / 4, rel=1e-6)


def test_a_mesh_of_single_precision():
    mesh = dolfinx.mesh.create_unit_square(WORLD, 16, 16, dtype=np.float32)
    assert insulate.solve(mesh, 1).eigenvalue == pytest.approx(8.923812, rel=5e-3)


def triangles(points, cells, degree=1):
    element = basix.ufl.element("Lagrange", "triangle", degree, shape=(points.shape[1],))
    return dolfinx.mesh.create_mesh(WORLD, cells=cells, x=points, e=ufl.Mesh(element))


def test_a_planar_mesh_in_space_is_solved_in_the_plane_and_a_shell_refused():
    disk = insulate.disk(size=0.2)
    x, y = disk.points.T
    flat, bowl = (
        triangles(np.column_stack([x, y, z]), disk.cells.astype(np.int64))
        for z in (0 * x + 3, x**2)
    )
    assert insulate.solve(flat, 3).eigenvalue == pytest.approx(insulate.solve(disk, 3).eigenvalue)
    with pytest.raises(insulate.InputError, match="shell"):
        insulate.solve(bowl, 3)


def test_curved_cells():
    disk = insulate.disk(size=0.2)
    space = dolfinx.fem.functionspace(disk.mesh, ("Lagrange", 2))
    points = space.tabulate_dof_coordinates()[:, :2].copy()
    rim = dolfinx.mesh.exterior_facet_indices(disk.mesh.topology)
    rim = dolfinx.fem.locate_dofs_topological(space, 1, rim)
    points[rim] /= np.linalg.norm(points[rim], axis=1, keepdims=True)
    mesh = triangles(points, space.dofmap.list.astype(np.int64), degree=2)
    assert insulate.solve(mesh, 3).volume == pytest.approx(np.pi, rel=1e-5)
    refined = insulate.solve(mesh, 3, tol=1e-6)
    assert refined.volume == pytest.approx(np.pi, rel=1e-5)
    assert refined.eigenvalue == pytest.approx(round_body(2, 3 / (2 * np.pi)), rel=1e-5)


def test_a_file_of_quadratic_cells_counts_their_straightening_in_its_error(tmp_path):
    with model(path := tmp_path / "disk.msh", 2, ElementOrder=2, MeshSizeMax=0.3) as occ:
        occ.addDisk(0, 0, 0, 1, 1)
    found = insulate.solve(path, 3, tol=1e-6)
    error = abs(found.eigenvalue / round_body(2, 3 / (2 * np.pi)) - 1)
    assert 1e-4 < error < found.error_estimate < 5 * error
    assert "cut into straight ones" in found.notes[-1]


def test_other_cells_are_refused_with_a_remedy():
    mesh = dolfinx.mesh.create_unit_interval(WORLD, 2)
    with pytest.raises(insulate.InputError, match="pass its file"):
        insulate.solve(mesh, 1)


def test_degenerate_cells_are_refused():
    points = np.array([[0.0, 0], [1, 0], [0, 1], [0.5, 0]])
    with pytest.raises(insulate.InputError, match="1 of 2 cells are degenerate"):
        insulate.solve(triangles(points, np.array([[0, 1, 2], [0, 1, 3]])), 1)


def test_a_profile_from_a_file_about_y(tmp_path):
    path = tmp_path / "half.geo"
    path.write_text(
        'SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 1};\nRectangle(2) = {-2, -2, 0, 2, 4};\n'
        "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};\n"
    )
    result = insulate.solve(path, 5, axisymmetric=True, size=0.2, tol=1e-5)
    assert result.eigenvalue == pytest.approx(4.692859, rel=1e-5)
    assert "about the y axis" in result.notes[-1]


def test_a_long_ellipsoid_is_meshed():
    body = insulate.make_body("ellipsoid:3,0.6,0.55")
    assert body.volume == pytest.approx(4 * np.pi / 3 * 0.99, rel=0.01)
