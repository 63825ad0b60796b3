"""The least eigenvalue of A u = rate M u with every condition, by Davidson's method.

On a long thin body the slowest modes differ only along its length, and their rates differ by about
(thickness / length)^2. Any Krylov method then takes about length / thickness steps to part them. So
a step here costs one multigrid cycle and no solve, and restarts keep the memory small. Nor need the
modes be parted: any mixture of them has nearly the least rate.
"""

import numpy as np

from insulate.errors import ConvergenceError
from insulate.fem.heat_equation import Conduction
from insulate.model.goals import DECAY_RATE
from insulate.runtime.parallel import total

# The search ends when r . B r / rate is below this, with r the residual and B the cycle. The
# rate's relative error is about that quotient over the relative gap to the next rate.
_RESIDUAL = 1e-12
# Beyond so many steps the rates are clustered, round-off bounds the residual, or the cycle is weak.
# One whole solve lets the multigrid solver find out the last, and hand over to a sturdier one.
_USUAL_STEPS, _TRIAL_TOLERANCE = 40, 1e-10
# The search then ends once the later half of the steps has lowered the rate by less than this
# share, which is about the error that is left: as the goal, and as a figure beside another goal.
_AS_GOAL, _BESIDE_GOAL = 1e-8, 1e-5
_MOST_STEPS = 20_000  # a safeguard: a wall that is 2,000 times as long as thick takes a tenth
_LARGEST, _KEPT = 12, 4  # the vectors in the space, and the Ritz vectors that a restart keeps
_DEPENDENT = 1e-12  # what is left of a new vector below this is round-off


def slowest_mode(
    conduction: Conduction, guess: np.ndarray | None = None
) -> tuple[float, np.ndarray]:
    """Return the least rate, and its mode with unit norm and a positive mean. Collective."""
    comm, equation = conduction.comm, conduction.equation
    accuracy = _AS_GOAL if equation.problem.goal is DECAY_RATE else _BESIDE_GOAL
    space, rates, enough = _RitzSpace(conduction), list[float](), _RESIDUAL
    correction = conduction.cycle(equation.lumped_mass) if guess is None else guess
    while space.grow(correction):
        rate, residual = space.slowest()
        rates.append(rate)
        correction = conduction.cycle(residual)
        left = abs(float(total(comm, correction @ residual)))
        if len(rates) == 1 and guess is not None and equation.reduction:
            enough = max(enough, equation.reduction * left)
        if left <= enough:
            break
        if len(rates) == _USUAL_STEPS:
            correction = conduction.solve(residual, _TRIAL_TOLERANCE)
            accuracy = max(accuracy, conduction.round_off(space.mode()))
        if len(rates) > _USUAL_STEPS + _LARGEST and rates[len(rates) // 2] <= (1 + accuracy) * rate:
            break
        if len(rates) == _MOST_STEPS:
            raise ConvergenceError(
                f"the slowest mode was not found in {_MOST_STEPS:,} steps. Mesh the body with "
                "better cells."
            )
    mode = space.mode()
    mean, norm = total(comm, [equation.lumped_mass @ mode, mode @ equation.mass_matrix.apply(mode)])
    return rates[-1], mode / np.copysign(np.sqrt(norm), mean)


class _RitzSpace:
    """Vectors that are orthonormal in A, since M is singular where a part stores no heat."""

    def __init__(self, conduction: Conduction) -> None:
        self._conduction, self._comm = conduction, conduction.comm
        self._mass = conduction.equation.mass_matrix
        self._vectors = np.empty((3, _LARGEST, len(conduction.free)))
        """The basis V, with A V and M V."""
        self._masses = np.empty((0, 0))
        self._ritz = np.empty((0, 0))
        """The coordinates of the Ritz vectors, in columns from the slowest on."""
        self._previous = np.empty(0)
        """The coordinates of the slowest one before the last vector was added."""

    def grow(self, v: np.ndarray) -> bool:
        """Add a vector. Returns False if it adds nothing."""
        if len(self._masses) == self._conduction.unknowns:
            return False
        if len(self._masses) == _LARGEST:
            self._restart()
        size, removed = len(self._masses), 0.0
        basis, stiff, heavy = self._vectors[:, :size]
        for _ in range(2):  # Gram-Schmidt loses digits where v is nearly in the space already
            parts = total(self._comm, stiff @ v)
            v, removed = v - parts @ basis, removed + parts @ parts
        product, weighted = self._conduction.apply(v), self._mass.apply(v)
        energy, *row = total(self._comm, [v @ product, *heavy @ v, v @ weighted])
        if energy <= _DEPENDENT**2 * removed:
            return False
        norm = np.sqrt(energy)
        self._vectors[:, size] = v / norm, product / norm, weighted / norm
        self._masses = np.pad(self._masses, (0, 1))
        self._masses[-1] = self._masses[:, -1] = np.array(row) / norm
        self._masses[-1, -1] /= norm
        self._previous = np.append(self._ritz[:, :1], 0.0)
        self._ritz = np.linalg.eigh(self._masses)[1][:, ::-1]
        return True

    def _restart(self) -> None:
        """Shrink the space to its slowest Ritz vectors and the previous iterate.

        Keeping that iterate makes the steps those of conjugate gradients.
        """
        kept = np.linalg.qr(np.column_stack([self._ritz[:, :_KEPT], self._previous]))[0]
        self._vectors[:, : _KEPT + 1] = kept.T @ self._vectors
        self._masses, self._ritz = kept.T @ self._masses @ kept, kept.T @ self._ritz

    def mode(self) -> np.ndarray:
        """The slowest Ritz vector, whose energy is 1."""
        return self._ritz[:, 0] @ self._vectors[0, : len(self._masses)]

    def slowest(self) -> tuple[float, np.ndarray]:
        """Return the rate of the slowest Ritz vector, and its residual."""
        slowest = self._ritz[:, 0]
        rate = 1 / float(slowest @ self._masses @ slowest)
        stiff, heavy = slowest @ self._vectors[1:, : len(slowest)]
        return rate, stiff - rate * heavy
