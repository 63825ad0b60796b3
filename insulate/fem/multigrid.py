"""A multigrid solver for K + diag(d), where K stays and d changes at almost no cost."""

from collections.abc import Mapping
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
# Aggregates that follow only the strong couplings cost about twice as much on a good mesh. They are
# needed on stretched cells and slivers, and more so where the conductivity jumps.
_STRONG = OPTIONS | {
    "pc_gamg_threshold": 0.05,
    "pc_gamg_aggressive_coarsening": 0,
    "pc_gamg_graph_symmetrize": True,
}
_FACTORISED = {
    "ksp_type": "gmres",  # round-off may leave the factors indefinite
    "ksp_max_it": 30,
    "ksp_atol": 0,
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
}
_MOST_FACTORISED = 150_000  # unknowns, whose factors take about a gigabyte in space
_SLOW = 300  # iterations: the sturdier solver takes some 60, each of which costs seven times more
_REGULARISATION = 1e-13  # this share of the diagonal lets GAMG set up on a singular K
_SMOOTHED = 12  # the ratio of the ends of the spectrum that aggregates leave to the smoother
_LEAST_CONSTANT = 1e-3  # c has to be positive, and is about 1 or more where P is sound


class Multigrid:
    """GAMG is set up once. A new d is then lumped onto the diagonal of each coarse level.

    For an interpolation P without negative entries and any c > 0, diag(P' D P c / c) bounds
    P' D P from above, so the coarse correction stays a safe one. With c the coarse image of a
    constant, the two agree on smooth functions. If the user picks another preconditioner than
    GAMG, PETSc sets that up again at each change.

    After a solve that is slow or fails, a sturdier solver takes over: GAMG along the strong
    couplings, and if that fails too, a factorisation. Options that the user has set prevent this.
    """

    def __init__(
        self,
        operator: PETSc.Mat,
        diagonal: np.ndarray,
        direct: bool = False,
        options: Mapping[str, Any] = OPTIONS,
    ) -> None:
        """Copy ``operator``, which the ``diagonal`` makes definite. Collective.

        A ``direct`` solver has one level, and is for a few hundred unknowns.
        """
        prefix, options = (_DIRECT_PREFIX, _DIRECT) if direct else (PREFIX, options)
        self._begin(operator, diagonal, prefix, options)
        with defaults(prefix, options):
            self.ksp.setFromOptions()
            if options is _FACTORISED:  # each diagonal is factorised when it is first used
                return
            self.ksp.setUp()
            self.cycle(diagonal)  # inner solvers read their options on first use
        if self._pc.getType() == "gamg":
            self._keep_hierarchy()
            self._take_levels()

    def _begin(
        self, operator: PETSc.Mat, diagonal: np.ndarray, prefix: str, options: Mapping[str, Any]
    ) -> None:
        """Make the finest level, and a Krylov solver that is not yet set up."""
        self._work, self._levels = Workspace(operator), [_Level(operator.copy())]
        self.own_diagonal = self._levels[0].own
        self._levels[0].set(diagonal)
        self._options, self._diagonals = options, (diagonal, diagonal)
        self._successor: Multigrid | None = None
        self.ksp = PETSc.KSP().create(operator.comm)
        self.ksp.setOptionsPrefix(prefix)
        self.ksp.setOperators(self._levels[0].matrix)
        self._pc = self.ksp.getPC()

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
        self._diagonals = diagonal, diagonal if coarse is None else coarse
        if self._successor:
            self._successor.set_diagonal(*self._diagonals)
        else:
            self._set_coarse(self._diagonals[1])

    def _set_coarse(self, diagonal: np.ndarray) -> None:
        for level in self._levels[1:]:
            diagonal = level.lump(diagonal)
            level.set(diagonal)

    def cycle(self, residual: np.ndarray) -> np.ndarray:
        """Apply the preconditioner once. Collective."""
        if self._successor:
            return self._successor.cycle(residual)
        return self._work.apply(self._pc.apply, residual)

    def multiply(self, x: np.ndarray) -> np.ndarray:
        return self._work.apply(self._levels[0].matrix.mult, x)

    def solve(self, load: np.ndarray, tolerance: float) -> np.ndarray:
        """Solve with the Krylov method, to this relative tolerance unless the user set one."""
        if self._successor:
            return self._successor.solve(load, tolerance)
        if not PETSc.Options(self.ksp.getOptionsPrefix()).hasName("ksp_rtol"):
            self.ksp.setTolerances(rtol=tolerance)
        try:
            solution = self._work.solve(self.ksp, load)
        except PETSc.Error:
            if self._options is not _FACTORISED:
                raise
            raise ConvergenceError("a linear solve failed, since its matrix is singular") from None
        reason = self.ksp.getConvergedReason()
        if reason < 0 or self.ksp.getIterationNumber() > _SLOW:
            self._hand_over(has_failed=reason < 0)
        if reason >= 0:
            return solution
        if self._successor:
            return self.solve(load, tolerance)
        raise ConvergenceError(
            f"a linear solve failed (PETSc's reason {reason}); see "
            f"-{self.ksp.getOptionsPrefix()}ksp_monitor"
        )

    def _hand_over(self, has_failed: bool) -> None:
        """Set up a sturdier solver, if there is one."""
        fine, (diagonal, coarse) = self._levels[0], self._diagonals
        is_small = fine.matrix.getSize()[0] <= _MOST_FACTORISED
        if is_tuned():
            return
        fine.set(np.zeros_like(diagonal))
        if self._options is OPTIONS:
            self._successor = self._along_strong_couplings(_REGULARISATION * fine.own)
        elif self._options is _STRONG and has_failed and is_small:
            self._successor = factorised(fine.matrix)
        self.set_diagonal(diagonal, coarse)

    def _along_strong_couplings(self, diagonal: np.ndarray) -> "Multigrid":
        return Multigrid(self._levels[0].matrix, diagonal, options=_STRONG)

    def destroy(self) -> None:
        if self._successor:
            self._successor.destroy()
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
        options: Mapping[str, Any] = OPTIONS,
    ) -> None:
        """Take ownership of the ``interpolation``, which has no negative entries. Collective.

        An ``invariant`` cycle is the same on any partition, and is for small meshes. The
        ``options`` are those of the coarse solver.
        """
        self._begin(operator, diagonal, TWO_LEVEL_PREFIX, options)
        self._is_invariant = invariant
        self._interpolation, self._restriction = interpolation, Workspace(interpolation)
        image = symmetric(operator.ptap(interpolation))
        self._coarse = Multigrid(image, self._restricted(diagonal), invariant, options)
        image.destroy()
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

    def _set_coarse(self, diagonal: np.ndarray) -> None:
        self._coarse.set_diagonal(self._restricted(diagonal))

    def _along_strong_couplings(self, diagonal: np.ndarray) -> Multigrid:
        if self._is_invariant:  # its coarse space is itself made of aggregates
            return super()._along_strong_couplings(diagonal)
        matrix = self._levels[0].matrix
        return TwoLevel(matrix, diagonal, self._interpolation.copy(), options=_STRONG)

    def _restricted(self, x: np.ndarray) -> np.ndarray:
        return self._restriction.transposed(self._interpolation, x)

    def destroy(self) -> None:
        self._restriction.destroy()
        self._interpolation.destroy()
        super().destroy()
        self._coarse.destroy()


def factorised(operator: PETSc.Mat) -> Multigrid | None:
    """A direct solver, unless PETSc lacks MUMPS or the user has chosen a solver. Collective."""
    if is_tuned() or not PETSc.Sys.hasExternalPackage("mumps"):
        return None
    return Multigrid(operator, np.zeros(operator.getLocalSize()[0]), options=_FACTORISED)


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
