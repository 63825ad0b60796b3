"""Moving a few vertices so that folded tetrahedra have a positive volume again."""

import numpy as np
from scipy.optimize import minimize

from insulate.mesh import simplex

_RINGS = 3  # rings of neighbours that may move too, if a fold's own vertices are not enough
_STEPS = 200  # L-BFGS steps for each ring, which bound the time spent on a fold that stays


def untangled(
    points: np.ndarray, cells: np.ndarray, wanted: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Minimise the sum of max(0, 1 - volume / wanted)^2 over the ``free`` vertices near folds.

    ``wanted`` has the sign that each cell's volume should have.
    """
    points = points.copy()
    for ring in range(_RINGS):
        folded = simplex.signed_volumes(points, cells) / wanted <= 0
        if not folded.any():
            break
        near = np.isin(np.arange(len(points)), cells[folded])
        for _ in range(ring):
            near[cells[near[cells].any(axis=1)]] = True
        rows = (near & free)[cells].any(axis=1)
        if rows.any():
            used, local = np.unique(cells[rows], return_inverse=True)
            own = points[used]
            _relax(own, local.reshape(-1, 4), wanted[rows], (near & free)[used])
            points[used] = own
    return points


def _relax(points: np.ndarray, cells: np.ndarray, wanted: np.ndarray, moving: np.ndarray) -> None:
    def slopes() -> np.ndarray:
        """The derivative of each cell's volume over the wanted one, by each of its vertices."""
        faces = [simplex.area_vectors(points, cells[:, face]) for face in simplex.FACETS[3]]
        signs = np.array([[-1], [1], [-1], [1]])
        return np.stack(faces, axis=1) * signs / (3 * wanted[:, None, None])

    def summed(values: np.ndarray) -> np.ndarray:
        return simplex.spread(cells.reshape(-1, 1), values.reshape(-1, 3), len(points))[moving]

    start = points[moving]
    scale = 1 / np.sqrt(summed(slopes() ** 2).sum(axis=1, keepdims=True))  # Jacobi scaling

    def objective(shift: np.ndarray) -> tuple[float, np.ndarray]:
        points[moving] = start + scale * shift.reshape(-1, 3)
        lack = np.maximum(0, 1 - simplex.signed_volumes(points, cells) / wanted)
        return lack @ lack, -2 * (scale * summed(lack[:, None, None] * slopes())).ravel()

    options = {"maxiter": _STEPS}
    best = minimize(objective, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options)
    points[moving] = start + scale * best.x.reshape(-1, 3)
