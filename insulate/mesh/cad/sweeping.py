"""A STEP solid from planar faces, extruded or revolved. It is a job for `runtime.isolation`."""

import math
from pathlib import Path

import numpy as np

from insulate.mesh.cad.gmsh_session import Gmsh, gmsh_model

Outline = list[list[np.ndarray]]
"""The outer loop of a face, and then its holes, all counterclockwise. A loop has the control points
of each of its Bézier curves, of which two make a line."""


def write_step(path: Path, faces: list[Outline], axis: int | None, length: float) -> float:
    """Sweep the faces about the ``axis``, or else along z, in mm. Returns the volume."""
    with gmsh_model("the solid cannot be made") as gmsh:
        occ = gmsh.model.occ
        made = [(2, occ.addPlaneSurface([_wire(gmsh, loop) for loop in face])) for face in faces]
        if axis is None:
            occ.extrude(made, 0, 0, length)
        else:
            occ.revolve(made, 0, 0, 0, *np.eye(3)[axis], 2 * math.pi)
        for dim in (
            2,
            1,
            0,
        ):  # what no solid needs, such as the control points, is left out of the file
            occ.remove(occ.getEntities(dim))
        occ.synchronize()
        gmsh.write(str(path))
        return sum(abs(occ.getMass(*each)) for each in occ.getEntities(3))


def _wire(gmsh: Gmsh, loop: list[np.ndarray]) -> int:
    occ, curves = gmsh.model.occ, []
    corners = [occ.addPoint(*each[0], 0) for each in loop]
    for poles, start, end in zip(loop, corners, [*corners[1:], corners[0]], strict=True):
        between = [occ.addPoint(x, y, 0) for x, y in poles[1:-1]]
        curves.append(occ.addBezier([start, *between, end]) if between else occ.addLine(start, end))
    return occ.addCurveLoop(curves)
