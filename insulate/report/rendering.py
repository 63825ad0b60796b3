"""Running pyvista in a process of its own, since VTK crashes where it finds no OpenGL.

This module needs no FEniCSx.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import numpy as np

from insulate.errors import SetupError
from insulate.runtime.environment import outside_job

SceneArrays = Mapping[str, Any]
"""A surface with its colours and cameras, in the arrays that `render_worker` describes."""

_TIMEOUT = 180  # seconds: generous for software rendering, yet it ends a VTK that hangs
_REMEDY = (
    "On Debian or Ubuntu, install libegl1, libegl-mesa0 and libgl1-mesa-dri, or libosmesa6 "
    "(or xvfb, and start with xvfb-run, for a VTK older than 9.4)"
)


def rendering_problem() -> str | None:
    """Why pyvista cannot render here, with the remedy; None if it can. It draws one triangle."""
    triangle = {
        "points": np.eye(3),
        "cells": [[0, 1, 2]],
        "parts": [0],
        "values": [0.0, 0.5, 1.0],
        "ramp": ["#000000", "#0000ff"],
        "colours": ["#000000"],
        "shading": 0.0,
        "lines0": np.empty((0, 2), int),
        "cuts": [np.inf],
        "frames": [np.eye(3)],
        "windows": [[-1, 1, -1, 1]],
        "pixels": 16,
    }
    try:
        images([triangle])
    except SetupError as error:
        return str(error)
    return None


def images(scenes: Sequence[SceneArrays]) -> list[np.ndarray]:
    """An RGBA image for each camera of each scene, or a `SetupError` that names what is missing."""
    return list(_run("images", scenes).values())


def interactive_page(scene: SceneArrays) -> str | None:
    """A page with pyvista's own viewer, which needs no server; None without trame."""
    if find_spec("trame_vtk") is None:
        return None
    return _run("page", [scene])["page"].tobytes().decode()


def has_display() -> bool:
    if os.environ.get("PYVISTA_OFF_SCREEN", "").lower() == "true":
        return False
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY"))


def open_window(scene: SceneArrays) -> None:
    """Show the scene in a window, and return when that is closed."""
    _run("window", [scene])


def _run(
    task: Literal["images", "page", "window"], scenes: Sequence[SceneArrays]
) -> dict[str, Any]:
    if find_spec("pyvista") is None:
        raise SetupError("pyvista is missing. Install it with `pip install pyvista`")
    # A VTK that is linked to MPI must not try to join this job.
    environment = outside_job()
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(p).absolute()) for p in sys.path[1:])
    with tempfile.TemporaryDirectory(prefix="insulate-") as scratch:
        files = [Path(scratch, f"{number}.npz") for number in range(len(scenes))]
        for file, arrays in zip(files, scenes, strict=True):
            np.savez(file, **arrays)
        output = Path(scratch, "output.npz")
        try:
            process = subprocess.run(
                [
                    sys.executable,
                    "-P",
                    Path(__file__).with_name("render_worker.py"),
                    task,
                    output,
                    *files,
                ],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                cwd=scratch,
                env=environment,
                timeout=None if task == "window" else _TIMEOUT,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            cause = error.strerror if isinstance(error, OSError) else f"no end in {_TIMEOUT} s"
            raise SetupError(f"pyvista could not be run ({cause})") from None
        if not output.exists():
            crashed = process.returncode < 0 or not process.stderr.strip()
            cause = "VTK found no OpenGL" if crashed else process.stderr.strip().splitlines()[-1]
            remedy = f". {_REMEDY}" if task != "window" else ""
            raise SetupError(f"pyvista cannot render ({cause}){remedy}")
        with np.load(output) as arrays:
            return dict(arrays)
