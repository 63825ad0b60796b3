"""Symmetric operators A on the owned vertices, for the quadratic forms u' A u of a quotient."""

from abc import ABC, abstractmethod

from petsc4py import PETSc

import numpy as np

from insulate.fem import petsc
from insulate.runtime.parallel import Comm, total


class Operator(ABC):
    """A symmetric operator on the owned vertices. Its methods are collective."""

    is_mass = False
    """Whether it is the mass matrix, consistent or lumped."""

    @abstractmethod
    def apply(self, u: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """A u, in ``out`` if that is given."""

    def update(self, product: np.ndarray, u: np.ndarray, change: np.ndarray) -> None:
        """Bring ``product`` up to A u, after ``change`` was added to u on the surface."""
        self.apply(u, product)

    def destroy(self) -> None:  # noqa: B027
        """Free PETSc's objects, if it has any."""


class Matrix(Operator):
    """An assembled matrix. It keeps its columns on the surface, which make `update` cheap."""

    def __init__(self, matrix: PETSc.Mat, surface_nodes: np.ndarray, is_mass: bool = False) -> None:
        self.matrix, self.is_mass = matrix, is_mass
        self.diagonal = petsc.diagonal_of(matrix)
        self._columns = petsc.columns(matrix, surface_nodes)
        self._work, self._surface_work = petsc.Workspace(matrix), petsc.Workspace(self._columns)

    def apply(self, u: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return self._work.apply(self.matrix.mult, u, out)

    def update(self, product: np.ndarray, u: np.ndarray, change: np.ndarray) -> None:
        self._surface_work.apply(lambda x, y: self._columns.multAdd(x, y, y), change, product)

    def destroy(self) -> None:
        for item in (self._work, self._surface_work, self._columns, self.matrix):
            item.destroy()


class LumpedMass(Operator):
    """The diagonal matrix of the row sums of M."""

    is_mass = True

    def __init__(self, diagonal: np.ndarray) -> None:
        self._diagonal = diagonal

    def apply(self, u: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return np.multiply(self._diagonal, u, out=out)


class RankOne(Operator):
    """w w', whose quadratic form is the square of the linear functional w . u."""

    def __init__(self, weights: np.ndarray, comm: Comm) -> None:
        self._weights, self._comm = weights, comm

    def apply(self, u: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return np.multiply(self._weights, total(self._comm, self._weights @ u), out=out)
