"""The Taylor-Hood Stokes problem, which turns forces into a divergence-free velocity."""

from typing import Any

from petsc4py import PETSc

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from scipy.sparse import csr_array

from insulate.errors import ConvergenceError
from insulate.fem import petsc
from insulate.mesh import simplex
from insulate.mesh.body import Body
from insulate.model import forms
from insulate.runtime.jit import compile_form

PREFIX = "insulate_stokes_"
_DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 100,  # per cent of extra workspace, as pivoting a saddle point fills in
}
_ITERATIVE = {
    "ksp_type": "minres",
    "ksp_rtol": 1e-5,  # the velocity is only a direction, along which the step is checked
    "ksp_max_it": 1000,  # far above what a sound preconditioner takes
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "additive",
    "fieldsplit_0_ksp_type": "preonly",
    "fieldsplit_0_pc_type": "mg",
    "fieldsplit_0_pc_mg_levels": 2,
    "fieldsplit_0_pc_mg_galerkin": "both",
    "fieldsplit_0_mg_levels_ksp_type": "richardson",
    "fieldsplit_0_mg_levels_ksp_max_it": 1,
    "fieldsplit_0_mg_levels_pc_type": "sor",
    "fieldsplit_0_mg_coarse_pc_type": "gamg",
    "fieldsplit_0_mg_coarse_pc_gamg_aggressive_coarsening": 0,
    "fieldsplit_0_mg_coarse_mg_levels_ksp_type": "richardson",
    "fieldsplit_0_mg_coarse_mg_levels_ksp_max_it": 3,
    "fieldsplit_0_mg_coarse_mg_levels_pc_type": "sor",
    "fieldsplit_1_ksp_type": "preonly",
    "fieldsplit_1_pc_type": "sor",
}
# The fill of a factorisation grows slowly with a planar mesh, and fast with a solid one.
_MOST_DIRECT_VERTICES = {2: 100_000, 3: 1_000}
# On a lattice, each vertex brings this many quadratic nodes and pairs of them that share a cell.
_NODES, _COUPLINGS = {2: 4, 3: 8}, {2: 46, 3: 230}
_COMPRESSIBILITY = 1e-9  # fixes the pressure in cells whose velocity is all held


class Stokes:
    """Finds a quadratic v and a linear p with, for all w and q,

        (v, w) / L^2 + (grad v, grad w) + s L (grad_S v, grad_S w)_S + (p, div w) = f(w),
        (q, div v) = g(q).

    The paper's problem has a ``tension`` s of 0. v is zero on the ``held`` facets, and along the
    axis on an axis. Small meshes are factorised. Large ones get MINRES, with multigrid for the
    velocity and the mass matrix for the pressure. All of it is collective.
    """

    def __init__(
        self,
        body: Body,
        length: float,
        held: np.ndarray,
        tension: float = 0.0,
        direct: bool | None = None,
    ) -> None:
        self._body = body
        _require_indices(body)
        self.space = dolfinx.fem.functionspace(body.mesh, ("Lagrange", 2, (body.dim,)))
        self._forms = [compile_form(form) for form in self._weak_forms(length, tension)]
        self.free = self._free(held)
        """1 or 0 for each component at each node of ``space``, with the ghosts."""
        self._owned = self.space.dofmap.index_map.size_local * body.dim
        if direct is None:
            small = body.num_vertices <= _MOST_DIRECT_VERTICES[body.dim]
            direct = small and PETSc.Sys.hasExternalPackage("mumps")
        self._direct = direct
        self._objects: list[Any] = []
        self.iterations = 0

    def _weak_forms(self, length: float, tension: float) -> list[ufl.Form]:
        body, weight, axis = self._body, forms.weight(self._body), self._body.traits.axis
        v, w = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        p, q = ufl.TrialFunction(body.space), ufl.TestFunction(body.space)
        mass_weight = dolfinx.fem.Constant(body.mesh, length**-2.0)
        energy = mass_weight * ufl.inner(v, w) + ufl.inner(ufl.grad(v), ufl.grad(w))
        if axis is not None:  # rings stretch as they widen
            energy += v[1 - axis] * w[1 - axis] / ufl.SpatialCoordinate(body.mesh)[1 - axis] ** 2
        viscous = energy * weight * ufl.dx(degree=4 + (axis is not None))
        if tension:
            normal = ufl.FacetNormal(body.mesh)
            along = ufl.Identity(body.dim) - ufl.outer(normal, normal)
            tangential = ufl.inner(ufl.grad(v) * along, ufl.grad(w))
            tangential *= dolfinx.fem.Constant(body.mesh, tension * length)
            viscous += forms.surface_integral(
                body, tangential, forms.over(body, [body.surface_sides])(0)
            )
        return [viscous, q * ufl.div(weight * v) * ufl.dx, p * q * weight * ufl.dx]

    def _free(self, held: np.ndarray) -> np.ndarray:
        body, index_map = self._body, self.space.dofmap.index_map
        free = np.ones((index_map.size_local + index_map.num_ghosts, body.dim))
        facets = body.entities(body.dim - 1)

        def nodes(sides: np.ndarray) -> np.ndarray:
            numbers = np.unique(facets[tuple(sides.T)])
            return dolfinx.fem.locate_dofs_topological(self.space, body.dim - 1, numbers)

        free[nodes(held)] = 0
        if (axis := body.traits.axis) is not None:
            on_axis = body.on_axis()[body.facets(body.boundary)].all(axis=1)
            free[nodes(body.boundary[on_axis]), 1 - axis] = 0
        return free

    def assemble(self) -> None:
        """Set the solver up on the mesh as it stands."""
        self.destroy()
        viscous, divergence, pressure = (_without_zeros(form) for form in self._forms)
        mask, diagonal = viscous.createVecLeft(), viscous.getDiagonal()
        mask.array_w[:] = self.free.ravel()[: self._owned]
        viscous.diagonalScale(mask, mask)
        viscous.setDiagonal(diagonal)
        divergence.diagonalScale(None, mask)
        gradient, penalty = divergence.transpose(PETSc.Mat()), pressure * -_COMPRESSIBILITY
        comm = self._body.comm
        operator = PETSc.Mat().createNest([[viscous, gradient], [divergence, penalty]], comm=comm)
        blocks = PETSc.Mat().createNest([[viscous, None], [None, pressure]], comm=comm)
        self._objects = [viscous, divergence, pressure, mask, diagonal, gradient, penalty]
        self._objects += [operator, blocks]
        if self._direct:
            operator = blocks = operator.convert("aij", PETSc.Mat())
            operator.setOption(PETSc.Mat.Option.SYMMETRIC, True)
            self._objects.append(operator)
        self._work, self._ksp = petsc.Workspace(operator), PETSc.KSP().create(comm)
        self._objects += [self._work, self._ksp]
        self._ksp.setOptionsPrefix(PREFIX)
        self._ksp.setOperators(operator, blocks)

    def solve(self, load: np.ndarray, expansion: np.ndarray | None = None) -> np.ndarray:
        """The velocity at the owned nodes, for the assembled f and g."""
        expansion = np.zeros(self._body.owned) if expansion is None else expansion
        right = np.concatenate([load * self.free.ravel()[: self._owned], expansion])
        with petsc.defaults(PREFIX, _DIRECT if self._direct else _ITERATIVE):
            if not self._ksp.getType():
                self._ksp.setFromOptions()
                self._set_linear_level()
            solution = self._work.solve(self._ksp, right)
        if (reason := self._ksp.getConvergedReason()) < 0:
            raise ConvergenceError(
                f"the Stokes solve failed (PETSc's reason {reason}); see -{PREFIX}ksp_monitor"
            )
        self.iterations = self._ksp.getIterationNumber()
        return solution[: self._owned]

    def _set_linear_level(self) -> None:
        """Algebraic multigrid suits linear elements, so quadratic ones coarsen to them first."""
        preconditioner = self._ksp.getPC()
        if preconditioner.getType() != "fieldsplit":
            return
        preconditioner.setUp()
        multigrid = preconditioner.getFieldSplitSubKSP()[0].getPC()
        if multigrid.getType() == "mg":
            self._objects.append(self._interpolation())
            multigrid.setMGInterpolation(1, self._objects[-1])

    def _interpolation(self) -> PETSc.Mat:
        """Each quadratic node is the mean of two vertices, which are the same for a vertex."""
        body, dim = self._body, self._body.dim
        pairs = np.vstack([np.repeat(np.arange(dim + 1), 2).reshape(-1, 2), simplex.EDGES[dim]])
        parents = np.zeros((len(self.free), 2), dtype=np.int64)
        nodes = self.space.dofmap.list[: len(body.cells)]
        parents[nodes] = body.global_numbers()[body.cells[:, pairs]]
        columns = (dim * parents[:, None] + np.arange(dim)[:, None]).ravel()[: 2 * self._owned]
        weights = np.full(len(columns), 0.5)
        rows = csr_array(
            (weights, columns, 2 * np.arange(self._owned + 1)),
            (self._owned, dim * body.num_vertices),
        )
        rows.sum_duplicates()
        return PETSc.Mat().createAIJ(
            ((self._owned, None), (dim * body.owned, None)),
            bsize=dim,
            csr=(rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data),
            comm=body.comm,
        )

    def destroy(self) -> None:
        while self._objects:
            self._objects.pop().destroy()


def _require_indices(body: Body) -> None:
    """DOLFINx allocates a full block for each pair of nodes, and does not check for overflow."""
    rows = body.num_vertices * (body.dim * _NODES[body.dim] + 1)
    petsc.require_indices(body.comm, rows, body.owned * body.dim**2 * _COUPLINGS[body.dim])


def _without_zeros(form: dolfinx.fem.Form) -> PETSc.Mat:
    """The velocity's components are not coupled, so most entries of each block are zero."""
    matrix = dolfinx.fem.petsc.create_matrix(form)
    matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
    dolfinx.fem.petsc.assemble_matrix(matrix, form)
    matrix.assemble()
    return matrix
