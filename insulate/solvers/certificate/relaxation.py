"""A lower bound for any number of modes: the least eigenvalue under a quadratic minorant of S."""

import numpy as np

from insulate.fem.system import System
from insulate.solvers.certificate.fluxes import dual_energy
from insulate.solvers.certificate.modes import Modes, lowest_modes
from insulate.solvers.certificate.quadratic_form import QuadraticForm

_ROUNDS = 4  # each halves the distance from the level that Z aims at to the one that it reaches
_TOLERANCE = 1e-4  # for the modes, well below the first margin
_MARGINS = (0.005, 0.05, 0.5)  # below the Ritz value, at which the form is tested in turn


def relaxed_bound(
    system: System, modes: Modes, level: float, generator: np.random.Generator
) -> tuple[float, np.ndarray]:
    """A bound below the level, and the mode that sets it. Collective.

    ``modes`` are the lowest ones without a layer.
    """
    level = rate = min(level, modes.values[-1])
    trials, start = [], modes.vectors
    for _ in range(_ROUNDS):
        rows = _minorant(system, modes.below(level), level)
        found = lowest_modes(
            QuadraticForm(system, rate, 0, rows), level, _TOLERANCE, generator, start
        )
        trials.append((found, rows))
        level, start = (level + found.values[0]) / 2, found.vectors[: len(modes.values)]
    found, rows = max(trials, key=lambda trial: trial[0].values[0])
    for margin in _MARGINS:
        form = QuadraticForm(system, rate, bound := (1 - margin) * found.values[0], rows)
        form.deflate(found.vectors)
        if form.exceeds(0, generator):
            return float(bound), found.vectors[0]
    return 0.0, found.vectors[0]


def _minorant(system: System, modes: Modes, level: float) -> np.ndarray:
    """Rows Z with |Z u|^2 <= S(u), which lift each mode by about what it lacks of the level."""
    if not len(modes.values):
        return modes.vectors
    traces = np.sqrt(level - modes.values)[:, None] * modes.vectors[:, system.nodes]
    fluxes = system.weights * traces / np.maximum(np.linalg.norm(traces, axis=0), 1e-300)
    fluxes /= np.sqrt(dual_energy(system, fluxes) or 1)
    return np.array([system.on_vertices(flux) for flux in fluxes])
