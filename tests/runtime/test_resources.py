"""The limits of cgroups, in trees that the tests make, and those of PETSc's integers."""

from mpi4py import MPI

import pytest

import insulate
from insulate.mesh import memory
from insulate.mesh.memory import Budget
from insulate.runtime import resources

V1, V2 = "cgroup cgroup rw,memory", "cgroup2 cgroup2 rw"


@pytest.mark.parametrize(
    ("groups", "root", "kind", "files", "expected"),
    [
        ("0::/job/step/task", "/", V2, {"job": 300, "job/step": "max", "job/step/task": 500}, 300),
        ("0::/job/step", "/", V2, {"job": 300, "job/step": 200, "other": 1}, 200),
        ("0::/", "/", V2, {"": 400}, 400),
        ("0::/../../beside", "/", V2, {"": 400}, 400),
        ("3:cpu:/other\n4:memory:/a:b\n0::/", "/", V1, {"": 2**63, "a:b": 70, "other": 1}, 70),
        ("4:cpu,memory:/docker/id/job", "/docker/id", V1, {"": 90, "job": 80}, 80),
        ("4:memory:/elsewhere", "/docker/id", V1, {"": 90}, 90),
    ],
)
def test_the_least_limit_of_a_cgroup_and_its_ancestors(
    tmp_path, groups, root, kind, files, expected
):
    tree = tmp_path / "fs" / "c group"
    for folder, limit in files.items():
        (tree / folder).mkdir(parents=True, exist_ok=True)
        name = "memory.max" if kind == V2 else "memory.limit_in_bytes"
        (tree / folder / name).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(groups + "\n")
    mount = str(tree).replace(" ", r"\040")
    (tmp_path / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 /dev/root rw\n2 1 0:33 {root} {mount} rw shared:9 - {kind}\n"
    )
    assert min(resources.memory_limits(tmp_path).values()) == expected


def test_a_system_without_cgroups_has_the_nodes_memory(tmp_path):
    assert list(resources.memory_limits(tmp_path)) == ["node"]


def test_a_cgroups_limit_refuses_a_size(monkeypatch):
    monkeypatch.delenv("INSULATE_MEMORY_GB", raising=False)
    monkeypatch.setattr(memory, "memory_limits", lambda: {"node": 1e12, "job": 1e6})
    assert Budget.of(MPI.COMM_SELF).memory == 1e6
    with pytest.raises(insulate.InputError, match=r"there are 0\.001 GB"):
        insulate.disk()


@pytest.mark.skipif(resources.largest_index() > 2**31, reason="this PETSc has 64-bit indices")
@pytest.mark.parametrize(("size", "words"), [(5e-4, "rows"), (1.5e-3, "nonzeros.*more ranks")])
def test_a_size_beyond_32_bit_indices_is_refused_before_meshing(monkeypatch, size, words):
    monkeypatch.setenv("INSULATE_MEMORY_GB", "1e6")
    with pytest.raises(insulate.InputError, match=f"{words}.*64-bit"):
        insulate.cube(size=size)


def test_more_ranks_hold_more_nonzeros_but_no_more_rows():
    one, many = (Budget(1e18, ranks=ranks, largest_index=2**31 - 1) for ranks in (1, 1000))
    assert (one.holds(1e9, 3), many.holds(1e9, 3), many.holds(3e9, 3)) == (False, True, False)


def test_the_matrices_of_a_given_mesh_are_checked(monkeypatch):
    body = insulate.disk(size=0.3)
    nonzeros = body.num_vertices + 2 * (body.num_vertices + body.num_cells - 1)  # Euler
    monkeypatch.setattr(resources, "largest_index", lambda: nonzeros - 1)
    with pytest.raises(insulate.InputError, match="nonzeros") as caught:
        insulate.solve(body, 1.0)
    assert caught.value.nonzeros == nonzeros

    monkeypatch.setattr(resources, "largest_index", lambda: 2 * nonzeros)
    assert insulate.solve(body, 1.0).converged
    with pytest.raises(insulate.InputError, match="nonzeros"):  # the Stokes matrix is larger
        insulate.optimise_shape(body, 1.0)
