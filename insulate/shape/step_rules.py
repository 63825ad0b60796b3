"""One step of the shape descent: the paper's gradient step or L-BFGS, with Armijo backtracking."""

from collections import deque

import numpy as np

from insulate.shape.moving_mesh import MovingBody, RieszMap

# A step's length is the largest displacement of a vertex, over the body's length.
_FIRST_STEP = 0.03  # about one cell of a default mesh; later steps are scaled from earlier ones
_MAX_STEP = 0.1  # a few cells: a longer step risks the mesh's quality, and a wasted trial
_MIN_STEP = 2e-5  # near a minimum it gains about its square, below the eigensolver's tolerance
_ARMIJO = 1e-2  # the share of the predicted decrease to demand; small, so that full steps pass
_MEMORY = 20  # L-BFGS pairs: the top of the usual range, since they cost little beside a solve


def _line_search(moving: MovingBody, force: np.ndarray, riesz_map: RieszMap) -> float:
    """Backtrack along -riesz_map(force) until Armijo's condition holds.

    ``force`` is the derivative of the quotient's logarithm, so the slope is a relative change.
    Returns the fraction of the full step that was taken, or 0.
    """
    move = moving.constrain(-riesz_map(force), riesz_map)
    slope, reach = moving.dot(force, move), moving.reach(move)
    if not slope < 0:
        return 0.0
    fraction = min(1.0, _MAX_STEP / reach)
    while fraction * reach > _MIN_STEP:
        if moving.attempt(fraction * move, moving.minimum.value * (1 + _ARMIJO * fraction * slope)):
            return fraction
        fraction /= 2
    return 0.0


class Gradient:
    """The paper's rule: halve tau until the quotient falls, and start the next step at 2 tau."""

    tension = 0.0

    def __init__(self, moving: MovingBody) -> None:
        self._moving = moving
        self._tau = 0.0

    def step(self) -> bool:
        """False if no step longer than the shortest lowers the quotient. Collective."""
        moving, force = self._moving, self._moving.force()
        self._tau = self._tau or _FIRST_STEP / max(moving.reach(moving.velocity(force)), 1e-300)
        self._tau *= 2 * _line_search(moving, force, lambda load: self._tau * moving.velocity(load))
        return self._tau > 0


class QuasiNewton:
    """L-BFGS, with the body's velocity as its initial inverse Hessian.

    The shape Hessian penalises oscillations of the surface as a surface tension does, so the Stokes
    problem gets such a term too.
    """

    tension = 0.3  # of the order of the viscous term; it affects the path, and not the minimum

    def __init__(self, moving: MovingBody) -> None:
        self._moving = moving
        self._pairs: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_MEMORY)
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._scale = 0.0

    def _inverse_hessian(self, force: np.ndarray) -> np.ndarray:
        """The two-loop recursion. A pair is (s, y, s . y): a move and its change of gradient."""
        dot, weights = self._moving.dot, []
        for move, change, curvature in reversed(self._pairs):
            weights.append(dot(force, move) / curvature)
            force = force - weights[-1] * change
        result = self._scale * self._moving.velocity(force)
        for (move, change, curvature), weight in zip(self._pairs, weights[::-1], strict=True):
            result += (weight - dot(change, result) / curvature) * move
        return result

    def step(self) -> bool:
        """False if not even a gradient step lowers the quotient. Collective."""
        moving, force = self._moving, self._moving.force()
        if self._last is not None:
            move, change = moving.position - self._last[0], force - self._last[1]
            if (curvature := moving.dot(change, move)) > 0:
                self._pairs.append((move, change, curvature))
                self._scale = curvature / moving.dot(change, moving.velocity(change))
            else:  # negative curvature: skip the update, and lengthen the next step
                self._scale *= 2
        self._last = moving.position, force
        if self._pairs and _line_search(moving, force, self._inverse_hessian):
            return True
        self._pairs.clear()
        self._scale = _FIRST_STEP / max(moving.reach(moving.velocity(force)), 1e-300)
        return _line_search(moving, force, self._inverse_hessian) > 0


RULES: dict[str, type[Gradient | QuasiNewton]] = {"quasi-newton": QuasiNewton, "gradient": Gradient}
