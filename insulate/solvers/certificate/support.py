"""Bounds on h(y), the greatest y . D u among the temperatures with u'P u + S(u) <= 1.

For any flux z, h(y)^2 <= |D'y - z|^2 + S*(z), in the norm of the inverse of P. Each convex solve
adds one flux to a reduced basis, whose best combination then bounds h in every direction.
"""

from functools import partial

import numpy as np
from scipy.optimize import nnls

from insulate.fem.operators import RankOne
from insulate.runtime.parallel import count, total
from insulate.solvers.active_set import descend
from insulate.solvers.certificate.fluxes import flux_near
from insulate.solvers.certificate.quadratic_form import QuadraticForm
from insulate.solvers.rayleigh_quotient import Quotient
from insulate.solvers.thickness_law import BestLayer, InOrthant

# Shares of the gap. Neither decides whether a bound holds, but only how tight it is.
_CONVEX_ERROR, _LINEAR_ERROR = 0.01, 0.002
_MOST_ITERATIONS = 60  # a convex solve takes about five
_MOST_ORTHANTS = 6  # the orthants in which a convex solve is tried; most need one


class ReducedDual:
    """The dual problem in the reduced basis.

    Its loads g are the rows of D, and then the fluxes. Each has an inexact solution x.
    """

    def __init__(self, gram: np.ndarray, errors: np.ndarray, modes: int) -> None:
        """``gram`` holds g_i . x_j + g_j . x_i - x_i'P x_j.

        That lacks only the product of two residuals, whose norms are at most the ``errors``.
        """
        self._gram, self._errors = gram, errors
        squares, axes = np.linalg.eigh(gram)
        root = np.sqrt(np.maximum(squares, 0))[:, None] * axes.T
        self._of_modes, fluxes = root[:, :modes], root[:, modes:]
        self._of_fluxes = np.vstack([np.hstack([fluxes, -fluxes]), np.ones(2 * fluxes.shape[1])])

    def bound(self, direction: np.ndarray) -> tuple[float, np.ndarray]:
        """An upper bound on h(y), and the weights of the loads in D'y - z."""
        matrix, target = self._of_fluxes, np.append(self._of_modes @ direction, 0)
        try:
            both = nnls(matrix, target, maxiter=20 * matrix.shape[1])[0]
        except RuntimeError:  # any weights give a bound
            both = np.zeros(matrix.shape[1])
        shares = np.subtract(*both.reshape(2, -1))
        weights = np.append(direction, -shares)
        square = weights @ self._gram @ weights + (np.abs(weights) @ self._errors) ** 2
        return float(np.sqrt(square + np.abs(shares).sum() ** 2)), weights


class Support:
    """The reduced basis on the mesh. Its methods are collective."""

    def __init__(self, form: QuadraticForm, floor: float, gap: float, known: np.ndarray) -> None:
        """P is the ``form``, and at least ``floor`` L. The first flux is that of u ``known``."""
        self._form, self._floor, self._gap = form, floor, gap
        self._system = system = form.system
        self._loads = form.shifted.rows * form.free
        self._fluxes = np.empty((0, len(system.nodes)))
        self._solutions: list[np.ndarray] = []
        self._gram, self._errors = np.empty((0, 0)), np.empty(0)
        for load in self._loads:
            self._add(load, 0 * load)
        heat = total(system.comm, self._loads @ known) @ self._loads
        self._add_flux(known, heat, 0 * known)

    def _add_flux(self, u: np.ndarray, load: np.ndarray, response: np.ndarray) -> None:
        """u nearly solves P u + z = load, and ``response`` P x = load."""
        system, nodes = self._system, self._system.nodes
        reaction = (load - self._form.apply(u))[nodes]
        flux = flux_near(system, u[nodes], reaction)
        self._fluxes = np.vstack([self._fluxes, flux])
        guess = response - u
        work, energy = total(system.comm, [flux @ guess[nodes], guess @ self._form.apply(guess)])
        self._add(system.on_vertices(flux), guess * (work / energy if energy > 0 else 0))
        self.dual = ReducedDual(self._gram, self._errors, len(self._loads))

    def _add(self, load: np.ndarray, start: np.ndarray) -> None:
        form, system = self._form, self._system
        x = form.solve(load, start, np.sqrt(_LINEAR_ERROR * self._gap * self._floor))
        residual = load - form.apply(x)  # afresh, whatever the iteration believed
        self._solutions.append(x)
        works = np.append(self._loads @ x, self._fluxes @ x[system.nodes])[: len(self._solutions)]
        row = total(system.comm, works + [each @ residual for each in self._solutions])
        self._gram = np.block([[self._gram, row[:-1, None]], [row]])
        self._errors = np.append(self._errors, form.size_of(residual) / np.sqrt(self._floor))

    def improve(self, direction: np.ndarray, repeats: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Solve the convex problem in this direction. Returns its u, and the signs of its flux.

        Each of the ``repeats`` in one direction is solved more exactly.
        """
        system, (_, weights) = self._system, self.dual.bound(direction)
        modes, nodes = len(direction), system.nodes
        response = direction @ np.array(self._solutions[:modes])
        u = sum(
            (w * x for w, x in zip(weights[modes:], self._solutions[modes:], strict=True) if w),
            response,
        )
        # Where the body is at the ambient's temperature, the flux shows which sign u would take.
        flux = -weights[modes:] @ self._fluxes
        signs = np.where(np.where(flux == 0, u[nodes], flux) < 0, -1.0, 1.0)
        load = direction @ self._loads
        law, heat = BestLayer(system), RankOne(load, system.comm)
        tolerance = _CONVEX_ERROR * self._gap / 10**repeats
        descent = partial(descend, tolerance=tolerance, max_iterations=_MOST_ITERATIONS)
        for _ in range(_MOST_ORTHANTS):
            found = descent(Quotient(system, InOrthant(law, signs), heat, self._form.shifted), u)
            u, solved = found.temperature / found.value, signs
            # More flux than the layer carries, and the other way, shows a wrong sign.
            carried = system.weights / law.thickness(signs * u[nodes])[1]
            wrong = signs * (load - self._form.apply(u))[nodes] < -carried
            if not count(system.comm, wrong := wrong & (system.weights > 0)):
                break
            signs = np.where(wrong, -signs, signs)
        self._add_flux(u, load, response)
        return u, solved
