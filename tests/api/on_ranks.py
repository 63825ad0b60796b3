"""Prints figures that must not depend on the number of ranks."""

import json

from mpi4py import MPI

import dolfinx
import ufl

import insulate

from tests.api.test_coefficients import CELLS, conductivity, function_of
from tests.api.test_own_physics import Cooled, Misfit, wall

WORLD = MPI.COMM_WORLD


def fail_on_the_last_rank(iteration):
    if WORLD.rank == WORLD.size - 1:
        raise KeyError


boxes = dolfinx.mesh.create_unit_cube(WORLD, 3, 2, 2, CELLS.hexahedron)
alone = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[-2, -2], [2, 2]], [3, 3])
disk, square = insulate.disk(size=0.2), insulate.square(size=0.2)
x, k = ufl.SpatialCoordinate(disk.mesh), function_of(disk.mesh, ("P", 2), conductivity)
layer = function_of(disk.mesh, ("P", 1), lambda x: 1.2 + x[1])
results = [
    insulate.evaluate(boxes, 1, conductivity=function_of(boxes, ("P", 2), conductivity)),
    insulate.evaluate(disk, 1, conductivity=function_of(alone, ("P", 2), conductivity), tol=1e-6),
    insulate.evaluate(disk, 1, conductivity=k, tol=1e-6),
    insulate.evaluate(disk, thickness=layer, film=0.1 * k, source=1 + x[0], tol=1e-5),
    insulate.evaluate(disk, 1, model="resolved", film=0.1 * k, source=k, goal=Misfit(k)),
    insulate.solve(square, 1, conditions=[Cooled("top", 1)], initial=lambda x: 1 + x[0]),
    wall(),
]
with insulate.Problem(square, held={"left": 1}, adiabatic=["top", "bottom"]) as problem:
    test = problem.taylor_test(problem.uniform(0.5))
found = [*(each.value for each in results), test.derivative, test.rate]
try:
    insulate.solve(disk, 1, callback=fail_on_the_last_rank)
except (KeyError, RuntimeError):
    if WORLD.rank == 0:
        print(json.dumps(found))
