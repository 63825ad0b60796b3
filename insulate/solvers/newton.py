"""Newton's method by PETSc's SNES, and its linear solves, on the admissible temperatures.

Vectors hold every owned node, and the given functions return admissible vectors. So held nodes and
stirred regions need no rows of their own. All of it is collective.
"""

from collections.abc import Callable
from dataclasses import dataclass

from petsc4py import PETSc

import numpy as np

from insulate.errors import ConvergenceError, InsulateError
from insulate.fem.petsc import defaults
from insulate.runtime.parallel import Comm

Map = Callable[[np.ndarray], np.ndarray]

PREFIX = "insulate_newton_"
_LINEAR = {"ksp_type": "fgmres", "ksp_atol": 0, "ksp_max_it": 200, "pc_type": "python"}
_NEWTON = _LINEAR | {
    "snes_type": "newtonls",
    # A residual's norm is ruled by the best conductor, and so is no guide to the length of a step.
    "snes_linesearch_type": "basic",
    "snes_rtol": 0,
    "snes_atol": 0,
    "snes_divergence_tolerance": 1e30,
    "snes_max_it": 60,
}


@dataclass(frozen=True)
class _Shell:
    """A function of arrays, as a matrix or a preconditioner of PETSc."""

    function: Map

    def mult(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self.function(x.array_r)

    apply = mult


def _matrix(comm: Comm, size: int, function: Map) -> PETSc.Mat:
    sizes = (size, PETSc.DETERMINE)
    return PETSc.Mat().createPython((sizes, sizes), _Shell(function), comm).setUp()


def _solve(
    solver: PETSc.SNES | PETSc.KSP, right: PETSc.Vec | None, u: PETSc.Vec, others: list
) -> tuple[int, np.ndarray]:
    """PETSc's reason for stopping, which is negative if it or an inner solve has failed; and u.

    It then destroys the solver, u and the ``others``.
    """
    failure = None
    try:
        solver.solve(right, u)
        reason = solver.getConvergedReason()
    except PETSc.Error as error:  # it wraps what a Python function raises
        reason = PETSc.SNES.ConvergedReason.DIVERGED_LINEAR_SOLVE
        if not isinstance(error.__cause__, InsulateError | np.linalg.LinAlgError):
            raise error.__cause__ or error from None  # other ranks may not be here
        if not isinstance(error.__cause__, ConvergenceError | np.linalg.LinAlgError):
            failure = error.__cause__
    found = u.array_r.copy()
    for each in (solver, u, *others):
        each.destroy()
    if failure is not None:
        raise failure
    return reason, found


def newton(
    comm: Comm,
    start: np.ndarray,
    residual: Map,
    linearise: Callable[[np.ndarray], None],
    jacobian: Map,
    preconditioner: Map,
    tolerance: float,
) -> np.ndarray:
    """The u with residual(u) = 0, once a step is below the ``tolerance`` times u.

    Each step is solved to that tolerance too, so the error that is left is about its square.
    ``linearise`` is called with each iterate, before the two linear maps are applied there.
    """
    matrix, snes = _matrix(comm, len(start), jacobian), PETSc.SNES().create(comm)
    u, work = matrix.createVecs()
    u.array_w[:] = start
    snes.setOptionsPrefix(PREFIX)
    snes.setFunction(_Shell(residual).mult, work)
    snes.setJacobian(lambda _, x, *__: linearise(x.array_r), matrix)
    with defaults(PREFIX, _NEWTON | {"snes_stol": tolerance, "ksp_rtol": tolerance}):
        snes.setFromOptions()
    snes.getKSP().getPC().setPythonContext(_Shell(preconditioner))
    reason, found = _solve(snes, None, u, [matrix, work])
    if reason < 0:
        raise ConvergenceError(
            f"Newton's method found no steady state (PETSc's reason {reason}). Check that each "
            "conductivity stays positive and each heat flux grows with the temperature, or see "
            f"-{PREFIX}snes_monitor"
        )
    return found


def linear_solve(
    comm: Comm, operator: Map, preconditioner: Map, load: np.ndarray, tolerance: float
) -> np.ndarray:
    """The u with operator(u) = load, where the operator need not be symmetric."""
    matrix, ksp = _matrix(comm, len(load), operator), PETSc.KSP().create(comm)
    u, right = matrix.createVecs()
    right.array_w[:] = load
    ksp.setOptionsPrefix(PREFIX)
    ksp.setOperators(matrix)
    with defaults(PREFIX, _LINEAR | {"ksp_rtol": tolerance}):
        ksp.setFromOptions()
    ksp.getPC().setPythonContext(_Shell(preconditioner))
    reason, found = _solve(ksp, right, u, [matrix, right])
    if reason < 0:
        raise ConvergenceError(f"an adjoint solve failed (PETSc's reason {reason})")
    return found
