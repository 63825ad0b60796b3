"""The matrices and surface weights of a problem, assembled once for all masses and layers."""

import math
from functools import cached_property

from petsc4py import PETSc

import numpy as np
import ufl

from insulate.errors import InputError, InsulateError
from insulate.fem import petsc
from insulate.fem.multigrid import Multigrid
from insulate.model import forms
from insulate.model.problem import Problem
from insulate.runtime.jit import compile_form
from insulate.runtime.parallel import total


class System:
    """K, M and b of one body. A context manager, which frees PETSc's objects. Collective.

    Arrays hold the owned vertices. Those about the surface hold only the vertices ``nodes``.
    """

    def __init__(self, problem: Problem) -> None:
        petsc.require_real()
        self.problem = problem
        self.body = body = problem.body
        self.comm = body.comm
        u, v = ufl.TrialFunction(body.space), ufl.TestFunction(body.space)
        free, self.given = problem.surface_parts()
        self.parts = [free, *self.given.values()]
        self._surface_forms = [
            compile_form(forms.surface_integral(body, v, forms.over(body, [sides])(0)))
            for sides in self.parts
        ]
        self._volume_forms = [
            compile_form(forms.stiffness(problem, u, v)),
            compile_form(forms.inertia(problem, u, v)),
        ]
        self._load_form = compile_form(forms.volume_integral(body, v)) if problem.capacity else None
        self._assembler = petsc.Assembler(self._volume_forms[0])
        self._assemble()

    def _assemble(self) -> None:
        self._assemble_surface()
        self.stiffness, self.inertia = map(self._assembler, self._volume_forms)
        self.surface_stiffness = petsc.columns(self.stiffness, self.nodes)
        self.surface_inertia = petsc.columns(self.inertia, self.nodes)
        self._work = petsc.Workspace(self.stiffness)
        self._surface_work = petsc.Workspace(self.surface_stiffness)
        self._lump()

    def _assemble_surface(self) -> None:
        weights = np.array([petsc.vector(form) for form in self._surface_forms])
        self.nodes = np.flatnonzero(weights.any(axis=0))
        weights = weights[:, self.nodes]
        areas = total(self.comm, weights.sum(axis=1))
        self.weights: np.ndarray = weights[0]
        """b: each vertex's share of the surface that takes the layer."""
        self.area, self.surface = float(areas[0]), float(areas.sum())
        if self.area == 0:
            raise InputError("no surface is left to take the layer: all of it has a condition")
        self.bare_area = 0.0
        self.kept_bare = np.zeros(len(self.nodes), dtype=bool)
        self.conductance = np.zeros(len(self.nodes))
        """The Robin coefficient, lumped, of the surfaces whose layer is given."""
        self.pinned = np.zeros(len(self.nodes), dtype=bool)
        """Where those surfaces hold the temperature at zero."""
        for thickness, share, area in zip(self.given, weights[1:], areas[1:], strict=True):
            if thickness == 0:
                self.bare_area, self.kept_bare = float(area), share > 0
            if resistance := thickness + self.problem.film:
                self.conductance += share / resistance
            else:
                self.pinned |= share > 0

    def _lump(self) -> None:
        self.lumped = self.apply(self.inertia, np.ones(self.body.owned))
        """The row sums of M."""
        self.volumes = self.lumped if self._load_form is None else petsc.vector(self._load_form)
        """Each vertex's share of the volume."""
        self.volume, self.capacity = total(self.comm, [self.volumes.sum(), self.lumped.sum()])

    def reassemble(self) -> None:
        """Follow a move of the mesh. The matrices and the multigrid solver are new ones."""
        self._destroy()
        self._assemble()

    def apply(
        self, operator: PETSc.Mat, x: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        return self._work.apply(operator.mult, x, out)

    def add_product(self, columns: PETSc.Mat, values: np.ndarray, to: np.ndarray) -> None:
        """Add the product of `surface_stiffness` or `surface_inertia` with surface values."""
        self._surface_work.apply(lambda x, y: columns.multAdd(x, y, y), values, to)

    @cached_property
    def multigrid(self) -> Multigrid:
        diagonal = self.stiffness.getDiagonal()
        small = 1e-13 * diagonal.array_r
        diagonal.destroy()
        return Multigrid(self.stiffness, small)

    def on_vertices(self, values: np.ndarray) -> np.ndarray:
        """Extend values on the surface by zero."""
        full = np.zeros(self.body.owned)
        full[self.nodes] = values
        return full

    def check_mass(self, mass: float) -> None:
        """Refuse a mass that the bounds on the thickness cannot hold."""
        low, high = self.problem.min_thickness, self.problem.max_thickness or math.inf
        if mass < low * self.area * (1 - 1e-12):
            raise InputError(
                f"the bounds cannot hold the mass {mass:g}: the least thickness, {low:g}, on a "
                f"surface of {self.area:.6g} already takes {low * self.area:.6g}"
            )
        if mass > high * self.area * (1 + 1e-12):
            raise InputError(
                f"the bounds cannot hold the mass {mass:g}: the greatest thickness, {high:g}, on a "
                f"surface of {self.area:.6g} takes only {high * self.area:.6g}"
            )

    def _destroy(self) -> None:
        if (multigrid := self.__dict__.pop("multigrid", None)) is not None:
            multigrid.destroy()
        matrices = (self.stiffness, self.inertia, self.surface_stiffness, self.surface_inertia)
        for item in (self._work, self._surface_work, *matrices):
            item.destroy()

    def __enter__(self) -> "System":
        return self

    def __exit__(self, kind: type | None, error: object, trace: object) -> None:
        # After an unexpected error the other ranks may not be here, and destruction is collective.
        if kind is None or isinstance(error, InsulateError):
            self._destroy()
