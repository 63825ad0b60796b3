"""Leaving a saddle at which the paper's flow has stopped. This is no part of the paper.

The flow slows down near the symmetric solution, and its stopping rule can fire there. The way down
from that saddle is the least mode of the linear problem without the modulus.
"""

from functools import cached_property

import numpy as np

from insulate.fem.operators import LumpedMass
from insulate.fem.system import System
from insulate.solvers.active_set import descend
from insulate.solvers.gradient_flow import GradientFlow
from insulate.solvers.rayleigh_quotient import Quotient
from insulate.solvers.starts import unbiased
from insulate.solvers.thickness_law import BestLayer

_MODE_TOLERANCE = 1e-5  # the mode is only a direction to try
# The multiples of it that are tried, of both signs, from as large as u down to a fiftieth.
_AMPLITUDES = (0, *(sign * 0.7**power for power in range(12) for sign in (1, -1)))
_LEAST_GAIN = 1e-5  # relative: less is within the error of the flow's inexact solves


class SaddleEscape:
    """Looks for a way down from where the flow has stopped. Its methods are collective."""

    def __init__(self, system: System, flow: GradientFlow, seed: int) -> None:
        self._system, self._flow, self._seed = system, flow, seed

    @cached_property
    def _mode(self) -> np.ndarray:
        system = self._system
        linear = Quotient(system, BestLayer(system).relaxed(), LumpedMass(system.lumped_mass))
        return descend(linear, unbiased(system, self._seed), tolerance=_MODE_TOLERANCE).temperature

    def lower_point(self, u: np.ndarray) -> np.ndarray | None:
        """A point of the same norm and a clearly lower energy, if the mode leads to one."""
        flow = self._flow
        norm, energy = flow.norm(u), flow.energy(u)
        # What one step gains at the speed that stops the flow is no sign of a saddle.
        best, lowest = None, energy - max(_LEAST_GAIN * energy, flow.tau * flow.stop**2)
        for amplitude in _AMPLITUDES:
            trial = np.abs(np.abs(u) + amplitude * norm * self._mode)
            size = flow.norm(trial)
            if size > 0 and (energy := flow.energy(trial * norm / size)) < lowest:
                best, lowest = trial * norm / size, energy
        return best
