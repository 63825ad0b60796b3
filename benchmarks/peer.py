"""The peer: the paper's algorithm in scikit-fem, with SciPy's direct solver or with PyAMG.

It uses what a competent user would: matrices assembled once, a diagonal boundary term, one
definite solve a step, a symmetric ordering, and the last solution as the next guess.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyamg
import scipy.sparse
import skfem
from scipy.sparse.linalg import splu
from skfem.models import laplace, unit_load

Solver = Callable[[Any, np.ndarray, np.ndarray], np.ndarray]
_TRIAL_STEPS = 6


def _direct(matrix: Any, load: np.ndarray, guess: np.ndarray) -> np.ndarray:
    symmetric = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", **symmetric).solve(load)


def _multigrid(kind: Any, matrix: Any, load: np.ndarray, guess: np.ndarray) -> np.ndarray:
    return kind(matrix).solve(load, x0=guess, tol=1e-8, accel="cg")


SOLVERS: dict[str, Solver] = {
    "SuperLU": _direct,
    "PyAMG, Ruge-Stüben": partial(_multigrid, pyamg.ruge_stuben_solver),
    "PyAMG, aggregation": partial(_multigrid, pyamg.smoothed_aggregation_solver),
}


def flow(
    points: np.ndarray, cells: np.ndarray, mass: float, size: float, solve: Solver
) -> Iterator[float]:
    """The eigenvalue after each step, with tau = 1 and both epsilons a tenth of ``size``."""
    mesh = skfem.MeshTri(points.T.copy(), cells.T.copy())
    basis = skfem.Basis(mesh, skfem.ElementTriP1(), intorder=1)
    stiffness, lumped = laplace.assemble(basis), unit_load.assemble(basis)
    weights = unit_load.assemble(basis.boundary())
    epsilon = size / 10

    u = np.random.default_rng(0).uniform(-1, 1, len(points))
    u /= np.sqrt(lumped @ u**2)
    y, speed = np.zeros_like(u), np.inf
    modulus = np.hypot(u, epsilon)
    while speed > epsilon:
        robin = (weights @ modulus) / mass * weights / modulus
        y = solve(stiffness + scipy.sparse.diags(lumped + robin), lumped * u, y)
        previous, u = u, y * (lumped @ u**2) / (lumped @ (y * u))
        speed = np.sqrt(lumped @ (u - previous) ** 2)
        modulus = np.hypot(u, epsilon)
        yield (u @ (stiffness @ u) + (weights @ modulus) ** 2 / mass) / (lumped @ u**2)


def measure(points: np.ndarray, cells: np.ndarray, mass: float, size: float) -> dict[str, Any]:
    """Time the whole flow, with the solver that is fastest over its first steps."""
    trials = {}
    for name, solve in SOLVERS.items():
        steps = flow(points, cells, mass, size, solve)
        next(steps)
        began = time.perf_counter()
        taken = len(list(islice(steps, _TRIAL_STEPS)))
        trials[name] = (time.perf_counter() - began) / taken
    fastest = min(trials, key=trials.__getitem__)
    began = time.perf_counter()
    values = list(flow(points, cells, mass, size, SOLVERS[fastest]))
    return {
        "seconds": time.perf_counter() - began,
        "iterations": len(values),
        "eigenvalue": float(values[-1]),
        "vertices": len(points),
        "solver": fastest,
        "trials": trials,
    }
