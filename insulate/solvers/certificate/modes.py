"""The lowest eigenpairs of a quadratic form over the mass matrix, by block LOBPCG."""

from dataclasses import dataclass

import numpy as np

from insulate.runtime.parallel import Comm, total
from insulate.solvers.certificate.quadratic_form import QuadraticForm, each_row

MOST_MODES = 60
_GUARDS = 2  # Ritz vectors beyond the wanted ones, which speed those up and show that none is left
_FIRST_BLOCK = 6  # a compact body has up to four low modes
_MOST_ITERATIONS = 100  # nothing rests on convergence, so this only limits the time
_DEPENDENT = 1e-10  # a scaled Gram matrix with a smaller eigenvalue has lost all but six digits
_SAFETY = 30  # times its estimated error, by which a guard may still fall


@dataclass(frozen=True)
class Modes:
    values: np.ndarray
    """The eigenvalues, in rising order."""
    vectors: np.ndarray
    """The eigenvectors as rows, orthonormal in the mass matrix."""

    def below(self, ceiling: float) -> "Modes":
        return Modes(self.values[self.values < ceiling], self.vectors[self.values < ceiling])


def lowest_modes(
    form: QuadraticForm,
    ceiling: float,
    tolerance: float,
    generator: np.random.Generator,
    start: np.ndarray,
) -> Modes:
    """The modes below the ceiling, up to `MOST_MODES`, and a few more. Collective.

    The ``tolerance`` is for each eigenvalue, over the form's rate. A mode may be missed.
    ``start`` has any number of rows.
    """
    comm, precondition = form.system.comm, form.preconditioner()

    def with_products(rows: np.ndarray) -> np.ndarray:
        masses = each_row(form.system.mass_matrix.apply, rows) * form.free
        return np.stack([rows, each_row(form.apply, rows), masses], axis=1)

    def fresh(number: int) -> np.ndarray:
        loads = np.array([form.noise(generator) for _ in range(number)])
        return with_products(each_row(precondition, loads))

    basis = np.vstack([with_products(start), fresh(max(_GUARDS, _FIRST_BLOCK - len(start)))])
    size, known = len(basis), 0
    for _ in range(_MOST_ITERATIONS):
        values, weights = _ritz_pairs(comm, basis)
        values, weights = values[:size], weights[:size]
        block = np.tensordot(weights, basis, 1)
        residuals = block[:, 1] - values[:, None] * block[:, 2]
        corrections = each_row(precondition, residuals)
        errors = total(comm, np.sum(residuals * corrections, axis=1))
        allowed = np.maximum(tolerance * form.rate, (values - ceiling) / _SAFETY)
        wanted = min(int(np.count_nonzero(values < ceiling)), MOST_MODES)
        is_open = errors > allowed
        lacking = wanted + _GUARDS - size
        if lacking <= 0 and not is_open[: wanted + 1].any():
            break
        parts = [block, with_products(corrections[errors > tolerance * form.rate])]
        if known:  # the last step
            parts.append(np.tensordot(weights[is_open, known:], basis[known:], 1))
        if lacking > 0:
            more = min(max(lacking, size // 2), MOST_MODES + _GUARDS - size)
            parts.append(fresh(more))
            size += more
        basis, known = np.vstack(parts), len(block)
    return Modes(values, block[:, 0].copy())


def _ritz_pairs(comm: Comm, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Ritz values, and their weights as rows, for vectors given with their two products."""
    energy, mass = total(comm, [basis[:, 0] @ basis[:, side].T for side in (1, 2)])
    scale = 1 / np.sqrt(np.maximum(mass.diagonal(), 1e-300))
    squares, axes = np.linalg.eigh(mass * scale * scale[:, None])
    kept = squares > _DEPENDENT
    axes = scale[:, None] * axes[:, kept] / np.sqrt(squares[kept])
    values, vectors = np.linalg.eigh(axes.T @ (energy + energy.T) @ axes / 2)
    return values, (axes @ vectors).T
