"""Launchers, threads and the form cache."""

import fcntl
import os
from pathlib import Path

import pytest

from insulate.runtime import environment

from tests.support.processes import cli, launch, python

# The length of the unit interval, from a form that the cache in XDG_CACHE_HOME holds or gets.
INTEGRATE = """
from mpi4py import MPI
import dolfinx, ufl
from insulate.runtime.jit import compile_form
mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_WORLD, 4)
length = mesh.comm.allreduce(dolfinx.fem.assemble_scalar(compile_form(1 * ufl.dx(mesh))))
assert abs(length - 1) < 1e-12
"""


@pytest.mark.parametrize(
    ("size", "rank"), [("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"), ("PMI_SIZE", "PMI_RANK")]
)
def test_a_lone_copy_from_another_launcher_is_stopped(monkeypatch, size, rank):
    import insulate

    solve = insulate.solve  # MPI starts before the launcher is faked
    monkeypatch.setenv(size, "4")
    monkeypatch.setenv(rank, "3")
    assert environment.launcher_rank() == 3
    with pytest.raises(insulate.SetupError, match=r"4 processes .* another MPI"):
        solve("disk", mass=1.0)


def foreign_launcher(rank):
    """What another MPI's mpirun sets. MPICH would abort on seeing Open MPI's PMIX_RANK."""
    if environment.load_mpi().get_vendor()[0] != "MPICH":
        return {"MV2_COMM_WORLD_SIZE": "2", "MV2_COMM_WORLD_RANK": rank}
    job = {"OMPI_COMM_WORLD_SIZE": "2", "PMIX_NAMESPACE": "job", "PRTE_LAUNCHED": "1"}
    return job | {"OMPI_COMM_WORLD_RANK": rank, "PMIX_RANK": rank}


def test_lone_copies_write_nothing_and_only_the_first_speaks(tmp_path):
    command = ("solve", "disk", "--mass", 1, "--out", tmp_path / "result")
    first, second = (cli(*command, env=foreign_launcher(rank)) for rank in "01")
    assert (first.returncode, second.returncode) == (2, 2)
    assert "another MPI" in first.stderr
    assert "another MPI" not in second.stderr
    assert not list(tmp_path.iterdir())


def test_slurm_scripts_and_shells_may_run_one_process(monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "64")  # sbatch
    assert environment.launcher_size() == 1
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "64")  # srun
    assert environment.launcher_size() == 64
    monkeypatch.setenv("SLURM_PTY_PORT", "40000")  # srun --pty bash
    assert environment.launcher_size() == 1


@pytest.mark.parametrize(("chosen", "expected"), [(None, 1), ("2", 2)])
def test_one_thread_unless_the_user_chose(monkeypatch, chosen, expected):
    import numpy  # noqa: F401
    from threadpoolctl import threadpool_info, threadpool_limits

    def threads():
        return max(pool["num_threads"] for pool in threadpool_info())

    if not threadpool_info():
        pytest.skip("this BLAS has no threads")
    for name in [name for name in os.environ if name.endswith("_NUM_THREADS")]:
        monkeypatch.delenv(name)
    if chosen:
        monkeypatch.setenv("OMP_NUM_THREADS", chosen)
    with threadpool_limits(2):
        assert environment.entry_point(threads)() == expected
        assert threads() == 2


def test_the_cache_mends_itself(tmp_path):
    environment = {"XDG_CACHE_HOME": str(tmp_path)}
    together = [launch("-c", INTEGRATE, env=environment) for _ in range(2)]
    for process in together:
        _, errors = process.communicate(timeout=120)
        assert process.returncode == 0, errors
    (mark,) = tmp_path.glob("insulate/*.c.cached")
    (library,) = tmp_path.glob("insulate/*.so")

    mark.unlink()  # as a run killed while it compiled leaves it
    library.write_bytes(library.read_bytes()[:100])
    run = python("-c", INTEGRATE, env=environment, ranks=2, timeout=100)
    assert run.returncode == 0, run.stderr

    library.unlink()  # as a purge of old files leaves it
    run = python("-c", INTEGRATE, env=environment, timeout=100)
    assert run.returncode == 0, run.stderr


def test_a_held_lock_is_announced_and_then_done_without(tmp_path):
    (folder := tmp_path / "insulate").mkdir()
    script = "from mpi4py import MPI; from insulate.runtime import jit\n"
    script += "jit._SILENT_WAIT, jit._LONGEST_WAIT = 0, 0.5\n" + 2 * INTEGRATE
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        run = python("-c", script, env={"XDG_CACHE_HOME": str(tmp_path)}, ranks=2, timeout=100)
    assert run.returncode == 0, run.stderr
    assert run.stderr.count("another run holds it") == run.stderr.count("its own forms") == 1
    assert [path.name for path in folder.iterdir()] == ["lock"]


def test_only_a_compilers_failure_is_blamed_on_it(tmp_path, monkeypatch):
    import dolfinx
    import ufl

    from insulate.errors import SetupError
    from insulate.runtime import jit

    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    monkeypatch.setenv("CC", "false")
    form = 1 * ufl.dx(dolfinx.mesh.create_unit_interval(environment.load_mpi().COMM_SELF, 1))
    with pytest.raises(SetupError, match="could not be compiled"):
        jit.compile_form(form)

    def fail(*_, **__):
        raise ValueError("the form compiler does not know this element")

    monkeypatch.setattr(dolfinx.fem, "form", fail)
    with pytest.raises(ValueError, match="this element"):
        jit.compile_form(form)


@pytest.mark.parametrize(
    ("vendor", "interface"),
    [
        (("Open MPI", (5, 0, 7)), "pmix"),
        (("Open MPI", (4, 1, 6)), "pmi2"),
        (("MPICH", (5,)), "pmi2"),
    ],
)
def test_the_advice_for_srun_suits_the_library(monkeypatch, vendor, interface):
    monkeypatch.setattr(environment.load_mpi(), "get_vendor", lambda: vendor)
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    with pytest.raises(environment.SetupError, match=f"--mpi={interface}"):
        environment.check_launcher()


def test_no_compiler_is_named_on_every_rank(tmp_path):
    environment = {"XDG_CACHE_HOME": str(tmp_path), "CC": "no-such-compiler"}
    run = cli("solve", "square", "--mass", 1, "--size", 0.3, env=environment, ranks=2)
    assert run.returncode == 2
    assert run.stderr.count("no C compiler (no-such-compiler)") == 1
    assert "Traceback" not in run.stderr


def test_a_cache_that_cannot_be_made_falls_back_to_a_temporary_one(tmp_path):
    (tmp_path / "file").touch()
    script = INTEGRATE + "from insulate.runtime.jit import cache_folder; print(cache_folder())"
    run = python("-c", script, env={"XDG_CACHE_HOME": str(tmp_path / "file")})
    assert run.returncode == 0, run.stderr
    assert not Path(run.stdout.strip()).exists()
