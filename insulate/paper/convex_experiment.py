"""What the paper leaves open: the best convex body in full 3D, from three starts."""

import math
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from insulate.api.layers import solve
from insulate.api.shape_optimisation import optimise_shape
from insulate.mesh.body import Body
from insulate.mesh.shapes import builtin
from insulate.paper import figures
from insulate.paper.exhibit import Exhibit
from insulate.report.figures.scene import Scene, of_surface
from insulate.result import Result
from insulate.shape.gauge import tangents
from insulate.shape.needle import needle_eigenvalue

_VOLUME = 4 * math.pi / 3
_MASSES, _MORE_MASSES = (2, 5, 7, 12), (1, 3, 8, 9, 30)  # the ball's gap closes at 5.80
_SEMI_AXES = 1.4, 0.9, 1 / (1.4 * 0.9)
_SIZE = 0.15  # the starts' mesh size; they only give their hulls and their own values
_ROD_RADIUS = 0.1


def starts() -> dict[str, Body]:
    """The bodies to start from, each with the unit ball's volume. Collective."""
    side = _VOLUME ** (1 / 3)
    cube = builtin.cube(size=_SIZE / side).copy(volume=_VOLUME, length=None, size=_SIZE)
    cube.move_to(side * cube.points)
    ellipsoid = builtin.ellipsoid(*_SEMI_AXES, size=_SIZE)
    return {"ball": builtin.ball(size=_SIZE), "cube": cube, "ellipsoid": ellipsoid}


def convex(full: bool) -> Exhibit:
    """The best convex body at several masses, of which a full run has more."""
    bodies, rows, scenes = starts(), [], {}
    for mass in sorted(_MASSES + _MORE_MASSES * full):
        others = {
            "ball": solve("ball", mass, axisymmetric=True, tol=1e-6).eigenvalue,
            "rod": solve(rod(_ROD_RADIUS), mass, axisymmetric="x", tol=1e-4).eigenvalue,
            "needle": needle_eigenvalue(mass),
        }
        found = {name: optimise_shape(body, mass, convex=True) for name, body in bodies.items()}
        rows += [_row(name, result) | others for name, result in found.items()]
        if mass in _MASSES:
            best = min(found.values(), key=lambda result: result.eigenvalue)
            scenes[f"m = {mass:g}, λ = {best.eigenvalue:.4f}"] = _along_x(best)
    remark = (
        "All have the unit ball's volume. The asymmetry is the distance from a body of revolution, "
        f"in radii.\nThe rod is a cylinder of radius {_ROD_RADIUS:g}, and the needle the limit of "
        "ever thinner ones."
    )
    title = "Convex bodies in full 3D"
    return Exhibit("convex", title, rows, remark, lambda: figures.convex(title, scenes, rows))


def rod(radius: float) -> dolfinx.mesh.Mesh:
    """The profile of a cylinder with the unit ball's volume. gmsh is slow on one so slender."""
    length = _VOLUME / (math.pi * radius**2)
    corners = [np.zeros(2), np.array([length, radius])]
    return dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, corners, [round(length / _SIZE), 2])


def _row(start: str, result: Result) -> dict[str, Any]:
    assert result.shape is not None
    return {
        "mass": result.mass,
        "start": start,
        "eigenvalue": result.eigenvalue,
        "asymmetry": round(result.shape["asymmetry"], 4),
        "bare_fraction": round(result.bare_fraction, 3),
        "steps": result.iterations,
    }


def _along_x(result: Result) -> Scene:
    """The result's scene, with its centre at the origin and its axis along x. Collective."""
    assert result.shape is not None
    axis, skin = np.array(result.shape["axis"]), result.skin()
    frame = np.vstack([axis, tangents(axis[None])[:, 0]])
    points = (skin.points - result.shape["centre"]) @ frame.T
    return of_surface(result, replace(skin, points=points))
