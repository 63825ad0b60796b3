"""The nearest points of a spline curve or face, for many points at once.

OpenCASCADE searches the whole spline for each point. Newton's method from the nearest of a grid of
samples is some thirty times quicker, and is safe on a spline that makes no more than one turn.
"""

import numpy as np
from scipy.spatial import KDTree

from insulate.mesh.cad.gmsh_model import Entity
from insulate.mesh.cad.gmsh_session import Gmsh
from insulate.mesh.simplex import unit

_CLOSED_FORMS = ("Line", "Circle", "Plane", "Cylinder", "Cone", "Sphere", "Torus")
_SAMPLES, _STEPS = 16, 12
_SHARPEST, _MOST_TURNING = 0.6, 2.05 * np.pi  # radians between two samples, and along a row of them
_SETTLED = 1e-8  # a step along the spline, over its extent. The error across it is about the square


def on_spline(gmsh: Gmsh, entity: Entity, points: np.ndarray) -> np.ndarray:
    """The nearest point of the entity to each, or NaN where OpenCASCADE has to find it."""
    model, dim, found = gmsh.model, entity[0], np.full_like(points, np.nan)
    if model.getType(*entity) in _CLOSED_FORMS or entity not in model.occ.getEntities(dim):
        return found

    def places(at: np.ndarray) -> np.ndarray:
        return model.getValue(*entity, at.ravel()).reshape(-1, 3)

    low, high = model.getParametrizationBounds(*entity)
    rows = np.linspace(low, high, 2 * _SAMPLES + 1)[1::2].T
    grid = np.stack(np.meshgrid(*rows, indexing="ij"), axis=-1)
    samples = places(grid)
    if not _turns_little(samples.reshape(*grid.shape[:-1], 3)):
        return found
    at = grid.reshape(-1, dim)[KDTree(samples).query(points)[1]]
    going, least = np.arange(len(points)), _SETTLED * np.ptp(samples, axis=0).max()
    for _ in range(_STEPS):
        here = places(at)
        tangents = model.getDerivative(*entity, at.ravel()).reshape(-1, dim, 3)
        metric = tangents @ tangents.swapaxes(1, 2)
        metric += 1e-14 * metric.max(initial=0) * np.eye(dim)  # a face may have a pole
        steps = np.linalg.solve(metric, tangents @ (points[going] - here)[..., None])[..., 0]
        is_done = np.linalg.norm(np.einsum("pd,pdx->px", steps, tangents), axis=1) < least
        found[going[is_done]] = here[is_done]
        going, at = going[~is_done], np.clip(at + steps, low, high)[~is_done]
        if not len(going):
            break
    return found


def _turns_little(samples: np.ndarray) -> bool:
    """Whether the grid resolves the spline, and no row of it winds like a thread."""
    for axis in range(samples.ndim - 1):
        chords = np.moveaxis(np.diff(samples, axis=axis), axis, 0)
        chords = unit(chords.reshape(-1, 3)).reshape(chords.shape)
        turns = np.arccos(np.sum(chords[1:] * chords[:-1], axis=-1).clip(-1, 1))
        if turns.max() > _SHARPEST or turns.sum(axis=0).max() > _MOST_TURNING:
            return False
    return True
