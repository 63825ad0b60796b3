"""Geometry that the package draws itself, from plain numbers, and its mesh."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from insulate.mesh.cad.gmsh_session import Gmsh, gmsh_model, simplices
from insulate.mesh.cad.sizing import HXT
from insulate.mesh.raw import RawMesh
from insulate.runtime.isolation import isolated

Drawing = Callable[[Gmsh], None]
"""A function of this module, with all its arguments but the last."""


def mesh_drawing(draw: Drawing, dim: int, size: float, subject: str) -> RawMesh:
    """Simplices of one edge length, tagged with gmsh's entities. Errors start with ``subject``."""
    return isolated(_mesh, draw, dim, size, subject, who=f"{subject}: gmsh")


def _mesh(draw: Drawing, dim: int, size: float, subject: str) -> RawMesh:
    with gmsh_model(subject) as gmsh:
        draw(gmsh)
        gmsh.set("Mesh.MeshSizeMin", size)
        gmsh.set("Mesh.MeshSizeMax", size)
        gmsh.set("Mesh.Algorithm3D", HXT)  # the fastest
        gmsh.model.mesh.generate(dim)
        return simplices(gmsh, dim)


def block(sides: Sequence[float], gmsh: Gmsh) -> None:
    """A rectangle or a box, with a corner at the origin."""
    occ = gmsh.model.occ
    (occ.addRectangle if len(sides) == 2 else occ.addBox)(0, 0, 0, *sides)
    occ.synchronize()


def oval(front: float, back: float, height: float, upper_half: bool, gmsh: Gmsh) -> None:
    """Two half-ellipses, which reach from x = -back to x = front."""
    occ = gmsh.model.occ
    corners = [(front, 0), (0, height), (-back, 0), (0, -height)]
    tags = [occ.addPoint(x, y, 0) for x, y in corners]
    centre = occ.addPoint(0, 0, 0)
    curves = []
    for i in range(2 if upper_half else 4):
        j = (i + 1) % 4
        major = tags[max(i, j, key=lambda k: math.hypot(*corners[k]))]
        curves.append(occ.addEllipseArc(tags[i], centre, major, tags[j]))
    if upper_half:
        curves.append(occ.addLine(tags[2], tags[0]))
    occ.addPlaneSurface([occ.addCurveLoop(curves)])
    occ.synchronize()


def ovoid(front: float, back: float, across: Sequence[float], poles: int, gmsh: Gmsh) -> None:
    """Two half-ellipsoids, which reach from x = -back to x = front.

    A whole ellipsoid has the ``poles`` of its parameters on this axis.
    """
    occ = gmsh.model.occ
    if front == back:
        solid = [(3, occ.addSphere(0, 0, 0, 1))]
        if poles != 2:
            occ.rotate(solid, 0, 0, 0, poles, 1 - poles, 0, math.pi / 2)
        if {front, *across} != {1}:
            occ.dilate(solid, 0, 0, 0, front, *across)
    else:
        halves = []
        for length, turn in ((front, math.pi / 2), (back, -math.pi / 2)):
            half = [(3, occ.addSphere(0, 0, 0, 1, angle1=0))]
            occ.rotate(half, 0, 0, 0, 0, 1, 0, turn)
            occ.dilate(half, 0, 0, 0, length, *across)
            halves.append(half)
        occ.fuse(*halves)
    occ.synchronize()


def polygons(faces: list[list[np.ndarray]], gmsh: Gmsh) -> None:
    """Draw faces from the corners of their outer loops and holes. A side is one mesh edge."""
    geo = gmsh.model.geo
    gmsh.set("Geometry.AutoCoherence", 0)
    for face in faces:
        wires = []
        for loop in face:
            corners = [geo.addPoint(x, y, 0) for x, y in loop]
            ends = zip(corners, np.roll(corners, -1), strict=True)
            lines = [geo.addLine(start, end) for start, end in ends]
            for line in lines:
                geo.mesh.setTransfiniteCurve(line, 2)
            wires.append(geo.addCurveLoop(lines))
        geo.addPlaneSurface(wires)
    geo.synchronize()


def solid_of_revolution(faces: list[list[list[np.ndarray]]], axis: int, gmsh: Gmsh) -> None:
    """Revolve faces, given as loops of curves. A curve is a spline's points, without the last."""
    occ = gmsh.model.occ
    profile = [(2, occ.addPlaneSurface([_wire(gmsh, loop) for loop in face])) for face in faces]
    occ.revolve(profile, 0, 0, 0, *np.eye(3)[axis], 2 * np.pi)
    occ.remove(profile, recursive=True)
    occ.synchronize()


def _wire(gmsh: Gmsh, loop: list[np.ndarray]) -> int:
    occ, curves = gmsh.model.occ, []
    corners = [occ.addPoint(*points[0], 0) for points in loop]
    for points, start, end in zip(loop, corners, np.roll(corners, -1), strict=True):
        if inner := [occ.addPoint(x, y, 0) for x, y in points[1:]]:
            curves.append(occ.addSpline([start, *inner, end]))
            occ.remove([(0, point) for point in inner])
        else:
            curves.append(occ.addLine(start, end))
    return occ.addCurveLoop(curves)
