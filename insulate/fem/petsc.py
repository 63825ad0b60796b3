"""Assembly into PETSc, and solvers that users can tune through the options database."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

import dolfinx
import numpy as np

from insulate.errors import InputError, SetupError
from insulate.runtime import resources
from insulate.runtime.parallel import Comm, total


def require_real() -> None:
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise SetupError(
            f"PETSc's scalars are {np.dtype(PETSc.ScalarType)}, and real doubles are needed: "
            "run `insulate doctor`."
        )


def require_indices(comm: Comm, rows: int, nonzeros: int) -> None:
    """Refuse a matrix that PETSc cannot index: ``rows`` in all, ``nonzeros`` here. Collective."""
    resources.require_indices(rows, max(comm.allgather(nonzeros)), resources.largest_index())


class Assembler:
    """Assembles symmetric forms on one space, which share one sparsity pattern. Collective.

    DOLFINx fills its own matrix faster than PETSc's, by far more than the copy costs.
    """

    def __init__(self, form: dolfinx.fem.Form) -> None:
        self._comm = form.mesh.comm
        pattern = dolfinx.fem.create_sparsity_pattern(form)
        owned = form.function_spaces[0].dofmap.index_map.size_local
        pattern.insert_diagonal(np.arange(owned, dtype=np.int32))  # the form may leave cells out
        pattern.finalize()
        self._local = local = dolfinx.la.matrix_csr(pattern)
        row_map = local.index_map(0)
        require_indices(self._comm, row_map.size_global, int(local.indptr[row_map.size_local]))
        self._rows = local.indptr[: row_map.size_local + 1].astype(PETSc.IntType)
        columns = local.index_map(1).local_to_global(local.indices[: self._rows[-1]])
        self._columns = columns.astype(PETSc.IntType)

    def __call__(self, *forms: dolfinx.fem.Form) -> PETSc.Mat:
        """The matrix of the sum of these forms."""
        self._local.data[:] = 0
        for form in forms:
            dolfinx.fem.assemble_matrix(self._local, form)
        self._local.scatter_reverse()
        size = (len(self._rows) - 1, PETSc.DETERMINE)
        entries = (self._rows, self._columns, self._local.data[: len(self._columns)])
        return symmetric(PETSc.Mat().createAIJ((size, size), csr=entries, comm=self._comm))


def symmetric(assembled: PETSc.Mat) -> PETSc.Mat:
    """Tell PETSc that a matrix is symmetric, and that each rank changes only its own rows."""
    assembled.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    assembled.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
    assembled.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)
    return assembled


def matrix(*forms: dolfinx.fem.Form) -> PETSc.Mat:
    """Assemble a sum of symmetric forms, whose cells are among the first one's. Collective."""
    return Assembler(forms[0])(*forms)


def columns(operator: PETSc.Mat, chosen: np.ndarray) -> PETSc.Mat:
    """The columns of these owned vertices, with every row. Collective."""
    first, end = operator.getOwnershipRange()
    rows = PETSc.IS().createStride(end - first, first, 1, comm=operator.comm)
    kept = PETSc.IS().createGeneral((first + chosen).astype(PETSc.IntType), comm=operator.comm)
    result = operator.createSubMatrix(rows, kept)
    rows.destroy()
    kept.destroy()
    return result


def diagonal_of(operator: PETSc.Mat) -> np.ndarray:
    """The owned entries of a matrix's diagonal. Collective."""
    found = operator.getDiagonal()
    entries = found.array_r.copy()
    found.destroy()
    return entries


def set_diagonal(operator: PETSc.Mat, entries: np.ndarray) -> None:
    """Replace the owned entries of a matrix's diagonal. Collective."""
    diagonal = operator.createVecLeft()
    diagonal.array_w[:] = entries
    operator.setDiagonal(diagonal)
    diagonal.destroy()


def vector(form: dolfinx.fem.Form) -> np.ndarray:
    """The owned entries of a linear form. Collective."""
    assembled = dolfinx.fem.assemble_vector(form)
    assembled.scatter_reverse(dolfinx.la.InsertMode.add)
    return assembled.array[: assembled.index_map.size_local * assembled.block_size].copy()


def scalar(form: dolfinx.fem.Form) -> float:
    return float(total(form.mesh.comm, dolfinx.fem.assemble_scalar(form)))


class Workspace:
    """Applies PETSc operations to the owned entries of vectors, held as arrays, with no copy."""

    def __init__(self, operator: PETSc.Mat) -> None:
        self.source, self.target = operator.createVecs()
        self._rows = self.target.getLocalSize()

    def apply(
        self,
        operation: Callable[[PETSc.Vec, PETSc.Vec], Any],
        x: np.ndarray,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the result of the operation on x, in ``out`` if that is given.

        ``out`` must be a contiguous array of doubles.
        """
        out = np.empty(self._rows) if out is None else out
        self.source.placeArray(x)
        self.target.placeArray(out)
        try:
            operation(self.source, self.target)
        finally:
            self.source.resetArray()
            self.target.resetArray()
        return out

    def transposed(self, operator: PETSc.Mat, x: np.ndarray) -> np.ndarray:
        """The product of x with the transpose of the operator that this was made for."""
        self.target.array_w[:] = x
        operator.multTranspose(self.target, self.source)
        return self.source.array_r.copy()

    def solve(self, ksp: PETSc.KSP, load: np.ndarray) -> np.ndarray:
        """Solve from zero, even where an option has PETSc start from what the solution holds."""
        return self.apply(ksp.solve, load, np.zeros(self._rows))

    def destroy(self) -> None:
        self.source.destroy()
        self.target.destroy()


@contextmanager
def defaults(prefix: str, values: Mapping[str, Any]) -> Iterator[None]:
    """Set options that the user has not set, for the length of the block."""
    database = PETSc.Options(prefix)
    ours = [key for key in values if not database.hasName(key)]
    for key in ours:
        database[key] = values[key]
    try:
        yield
    except PETSc.Error as error:
        theirs = [f"-{prefix}{key}" for key in database.getAll() if key not in ours]
        if not theirs:
            raise
        detail = str(error).strip().splitlines()[-1].removeprefix("[0] ")
        raise InputError(f"PETSc refused the options {' '.join(theirs)}: {detail}") from None
    finally:
        for key in ours:
            del database[key]
