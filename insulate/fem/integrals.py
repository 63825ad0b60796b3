"""The integrals of a problem over its body: by UFL forms on linear cells, or on curved ones."""

from abc import ABC, abstractmethod
from functools import cached_property

from petsc4py import PETSc

import dolfinx
import numpy as np
import ufl

from insulate.fem import curved_assembly, petsc
from insulate.mesh.body import Body
from insulate.mesh.curved.body import CurvedBody, NotCurvable
from insulate.model import forms
from insulate.model.problem import Problem
from insulate.model.variation import Variation
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import combine


def _weights_form(body: Body, sides: np.ndarray) -> dolfinx.fem.Form:
    ds = forms.over(body, [sides])(0)
    return compile_form(forms.surface_integral(body, ufl.TestFunction(body.space), ds))


def surface_weights(body: Body, sides: np.ndarray) -> np.ndarray:
    """Each owned vertex's share of the area of these facets. Collective."""
    if body.linear is body:
        return petsc.vector(_weights_form(body, sides))
    sums = np.bincount(
        body.facets(sides).ravel(), body.facet_shares(sides).ravel(), len(body.points)
    )
    return combine(body.index_map, sums, "sum")[: body.owned]


class Integrals(ABC):
    """The matrices and vectors of a problem, on its owned vertices. All of it is collective."""

    def __init__(self, problem: Problem, parts: list[np.ndarray]) -> None:
        """The ``parts`` of the surface are given by their facets."""
        self.problem, self._parts = problem, parts
        self.forms = forms.Forms(problem)
        self.arguments = ufl.TrialFunction(problem.body.space), ufl.TestFunction(problem.body.space)

    @staticmethod
    def of(problem: Problem, parts: list[np.ndarray]) -> "Integrals":
        return (_Linear if problem.body.degree == 1 else _Curved)(problem, parts)

    @abstractmethod
    def weights(self) -> list[np.ndarray]:
        """The `surface_weights` of each part."""

    @abstractmethod
    def matrices(self) -> tuple[PETSc.Mat, PETSc.Mat]:
        """Assemble the stiffness matrix K and the mass matrix M."""

    @abstractmethod
    def load(self, by_cell: np.ndarray, density: Variation | None = None) -> np.ndarray:
        """The integral of each basis function, times a coefficient in each owned cell."""

    @abstractmethod
    def assembled(self, form: ufl.Form) -> np.ndarray | PETSc.Mat:
        """Assemble any other linear or bilinear form of the `arguments`."""

    def from_linear(self) -> PETSc.Mat | None:
        """Return the interpolation from linear cells to curved ones, or None on linear cells."""
        return None


class _Linear(Integrals):
    """Integrals on linear cells. The compiled forms are kept, to follow a mesh that moves."""

    @cached_property
    def _weight_forms(self) -> list[dolfinx.fem.Form]:
        return [_weights_form(self.problem.body, sides) for sides in self._parts]

    @cached_property
    def _matrix_forms(self) -> list[dolfinx.fem.Form]:
        return [compile_form(of(*self.arguments)) for of in (self.forms.stiffness, self.forms.mass)]

    @cached_property
    def _assembler(self) -> petsc.Assembler:
        return petsc.Assembler(self._matrix_forms[0])

    def weights(self) -> list[np.ndarray]:
        return [petsc.vector(form) for form in self._weight_forms]

    def matrices(self) -> tuple[PETSc.Mat, PETSc.Mat]:
        stiffness, mass = map(self._assembler, self._matrix_forms)
        return stiffness, mass

    def load(self, by_cell: np.ndarray, density: Variation | None = None) -> np.ndarray:
        coefficient = forms.piecewise_constant(self.problem.body, by_cell) * forms.factor(density)
        return self.assembled(self.forms.volume_integral(coefficient * self.arguments[1]))

    def assembled(self, form: ufl.Form) -> np.ndarray | PETSc.Mat:
        assemble = petsc.vector if len(form.arguments()) == 1 else self._assembler
        return assemble(compile_form(form))


class _Curved(Integrals):
    @property
    def _body(self) -> CurvedBody:
        assert isinstance(self.problem.body, CurvedBody)
        return self.problem.body

    def weights(self) -> list[np.ndarray]:
        return [surface_weights(self._body, sides) for sides in self._parts]

    def matrices(self) -> tuple[PETSc.Mat, PETSc.Mat]:
        assembler, problem = curved_assembly.CurvedAssembler(self._body), self.problem
        return (
            assembler.stiffness(problem.conductivities(), problem.varying_conductivity),
            assembler.mass(problem.capacities(), problem.varying_capacity),
        )

    def load(self, by_cell: np.ndarray, density: Variation | None = None) -> np.ndarray:
        return curved_assembly.load(self._body, by_cell, density)

    def assembled(self, form: ufl.Form) -> np.ndarray:
        if not form.equals(self.forms.volume_integral(self.arguments[1])):
            raise NotCurvable("the goal has a form of its own")
        return self.load(np.ones(len(self._body.cells)))

    def from_linear(self) -> PETSc.Mat:
        return curved_assembly.from_linear(self._body)
