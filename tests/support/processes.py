"""Running Python and the command line in processes of their own."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from insulate.runtime import environment

ROOT = Path(__file__).resolve().parents[2]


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
    env = environment.outside_job() | dict(
        item.split("=") for item in environment.OPEN_MPI_LENIENCE
    )
    if ranks * int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)) > (os.cpu_count() or 1):
        env["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"  # MPICH then sleeps while it waits
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=env | options.pop("env", {}),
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
