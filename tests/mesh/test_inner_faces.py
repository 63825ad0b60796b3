"""Surface is only where there is no body on the other side."""

import json
import pickle
from dataclasses import replace
from math import pi

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest
from pytest import approx

import insulate
from insulate.io.bodies import first_mesh
from insulate.io.formats import medit
from insulate.mesh.conversion.arrays import boundary
from insulate.mesh.conversion.plane import lay_flat
from insulate.mesh.conversion.to_simplices import assemble
from insulate.mesh.geometry.pieces import cavities
from insulate.mesh.joining.repair import InnerFacesError, joined
from insulate.mesh.raw import RawMesh, Reading
from insulate.runtime import compat

from tests.mesh.grids import block, body_of, meshed, sizes, together, turned, voxels
from tests.support.meshes import hexahedra, model
from tests.support.processes import ROOT, python


def cube(x=0, y=0, z=0, n=2):
    return block((x, y, z), (x + 1, y + 1, z + 1), n)


def square(x=0, y=0, n=2):
    return block((x, y), (x + 1, y + 1), n)


def mirrored(raw):
    """The mesh's mirror image, which has the other diagonals."""
    return replace(raw, points=raw.points * [1, -1, 1] + [0, 1, 0])


def filled_hole(dim, add, outer, inner):
    """A block with a round hole, and what fills it, meshed apart."""

    def with_hole(occ):
        whole = occ.addRectangle(-1, -1, 0, 2, 2) if dim == 2 else occ.addBox(-1, -1, -1, 2, 2, 2)
        occ.cut([(dim, whole)], [(dim, add(occ))])

    def filling(occ):
        occ.rotate([(dim, add(occ))], 0, 0, 0, 0, 0, 1, 0.4)

    return together(meshed(with_hole, outer, dim), meshed(filling, inner, dim))


def hanging_on_an_arc():
    """A ring around an octagon, with a node on the circle beside each of its sides."""
    circle = np.exp(2j * pi * np.arange(16) / 16)
    places = np.concatenate([circle, 2 * circle, [0]])
    i, j = np.arange(16), np.roll(np.arange(16), -1)
    cells = [(i, j, i + 16), (j, j + 16, i + 16), (i[::2], j[1::2], np.full(8, 32))]
    points = np.column_stack([places.real, places.imag])
    return RawMesh(points, np.vstack([np.column_stack(each) for each in cells]))


def warped():
    """Mismatched diagonals on a face that is not flat."""
    raw = together(cube(n=1), mirrored(cube(1, n=1)))
    raw.points[(raw.points == 1).all(axis=1), 0] += 0.2
    return raw


def exploded(raw):
    corners = raw.points[raw.cells].reshape(raw.cells.size, -1)
    return RawMesh(corners, np.arange(raw.cells.size).reshape(raw.cells.shape))


def disk(occ):
    return occ.addDisk(0, 0, 0, 0.6, 0.6)


def pin(occ):
    return occ.addCylinder(0, 0, -1, 0, 0, 2, 0.6)


def ball(occ):
    return occ.addSphere(0, 0, 0, 0.6)


JOINED = {
    "coincident nodes": (lambda: together(cube(), cube(1)), 2, 10),
    "every cell apart": (lambda: exploded(cube(n=3)), 1, 6),
    "diagonals": (lambda: together(cube(), mirrored(cube(1))), 2, 10),
    "hanging nodes": (lambda: together(cube(n=1), cube(1, n=4)), 2, 10),
    "tied": (lambda: together(cube(n=3), cube(1, n=4)), 2, 10),
    "staggered": (lambda: together(cube(n=3), cube(1, 0.3, 0.45)), 2, 12 - 2 * 0.7 * 0.55),
    "within one facet": (
        lambda: together(cube(n=1), block((1, 0.6, 0.1), (2, 0.8, 0.3), 2)),
        1.04,
        6.8,
    ),
    "crossed bars": (
        lambda: together(block((0, 2, 0), (7, 3, 1), 1), block((1, 0, 1), (2, 7, 2), 1)),
        14,
        58,
    ),
    "three parts": (lambda: together(cube(n=3), cube(1), cube(0, 1, n=4)), 3, 14),
    "one on two": (lambda: together(cube(n=3), cube(1), cube(0.4, 1, n=2)), 3, 14),
    "plane, tied": (lambda: together(square(n=3), square(1, 0.25)), 2, 6.5),
    "plane, overlap": (lambda: together(square(n=3), square(0.5, 0.25)), 1.625, 5.5),
    "plane, inclusion": (lambda: together(square(), block((0.2, 0.3), (0.4, 0.6), 2)), 1, 4),
    "overlap": (lambda: together(cube(), cube(0.5, 0.5, 0.5)), 1.875, 10.5),
    "overlap in line": (lambda: together(cube(), cube(0.7, n=3)), 1.7, 8.8),
    "inclusion": (lambda: together(cube(), block([0.2] * 3, [0.6] * 3, 2)), 1, 6),
    "disk in a hole": (lambda: filled_hole(2, disk, 0.13, 0.3), 4, 8),
    "fine disk in a hole": (lambda: filled_hole(2, disk, 0.4, 0.1), 4, 8),
    "pin in a hole": (lambda: filled_hole(3, pin, 0.4, 0.27), 8, 24),
    "ball in a hole": (lambda: filled_hole(3, ball, 0.3, 0.22), 8, 24),
    "hanging on an arc": (hanging_on_an_arc, 32 * np.sin(pi / 8), 64 * np.sin(pi / 16)),
    "warped face": (warped, 2, 10),
}


def check(name, change=lambda raw: raw):
    make, volume, surface = JOINED[name]
    raw = change(make())
    body = joined(body_of(raw))
    assert sizes(body) == approx((volume, surface), rel=1e-6), name
    assert cavities(body)[1] == 0
    assert body.traits.regions == raw.regions
    assert len(body.traits.notes) == 1
    assert "both sides" in body.traits.notes[0]


@pytest.mark.parametrize("name", JOINED)
def test_inner_faces_are_joined(name):
    check(name, turned)


def wedge(angle, dim):
    """Two blocks with a common edge, and a notch between them."""
    raw = together(*(block([0, low, 0][:dim], [1, low + 1, 1][:dim], 4) for low in (0, -1)))
    raw.points[: len(raw.points) // 2, 1] += angle * raw.points[: len(raw.points) // 2, 0]
    return raw


def ring(inner, outer, n):
    raw = voxels(np.ones((1, n)))
    radius, angle = np.where(raw.points[:, 0], outer, inner), raw.points[:, 1] % n * 2 * pi / n
    places, number = np.unique(radius * np.exp(1j * angle), return_inverse=True)
    return RawMesh(np.column_stack([places.real, places.imag]), number[raw.cells])


def inverted_cell():
    raw = square(n=4)
    raw.points[(raw.points == [0.5, 0.25]).all(axis=1)] = 0.55, -0.01
    return raw


APART = {
    "slot": (lambda: together(cube(), cube(1 + 1e-5, n=3)), 2),
    "planar slot": (lambda: together(square(), square(1 + 1e-5, n=3)), 2),
    "curved slot": (lambda: together(ring(0.5, 1, 24), ring(1.0001, 2, 24)), 2),
    "wall": (lambda: block((0, 0, 0), (1, 1, 1e-6), 4, 4, 1), 1),
    "curved wall": (lambda: ring(1, 1.0001, 24), 1),
    "notch": (lambda: wedge(2e-3, 3), 2),
    "planar notch": (lambda: wedge(2e-3, 2), 2),
    "blade": (lambda: RawMesh(np.array([[0, 0], [1, 0], [1, 1e-4]]), np.array([[0, 1, 2]])), 1),
    "edge": (lambda: together(cube(), cube(1, 1, n=3)), 2),
    "point": (lambda: together(cube(), cube(1, 1, 1), cube(-1, -1, -1)), 3),
    "chequered": (lambda: voxels(np.indices((3, 3, 3)).sum(axis=0) % 2), 1),
    "hollow": (lambda: voxels(np.pad([[[0]]], 1, constant_values=1)), 1),
}


@pytest.mark.parametrize("name", APART)
def test_no_false_alarms(name):
    make, pieces = APART[name]
    body = body_of(make())
    assert joined(body) is body
    assert body.traits.notes == (f"The body is in {pieces} separate pieces.",) * (pieces > 1)


def test_a_cell_that_is_folded_over_the_surface_gets_a_note():
    raw = cube()
    base = boundary(raw.cells)[0]
    apex = 0.9 * raw.points[base].mean(axis=0) + 0.05
    folded = RawMesh(
        np.vstack([raw.points, apex]), np.vstack([raw.cells, [*base, len(raw.points)]])
    )
    for body in map(body_of, (folded, inverted_cell())):
        assert joined(body) is body
        assert "inverted" in body.traits.notes[0]


def test_a_tip_that_barely_enters_another_part():
    tip = RawMesh(np.array([[0.99, 0.4], [2, 0], [2, 0.8]]), np.array([[0, 1, 2]]))
    body = joined(body_of(together(square(n=1), tip)))
    assert body.volume == approx(1 + 0.4 * 1.01 - 0.4 * 0.01**2 / 1.01)
    assert len(body.traits.notes) == 1


def test_a_pin_that_stands_out_of_its_hole():
    def long_pin(occ):
        return occ.addCylinder(0, 0, -1.5, 0, 0, 3, 0.6)

    body = joined(body_of(filled_hole(3, long_pin, 0.4, 0.2)))
    assert sizes(body) == approx((8 + 0.36 * pi, 24 + 1.2 * pi), rel=3e-3)


def test_a_slot_beside_a_joint_stays_open():
    body = joined(body_of(together(cube(n=3), cube(1), cube(0, 1.0001, n=4))))
    assert sizes(body) == approx((3, 16))
    assert "2 separate pieces" in body.traits.notes[1]


@pytest.mark.parametrize("shift", [1, 0.75])
@pytest.mark.parametrize("dim", [2, 3])
def test_regions_and_surfaces_keep_their_names(dim, shift):
    low, high = [shift, 0.25, 0.25][:dim], [2, 0.75, 0.75][:dim]
    raw = together(block([0] * dim, [1] * dim, 3), block(low, high, 2))
    facets = boundary(raw.cells)
    x = raw.points[facets, 0]
    raw.facets, raw.facet_tags = facets, (x == 1).all(axis=1) + 2 * (x == 2).all(axis=1)
    raw.surfaces = {"shoulder": (1,), "tip": (2,)}
    body, section = joined(body_of(raw)), 0.5 ** (dim - 1)
    volumes = np.bincount(body.cell_tags, body.cell_volumes())
    assert volumes[1:] == approx([1 - (1 - shift) * section, (2 - shift) * section])
    tags = body.facet_tags[tuple(body.boundary.T)]
    areas = np.bincount(tags, body.facet_shares(body.boundary).sum(axis=1))
    assert areas[1:] == approx([1 - section, section])
    assert (body.traits.regions, body.traits.surfaces) == (raw.regions, raw.surfaces)


def test_tied_parts_conduct_as_one():
    tied = joined(body_of(together(cube(n=6), cube(1, n=7))))
    whole = body_of(block((0, 0, 0), (2, 1, 1), 12, 6, 6))
    one, other = (insulate.solve(body, 10, starts=1).eigenvalue for body in (tied, whole))
    assert one == approx(other, rel=1e-3)


def coil():
    """A strip that winds once and a quarter, over itself."""
    raw = block((0, 0, 0), (1, 2.5 * pi, 1), 1, 23, 1)
    radius, angle, z = raw.points.T
    points = [(1 + radius) * np.cos(angle), (1 + radius) * np.sin(angle), z + angle / 20]
    return replace(raw, points=np.column_stack(points))


def refusal():
    with pytest.raises(InnerFacesError, match=r"overlap.*--cracks") as caught:
        joined(body_of(coil()))
    return pickle.loads(pickle.dumps(caught.value))


def test_what_cannot_be_joined_is_refused_with_its_place_and_area():
    error = refusal()
    assert error.overlap
    assert min(error.place) > -0.01
    assert 1 < np.hypot(*error.place[:2]) < 2
    assert 2 * 0.75 * pi < error.area < 12  # at least the top and the bottom of a quarter turn


def write(path, raw):
    meshio.write(path, meshio.Mesh(raw.points, [("tetra", raw.cells)]))
    return path


@pytest.mark.parametrize("suffix", [".mesh", ".xdmf", ".xmf"])
def test_files_are_joined_unless_a_crack_is_meant(tmp_path, suffix):
    path = write(tmp_path / f"two{suffix}", together(cube(), cube(1)))
    assert sizes(insulate.make_body(path)) == approx((2, 10))
    for cracked in (
        insulate.make_body(path, cracks=True),
        first_mesh(path, None, False, coarse=True, cracks=True),
    ):
        assert sizes(cracked) == approx((2, 12))
        assert "area of 2 in all" in cracked.traits.notes[0]
        assert sizes(insulate.make_body(cracked)) == approx((2, 12))


def test_a_saved_crack_is_not_checked_again(tmp_path, no_pictures):
    body = joined(body_of(together(square(), square(1))), cracks=True)
    insulate.solve(body, 1, starts=1).save(tmp_path / "out")
    assert sizes(insulate.make_body(next(tmp_path.glob("out/result.*")))) == approx((2, 8))


def test_a_callers_mesh_is_joined_on_a_copy():
    raw = together(square(n=3), square(1))
    mesh = compat.create_mesh(MPI.COMM_SELF, raw.points, raw.cells, None)
    right = dolfinx.mesh.locate_entities(mesh, 2, lambda x: x[0] >= 1)
    tags = dolfinx.mesh.meshtags(mesh, 2, right, np.zeros(len(right), np.int32))
    body = insulate.from_mesh(mesh, cell_tags=tags, regions={"right": 0})
    assert sizes(body) == sizes(insulate.make_body(mesh)) == approx((2, 6))
    own = np.isin(body.cell_tags, body.traits.regions["right"])
    assert body.cell_volumes()[own].sum() == approx(1)
    cracked = insulate.from_mesh(mesh, cracks=True)
    assert cracked.mesh is mesh
    assert sizes(cracked) == approx((2, 8))


@pytest.mark.parametrize("bulge", [0, 0.1])
def test_a_quadratic_cell_beside_a_linear_one(tmp_path, bulge):
    points, (cell,) = hexahedra(1)
    ends = np.array([[0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3], [1, 2, 3, 0, 5, 6, 7, 4, 4, 5, 6, 7]])
    middles = points[cell[ends]].mean(axis=0)
    middles[:, 0] -= bulge * (middles[:, 0] == 1)
    points = np.vstack([points, middles, points + np.eye(3)[0]])
    cells = [("hexahedron20", [[*cell, *range(8, 20)]]), ("hexahedron", [20 + cell])]
    meshio.write(tmp_path / "two.vtu", meshio.Mesh(points, cells))
    assert sizes(insulate.make_body(tmp_path / "two.vtu")) == approx((2, 10))


def test_a_clearance_in_a_cad_model_stays_open(tmp_path):
    with model(tmp_path / "fit.brep") as occ:
        occ.cut([(2, occ.addDisk(0, 0, 0, 1, 1))], [(2, occ.addDisk(0, 0, 0, 0.5001, 0.5001))])
        occ.rotate([(2, occ.addDisk(0, 0, 0, 0.5, 0.5))], 0, 0, 0, 0, 0, 1, 0.1)
    body = insulate.make_body(tmp_path / "fit.brep", size=0.1)
    assert sizes(body) == approx((pi, 4 * pi), rel=0.01)


def shell(raw, inward=False):
    body = body_of(raw, MPI.COMM_SELF)
    return body.points[body.facets(body.boundary)][:, :: -1 if inward else 1]


def six_plates():
    """Around a void, with which each shares a whole face."""
    return [cube(*(sign * axis), n=1) for axis in np.eye(3) for sign in (-1, 1)]


SHELLS = {
    "same face": (lambda: [cube(n=1), cube(1, n=1)], 2, 10),
    "other diagonals": (lambda: [cube(n=1), mirrored(cube(1, n=1))], 2, 10),
    "resting": (lambda: [block((0, 0, 0), (2, 2, 2), 1), cube(0.5, 0.5, 2, 1)], 9, 28),
    "flush": (lambda: [cube(n=1), block((1, 0, 0), (2, 0.5, 1), 1)], 1.5, 9),
    "overlap": (lambda: [cube(n=1), cube(0.5, 0.5, 0.5, 1)], 1.875, 10.5),
    "common corner": (lambda: [block((0, 0, 0), h, 1) for h in ((2, 1, 1), (1, 2, 1))], 3, 14),
    "swallowed": (lambda: [cube(n=1), block((0.2, 0.2, 0), (0.5, 0.5, 0.5), 1)], 1, 6),
    "edge": (lambda: [cube(n=1), cube(1, 1, n=1)], 2, 12),
    "void": (six_plates, 6, 36),
}


def write_shells(path, corners):
    points, cells = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    meshio.write(path, meshio.Mesh(points, [("triangle", cells.reshape(-1, 3))]))
    return path


@pytest.mark.parametrize("name", SHELLS)
def test_shells_that_touch_or_overlap(tmp_path, name):
    make, *expected = SHELLS[name]
    path = write_shells(tmp_path / "a.stl", np.vstack([shell(turned(part)) for part in make()]))
    assert sizes(insulate.make_body(path, size=0.5)) == approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["same face", "other diagonals", "flush", "edge", "void"])
def test_shells_whose_triangles_are_shuffled(tmp_path, name):
    make, *expected = SHELLS[name]
    corners = np.random.default_rng(0).permutation(np.vstack([shell(part) for part in make()]))
    path = write_shells(tmp_path / "a.vtu", corners)
    assert sizes(insulate.make_body(path, size=0.5)) == approx(expected)


def test_a_shell_through_the_wall_of_a_cavity(tmp_path):
    parts = [block([n] * 3, [5 - n] * 3, 1) for n in (0, 1)] + [block((2, 2, 0.5), (3, 3, 2), 1)]
    corners = np.vstack([shell(part, inward=n == 1) for n, part in enumerate(parts)])
    body = insulate.make_body(write_shells(tmp_path / "a.stl", corners), size=1)
    assert sizes(body) == approx((125 - 27 + 1, 150 + 54 + 4))


def test_a_files_own_axis(tmp_path, monkeypatch):
    raw = square(1, 1)
    path = tmp_path / "ring.mesh"
    meshio.write(path, meshio.Mesh(raw.points, [("triangle", raw.cells)]))
    elements = medit.read_text(path)
    elements.axis = "y"
    reading = Reading(assemble(elements))
    lay_flat(reading.raw)
    monkeypatch.setattr("insulate.io.bodies.read_file", lambda *_: reading)
    assert insulate.make_body(path, axisymmetric=True).traits.axis == 1
    assert first_mesh(path, None, True, coarse=True).traits.axis == 1
    assert insulate.make_body(path, axisymmetric="x").traits.axis == 0
    assert "profile" in insulate.make_body(path).traits.notes[0]


@pytest.mark.slow
def test_on_several_ranks(tmp_path):
    raw = together(cube(n=6), cube(1, n=5))
    mesh = meshio.Mesh(raw.points, [("tetra", raw.cells)], cell_data={"part": [raw.cell_tags]})
    meshio.write(tmp_path / "tied.xmf", mesh)
    run = python("-m", "mpi4py", "-m", "tests.mesh.test_inner_faces", tmp_path, ranks=2, cwd=ROOT)
    assert run.returncode == 0, run.stderr
    error = refusal()
    assert json.loads(run.stdout) == approx([error.area, *error.place])


if __name__ == "__main__":
    import sys
    from pathlib import Path

    for kind in ("coincident nodes", "one on two", "plane, overlap", "overlap", "pin in a hole"):
        check(kind)
    for kind in ("blade", "slot"):
        test_no_false_alarms(kind)
    tied = insulate.make_body(Path(sys.argv[1]) / "tied.xmf")
    assert sizes(tied) == approx((2, 10))
    assert tied.comm.allreduce(tied.cell_volumes()[tied.cell_tags == 2].sum()) == approx(1)
    refused = refusal()
    if tied.comm.rank == 0:
        print(json.dumps([refused.area, *refused.place]))
