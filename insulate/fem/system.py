"""The matrices and surface weights of a problem, assembled once for all masses and layers."""

from functools import cached_property
from typing import Self

from petsc4py import PETSc

import numpy as np
import ufl

from insulate.errors import Conflict, InsulateError
from insulate.fem import petsc
from insulate.fem.aggregation import aggregate
from insulate.fem.integrals import Integrals, surface_weights
from insulate.fem.multigrid import Multigrid, TwoLevel, is_tuned
from insulate.fem.operators import Matrix, Operator, RankOne
from insulate.mesh.geometry.sampling import noise
from insulate.model.goals import QuotientGoal
from insulate.model.problem import Problem
from insulate.runtime.parallel import count, total

# K alone is singular. This share of its diagonal lets GAMG set up, and is lost in round-off beside
# any real surface term.
_REGULARISATION = 1e-13
# This depends on the dimension. On a round body with up to so many vertices, each position of the
# gap is a shallow local minimum, and they differ by more than 1e-5. Which one a descent ends in
# depends on its path.
_SMALL = {2: 300, 3: 5_500}
_DIRECT = 300  # vertices, for which a factorisation costs no more than a cycle


def layer_area(problem: Problem) -> float:
    """The `System.area` of a problem, without assembling its matrices. Collective."""
    return _checked_area(problem, covered_area(problem))


def covered_area(problem: Problem) -> float:
    """Return the area that takes the layer, which may be zero. Collective."""
    weights = surface_weights(problem.body, problem.surface_parts()[0])
    return float(total(problem.body.comm, weights.sum()))


def _checked_area(problem: Problem, area: float) -> float:
    if area == 0:
        given = problem.surface_conditions
        heaters = [each.key for each in problem.imposed if each.default_goal == "mean_temperature"]
        is_shut = heaters and all(each.is_adiabatic for each in given)
        raise Conflict(
            "no surface is left to take the layer: all of it has a condition, from {}"
            + ". The heat of {} has no way out" * bool(is_shut),
            [each.key for each in given],
            heaters,
        )
    return area


class System:
    """The stiffness matrix K, mass matrix M and surface weights b of one problem.

    It is a context manager, which frees PETSc's objects, and all of it is collective. Arrays hold
    the owned vertices. Those about the surface hold only the vertices ``nodes``. Surface integrals
    are lumped, so that every Robin matrix is a diagonal.
    """

    def __init__(self, problem: Problem) -> None:
        petsc.require_real()
        self.problem = problem
        self.body = body = problem.body
        self.comm = body.comm
        self.layer_facets, self.condition_facets = problem.surface_parts()
        self.integrals = Integrals.of(problem, [self.layer_facets, *self.condition_facets.values()])
        self.forms = self.integrals.forms
        self._assemble()

    def _assemble(self) -> None:
        self._assemble_surface()
        stiffness, mass = self.integrals.matrices()
        self.stiffness = Matrix(stiffness, self.nodes)
        self.mass_matrix = Matrix(mass, self.nodes, is_mass=True)
        self._denominators: dict[str, Operator] = {}
        self.lumped_mass = volumes = self.mass_matrix.apply(np.ones(self.body.owned))
        """The row sums of M."""
        if count(self.comm, self.problem.capacities() != 1) or self.problem.varying_capacity:
            volumes = self.integrals.load(np.ones(len(self.body.cells)))
        sums = total(self.comm, [volumes.sum(), self.lumped_mass.sum()])
        self.volume, self.capacity = sums.tolist()
        self.diagonal_mass = self.lumped_mass
        """A positive diagonal that stands for M. On curved cells, row sums can be negative."""
        if self.body.degree > 1:
            diagonal = self.mass_matrix.diagonal
            self.diagonal_mass = diagonal * self.capacity / total(self.comm, diagonal.sum())

    def _assemble_surface(self) -> None:
        weights = np.array(self.integrals.weights())
        self.nodes = np.flatnonzero(weights.any(axis=0))
        """The owned vertices on the surface."""
        weights = weights[:, self.nodes]
        areas = total(self.comm, weights.sum(axis=1))
        self.weights: np.ndarray = weights[0]
        """b: each vertex's share of the surface that takes the layer."""
        self.area = float(areas[0])
        """The area that takes the layer. A body with no insulant may have none."""
        if self.problem.mass:
            _checked_area(self.problem, self.area)
        self.surface = float(areas.sum())
        """The area of the whole surface."""
        self.conductance = np.zeros(len(self.nodes))
        """The diagonal of the Robin matrix of the surface conditions."""
        self.dirichlet = np.zeros(len(self.nodes), dtype=bool)
        """Whether a surface condition holds each surface vertex at zero."""
        self.kept_bare = np.zeros(len(self.nodes), dtype=bool)
        """Whether a surface condition keeps each surface vertex bare."""
        self.kept_bare_area = 0.0
        surface_resistance = self.problem.insulation.film
        for condition, b, area in zip(self.condition_facets, weights[1:], areas[1:], strict=True):
            if condition.is_dirichlet(surface_resistance):
                self.dirichlet |= b > 0
            else:
                self.conductance += b * float(condition.heat_flux(1.0, surface_resistance))
            if condition.is_bare:
                self.kept_bare |= b > 0
                self.kept_bare_area += float(area)

    def denominator(self, goal: QuotientGoal) -> Operator:
        """Return the denominator N of the goal's Rayleigh quotient, assembled on first use."""
        if goal.name not in self._denominators:
            form = goal.denominator(self.forms, *self.integrals.arguments)
            self._denominators[goal.name] = self._assembled(form)
        return self._denominators[goal.name]

    def _assembled(self, form: ufl.Form) -> Operator:
        if form.equals(self.forms.mass(*self.integrals.arguments)):
            return self.mass_matrix
        found = self.integrals.assembled(form)
        if isinstance(found, np.ndarray):
            return RankOne(found, self.comm)
        return Matrix(found, self.nodes)

    def reassemble(self) -> None:
        """Follow a move of the mesh. The matrices and the multigrid solver are new ones."""
        self._destroy()
        self._assemble()

    @cached_property
    def multigrid(self) -> Multigrid:
        """The solver for K plus a diagonal."""
        return self.multigrid_for(self.stiffness.matrix, _REGULARISATION * self.stiffness.diagonal)

    @property
    def is_small(self) -> bool:
        """Whether the mesh is so coarse that the gap's position matters."""
        return self.body.degree == 1 and self.body.num_vertices <= _SMALL[self.body.dim]

    @cached_property
    def descent_multigrid(self) -> Multigrid:
        """The solver for a descent. On a small mesh, it acts the same on any number of ranks."""
        if not self.is_small:
            return self.multigrid
        if is_tuned():
            _ = self.multigrid  # which refuses options that are wrong, on any mesh
        stiffness = self.stiffness
        if self.body.num_vertices <= _DIRECT:
            return Multigrid(stiffness.matrix, stiffness.diagonal, direct=True)
        return TwoLevel(stiffness.matrix, stiffness.diagonal, self.aggregates(), invariant=True)

    def aggregates(self) -> PETSc.Mat:
        """The interpolation from a coarse space. The caller destroys it."""
        on_surface = self.on_vertices(np.ones(len(self.nodes))) > 0
        # The vertices on both sides of a crack have the same noise, and their numbers part them.
        numbers = self.body.global_numbers()[: self.body.owned] / self.body.num_vertices
        priority = 0.5 + noise(self.body, 0) / 4 + 1e-9 * numbers
        return aggregate(self.stiffness.matrix, on_surface, priority)

    def multigrid_for(self, operator: PETSc.Mat, diagonal: np.ndarray) -> Multigrid:
        """Make a solver for the operator plus a diagonal. Curved cells coarsen to linear ones."""
        if (interpolation := self.integrals.from_linear()) is None:
            return Multigrid(operator, diagonal)
        return TwoLevel(operator, diagonal, interpolation)

    def even_thickness(self, mass: float) -> float:
        """The thickness of this mass, spread evenly."""
        return mass and mass / _checked_area(self.problem, self.area)

    def on_vertices(self, values: np.ndarray) -> np.ndarray:
        """Extend values on the surface by zero."""
        full = np.zeros(len(self.lumped_mass))
        full[self.nodes] = values
        return full

    def _destroy_solvers(self) -> None:
        solvers = [self.__dict__.pop(name, None) for name in ("multigrid", "descent_multigrid")]
        # In the same order on every rank, and each only once.
        for solver in dict.fromkeys(filter(None, solvers)):
            solver.destroy()

    def _destroy(self) -> None:
        self._destroy_solvers()
        for item in dict.fromkeys([self.stiffness, self.mass_matrix, *self._denominators.values()]):
            item.destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: object, trace: object) -> None:
        # After an unexpected error the other ranks may not be here, and destruction is collective.
        if kind is None or isinstance(error, InsulateError):
            self._destroy()
