"""The dual of the layer's surface energy: bounds that come from heat fluxes.

With S(u) the least of sum(b u^2 / (r + l)) over the layers l, and S*(z) the greatest of
sum((r + l) z^2 / b), any nodal flux z has (z . u)^2 <= S*(z) S(u). Arrays hold the surface's
vertices, and all functions are collective.
"""

import numpy as np

from insulate.fem.system import System
from insulate.runtime.parallel import greatest, total
from insulate.solvers.thickness_law import BestLayer

_BISECTIONS = 40  # any threshold gives a bound, and this one is within 1e-12 of the best


def dual_energy(system: System, fluxes: np.ndarray) -> float:
    """An upper bound on S*(z). Several rows z give a T with sum((z . u)^2) <= T S(u)."""
    insulation, b, comm = system.problem.insulation, system.weights, system.comm
    low, high = insulation.bounds
    densities = np.atleast_2d(fluxes) / np.where(b > 0, b, np.inf)
    under_least = np.linalg.eigvalsh(total(comm, densities * b @ densities.T))[-1]
    squares, spare = np.sum(densities**2, axis=0), max(insulation.mass - low * system.area, 0)
    # The spare mass goes where the flux is above a threshold, the multiplier of this knapsack.
    below, threshold, excess = 0.0, greatest(comm, squares), 0.0
    if np.isfinite(high):
        for _ in range(_BISECTIONS):
            middle = (below + threshold) / 2
            is_short = (high - low) * total(comm, b @ (squares > middle)) <= spare
            below, threshold = (below, middle) if is_short else (middle, threshold)
        excess = (high - low) * float(total(comm, b @ np.maximum(squares - threshold, 0)))
    return float((insulation.film + low) * under_least + spare * threshold + excess)


def flux_near(system: System, u: np.ndarray, reaction: np.ndarray) -> np.ndarray:
    """The flux through the best layer for u, scaled to S*(z) <= 1.

    ``reaction`` is the heat that reaches each vertex from inside. It stands for b u / (r + l) where
    the layer is at its least, since that may be 0 / 0, but never exceeds the flux elsewhere.
    """
    insulation, b = system.problem.insulation, system.weights * ~system.dirichlet
    (low, high), surface_resistance = insulation.bounds, insulation.film
    thickness, scale = BestLayer(system).thickness(np.abs(u))
    beyond = np.sign(u) * np.maximum(np.abs(u) - (surface_resistance + low) / scale, 0)
    stiffness = system.stiffness.diagonal[system.nodes]
    flux = np.clip(reaction + stiffness * beyond, -b / scale, b / scale)
    flux = np.where(thickness >= high, b * u / (surface_resistance + high), flux)
    if not (energy := dual_energy(system, flux)):  # u vanishes on the whole surface
        energy = dual_energy(system, flux := reaction * (b > 0))
    return flux / np.sqrt(energy or 1)
