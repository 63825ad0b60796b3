"""The peer on CAD parts: the decay rate under a uniform layer, by NGSolve on one thread.

    python -m benchmarks.ngsolve_peer OUTPUT NAME ARGUMENTS_AS_JSON

It is told the true value, and so needs no estimate. It tries meshes, orders and solvers, and keeps
the quickest that is accurate enough. Its time includes reading and meshing the part.
"""

import itertools
import json
import math
import sys
import time
from pathlib import Path

import ngsolve
import numpy as np
import scipy.linalg
from netgen.meshing import NgException
from netgen.occ import OCCGeometry

from benchmarks.timing import Record

# The greatest edge over the part's extent, Netgen's curvature safety, and its grading.
_MESHES = [(1 / 2.5, 1, 0.6), (1 / 5, 1.5, 0.5), (1 / 10, 2, 0.3), (1 / 20, 2, 0.3)]
_LAYERS = [1, 0, 2]  # of geometric refinement towards the part's edges
_ORDERS = range(3, 8)
_SOLVERS = ["bddc", "sparsecholesky"]
_SHARE_OF_TOL = 1e-2  # at which the eigensolver stops
_LONGEST = 60  # seconds, for a first setting that is accurate enough
_DEARER = 1.6  # the least factor by which one more order takes longer


def run(
    path: str, thickness: float, tol: float, setting: Record, limit: float = math.inf
) -> Record:
    """One solve. After ``limit`` seconds it gives up, with a value that is too high."""
    began, order = time.perf_counter(), setting["order"]
    geometry = OCCGeometry(path)
    shape = geometry.shape
    extent = max(
        high - low for low, high in zip(*(tuple(each) for each in shape.bounding_box), strict=True)
    )
    if setting["layers"]:
        shape.edges.hpref = 1
        geometry = OCCGeometry(shape)
    size, safety, grading = setting["mesh"]
    mesh = ngsolve.Mesh(
        geometry.GenerateMesh(maxh=size * extent, curvaturesafety=safety, grading=grading)
    )
    if not mesh.ne:
        raise NgException("no cells")
    if setting["layers"]:
        mesh.RefineHP(setting["layers"], 0.25)
    mesh.Curve(order)
    space = ngsolve.H1(mesh, order=order)
    u, v = space.TnT()
    energy = ngsolve.grad(u) * ngsolve.grad(v) * ngsolve.dx + u * v / thickness * ngsolve.ds
    stiffness = ngsolve.BilinearForm(energy, symmetric=True)
    mass = ngsolve.BilinearForm(u * v * ngsolve.dx, symmetric=True)
    if is_iterative := setting["solver"] == "bddc":
        bddc = ngsolve.Preconditioner(stiffness, "bddc", inverse="sparsecholesky")
    stiffness.Assemble()
    mass.Assemble()
    inverse = bddc.mat if is_iterative else stiffness.mat.Inverse(inverse="sparsecholesky")
    start = ngsolve.GridFunction(space)
    start.Set(1)
    value = _lobpcg(stiffness.mat, mass.mat, inverse, start.vec, _SHARE_OF_TOL * tol, began + limit)
    seconds = time.perf_counter() - began
    return {"seconds": seconds, "eigenvalue": value, "unknowns": space.ndof, "setting": setting}


def _lobpcg(stiffness, mass, inverse, start, tolerance: float, deadline: float) -> float:
    source, target = start.CreateVector(), start.CreateVector()

    def times(matrix, x: np.ndarray) -> np.ndarray:
        source.FV().NumPy()[:] = x
        target.data = matrix * source
        return target.FV().NumPy().copy()

    x, ax, mx = rows = np.zeros((3, 3, len(start)))  # the iterate, the correction, the last step
    x[0] = start.FV().NumPy()
    ax[0], mx[0], used = times(stiffness, x[0]), times(mass, x[0]), 2
    while True:
        value = x[0] @ ax[0] / (x[0] @ mx[0])
        x[1] = times(inverse, residual := ax[0] - value * mx[0])
        if x[1] @ residual < tolerance * (x[0] @ ax[0]) or time.perf_counter() > deadline:
            return float(value)
        x[1] /= np.sqrt(x[1] @ residual)
        ax[1], mx[1] = times(stiffness, x[1]), times(mass, x[1])
        weights = scipy.linalg.eigh(x[:used] @ mx[:used].T, x[:used] @ ax[:used].T)[1][:, -1]
        rows[:, 2] = weights[1:] @ rows[:, 1:used]
        rows[:, 0], used = weights[0] * rows[:, 0] + rows[:, 2], 3


def quickest(path: str, thickness: float, tol: float, truth: float) -> Record:
    """For each kind of mesh and solver, the order rises until it is enough, or too slow to win."""
    best: Record = {"seconds": _LONGEST}
    for layers, mesh, solver in itertools.product(_LAYERS, _MESHES, _SOLVERS):
        for order in _ORDERS:
            setting = {"mesh": mesh, "layers": layers, "order": order, "solver": solver}
            try:
                found = run(path, thickness, tol, setting, best["seconds"])
            except (NgException, ValueError):  # no mesh, or one that is folded
                break
            is_accurate = abs(found["eigenvalue"] / truth - 1) <= tol
            if is_accurate and found["seconds"] < best["seconds"]:
                best = found
            if is_accurate or _DEARER * found["seconds"] > best["seconds"]:
                break
    return best


def warm(**arguments) -> Record:
    """The second of two runs, as ours is."""
    run(**arguments)
    return run(**arguments)


if __name__ == "__main__":
    ngsolve.SetNumThreads(1)
    ngsolve.ngsglobals.msg_level = 0
    output, job, arguments = sys.argv[1:]
    Path(output).write_text(json.dumps(globals()[job](**json.loads(arguments))))
