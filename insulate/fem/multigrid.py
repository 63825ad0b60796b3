"""A multigrid solver for K + diag(d), where K stays and d changes at almost no cost."""

from typing import Any

from petsc4py import PETSc

import numpy as np

from insulate.errors import ConvergenceError
from insulate.fem.petsc import Workspace, defaults, diagonal_of, symmetric
from insulate.runtime.parallel import greatest

PREFIX = "insulate_"
OPTIONS = {
    "ksp_type": "cg",
    "ksp_max_it": 500,  # multigrid takes tens of iterations, so this many is a failure
    "ksp_atol": 0,  # a load may be of any size
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": 200,  # cheap to factorise again for each new diagonal
    # These three more than halve the set-up. The eigenvalues are those of diag(K)^-1 K.
    "pc_gamg_aggressive_square_graph": False,
    "pc_gamg_graph_symmetrize": False,
    "pc_gamg_eigenvalues": "0.1,1.8",
    "pc_gamg_use_sa_esteig": False,  # they are too rough for a Chebyshev smoother
    # Gauss-Seidel needs no eigenvalue bounds, which a new diagonal would outdate.
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
TWO_LEVEL_PREFIX = PREFIX + "fine_"
_TWO_LEVEL = {
    key: value for key, value in OPTIONS.items() if key.startswith(("ksp_", "mg_levels_"))
} | {"mg_coarse_pc_type": "none"}
_DIRECT_PREFIX = PREFIX + "coarse_"
_DIRECT = {
    "redundant_pc_factor_zeropivot": 0,  # a body may be of any size
    "pc_type": "redundant",
    "redundant_pc_type": "cholesky",
    "redundant_pc_factor_mat_ordering_type": "rcm",
}
_SMOOTHED = 12  # the ratio of the ends of the spectrum that aggregates leave to the smoother
_LEAST_CONSTANT = 1e-3  # c has to be positive, and is about 1 or more where P is sound


class Multigrid:
    """GAMG is set up once. A new d is then lumped onto the diagonal of each coarse level.

    For an interpolation P without negative entries and any c > 0, diag(P' D P c / c) bounds
    P' D P from above, so the coarse correction stays a safe one. With c the coarse image of a
    constant, the two agree on smooth functions. If the user picks another preconditioner than
    GAMG, PETSc sets that up again at each change.
    """

    def __init__(self, operator: PETSc.Mat, diagonal: np.ndarray, direct: bool = False) -> None:
        """Copy ``operator``, which the ``diagonal`` makes definite. Collective.

        A ``direct`` solver has one level, and is for a few hundred unknowns.
        """
        self._work = Workspace(operator)
        self._levels = [_Level(operator.copy())]
        self.own_diagonal = self._levels[0].own
        self._levels[0].set(diagonal)
        self.ksp = PETSc.KSP().create(operator.comm)
        prefix, options = (_DIRECT_PREFIX, _DIRECT) if direct else (PREFIX, OPTIONS)
        self.ksp.setOptionsPrefix(prefix)
        self.ksp.setOperators(self._levels[0].matrix)
        self._pc = self.ksp.getPC()
        with defaults(prefix, options):
            self.ksp.setFromOptions()
            self.ksp.setUp()
            self.cycle(diagonal)  # inner solvers read their options on first use
        if self._pc.getType() == "gamg":
            self._keep_hierarchy()
            self._take_levels()

    def _keep_hierarchy(self) -> None:
        self._pc.setReusePreconditioner(True)
        # PETSc passes that on to the finest smoother, which has to follow the diagonal.
        finest = self._pc.getMGLevels() - 1
        smoothers = [self._pc.getMGSmoother(finest)]
        # Asking for a smoother of the way up would create one.
        if finest and PETSc.Options(PREFIX).getBool("pc_mg_distinct_smoothup", False):
            smoothers.append(self._pc.getMGSmootherUp(finest))
        for smoother in smoothers:
            smoother.getPC().setReusePreconditioner(False)

    def _take_levels(self) -> None:
        constant = np.ones_like(self.own_diagonal)
        for number in range(self._pc.getMGLevels() - 1, 0, -1):
            level = _Level(self._pc.getMGSmoother(number - 1).getOperators()[1])
            constant = level.link(self._pc.getMGInterpolation(number), constant)
            self._levels.append(level)

    def set_diagonal(self, diagonal: np.ndarray, coarse: np.ndarray | None = None) -> None:
        """Change d. The coarse levels see ``coarse`` in its place, if given. Collective."""
        self._levels[0].set(diagonal)
        diagonal = diagonal if coarse is None else coarse
        for level in self._levels[1:]:
            diagonal = level.lump(diagonal)
            level.set(diagonal)

    def cycle(self, residual: np.ndarray) -> np.ndarray:
        """Apply the preconditioner once. Collective."""
        return self._work.apply(self._pc.apply, residual)

    def multiply(self, x: np.ndarray) -> np.ndarray:
        return self._work.apply(self._levels[0].matrix.mult, x)

    def solve(self, load: np.ndarray, tolerance: float) -> np.ndarray:
        """Solve with the Krylov method, to this relative tolerance unless the user set one."""
        if not PETSc.Options(self.ksp.getOptionsPrefix()).hasName("ksp_rtol"):
            self.ksp.setTolerances(rtol=tolerance)
        solution = self._work.solve(self.ksp, load)
        if (reason := self.ksp.getConvergedReason()) < 0:
            raise ConvergenceError(
                f"a linear solve failed (PETSc's reason {reason}); see "
                f"-{self.ksp.getOptionsPrefix()}ksp_monitor"
            )
        return solution

    def destroy(self) -> None:
        for level in self._levels:
            level.destroy()
        self._pc.destroy()
        self.ksp.destroy()
        # Each handle that PETSc gave out holds its object, and in parallel lets go only here.
        PETSc.garbage_cleanup(self._work.source.comm)
        self._work.destroy()


class TwoLevel(Multigrid):
    """Smoothing on one level, and a `Multigrid` for its image on a given coarse space."""

    def __init__(
        self,
        operator: PETSc.Mat,
        diagonal: np.ndarray,
        interpolation: PETSc.Mat,
        invariant: bool = False,
    ) -> None:
        """It takes the ``interpolation`` over, which has no negative entries. Collective.

        An ``invariant`` cycle is the same on any partition, and is for small meshes.
        """
        self._work, fine = Workspace(operator), _Level(operator.copy())
        self._levels, self.own_diagonal = [fine], fine.own
        fine.set(diagonal)
        self._interpolation, self._restriction = interpolation, Workspace(interpolation)
        image = symmetric(operator.ptap(interpolation))
        self._coarse = Multigrid(image, self._restricted(diagonal), direct=invariant)
        image.destroy()
        self.ksp = PETSc.KSP().create(operator.comm)
        self.ksp.setOptionsPrefix(TWO_LEVEL_PREFIX)
        self.ksp.setOperators(fine.matrix)
        self._pc = self.ksp.getPC()
        self._pc.setType("mg")
        self._pc.setMGLevels(2)
        self._pc.setMGInterpolation(1, interpolation)
        coarse = self._pc.getMGCoarseSolve()
        with defaults(TWO_LEVEL_PREFIX, _TWO_LEVEL | (_chebyshev(operator) if invariant else {})):
            self.ksp.setFromOptions()
            coarse.setOperators(*self._coarse.ksp.getOperators())
            self.ksp.setUp()
            coarse.setPC(self._coarse._pc)
            self.cycle(diagonal)
        self._keep_hierarchy()

    def set_diagonal(self, diagonal: np.ndarray, coarse: np.ndarray | None = None) -> None:
        self._levels[0].set(diagonal)
        lumped = self._restricted(diagonal if coarse is None else coarse)
        self._coarse.set_diagonal(lumped)

    def _restricted(self, x: np.ndarray) -> np.ndarray:
        return self._restriction.transposed(self._interpolation, x)

    def destroy(self) -> None:
        self._restriction.destroy()
        self._interpolation.destroy()
        super().destroy()
        self._coarse.destroy()


def _chebyshev(operator: PETSc.Mat) -> dict[str, Any]:
    """A polynomial smoother. Gershgorin's bound on the spectrum holds for any added diagonal."""
    starts, _, values = operator.getValuesCSR()
    sums = np.diff(np.append(0, np.cumsum(np.abs(values)))[starts]) / diagonal_of(operator)
    top = min(greatest(operator.comm.tompi4py(), sums), 4.0)  # no simplex has more vertices
    return {
        "mg_levels_ksp_type": "chebyshev",
        "mg_levels_ksp_max_it": 3,
        "mg_levels_ksp_chebyshev_eigenvalues": f"{top / _SMOOTHED:.4g},{top * 1.001:.4g}",
        "mg_levels_pc_type": "jacobi",
    }


def is_tuned() -> bool:
    """Whether the user has set any option of the solvers for heat."""
    return any(not key.startswith("stokes_") for key in PETSc.Options(PREFIX).getAll())


class _Level:
    """One level's matrix, and the map from the finer level's diagonal to its own."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.matrix = matrix
        self._vector = matrix.getDiagonal()
        self._held = [matrix, self._vector]
        self.own = self._vector.array_r.copy()

    def link(self, interpolation: PETSc.Mat, constant: np.ndarray) -> np.ndarray:
        self._interpolation, self._fine = interpolation, interpolation.createVecLeft()
        self._held += [interpolation, self._fine]
        self._constant = np.maximum(np.abs(self._restrict(constant)), _LEAST_CONSTANT)
        self._vector.array_w[:] = self._constant
        interpolation.mult(self._vector, self._fine)
        self._image = np.abs(self._fine.array_r)
        return self._constant

    def _restrict(self, x: np.ndarray) -> np.ndarray:
        self._fine.array_w[:] = x
        self._interpolation.multTranspose(self._fine, self._vector)
        return self._vector.array_r.copy()

    def lump(self, diagonal: np.ndarray) -> np.ndarray:
        return np.abs(self._restrict(diagonal * self._image)) / self._constant

    def set(self, diagonal: np.ndarray) -> None:
        self._vector.array_w[:] = self.own + diagonal
        self.matrix.setDiagonal(self._vector)

    def destroy(self) -> None:
        for item in self._held:
            item.destroy()
