"""Assembly into PETSc, and solvers that users can tune through the options database."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

import dolfinx
import dolfinx.fem.petsc
import numpy as np

from insulate.errors import InputError, SetupError
from insulate.parallel import total


def require_real() -> None:
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise SetupError(
            f"PETSc's scalars are {np.dtype(PETSc.ScalarType)}, and real doubles are needed: "
            "run `insulate doctor`."
        )


def matrix(form: dolfinx.fem.Form, into: PETSc.Mat | None = None) -> PETSc.Mat:
    """Assemble a symmetric form, into a matrix with its pattern if there is one. Collective."""
    if into is None:
        into = dolfinx.fem.petsc.create_matrix(form)
    else:
        into.zeroEntries()
    dolfinx.fem.petsc.assemble_matrix(into, form)
    into.assemble()
    into.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    into.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
    return into


def vector(form: dolfinx.fem.Form) -> np.ndarray:
    """The owned entries of a linear form. Collective."""
    assembled = dolfinx.fem.assemble_vector(form)
    assembled.scatter_reverse(dolfinx.la.InsertMode.add)
    return assembled.array[: assembled.index_map.size_local * assembled.block_size].copy()


def scalar(form: dolfinx.fem.Form) -> float:
    return float(total(form.mesh.comm, dolfinx.fem.assemble_scalar(form)))


class Workspace:
    """Applies PETSc operations to the owned entries of vectors, held as arrays."""

    def __init__(self, operator: PETSc.Mat) -> None:
        self.source, self.target = operator.createVecs()

    def apply(self, operation: Callable[[PETSc.Vec, PETSc.Vec], Any], x: np.ndarray) -> np.ndarray:
        self.source.array_w[:] = x
        operation(self.source, self.target)
        return self.target.array_r.copy()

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
