import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI  # noqa: F401  (before any test imports DOLFINx)

import pytest

from insulate import runtime

ROOT = Path(__file__).resolve().parents[1]
PUBLIC = ROOT.parent / "shared" / "meshes"


@pytest.fixture
def public():
    """The folder of other people's meshes, which is no part of the project."""
    if not PUBLIC.is_dir():
        pytest.skip("the public meshes are absent")
    return PUBLIC


def launch(*arguments, ranks=1, **options):
    """Start Python with these arguments, under mpirun if there are several ranks."""
    command = [sys.executable, *map(str, arguments)]
    if ranks > 1:
        beside = Path(sys.executable).with_name("mpirun")
        command = [
            str(beside) if beside.exists() else shutil.which("mpirun"),
            "-n",
            str(ranks),
            *command,
        ]
    environment = runtime.outside_job() | dict(
        item.split("=") for item in runtime.OPEN_MPI_LENIENCE
    )
    environment["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"  # MPICH, with more ranks than cores
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=environment | options.pop("env", {}),
        **options,
    )


def python(*arguments, timeout=240, **options):
    """Run Python to its end. A hang fails the test and leaves no process behind."""
    process = launch(*arguments, **options)
    try:
        out, err = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        pytest.fail(f"no end after {timeout} s: {process.communicate()}")
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def cli(*arguments, **options):
    return python("-m", "insulate", *arguments, **options)


@pytest.fixture
def no_pictures(monkeypatch):
    """Saving without rendering, which takes most of its time."""
    from insulate.output import gallery

    for name in ("draw_solution", "draw_table"):
        monkeypatch.setattr(gallery, name, lambda *_, **__: None)
