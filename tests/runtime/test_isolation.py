"""Jobs that crash or hang, callers that are killed, and callers with a gmsh of their own."""

import faulthandler
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import gmsh
import numpy as np
import psutil
import pytest
from pytest import approx

import insulate
from insulate.io.results.msh import write_msh
from insulate.mesh.refinement.refine import refine
from insulate.runtime.isolation import Crashed, isolated

from tests.support.meshes import model, read, write
from tests.support.processes import cli, launch, python

SQUARE = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1};\n'


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(
    ("job", "status", "words"),
    [
        (faulthandler._sigsegv, -signal.SIGSEGV, "gmsh crashed"),
        (os.abort, -signal.SIGABRT, "gmsh crashed"),
        (partial(signal.raise_signal, signal.SIGKILL), -signal.SIGKILL, "memory"),
        (partial(os._exit, 0), 0, "before it had finished"),
    ],
)
def test_a_crash_is_an_error_and_the_next_job_runs(job, status, words):
    with pytest.raises(Crashed, match=words) as caught:
        isolated(job)
    assert (caught.value.status, caught.value.timed_out) == (status, False)
    assert isolated(abs, -3) == 3


def test_an_unexpected_error_keeps_its_type_and_its_traceback():
    with pytest.raises(np.linalg.LinAlgError) as caught:
        isolated(np.linalg.inv, np.zeros((2, 2)))
    assert "in inv" in caught.value.__notes__[0]


def test_an_endless_script_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setenv("INSULATE_TIME_LIMIT", "0.5")
    loop = "For i In {0:1e9}\nFor j In {0:1e9}\nx = j;\nEndFor\nEndFor\n"
    with pytest.raises(Crashed, match=r"loop.geo: .* did not finish in 0.5 s") as caught:
        read(write(tmp_path / "loop.geo", loop + SQUARE))
    assert caught.value.timed_out


FAULTY_HXT = """
import os, pathlib, sys, time
from insulate.io.reading import read_file
from insulate.mesh.cad import attempts, sizing
from insulate.mesh.memory import Budget
from insulate.runtime import fork_server

def generate(gmsh, dim, usual=attempts.generate):
    if gmsh.option.getNumber("Mesh.Algorithm3D") == sizing.HXT:
        os.abort() if sys.argv[2] == "crash" else time.sleep(60)
    usual(gmsh, dim)

attempts.generate, attempts._SECONDS, fork_server.job_limit = generate, 2.0, 60.0
print(*read_file(pathlib.Path(sys.argv[1]), 0.5, Budget(1e9)).raw.notes)
"""


@pytest.mark.parametrize("fault", ["crash", "hang"])
def test_a_crash_or_a_hang_leads_to_the_next_way_of_meshing(tmp_path, fault):
    path = write(tmp_path / "a.geo", 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, 1};\n')
    assert "so gmsh's Delaunay algorithm had" in python("-c", FAULTY_HXT, path, fault).stdout


@pytest.mark.parametrize("value", ["soon", "-1", "nan"])
def test_a_bad_time_limit_is_named(monkeypatch, value):
    monkeypatch.setenv("INSULATE_TIME_LIMIT", value)
    with pytest.raises(insulate.InputError, match="INSULATE_TIME_LIMIT must be a number"):
        insulate.disk()


@pytest.mark.parametrize("value", ["0", "inf"])
def test_the_time_limit_can_be_lifted(monkeypatch, value):
    monkeypatch.setenv("INSULATE_TIME_LIMIT", value)
    assert isolated(signal.getitimer, signal.ITIMER_REAL)[0] > 1e7


def test_a_job_follows_the_folder_and_the_environment_but_not_the_mpi_job(tmp_path, monkeypatch):
    isolated(int)
    write(tmp_path / "square.geo", SQUARE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PMI_FD", "7")
    monkeypatch.setenv("SIDE", "2")
    assert insulate.make_body("square.geo", size=0.5).volume == approx(1)
    assert (isolated(os.getenv, "SIDE"), isolated(os.getenv, "PMI_FD")) == ("2", None)
    server = psutil.Process(isolated(os.getppid))
    assert server.num_threads() == 1
    assert not [each.path for each in server.memory_maps() if "mpi4py" in each.path]


def test_the_server_keeps_no_large_arrays():
    """It needs a new server, since malloc keeps up to 30 MB once it has freed a smaller array."""
    used = psutil.Process(isolated(os.getppid))
    used.kill()
    until(lambda: has_ended(used))
    server = psutil.Process(isolated(os.getppid))
    before = server.memory_info().rss
    assert len(isolated(np.negative, np.ones(10**7))) == 10**7
    isolated(int)
    assert server.memory_info().rss < before + 2e7


def test_a_server_outlives_sigterm_and_is_replaced_after_sigkill():
    server = psutil.Process(isolated(os.getppid))
    server.terminate()
    assert isolated(os.getppid) == server.pid
    server.kill()
    until(lambda: has_ended(server))
    assert isolated(os.getppid) != server.pid


def test_threads_get_their_own_answers():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(partial(isolated, abs), range(0, -8, -1))) == list(range(8))


# No guard for __main__. A fork of the caller, which outlives it, must not keep the server alive.
CALLER = """
import os, subprocess, sys, time
from insulate.runtime.isolation import isolated
isolated(int)
if not (fork := os.fork()):
    time.sleep(100)
    os._exit(0)
print(fork, flush=True)
try:
    isolated(isolated, subprocess.call, ["sleep", "100"])
except KeyboardInterrupt:
    print(isolated(abs, -5), flush=True)
"""


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_jobs_end_with_their_caller(tmp_path, number):
    (scratch := tmp_path / "scratch").mkdir()
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + CALLER
    with launch(write(tmp_path / "caller.py", script), env={"TMPDIR": str(scratch)}) as caller:
        fork = psutil.Process(int(caller.stdout.readline()))
        try:
            family = partial(psutil.Process(caller.pid).children, recursive=True)
            until(lambda: len(family()) == 5)  # with the server, the job, its step and sleep
            helpers = [process for process in family() if process != fork]
            caller.send_signal(number)
            until(lambda: all(map(has_ended, helpers)))
            if number == signal.SIGINT:  # as in a notebook, which goes on
                assert caller.stdout.readline() == "5\n"
            caller.wait(60)
            assert not list(scratch.iterdir())
        finally:
            fork.kill()
            caller.kill()


def test_a_crash_on_rank_0_ends_every_rank(tmp_path):
    path = write(tmp_path / "fatal.geo", 'SystemCall "kill -SEGV $PPID";\n' + SQUARE)
    run = cli("solve", path, "--mass", 1, ranks=2)
    assert run.returncode == 2
    assert run.stderr.count("fatal.geo: gmsh crashed") == 1
    assert "Traceback" not in run.stderr


def test_a_crash_during_refinement_is_an_error(tmp_path):
    write(tmp_path / "part.geo", "Disk(1) = {0, 0, 0, 1};\n")
    path = write(tmp_path / "disk.geo", 'SetFactory("OpenCASCADE"); Include "part.geo";')
    body = insulate.make_body(path, size=0.5)
    write(tmp_path / "part.geo", 'SystemCall "kill -SEGV $PPID";\n')
    with pytest.raises(insulate.InputError, match="new vertices on the geometry, gmsh crashed"):
        refine(body)


def test_a_script_leaves_no_options_behind(tmp_path):
    before = insulate.square(size=0.3).points
    read(write(tmp_path / "odd.geo", "Mesh.RandomSeed = 7; Mesh.Algorithm = 1;" + SQUARE), 0.5)
    assert np.array_equal(insulate.square(size=0.3).points, before)


def test_a_callers_gmsh_changes_nothing_and_is_not_changed(tmp_path):
    with model(tmp_path / "rods.step") as occ:
        for z in (0, 1):
            occ.addCylinder(0, 0, z, 0, 0, 1, 1)

    def meshes():
        bodies = [insulate.make_body(name, size=0.6) for name in ("disk", "cube", "egg:1,2")]
        bodies.append(refine(insulate.make_body(tmp_path / "rods.step", size=0.8))[0])
        write_msh(bodies[0], tmp_path / "disk.msh")
        return [body.points.tobytes() for body in bodies], (tmp_path / "disk.msh").read_bytes()

    expected = meshes()
    options = {
        "Geometry.OCCScaling": 0.001,
        "Mesh.ElementOrder": 2,
        "Mesh.RecombineAll": 1,
        "Mesh.MeshSizeFactor": 3,
        "Mesh.ScalingFactor": 5,
    }
    with model(tmp_path / "own.brep") as occ:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        occ.addPoint(1, 2, 3)
        models = gmsh.model.list()
        assert meshes() == expected
        assert {name: gmsh.option.getNumber(name) for name in options} == options
        assert (gmsh.model.list(), occ.getEntities()) == (models, [(0, 1)])


def test_an_old_gmsh_is_named(tmp_path):
    write(tmp_path / "gmsh.py", "__version__ = '4.11.1'")
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    run = python("-m", "insulate", "solve", "disk", "--mass", 1, env={"PYTHONPATH": paths})
    assert run.returncode == 2
    assert "gmsh 4.11.1 is too old" in run.stderr
