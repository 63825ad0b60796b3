"""One step downhill: the paper's gradient step, or a quasi-Newton one."""

from collections import deque
from collections.abc import Callable

import numpy as np

from insulate.shape.moving_mesh import MovingBody

# Lengths of moves, over that of the body.
_FIRST, _LONGEST, _SHORTEST = 0.03, 0.1, 2e-5
_DECREASE = 1e-2  # the share of the predicted gain that a step must bring
_MEMORY = 20


def _search(
    moving: MovingBody, force: np.ndarray, respond: Callable[[np.ndarray], np.ndarray]
) -> float:
    """Halve the response to a force until it brings a gain. Returns the share taken, or 0."""
    move = -respond(force)
    if moving.convexity is not None:
        move = moving.convexity.constrain(move, respond)
    slope, reach = moving.dot(force, move), moving.reach(move)
    if not slope < 0:
        return 0.0
    share = min(1.0, _LONGEST / reach)
    while share * reach > _SHORTEST:
        if moving.attempt(share * move, moving.minimum.value * (1 + _DECREASE * share * slope)):
            return share
        share /= 2
    return 0.0


class Gradient:
    """The paper's rule: halve tau until the step brings a gain, and start the next at 2 tau."""

    tension = 0.0

    def __init__(self, moving: MovingBody) -> None:
        self._moving = moving
        self._tau = 0.0

    def step(self) -> bool:
        """False if no step longer than the shortest brings a gain. Collective."""
        moving, force = self._moving, self._moving.force()
        self._tau = self._tau or _FIRST / max(moving.reach(moving.velocity(force)), 1e-300)
        self._tau *= 2 * _search(moving, force, lambda load: self._tau * moving.velocity(load))
        return self._tau > 0


class QuasiNewton:
    """L-BFGS, with the Stokes velocity as its first guess of the inverse Hessian.

    The true Hessian resists wrinkles as a surface tension does, so that velocity gets one too.
    """

    tension = 0.3

    def __init__(self, moving: MovingBody) -> None:
        self._moving = moving
        self._pairs: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_MEMORY)
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._scale = 0.0

    def _respond(self, force: np.ndarray) -> np.ndarray:
        dot, weights = self._moving.dot, []
        for move, change, curvature in reversed(self._pairs):
            weights.append(dot(force, move) / curvature)
            force = force - weights[-1] * change
        result = self._scale * self._moving.velocity(force)
        for (move, change, curvature), weight in zip(self._pairs, weights[::-1], strict=True):
            result += (weight - dot(change, result) / curvature) * move
        return result

    def step(self) -> bool:
        """False if not even a gradient step brings a gain. Collective."""
        moving, force = self._moving, self._moving.force()
        if self._last is not None:
            move, change = moving.points - self._last[0], force - self._last[1]
            if (curvature := moving.dot(change, move)) > 0:
                self._pairs.append((move, change, curvature))
                self._scale = curvature / moving.dot(change, moving.velocity(change))
            else:  # concave along the last step, so that a longer one is due
                self._scale *= 2
        self._last = moving.points, force
        if self._pairs and _search(moving, force, self._respond):
            return True
        self._pairs.clear()
        self._scale = _FIRST / max(moving.reach(moving.velocity(force)), 1e-300)
        return _search(moving, force, self._respond) > 0


RULES: dict[str, type[Gradient | QuasiNewton]] = {"quasi-newton": QuasiNewton, "gradient": Gradient}
