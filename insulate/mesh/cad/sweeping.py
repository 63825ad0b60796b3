"""A STEP solid from planar faces, extruded or revolved. It is a job for `runtime.isolation`."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from insulate.mesh.cad.gmsh_session import Gmsh, gmsh_model


class Spline(NamedTuple):
    """A B-spline that starts at its first pole and ends at its last. Two poles make a line."""

    poles: np.ndarray
    knots: np.ndarray
    degree: int


Outline = list[list[Spline]]
"""The outer loop of a face, and then its holes."""


def write_step(path: Path, faces: list[Outline], axis: int | None, length: float) -> float:
    """Sweep the faces about the ``axis``, or else along z. Lengths are in mm. Returns the volume."""
    with gmsh_model("the solid cannot be made") as gmsh:
        occ = gmsh.model.occ
        made = [(2, occ.addPlaneSurface([_wire(gmsh, loop) for loop in face])) for face in faces]
        if axis is None:
            occ.extrude(made, 0, 0, length)
        else:
            occ.revolve(made, 0, 0, 0, *np.eye(3)[axis], 2 * math.pi)
        for dim in (2, 1, 0):  # what no solid needs, such as the poles, is left out of the file
            occ.remove(occ.getEntities(dim))
        occ.synchronize()
        gmsh.write(str(path))
        return sum(abs(occ.getMass(*each)) for each in occ.getEntities(3))


def _wire(gmsh: Gmsh, loop: list[Spline]) -> int:
    occ, curves = gmsh.model.occ, []
    corners = [occ.addPoint(*each.poles[0], 0) for each in loop]
    for spline, start, end in zip(loop, corners, [*corners[1:], corners[0]], strict=True):
        if len(spline.poles) == 2:
            curves.append(occ.addLine(start, end))
            continue
        poles = [start, *(occ.addPoint(x, y, 0) for x, y in spline.poles[1:-1]), end]
        knots, counts = np.unique(spline.knots, return_counts=True)
        curves.append(occ.addBSpline(poles, -1, spline.degree, [], knots.tolist(), counts.tolist()))
    return occ.addCurveLoop(curves)
