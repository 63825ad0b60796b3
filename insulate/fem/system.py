"""The matrices and surface weights of a problem, assembled once for all masses and layers."""

from functools import cached_property

from petsc4py import PETSc

import dolfinx
import numpy as np
import ufl

from insulate.errors import Conflict, InsulateError
from insulate.fem import petsc
from insulate.fem.multigrid import Multigrid
from insulate.fem.operators import Matrix, Operator, RankOne
from insulate.mesh.body import Body
from insulate.model import forms
from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.conditions.materials import Capacity
from insulate.model.goals import QuotientGoal
from insulate.model.problem import Problem
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import total

# K alone is singular. This share of its diagonal lets GAMG set up, and is lost in round-off beside
# any real surface term.
_REGULARISATION = 1e-13


def _weights_form(body: Body, sides: np.ndarray) -> dolfinx.fem.Form:
    ds = forms.over(body, [sides])(0)
    return compile_form(forms.surface_integral(body, ufl.TestFunction(body.space), ds))


def surface_weights(body: Body, sides: np.ndarray) -> np.ndarray:
    """Each owned vertex's share of the area of these facets. Collective."""
    return petsc.vector(_weights_form(body, sides))


def layer_area(problem: Problem) -> float:
    """The `System.area` of a problem, without assembling its matrices. Collective."""
    weights = surface_weights(problem.body, problem.surface_parts()[0])
    return _checked_area(problem, float(total(problem.body.comm, weights.sum())))


def _checked_area(problem: Problem, area: float) -> float:
    if area == 0:
        given = problem.surface_conditions
        heaters = [each.key for each in problem.imposed if each.default_goal == "mean_temperature"]
        is_shut = heaters and all(isinstance(each, Adiabatic) for each in given)
        raise Conflict(
            "no surface is left to take the layer: all of it has a condition, from {}"
            + ". The heat of {} has no way out" * bool(is_shut),
            [each.key for each in given],
            heaters,
        )
    return area


class System:
    """The P1 stiffness matrix K, mass matrix M and surface weights b of one problem.

    It is a context manager, which frees PETSc's objects, and all of it is collective. Arrays hold
    the owned vertices. Those about the surface hold only the vertices ``nodes``. Surface integrals
    are lumped, so that every Robin matrix is a diagonal.
    """

    def __init__(self, problem: Problem) -> None:
        petsc.require_real()
        self.problem = problem
        self.body = body = problem.body
        self.comm = body.comm
        self.forms = forms.Forms(problem)
        self._arguments = u, v = ufl.TrialFunction(body.space), ufl.TestFunction(body.space)
        self.layer_facets, self.condition_facets = problem.surface_parts()
        parts = [self.layer_facets, *self.condition_facets.values()]
        self._weight_forms = [_weights_form(body, sides) for sides in parts]
        self._stiffness_form = compile_form(self.forms.stiffness(u, v))
        self._mass_form = compile_form(self.forms.mass(u, v))
        self._volume_form = None
        if problem.having(Capacity):  # otherwise M gives the volume
            self._volume_form = compile_form(self.forms.volume_integral(v))
        self._assembler = petsc.Assembler(self._stiffness_form)
        self._assemble()

    def _assemble(self) -> None:
        self._assemble_surface()
        self.stiffness = Matrix(self._assembler(self._stiffness_form), self.nodes)
        self.mass_matrix = Matrix(self._assembler(self._mass_form), self.nodes, is_mass=True)
        self._denominators: dict[str, Operator] = {}
        self.lumped_mass = self.mass_matrix.apply(np.ones(self.body.owned))
        """The row sums of M."""
        volumes = self.lumped_mass if self._volume_form is None else petsc.vector(self._volume_form)
        sums = total(self.comm, [volumes.sum(), self.lumped_mass.sum()])
        self.volume, self.capacity = sums.tolist()

    def _assemble_surface(self) -> None:
        weights = np.array([petsc.vector(form) for form in self._weight_forms])
        self.nodes = np.flatnonzero(weights.any(axis=0))
        """The owned vertices on the surface."""
        weights = weights[:, self.nodes]
        areas = total(self.comm, weights.sum(axis=1))
        self.weights: np.ndarray = weights[0]
        """b: each vertex's share of the surface that takes the layer."""
        self.area = _checked_area(self.problem, float(areas[0]))
        """Of the surface that takes the layer."""
        self.surface = float(areas.sum())
        """The area of the whole surface."""
        self.conductance = np.zeros(len(self.nodes))
        """The diagonal of the Robin matrix of the surface conditions."""
        self.dirichlet = np.zeros(len(self.nodes), dtype=bool)
        """Where those conditions hold the temperature at zero."""
        self.kept_bare = np.zeros(len(self.nodes), dtype=bool)
        """Where they keep the surface bare."""
        self.kept_bare_area = 0.0
        film = self.problem.insulation.film
        for condition, b, area in zip(self.condition_facets, weights[1:], areas[1:], strict=True):
            if condition.is_dirichlet(film):
                self.dirichlet |= b > 0
            else:
                self.conductance += b * condition.heat_flux(1.0, film)
            if condition.is_bare:
                self.kept_bare |= b > 0
                self.kept_bare_area += float(area)

    def denominator(self, goal: QuotientGoal) -> Operator:
        """The goal's N, assembled on first use."""
        if goal.name not in self._denominators:
            form = goal.denominator(self.forms, *self._arguments)
            self._denominators[goal.name] = self._assembled(form)
        return self._denominators[goal.name]

    def _assembled(self, form: ufl.Form) -> Operator:
        if len(form.arguments()) == 1:
            return RankOne(petsc.vector(compile_form(form)), self.comm)
        if form.equals(self.forms.mass(*self._arguments)):
            return self.mass_matrix
        return Matrix(self._assembler(compile_form(form)), self.nodes)

    def reassemble(self) -> None:
        """Follow a move of the mesh. The matrices and the multigrid solver are new ones."""
        self._destroy()
        self._assemble()

    @cached_property
    def multigrid(self) -> Multigrid:
        """The solver for K plus a diagonal."""
        stiffness: PETSc.Mat = self.stiffness.matrix
        diagonal = stiffness.getDiagonal()
        small = _REGULARISATION * diagonal.array_r
        diagonal.destroy()
        return Multigrid(stiffness, small)

    def on_vertices(self, values: np.ndarray) -> np.ndarray:
        """Extend values on the surface by zero."""
        full = np.zeros(self.body.owned)
        full[self.nodes] = values
        return full

    def _destroy(self) -> None:
        if (multigrid := self.__dict__.pop("multigrid", None)) is not None:
            multigrid.destroy()
        # In the same order on every rank, and M only once.
        for item in dict.fromkeys([self.stiffness, self.mass_matrix, *self._denominators.values()]):
            item.destroy()

    def __enter__(self) -> "System":
        return self

    def __exit__(self, kind: type | None, error: object, trace: object) -> None:
        # After an unexpected error the other ranks may not be here, and destruction is collective.
        if kind is None or isinstance(error, InsulateError):
            self._destroy()
