"""NGSolve on one thread: a part's decay rate under a uniform layer, and a coated box's heat loss.

    python -m benchmarks.ngsolve_peer OUTPUT NAME ARGUMENTS_AS_JSON

It is told the true value, and so needs no estimate. It tries meshes, orders and solvers, and keeps
the quickest that is accurate enough. Its time includes reading and meshing the part. The box's coat
is drawn before the clock starts.
"""

import itertools
import json
import math
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import ngsolve
import numpy as np
import scipy.linalg
from netgen.meshing import NgException
from netgen.occ import Box, OCCGeometry

from benchmarks.cases import BOX
from benchmarks.timing import Record

# The greatest edge over the part's extent, Netgen's curvature safety, and its grading.
_MESHES = [(1 / 2.5, 1, 0.6), (1 / 5, 1.5, 0.5), (1 / 10, 2, 0.3), (1 / 20, 2, 0.3)]
_LAYERS = [1, 0, 2]  # of geometric refinement towards the part's edges
_ORDERS = range(3, 8)
_SOLVERS = ["bddc", "sparsecholesky"]
_BOX_SETTINGS = {
    "mesh": [(1, 0.5, 0.9), (1, 0.75, 0.9), (1, 1, 0.9), (1 / 5, 1.5, 0.5)],
    "layers": _LAYERS,
    "thinning": [0.35, 0.25, 0.15],  # from one graded layer to the next
    "optimised": [False, True],  # whether Netgen improves its tetrahedra
    "solver": _SOLVERS,
}
_BOX_ORDERS = range(2, 7)
_SHARE_OF_TOL = 1e-2  # at which an iteration stops
_LONGEST = 60  # seconds, for a first setting that is accurate enough
_DEARER = 1.6  # the least factor by which one more order takes longer


def _curved_mesh(geometry: OCCGeometry, extent: float, setting: Record) -> ngsolve.Mesh:
    size, safety, grading = setting["mesh"]
    options = {"maxh": size * extent, "curvaturesafety": safety, "grading": grading}
    if not setting.get("optimised", True):
        options["optsteps3d"] = 0
    mesh = ngsolve.Mesh(geometry.GenerateMesh(**options))
    if not mesh.ne:
        raise NgException("no cells")
    if setting["layers"]:
        mesh.RefineHP(setting["layers"], setting.get("thinning", 0.25))
    mesh.Curve(setting["order"])
    return mesh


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
    mesh = _curved_mesh(geometry, extent, setting)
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


def box(tol: float, setting: Record) -> Record:
    """The heat loss of the held box, as the least energy in its coat."""
    sides, thickness = BOX["sides"], BOX["thickness"]
    body, outer = Box((0, 0, 0), sides), Box((-thickness,) * 3, tuple(np.add(sides, thickness)))
    outer = outer.MakeFillet(outer.edges, thickness)
    body.faces.name, outer.faces.name, body.edges.hpref = "body", "jacket", setting["layers"] > 0
    coat = outer - body

    began = time.perf_counter()
    mesh = _curved_mesh(OCCGeometry(coat), max(sides) + 2 * thickness, setting)
    space = ngsolve.H1(mesh, order=setting["order"], dirichlet="body")
    u, v = space.TnT()
    energy = ngsolve.grad(u) * ngsolve.grad(v) * ngsolve.dx
    energy += BOX["coefficient"] * u * v * ngsolve.ds("jacket")
    form = ngsolve.BilinearForm(energy, symmetric=True, condense=setting["order"] > 2)
    if is_iterative := setting["solver"] == "bddc":
        bddc = ngsolve.Preconditioner(form, "bddc", inverse="sparsecholesky")
    form.Assemble()
    if is_iterative:  # the energy's error is the square of the solution's
        inverse = ngsolve.CGSolver(form.mat, bddc.mat, tol=_SHARE_OF_TOL * tol**0.5)
    else:
        inverse = form.mat.Inverse(space.FreeDofs(form.condense), inverse="sparsecholesky")
    temperature = ngsolve.GridFunction(space)
    temperature.Set(1, definedon=mesh.Boundaries("body"))
    load = (form.mat * temperature.vec).Evaluate()
    temperature.vec.data -= inverse * load
    loss = ngsolve.InnerProduct(temperature.vec, (form.mat * temperature.vec).Evaluate())
    seconds = time.perf_counter() - began
    return {"seconds": seconds, "heat_loss": loss, "unknowns": space.ndof, "setting": setting}


def _quickest(
    solve: Callable[[Record, float], Record],
    is_accurate: Callable[[Record], bool],
    choices: dict[str, list],
    orders: Iterable[int],
) -> Record:
    """For each kind of mesh and solver, the order rises until it is enough, or too slow to win."""
    best: Record = {"seconds": _LONGEST}
    for chosen in itertools.product(*choices.values()):
        for order in orders:
            setting = dict(zip(choices, chosen, strict=True), order=order)
            try:
                found = solve(setting, best["seconds"])
            except (NgException, ValueError):  # no mesh, or one that is folded
                break
            if is_accurate(found) and found["seconds"] < best["seconds"]:
                best = found
            if is_accurate(found) or _DEARER * found["seconds"] > best["seconds"]:
                break
    return best


def quickest(path: str, thickness: float, tol: float, truth: float) -> Record:
    return _quickest(
        partial(run, path, thickness, tol),
        lambda found: abs(found["eigenvalue"] / truth - 1) <= tol,
        {"layers": _LAYERS, "mesh": _MESHES, "solver": _SOLVERS},
        _ORDERS,
    )


def quickest_box(tol: float, most: int | None) -> Record:
    """It tries at ``most`` so many values of each setting."""

    def is_accurate(found: Record) -> bool:
        return abs(found["heat_loss"] / BOX["heat_loss"] - 1) <= tol

    def solve(setting: Record, _: float) -> Record:
        runs = [box(tol, setting)]
        if is_accurate(runs[0]):  # a slow spell of the machine must not rule it out
            runs += [box(tol, setting), box(tol, setting)]
        return min(runs, key=lambda run: run["seconds"])

    choices = {name: values[:most] for name, values in _BOX_SETTINGS.items()}
    return _quickest(solve, is_accurate, choices, _BOX_ORDERS)


def warm(task: str = "run", **arguments) -> Record:
    """The second of two runs, as ours is."""
    globals()[task](**arguments)
    return globals()[task](**arguments)


if __name__ == "__main__":
    ngsolve.SetNumThreads(1)
    ngsolve.ngsglobals.msg_level = 0
    output, job, arguments = sys.argv[1:]
    Path(output).write_text(json.dumps(globals()[job](**json.loads(arguments))))
