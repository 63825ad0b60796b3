"""The unit of cost: one Poisson solve, as DOLFINx's own demo would do it."""

import time

from petsc4py import PETSc

import dolfinx
import dolfinx.fem.petsc
import ufl

from insulate.mesh.body import Body
from insulate.runtime.jit import compile_form


def poisson(body: Body) -> dict[str, float]:
    """Time -laplace(u) = 1 with u = 0 on the surface: assembly, GAMG's defaults, CG to 1e-8.

    The forms and the boundary condition are made before the clock starts. Collective.
    """
    space, mesh = body.space, body.mesh
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    bilinear = compile_form(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx)
    linear = compile_form(v * ufl.dx)
    facets = dolfinx.mesh.exterior_facet_indices(mesh.topology)
    dofs = dolfinx.fem.locate_dofs_topological(space, body.dim - 1, facets)
    conditions = [dolfinx.fem.dirichletbc(0.0, dofs, space)]

    body.comm.Barrier()
    began = time.perf_counter()
    matrix = dolfinx.fem.petsc.assemble_matrix(bilinear, bcs=conditions)
    matrix.assemble()
    load = dolfinx.fem.petsc.assemble_vector(linear)
    load.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    dolfinx.fem.petsc.set_bc(load, conditions)
    assembled = time.perf_counter()
    solver = PETSc.KSP().create(body.comm)
    solver.setOperators(matrix)
    solver.setType("cg")
    solver.getPC().setType("gamg")
    solver.setTolerances(rtol=1e-8)
    solver.setUp()
    ready = time.perf_counter()
    solution = load.duplicate()
    solver.solve(load, solution)
    ended = time.perf_counter()

    if solver.getConvergedReason() <= 0:
        raise RuntimeError("the Poisson solve did not converge")
    iterations = solver.getIterationNumber()
    for item in (solver, matrix, load, solution):
        item.destroy()
    return {
        "seconds": ended - began,
        "assembly": assembled - began,
        "setup": ready - assembled,
        "cg": ended - ready,
        "iterations": iterations,
    }
