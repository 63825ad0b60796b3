"""A system's image on a coarse space: a cheap model in which to look for basins."""

from petsc4py import PETSc

import numpy as np

from insulate.fem import petsc
from insulate.fem.multigrid import Multigrid
from insulate.fem.operators import LumpedMass, Matrix, Operator
from insulate.fem.system import System
from insulate.model.goals import QuotientGoal
from insulate.runtime.parallel import total


class CoarseSystem(System):
    """A system whose vertices are aggregates of the ``fine`` system's. All of it is collective.

    It serves the active-set method alone, and its ``body`` is still the fine one.
    """

    def __init__(self, fine: System) -> None:
        self._fine, self.problem, self.body, self.comm = fine, fine.problem, fine.body, fine.comm
        self.area, self.capacity = fine.area, fine.capacity
        self._interpolation = fine.aggregates()
        self._work = petsc.Workspace(self._interpolation)
        self.lumped_mass = self.diagonal_mass = self._summed(fine.lumped_mass)
        self.nodes = np.flatnonzero(self._summed(fine.on_vertices(np.ones(len(fine.nodes)))))
        self.weights, self.conductance, held = (
            self._summed(fine.on_vertices(each))[self.nodes]
            for each in (fine.weights, fine.conductance, fine.dirichlet)
        )
        self.dirichlet = held > 0
        image = petsc.symmetric(fine.stiffness.matrix.ptap(self._interpolation))
        image.scale(self._softening(image))
        self.stiffness = Matrix(image, self.nodes)

    def _softening(self, image: PETSc.Mat) -> float:
        """Coarse functions rise in steps. This factor gives the coordinates their true energy."""
        fine, work, sums = self._fine, petsc.Workspace(image), np.zeros(2)
        for x in np.ascontiguousarray((fine.body.points[: fine.body.owned] - fine.body.box[0]).T):
            coarse = self.restricted(x)
            sums += x @ fine.stiffness.apply(x), coarse @ work.apply(image.mult, coarse)
        work.destroy()
        true, stepped = total(self.comm, sums)
        return float(true / stepped)

    def denominator(self, goal: QuotientGoal) -> Operator:
        row_sums = self._fine.denominator(goal).apply(np.ones(self.body.owned))
        return LumpedMass(self._summed(row_sums))

    def _summed(self, values: np.ndarray) -> np.ndarray:
        return self._work.transposed(self._interpolation, values)

    def restricted(self, u: np.ndarray) -> np.ndarray:
        """The mean of a fine function under each coarse one."""
        return self._summed(self._fine.lumped_mass * u) / self.lumped_mass

    def prolonged(self, u: np.ndarray) -> np.ndarray:
        return self._work.apply(self._interpolation.mult, u)

    @property
    def is_small(self) -> bool:
        return False

    def multigrid_for(self, operator: PETSc.Mat, diagonal: np.ndarray) -> Multigrid:
        return Multigrid(operator, diagonal)

    def _destroy(self) -> None:
        self._destroy_solvers()
        self.stiffness.destroy()
        self._work.destroy()
        self._interpolation.destroy()
